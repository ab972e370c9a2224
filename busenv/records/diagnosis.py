"""Where, when and how badly the buses in some records bunch, route by route."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from busenv.errors import BusEnvError
from busenv.gtfs.reading.feed import Feed
from busenv.gtfs.reading.network import read_routes
from busenv.gtfs.reading.schedule import FeedSchedule
from busenv.output import PathLike
from busenv.records import findings
from busenv.records.buses import Buses, find_buses, with_feed_times
from busenv.records.findings import RouteDiagnosis
from busenv.records.fit.calibration import Dates, spell_days
from busenv.records.log import RecordsWarning, Remarks
from busenv.records.reading.reader import Records
from busenv.records.regularity import FIGURES, FREQUENT, departures
from busenv.records.service.cancellations import without_cancelled
from busenv.records.service.cleaning import clean
from busenv.records.service.days import lay_out
from busenv.records.service.patterns import Network
from busenv.tables.dates import date_of, day_number
from busenv.tables.times import DAY, time_of_day

_MARGIN = 3600  # seconds round the window, in which a bus may be the one before
_PLANS = {
    "records": "A hole in the planned times is taken for a trip that ran but was not logged.",
    "nearest": "Each trip is matched to the feed's nearest, which flatters punctuality.",
}


@dataclass(frozen=True)
class Diagnosis:
    """What `diagnose` found.

    Attributes:
        routes: The worst first.
        dates: The days that it rests on.
        notes: What concerns all routes.
    """

    routes: list[RouteDiagnosis]
    dates: list[datetime.date]
    notes: list[str]

    def as_dict(self) -> dict[str, Any]:
        routes = [route.as_dict() for route in self.routes]
        return dict(routes=routes, dates=list(map(str, self.dates)), notes=self.notes)


def _note_plan(buses: Buses, rows: pl.DataFrame, cancelled: int, log: Remarks) -> None:
    """Say what is known of the trips that were not logged."""
    log.remarks += [_PLANS[buses.plan]] if buses.plan in _PLANS else []
    seen = pl.col("time").filter("known")
    inside = pl.col("time").is_between(seen.min(), seen.max()).over("day", "direction", "stop")
    absent = rows.filter(inside & (pl.col("run") < 0)).n_unique(["day", "run"])
    what = "trips with no record, taken to have run; if they did not, the service was worse"
    log.count(what, absent)
    log.count("cancelled trips, whose gaps count", cancelled)
    what = "days on which every missing trip counts as a gap, for want of the cancelled ones' times"
    log.count(what, len(buses.cancelling))


def _route(
    route: str,
    name: str,
    visits: pl.DataFrame,
    trips: pl.DataFrame,
    cancelled: pl.DataFrame,
    stop_ids: list[str],
    feed: FeedSchedule | None,
    window: tuple[int, int],
) -> RouteDiagnosis:
    log, used = Remarks(), visits["stop"].drop_nulls().unique().sort()
    stop_ids = [stop_ids[stop] for stop in used]
    first_stop = pl.col("stop").replace_strict(used, range(len(used)), default=None)
    cancelled = cancelled.filter(route=route).with_columns(first_stop)
    visits = visits.with_columns(pl.col("stop").rank("dense").cast(pl.Int32) - 1)
    visits = clean(visits, window[0] - _MARGIN, window[1] + _MARGIN, log)
    if not len(visits):
        raise BusEnvError("it has no trip with two times in these hours")
    network = Network(visits, stop_ids)
    days = lay_out(network.place(visits, log), trips, network, 0, log)
    buses = find_buses(days, network, cancelled, feed, route, log)
    during = pl.col("time").is_between(*window)
    rows = departures(buses.table, buses.plan, buses.cancelling).filter(during)
    _note_plan(buses, rows, len(cancelled), log)

    figures = rows.select(**FIGURES, headway=pl.median("usual")).fill_nan(None).row(0, named=True)
    stops = rows.group_by("direction", "stop", "round").agg(**FIGURES).filter(pl.col("gaps") > 0)
    for figure in ("headway_cv", "excess_wait") if len(stops) else ():
        figures[figure] = float(np.average(stops[figure].fill_nan(0), weights=stops["gaps"]))
    rare = figures["on_time"] is not None and (figures["headway"] or DAY) > FREQUENT + 30
    judged_by = "punctuality" if rare else "gaps"
    if not (rare or figures["gaps"]):
        raise BusEnvError("no two buses in a row were logged at any stop in these hours")
    directions = []
    for (number,), own in sorted(
        rows.filter("known").partition_by("direction", as_dict=True).items()
    ):
        labels = [stop_ids[stop] for stop in network.main_pattern(number)]
        names = [feed.places[s].name if feed and s in feed.places else s for s in labels]
        line = pl.DataFrame(dict(stop=network.main_pattern(number), stop_id=labels, name=names))
        every = buses.table.filter(pl.col("direction") == number, during)
        if own["stop"].is_in(network.main_pattern(number)[:-1]).any():
            directions.append(findings.direction(own, every, line, judged_by))
    count = rows.filter("logged").n_unique(["day", "run"])
    lines = findings.sentences(figures, rows, judged_by, bool(buses.plan))
    lines += [way.sentence for way in directions]
    if count < findings.FEW_TRIPS:
        lines.append(f"These figures rest on only {count} trips, so they are rough.")
    shown = ("headway_cv", "bunched", "gapped", "on_time", "excess_wait", "headway")
    return RouteDiagnosis(
        route=route,
        name=name,
        judged_by=judged_by,
        unreliable=1 - figures["on_time"] if rare else figures["uneven"],
        **{figure: figures[figure] for figure in shown},
        trips=count,
        sentences=lines,
        notes=log.lines(),
        directions=directions,
    )


def _chosen(records: Records, routes: Iterable[str] | str | None, dates: Dates) -> pl.DataFrame:
    """The rows of `records.trips` that are asked for, with the cancelled ones."""
    named = [routes] if isinstance(routes, str) else routes or records.routes()
    wanted = [records.find_route(str(route)) for route in named]
    trips = records.trips.filter("in_service", pl.col("route").is_in(wanted))
    known = set(trips["day"])
    listed = [dates] if isinstance(dates, str | datetime.date) else dates or ()
    days = {day_number("--dates", date) for date in listed} or known
    if lacking := days - known:
        raise BusEnvError(
            f"--dates has {spell_days(map(date_of, lacking))}, when there are no trips; the "
            f"records have {spell_days(map(date_of, known))}"
        )
    return trips.filter(pl.col("day").is_in(list(days)))


def diagnose(
    records: Records | PathLike,
    *,
    gtfs: PathLike | None = None,
    routes: Iterable[str] | str | None = None,
    dates: Dates = None,
    start: str = "00:00",
    end: str = "48:00",
) -> Diagnosis:
    """Measure how evenly and punctually each route ran, and rank the routes. Nothing is simulated.

    Args:
        records: A folder of TIDES tables, or `Records` for files that need options.
        gtfs: A feed, for the names of stops and for the trips that were planned.
        routes: The `route_id` of each route to look at. None takes all.
        dates: The days to look at. None takes all.
        start: Only departures from this time of day count.
        end: And only those up to this one. After midnight, write 25:00 for 01:00.
    """
    window, log = (time_of_day("--from", start), time_of_day("--to", end)), Remarks()
    if window[1] <= window[0]:
        raise BusEnvError("--to must be later than --from; after midnight, write 25:00 for 01:00")
    records = records if isinstance(records, Records) else Records(records)
    source = Feed(gtfs, records.encoding) if gtfs else None
    trips = _chosen(records, routes, dates)
    visits, stop_ids = records.visits(trips, log)
    visits, cancelled = without_cancelled(records, trips, visits)
    own, feed, names = trips[visits["run"]], None, {}
    if source:
        records.progress("Reading the timetable", 0)
        feed = FeedSchedule(source, set(trips["route"]), set(trips["day"]), set(trips["trip"]))
        names = {route.id: route.name for route in read_routes(source).values()}
        labels = own.select(id="trip", stop_id=pl.Series(stop_ids).gather(visits["stop"]))
        visits = with_feed_times(visits, labels, feed)
    parts = visits.with_columns(own["route"]).partition_by("route", as_dict=True, include_key=False)
    results, faults = [], []
    for number, route in enumerate(listed := sorted(set(trips["route"]))):
        records.progress("Measuring the routes", number / len(listed))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RecordsWarning)
            try:
                if (route,) not in parts:
                    raise BusEnvError("it has no stop visits")
                name, own = names.get(route, route), parts.pop((route,))
                results.append(_route(route, name, own, trips, cancelled, stop_ids, feed, window))
            except BusEnvError as error:
                faults.append(f"route {route} is left out: {error}")
        for warning in caught:
            warnings.warn(f"route {route}: {warning.message}", warning.category, stacklevel=2)
    if not results:
        raise BusEnvError(f"no route can be measured. The first, {faults[0]}")
    for fault in faults:
        log.warn(fault)
    if rough := [found.route for found in results if found.trips < findings.FEW_TRIPS]:
        few = f"With under {findings.FEW_TRIPS} trips, a route's rank may be chance"
        log.remarks += [f"{few}: {', '.join(rough)}."] * (len(results) > 1)
    results.sort(key=lambda r: (-round(r.unreliable or 0, 9), -round(r.headway_cv or 0, 9)))
    return Diagnosis(results, sorted(map(date_of, set(trips["day"]))), log.lines())
