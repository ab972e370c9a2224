"""Scoring one policy over the episodes of a protocol."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from busenv.cost import PARTS, CostLike, Part
from busenv.errors import BusEnvError, number, whole
from busenv.evaluation.episodes import batch_size, run_episodes, starts_together, task_for
from busenv.evaluation.intervals import mean_and_ci95, with_runs
from busenv.evaluation.measures import Measures, measure
from busenv.policies.base import PolicySetup
from busenv.policies.building import warn_if_unsuited
from busenv.policies.lookup import PolicyLike, find_with
from busenv.scenario import Scenario, ScenarioLike
from busenv.scenario.summary import FIT, fit_verdict
from busenv.task import Task
from busenv.trace import Trace

DEFAULT_EPISODES = 50
MAX_EPISODES = 100_000
# Test seeds stay below 2**32. Tuning and training draw from ranges of their own.
TUNING_SEEDS, SELECTION_SEEDS, TRAINING_SEEDS = 2**40, 2**41, 2**42


def _for_the_long_run(scenario: Scenario) -> bool:
    return scenario.start == "random" and scenario.stationary


def usual_warmup(scenario: Scenario, horizon: float) -> float:
    """The start of an episode that is left out of its score. `Protocol.make` gives the reasons."""
    if _for_the_long_run(scenario):
        return min(scenario.horizon, horizon / 3)
    if scenario.timetabled:
        return min(scenario.lap_time / 2, horizon / 8)
    return min(scenario.lap_time, horizon / 4)


@dataclass(frozen=True)
class Protocol:
    """The episodes that every policy is scored on: seeds `seed`, `seed + 1`, …"""

    scenario: Scenario
    episodes: int
    seed: int
    warmup: float
    horizon: float

    @classmethod
    def make(
        cls,
        scenario: ScenarioLike,
        episodes: int = DEFAULT_EPISODES,
        seed: int = 0,
        warmup: float | None = None,
        horizon: float | None = None,
        cost: CostLike | None = None,
    ) -> Protocol:
        """Fill in the window, which runs from `warmup` to `horizon`.

        A loop with random starts and repeating demand is scored for its long run: one of its own
        horizons of warm-up, then two. Any other runs its own horizon, less the first lap. A
        timetable starts in full swing but with empty buses, so it drops only half a trip's time.
        `cost` replaces the scenario's own.
        """
        scenario = Scenario.load(scenario).with_cost(cost)
        if horizon is None:
            horizon = (3 if _for_the_long_run(scenario) else 1) * scenario.horizon
        task = Task.make(scenario, horizon=horizon)
        if warmup is None:
            warmup = usual_warmup(scenario, horizon)
        if number("warmup", warmup) >= horizon:
            raise BusEnvError(
                f"the warm-up, {warmup:g}, leaves nothing of the horizon, {horizon:g}, to measure; "
                "shorten one or lengthen the other"
            )
        task.warn_if_overloaded()
        count = whole("episodes", episodes, most=MAX_EPISODES)
        return cls(scenario, count, whole("seed", seed, least=0, most=2**63), warmup, task.horizon)

    def with_cost(self, cost: CostLike | None) -> Protocol:
        """The same episodes under another cost. None keeps its own."""
        return self if cost is None else replace(self, scenario=self.scenario.with_cost(cost))

    def as_dict(self) -> dict[str, Any]:
        """What a JSON report says of it."""
        scenario, weights = self.scenario, self.scenario.weights
        return {
            "scenario": scenario.name,
            "fingerprint": scenario.fingerprint,
            "time_unit": scenario.time_unit,
            "disruption": scenario.disruption,
            "cost": str(scenario.cost),
            "cost_weights": asdict(weights),
            "fit": fit_verdict(scenario).removeprefix(FIT) or None,
            "stops": [stop.name for stop in scenario.stops],
            **{name: getattr(self, name) for name in ("episodes", "seed", "warmup", "horizon")},
        }

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.episodes)

    def traces(self, policy: PolicyLike, **settings: Any) -> Iterator[Trace]:
        settings |= {"warmup": self.warmup}
        return run_episodes(policy, self.scenario, self.seeds, horizon=self.horizon, **settings)

    play = traces  # its released name


@dataclass
class Score:
    """A policy's result.

    Attributes:
        figures: The mean of each measure over the episodes, with `…_ci95` half-widths.
        costs: Each episode's cost, for paired comparisons.
        unbounded: Queues, or the loads of held buses, kept growing.
        parameters: What it ran with.
        tuned: Which of those were tuned for this scenario. None if it cannot be tuned.
        notes: How it was run, where that is not obvious.
        error: Why there is no result, if there is none.
        traceback: Where the policy's own code raised that error.
        by_line: With trips, the means of each line's own figures.
        example: The first episode.
        carried: Its parameters were tuned under another cost, or before the scenario was varied.
        made_for: The cost that it was tuned or trained for, if any.
        does: What a rule does with its parameters, in words.
        episodes: Each episode's value of every figure.
        runs: A group's runs. Its figures are their means, and its intervals cover their spread.
        foresight: It sees the future, so it is a yardstick and no contestant.
    """

    policy: str
    figures: dict[str, float] = field(default_factory=dict)
    costs: list[float] = field(default_factory=list)
    wait_by_stop: list[float] = field(default_factory=list)
    unbounded: bool = False
    notes: list[str] = field(default_factory=list)
    error: str | None = None
    example: Trace | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    tuned: tuple[str, ...] | None = None
    traceback: str = ""
    by_line: dict[str, dict[str, float]] = field(default_factory=dict)
    carried: bool = False
    made_for: CostLike | None = None
    does: str = ""
    episodes: dict[str, list[float]] = field(default_factory=dict, repr=False)
    runs: list[Score] = field(default_factory=list, repr=False)
    foresight: bool = False

    @property
    def each_run(self) -> list[Score]:
        return self.runs or [self]

    def __getitem__(self, name: str) -> float:
        return self.figures.get(name, math.nan)

    def less(self, other: Score, figure: str = "cost") -> tuple[float, float]:
        """The mean of a figure less another's in the same episodes, and its 95% half-width."""
        mine, theirs = ({**s.episodes, "cost": s.costs}.get(figure, []) for s in (self, other))
        mean, half_width = mean_and_ci95(np.subtract(mine, theirs).tolist())
        groups = ([run[figure] for run in s.runs] for s in (self, other) if self is not other)
        return mean, with_runs(half_width, *groups)

    def cost_parts(self, scenario: Scenario) -> dict[Part, float]:
        """What each part adds to the cost. They sum to it."""
        return scenario.weights.terms([self[f"{part.total}_each"] for part in PARTS])


def _planned_queues(task: Task) -> np.ndarray:
    """What gathers at each stop in the longest gap that a timetable plans there."""
    longest = np.zeros(len(task.scenario.stops))
    if task.scenario.timetabled:
        calls = task.scenario.service.calls
        calls = calls[~calls["last"]]
        for stop in range(len(longest)):
            times = np.minimum(calls["departure"][calls["stop"] == stop], task.horizon)
            longest[stop] = np.diff(np.unique([0, task.horizon, *times])).max()
    return np.asarray(task.demand.rates * longest)


def _keeps_growing(episodes: list[Measures], task: Task) -> bool:
    """Whether a backlog rose in every quarter of the window, by more than its usual size in all."""
    backlog = np.mean([episode.backlog for episode in episodes], axis=0)
    usual = np.append(np.maximum(task.units.queues, _planned_queues(task)), task.units.waiting)
    chance = 3 * np.sqrt(usual / len(episodes)) * (task.scenario.arrivals == "poisson")
    rises = np.diff(backlog, axis=0)
    return bool(((rises > 0.1 * usual).all(axis=0) & (rises.sum(axis=0) > usual + chance)).any())


Measured = tuple[list[Measures], Trace | None]  # some episodes, and the first one's trace


def _measured(setup: PolicySetup, part: Protocol, keep: bool, settings: Any) -> Measured:
    episodes, example = [], None
    for trace in part.traces(setup, **settings):
        example = example or (replace(trace) if keep else None)
        episodes.append(measure(trace, part.warmup))
    return episodes, example


def measuring(
    setup: PolicySetup, protocol: Protocol, **settings: Any
) -> list[Callable[[], Measured]]:
    """Jobs that together play and measure all the episodes."""
    task = task_for(setup, protocol.scenario, horizon=protocol.horizon, **settings)
    size, seeds = batch_size(setup, task) if setup.share else protocol.episodes, protocol.seeds
    parts = (
        replace(protocol, seed=seed, episodes=min(size, seeds.stop - seed))
        for seed in seeds[::size]
    )
    return [partial(_measured, setup, part, part.seed == seeds[0], settings) for part in parts]


def score(policy: PolicyLike, protocol: Protocol, label: str = "", **settings: Any) -> Score:
    """Play and measure a policy. `settings` overrule the env that it would choose.

    They include `observation`, `reward` and `wrappers`, which leave the cost as it is.
    """
    protocol = protocol.with_cost(settings.pop("cost", None))
    setup = find_with(policy, protocol.scenario, settings)
    parts = [job() for job in measuring(setup, protocol, **settings)]
    warn_if_unsuited({label or str(policy): setup}, protocol.scenario)
    return summed_up(setup, protocol, label or str(policy), parts, **settings)


def summed_up(
    setup: PolicySetup, protocol: Protocol, label: str, parts: list[Measured], **settings: Any
) -> Score:
    """The score from the results of `measuring`'s jobs."""
    setup = setup.reported_on(protocol.scenario)
    result = Score(label, notes=list(setup.notes), example=parts[0][1], made_for=setup.cost)
    result.parameters, result.does = setup.parameters, setup.does
    result.tuned, result.carried, result.foresight = setup.tuned, setup.carried, setup.foresight
    episodes = [episode for measured, _ in parts for episode in measured]
    for name in episodes[0].figures:
        result.episodes[name] = [episode.figures[name] for episode in episodes]
        mean, half_width = mean_and_ci95(result.episodes[name])
        result.figures |= {name: mean, f"{name}_ci95": half_width}
    waits = np.concatenate([episode.waits for episode in episodes])
    for name, share in (("wait_median", 0.5), ("wait_p95", 0.95)):
        result.figures[name] = float(np.quantile(waits, share)) if len(waits) else math.nan
    waiting = np.sum([episode.waiting_by_stop for episode in episodes], axis=0)
    arrived = np.sum([episode.arrived_by_stop for episode in episodes], axis=0)
    result.wait_by_stop = (waiting / np.where(arrived > 0, arrived, np.nan)).tolist()
    for line, figures in episodes[0].by_line.items():
        means = (mean_and_ci95([e.by_line[line][name] for e in episodes])[0] for name in figures)
        result.by_line[line] = dict(zip(figures, means, strict=True))
    result.costs = result.episodes["cost"]
    result.unbounded = _keeps_growing(episodes, task_for(setup, protocol.scenario, **settings))
    if starts_together(setup, protocol.scenario):
        result.notes.append("starts with the fleet together")
    return result
