"""The record of an episode, from which every measure and picture is made."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from busenv import drawing
from busenv.cost import HELD_TIME, RIDE_TIME, WAITING_TIME
from busenv.engine.disruption.layout import BREAKDOWN, CANCEL, INCIDENT_ROW, TURN
from busenv.engine.layout import BOARDING_ROW, Records
from busenv.engine.status import AWAY, counts_as_held, stands
from busenv.output import PathLike, csv_text, write_text
from busenv.scenario import Scenario

if TYPE_CHECKING:
    from busenv.engine.simulation import Simulation

_AMOUNTS = ("arrival", "departure", "hold", "boarded", "alighted", "load")
_ADDED = [("trip", "i4"), ("call", "i4"), ("planned", "f8"), ("berth_wait", "f8")]
_ADDED += [("served", "?"), ("put_off", "f8")]
VISIT = np.dtype([("bus", "i4"), ("stop", "i4"), *((name, "f8") for name in _AMOUNTS), *_ADDED])


class Crowd(NamedTuple):
    """Passengers whose time is a part of the cost."""

    rows: str  # of a "stop" or of a "bus"
    line: Callable[[Records], tuple[Any, Any]]  # their number at each row's time, and its slope


def _held(rows: Records) -> tuple[Any, Any]:
    held = counts_as_held(rows["status"])
    return rows["load"] * held, rows["intake"] * held


CROWDS = {  # the parts that follow these are in the stops' "counts"
    WAITING_TIME: Crowd("stop", lambda rows: (rows["queue"], rows["inflow"] - rows["boarding"])),
    HELD_TIME: Crowd("bus", _held),
    RIDE_TIME: Crowd("bus", lambda rows: (rows["load"], rows["intake"])),
}


def ordered_by(rows: Records, key: str, count: int) -> Records:
    """A copy of `rows`, sorted by a `key` below `count` and otherwise in their order."""
    keys = rows[key].astype(np.uint16) if count < 2**16 else rows[key]  # short keys sort by radix
    return np.take(rows, np.argsort(keys, kind="stable"))


def _split(ordered: Records, key: str, count: int) -> list[Records]:
    return np.split(ordered, np.searchsorted(ordered[key], np.arange(1, count)))


def group(rows: Records, key: str, count: int) -> list[Records]:
    """Copies of `rows` for each value of `key` from 0 to `count`, in their order."""
    return _split(ordered_by(rows, key, count), key, count)


def departures_left_out(
    scenario: Scenario, incidents: Records, bus_rows: Records
) -> list[tuple[float, range]]:
    """Each run of a trip's calls from which no bus leaves, and since when that is known."""
    runs: list[tuple[float, range]] = []
    if scenario.timetabled:
        trips, starts = scenario.service.calls["trip"], scenario.service.starts
        for row in incidents[np.isin(incidents["kind"], (CANCEL, BREAKDOWN, TURN))]:
            time, call = float(row["time"]), int(row["call"])
            runs.append((time, range(call, starts[trips[call] + 1] - 1)))
            if row["kind"] == TURN:  # it also leaves out the start of the trip that it joins
                own = (bus_rows["bus"] == row["bus"]) & (bus_rows["time"] >= time)
                joins = bus_rows["call"][own & (bus_rows["status"] == AWAY)][:1]
                runs += [(time, range(starts[trips[at]], at)) for at in joins[joins >= 0]]
    return [run for run in runs if run[1]]


def _cell(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return "" if value != value else round(value, 6) + 0.0


@dataclass(frozen=True, eq=False)
class Trace:
    """One episode up to `end`. Rows are in time order, with the fields in `engine.layout`.

    A stop's queue is `queue + (inflow - boarding) * (t - time)` until its next row, and a bus's
    load is `load + intake * (t - time)`. A driving bus is `(arrives_at - t) * speed` from `stop`.

    `incidents` has a row for each incident, turn and order that was obeyed. Its `kind` is an index
    into `engine.disruption.layout.EVENTS`.
    """

    scenario: Scenario
    stop_rows: Records
    bus_rows: Records
    end: float
    boarding_rows: Records = field(default_factory=lambda: np.zeros(0, BOARDING_ROW))
    incidents: Records = field(default_factory=lambda: np.zeros(0, INCIDENT_ROW))

    @cached_property
    def stop_by_stop(self) -> Records:
        """The stops' rows, with each stop's together."""
        return ordered_by(self.stop_rows, "stop", len(self.scenario.stops))

    @cached_property
    def bus_by_bus(self) -> Records:
        """The buses' rows, with each bus's together."""
        return ordered_by(self.bus_rows, "bus", self.scenario.n_buses)

    @cached_property
    def by_stop(self) -> list[Records]:
        return _split(self.stop_by_stop, "stop", len(self.scenario.stops))

    @cached_property
    def by_bus(self) -> list[Records]:
        return _split(self.bus_by_bus, "bus", self.scenario.n_buses)

    @cached_property
    def visits(self) -> Records:
        """Every stop visit, by arrival. One that is not over has NaN for its departure.

        `hold` runs from when the bus was first ready, and `load` is what it left with.
        `berth_wait` is how long it queued for a berth, and `served` whether passengers were let
        on, and `put_off` how many had to leave early, besides those who `alighted`. With trips,
        `trip` is an index into `scenario.trips`, `call` one into `scenario.service.calls`, and
        `planned` is the planned departure. On a loop those are -1, -1 and NaN.
        """
        visits = self._visits_of(self.bus_by_bus)
        visits["trip"], visits["planned"] = -1, np.nan
        if self.scenario.timetabled:
            calls = self.scenario.service.calls
            visits["trip"] = calls["trip"][visits["call"]]
            visits["planned"] = calls["departure"][visits["call"]]
        return np.take(visits, np.argsort(visits["arrival"], kind="stable"))

    def _visits_of(self, rows: Records) -> Records:
        # A row that starts a drive also describes the visit just ended and names the next.
        changes = np.diff(rows["bus"]) != 0
        away = ~stands(rows["status"])
        first, last = np.append(True, changes), np.append(changes, True)
        marks = np.flatnonzero(away | first | last)
        opens = ~last[marks[:-1]] & (rows["visited"] | ~away)[marks[1:]]
        alone = np.flatnonzero(first & last & ~away)  # the trace starts and ends within a visit
        opening, closing = (
            np.take(rows, np.sort(np.append(at[opens], alone))) for at in (marks[:-1], marks[1:])
        )
        visits = np.empty(len(closing), VISIT)
        for name in ("bus", "stop", "call"):
            visits[name] = opening[name]
        for name in ("boarded", "alighted", "load"):
            visits[name] = closing[name]
        visits["served"] = closing["serves"]
        gone = opening["load"] - closing["alighted"] - closing["load"]
        visits["put_off"] = np.where(~closing["serves"] & (gone > 1e-6), gone, 0)
        over = ~stands(closing["status"])
        until = np.where(over, closing["time"], self.end)
        visits["arrival"], visits["departure"] = (
            opening["arrives_at"],
            np.where(over, until, np.nan),
        )
        hold = until - closing["ready_at"]
        visits["hold"] = np.where(over, hold, np.maximum(hold, 0))
        visits["berth_wait"] = np.maximum(
            np.minimum(closing["docked_at"], self.end) - visits["arrival"], 0
        )
        for name in ("boarded", "load"):
            visits[name] += closing["intake"] * (until - closing["time"])
        return visits

    def train_arrivals(self, stop: int) -> Records:
        """When each train's passengers really reached a stop."""
        rows = self.by_stop[stop]
        return np.repeat(rows["time"][1:], np.diff(rows["trains"]))

    def to_csv(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the stop visits as a table."""
        scenario = self.scenario
        stops, header = scenario.stops, ["bus", "stop", "stop_name", *_AMOUNTS]
        header += ["trip", "line", "stop_id", "planned"] * scenario.timetabled
        header += ["berth_wait"] * any(stop.berths for stop in stops)
        header += ["served", "put_off"] * (scenario.disrupted or len(self.incidents) > 0)
        lines = {pattern.name: pattern.line for pattern in scenario.patterns}

        def row(values: tuple[Any, ...]) -> list[Any]:
            cells = dict(zip(VISIT.names or (), values, strict=True))
            cells |= {"stop_name": stops[cells["stop"]].name, "stop_id": stops[cells["stop"]].id}
            if scenario.timetabled:
                trip = scenario.trips[cells["trip"]]
                cells |= {"trip": trip.id, "line": lines[trip.pattern]}
            return [_cell(cells[name]) for name in header]

        write_text(path, csv_text(header, map(row, self.visits.tolist())), overwrite)

    def plot(self, path: PathLike | None = None, **settings: Any) -> Any:
        """Draw the time-space diagram, save it if given a path, and return the figure."""
        return drawing.diagram(self, path, **settings)

    def _repr_png_(self) -> bytes | None:
        return drawing.trace_png(self)


def traces_of(simulation: Simulation, scenarios: Sequence[Scenario]) -> list[Trace]:
    """Split a batch's recording into a trace for each environment."""
    stops, buses, *others = (group(rows, "env", simulation.size) for rows in simulation.recorded())
    ends = simulation.state.time.tolist()
    return [Trace(*parts) for parts in zip(scenarios, stops, buses, ends, *others, strict=True)]
