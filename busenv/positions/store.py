"""The log that `collect` writes: a folder with log.json, and a gzipped CSV file for each hour.

Each poll adds one whole gzip member to its file, and no file is ever reopened. So a kill can cut
short only the last member of a file, which a reader leaves out.
"""

from __future__ import annotations

import datetime
import gzip
import json
import os
import time
import uuid
import zlib
from pathlib import Path

import polars as pl

from busenv.errors import BusEnvError, check_format
from busenv.output import check_free, write_text, writing
from busenv.positions.snapshots import SCHEMA, Row, as_table

FORMAT_VERSION = 1
MARKER, PARTS = "log.json", "positions-*.csv.gz"
_PART_SECONDS, _PART_ROWS = 3600, 500_000
_CHUNK = 1 << 16


def is_log(folder: Path) -> bool:
    """Whether `collect` made this folder. One from a later release is refused."""
    try:
        marker = json.loads((folder / MARKER).read_bytes())
    except (OSError, ValueError):
        return False
    if not isinstance(marker, dict) or marker.get("format") != "busenv positions":
        return False
    try:
        check_format({"format_version": None} | marker, FORMAT_VERSION)
    except BusEnvError as error:
        raise BusEnvError(f"{folder / MARKER}: {error}") from None
    return True


def read_part(path: Path) -> tuple[pl.DataFrame, bool]:
    """The rows of the polls that were written whole, and whether that is all of the file."""
    polls, pending, reader, whole = list[bytes](), b"", zlib.decompressobj(31), True
    with path.open("rb") as file:
        try:
            while chunk := reader.unused_data or file.read(_CHUNK):
                reader = zlib.decompressobj(31) if reader.eof else reader
                pending, whole = pending + reader.decompress(chunk), reader.eof
                if whole:
                    polls.append(pending)
                    pending = b""
        except zlib.error:
            whole = False
    try:
        return (pl.read_csv(b"".join(polls), schema=SCHEMA) if polls else as_table([])), whole
    except pl.exceptions.PolarsError:
        raise BusEnvError(f"{path} was changed after 'busenv collect' wrote it; move it") from None


def _key(row: Row) -> Row:
    """What a repeated report repeats. Vehicles that have no id are told apart by their trips."""
    return row[:2] if row[0] else (*row[:2], *row[4:9])


class PositionStore:
    """Adds polls to a log, without the reports that it already has."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._part, self._opened, self._rows = folder, Path(), -float("inf"), 0
        if folder.is_file():
            raise BusEnvError(f"{folder} is a file; a log needs a folder")
        if not is_log(folder):
            if any(not file.name.startswith(".") for file in folder.glob("*")):
                raise BusEnvError(f"{folder} holds other files than a log; choose a new folder")
            check_free(folder / MARKER)
        self._recent = set[Row]()
        self._older = set[Row]()
        for part in sorted(folder.glob(PARTS))[-3:]:
            latest = read_part(part)[0].group_by("vehicle_id", "trip_id").tail(3)
            self._recent.update(map(_key, latest.select(SCHEMA.names()).rows()))

    def _begin(self) -> None:
        if not is_log(self.folder):
            marker = {"format": "busenv positions", "format_version": FORMAT_VERSION}
            write_text(self.folder / MARKER, json.dumps(marker) + "\n")
        now = datetime.datetime.now(datetime.UTC)
        name = f"{now:%Y%m%dT%H%M%S}Z-{uuid.uuid4().hex[:4]}"
        self._part, self._opened = self.folder / PARTS.replace("*", name), time.monotonic()
        self._rows = 0

    def add(self, rows: list[Row]) -> int:
        """Write the reports that are new, and return their number."""
        reports = {_key(row): row for row in rows}
        new = [
            r for key, r in reports.items() if key not in self._recent and key not in self._older
        ]
        self._recent.update(reports)
        if len(self._recent) > _PART_ROWS // 5:
            self._older, self._recent = self._recent, set()
        if new:
            if time.monotonic() - self._opened > _PART_SECONDS or self._rows > _PART_ROWS:
                self._begin()
            text = as_table(new).sort("trip_id").write_csv(include_header=not self._rows)
            with writing(self._part), self._part.open("ab") as file:
                file.write(gzip.compress(text.encode()))
                file.flush()
                os.fsync(file.fileno())
            self._rows += len(new)
        return len(new)
