"""An episode's rows, read as they come, so that any instant is quick to find."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from busenv.cost import FIRST_COUNTED, HELD_TIME, PUT_OFF, WAITING_TIME
from busenv.engine.layout import BUS_ROW, COUNTED, STOP_ROW, Records
from busenv.scenario import Scenario
from busenv.scenario.rates import Floats
from busenv.trace import CROWDS, Trace
from busenv.viewer.incidents import Incidents

Line = Callable[[Records], tuple[Any, Any]]  # a quantity at each row's time, and its slope after


class Moment(NamedTuple):
    """Everything that is drawn of one instant."""

    time: float
    stops: Records  # the STOP_ROW in force at each stop
    buses: Records  # the BUS_ROW in force for each bus
    queues: Floats
    loads: Floats
    parts: Floats  # of the cost so far, for each passenger who has arrived

    @property
    def wait(self) -> float:
        return float(self.parts[WAITING_TIME])

    @property
    def held(self) -> float:
        return float(self.parts[HELD_TIME])


class _Growing:
    """An array that is cheap to append to."""

    def __init__(self, dtype: Any) -> None:
        self._room: Records = np.zeros(0, dtype)
        self.values = self._room

    def extend(self, more: Any) -> None:
        used, needed = len(self.values), len(self.values) + len(more)
        if needed > len(self._room):
            self._room = np.zeros(max(needed, 2 * used), self._room.dtype)
            self._room[:used] = self.values
        self._room[used:needed] = more
        self.values = self._room[:needed]


class _History:
    """The rows of all the stops, or of all the buses."""

    def __init__(self, dtype: Any, key: str, count: int) -> None:
        self.key, self.rows, self.times = key, _Growing(dtype), _Growing(float)
        self.latest: Records = np.zeros(count, dtype)

    def extend(self, rows: Records) -> Records:
        """Add rows, and return for each the one that it replaces."""
        order = np.argsort(rows[self.key], kind="stable")
        owners = rows[self.key][order]
        first = np.concatenate([[True], owners[1:] != owners[:-1]])
        replaced = np.empty(len(rows), rows.dtype)
        replaced[order[1:]] = rows[order[:-1]]
        replaced[order[first]] = self.latest[owners[first]]
        self.latest[rows[self.key]] = rows
        self.rows.extend(rows)
        # The rows that open a recording in mid-episode are not in time order.
        self.times.extend(np.maximum.accumulate(rows["time"]))
        return replaced

    def count_by(self, time: Any) -> Any:
        return self.times.values.searchsorted(time, "right")


class _Cursor:
    """The rows in force at a time. Moving it forward costs only the rows that it passes."""

    def __init__(self, history: _History) -> None:
        self.history, self.rows, self.passed = history, history.latest.copy(), 0

    def seek(self, time: float) -> Records:
        history = self.history
        count = int(history.count_by(time))
        fresh = history.rows.values[self.passed if count >= self.passed else 0 : count]
        self.rows[fresh[history.key]], self.passed = fresh, count
        return self.rows


class _Total:
    """The sum of a quantity over all stops or all buses, and its integral, at any time."""

    def __init__(self, history: _History, line: Line) -> None:
        self.history, self.line = history, line
        # From the n-th row on, the sum is level[n] + slope[n] * (t - since[n]).
        self.since, self.level, self.slope, self.area = (_Growing(float) for _ in range(4))
        for column in (self.since, self.level, self.slope, self.area):
            column.extend([0.0])

    def extend(self, rows: Records, replaced: Records) -> None:
        times = self.history.times.values[-len(rows) :]
        (value, slope), (old_value, old_slope) = self.line(rows), self.line(replaced)
        jumps = value + slope * (times - rows["time"])
        jumps -= old_value + old_slope * (times - replaced["time"])
        elapsed = times - np.concatenate([self.since.values[-1:], times[:-1]])
        slopes = np.concatenate([self.slope.values[-1:], slope - old_slope]).cumsum()
        rises = slopes[:-1] * elapsed
        levels = np.concatenate([self.level.values[-1:], rises + jumps]).cumsum()
        self.area.extend(self.area.values[-1] + np.cumsum((levels[:-1] + rises / 2) * elapsed))
        self.since.extend(times)
        self.level.extend(levels[1:])
        self.slope.extend(slopes[1:])

    def at(self, time: Any) -> Any:
        row = self.history.count_by(time)
        return self.level.values[row] + self.slope.values[row] * (time - self.since.values[row])

    def integral(self, time: float) -> float:
        row = self.history.count_by(time)
        mean = (self.level.values[row] + self.at(time)) / 2
        return float(self.area.values[row] + mean * (time - self.since.values[row]))


def _arrived(rows: Records) -> tuple[Any, Any]:
    return rows["arrived"] - rows["counts"][:, PUT_OFF - FIRST_COUNTED], rows["inflow"]


def _count(kind: int, rows: Records) -> tuple[Any, Any]:
    return rows["counts"][:, kind], np.zeros(len(rows))


class Timeline:
    """One episode, which can be asked about any time from `begins` on."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.begins, self.incidents = scenario, 0.0, Incidents(scenario)
        self._stops = _History(STOP_ROW, "stop", len(scenario.stops))
        self._buses = _History(BUS_ROW, "bus", scenario.n_buses)
        histories = {"stop": self._stops, "bus": self._buses}
        self._parts = [_Total(histories[crowd.rows], crowd.line) for crowd in CROWDS.values()]
        self._parts += [_Total(self._stops, partial(_count, kind)) for kind in range(COUNTED)]
        self._queue, self._arrived = self._parts[WAITING_TIME], _Total(self._stops, _arrived)
        self._trains, self._train_times = _Growing(STOP_ROW), _Growing(float)
        self._stops_now, self._buses_now = _Cursor(self._stops), _Cursor(self._buses)
        self._buses_then = _Cursor(self._buses)
        self._unseen = np.zeros(len(self._parts))  # the totals from before the first row

    @classmethod
    def of(cls, trace: Trace) -> Timeline:
        timeline = cls(trace.scenario)
        timeline.extend(trace.stop_rows, trace.bus_rows, trace.incidents)
        return timeline

    def extend(
        self, stop_rows: Records, bus_rows: Records, incidents: Records | None = None
    ) -> None:
        """Read more rows. The first call must bring one for every stop and bus."""
        if incidents is not None:
            bus_rows = self.incidents.read(incidents, bus_rows)
        if not len(self._stops.rows.values):
            for rows, key in ((stop_rows, "stop"), (bus_rows, "bus")):
                opening = np.unique(rows[key], return_index=True)[1]
                self.begins = max(self.begins, float(rows["time"][opening].max()))
        if len(stop_rows):
            replaced = self._read(self._stops, stop_rows)
            came = (stop_rows["trains"] > replaced["trains"]) & (stop_rows["jump"] > 0)
            self._trains.extend(stop_rows[came])
            self._train_times.extend(stop_rows["time"][came])
        if len(bus_rows):
            self._read(self._buses, bus_rows)

    def _read(self, history: _History, rows: Records) -> Records:
        replaced = history.extend(rows)
        for total in (*self._parts, self._arrived):
            if total.history is history:
                total.extend(rows, replaced)
        return replaced

    def _totals(self, time: float) -> Floats:
        timed = [total.integral(time) for total in self._parts[: len(CROWDS)]]
        return np.array([*timed, *(total.at(time) for total in self._parts[len(CROWDS) :])])

    def anchor(self, time: float, totals: Floats) -> None:
        """Take the totals of the cost's parts at `time`, for rows that begin in mid-episode."""
        self._unseen = totals - self._totals(time)

    def averages(self, time: float) -> Floats:
        """Each part of the cost, for each passenger who came by `time`."""
        arrived = float(self._arrived.at(time))
        totals = (self._totals(time) + self._unseen).clip(0)
        return np.asarray(totals / (arrived if arrived > 1e-9 else np.inf))

    def at(self, time: float) -> Moment:
        time = max(time, self.begins)
        stops, buses = self._stops_now.seek(time).copy(), self._buses_now.seek(time).copy()
        queue, growth = self._queue.line(stops)
        return Moment(
            time,
            stops,
            buses,
            np.maximum(queue + growth * (time - stops["time"]), 0),
            buses["load"] + buses["intake"] * (time - buses["time"]),
            self.averages(time),
        )

    def waiting(self, times: Floats) -> Floats:
        """How many people wait at all the stops together."""
        return np.asarray(np.maximum(self._queue.at(times), 0))

    def bus_rows(self, start: float, end: float) -> Records:
        """The rows that are in force at some time from `start` to `end`."""
        opening = self._buses_then.seek(start)
        later = self._buses.rows.values[self._buses_then.passed : self._buses.count_by(end)]
        return np.concatenate([opening, later])

    def trains(self, start: float, end: float) -> Records:
        """The stop rows at which a train's passengers came."""
        times = self._train_times.values
        return self._trains.values[times.searchsorted(start) : times.searchsorted(end, "right")]
