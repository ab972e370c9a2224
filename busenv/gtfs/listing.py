"""The routes of a feed, to choose one from."""

from __future__ import annotations

import datetime
from collections import Counter
from typing import NamedTuple

from busenv.gtfs.reading.calendar import Calendar, typical_day
from busenv.gtfs.reading.feed import Feed
from busenv.gtfs.reading.network import read_routes
from busenv.gtfs.reading.trips import count_trips, trips_by_service
from busenv.output import PathLike
from busenv.tables.dates import read_date


class RouteListing(NamedTuple):
    """A route, with its number of trips on `date`."""

    id: str
    name: str
    mode: str
    trips: int
    date: datetime.date


def list_routes(
    feed: PathLike, date: datetime.date | str | None = None, encoding: str | None = None
) -> list[RouteListing]:
    """Every route of a GTFS zip or folder. Without a `date`, trips are for a typical weekday."""
    day = None if date is None else read_date("--date", str(date))
    source = Feed(feed, encoding)
    routes = read_routes(source)
    counts = count_trips(source, routes)
    calendar = Calendar(source, trips_by_service(counts, routes))
    day = day or typical_day([calendar])
    if day is None:
        raise source.error(
            "no trip runs on any day; check service_id in trips.txt and the calendar"
        )
    shifts = calendar.shifts(day)
    trips: Counter[str] = Counter()
    for (route, service), count in counts.items():
        trips[route] += count * (0 in shifts.get(service, ()))
    return [RouteListing(r.id, r.name, r.mode, trips[r.id], day) for r in routes.values()]
