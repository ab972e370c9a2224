"""A feed's tables, streamed from a zip or a folder."""

from __future__ import annotations

import codecs
import contextlib
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter
from pathlib import Path, PurePosixPath
from typing import IO

from busenv.errors import BusEnvError, located
from busenv.gtfs import limits
from busenv.output import PathLike
from busenv.tables.numbers import Numbers
from busenv.tables.rows import Layout, Rows, find_columns, find_header, squash
from busenv.tables.text import legacy_encoding, marked_encoding

REQUIRED = ("routes.txt", "trips.txt", "stops.txt", "stop_times.txt")
_CALENDARS = ("calendar.txt", "calendar_dates.txt")
TABLES = (*REQUIRED, *_CALENDARS, "agency.txt", "frequencies.txt", "shapes.txt", "transfers.txt")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OSError)


class Feed:
    """A GTFS feed. Opening it checks its tables' sizes, and reads none of them."""

    def __init__(self, path: PathLike, encoding: str | None = None) -> None:
        self.path = Path(path)
        self._encoding = encoding
        self._encodings: dict[str, str] = {}
        self._zipped = not self.path.is_dir()
        sizes = self._contents()
        self._members = self._find_tables(sizes)
        for table, member in self._members.items():
            self._check_size(table, *sizes[member])

    def __contains__(self, table: str) -> bool:
        return table in self._members

    def error(self, message: str) -> BusEnvError:
        return BusEnvError(f"{self.path}: {message}")

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", stacklevel=2)

    def warn_of_orphan(self, table: str, column: str, value: str, home: str) -> None:
        """Warn that rows are left out because they refer to something that the feed lacks."""
        self.warn(
            f"{table} has {column} {value!r}, which is not in {home}. "
            "Rows with such ids are left out; ids must match exactly"
        )

    def _contents(self) -> dict[str, tuple[int, int]]:
        """Each file's unpacked and packed size."""
        if not self.path.exists():
            raise BusEnvError(f"{self.path} does not exist; give a GTFS zip or folder on this disk")
        if not self._zipped:
            files = [file for file in self.path.iterdir() if file.is_file()]
            if not any(file.name.lower() == "stop_times.txt" for file in files):
                files += [file for file in self.path.glob("*/*") if file.is_file()]
            return {f.relative_to(self.path).as_posix(): (f.stat().st_size,) * 2 for f in files}
        try:
            with zipfile.ZipFile(self.path) as archive:
                entries = archive.infolist()
        except (*_DAMAGE, ValueError) as error:
            raise self.error(
                f"cannot be read as a zip ({error}); give a GTFS zip or folder"
            ) from None
        if any(entry.flag_bits & 1 for entry in entries):
            raise self.error("the zip has a password; unpack it and give the folder")
        return {entry.filename: (entry.file_size, entry.compress_size) for entry in entries}

    def _find_tables(self, members: dict[str, tuple[int, int]]) -> dict[str, str]:
        """The member for each table, from the shallowest folder that holds a timetable."""
        folders: dict[tuple[str, ...], dict[str, str]] = {}
        for member in sorted(members):
            path = PurePosixPath(member.replace("\\", "/").lower())
            table = f"{path.stem}.txt"
            if path.suffix in (".csv", ".txt") and table in TABLES and "__macosx" not in path.parts:
                folders.setdefault(path.parent.parts, {})[table] = member
        best = sorted(folders, key=lambda at: ("stop_times.txt" not in folders[at], len(at)))
        rivals = [at for at in best if "stop_times.txt" in folders[at] and len(at) == len(best[0])]
        if len(rivals) > 1:
            names = ", ".join("/".join(at) for at in rivals[:5])
            raise self.error(f"it holds several feeds ({names}); give the folder of one")
        tables = folders[best[0]] if best else {}
        missing = [table for table in REQUIRED if table not in tables]
        if "calendar.txt" not in tables and "calendar_dates.txt" not in tables:
            missing.append("calendar.txt or calendar_dates.txt")
        if missing:
            inner = [member for member in members if member.lower().endswith(".zip")]
            remedy = f"try the zip inside it, {inner[0]}" if inner else "give a whole GTFS feed"
            raise self.error(f"the feed has no {', '.join(missing)}; {remedy}")
        return tables

    def _check_size(self, table: str, size: int, packed: int) -> None:
        if size > limits.MAX_TABLE_BYTES:
            raise self.error(
                f"{table} is {size / 1e9:.1f} GB, past the limit of "
                f"{limits.MAX_TABLE_BYTES / 1e9:g} GB; cut the feed down to one agency"
            )
        if size > max(limits.SMALL_TABLE_BYTES, packed * limits.MAX_COMPRESSION):
            raise self.error(
                f"{table} unpacks to {size // max(packed, 1):,} times its size, past the limit of "
                f"{limits.MAX_COMPRESSION}; if you trust the zip, unpack it and give the folder"
            )

    @contextlib.contextmanager
    def _open(self, table: str) -> Iterator[IO[bytes]]:
        try:
            if self._zipped:
                with (
                    zipfile.ZipFile(self.path) as zipped,
                    zipped.open(self._members[table]) as file,
                ):
                    yield file
            else:
                with (self.path / self._members[table]).open("rb") as file:
                    yield file
        except _DAMAGE as error:
            raise self.error(f"cannot read {table} ({error}); fetch the feed again") from None

    def _scan(self, table: str) -> str:
        """Check a table's lines against the limits in one fast pass, and find its encoding."""
        most = limits.MAX_ROWS.get(table, limits.MAX_OTHER_ROWS)
        utf8, not_utf8, feeds, returns = codecs.getincrementaldecoder("utf-8")(), b"", 0, 0
        with self._open(table) as file:
            chunk = file.read(limits.MAX_LINE_BYTES)
            marked = marked_encoding(chunk)
            while chunk:
                if (
                    len(chunk) == limits.MAX_LINE_BYTES
                    and b"\n" not in chunk
                    and b"\r" not in chunk
                ):
                    raise self.error(
                        f"{table} has a line past the limit of 1 MB; it is not a table"
                    )
                feeds += chunk.count(b"\n")
                returns += 0 if feeds else chunk.count(b"\r")
                if max(feeds, returns) > most + 1:
                    raise self.error(
                        f"{table} is past the limit of {most:,} rows; cut the feed down"
                    )
                if not (not_utf8 or marked):
                    try:
                        utf8.decode(chunk)
                    except UnicodeDecodeError:
                        not_utf8 = chunk
                chunk = file.read(limits.MAX_LINE_BYTES)
        not_utf8 = not_utf8 or utf8.getstate()[0]
        if marked or not not_utf8:
            return marked or "utf-8"
        return legacy_encoding(not_utf8, self._encoding, f"{table} in {self.path}", "--encoding")

    def _layout(self, table: str, required: Sequence[str]) -> Layout | None:
        """The separator and the number of title rows; None for an empty file."""
        if table not in self._encodings:
            self._encodings[table] = self._scan(table)
        with self._open(table) as file:
            head = file.read(1 << 16).decode(self._encodings[table], errors="ignore")
        found = find_header(
            head, lambda keys: bool({*map(squash, keys)} & {*map(squash, required)})
        )
        if found is None and (head.strip() or table in REQUIRED):
            raise self.error(f"{table} has no header row with {', '.join(required)}")
        return found

    @contextlib.contextmanager
    def rows(
        self, table: str, required: Sequence[str], optional: Sequence[str] = ()
    ) -> Iterator[Iterator[tuple[str, ...]]]:
        """The named cells of each row, unstripped. Errors in the block get the table and line."""
        layout = self._layout(table, required) if table in self else None
        if layout is None:
            yield iter(())
            return
        with (
            self._open(table) as file,
            io.TextIOWrapper(file, self._encodings[table]) as text,
        ):
            try:
                rows, names = Rows(text, layout), (*required, *optional)
                with located(self.path), rows.located(table):
                    places = find_columns(rows.header, {name: name for name in names})
                    for name in (name for name in required if name not in places):
                        raise BusEnvError(f"the header has no column {name}")
                    yield map(itemgetter(*(places.get(name, -1) for name in names)), rows)
            except UnicodeError:
                raise self.error(
                    f"{table} is not in {text.encoding}; name its encoding with --encoding"
                ) from None

    def numbers(self, table: str, key: str, column: str) -> Numbers:
        """The reader of a column's numbers. It looks at the first rows again if one is in doubt."""

        def cells() -> list[set[str]]:
            with self.rows(table, [key], [column]) as rows:
                return [{cell.strip() for _, cell in islice(rows, 20_000)} - {""}]

        return Numbers(cells)
