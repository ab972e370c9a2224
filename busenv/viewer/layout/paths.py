"""The lines that buses draw in time and space, and those that the timetable plans for them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from busenv.engine.layout import Records
from busenv.engine.status import AWAY, BOARDING, DRIVING, HELD, OUT, QUEUEING, STALLED, STATUSES
from busenv.errors import BusEnvError, number
from busenv.scenario.rates import Floats
from busenv.trace import Trace
from busenv.viewer.layout.axis import Axis

_JOINED = 1e-7  # of the axis: pieces that are closer than this belong to one line
_KIND = np.full(len(STATUSES), BOARDING)  # of piece, by status: the others are drawn alike
_DISTINCT = [DRIVING, HELD, QUEUEING, AWAY, STALLED, OUT]
_KIND[_DISTINCT] = _DISTINCT


class Paths(NamedTuple):
    """Straight pieces, bus by bus and in time order."""

    ends: Floats  # [piece, first or last, time or height]
    bus: Records
    call: Records
    status: Records
    orders: Records
    starts: Records  # whether it starts a line: a lap, a trip, or a trip's part in another band

    def lines(self) -> Iterator[tuple[int, int, Floats]]:
        """Each line's bus, its first call, and its points as [vertex, time or height]."""
        cuts = np.flatnonzero(self.starts).tolist()
        for first, beyond in zip(cuts, [*cuts[1:], len(self.bus)], strict=False):
            pieces = self.ends[first:beyond]
            points = np.concatenate([pieces[:1, 0], pieces[:, 1]])
            yield int(self.bus[first]), int(self.call[first]), points


def _joined(times: Floats, heights: Floats, shown: Records, *columns: Records) -> Paths:
    """Paths of the pieces that are `shown` and on the axis. Both arrays are [end, piece]."""
    shown = shown & ~np.isnan(heights[0])
    ends = np.stack([times, heights]).transpose(2, 1, 0)[shown]
    bus, call, status, orders = (column[shown] for column in columns)
    gaps, starts = np.abs(ends[1:, 0] - ends[:-1, 1]), np.ones(len(bus), bool)
    starts[1:] = (np.diff(bus) != 0) | (gaps[:, 0] > 0) | (gaps[:, 1] > _JOINED)
    return Paths(ends, bus, call, status, orders, starts)


def heights_of(axis: Axis, rows: Records, time: Floats | float) -> Floats:
    """The heights of buses at `time`, given the rows that are then in force."""
    waypoint, left, present = axis.network.locate(rows, time)
    moving = axis.reaching[waypoint] * (1 - left) + axis.leaving[waypoint] * left
    heights = np.where(rows["status"] == DRIVING, moving, axis.standing[waypoint])
    return np.where(present & (rows["status"] != OUT), heights, np.nan)


def paths(axis: Axis, rows: Records, start: float, end: float) -> Paths:
    """The paths from `start` to `end`, given bus rows that cover that time."""
    order = np.argsort(rows["bus"], kind="stable")
    bus, kind = rows["bus"][order], _KIND[rows["status"][order]]
    changes = np.append(True, (np.diff(kind) != 0) | (np.diff(bus) != 0)) | (kind == DRIVING)
    rows = np.take(rows, order[changes])
    last = np.append(np.diff(rows["bus"]) != 0, True)
    times = np.clip([rows["time"], np.where(last, end, np.roll(rows["time"], -1))], start, end)
    heights = heights_of(axis, rows, times)
    columns = (rows[name] for name in ("bus", "call", "status", "orders"))
    return _joined(times, heights, times[1] > times[0], *columns)


def planned_paths(axis: Axis, leaving: range | None = None) -> list[tuple[int, Floats]]:
    """The timetable's lines, or those `leaving` some calls, each with its first call."""
    network = axis.network
    if network.closed:
        return []
    calls = network.scenario.service.calls
    to = np.array(leaving or range(len(calls) - 1)) + 1
    waypoint, times = network.driving_to[to], calls["departure"][[to - 1, to]]
    heights = np.stack([axis.leaving[waypoint], axis.reaching[waypoint]])
    columns = calls["trip"][to], to, np.full(len(to), DRIVING), np.zeros(len(to), int)
    pieces = _joined(times, heights, waypoint >= 0, *columns)
    return [(first, points) for _, first, points in pieces.lines()]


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
