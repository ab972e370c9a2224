"""From a GTFS feed to a scenario."""

from __future__ import annotations

import datetime
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from busenv.errors import BusEnvError, OverloadWarning, number
from busenv.gtfs import cells, limits
from busenv.gtfs.blocks import borrowed, successive
from busenv.gtfs.calendar import spell
from busenv.gtfs.counted import Counted, load_counts, match_counts
from busenv.gtfs.draft import Draft
from busenv.gtfs.frequency import (
    TOLERANCE,
    Frequencies,
    compare,
    scheduled_calls,
    warn_of_long_gaps,
)
from busenv.gtfs.passengers import add_trains, add_walkers, with_counted_totals, with_destinations
from busenv.gtfs.patterns import draft_timetable
from busenv.gtfs.ring import draft_loop, without_dwell
from busenv.gtfs.settings import TIMETABLE_ONLY, Assumed
from busenv.gtfs.sources import Sources
from busenv.gtfs.timetable import Window
from busenv.output import PathLike, printable
from busenv.ridership import Ridership
from busenv.ridership.counts import Counts
from busenv.scenario import Scenario, fields
from busenv.scenario.text import located
from busenv.scenario.writing import WIDTH

SERVICES = ("auto", "timetable", "loop")
DEFAULT_WALK = 250.0
DECISION_INTERVAL = 30.0
MOST_NEIGHBOURS = 15  # that the report names


class _Result(NamedTuple):
    scenario: Scenario
    draft: Draft
    counted: Counted | None
    frequencies: Frequencies


@dataclass(frozen=True)
class _Builder:
    """Makes the loop or the timetable of the same routes, with the same passengers."""

    sources: Sources
    assumed: Assumed
    counts: Counts | None
    counts_path: str
    notes: list[str]
    direction: int | None
    n_buses: int | None
    subtract_dwell: bool

    def _complete(self, draft: Draft) -> _Result:
        timetable, assumed, counted = self.sources.timetable, self.assumed, None
        horizon = timetable.window.length
        if not draft.boarding:
            raise timetable.feed.error(
                f"no bus can be boarded from {timetable.window}, as trips only end then. Choose "
                "other times with --from and --to"
            )
        if self.counts:
            with located(self.counts_path):
                counted = match_counts(self.counts, timetable, draft, self.counts_path)
        add_walkers(draft, horizon, assumed.per_hour, counted)
        add_trains(draft, self.sources.stations(draft.boarding), horizon, assumed, counted)
        scenario = Scenario(
            name=self.sources.name,
            description=self.sources.description,
            assumptions=(*draft.assumptions, *self.notes, *assumed.sentences()),
            stops=tuple(replace(stop, berths=assumed.berths) for stop in draft.stops),
            start_time=timetable.window.start,
            horizon=horizon,
            decision_interval=DECISION_INTERVAL,
            arrivals="poisson",
            **assumed.scenario_fields(),
            **draft.fields,
        )
        scenario = with_destinations(scenario, draft, counted)
        if scenario.timetabled and counted:
            scenario = with_counted_totals(scenario, counted)
        if self.subtract_dwell and not scenario.timetabled:
            scenario = without_dwell(scenario)
        return _Result(scenario, draft, counted, compare(scenario, timetable, draft))

    def timetable(self) -> _Result:
        timetable, runs = self.sources.timetable, self.sources.runs
        if self.direction is not None:
            runs = [run for run in runs if run.trip.direction == str(self.direction)]
            if not any(map(timetable.under_way, runs)):
                raise BusEnvError(
                    f"no trip from {timetable.window} has direction_id {self.direction}; "
                    "leave out --direction"
                )
        draft = draft_timetable(timetable, runs, self.sources.routes, self.assumed.layover)
        return self._complete(draft)

    def _loop_draft(self) -> Draft:
        return draft_loop(self.sources.timetable, self.sources.runs, self.direction, self.n_buses)

    def loop(self) -> _Result:
        return self._complete(self._loop_draft())

    def _faithful_loop(self) -> _Result | str:
        """The loop if it gives every stop its scheduled calls, and else the reason why not."""
        timetable, pairs = self.sources.timetable, successive(self.sources.runs)
        if any(
            timetable.under_way(run) and borrowed(timetable, run, after) for run, after in pairs
        ):
            return "its buses also drive other routes"
        try:
            draft = self._loop_draft()
            if lacking := list(scheduled_calls(timetable, draft).keys() - set(draft.places)):
                example = min(place.name for place in lacking)
                return f"a loop would leave out {len(lacking)} stop(s), such as {example}"
            if draft.drives_empty:
                return "no trip leads back, so a loop's buses would drive far with nobody on board"
            result = self._complete(draft)
        except BusEnvError:  # the timetable meets the same error, unless it is the loop's own
            return "its trips do not make a loop"
        off = result.frequencies.worst()
        return f"on a loop, {result.frequencies.at(off[0])}" if off else result

    def best(self) -> tuple[_Result, str]:
        """The loop where it is faithful and else the timetable, with the reason."""
        with warnings.catch_warnings(record=True) as held:
            warnings.simplefilter("always")
            loop = self._faithful_loop()
        if isinstance(loop, str):
            return self.timetable(), loop
        for warning in held:
            warnings.warn(warning.message, stacklevel=2)
        return loop, f"it gives every stop its scheduled calls within {TOLERANCE:.0%}"


def _window(start: str, end: str) -> Window:
    window = Window(cells.time("--from", str(start)), cells.time("--to", str(end)))
    if window.length <= 0:
        raise BusEnvError("--to must be later than --from; after midnight, write 25:00 for 01:00")
    if window.length > limits.MAX_WINDOW or window.end > 2 * cells.DAY:
        raise BusEnvError(f"{window} is past the limit of 24 hours, ending by 48:00; shorten it")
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


def _warn_of_doubts(result: _Result, sources: Sources) -> None:
    scenario, frequencies = result.scenario, result.frequencies
    # On a timetable, a call that is due at an edge of the window may fall either side of it.
    if off := frequencies.worst(slack=1 if scenario.timetabled else 0):
        remedy = "--service timetable runs the trips as they are"
        if scenario.timetabled:
            remedy = "Buses do not keep to their times; check the demand, dwell and berths"
        warnings.warn(
            f"simulated calls differ from the scheduled ones by over {TOLERANCE:.0%} at {len(off)} "
            f"of {len(frequencies.places)} stops: {frequencies.at(off[0])}. {remedy}",
            stacklevel=3,
        )
    warn_of_long_gaps(sources.timetable, result.draft)
    if scenario.demand.utilisation >= 1:
        more = "--berths" if scenario.timetabled else "--buses"
        warnings.warn(
            f"this demand needs {scenario.demand.utilisation:.1f} times what the fleet can carry; "
            f"check its units, or raise --capacity or {more}",
            OverloadWarning,
            stacklevel=3,
        )


def _report(result: _Result, reason: str, sources: Sources) -> str:
    scenario, ours = result.scenario, {route.id for route in sources.routes}
    facts = {
        "Service": f"a {'timetable' if scenario.timetabled else 'loop'}, because {reason}",
        "Calls": str(result.frequencies),
    }
    if result.counted:
        facts["Riders"] = (
            f"{result.counted.summary}; the scenario expects {scenario.demand.passengers:,.0f}"
        )
    sharing = sources.timetable.neighbours.sharing({stop.id for stop in scenario.stops})
    names = [
        f"{route}{f' ({short})' * (short not in ('', route))} at {stops}"
        for route, stops in sorted(sharing.items(), key=lambda item: (-item[1], item[0]))
        if route in sources.every_route and route not in ours
        for short in [sources.every_route[route].short_name]
    ]
    if names:
        more = [f"{len(names) - MOST_NEIGHBOURS} more"] * (len(names) > MOST_NEIGHBOURS)
        facts["Shared"] = (
            "other routes call at some of these stops on this day, and are not simulated: "
            f"{', '.join(names[:MOST_NEIGHBOURS] + more)}. Repeat --route to add them"
        )
    return "\n".join(
        textwrap.fill(
            printable(fact), WIDTH, initial_indent=f"{label:<9}", subsequent_indent=" " * 9
        )
        for label, fact in facts.items()
    )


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
    encoding: str | None = None,
    report: Callable[[str], object] | None = None,
) -> Scenario:
    """A scenario, in seconds from `start`, for one or more routes of a GTFS feed.

    Args:
        feed: A zip or a folder.
        route: A route_id, or else a route's short or long name; or a list of them.
        service: "timetable" runs the trips as they are, and "loop" sends a fixed fleet round the
            usual stops. "auto" takes the loop only if it gives every stop its scheduled calls.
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
        encoding: The code page of files that are not Unicode.
        report: Is given a text, as `print` could be: the service that was chosen, its scheduled
            and simulated calls, the counted riders, and the routes that share its stops.
    """
    window, assumed = _window(start, end), assumed or Assumed()
    walk = number("--walk", walk, most=limits.MAX_WALK)
    day = None if date is None else cells.date("--date", str(date))
    rail_day = None if rail_date is None else cells.date("--rail-date", str(rail_date))
    several = isinstance(route, Iterable) and not isinstance(route, str)
    if not (wanted := [str(name) for name in (route if several else [route])]):
        raise BusEnvError("route is an empty list; give at least one route")
    service = fields.choice(*SERVICES)("service", service)
    sources = Sources(feed, wanted, window, day, rail, rail_day, walk, encoding)
    service, reason = _settle_service(service, len(sources.routes), n_buses, direction, assumed)

    counts, path = None, ""
    if boardings is not None:
        table = boardings if isinstance(boardings, Ridership) else Ridership(boardings)
        with located(path := str(table.path)):
            counts = load_counts(table, sources.routes, sources.day, window, encoding)
    notes = [f"No date was given; {spell(sources.day)} was picked as a typical day."] * (not day)
    builder = _Builder(sources, assumed, counts, path, notes, direction, n_buses, subtract_dwell)
    if service == "auto":
        result, reason = builder.best()
    else:
        result = builder.loop() if service == "loop" else builder.timetable()
    _warn_of_doubts(result, sources)
    if report:
        report(_report(result, reason, sources))
    return result.scenario
