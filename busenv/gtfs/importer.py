"""From a GTFS feed to a scenario."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Iterable, Sequence

from busenv.cost import JOURNEY, CostLike, checked_cost
from busenv.errors import BusEnvError, located, number
from busenv.gtfs import limits
from busenv.gtfs.builder import Builder
from busenv.gtfs.day.runs import TimeWindow
from busenv.gtfs.day.sources import Sources
from busenv.gtfs.demand.counted import load_counts
from busenv.gtfs.reading.calendar import spell
from busenv.gtfs.report import summary, warn_of_doubts
from busenv.gtfs.settings import TIMETABLE_ONLY, Assumed
from busenv.output import PathLike
from busenv.ridership import Ridership
from busenv.scenario import Scenario, fields
from busenv.tables.dates import read_date
from busenv.tables.times import check_window, time_of_day

SERVICES = ("auto", "timetable", "loop")
DEFAULT_WALK = 250.0


def _window(start: str, end: str) -> TimeWindow:
    window = TimeWindow(time_of_day("--from", str(start)), time_of_day("--to", str(end)))
    check_window(str(window), window.start, window.end)
    return window


def _settle_service(
    service: str, n_routes: int, n_buses: int | None, direction: int | None, assumed: Assumed
) -> tuple[str, str]:
    """The kind of service that the options call for, and why; "auto" if they leave it open."""
    loop = ["--service loop"] * (service == "loop") + ["--buses"] * (n_buses is not None)
    timetable = ["--service timetable"] * (service == "timetable")
    timetable += ["more than one --route"] * (n_routes > 1)
    timetable += [
        f"--{name.replace('_', '-')}" for name in TIMETABLE_ONLY if getattr(assumed, name)
    ]
    if loop and timetable:
        raise BusEnvError(
            f"{loop[0]} makes a loop, and {timetable[0]} a timetable; leave one of them out"
        )
    loop += ["--direction"] * (direction is not None)
    if timetable or loop:
        return "timetable" if timetable else "loop", f"{(timetable or loop)[0]} was given"
    return "auto", ""


def import_gtfs(
    feed: PathLike,
    route: str | Sequence[str],
    *,
    service: str = "auto",
    date: datetime.date | str | None = None,
    start: str = "07:00",
    end: str = "09:00",
    rail: PathLike | Sequence[PathLike] = (),
    rail_date: datetime.date | str | None = None,
    walk: float = DEFAULT_WALK,
    direction: int | None = None,
    n_buses: int | None = None,
    boardings: PathLike | Ridership | None = None,
    assumed: Assumed | None = None,
    subtract_dwell: bool = False,
    random_arrivals: bool = False,
    cost: CostLike = JOURNEY,
    encoding: str | None = None,
    report: Callable[[str], object] | None = None,
) -> Scenario:
    """A scenario, in seconds from `start`, for one or more routes of a GTFS feed.

    Args:
        feed: A zip or a folder.
        route: A route_id, or else a route's short or long name; or a list of them.
        service: "timetable" runs the trips as they are, and "loop" sends a fixed fleet round the
            usual stops. "auto" takes the loop only if buses are at most 11 minutes apart, and it
            gives every stop its scheduled calls.
        date: The service day. None picks a typical weekday, which the description names.
        start: When the episode starts (`--from`). Hours go on past 24, as in GTFS.
        end: When it ends (`--to`).
        rail: Feeds to take trains from. Without any, they come from `feed`.
        rail_date: The service day in those feeds, where it has to differ from `date`.
        walk: The furthest that a station may be from a stop, in metres; 0 leaves trains out.
        direction: The direction_id to start with, or to take of a loop that runs both ways.
            It implies the loop. With service="timetable", only its trips are taken.
        n_buses: A fleet size in place of the timetable's. It implies the loop.
        boardings: A CSV of counted boardings at each stop, or a `Ridership` that describes one.
        assumed: Demand and the other values that GTFS does not hold.
        subtract_dwell: Take the expected dwell out of a loop's link times, as a timetable does.
        random_arrivals: Passengers come at random, even where buses are far apart. On a loop
            they always do.
        cost: What the scenario is scored by: "journey", "waiting" or a `busenv.Cost`.
        encoding: The code page of files that are not Unicode.
        report: Is given a text, as `print` could be: the service that was chosen, its scheduled
            and simulated calls, the counted riders, and the routes that share its stops.
    """
    window, assumed = _window(start, end), assumed or Assumed()
    walk = number("--walk", walk, most=limits.MAX_WALK)
    day = None if date is None else read_date("--date", str(date))
    rail_day = None if rail_date is None else read_date("--rail-date", str(rail_date))
    several = isinstance(route, Iterable) and not isinstance(route, str)
    if not (wanted := [str(name) for name in (route if several else [route])]):
        raise BusEnvError("route is an empty list; give at least one route")
    service = fields.choice(*SERVICES)("service", service)
    scoring = fields.flag("random_arrivals", random_arrivals), checked_cost("cost", cost)
    sources = Sources(feed, wanted, window, day, rail, rail_day, walk, encoding)
    service, reason = _settle_service(service, len(sources.routes), n_buses, direction, assumed)

    counts, path = None, ""
    if boardings is not None:
        table = boardings if isinstance(boardings, Ridership) else Ridership(boardings)
        with located(path := str(table.path)):
            counts = load_counts(table, sources.routes, sources.day, window, encoding)
    notes = [f"No date was given; {spell(sources.day)} was picked as a typical day."] * (not day)
    builder = Builder(
        sources, assumed, counts, path, notes, direction, n_buses, subtract_dwell, *scoring
    )
    if service == "auto":
        result, reason = builder.best()
    else:
        result = builder.loop() if service == "loop" else builder.timetable()
    warn_of_doubts(result, sources)
    if report:
        report(summary(result, reason, sources))
    return result.scenario
