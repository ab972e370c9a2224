"""What one import reads from its feeds: the routes' runs on a day, and the trains near them."""

from __future__ import annotations

import datetime
import os
import warnings
from collections import Counter
from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from busenv.errors import BusEnvError
from busenv.gtfs.day import mending
from busenv.gtfs.day.blocks import with_links, without_false_blocks
from busenv.gtfs.day.clocks import day_starts
from busenv.gtfs.day.runs import Run, ServiceDay, TimeWindow
from busenv.gtfs.day.stations import Station, find_stations
from busenv.gtfs.reading.calendar import Calendar, spell, typical_day
from busenv.gtfs.reading.feed import Feed
from busenv.gtfs.reading.network import FeedRoute, FeedStop, find_route, read_routes
from busenv.gtfs.reading.trips import count_trips, trips_by_service
from busenv.output import PathLike
from busenv.tables.times import DAY, clock


@dataclass(frozen=True)
class _Service:
    """Some of a feed's routes, and the days on which they run."""

    feed: Feed
    routes: dict[str, FeedRoute]
    calendar: Calendar


def _service(
    feed: Feed, routes: Collection[FeedRoute], counts: Counter[tuple[str, str]]
) -> _Service:
    by_id = {route.id: route for route in routes}
    return _Service(feed, by_id, Calendar(feed, trips_by_service(counts, by_id)))


def _rail_service(feed: Feed) -> _Service:
    routes = read_routes(feed)
    trains = [route for route in routes.values() if route.on_rails]
    if not trains:
        raise feed.error("no route_type is rail, metro or tram; give --rail a feed with trains")
    return _service(feed, trains, count_trips(feed, routes))


def _idle(service: _Service, subject: str, day: datetime.date, option: str) -> BusEnvError:
    other = typical_day([service.calendar])
    return service.feed.error(
        f"{subject} on {spell(day)}; its calendar {service.calendar.span()}"
        + (f". Try {option} {other}" if other else "")
    )


def _services_on(feed: Feed, counts: Counter[tuple[str, str]], day: datetime.date) -> set[str]:
    """Every route's services on a day. A fault in another route's calendar stops no import."""
    services = dict.fromkeys((service for _, service in counts), 0)
    try:
        return {name for name, days in Calendar(feed, services).shifts(day).items() if 0 in days}
    except BusEnvError:
        return set(services)


def _read_day(
    service: _Service,
    home: Feed,
    day: datetime.date,
    window: TimeWindow,
    today: Container[str] = (),
) -> ServiceDay:
    """The runs near the window. Days past the neighbours are read only if they can reach it."""
    starts = day_starts(service.feed, home, day, window)

    def days(latest: int) -> dict[int, int]:
        first, last = window.start - latest, window.end
        return {n: start for n, start in starts.items() if abs(n) < 2 or first < start < last}

    def read(latest: int) -> ServiceDay:
        shifts = service.calendar.shifts(day, days(latest))
        return ServiceDay(service.feed, service.routes, shifts, window, today)

    found = read(DAY)
    return found if days(found.latest).keys() <= days(DAY).keys() else read(found.latest)


class Sources:
    """The feeds of one import. The arguments are described on `import_gtfs`."""

    def __init__(
        self,
        feed: PathLike,
        wanted: Sequence[str],
        window: TimeWindow,
        day: datetime.date | None,
        rail: PathLike | Sequence[PathLike],
        rail_day: datetime.date | None,
        walk: float,
        encoding: str | None,
    ) -> None:
        paths = [rail] if isinstance(rail, str | os.PathLike) else rail or ()
        rail_feeds = [Feed(p, encoding) for p in {Path(p).resolve(): p for p in paths}.values()]
        if rail_day and not rail_feeds:
            raise BusEnvError("--rail-date goes with --rail; add that, or leave it out")
        source = Feed(feed, encoding)
        self.every_route = every = read_routes(source)
        self.routes = list(dict.fromkeys(find_route(source, every, name) for name in wanted))
        trips = count_trips(source, every)
        self._buses = [_service(source, [route], trips) for route in self.routes]
        self._rails = [_rail_service(rail_feed) for rail_feed in rail_feeds if walk]
        self.day = day = day or self._choose_day([] if rail_day else self._rails)
        self._rail_day, self._walk = rail_day, walk

        own = [r for r in every.values() if r.on_rails and r not in self.routes]
        self._own_trains = {route.id for route in own if walk and not self._rails}
        both = _service(source, [*self.routes, *(every[r] for r in self._own_trains)], trips)
        self.timetable = _read_day(both, source, day, window, _services_on(source, trips, day))
        self.runs = self._route_runs()
        self._trains = [self._rail_timetable(service) for service in self._rails]

    def _choose_day(self, rails: Sequence[_Service]) -> datetime.date:
        """A typical day for the routes and the trains, or else for as many routes as share one."""
        calendars = [service.calendar for service in (*self._buses, *rails)]
        for size in (len(calendars), *range(len(self._buses), 0, -1)):
            if day := typical_day(calendars[:size]):
                return day
        raise self._buses[0].feed.error(
            f"route {self.routes[0].id!r} runs on no day; leave out --route to list others"
        )

    def _absence(self, route: FeedRoute, service: _Service) -> BusEnvError:
        """Why a route has no trip in the window."""
        timetable, subject = self.timetable, f"route {route.id!r}"
        if not service.calendar.runs_on(self.day):
            return _idle(service, f"{subject} does not run", self.day, "--date")
        if route.id not in timetable.whole_day:
            return service.feed.error(
                f"no trip of {subject} on {spell(self.day)} has two regular stops and a time in "
                "stop_times.txt. Service on demand cannot be imported; choose another route"
            )
        whole = timetable.whole_day[route.id]
        return service.feed.error(
            f"no trip of {subject} runs from {timetable.window} on {spell(self.day)}; they start "
            f"from {clock(whole.first)} to {clock(whole.last)}. Choose other times with --from "
            "and --to"
        )

    def _route_runs(self) -> list[Run]:
        timetable, ids = self.timetable, {route.id for route in self.routes}
        runs = [run for run in timetable.runs if run.trip.route in ids]
        running = {run.trip.route for run in runs if timetable.under_way(run)}
        for route, service in zip(self.routes, self._buses, strict=True):
            if not running:
                raise self._absence(route, service)
            if route.id not in running:
                warnings.warn(f"{self._absence(route, service)}. It is left out", stacklevel=2)
        untimed = [trip.id for trip in timetable.untimed if trip.route in ids]
        timetable.warn_of_trips(untimed, mending.UNTIMED)
        timetable.warn_of_faults(filter(timetable.under_way, runs))
        return with_links(
            timetable, without_false_blocks(timetable, timetable.without_copies(runs))
        )

    def _rail_timetable(self, rail: _Service) -> ServiceDay:
        day = self._rail_day or self.day
        if not rail.calendar.runs_on(day):
            raise _idle(rail, "no train runs", day, "--rail-date")
        return _read_day(rail, self.timetable.feed, day, self.timetable.window)

    def stations(self, stops: Mapping[int, FeedStop]) -> list[Station]:
        """The stations that feed these stops."""
        stations = find_stations(self.timetable, self._own_trains, stops, self._walk)
        for rail, timetable in zip(self._rails, self._trains, strict=True):
            stations += (near := find_stations(timetable, rail.routes, stops, self._walk))
            if not near:
                warnings.warn(
                    f"no train in {rail.feed.path} stops within {self._walk:g} m of the route "
                    f"from {timetable.window}; --walk looks further",
                    stacklevel=2,
                )
        return stations

    @property
    def name(self) -> str:
        if len(self.routes) == 1:
            return self.routes[0].name
        return " + ".join(route.short_name or route.name for route in self.routes)

    @property
    def description(self) -> str:
        routes = [route for at in (*self._buses, *self._rails) for route in at.routes.values()]
        agencies = sorted({route.agency for route in routes} - {""})
        return (
            f"Route{'s' * (len(self.routes) > 1)} {', '.join(route.id for route in self.routes)} "
            f"on {spell(self.day)}, {self.timetable.window}, from the GTFS timetable"
            + (f" of {' and '.join(agencies)}" if agencies else "")
            + (f", with the trains of {spell(self._rail_day)}." if self._rail_day else ".")
        )
