"""Timed trips as the rows of TIDES tables."""

from __future__ import annotations

import zoneinfo
from collections import Counter

import polars as pl

from busenv.gtfs.reading.schedule import day_start
from busenv.output import defuse
from busenv.tables.times import DAY, clock

_STAMP = "%Y-%m-%dT%H:%M:%S%:z"


def _stamp(unix: pl.Expr, zone: zoneinfo.ZoneInfo) -> pl.Expr:
    time = (unix.round().cast(pl.Int64) * 1000).cast(pl.Datetime("ms", "UTC"))
    return time.dt.convert_time_zone(zone.key).dt.strftime(_STAMP)


def _defused(table: pl.DataFrame) -> pl.DataFrame:
    """With no id that a spreadsheet would take for a formula, and no empty one."""
    for name in (name for name in table.columns if "_id" in name):
        kinds = table[name].drop_nulls().unique()
        changed = {text: defuse(text) or None for text in kinds if not text or defuse(text) != text}
        table = table.with_columns(pl.col(name).replace(changed)) if changed else table
    return table


class Tides:
    """Names the trips, so that no two on one day are alike, and lays out both tables."""

    def __init__(self, zone: zoneinfo.ZoneInfo) -> None:
        self._zone, self._names = zone, Counter[tuple[int, str]]()

    def _name(self, day: int, name: str, start: float | None) -> str:
        name = name if start is None else f"{name}@{clock(start % (2 * DAY))}"
        self._names[day, name] += 1
        return name if (count := self._names[day, name]) == 1 else f"{name}#{count}"

    def tables(self, trips: pl.DataFrame, calls: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The stop visits and the trips, of those `trips` that are `performed` in `calls`."""
        zone, zeros = self._zone, {day: day_start(day, self._zone) for day in set(trips["day"])}
        trips = trips.with_columns(zero=pl.col("day").replace_strict(zeros, return_dtype=pl.Int64))
        start = pl.when("repeated").then(pl.coalesce("planned", pl.col("began") - pl.col("zero")))
        planned = pl.col("planned").is_not_null()
        trips = trips.with_columns(
            service_date=pl.col("day").cast(pl.Date),
            trip_id_performed=pl.Series(
                [self._name(*r) for r in trips.select("day", "id", start).rows()]
            ),
            due=(pl.col("zero") + pl.col("planned")).cast(pl.Float64),
        )
        keys = ("service_date", "trip_id_performed")
        own = trips.select("performed", *keys, "vehicle_id", "due")
        timed = pl.coalesce("came", "left").is_not_null()
        visits = calls.join(own, "performed", maintain_order="left").select(
            *keys,
            trip_stop_sequence=pl.col("place") + 1,
            scheduled_stop_sequence="sequence",
            vehicle_id="vehicle_id",
            stop_id="stop_id",
            schedule_arrival_time=_stamp(pl.col("due") + pl.col("arrival"), zone),
            schedule_departure_time=_stamp(pl.col("due") + pl.col("departure"), zone),
            actual_arrival_time=_stamp(pl.col("came"), zone),
            actual_departure_time=_stamp(pl.col("left"), zone),
            schedule_relationship=pl.when(timed)
            .then(pl.lit("Scheduled"))
            .otherwise(pl.lit("Missing")),
        )
        ends = calls.group_by("performed").agg(pl.first("left"), pl.last("came"))
        kind = pl.when("extra").then(pl.lit("Added")).when(planned).then(pl.lit("Scheduled"))
        performed = trips.join(ends, "performed", maintain_order="left").select(
            *keys,
            "vehicle_id",
            trip_id_scheduled="id",
            route_id="route",
            shape_id="shape",
            direction_id="direction",
            block_id=pl.when(planned & ~pl.col("repeated")).then("block"),
            schedule_trip_start=_stamp(pl.col("due"), zone),
            schedule_trip_end=_stamp(pl.col("due") + pl.col("duration"), zone),
            actual_trip_start=_stamp(pl.col("left"), zone),
            actual_trip_end=_stamp(pl.col("came"), zone),
            trip_type=pl.lit("In service"),
            schedule_relationship=kind.otherwise(pl.lit("Unscheduled")),
        )
        return _defused(visits), _defused(performed)
