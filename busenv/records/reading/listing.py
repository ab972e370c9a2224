"""The list of trips, and which of them each visit belongs to. An id alone does not say."""

from __future__ import annotations

from collections.abc import Callable

import polars as pl

from busenv.errors import BusEnvError
from busenv.records.reading.columns import CANCELLED, IN_SERVICE, TRIP_TIMES, identifier

_ID = ["day", "trip"]
_EARLY = 600.0  # seconds before a trip's start from which a visit may be part of it
# What a visit takes from its trip's row, unless it has its own.
INHERITED = ("vehicle_id", "trip_id_scheduled", "pattern_id", "shape_id", *TRIP_TIMES)
_OWN = {"route": identifier("route_id"), "bus": pl.coalesce("block_id", "vehicle_id")}


def listed(piece: pl.DataFrame) -> pl.DataFrame:
    """From rows of `trips_performed`."""
    flags = dict(in_service=IN_SERVICE, cancelled=CANCELLED, size=pl.lit(1, pl.UInt32))
    return piece.select(*_ID, *INHERITED, "block_id", **_OWN, **flags)


def implied(piece: pl.DataFrame) -> pl.DataFrame:
    """From visits. Where an id is used again, `size` is the number of times that it starts."""
    time = pl.coalesce("actual_departure_time", "actual_arrival_time")
    starts = time.filter(identifier("trip_stop_sequence") == "1").drop_nulls().n_unique()
    trips = piece.group_by(*_ID, route=_OWN["route"], maintain_order=True).agg(
        pl.col("block_id").drop_nulls().first(),
        bus=_OWN["bus"].drop_nulls().first(),
        in_service=IN_SERVICE.any(),
        cancelled=CANCELLED.all(),
        size=starts,
    )
    return trips.with_columns(pl.lit(None, pl.String).alias(name) for name in INHERITED)


def merged(trips: pl.DataFrame, own_table: bool) -> pl.DataFrame:
    """One row for each trip that can be told from the others."""
    keys = [*_ID, "route", "vehicle_id", "schedule_trip_start", "actual_trip_start", "in_service"]
    size = pl.col("size").first() if own_table else pl.col("size").sum().clip(1)
    others = pl.exclude(*keys, "size").first()
    return trips.group_by(keys, maintain_order=True).agg(others, size).sort(keys, nulls_last=True)


class Owners:
    """Finds each visit's `row` of the trips, by route, vehicle and time where an id has several."""

    def __init__(self, trips: pl.DataFrame, seconds: Callable[[pl.DataFrame], pl.Series]) -> None:
        """`seconds` reads the column `time` of a table."""
        trips = trips.filter(~pl.col("cancelled") | pl.col("cancelled").all().over(*_ID, "route"))
        alone = pl.len().over(_ID) == 1
        self._sure, self._seconds = trips.filter(alone).select(*_ID, "row"), seconds
        shared = trips.filter(~alone).with_columns(
            time=pl.coalesce("actual_trip_start", "schedule_trip_start")
        )
        self._shared = shared.with_columns(start=seconds(shared) - _EARLY)

    def rows(self, piece: pl.DataFrame) -> pl.Series:
        rows = piece.select(_ID).join(self._sure, _ID, "left", maintain_order="left")["row"]
        if not len(self._shared):
            return rows
        names = "actual_departure_time", "actual_arrival_time", "schedule_departure_time"
        visits = piece.select(*_ID, "vehicle_id", route=_OWN["route"], time=pl.coalesce(names))
        visits = visits.with_columns(time=self._seconds(visits).fill_null(0), row=rows)
        visits = visits.with_row_index().sort("time")
        for more in (["route", "vehicle_id"], ["route"], ["vehicle_id"], []):
            keys, start = [*_ID, *more], pl.col("start")
            unsure = (pl.col("route").n_unique() > 1) & start.is_null().any()
            first = start.is_null() | (start == start.min().over(keys))
            trips = self._shared.filter(~unsure.over(keys)).select(
                *keys, found="row", time=pl.when(first).then(-float("inf")).otherwise(start)
            )
            visits = visits.join_asof(
                trips.sort("time"), on="time", by=keys, check_sortedness=False
            )
            visits = visits.with_columns(pl.coalesce("row", "found")).drop("found")
        lost = visits.filter(pl.col("row").is_null()).join(self._shared, _ID, "semi")
        if len(lost := lost.filter(pl.col("route").is_null())):
            raise BusEnvError(
                f"several routes have a trip {lost['trip'][0]!r} on one day, and nothing says "
                "which of them a visit is on; add route_id or vehicle_id to the stop visits"
            )
        return visits.sort("index")["row"]
