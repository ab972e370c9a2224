"""Where buses are, and the lines that they draw in time and space."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from busenv.engine.layout import DRIVING, HELD, Records
from busenv.errors import BusEnvError, number
from busenv.scenario import Scenario
from busenv.scenario.rates import Floats
from busenv.trace import Trace


class Paths(NamedTuple):
    """Straight pieces, bus by bus and in time order."""

    ends: Floats  # [piece, first or last, time or position]
    bus: Records
    lap: Records  # goes up whenever a bus reaches the first stop
    held: Records

    def lines(self) -> Iterator[tuple[int, Floats]]:
        """Each bus's laps as [vertex, time or position]. They break at the first stop."""
        cuts = (np.flatnonzero(np.diff(self.lap) | np.diff(self.bus)) + 1).tolist()
        for first, beyond in zip([0, *cuts], [*cuts, len(self.bus)], strict=True):
            if beyond > first:
                pieces = self.ends[first:beyond]
                yield int(self.bus[first]), np.concatenate([pieces[:1, 0], pieces[:, 1]])


def milestones(scenario: Scenario) -> Floats:
    """Each stop's position, and then the first stop's again, a lap on."""
    return np.array([*scenario.positions, scenario.loop_time])


def positions(stones: Floats, rows: Records, time: Any) -> Floats:
    """The driving time from the first stop at `time`, for bus rows that are then in force."""
    stop, driving = rows["stop"], rows["status"] == DRIVING
    goal = np.where(driving & (stop == 0), stones[-1], stones[stop])
    left = np.where(driving, (rows["arrives_at"] - time) * rows["speed"], 0)
    return np.asarray(np.clip(goal - left, 0, goal))


def paths(stones: Floats, rows: Records, start: float, end: float) -> Paths:
    """The paths from `start` to `end`, given bus rows that cover that time."""
    order = np.argsort(rows["bus"], kind="stable")
    bus, status = rows["bus"][order], rows["status"][order]
    kind = np.where(status == DRIVING, -1 - order, status == HELD)  # a dwell is one piece
    changes = np.append(True, (np.diff(kind) != 0) | (np.diff(bus) != 0))
    rows = np.take(rows, order[changes])
    last = np.append(np.diff(rows["bus"]) != 0, True)
    times = np.clip([rows["time"], np.where(last, end, np.roll(rows["time"], -1))], start, end)
    ends = np.stack([times, positions(stones, rows, times)]).transpose(2, 1, 0)
    shown = times[1] > times[0]
    homeward = (rows["status"] == DRIVING) & (rows["stop"] == 0)
    lap = np.cumsum(homeward) - homeward
    return Paths(ends[shown], rows["bus"][shown], lap[shown], rows["status"][shown] == HELD)


def named_stops(scenario: Scenario, gap: float) -> list[int]:
    """The stops to name on an axis, at least `gap` apart: stations first, then control stops."""
    chosen: list[int] = []
    where = scenario.positions
    for index in by_importance(scenario):
        if all(abs(where[index] - where[other]) >= gap for other in chosen):
            chosen.append(index)
    return sorted(chosen)


def by_importance(scenario: Scenario) -> list[int]:
    def rank(index: int) -> Iterable[bool]:
        stop = scenario.stops[index]
        return index != scenario.main_station, not stop.trains, index > 0, not stop.control

    return sorted(range(len(scenario.stops)), key=lambda index: tuple(rank(index)))


def checked_span(
    traces: Mapping[str, Trace], start: float, end: float | None
) -> tuple[float, float]:
    """The stretch of time to show, within what all the traces cover."""
    if not isinstance(traces, Mapping) or not all(isinstance(t, Trace) for t in traces.values()):
        raise BusEnvError('traces must map titles to traces, as in {"mine": env.unwrapped.trace()}')
    if not traces:
        raise BusEnvError("there is nothing to draw; give at least one trace")
    last = min(trace.end for trace in traces.values())
    start = number("start", start)
    end = last if end is None else min(number("end", end, positive=True), last)
    if start >= end:
        raise BusEnvError(
            f"there is nothing to draw from {start:g} to {end:g}; start must come before end, "
            f"and the episode runs to {last:g}"
        )
    return start, end
