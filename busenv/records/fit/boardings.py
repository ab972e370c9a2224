"""Passengers from a table of boardings, read as the importer reads it."""

from __future__ import annotations

import datetime
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from busenv.gtfs import import_gtfs
from busenv.output import PathLike, csv_text
from busenv.records.fit import sources
from busenv.ridership import Ridership
from busenv.scenario import Scenario, Stop
from busenv.tables.times import clock


def _write_feed(scenario: Scenario, route: str, date: datetime.date, folder: Path) -> None:
    """The fitted timetable as a feed, for records that come with none."""
    zero, stops = scenario.start_time or 0, {p.name: p.indices for p in scenario.patterns}
    trips = [trip for trip in scenario.trips if zero + trip.departure >= 0]
    tables: dict[str, tuple[str, list[tuple[object, ...]]]] = {
        "routes": ("route_id route_short_name route_type", [(route, route, 3)]),
        "calendar_dates": ("service_id date exception_type", [(1, f"{date:%Y%m%d}", 1)]),
        "stops": ("stop_id stop_name", [(stop.id, stop.id) for stop in scenario.stops]),
        "trips": ("route_id service_id trip_id", [(route, 1, trip.id) for trip in trips]),
        "stop_times": (
            "trip_id stop_sequence stop_id arrival_time departure_time",
            [
                (trip.id, place, scenario.stops[stop].id, *[clock(zero + trip.times[place])] * 2)
                for trip in trips
                for place, stop in enumerate(stops[trip.pattern])
            ],
        ),
    }
    for name, (header, rows) in tables.items():
        (folder / f"{name}.txt").write_text(csv_text(header.split(), rows), "utf-8")


def with_boardings(
    scenario: Scenario,
    table: Ridership,
    feed: PathLike | None,
    route: str,
    date: datetime.date | None,
    encoding: str | None,
) -> Scenario:
    """The scenario with the table's riders, and its destinations if it has none of its own.

    `date` is a day of the feed, or None for a typical one.
    """
    zero = scenario.start_time or 0
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if not feed:
            _write_feed(scenario, route, date or datetime.date.today(), Path(folder))
        counted = import_gtfs(
            feed or folder,
            route,
            service="timetable",
            date=date,
            start=clock(zero),
            end=clock(zero + scenario.horizon),
            boardings=table,
            encoding=encoding,
        )
    for warning in caught:  # the others concern what the importer assumes
        if str(warning.message).startswith(str(table.path)):
            warnings.warn(warning.message, stacklevel=2)
    places = {stop.id: number for number, stop in enumerate(counted.stops)}
    at, stops = np.array([places.get(stop.id, -1) for stop in scenario.stops]), []
    for stop, number in zip(scenario.stops, at.tolist(), strict=True):
        own = counted.stops[number] if number >= 0 else Stop(name="none")
        stops.append(replace(stop, rate=own.rate, rate_changes=own.rate_changes, trains=own.trains))
    destinations = scenario.destinations
    if destinations is None and counted.destinations is not None:
        weights = np.pad(counted.destinations, (0, 1))[np.ix_(at, at)]
        destinations = tuple(map(tuple, weights.clip(1e-6).tolist()))
    name, offs = Path(table.path).name, destinations is not scenario.destinations
    lines = sources.with_table(scenario.assumptions, name, offs)
    return replace(scenario, stops=tuple(stops), destinations=destinations, assumptions=lines)
