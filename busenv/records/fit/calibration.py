"""From records to a scenario, and how well it fits."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from busenv.errors import BusEnvError, number, whole
from busenv.output import PathLike
from busenv.records import limits
from busenv.records.fit import measures, sources
from busenv.records.fit.boardings import with_boardings
from busenv.records.fit.checks import MARGIN, Tally, note_gaps
from busenv.records.fit.comparison import FitComparison, Side
from busenv.records.fit.drafting import draft_scenario
from busenv.records.fit.feed import read_feed
from busenv.records.fit.matching import match
from busenv.records.fit.stoppages import SeenIncidents, find_incidents
from busenv.records.log import Remarks
from busenv.records.reading.clocks import TIME
from busenv.records.reading.reader import Records
from busenv.records.service.cancellations import without_cancelled
from busenv.records.service.cleaning import clean
from busenv.records.service.days import Days, lay_out
from busenv.records.service.patterns import Network
from busenv.records.service.timetable import SeenTimetable, find_timetable, is_scheduled
from busenv.ridership import Ridership
from busenv.scenario import Scenario
from busenv.scenario.summary import FIT
from busenv.scenario.turning_places import with_turn_backs
from busenv.tables.dates import date_of, day_number
from busenv.tables.times import check_window, clock, parse_clock

Dates = Iterable[str | datetime.date] | str | datetime.date | None
_VISITS = 100_000  # that are simulated for each trial of a value, within these numbers of episodes:
_EPISODES = (6, 40)
_DAYTIME, _ROUND = ("06:00", "20:00"), 900  # the default window, and seconds to narrow it by


@dataclass(frozen=True)
class Calibration:
    """A fitted scenario.

    Attributes:
        notes: What was dropped from the fitted days' records or mended, and why.
        fit: The scenario beside the fitted days.
        check: The scenario beside the days that were left out, if any were.
        incidents: The cancelled trips, stoppages and late starts of the fitted days.
    """

    scenario: Scenario
    notes: list[str]
    fit: FitComparison
    check: FitComparison | None
    incidents: SeenIncidents

    @property
    def comparisons(self) -> list[FitComparison]:
        return [self.fit, self.check] if self.check else [self.fit]

    def verdict(self) -> list[str]:
        """Where the fit is poor, judged on the days that were left out if there are any."""
        caution = "No day was left out, so this flatters the scenario; --check-dates tests it."
        return (
            self.check.verdict(self.fit.observed) if self.check else [*self.fit.verdict(), caution]
        )


def _window(start: str | None, end: str | None) -> tuple[int, int]:
    start, end = _DAYTIME[0] if start is None else start, _DAYTIME[1] if end is None else end
    first, last = parse_clock(str(start)), parse_clock(str(end))
    if first is None or last is None:
        raise BusEnvError(f"--from and --to take times like 06:00, not {start!r} and {end!r}")
    check_window("the window", first, last)
    return first, last


def _covered(
    visits: pl.DataFrame, window: tuple[int, int], free: tuple[bool, bool], log: Remarks
) -> tuple[int, int]:
    """The window, with each `free` end moved in if the records stop well short of it."""
    first, last = visits.select(a=TIME.min(), b=TIME.max()).row(0)
    if first is None:
        return window
    start = -int(-first // _ROUND) * _ROUND if free[0] and first > window[0] + MARGIN else window[0]
    end = round(last / _ROUND) * _ROUND if free[1] and last < window[1] - MARGIN else window[1]
    if start >= end or (start, end) == window:
        return window
    log.remarks.append(
        f"The records cover only part of the day, so the scenario runs from {clock(start)} to "
        f"{clock(end)}. Choose other times with --from and --to."
    )
    return start, end


def spell_days(days: Iterable[object]) -> str:
    texts = sorted(map(str, days))
    return (
        ", ".join(texts) if len(texts) <= 5 else f"{len(texts)} days from {texts[0]} to {texts[-1]}"
    )


def _days(dates: Dates, option: str, known: dict[datetime.date, int]) -> list[int]:
    listed = [dates] if isinstance(dates, str | datetime.date) else dates or ()
    days = sorted({day_number(option, date) for date in listed})
    for day in days:
        if date_of(day) not in known:
            raise BusEnvError(
                f"{option} has {date_of(day)}, when the route has no trips; it has them on "
                f"{spell_days(known)}"
            )
    return days


def _weekdays(known: dict[datetime.date, int], checked: list[int], log: Remarks) -> list[int]:
    """Monday to Friday, but for holidays and days that were mostly not logged."""
    counts = {day_number("a date", d): n for d, n in known.items() if d.weekday() < 5}
    counts = {day: count for day, count in counts.items() if day not in checked}
    if not counts:
        raise BusEnvError(f"no weekday is left to fit; choose --dates from {spell_days(known)}")
    least = 0.7 * np.median(list(counts.values()))
    if thin := [date_of(day) for day, count in counts.items() if count < least]:
        log.remarks.append(f"Left out for having far fewer trips than usual: {spell_days(thin)}.")
    return [day for day, count in counts.items() if count >= least]


def _cleaned(
    visits: pl.DataFrame, days: list[int], window: tuple[int, int], log: Remarks
) -> pl.DataFrame:
    own = visits.filter(pl.col("day").is_in(days))
    usable = clean(own, window[0] - MARGIN, window[1] + MARGIN, log) if len(own) else own
    time = pl.coalesce("departure", "arrival")
    seen = set(usable.filter(time.is_between(*window))["day"].unique())
    span = f"from {clock(window[0])} to {clock(window[1])}"
    if not seen:
        first, last = own.select(a=time.min().clip(0), b=time.max().clip(0)).row(0)
        hint = "" if first is None else f"; the records run from {clock(first)} to {clock(last)}"
        remedy = "Choose other times with --from and --to, or other dates"
        raise BusEnvError(
            f"there is no usable visit {span} on {spell_days(map(date_of, days))}{hint}. "
            + " ".join([*log.lines(), remedy])
        )
    if empty := set(days) - seen:
        log.warn(f"left out for having no usable visit {span}: {spell_days(map(date_of, empty))}")
    return usable.filter(pl.col("day").is_in(list(seen)))


def calibrate(
    records: Records | PathLike,
    route: str,
    dates: Dates = None,
    start: str | None = None,
    end: str | None = None,
    *,
    check_dates: Dates = None,
    gtfs: PathLike | None = None,
    capacity: float | None = None,
    episodes: int | None = None,
    random_arrivals: bool = False,
    boardings: PathLike | Ridership | None = None,
    incidents: bool = False,
) -> Calibration:
    """Fit a timetabled scenario to a route's stop records.

    Args:
        records: A folder of TIDES tables, or `Records` for files that need options.
        route: Its `route_id`.
        dates: The days to fit. None takes the weekdays that are not in `check_dates`.
        start: The time of day at time 0. None is 06:00, or when the records begin if much later.
        end: The time of day when an episode ends. None is 20:00, or when they end if much earlier.
        check_dates: Days that are only compared with the result.
        gtfs: A feed, for the stops' names and places, the timetable and trains.
        capacity: Places on a bus. None is unlimited.
        episodes: Simulated days for each trial of a value. None chooses by the size of the route.
        random_arrivals: Passengers come at random, even where buses are far apart.
        boardings: A table of boardings at each stop, or a `Ridership` that describes one, as
            `import_gtfs` takes it. It replaces the records' own counts of who comes.
        incidents: Keep stoppages and late starts out of the everyday noise, and set `disruption`
            so that as many incidents are drawn as the records show.
    """
    window, log = _window(start, end), Remarks()
    capacity = capacity if capacity is None else number("capacity", capacity, positive=True)
    episodes = episodes if episodes is None else whole("episodes", episodes, most=200)
    records = records if isinstance(records, Records) else Records(records)
    route = records.find_route(str(route))
    known = records.routes()[route]
    checked = _days(check_dates, "--check-dates", known)
    fitted = _days(dates, "--dates", known) or _weekdays(known, checked, log)
    if both := set(fitted) & set(checked):
        raise BusEnvError(
            f"{spell_days(map(date_of, both))} cannot be both fitted and left out; "
            "take it out of --dates or --check-dates"
        )
    if max(known[date_of(day)] for day in fitted + checked) > limits.MAX_DAILY_TRIPS:
        raise BusEnvError(
            f"the route is past the limit of {limits.MAX_DAILY_TRIPS:,} trips a day; "
            "check that route_id tells routes apart"
        )

    trips = records.trips.filter(pl.col("route") == route, pl.col("day").is_in(fitted + checked))
    own = trips.filter(pl.col("day").is_in(fitted))
    log.count("trips dropped because they were not in service", (~own["in_service"]).sum())
    trips = trips.filter("in_service")
    visits, stop_ids = records.visits(trips, log, window)
    visits, cancelled = without_cancelled(records, trips, visits)
    of_the_fit = pl.col("day").is_in(fitted)
    log.count("trips dropped because they were cancelled", len(cancelled.filter(of_the_fit)))
    if start is None or end is None:
        window = _covered(visits.filter(of_the_fit), window, (start is None, end is None), log)
    horizon, cancelled = window[1] - window[0], cancelled.with_columns(pl.col("start") - window[0])
    middle, wider = date_of(fitted[len(fitted) // 2]), (window[0], window[1] + MARGIN)
    feed = read_feed(gtfs, route, middle, wider, log) if gtfs else None
    records.progress("Finding the patterns and the timetable", 0)
    tally = Tally(visits.filter(of_the_fit), stop_ids, window)
    left_out = _cleaned(visits, checked, window, Remarks()) if checked else None
    visits = _cleaned(visits, fitted, window, log)
    network = Network(visits, stop_ids)
    records.progress("Finding the patterns and the timetable", 0.3)
    visits = network.place(visits, log)
    days = lay_out(visits, trips, network, window[0], log)
    del visits
    records.progress("Finding the patterns and the timetable", 0.6)
    plan = feed.plan_for(days, network, log) if feed else None
    timetable = find_timetable(days, network, cancelled, plan and plan[:2], sure=bool(plan))
    if not plan and not is_scheduled(days) and len(days.dates) < 3:
        log.warn("a timetable inferred from fewer than three days keeps some of their delays")
    note_gaps(days, timetable, window, bool(boardings), log)
    if records.precision:
        days = replace(days, resolution=records.precision.median_gap)
    during = (timetable.starts >= 0) & (timetable.starts <= horizon)
    due = pl.col("start").is_between(0, horizon).fill_null(not is_scheduled(days))
    missed = int(timetable.cancelled[:, during].sum()) * is_scheduled(days)
    missed = max(missed, len(cancelled.filter(of_the_fit, due)))
    seen, calm = find_incidents(days, network, timetable, missed, horizon)
    named = spell_days(map(date_of, days.dates))
    draft = draft_scenario(
        calm if incidents else days,
        network,
        timetable,
        feed.stops(network, log) if feed else {},
        plan.times if plan else None,
        name=f"route {route}",
        route_id=route,
        description=f"Fitted to the records of {named}, {clock(window[0])} to {clock(window[1])}.",
        horizon=horizon,
        start_time=window[0],
        capacity=capacity,
        timed_arrivals=not random_arrivals,
    )
    if boardings:
        table = boardings if isinstance(boardings, Ridership) else Ridership(boardings)
        date = middle if not feed or feed.current else None
        draft.scenario = with_boardings(draft.scenario, table, gtfs, route, date, records.encoding)
    count = episodes or int(np.clip(_VISITS / len(draft.calls), *_EPISODES))
    scenario = match(draft, count, lambda share: records.progress("Simulating", share))
    scenario = with_turn_backs(scenario)
    scenario = replace(scenario, disruption=seen.disruption * incidents)
    simulated = measures.simulate(scenario, draft.calls, days.times, range(2 * count))
    planned = feed.trips_until(horizon) if feed else None
    doubts = tally.doubts(scenario, days, timetable, planned, log)

    def compare(kind: str, real: Days, attended: SeenTimetable) -> FitComparison:
        if incidents:  # the simulated days have cancellations of their own
            nothing = np.zeros_like(attended.cancelled)
            attended = replace(attended, cancelled=nothing, unserved=attended.unserved.clear())
        sides = [Side(v, horizon) for v in (real.visits, measures.as_logged(simulated, attended))]
        title = f"the {kind} ({spell_days(map(date_of, real.dates))})"
        return FitComparison(title, scenario, network, sides[0], sides[1], doubts)

    fit, check = compare("fitted days", days, timetable), None
    if left_out is not None:
        others = lay_out(network.place(left_out, Remarks()), trips, network, window[0], Remarks())
        slots = timetable.starts, timetable.patterns
        check = compare("days left out", others, find_timetable(others, network, cancelled, slots))
    verdict = FIT + "{}. {}".format(*(check or fit).grade())
    lines = verdict, *scenario.assumptions, *sources.of_incidents(seen, incidents)
    scenario = replace(scenario, assumptions=lines)
    return Calibration(scenario, log.lines() + sources.not_fitted(scenario), fit, check, seen)
