"""Comparing many parameter sets of one rule cheaply: poor ones drop out after a few episodes."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from busenv.evaluation.costs import batch_costs, episode_costs, largest_batch
from busenv.evaluation.episodes import task_for
from busenv.evaluation.score import Protocol
from busenv.policies.parameters import Parameters
from busenv.scenario.rates import Floats

from .compiled_rule import CompiledRule, RuleMix
from .tunable import Tunable

SURVIVORS = 4  # one in this many goes on to the next round, which has this many times the episodes
Key = tuple[tuple[str, Any], ...]  # a candidate's parameters
Job = tuple[Key, int]  # and a seed


def _key(parameters: Parameters) -> Key:
    return tuple(sorted(parameters.items()))


def _in_order(field: Sequence[Parameters], costs: Floats) -> list[Parameters]:
    return [field[index] for index in np.unique(costs, return_index=True)[1]]


class Race:
    """The costs of one rule's candidates. All of them meet the same episodes, in the same order."""

    def __init__(self, rule: type[Tunable], protocol: Protocol, threads: int = 1) -> None:
        self.rule, self.protocol, self.threads = rule, protocol, threads
        self._setup = rule.setup(protocol.scenario, {})
        self._task = task_for(self._setup, protocol.scenario, horizon=protocol.horizon)
        self._costs: dict[Key, list[float]] = {}
        self._unused_seed = protocol.seeds.stop

    def costs(self, candidates: Sequence[Parameters], episodes: int | None = None) -> Floats:
        """As [candidate, episode], for the first `episodes`. Nothing is simulated twice."""
        seeds = self.protocol.seeds[:episodes]
        distinct = {_key(candidate): candidate for candidate in candidates}
        jobs = [
            (key, seed)
            for key in distinct
            for seed in seeds[len(self._costs.setdefault(key, [])) :]
        ]
        for (key, _), cost in zip(jobs, self._run_all(jobs).tolist(), strict=True):
            self._costs[key].append(cost)
        return np.array([self._costs[_key(candidate)][: len(seeds)] for candidate in candidates])

    def fresh_costs(self, candidates: Sequence[Parameters], episodes: int) -> Floats:
        """Each candidate's mean cost on episodes that no earlier call has used."""
        seeds = range(self._unused_seed, self._unused_seed + episodes)
        self._unused_seed += episodes
        keys = list(dict.fromkeys(map(_key, candidates)))
        costs = self._run_all([(key, seed) for key in keys for seed in seeds])
        means = dict(zip(keys, costs.reshape(-1, episodes).mean(axis=1), strict=True))
        return np.array([means[_key(candidate)] for candidate in candidates])

    def _run_all(self, jobs: list[Job]) -> Floats:
        size = min(largest_batch(self._task), -(-len(jobs) // self.threads)) or 1
        parts = [jobs[first : first + size] for first in range(0, len(jobs), size)]
        pool = ThreadPoolExecutor(self.threads)
        try:
            return np.concatenate([np.zeros(0), *pool.map(self._simulate, parts)])
        finally:
            pool.shutdown(cancel_futures=True)

    def _simulate(self, jobs: list[Job]) -> Floats:
        rule, protocol = self.rule, self.protocol
        seeds: dict[Key, list[int]] = {}
        for key, seed in jobs:
            seeds.setdefault(key, []).append(seed)
        if not (issubclass(rule, CompiledRule) and self._task.ask_again):
            runs = (
                episode_costs(
                    rule.setup(protocol.scenario, {}, **dict(key)),
                    replace(protocol, seed=own[0], episodes=len(own)),
                )
                for key, own in seeds.items()
            )
            return np.concatenate(list(runs))
        followed = [index for index, own in enumerate(seeds.values()) for _ in own]

        def build(batch: Any) -> Any:
            return RuleMix([rule(batch, **dict(key)) for key in seeds], followed)

        setup = replace(self._setup, build=build)
        return batch_costs(setup, self._task, [seed for _, seed in jobs], protocol.warmup)

    def rank(self, field: Sequence[Parameters], episodes: int | None = None) -> list[Parameters]:
        """Cheapest first. Of those with equal costs, which behave alike, only the first stays."""
        return _in_order(field, self.costs(field, episodes).mean(axis=1))

    def run(
        self, field: Sequence[Parameters], episodes: int, keep: int, fresh: bool = False
    ) -> list[Parameters]:
        """Race from a first round of `episodes`, until about `keep` candidates are left.

        With `fresh`, that round has new episodes. Otherwise a few unlucky ones would put out the
        same good candidates in every race.
        """
        while len(field) > keep:
            last = episodes >= self.protocol.episodes
            if fresh and not last:
                ranked, fresh = _in_order(field, self.fresh_costs(field, episodes)), False
            else:
                ranked = self.rank(field, episodes)
            field = ranked[: keep if last else max(keep, len(field) // SURVIVORS)]
            episodes *= SURVIVORS
        return list(field)
