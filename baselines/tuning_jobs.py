"""Tuning several rules and scenarios side by side, with each rule as a job for `Workers`."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from busenv.evaluation.journal import digest
from busenv.evaluation.workers import Workers
from busenv.policies.parameters import STOPS, Parameters

from .parameter_search import STAGES, Found, Tuner
from .race import Race
from .tunable import Tunable


@dataclass(frozen=True)
class TuningJob:
    """One rule to tune, all but its `fixed` parameters."""

    tuner: Tuner
    rule: type[Tunable]
    fixed: Parameters

    @property
    def key(self) -> str:
        """It names all that the result depends on."""
        protocol, scenario = self.tuner.protocol, self.tuner.protocol.scenario
        line = (
            scenario.fingerprint,
            str(scenario.cost),
            repr(scenario.turn_backs),
            scenario.time_unit,
        )
        episodes = protocol.seed, protocol.episodes, protocol.warmup, protocol.horizon
        search = self.tuner.effort, self.tuner.points, self.fixed
        return f"{self.rule.name} on {scenario.name} {digest([line, episodes, search])}"

    @property
    def needs(self) -> list[TuningJob]:
        return [TuningJob(self.tuner, rule, {}) for rule in self.tuner.needs(self.rule, self.fixed)]


def _run(
    tuning: TuningJob,
    known: dict[type[Tunable], Found],
    threads: int,
    progress: Callable[[], object],
) -> dict[str, Any]:
    tuner = copy.copy(tuning.tuner)
    tuner.found, tuner.threads = known, threads
    return vars(tuner.tune(tuning.rule, tuning.fixed, progress))


def _read(result: dict[str, Any]) -> Found:
    values = {k: tuple(v) if k == STOPS else v for k, v in result["parameters"].items()}
    return Found(values, result["cost"])


def with_needs(tunings: Sequence[TuningJob]) -> dict[str, TuningJob]:
    """Each by its key, after those that it starts from."""
    every: dict[str, TuningJob] = {}
    for tuning in tunings:
        every |= {**with_needs(tuning.needs), tuning.key: tuning}
    return every


def _share(ready: list[str], needed: set[str], cores: int) -> list[str]:
    """Those to start now: as many for each core, and first those that others wait for."""
    if cores == 1:
        return ready[:1]
    return sorted(ready, key=lambda key: key not in needed)[: len(ready) // cores * cores or None]


def tune_all(
    tunings: Sequence[TuningJob], workers: Workers, progress: Callable[[int], object] = int
) -> Iterator[Found]:
    """What each tuner would find, in order. `progress` gets `STAGES` for each of `with_needs`."""
    left, wanted = with_needs(tunings), [tuning.key for tuning in tunings]
    needs = {key: {need.key: need.rule for need in each.needs} for key, each in left.items()}
    needed = set().union(*needs.values())
    found: dict[str, Found] = {}
    stages: list[None] = []  # of the job that runs in this process

    def step() -> None:
        stages.append(None)
        progress(1)

    while left:
        ready = [key for key in left if needs[key].keys() <= found.keys()]
        threads, here = 1, False
        if not workers.scheduler:
            ready = _share(ready, needed, workers.count)
            threads, here = max(workers.count // len(ready), 1), len(ready) == 1
            for key in () if here else ready:  # forked workers then have the compiled code
                Race(left[key].rule, replace(left[key].tuner.protocol, episodes=1)).costs([{}])
        jobs = {}
        for key in ready:
            known = {rule: found[need] for need, rule in needs[key].items()}
            jobs[key] = partial(_run, left.pop(key), known, threads, step if here else int)
        for key, result in workers.results(jobs):
            found[key] = _read(result)
            progress(STAGES - len(stages))
            stages.clear()
            while wanted and wanted[0] in found:
                yield found[wanted.pop(0)]
