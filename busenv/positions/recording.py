"""From logged positions to stop records."""

from __future__ import annotations

import zoneinfo
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from busenv.errors import BusEnvError, number
from busenv.gtfs.reading.feed import Feed
from busenv.gtfs.reading.network import read_zone
from busenv.output import PathLike, atomic, check_free, writing
from busenv.positions.flat import Flat
from busenv.positions.placing import place
from busenv.positions.reading import read_positions
from busenv.positions.runs import REPEATS, RunPlan, batches, find_runs
from busenv.positions.timing import time_calls
from busenv.positions.trips import perform
from busenv.positions.writing import Tides
from busenv.records.log import Remarks
from busenv.records.precision import FILE, Precision
from busenv.records.tides import check_folder
from busenv.tables.pieces import Progress
from busenv.tables.times import find_zone

GAPS = 180.0, 360.0  # the default longest gap is 2.5 times the usual one, within these seconds
_FAR_OFF = 1800  # seconds from the plan, for the usual trip, that suggest a wrong clock


@dataclass(frozen=True)
class Recorded:
    """What `make_records` wrote.

    Attributes:
        reports: The positions that it read.
        used: Those that are part of a trip.
        routes: A row for each route: its `route`, `trips`, `visits`, and those that are `timed`.
        precision: How far apart the reports are, between which the times were estimated.
        notes: What was dropped, and why.
    """

    reports: int
    used: int
    routes: pl.DataFrame
    precision: Precision
    notes: list[str]


def _usual_gap(runs: pl.DataFrame, path: Path, count: int) -> float:
    """The median seconds between a bus's reports. Refuses a log in which no bus has two."""
    own = runs.select("run", "time", "lent").filter(pl.col("lent") == 0)
    gaps = own.select(pl.col("time").diff().filter(pl.col("run").diff() == 0)).to_series()
    if not len(gaps):
        raise BusEnvError(
            f"{path} has {count:,} positions, {len(own):,} of them on trips of the feed, but only "
            "one for each bus. One snapshot is too few to time a stop; log the feed for an hour or "
            "more with 'busenv collect URL --out DIR'"
        )
    return float(np.median(gaps))


def _timed(
    placed: pl.DataFrame, plan: RunPlan, zone: zoneinfo.ZoneInfo, max_gap: float, log: Remarks
) -> tuple[pl.DataFrame, pl.DataFrame, int]:
    """The trips that have a time at two stops, their calls, and the number of reports used."""
    reports, trips = perform(placed, plan, zone)
    own = pl.col("lent") == 0
    size, off = placed.select(own.sum(), off=(own & pl.col("along").is_null()).sum()).row(0)
    log.count("reports dropped as off their trip's road, or as GPS jumps", off)
    used = 0
    trips = trips.with_columns(
        *plan.schedule.trips[trips["trip"]].drop("trip"),
        performed=pl.int_range(len(trips), eager=True),
    )
    calls, owner = plan.schedule.calls_of(trips)
    if len(trips):
        rows = trips["first"].gather(owner) + calls["place"]
        calls = calls.with_columns(performed=owner, along=pl.Series(plan.along[rows]))
        came, left, gap = (
            pl.Series(t, nan_to_null=True) for t in time_calls(reports, calls, max_gap)
        )
        calls = calls.with_columns(came=came, left=left, gap=gap)
        calls = calls.filter(pl.coalesce("came", "left").count().over("performed") > 1)
        kept = pl.col("performed").is_in(calls["performed"].unique().to_list())
        trips, used = trips.filter(kept), reports.select((own & kept).sum()).item()
    what = "reports dropped as before or after a trip, or of one that has under two times"
    log.count(what, size - off - used)
    return trips, calls, used


def make_records(
    positions: PathLike,
    gtfs: PathLike,
    out: PathLike,
    *,
    max_gap: float | None = None,
    columns: Mapping[str, str] | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Recorded:
    """Work out when each bus came to each stop and left it, and write that as TIDES tables.

    Args:
        positions: A log of `collect`, a folder or zip of GTFS-Realtime snapshots, a table in CSV
            or Parquet, or a folder of such tables.
        gtfs: The static feed that was current when they were logged.
        out: The folder for stop_visits.csv, trips_performed.csv and precision.json.
        max_gap: No time is estimated between two reports that are more seconds apart than this.
            None is 2.5 times the usual gap, and from 180 to 360.
        columns: A table's own title for each column that has an unusual one.
        timezone: That of a table's times which have no offset. None is the feed's.
        date_order: "dmy" or "mdy", where dates such as 01/02/2024 do not show it.
        encoding: The code page of files that are not Unicode.
        overwrite: Whether to replace files in `out`.
        progress: Called now and then with the task and the share of it that is done.
    """
    path, log, tell = Path(positions), Remarks(), progress or (lambda task, share: None)
    max_gap = max_gap if max_gap is None else number("--max-gap", max_gap, positive=True)
    targets = [*check_folder(out, overwrite), check_free(Path(out, FILE), overwrite)]
    feed = Feed(gtfs, encoding)
    zone = read_zone(feed, timezone)
    flat = Flat(find_zone(timezone) if timezone else zone, columns or {}, date_order, encoding)
    logged, count = read_positions(path, flat, log, tell)
    tell("Reading the timetable", 0)
    plan, stop_ids = RunPlan(feed, logged.signs, log), pl.Series(logged.stop_ids, dtype=pl.String)
    runs = find_runs(logged, plan, log)
    usual = _usual_gap(runs, path, count)
    max_gap = max_gap or float(np.clip(2.5 * usual, *GAPS))
    vehicles = plan.signs.select("vehicle", "vehicle_id").drop_nulls().unique()
    tides, done, used = Tides(zone), 0, 0
    performed, tallies, gaps = (list[pl.DataFrame]() for _ in range(3))
    with ExitStack() as stack:
        drafts = [stack.enter_context(atomic(target, overwrite)) for target in targets]
        file = stack.enter_context(drafts[0].open("wb"))
        for batch in batches(runs, plan):
            trips, calls, part = _timed(place(batch, plan, stop_ids), plan, zone, max_gap, log)
            used, done = used + part, done + len(batch)
            tell("Timing the stops", done / len(runs))
            if len(trips):
                trips = trips.join(vehicles, "vehicle", "left", maintain_order="left")
                visits, rows = tides.tables(trips, calls)
                with writing(targets[0]):
                    visits.write_csv(file, include_header=not performed)
                performed.append(rows)
                timed = pl.coalesce("came", "left").count()
                counts = calls.group_by("performed").agg(visits=pl.len(), timed=timed)
                tallies.append(
                    trips.join(counts, "performed").select("route", "late", "visits", "timed")
                )
                gaps.append(calls.select(pl.col("gap").drop_nulls().cast(pl.Float32)))
        if not performed:
            advice = f"a bus reports every {usual:.0f} s. Log for longer, or check the feed"
            advice = (
                f"{advice}. --max-gap allows reports further apart" if usual > max_gap else advice
            )
            raise BusEnvError(
                " ".join([f"no trip in {path} could be timed:", f"{advice}.", *log.lines()])
            )
        order = ("service_date", "route_id", "schedule_trip_start", "trip_id_performed")
        with writing(targets[1]):
            pl.concat(performed).sort(order).write_csv(drafts[1])
        median, most = np.quantile(pl.concat(gaps), [0.5, 0.9]).round().tolist()
        precision = Precision(median, most, max_gap)
        drafts[2].write_text(precision.as_json(), "utf-8")
    tally = pl.concat(tallies)
    routes = (
        tally.group_by("route")
        .agg(pl.len().alias("trips"), pl.sum("visits", "timed"))
        .sort("route")
    )
    _warn(tally, used, count - log.counts[REPEATS], log)
    return Recorded(count, used, routes, precision, log.lines())


def _warn(trips: pl.DataFrame, used: int, count: int, log: Remarks) -> None:
    visits, timed, late = trips.select(pl.sum("visits", "timed"), pl.median("late")).row(0)
    what = "visits left without a time, as they are outside the log or in a gap of it"
    log.count(what, visits - timed)
    if used < count / 2:
        log.warn(f"only {used:,} of {count:,} reports are part of a trip; check the feed's date")
    if abs(late or 0) > _FAR_OFF:
        log.warn(
            f"the usual trip is {abs(late) / 3600:.1f} hours {'late' if late > 0 else 'early'}, so "
            "the clock may be wrong. For a table in UTC that does not say so, give --timezone UTC"
        )
