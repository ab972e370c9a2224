"""Today's service, as a rule."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from busenv.policies.base import PolicySetup
from busenv.scenario import Scenario
from busenv.scenario.rates import value_at
from busenv.scenario.timepoints import timed_calls

from .compiled.departures import Formula
from .compiled_rule import CompiledRule
from .rule import Array

RECOVERY = 0.05  # of a loop's lap; without such time in its timetable, a late bus never catches up


def _timed_stops(scenario: Scenario, timed: Array) -> list[int]:
    stops = scenario.service.calls["stop"][timed] if scenario.timetabled else np.flatnonzero(timed)
    return sorted(set(stops.tolist()))


def _likely_earliness(scenario: Scenario, timed: Array) -> float:
    """The most that a bus gains from one timed stop to the next, by two standard deviations."""
    cvs = np.array([scenario.link_cv if s.link_cv is None else s.link_cv for s in scenario.stops])
    if not scenario.timetabled:
        gain = RECOVERY * scenario.lap_time + 2 * np.linalg.norm(cvs * scenario.link_times)
        return float(gain / timed.sum())
    calls = scenario.service.calls
    before, after = calls[:-1], calls[1:]
    drives = before["drive"] * value_at(scenario.link_profile, before["departure"])
    gains = np.diff(calls["departure"]) - drives - after["dwell"]
    stretch = np.cumsum(timed | (calls["free_at"] >= calls["departure"]) | (calls["place"] == 0))
    gain, driving, variance = (
        np.bincount(stretch[:-1], values * ~before["last"])
        for values in (gains, drives, (cvs[before["stop"]] * drives) ** 2)
    )
    early = gain + 2 * np.sqrt(variance + (scenario.pace_cv * driving) ** 2)
    return float(early[stretch[:-1][(timed & (calls["place"] > 0))[1:]]].max(initial=0))


def _notes(scenario: Scenario) -> Iterator[str]:
    """What makes buses leave early all the same."""
    timed, kind = timed_calls(scenario), "timepoints" if scenario.timetabled else "terminals"
    stops = [scenario.stops[stop] for stop in _timed_stops(scenario, timed)]
    if names := [stop.name for stop in stops if not stop.control]:
        yield (
            f"cannot wait at {len(names)} of its {kind}, such as '{names[0]}', so buses leave "
            "them early; set control = true there"
        )
    starts = scenario.timetabled and timed[scenario.service.starts[:-1]].any()
    early = max(_likely_earliness(scenario, timed), scenario.early_start * starts)
    if stops and scenario.max_hold is not None and early > scenario.max_hold:
        yield (
            f"lets some buses leave {kind} early, because they come up to about {early:.0f} "
            f"{scenario.time_unit or 'time units'} early and max_hold is {scenario.max_hold:g}"
        )
    if stops and scenario.compliance < 1:
        yield f"lets buses leave {kind} early, as drivers obey {scenario.compliance:.0%} of holds"


class Usual(CompiledRule):
    """Today's service: wait at each timepoint until the planned time, and nowhere else.

    A pattern that lists no timepoints is assumed to have one about every ten minutes. On a loop,
    buses leave each terminal on an even timetable, which adds 5% to a lap for recovery.

    The waits are holds like any other, so they need a control stop, and `max_hold` and `compliance`
    apply. On a clock, a wait lasts to the end of a step, and a bus can slip through a timepoint
    that is less than a step from the stop before.
    """

    formula = Formula.USUAL

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.timed = timed_calls(self.scenario)
        stops = _timed_stops(self.scenario, self.timed)
        self.points["holds"][sorted({*stops} & {*self.scenario.control_stops})] = True
        slack = 0.0 if self.scenario.timetabled else RECOVERY
        self.set(stretch=1 + slack, slack_time=slack * self.scenario.lap_time / max(len(stops), 1))
        for note in _notes(self.scenario):
            warnings.warn(f"usual: {note}", stacklevel=2)

    @classmethod
    def setup(cls, scenario: Scenario, /, **parameters: Any) -> PolicySetup:
        return replace(super().setup(scenario, **parameters), notes=tuple(_notes(scenario)))

    def action_for(self, wait: Array, drive: Array) -> Array:
        """Where an env cannot hold for just that long, it holds for longer."""
        task = self.task
        if not task.event_driven:
            return np.asarray(wait > 0, np.int64)
        if task.hold_levels:
            levels = np.unique([0, *task.hold_levels])
            enough = levels[np.searchsorted(levels, wait).clip(max=len(levels) - 1)]
            wait = np.maximum(wait, levels[1] * (wait > 0)) if task.ask_again else enough
        return super().action_for(wait, drive)
