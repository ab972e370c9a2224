"""Positions from a log, from snapshots or from tables, gathered into compact columns."""

from __future__ import annotations

import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from pathlib import Path, PurePath
from typing import IO, Any

import polars as pl

from busenv.errors import BusEnvError
from busenv.positions import limits, store
from busenv.positions.flat import SUFFIXES, Flat
from busenv.positions.snapshots import NotPositions, Row, as_table, read_snapshot
from busenv.records.log import Remarks
from busenv.tables.pieces import Piece, Progress

SIGN = ("vehicle_id", "trip_id", "route_id", "direction_id", "start_date", "start_time")
_SIGN_TYPES = dict.fromkeys(SIGN, pl.String) | {"direction_id": pl.Int64}
_NOT_RUN = (3, 7)  # CANCELED and DELETED
_ROWS = 200_000  # in one piece
_File = tuple[str, int, Callable[[], IO[Any]]]  # its name, its size, and how to open it
_YEARS = 1e9, 4e9  # Unix times from 2001 to 2096


@dataclass
class Positions:
    """Reports with their texts as numbers.

    Attributes:
        reports: `time`, `lat`, `lon`, `sequence`, `status`, and row numbers as `sign` and `stop`.
        signs: Each combination of a vehicle and a trip, with the columns `SIGN`.
        stop_ids: What `stop` stands for.
    """

    reports: pl.DataFrame
    signs: pl.DataFrame
    stop_ids: list[str]


def _shares(sizes: Iterable[int]) -> list[float]:
    """The share of all the bytes that has been read after each file."""
    totals = list(accumulate(size + 1 for size in sizes))
    return [total / totals[-1] for total in totals]


def _log_pieces(folder: Path, log: Remarks) -> Iterator[Piece]:
    parts = sorted(folder.glob(store.PARTS))
    for part, share in zip(parts, _shares(part.stat().st_size for part in parts), strict=True):
        rows, whole = store.read_part(part)
        log.count("files of the log that end in a broken poll, which is left out", not whole)
        yield rows, share


def _snapshot_pieces(files: Sequence[_File], log: Remarks) -> Iterator[Piece]:
    rows, faults = list[Row](), list[str]()
    for (name, _, opened), share in zip(files, _shares(f[1] for f in files), strict=True):
        try:
            with opened() as file:
                rows += read_snapshot(file.read(limits.MAX_REPLY_BYTES + 1))
        except NotPositions as error:
            faults.append(f"{name}: {error}")
        if len(faults) == len(files):
            raise BusEnvError(
                f"{faults[0]}. Give a log of 'busenv collect', protobuf snapshots of vehicle "
                "positions, or a table whose name ends in .csv or .parquet"
            )
        if len(rows) > _ROWS or share == 1:
            yield as_table(rows), share
            rows = []
    if faults:
        log.count(f"files left out as no snapshots (such as {faults[0]})", len(faults), len(files))


def _shown(name: PurePath) -> bool:
    return not any(part.startswith((".", "__MACOSX")) for part in name.parts)


def _check_size(path: Path, size: int) -> None:
    if size > limits.MAX_BYTES:
        raise BusEnvError(
            f"{path} is past the limit of {limits.MAX_BYTES // 10**9} GB; split it by date"
        )


def _zip_pieces(path: Path, log: Remarks) -> Iterator[Piece]:
    try:
        with zipfile.ZipFile(path) as archive:
            entries = [
                e for e in archive.infolist() if e.file_size and _shown(PurePath(e.filename))
            ]
            _check_size(path, sum(entry.file_size for entry in entries))
            if entries and all(e.filename.lower().endswith((*SUFFIXES, ".json")) for e in entries):
                raise BusEnvError(
                    f"{path} holds tables, and no snapshots. If they are positions, unpack it; "
                    "a timetable goes after --gtfs"
                )
            files = [
                (f"{e.filename} in {path}", e.file_size, partial(archive.open, e)) for e in entries
            ]
            yield from _snapshot_pieces(files, log)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise BusEnvError(f"{path} cannot be read as a zip ({error}); unpack it") from None


def _pieces(path: Path, flat: Flat, log: Remarks) -> Iterator[Piece]:
    """Tables with the columns of a snapshot."""
    if not path.exists():
        raise BusEnvError(
            f"there is no {path}; give a log, a folder or zip of snapshots or a table"
        )
    files = [path]
    if path.is_dir():
        found = (Path(folder, name) for folder, _, names in os.walk(path) for name in names)
        files = sorted(file for file in found if _shown(file.relative_to(path)))
    _check_size(path, sum(file.stat().st_size for file in files))
    tables = [file for file in files if file.name.lower().endswith(SUFFIXES)]
    if store.is_log(path):
        yield from _log_pieces(path, log)
    elif path.is_file() and zipfile.is_zipfile(path) and not tables:
        yield from _zip_pieces(path, log)
    elif 2 * len(tables) >= len(files):
        log.count("files left out because they are not tables", len(files) - len(tables))
        yield from flat.pieces(tables, log)
    else:
        yield from _snapshot_pieces(
            [(str(f), f.stat().st_size, partial(f.open, "rb")) for f in files], log
        )


def _usable(piece: pl.DataFrame, log: Remarks) -> pl.DataFrame:
    """Reports with a time, and either a position or a stop."""
    time, lat, lon = pl.col("timestamp"), pl.col("latitude"), pl.col("longitude")
    real = (lat.abs() <= 90) & (lon.abs() <= 180) & ((lat != 0) | (lon != 0))
    piece = piece.with_columns(
        pl.when(real).then(pl.col("latitude", "longitude")),
        pl.when(time > 1000 * _YEARS[0]).then(time / 1000).otherwise(time).alias("timestamp"),
    )
    nowhere = pl.all_horizontal(pl.col("latitude", "stop_id", "current_stop_sequence").is_null())
    for why, which in (
        ("for want of a time", ~time.is_between(*_YEARS).fill_null(False)),
        ("for want of a position or a stop", nowhere),
        ("because their trip is cancelled", pl.col("schedule_relationship").is_in(_NOT_RUN)),
    ):
        size, piece = len(piece), piece.filter(~which.fill_null(False))
        log.count(f"reports dropped {why}", size - len(piece))
    return piece


def _numbered(piece: pl.DataFrame, names: tuple[str, ...], known: dict[Row, int]) -> pl.Series:
    """A number for each row's cells in these columns, which `known` remembers."""
    kinds = piece.select(names).unique(maintain_order=True)
    numbers = pl.Series([known.setdefault(row, len(known)) for row in kinds.rows()], dtype=pl.Int32)
    table = kinds.with_columns(number=numbers)
    return piece.select(names).join(table, names, nulls_equal=True, maintain_order="left")["number"]


def read_positions(
    path: Path, flat: Flat, log: Remarks, progress: Progress
) -> tuple[Positions, int]:
    """The usable reports, and the number of all of them."""
    signs, stops, parts, count = dict[Row, int](), dict[Row, int](), list[pl.DataFrame](), 0
    for piece, share in _pieces(path, flat, log):
        count += len(piece)
        # The first pieces show how large the whole is, so the refusal need not wait.
        if count > limits.MAX_POSITIONS * min(max(1.02 * share, 0.01), 1):
            raise BusEnvError(
                f"{path} is past the limit of {limits.MAX_POSITIONS:,} positions; split it by date"
            )
        piece = _usable(piece, log)
        parts.append(
            piece.select(
                time=pl.col("timestamp").cast(pl.Float64),
                lat=pl.col("latitude").cast(pl.Float32),
                lon=pl.col("longitude").cast(pl.Float32),
                sequence=pl.col("current_stop_sequence").cast(pl.Int32, strict=False),
                status=pl.col("current_status").cast(pl.Int8, strict=False),
            ).with_columns(
                sign=_numbered(piece, SIGN, signs), stop=_numbered(piece, ("stop_id",), stops)
            )
        )
        progress("Reading positions", share)
    if not signs:
        advice = "Log the feed while buses run, with 'busenv collect'"
        raise BusEnvError(" ".join([f"{path} has no usable position.", *log.lines(), advice]))
    table = pl.DataFrame(list(signs), _SIGN_TYPES, orient="row")
    return Positions(pl.concat(parts), table, [stop for (stop,) in stops]), count
