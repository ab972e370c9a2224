"""How fast an episode plays, and how much of it the live diagram shows."""

from __future__ import annotations

import numpy as np

from busenv.scenario import Scenario
from busenv.scenario.streams import ANY_LINE

_MOST_GAPS = 16  # between buses, across the live diagram


def _lap(scenario: Scenario) -> float:
    """The time of a lap with its stops; an overloaded loop's is cut short."""
    return min(scenario.lap_time, 2 * scenario.loop_time)


def pace(scenario: Scenario) -> float:
    """The scenario's time that passes in a second: a lap or a trip takes from 3 to 20 s."""
    stops: float = len(scenario.stops)
    if scenario.timetabled:
        stops = len(scenario.service.calls) / len(scenario.trips)
    return _lap(scenario) / min(2.5 + 0.5 * stops, 20)


def memory(scenario: Scenario) -> float:
    """The time across the live diagram: a few laps, and two trains if they are not far apart."""
    lap = _lap(scenario)
    periods = [stop.trains.period or 0 for stop in scenario.stops if stop.trains]
    laps = 3 if scenario.n_buses <= 6 else 1.5
    span = max(laps * lap, 2.2 * max(periods, default=0))
    if scenario.timetabled:  # it shows a few trips of a sparse one, and not too many of a dense one
        gap = float(np.median(scenario.streams.gaps["unit_ahead"][:, ANY_LINE]))
        span = min(max(span, min(3 * gap, scenario.horizon)), _MOST_GAPS * gap)
    return min(span, 8 * lap)
