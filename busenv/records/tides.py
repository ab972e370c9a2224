"""Episodes as TIDES tables, which agencies' tools read."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from busenv.engine.disruption.layout import BREAKDOWN, CANCEL, LATE_START, TURN
from busenv.engine.layout import Records
from busenv.errors import BusEnvError
from busenv.output import PathLike, atomic, check_free, csv_text, writing
from busenv.scenario import Scenario
from busenv.scenario.trips import StopLabels
from busenv.tables.dates import date_of, day_number
from busenv.trace import VISIT, Trace, departures_left_out, group

DEFAULT_DATE = "2024-01-01"
TABLES = ("stop_visits.csv", "trips_performed.csv")
_VISIT_COLUMNS = (
    *("service_date", "trip_id_performed", "trip_stop_sequence", "scheduled_stop_sequence"),
    *("vehicle_id", "stop_id", "schedule_departure_time", "actual_arrival_time"),
    *("actual_departure_time", "boarding_1", "alighting_1", "departure_load"),
    "schedule_relationship",
)
_TRIP_COLUMNS = (
    *("service_date", "trip_id_performed", "vehicle_id", "trip_id_scheduled", "route_id"),
    *("pattern_id", "block_id", "trip_type", "schedule_relationship"),
)
Row = tuple[Any, ...]


def _stop_ids(scenario: Scenario) -> list[str]:
    labels = StopLabels(scenario.stops)
    own = (stop.id or labels.label(index) for index, stop in enumerate(scenario.stops))
    return [label if isinstance(label, str) else f"stop {label}" for label in own]


def _stamps(scenario: Scenario, date: datetime.date, times: Any) -> Any:
    seconds = np.nan_to_num(times) / scenario.second + (scenario.start_time or 0)
    stamps = np.datetime64(date, "s") + seconds.round().astype("m8[s]")
    return np.where(np.isnan(times), "", stamps.astype(str))


def _not_made(trace: Trace) -> Records:
    """Visits without times, for the calls that buses are known to leave out."""
    runs = departures_left_out(trace.scenario, trace.incidents, trace.bus_rows)
    if not runs:
        return np.zeros(0, VISIT)
    calls = trace.scenario.service.calls
    left_out = [
        call for _, run in runs for call in range(run[0], run.stop + calls["last"][run.stop])
    ]
    numbers = np.setdiff1d(left_out, trace.visits["call"])
    visits = np.zeros(len(numbers), VISIT)
    for name in ("bus", "stop", "trip"):
        visits[name] = calls[name][numbers]
    visits["call"], visits["planned"] = numbers, calls["departure"][numbers]
    visits["arrival"] = visits["departure"] = np.nan
    return visits


def _own_day(scenario: Scenario) -> int:
    found = scenario.real_line and re.search(r"\d{4}-\d\d-\d\d", scenario.description)
    return day_number("the description's date", found[0] if found else DEFAULT_DATE)


def _rows(trace: Trace, date: datetime.date) -> Iterator[tuple[Row, list[Row]]]:
    """Each trip's row and its visits' rows. On a loop, a lap from the first stop is a trip."""
    scenario, ids = trace.scenario, _stop_ids(trace.scenario)
    patterns, every = {p.name: p for p in scenario.patterns}, trace.visits
    if len(not_made := _not_made(trace)):
        every = np.concatenate([every, not_made])
        every = every[np.lexsort((every["call"], every["bus"]))]
    endings = trace.incidents[
        np.isin(trace.incidents["kind"], (BREAKDOWN, CANCEL, LATE_START, TURN))
    ]
    for bus, own in enumerate(group(every, "bus", scenario.n_buses), 1):
        # Rounding the running totals keeps the counts of a steady flow whole and the load exact.
        moved = own["boarded"], own["alighted"] + own["put_off"]
        ons, offs = (np.cumsum(each).round(6).round() for each in moved)
        counts = np.diff(ons, prepend=0), np.diff(offs, prepend=0), np.maximum(ons - offs, 0)
        ends = ~own["served"] & np.isin(
            own["departure"], endings["time"][endings["bus"] == bus - 1]
        )
        skipped = ~own["served"] & ~ends & (moved[1] == 0)
        times = own["planned"], own["arrival"], np.where(ends, np.nan, own["departure"])
        parts = *(_stamps(scenario, date, t) for t in times), *(c.astype(int) for c in counts)
        columns = [part.tolist() for part in (*parts, np.where(skipped, "Skipped", "Scheduled"))]
        places, fresh = own["stop"], (own["stop"] == 0) & ~ends
        if scenario.timetabled:
            places, fresh = (
                scenario.service.calls["place"][own["call"]],
                np.diff(own["trip"], prepend=-1) != 0,
            )
        laps = np.split(np.arange(len(own)), np.flatnonzero(fresh))
        for lap, rows in enumerate(filter(len, laps), 1):
            name, route = f"bus {bus} lap {lap}", scenario.route_id or scenario.name
            state = "Scheduled"
            plan: Row = "", route, "", bus
            sequences: Sequence[int] = range(1, places.max() + 2)
            if scenario.timetabled:
                trip = scenario.trips[own["trip"][rows[0]]]
                pattern, name = patterns[trip.pattern], trip.id
                block = (trip.block or bus) if trip.feed_block is None else trip.feed_block
                route = pattern.route_id or pattern.line or route
                plan = trip.feed_id or name, route, pattern.name, block
                sequences = trip.sequences or pattern.sequences or sequences
                whole = len(rows) == len(pattern.stops)
                state = "Canceled" if whole and np.isnan(own["arrival"][rows]).all() else state
            visits = [
                (date, name, number, sequences[places[row]], bus, ids[own["stop"][row]])
                + tuple(column[row] for column in columns)
                for number, row in enumerate(rows.tolist(), 1)
            ]
            yield (date, name, bus, *plan, "In service", state), visits


def check_folder(folder: PathLike, overwrite: bool = False) -> list[Path]:
    """The two files that `write_tides` would write, if it may."""
    if Path(folder).is_file():
        raise BusEnvError(f"{folder} is a file; TIDES tables need a folder")
    return [check_free(Path(folder, name), overwrite) for name in TABLES]


def write_tides(
    traces: Iterable[Trace],
    folder: PathLike,
    date: str | datetime.date | None = None,
    overwrite: bool = False,
) -> int:
    """Write each episode as a day, from `date` on, and return the number of stop visits.

    None is the day that the scenario was imported or fitted for, or else 2024-01-01. Times are
    rounded to seconds, and a time unit of unknown length is written as a second.
    """
    (visit_path, trip_path), first = (
        check_folder(folder, overwrite),
        day_number("--date", date) if date else 0,
    )
    trips, count = list[Row](), 0
    with atomic(visit_path, overwrite) as visit_draft, atomic(trip_path, overwrite) as trip_draft:
        with writing(visit_path), visit_draft.open("w", encoding="utf-8", newline="") as file:
            file.write(csv_text(_VISIT_COLUMNS, []))
            for day, trace in enumerate(traces):
                first = first or _own_day(trace.scenario)
                for trip, visits in _rows(trace, date_of(first + day)):
                    file.write(csv_text(visits[0], visits[1:]))
                    trips.append(trip)
                    count += len(visits)
        trip_draft.write_text(csv_text(_TRIP_COLUMNS, trips), encoding="utf-8", newline="")
    return count
