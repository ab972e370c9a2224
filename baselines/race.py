"""Comparing many parameter sets of one rule cheaply: poor ones drop out after a few episodes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
from scipy.special import stdtrit

from busenv.envs.batch import Batch
from busenv.evaluation.costs import batch_costs, episode_costs, largest_batch
from busenv.evaluation.episodes import task_for
from busenv.evaluation.score import Protocol
from busenv.policies.parameters import Parameters
from busenv.scenario.rates import Floats
from busenv.scenario.service import Ints

from .compiled_rule import CompiledRule, RuleMix
from .tunable import Tunable

SURVIVORS = 3  # at most one in this many goes on to the next round, which has twice the episodes
CONFIDENCE = 0.9  # that a candidate cannot win, at which it drops out
NEGLIGIBLE = 0.01  # a gain under this share of the cost, over the root of the episodes, is no win
_FIRST_LOOK = 60_000  # events before two good candidates are compared; rare troubles need them
Key = tuple[tuple[str, Any], ...]  # a candidate's parameters
Job = tuple[Key, int]  # and a seed


def _key(parameters: Parameters) -> Key:
    return tuple(sorted(parameters.items()))


def margin(differences: Floats, confidence: float = CONFIDENCE) -> Floats:
    """How far to one side of each row's mean its true mean may lie."""
    if (episodes := differences.shape[-1]) < 2:
        return np.full(differences.shape[:-1], np.inf)
    error = differences.std(axis=-1, ddof=1) / episodes**0.5
    return np.asarray(stdtrit(episodes - 1, confidence) * error)


class Race:
    """The costs of one rule's candidates. All of them meet the same episodes, in the same order."""

    def __init__(self, rule: type[Tunable], protocol: Protocol, threads: int = 1) -> None:
        self.rule, self.protocol, self.threads = rule, protocol, threads
        self._setup = rule.setup(protocol.scenario, {})
        self._task = task_for(self._setup, protocol.scenario, horizon=protocol.horizon)
        self._costs: dict[Job, float] = {}
        self._unused_seed = protocol.seeds.stop
        self._idle: dict[int, Batch] = {}  # by size
        example = Batch(self._task)
        self._built: Callable[[Key], Any] = lru_cache(128)(lambda key: rule(example, **dict(key)))

    def costs(
        self,
        candidates: Sequence[Parameters],
        episodes: int | None = None,
        first: int | None = None,
    ) -> Floats:
        """As [candidate, episode], for the first `episodes`, or as many from the seed `first`.

        Nothing is simulated twice.
        """
        seeds = self.protocol.seeds[:episodes]
        if first is not None:
            seeds = range(first, first + (episodes or len(seeds)))
        wanted = [(key, seed) for key in map(_key, candidates) for seed in seeds]
        jobs = [job for job in dict.fromkeys(wanted) if job not in self._costs]
        self._costs.update(zip(jobs, self._run_all(jobs).tolist(), strict=True))
        return np.reshape([self._costs[job] for job in wanted], (-1, len(seeds)))

    def _fresh(self, episodes: int) -> int:
        """The first of so many seeds that no earlier call has used."""
        self._unused_seed += episodes
        return self._unused_seed - episodes

    def fresh_costs(self, candidates: Sequence[Parameters], episodes: int) -> Floats:
        """Each candidate's mean cost on episodes that no earlier call has used."""
        return np.asarray(self.costs(candidates, episodes, self._fresh(episodes)).mean(axis=1))

    def fresh_order(self, field: Sequence[Parameters], episodes: int) -> Ints | None:
        """Indices, best first, from up to so many new episodes. None if all of them cost the same.

        After each third of the episodes the worse half stops, since its order matters little.
        """
        first, order, racing = self._fresh(episodes), np.arange(len(field)), len(field)
        for number in sorted({-(-episodes * third // 3) for third in (1, 2, 3)}):
            costs = self.costs([field[at] for at in order[:racing]], number, first).mean(axis=1)
            order[:racing] = order[np.argsort(costs, kind="stable")]
            # Those that tie with the last to go on have not been told apart yet.
            racing = int((costs <= np.sort(costs)[max(racing // 2 - 1, 0)]).sum())
        return order if racing < len(field) or np.ptp(costs) > 0 else None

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

        mix: Any = RuleMix([self._built(key) for key in seeds], followed)
        setup = replace(self._setup, build=lambda _: mix)
        batch = self._idle.pop(len(jobs), None) or Batch(self._task, len(jobs))
        costs = batch_costs(setup, batch, [seed for _, seed in jobs], protocol.warmup)
        if batch.size <= largest_batch(self._task) // 6:  # which takes as long to make as to run
            self._idle[batch.size] = batch
        return costs

    def rounds(self, first: int | None = None) -> Iterator[int]:
        """The episodes of each round, which double from `first` until they are all that it has."""
        first = first or max(round(_FIRST_LOOK / self._task.demand.events), 4)
        for doublings in count():
            if 1.5 * (episodes := first << doublings) > self.protocol.episodes:
                break
            yield episodes
        yield self.protocol.episodes

    def _standings(self, costs: Floats) -> tuple[list[int], list[int]]:
        """The rows that may still win, and the others, each cheapest first.

        Of rows with equal costs, which behave alike, only the first is in either.
        """
        means, order = np.unique(costs.mean(axis=1), return_index=True)
        losses = costs[order] - costs[order[0]]
        least = means - means[0] - margin(losses)
        alive = least < -NEGLIGIBLE / self.protocol.episodes**0.5 * abs(means[0])
        alive[0] = True
        return order[alive].tolist(), order[~alive].tolist()

    def rank(self, field: Sequence[Parameters]) -> list[Parameters]:
        """The best first. A candidate meets more episodes for as long as it may beat the leader."""
        out: list[Parameters] = []
        for episodes in self.rounds():
            if len(field) > 1:
                alive, beaten = self._standings(self.costs(field, episodes))
                field, out = [field[at] for at in alive], [*(field[at] for at in beaten), *out]
        return [*field, *out]

    def run(
        self, field: Sequence[Parameters], episodes: int, keep: int, fresh: bool = False
    ) -> list[Parameters]:
        """Race from a first round of `episodes`, until `keep` candidates are left.

        With `fresh`, it has new episodes. Otherwise a few unlucky ones would put out the same good
        candidates in every race.
        """
        first = self._fresh(self.protocol.episodes) if fresh else None
        for number in self.rounds(episodes):
            if len(field) > keep:
                alive, beaten = self._standings(self.costs(field, number, first))
                going_on = max(keep, min(len(alive), len(field) // SURVIVORS))
                field = [field[at] for at in (*alive, *beaten)[:going_on]]
        return list(field[:keep])
