"""From a GTFS feed to a scenario."""

from __future__ import annotations

import datetime
import os
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from busenv.errors import BusEnvError, OverloadWarning, number
from busenv.gtfs import cells, limits
from busenv.gtfs.calendar import Calendar, spell, typical_day
from busenv.gtfs.feed import Feed
from busenv.gtfs.fleet import fleet_size
from busenv.gtfs.line import find_legs, runs_along
from busenv.gtfs.network import Route, find_route, read_routes
from busenv.gtfs.passengers import add_passengers, read_boardings
from busenv.gtfs.ring import Ring, join
from busenv.gtfs.settings import Assumed
from busenv.gtfs.stations import Station, find_stations
from busenv.gtfs.timetable import Run, Timetable, Window
from busenv.gtfs.trips import count_trips, trips_by_service
from busenv.output import PathLike
from busenv.scenario import Scenario
from busenv.scenario.text import clock

DEFAULT_WALK = 250.0
DECISION_INTERVAL = 30.0


@dataclass(frozen=True)
class _Service:
    """Some of a feed's routes, and the days on which they run."""

    feed: Feed
    routes: dict[str, Route]
    calendar: Calendar


def _service(feed: Feed, routes: Collection[Route], counts: Counter[tuple[str, str]]) -> _Service:
    by_id = {route.id: route for route in routes}
    return _Service(feed, by_id, Calendar(feed, trips_by_service(counts, by_id)))


def _rail_service(feed: Feed) -> _Service:
    routes = read_routes(feed)
    trains = [route for route in routes.values() if route.on_rails]
    if not trains:
        raise feed.error("no route_type is rail, metro or tram; give --rail a feed with trains")
    return _service(feed, trains, count_trips(feed, routes))


def _window(start: str, end: str) -> Window:
    window = Window(cells.time("--from", str(start)), cells.time("--to", str(end)))
    if window.length <= 0:
        raise BusEnvError("--to must be later than --from; after midnight, write 25:00 for 01:00")
    if window.length > limits.MAX_WINDOW or window.end > 2 * cells.DAY:
        raise BusEnvError(f"{window} is past the limit of 24 hours, ending by 48:00; shorten it")
    return window


def _choose_day(bus: _Service, route: Route, rails: Sequence[_Service]) -> datetime.date:
    day = typical_day([bus.calendar, *(rail.calendar for rail in rails)])
    day = day or typical_day([bus.calendar])
    if day is None:
        raise bus.feed.error(f"route {route.id!r} runs on no day; leave out --route to list others")
    return day


def _idle(service: _Service, subject: str, day: datetime.date, option: str) -> BusEnvError:
    other = typical_day([service.calendar])
    return service.feed.error(
        f"{subject} on {spell(day)}; its calendar {service.calendar.span()}"
        + (f". Try {option} {other}" if other else "")
    )


def _route_runs(timetable: Timetable, bus: _Service, route: Route, day: datetime.date) -> list[Run]:
    runs = [run for run in timetable.runs if run.trip.route == route.id]
    untimed = [trip.id for trip in timetable.untimed if trip.route == route.id]
    if untimed:
        warnings.warn(
            f"{len(untimed)} trip(s) of route {route.id!r}, such as {untimed[0]!r}, have no times "
            "at their first and last stops in stop_times.txt, and are left out",
            stacklevel=3,
        )
    if any(run.start in timetable.window for run in runs):
        return runs
    if not bus.calendar.runs_on(day):
        raise _idle(bus, f"route {route.id!r} does not run", day, "--date")
    starts = timetable.service_hours.get(route.id)
    hours = f"; they start from {clock(starts[0])} to {clock(starts[1])}" if starts else ""
    raise bus.feed.error(
        f"no trip of route {route.id!r} starts from {timetable.window} on {spell(day)}{hours}. "
        "Choose other times with --from and --to"
    )


def _rail_stations(
    rail: _Service, day: datetime.date, window: Window, ring: Ring, walk: float
) -> list[Station]:
    timetable = Timetable(rail.feed, rail.routes, rail.calendar.shifts(day), window)
    stations = find_stations(timetable, rail.routes, ring.boarding, walk)
    if not stations:
        warnings.warn(
            f"no train in {rail.feed.path} stops within {walk:g} m of the route from {window}; "
            "--walk looks further",
            stacklevel=3,
        )
    return stations


def _without_dwell(scenario: Scenario) -> Scenario:
    """Shorten every link alike, until driving and the expected dwell take the scheduled time."""

    def scaled(factor: float) -> Scenario:
        stops = (
            replace(s, link_time=max(1, round(time * factor, 1)))
            for s, time in zip(scenario.stops, scenario.link_times, strict=True)
        )
        return replace(scenario, stops=tuple(stops))

    rests = sum(stop.layover for stop in scenario.stops)
    low, high = 0.0, 1.0
    for _ in range(12):
        factor = (low + high) / 2
        too_slow = scaled(factor).lap_time > scenario.loop_time + rests
        low, high = (low, factor) if too_slow else (factor, high)
    if low < 0.25:
        raise BusEnvError(
            "--subtract-dwell would leave under a quarter of the scheduled time for driving; "
            "lower the demand or --door-time"
        )
    note = f"stops.link_time: {low:.1%} of the scheduled time is driving, and the rest is dwell."
    return replace(scaled(low), assumptions=(*scenario.assumptions, note))


def import_gtfs(
    feed: PathLike,
    route: str,
    *,
    date: datetime.date | str | None = None,
    start: str = "07:00",
    end: str = "09:00",
    rail: PathLike | Sequence[PathLike] = (),
    rail_date: datetime.date | str | None = None,
    walk: float = DEFAULT_WALK,
    direction: int | None = None,
    n_buses: int | None = None,
    boardings: PathLike | None = None,
    assumed: Assumed | None = None,
    subtract_dwell: bool = False,
    encoding: str | None = None,
) -> Scenario:
    """A scenario, in seconds from `start`, for one route of a GTFS feed.

    Args:
        feed: A zip or a folder.
        route: A route_id, or else a route's short or long name.
        date: The service day. None picks a typical weekday, which the description names.
        start: When the episode starts (`--from`). Hours go on past 24, as in GTFS.
        end: When it ends (`--to`).
        rail: Feeds to take trains from. Without any, they come from `feed`.
        rail_date: The service day in those feeds, where it has to differ from `date`.
        walk: The furthest that a station may be from a stop, in metres; 0 leaves trains out.
        direction: The direction_id to start with, or to take of a loop that runs both ways.
        n_buses: A fleet size in place of the timetable's.
        boardings: A CSV of counted boardings at each stop.
        assumed: Demand and the other values that GTFS does not hold.
        subtract_dwell: Take the expected dwell out of the scheduled link times.
        encoding: The code page of files that are not Unicode.
    """
    window, assumed = _window(start, end), assumed or Assumed()
    walk = number("--walk", walk, most=limits.MAX_WALK)
    day = None if date is None else cells.date("--date", str(date))
    rail_day = None if rail_date is None else cells.date("--rail-date", str(rail_date))
    paths = [rail] if isinstance(rail, str | os.PathLike) else rail or ()
    rail_feeds = [Feed(p, encoding) for p in {Path(p).resolve(): p for p in paths}.values()]
    if rail_day and not rail_feeds:
        raise BusEnvError("--rail-date goes with --rail; add that, or leave it out")
    source = Feed(feed, encoding)
    routes = read_routes(source)
    line = find_route(source, routes, str(route))
    trips = count_trips(source, routes)
    bus = _service(source, [line], trips)
    rails = [_rail_service(rail_feed) for rail_feed in rail_feeds if walk]
    day = day or _choose_day(bus, line, [] if rail_day else rails)

    own_trains = [r for r in routes.values() if r.on_rails and r != line and walk and not rails]
    everything = _service(source, [line, *own_trains], trips) if own_trains else bus
    timetable = Timetable(source, everything.routes, everything.calendar.shifts(day), window)
    runs = _route_runs(timetable, bus, line, day)
    legs = find_legs(timetable, runs, direction)
    along = runs_along(timetable, runs, legs)
    ring = join(timetable, along, legs)
    if others := sum(r.start in window for r in runs) - sum(r.start in window for r in along):
        ring.assumptions.append(f"{others} trip(s) that mostly take another way are left out.")
    fleet = fleet_size(along, legs, window)
    counts = None if boardings is None else read_boardings(boardings, ring, window, encoding)

    stations = find_stations(timetable, {r.id for r in own_trains}, ring.boarding, walk)
    for service in rails:
        if not service.calendar.runs_on(rail_day or day):
            raise _idle(service, "no train runs", rail_day or day, "--rail-date")
        stations += _rail_stations(service, rail_day or day, window, ring, walk)
    add_passengers(ring, stations, fleet * window.length / ring.lap, window, assumed, counts)
    if n_buses is not None:
        ring.assumptions.append(f"n_buses: {n_buses}, where the timetable needs {fleet}.")
    if date is None:
        ring.assumptions.append(f"No date was given; {spell(day)} was picked as a typical day.")

    agencies = {r.agency for service in (bus, *rails) for r in service.routes.values()} - {""}
    scenario = Scenario(
        name=line.name,
        description=f"Route {line.id} on {spell(day)}, {window}, from the GTFS timetable"
        + (f" of {' and '.join(sorted(agencies))}" if agencies else "")
        + (f", with the trains of {spell(rail_day)}." if rail_day else "."),
        assumptions=(*ring.assumptions, *assumed.sentences()),
        stops=tuple(ring.stops),
        n_buses=fleet if n_buses is None else n_buses,
        start_time=window.start,
        horizon=window.length,
        decision_interval=DECISION_INTERVAL,
        arrivals="poisson",
        capacity=assumed.capacity,
        boarding_rate=assumed.boarding_rate,
        alighting_rate=assumed.alighting_rate,
        door_time=assumed.door_time,
        link_cv=assumed.link_cv,
        max_hold=assumed.max_hold,
    )
    if scenario.demand.utilisation >= 1:
        warnings.warn(
            f"this demand needs {scenario.demand.utilisation:.1f} times what the fleet can carry; "
            "check its units, or raise --capacity or --buses",
            OverloadWarning,
            stacklevel=2,
        )
    return _without_dwell(scenario) if subtract_dwell else scenario
