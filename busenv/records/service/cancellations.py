"""The trips that did not run, and when they were to start."""

from __future__ import annotations

import polars as pl

from busenv.records.reading.clocks import TIME
from busenv.records.reading.reader import Records


def _with_listed_starts(records: Records, rows: pl.DataFrame) -> pl.DataFrame:
    """Start each trip at its `schedule_trip_start`, moved to the clock of its day's visits."""
    written, due = pl.col("written"), pl.col("due_start")
    rows = rows.with_columns(
        written=records.seconds(rows.select("day", time="schedule_trip_start"))
    )
    moved = written + (due - written).quantile(0.5, "lower").over("day")
    return rows.with_columns(start=pl.coalesce(due, moved, "start"))


def without_cancelled(
    records: Records, trips: pl.DataFrame, visits: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `visits` of the `trips` that ran, and a row for each of the others.

    A trip did not run if it is marked so, or if all its stops are, but for one at most. Its row has
    day, trip and route, and its planned `start` and first `stop` where those are known.
    """
    planned, made = pl.col("planned"), (~pl.col("left_out")).sum()
    runs = visits.group_by("run").agg(
        pl.col("^due_start$").first(),
        idle=(made <= 1) & (pl.len() > 2 * made) & (TIME.count() <= 1),
        start=planned.min(),
        stop=pl.col("stop").get(planned.arg_min()),
    )
    rows = trips.with_row_index("run").join(runs, "run", "left", maintain_order="left")
    rows = _with_listed_starts(records, rows) if "due_start" in rows.columns else rows
    rows = rows.filter(pl.col("cancelled") | pl.col("idle"))
    if len(rows):
        visits = visits.filter(~pl.col("run").is_in(rows["run"].to_list()))
    return visits, rows.select("day", "trip", "route", "start", "stop")
