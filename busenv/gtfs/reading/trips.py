"""trips.txt, frequencies.txt, and the linked trips in transfers.txt."""

from __future__ import annotations

import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Container
from itertools import pairwise
from typing import NamedTuple

from busenv.errors import BusEnvError
from busenv.gtfs import limits
from busenv.gtfs.reading.feed import Feed
from busenv.tables.numbers import integer
from busenv.tables.times import DAY, time_of_day


class FeedTrip(NamedTuple):
    id: str
    route: str
    service: str
    direction: str
    block: str
    shape: str


class OtherTrip(NamedTuple):
    """What is kept of a trip whose calls are not."""

    route: str
    service: str
    block: str


def overlap(periods: Collection[range]) -> bool:
    """Whether two of a trip's rows in frequencies.txt cover the same time."""
    ordered = sorted(periods, key=lambda period: period.start)
    return any(after.start < before.stop for before, after in pairwise(ordered))


def _count_departures(periods: Collection[range]) -> int:
    count = sum(map(len, periods))
    return len(set().union(*periods)) if count <= DAY and overlap(periods) else count


def count_trips(feed: Feed, routes: Container[str]) -> Counter[tuple[str, str]]:
    """The number of trips of each (route, service), with each of a frequency's departures."""
    frequencies = read_frequencies(feed)
    counts: Counter[tuple[str, str]] = Counter()
    counted = set()
    with feed.rows("trips.txt", ["trip_id", "route_id", "service_id"]) as rows:
        for trip, route, service in rows:
            trip = trip.strip()
            if trip not in frequencies:
                counts[route.strip(), service.strip()] += 1
            elif trip not in counted:
                counted.add(trip)
                counts[route.strip(), service.strip()] += _count_departures(frequencies[trip])
    if orphans := sorted(route for route, _ in counts if route not in routes):
        feed.warn_of_orphan("trips.txt", "route_id", orphans[0], "routes.txt")
    if orphans := sorted(frequencies.keys() - counted):
        feed.warn_of_orphan("frequencies.txt", "trip_id", orphans[0], "trips.txt")
    return counts


def trips_by_service(counts: Counter[tuple[str, str]], routes: Container[str]) -> Counter[str]:
    services: Counter[str] = Counter()
    for (route, service), trips in counts.items():
        if route in routes:
            services[service] += trips
    return services


def read_trips(
    feed: Feed, routes: Container[str], services: Container[str]
) -> tuple[list[FeedTrip], dict[str, OtherTrip]]:
    """The trips of these routes and services, in the order of their ids; and all the others."""
    trips: dict[str, FeedTrip] = {}
    others: dict[str, OtherTrip] = {}
    alike: dict[OtherTrip, OtherTrip] = {}  # one object for many trips saves memory
    required = ["trip_id", "route_id", "service_id"]
    with feed.rows("trips.txt", required, ["direction_id", "block_id", "shape_id"]) as rows:
        for row in rows:
            if row[1].strip() not in routes or row[2].strip() not in services:
                other = OtherTrip(row[1].strip(), row[2].strip(), row[4].strip())
                others[row[0].strip()] = alike.setdefault(other, other)
                continue
            name, route, service, direction, *rest = (sys.intern(cell.strip()) for cell in row)
            direction = direction and str(integer("direction_id", direction))
            trip = FeedTrip(name, route, service, direction, *rest)
            if trips.setdefault(name, trip) != trip:
                raise BusEnvError(f"trip_id {name!r} is given twice with other values; keep one")
            if len(trips) > limits.MAX_TRIPS:
                raise too_many_trips()
    return sorted(trips.values()), others


def too_many_trips() -> BusEnvError:
    return BusEnvError(
        f"the route and the trains are past the limit of {limits.MAX_TRIPS:,} trips around one "
        "day; check headway_secs in frequencies.txt, or leave the trains out with --walk 0"
    )


def read_frequencies(feed: Feed) -> dict[str, set[range]]:
    """The departure times of each trip that repeats."""
    departures = defaultdict(set)
    with feed.rows(
        "frequencies.txt", ["trip_id", "start_time", "end_time", "headway_secs"]
    ) as rows:
        for trip, start, end, every in rows:
            first, last = time_of_day("start_time", start), time_of_day("end_time", end)
            headway = integer("headway_secs", every)
            if headway == 0:
                raise BusEnvError("headway_secs must be above zero")
            if last < first:
                last += DAY  # an end after midnight, written as 01:00 for 25:00
            departures[trip.strip()].add(range(first, last, headway))
    return dict(departures)


def read_links(feed: Feed) -> dict[str, set[str]]:
    """The trips that each trip's vehicle goes on to. A faulty transfers.txt stops no import."""
    links = defaultdict(set)
    try:
        with feed.rows("transfers.txt", ["transfer_type"], ["from_trip_id", "to_trip_id"]) as rows:
            for kind, first, second in rows:
                if first.strip() and kind.strip() and integer("transfer_type", kind) in (4, 5):
                    links[first.strip()].add(second.strip())
    except BusEnvError as error:
        warnings.warn(f"{error}. Its linked trips are left out", stacklevel=2)
        return {}
    return dict(links)
