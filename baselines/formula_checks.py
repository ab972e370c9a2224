"""Simulating A, B and C beside their formulas, and judging the difference."""

from __future__ import annotations

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from busenv.evaluation.episodes import run_episodes
from busenv.evaluation.measures import measure
from busenv.scenario import Scenario
from busenv.trace import Trace

from .formulas import FORMULAS, OutsideFormula, predict

LOOP_TIME, SPIKE_PERIOD, SPIKE_SIZE = 1000, 3000, 200  # the paper's simulation
CAPACITIES = (None, SPIKE_SIZE // 3)
WARMUP_PERIODS, PHASES = 20, 16
SYNCHRONISED_PERIODS = 4  # B repeats itself in every period
LONGEST_CYCLE = 10  # in spike periods: a longer one samples the lap nearly evenly
_SAME_MOMENT = 1e-4  # in loop times
_BUNCHED = 0.25  # the share of very short headways at which a fleet is no longer staggered


@dataclass(frozen=True)
class Setting:
    """A family of loops. Each of `rates` is shared equally among the regular stops."""

    name: str
    n_buses: int
    regular_stops: int
    rates: tuple[float, ...]
    periods: int = 50  # that are measured

    def scenario(self, rate: float, capacity: float | None) -> Scenario:
        rates = [rate / self.regular_stops] * self.regular_stops
        return Scenario.paper(self.n_buses, LOOP_TIME, SPIKE_PERIOD, SPIKE_SIZE, rates, capacity)


_LOW_RATES = (0.001, 0.002, 0.005, 0.01, 0.02)
_FEW_RATES = (0.01, 0.05, 0.15, 0.3)
PAPER = Setting("paper", 2, 1, (*_LOW_RATES, *(step / 20 for step in range(1, 11))), 100)
SETTINGS = {
    setting.name: setting
    for setting in (
        PAPER,
        Setting("three-buses", 3, 1, _FEW_RATES),
        Setting("four-buses", 4, 1, _FEW_RATES),
        Setting("many-stops", 2, 8, _FEW_RATES),
    )
}


@dataclass(frozen=True)
class Case:
    """One policy on one loop."""

    setting: Setting
    capacity: float | None
    rate: float
    policy: str


@dataclass(frozen=True)
class FormulaCheck:
    """A case's simulated wait beside its formula's.

    Attributes:
        formula: None outside the formula's conditions; `outside` then says which fails.
        simulated: The mean over the spike phases, which range from `lowest` to `highest`.
        locked: (laps, spike periods) after which the motion repeats, in most phases.
        bunches: The buses should be staggered and are not.
    """

    case: Case
    formula: float | None
    outside: str | None
    simulated: float
    lowest: float
    highest: float
    locked: tuple[int, int] | None
    bunches: bool

    @property
    def error(self) -> float | None:
        """The simulation's excess over the formula, as a share of the formula."""
        return None if self.formula is None else self.simulated / self.formula - 1

    @property
    def spread(self) -> float:
        """The range of the wait over the phases, as a share of its mean."""
        return (self.highest - self.lowest) / self.simulated

    @property
    def judged(self) -> bool:
        """Whether it has a formula, and a rate that its policy's tolerance covers."""
        return self.formula is not None and (
            self.case.rate <= TOLERANCES[self.case.policy].highest_rate
        )

    @property
    def far_off(self) -> bool:
        """Whether the error is larger than the worst that its policy's tolerance allows."""
        return abs(self.error or 0) > TOLERANCES[self.case.policy].worst


@dataclass(frozen=True)
class Tolerance:
    """Bounds on the size of the errors, for rates up to `highest_rate`."""

    median: float
    worst: float
    highest_rate: float = 0.5


TOLERANCES = {
    "bunched": Tolerance(median=0.015, worst=0.04),
    "synchronised": Tolerance(median=0.001, worst=0.001),
    "staggered": Tolerance(median=0.03, worst=0.07, highest_rate=0.3),
}


@dataclass(frozen=True)
class Verdict:
    """The size of one policy's errors in one setting, over both capacities.

    The paper's derivations exclude resonance, so a locked case counts towards the median and is
    reported in `worst`, but the bound on single errors applies to `worst_unlocked`.
    """

    setting: Setting
    policy: str
    cases: int
    median: float
    worst: float
    worst_unlocked: float

    @property
    def tolerance(self) -> Tolerance:
        return TOLERANCES[self.policy]

    @property
    def passed(self) -> bool:
        return self.median <= self.tolerance.median and self.worst_unlocked <= self.tolerance.worst


def cases(settings: Sequence[Setting]) -> list[Case]:
    return [
        Case(setting, capacity, rate, policy)
        for setting in settings
        for capacity in CAPACITIES
        for rate in setting.rates
        for policy in FORMULAS
    ]


def locking(trace: Trace) -> tuple[int, int] | None:
    """(laps, spike periods) of the shortest cycle in which the buses meet the spikes, if any.

    It compares how long after each spike a bus next leaves the spike stop, in the trace's second
    half, and needs to see a cycle three times.
    """
    scenario, station = trace.scenario, trace.scenario.main_station or 0
    departures = trace.visits["departure"][trace.visits["stop"] == station]
    departures = np.sort(departures[~np.isnan(departures)])
    spikes = trace.train_arrivals(station)
    spikes = spikes[(spikes >= trace.end / 2) & (spikes < departures.max(initial=0))]
    following = np.searchsorted(departures, spikes, "right")
    delays = departures[following] - spikes
    for periods in range(1, min(LONGEST_CYCLE, len(spikes) // 3) + 1):
        if np.abs(delays[periods:] - delays[:-periods]).max() < _SAME_MOMENT * scenario.loop_time:
            return round((following[periods] - following[0]) / scenario.n_buses), periods
    return None


def compare(case: Case, phases: int = PHASES, seed: int = 0) -> FormulaCheck:
    """Simulate a case once for each of `phases` evenly spaced times of the first spike."""
    scenario = case.setting.scenario(case.rate, case.capacity)
    formula, outside = None, None
    try:
        formula = predict(case.policy, scenario).wait
    except OutsideFormula as error:
        outside = str(error)
    in_step = case.policy == "synchronised"
    periods = SYNCHRONISED_PERIODS if in_step else case.setting.periods
    horizon = (WARMUP_PERIODS + periods) * SPIKE_PERIOD
    first_spikes = (np.arange(phases) + 0.5) * SPIKE_PERIOD / phases
    seeds, options = range(seed, seed + phases), {"first_spike": first_spikes}
    waits, bunching, cycles = [], [], []
    for trace in run_episodes(case.policy, scenario, seeds, options, horizon=horizon):
        figures = measure(trace, WARMUP_PERIODS * SPIKE_PERIOD).figures
        waits.append(figures["wait"])
        bunching.append(figures["bunching"])
        cycles.append(None if in_step else locking(trace))
    return FormulaCheck(
        case=case,
        formula=formula,
        outside=outside,
        simulated=statistics.fmean(waits),
        lowest=min(waits),
        highest=max(waits),
        locked=statistics.mode(cycles),
        bunches=case.policy == "staggered" and statistics.fmean(bunching) > _BUNCHED,
    )


def judge(comparisons: Sequence[FormulaCheck]) -> Iterator[Verdict]:
    """A verdict for each setting and policy."""
    groups: dict[tuple[Setting, str], list[FormulaCheck]] = {}
    for comparison in comparisons:
        if comparison.judged:
            case = comparison.case
            groups.setdefault((case.setting, case.policy), []).append(comparison)
    for (setting, policy), group in groups.items():
        sizes = [abs(comparison.error or 0) for comparison in group]
        free = [size for size, each in zip(sizes, group, strict=True) if not each.locked]
        yield Verdict(
            setting, policy, len(group), statistics.median(sizes), max(sizes), max(free, default=0)
        )
