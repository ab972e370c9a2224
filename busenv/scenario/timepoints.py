"""Where today's service keeps to its timetable: timepoints, or a loop's terminals."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from busenv.scenario.model import Scenario

ASSUMED_EVERY = 600.0  # seconds between the timepoints of a pattern that lists none


def _assumed(scenario: Scenario, number: int) -> tuple[int, ...]:
    """The first stop, and the control stops nearest to even parts of the pattern's mean trip."""
    calls = scenario.service.calls
    own = calls[calls["pattern"] == number].reshape(-1, len(scenario.patterns[number].stops))
    if not len(own):
        return (0,)
    times = (own["departure"] - own["departure"][:, :1]).mean(axis=0)
    usable = np.append(0, np.flatnonzero(np.isin(own["stop"][0, :-1], scenario.control_stops)))
    parts = min(round(times[-1] / (ASSUMED_EVERY * scenario.second)), 100 * len(times))
    marks = np.linspace(0, times[-1], max(parts, 1), endpoint=False)
    return tuple(sorted({int(usable[np.abs(times[usable] - mark).argmin()]) for mark in marks}))


def timepoints(scenario: Scenario) -> list[tuple[int, ...]]:
    """Each pattern's timepoints, as places in it: those that it lists, or else assumed ones."""
    return [
        _assumed(scenario, number) if pattern.timepoints is None else pattern.timepoints
        for number, pattern in enumerate(scenario.patterns)
    ]


def terminals(scenario: Scenario) -> list[int]:
    """The stops of a loop at which a trip starts.

    They are the first stop, and each with a layover or where all alight, unless it only sets
    riders down just before another.
    """
    stops, rates = scenario.stops, scenario.demand.rates
    ends = [not at or stop.all_alight or stop.layover > 0 for at, stop in enumerate(stops)]
    return [
        at
        for at, stop in enumerate(stops)
        if ends[at] and (not at or stop.layover or rates[at] or not ends[(at + 1) % len(stops)])
    ]


def timed_calls(scenario: Scenario) -> NDArray[np.bool_]:
    """For each call, or each stop of a loop, whether it takes a hold not to leave it early."""
    if not scenario.timetabled:
        return np.isin(np.arange(len(scenario.stops)), terminals(scenario))
    calls = scenario.service.calls
    listed = np.zeros((len(scenario.patterns), calls["place"].max() + 1), bool)
    for row, places in zip(listed, timepoints(scenario), strict=True):
        row[[place for place in places if place < len(row)]] = True
    may_be_early = (calls["free_at"] < calls["departure"]) & ~calls["last"]
    return np.asarray(listed[calls["pattern"], calls["place"]] & may_be_early)
