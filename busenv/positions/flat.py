"""Tables of positions, under the titles that people usually give them."""

from __future__ import annotations

import zoneinfo
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import polars as pl

from busenv.errors import BusEnvError, located, unknown
from busenv.records.log import Remarks
from busenv.tables import columns
from busenv.tables.dates import Dates
from busenv.tables.pieces import Piece, read_pieces

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".txt", ".txt.gz", ".parquet", ".pq")
# Each column's other titles, the surest first. Any may follow "vehicle", as in vehicle.timestamp.
_TITLES = {
    "timestamp": "event_timestamp location_timestamp position_timestamp recorded_at_time "
    "recorded_at gps_time datetime time ts header_timestamp feed_timestamp",
    "latitude": "position_latitude lat position_lat",
    "longitude": "position_longitude lon lng long position_lon",
    "vehicle_id": "vehicle vid bus_id vehicle_ref vehicle_label label",
    "trip_id": "trip_trip_id trip_id_scheduled trip trip_id_performed",
    "route_id": "trip_route_id route",
    "direction_id": "trip_direction_id",
    "start_date": "trip_start_date",
    "start_time": "trip_start_time",
    "schedule_relationship": "trip_schedule_relationship",
    "stop_id": "current_stop_id",
    "current_stop_sequence": "stop_sequence scheduled_stop_sequence",
    "current_status": "stop_status",
}
COLUMNS = tuple(_TITLES)
_WORDS = {
    "current_status": {"incomingat": 0, "stoppedat": 1, "intransitto": 2},
    "schedule_relationship": {"canceled": 3, "cancelled": 3, "deleted": 7},
}
_NUMBERS = ("latitude", "longitude", "direction_id", "current_stop_sequence")
_MOST_UNREADABLE = 0.2  # of a column's cells


def _titles(name: str) -> list[str]:
    own = [name, *_TITLES[name].split()]
    leads = ("vehicle_", "", "entity_vehicle_")
    return [f"{lead}{title}" for title in own for lead in leads]


class Flat:
    """Reads such tables. Times with no offset are in `zone`; the rest is as for `make_records`."""

    def __init__(
        self,
        zone: zoneinfo.ZoneInfo,
        titles: Mapping[str, str],
        date_order: str | None,
        encoding: str | None,
    ) -> None:
        for name in titles.keys() - set(COLUMNS):
            raise unknown("column of positions", name, COLUMNS)
        self._titles = {
            name: [titles[name]] if name in titles else _titles(name) for name in COLUMNS
        }
        self._needed = list(dict.fromkeys(["timestamp", *titles]))
        self._zone, self._dates, self._encoding = zone, Dates(date_order), encoding

    def _unix(self, cells: pl.Series, log: Remarks) -> pl.Series:
        seconds, offset = columns.times(
            cells, pl.zeros(len(cells), pl.Int32, eager=True), self._dates
        )
        clocks = (seconds * 1000).cast(pl.Int64, strict=False).cast(pl.Datetime("ms"))
        local = clocks.dt.replace_time_zone(self._zone.key, ambiguous="null", non_existent="null")
        unix = (seconds - offset).fill_null(local.dt.epoch("ms") / 1000)
        what = "times with no offset in the hour when the clocks change, taken as missing"
        log.count(what, seconds.count() - unix.count())
        _check(cells, seconds.filter(seconds > 1e8), "1771257515 or 2026-02-16T10:58:35-05:00")
        return unix

    def _parsed(self, piece: pl.DataFrame, log: Remarks) -> pl.DataFrame:
        has = set(piece.columns)
        if not ({"latitude", "longitude"} <= has or {"stop_id", "current_stop_sequence"} & has):
            raise BusEnvError(
                "it has no latitude and longitude; name yours, as in --column latitude=TITLE"
            )
        if not ("trip_id" in has or {"route_id", "start_date", "start_time"} <= has):
            raise BusEnvError("it has no trip_id; name yours with --column trip_id=TITLE")
        absent = (pl.lit(None, pl.String).alias(name) for name in COLUMNS if name not in has)
        piece = piece.with_columns(absent)
        values = {name: columns.numbers(piece[name]) for name in _NUMBERS}
        for name, number in values.items():
            most = {"latitude": 90, "longitude": 180}.get(name, 2**31)
            _check(
                piece[name], number.filter(number.abs() <= most), "38.9334" if most < 999 else "1"
            )
        for name, words in _WORDS.items():
            word = piece[name].str.to_lowercase().str.replace_all(r"[^a-z]", "")
            code = word.replace_strict(words, default=None, return_dtype=pl.Float64)
            values[name] = code.fill_null(columns.numbers(piece[name]))
        whole = pl.col("direction_id", "schedule_relationship").cast(pl.Int64, strict=False)
        ids = pl.col("^.*(vehicle|trip|route|stop)_id$").str.replace(r"^(\d+)\.0$", "${1}")
        time = self._unix(piece["timestamp"], log)
        return piece.with_columns(ids, **values, timestamp=time).with_columns(whole)

    def pieces(self, files: Sequence[Path], log: Remarks) -> Iterator[Piece]:
        sizes, done = [file.stat().st_size + 1 for file in files], 0
        for path, size in zip(files, sizes, strict=True):
            for piece, share in read_pieces(path, self._titles, self._needed, self._encoding):
                with located(path):
                    piece = self._parsed(piece, log)
                yield piece, (done + share * size) / sum(sizes)
            done += size


def _check(cells: pl.Series, values: pl.Series, example: str) -> None:
    """Refuse a column in which many cells gave no value."""
    if cells.count() - len(values) > max(_MOST_UNREADABLE * cells.count(), 0):
        raise BusEnvError(
            f"many cells of {cells.name} cannot be read; it starts with "
            f"{cells.drop_nulls()[0][:60]!r}. Write them like {example}, or name another column "
            f"with --column {cells.name}=TITLE"
        )
