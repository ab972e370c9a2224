"""A suite's results: each entry's cost relative to each task's best tuned rule."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from busenv.evaluation.aggregates import TIE, Estimate, Played, estimates, relative_costs
from busenv.evaluation.bench import FORMAT_VERSION, Bench, known
from busenv.evaluation.intervals import mean_and_ci95
from busenv.evaluation.score import Score
from busenv.scenario.rates import Floats

ALL, EACH = "all", "each"  # the tracks: one agent for all tasks, and an agent for each


def has_tracks(version: str) -> bool:
    """The first two suites have only one, which is open to every entry."""
    return version not in ("v1", "v2")


class Difference(NamedTuple):
    """An entry's cost above the best rule's on one task, as a share of it."""

    mean: float
    half_width: float

    @property
    def side(self) -> int:
        """-1 if it leads beyond the interval, 1 if it trails, and otherwise 0."""
        return int(np.sign(self.mean)) if abs(self.mean) > self.half_width + TIE else 0


class Headline(NamedTuple):
    """An entry's figures over all the tasks of a track.

    Attributes:
        iqm: The interquartile mean of the relative costs, less 1.
        chance: That a run costs less than the best rule on a task. A tie counts as half.
        relative_costs: Each run's cost over the best rule's, as [run, task].
        by_task: The pooled difference on each task.
        waits: How far its 95th-percentile wait is above the best rule's on each task.
    """

    policy: str
    track: str
    iqm: Estimate
    chance: Estimate
    relative_costs: Floats
    by_task: dict[str, Difference]
    waits: list[float]

    @property
    def worst(self) -> str:
        return max(self.by_task, key=lambda task: self.by_task[task].mean)

    def tasks_on(self, side: int) -> int:
        return sum(own.side == side for own in self.by_task.values())

    def as_dict(self) -> dict[str, Any]:
        cost = mean_and_ci95([own.mean for own in self.by_task.values()])
        names = "cost", "cost_ci95", "wait_p95", "wait_p95_ci95"
        means = zip(names, map(known, (*cost, *mean_and_ci95(self.waits))), strict=True)
        return {
            "policy": self.policy,
            "track": self.track,
            "scenarios": len(self.by_task),
            "runs": len(self.relative_costs),
            **dict(zip(("iqm", "iqm_interval", "iqm_other_tasks"), self.iqm, strict=True)),
            "chance": self.chance.value,
            "chance_interval": self.chance.interval,
            "chance_other_tasks": self.chance.other_tasks,
            **dict(means),
            "worst": self.by_task[self.worst].mean,
            "worst_task": self.worst,
            "leads": self.tasks_on(-1),
            "trails": self.tasks_on(1),
            "tasks": list(self.by_task),
            "relative_costs": self.relative_costs.tolist(),
        }


def score_of(policy: str, bench: Bench | None) -> Score | None:
    return next((own for own in bench.ranked if own.policy == policy), None) if bench else None


def difference(result: Score, rule: Score) -> Difference:
    mean, half_width = result.less(rule)
    return Difference(mean / (rule["cost"] or math.nan), half_width / (rule["cost"] or math.nan))


def some(tasks: Sequence[str]) -> str:
    return ", ".join(tasks[:3]) + f" and {len(tasks) - 3} more" * (len(tasks) > 3)


@dataclass(frozen=True)
class SuiteBench(Sequence[Bench]):
    """A `Bench` for each task that was played, and what they come to.

    Attributes:
        benches: By task.
        tracks: All the tasks of each track, played or not.
        entered: The tracks of each entry.
        by_task: The entries that have other runs on each task.
        changed: What was set otherwise than the suite has it.
    """

    version: str
    benches: Mapping[str, Bench] = field(repr=False)
    tracks: Mapping[str, Sequence[str]] = field(repr=False)
    entered: Mapping[str, Sequence[str]]
    by_task: Collection[str] = ()
    changed: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.benches)

    def __getitem__(self, index: Any) -> Any:
        return list(self.benches.values())[index]

    def pairs(self, policy: str, track: str) -> dict[str, tuple[Score, Score]]:
        """An entry's score and the best rule's, on each task of a track that has both."""
        found = (
            (task, score_of(policy, bench), score_of(bench.yardstick, bench))
            for task in self.tracks[track]
            if (bench := self.benches.get(task))
        )
        return {task: (own, rule) for task, own, rule in found if own and rule}

    def entries(self, track: str) -> list[str]:
        """None, in a suite that names no best rules."""
        relative = any(bench.yardstick for bench in self)
        return [policy for policy, own in self.entered.items() if track in own and relative]

    def objection(self, policy: str, track: str) -> str:
        """Why an entry has no headline. Empty if it has one."""
        pairs, tasks = self.pairs(policy, track), self.tracks[track]
        counts = {task: len(own.each_run) for task, (own, _) in pairs.items()}
        if any(own.foresight for own, _ in pairs.values()):
            return "it sees the future, so it is a yardstick, and no bound or contestant"
        if missing := [task for task in tasks if task not in pairs]:
            failed = [
                task
                for task in missing
                if task in self.benches
                for own in self.benches[task].scores
                if own.error and own.policy in (policy, self.benches[task].yardstick)
            ]
            cause = f"a run failed on {some(failed)}" if failed else f"{some(missing)} missing"
            return f"it has results on {len(pairs)} of the {len(tasks)} tasks ({cause})"
        if short := [task for task, count in counts.items() if count < max(counts.values())]:
            return f"it has {max(counts.values())} runs on some tasks, and fewer on {some(short)}"
        if free := [task for task, (_, rule) in pairs.items() if not rule["cost"] > 0]:
            return f"the best rule costs nothing on {some(free)}"
        return ""

    def _headline(self, policy: str, track: str) -> Headline:
        pairs = self.pairs(policy, track)
        played = [
            Played(np.array([run.costs for run in own.each_run]), np.array(rule.costs))
            for own, rule in pairs.values()
        ]
        (value, (low, high), (lowest, highest)), chance = estimates(played, policy in self.by_task)
        return Headline(
            policy,
            track,
            Estimate(value - 1, (low - 1, high - 1), (lowest - 1, highest - 1)),
            chance,
            relative_costs(played),
            {task: difference(*pair) for task, pair in pairs.items()},
            [own["wait_p95"] / (rule["wait_p95"] or math.nan) - 1 for own, rule in pairs.values()],
        )

    @cached_property
    def headlines(self) -> list[Headline]:
        """Track by track, best first. An entry that lacks a task or a run has none."""
        found = [
            self._headline(policy, track)
            for track in self.tracks
            for policy in self.entries(track)
            if not self.objection(policy, track)
        ]
        return sorted(found, key=lambda row: (row.track, row.iqm.value))

    def relative_costs(self, track: str = ALL) -> dict[str, Floats]:
        """A matrix of runs by tasks for each entry with a headline, as rliable takes them."""
        return {row.policy: row.relative_costs for row in self.headlines if row.track == track}

    def as_dict(self) -> dict[str, Any]:
        whole = {
            "format_version": FORMAT_VERSION,
            "suite": self.version,
            "changed": list(self.changed),
            "scenarios": [{"task": task, **own.as_dict()} for task, own in self.benches.items()],
        }
        entries = [(policy, track) for track in self.tracks for policy in self.entries(track)]
        differences = {
            (policy, task): (difference(*pair), pair[0].foresight)
            for policy, track in entries
            for task, pair in self.pairs(policy, track).items()
        }
        relative = {
            "headline": [row.as_dict() for row in self.headlines],
            "no_headline": [
                {"policy": policy, "track": track, "reason": reason}
                for policy, track in entries
                if (reason := self.objection(policy, track))
            ],
            "by_task": [
                {"policy": policy, "task": task, "best_rule": self.benches[task].yardstick}
                | {"difference": known(own.mean), "difference_ci95": known(own.half_width)}
                | {"leads": own.side < 0, "trails": own.side > 0, "foresight": foresight}
                for (policy, task), (own, foresight) in differences.items()
            ],
        }
        return whole | relative if entries else whole


def shown(mean: float, half_width: float) -> str:
    return f"{mean:+.1%}" + ("" if math.isnan(half_width) else f" ± {half_width:.1%}")


def against(costs: Sequence[float], others: Sequence[float]) -> str:
    """How far some episodes' costs are above others' in the same episodes, with the interval."""
    shares = np.subtract(costs, others) / (np.mean(others) or math.nan)
    return shown(*mean_and_ci95(shares.tolist()))
