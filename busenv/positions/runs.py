"""Which trip each report is of, and the runs: one vehicle's reports of one trip, in order."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from busenv.errors import BusEnvError
from busenv.gtfs.reading.feed import Feed
from busenv.gtfs.reading.schedule import FeedSchedule
from busenv.gtfs.reading.shapes import read_shapes
from busenv.positions.reading import Positions
from busenv.positions.roads import Road
from busenv.records.log import Remarks
from busenv.tables import columns
from busenv.tables.dates import Dates
from busenv.tables.times import DAY, parse_clock

REPEATS = "reports dropped as repeats"
_BREAK = 2 * 3600  # seconds of silence, after which the same trip id is another run
_SOON = 360  # seconds within which a report of another trip may still show this one
_BATCH = 150_000  # reports that are placed at once


def _changes(*names: str) -> pl.Expr:
    return pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in names)


class RunPlan:
    """The feed's side of a log.

    Attributes:
        schedule: The trips that the log may name.
        signs: The log's, with a `vehicle` number, and the `trip`, its `road` and, for a repeated
            trip, its `start`. Those are null where the feed does not have them.
        along: The metres of each of the schedule's calls from its trip's first stop.
    """

    def __init__(self, feed: Feed, signs: pl.DataFrame, log: Remarks) -> None:
        clocks = {text: parse_clock(text) for text in signs["start_time"].drop_nulls().unique()}
        signs = signs.with_columns(
            day=columns.days(signs["start_date"], Dates("dmy")),
            start=pl.col("start_time").replace_strict(
                clocks or {"": 0}, default=None, return_dtype=pl.Int32
            ),
            vehicle=pl.col("vehicle_id").rank("dense").cast(pl.Int32),
        )
        described = signs.drop_nulls(["route_id", "day", "start"])
        self.schedule = schedule = FeedSchedule(
            feed, set(described["route_id"]), set(described["day"]), set(signs["trip_id"])
        )
        named = schedule.trips.select("trip", trip_id="id")
        signs = signs.join(named, "trip_id", "left", maintain_order="left").with_row_index("sign")
        found = self._by_departure(signs.filter(pl.col("trip").is_null()))
        signs = signs.update(found, "sign").sort("sign")
        self.roads, self.along = list[Road](), np.zeros(len(schedule.calls))
        roads = self._lay_roads(schedule.trips[signs["trip"].drop_nulls().unique().sort()], log)
        signs = signs.join(roads, "trip", "left", maintain_order="left")
        self.signs = signs.with_columns(
            pl.when(pl.col("road").is_not_null()).then("trip"), pl.when("repeated").then("start")
        )

    def _by_departure(self, signs: pl.DataFrame) -> pl.DataFrame:
        """The trips that a route, a date, a start and maybe a direction leave no doubt about."""
        found = [signs.select("sign", "trip").clear()]
        for (day,), own in signs.drop_nulls(["route_id", "day", "start"]).group_by("day"):
            trips = self.schedule.departures(day).select(
                "trip", "start", "direction", route_id="route"
            )
            way = pl.col("direction_id").cast(pl.String)
            pairs = own.drop("trip").join(trips, ["route_id", "start"])
            pairs = pairs.filter(way.is_null() | (way == pl.col("direction")))
            found.append(pairs.select("sign", "trip").unique("sign", keep="none"))
        return pl.concat(found)

    def _lay_roads(self, trips: pl.DataFrame, log: Remarks) -> pl.DataFrame:
        schedule, numbers, rows = self.schedule, dict[tuple[str, ...], int | None](), []
        shapes, stop_ids = (
            read_shapes(schedule.feed, set(trips["shape"])),
            schedule.calls["stop_id"],
        )
        names = ("trip", "shape", "first", "size", "repeated")
        for trip, shape, first, size, repeated in trips.drop_nulls("start").select(names).rows():
            key = (shape, *stop_ids[first : first + size].to_list())
            if key not in numbers:
                places = (schedule.places.get(stop) for stop in key[1:])
                stops = np.array([(p.lat, p.lon) if p else (None, None) for p in places], float)
                known = np.flatnonzero(~np.isnan(stops[:, 0]))
                numbers[key] = len(self.roads) if len(np.unique(stops[known], axis=0)) > 1 else None
                if numbers[key] is not None:
                    filled = [np.interp(np.arange(size), known, axis) for axis in stops[known].T]
                    self.roads.append(Road(np.transpose(filled), shapes.get(shape)))
                    what = "shapes that miss their trips' stops, replaced by straight lines"
                    log.count(what, shape in shapes and not self.roads[-1].shaped)
            if (road := numbers[key]) is not None:
                self.along[first : first + size] = (
                    self.roads[road].stops - self.roads[road].stops[0]
                )
                rows.append((trip, road, repeated))
        schema = {"trip": pl.Int32, "road": pl.Int32, "repeated": pl.Boolean}
        return pl.DataFrame(rows, schema, orient="row")

    def start_of(self, trip: int, start: int | None) -> int | None:
        """When a trip is due to start. One that is repeated needs a `start` that the feed has."""
        name, own = self.schedule.trips["id"][trip], self.schedule.trips["start"][trip]
        if name not in self.schedule.frequencies:
            return int(own)
        starts = () if start is None else (start, start + DAY)
        periods = self.schedule.frequencies[name]
        return next((time for time in starts if any(time in period for period in periods)), None)


def _with_neighbours(reports: pl.DataFrame) -> pl.DataFrame:
    """Lend each run the vehicle's reports just before and after it, as `lent` -1 and 1.

    A bus changes its trip's id at about the terminal, and these may show it there.
    """
    parts, own = [reports.with_columns(lent=pl.lit(0, pl.Int8))], ("trip", "start", "road")
    soon = ~_changes("vehicle") & (pl.col("time").diff() <= _SOON).fill_null(False)
    rows = np.flatnonzero(reports.select(_changes(*own) & soon).to_series())
    for side, giver, taker in ((-1, rows - 1, rows), (1, rows, rows - 1)):
        lent = reports[giver].with_columns(*reports[taker].select(own), lent=pl.lit(side, pl.Int8))
        parts.append(lent.drop_nulls(["vehicle", "lat"]))
    return pl.concat(parts, rechunk=False).drop_nulls("trip")


def find_runs(positions: Positions, plan: RunPlan, log: Remarks) -> pl.DataFrame:
    """The reports of the feed's trips, by road and then by `run`. It empties `positions`."""
    reports, positions.reports = positions.reports, positions.reports.clear()
    signs = plan.signs.select("vehicle", "trip", "start", "road")
    keys = ("vehicle", "time", "trip", "start")
    reports = reports.with_columns(*signs[reports["sign"]])
    reports = reports.sort(*keys, "lat", "lon", "sequence", "status", nulls_last=True)
    size, places = len(reports), reports.select(_changes(*keys, "lat", "lon").sum()).item()
    reports = reports.filter(_changes(*keys))
    log.count(REPEATS, size - places)
    what = "reports dropped because their bus is elsewhere at the same, perhaps rounded, time"
    log.count(what, places - len(reports), places)
    lost = plan.signs[reports.filter(pl.col("trip").is_null())["sign"]]["trip_id"]
    log.count("reports dropped because they name no trip", lost.null_count())
    if len(lost) == len(reports):
        ours = f"trip_id {lost.drop_nulls()[0]!r}" if lost.count() else "no trip_id"
        raise BusEnvError(
            f"no report is of a trip in {plan.schedule.feed.path}: the positions have {ours}. They "
            "need the ids of trips.txt, so give the feed that was current when they were logged"
        )
    what = "reports dropped because the feed lacks their trip, or its times or stops"
    log.count(what, lost.count(), len(reports))
    # Nothing tells apart the buses of a repeated trip that give neither a vehicle nor a start.
    mixed = plan.signs["repeated"].gather(reports["sign"]) & pl.col("start").is_null()
    size, reports = (
        len(reports),
        reports.filter(~(mixed & pl.col("vehicle").is_null()).fill_null(False)),
    )
    what = "reports of frequency trips dropped for want of a vehicle_id or a start_time"
    log.count(what, size - len(reports), size)
    if not reports["trip"].count():
        raise BusEnvError("the trips are in frequencies.txt, so the positions need a vehicle_id")
    reports = _with_neighbours(reports.drop("sign"))
    reports = reports.sort("road", "trip", "start", "vehicle", "time", "lent")
    fresh = _changes("trip", "start", "vehicle") | (pl.col("time").diff() > _BREAK)
    return reports.with_columns(run=fresh.fill_null(True).cum_sum().cast(pl.Int32))


def batches(runs: pl.DataFrame, plan: RunPlan) -> Iterator[pl.DataFrame]:
    """Parts of the runs, which keep together all those that may be of one departure."""
    anonymous = plan.schedule.trips["repeated"].gather(runs["trip"]) & pl.col("start").is_null()
    cuts = runs.select(_changes("trip", "start") | (anonymous & _changes("run"))).to_series()
    rows = np.flatnonzero(cuts)
    rows = np.append(rows[np.diff(rows // _BATCH, prepend=-1) > 0], len(runs))
    return (runs[first:last] for first, last in zip(rows.tolist(), rows[1:].tolist(), strict=False))
