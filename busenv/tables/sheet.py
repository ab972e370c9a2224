"""A CSV table as a spreadsheet saves it: any separator, decimal mark, title rows and padding."""

from __future__ import annotations

import difflib
import io
import unicodedata
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from busenv.errors import BusEnvError, unknown
from busenv.tables.numbers import Numbers
from busenv.tables.rows import Rows, column_key, find_header
from busenv.tables.text import read_text

MAX_TABLE_ROWS, MAX_CELLS = 500_000, 10_000_000


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFC", cell.replace("\xa0", " ").strip().strip("\u200b\ufeff"))


@dataclass(frozen=True)
class Sheet:
    """A header, and the rows below it with their line numbers; all rows are equally wide."""

    path: Path
    header: list[str]
    rows: list[tuple[int, list[str]]]
    separator: str

    @cached_property
    def keys(self) -> list[str]:
        return [column_key(title) for title in self.header]

    @cached_property
    def numbers(self) -> Numbers:
        cells = [row for _, row in self.rows]
        return Numbers(
            lambda: [set(own) - {""} for own in zip(*cells, strict=True)], self.separator
        )

    def pass_over(self, key: str, known: Collection[str]) -> None:
        """Refuse a column that looks like a slip for a `known` one, and warn of any other."""
        if difflib.get_close_matches(key, known, n=1, cutoff=0.6):
            raise unknown("column", key, known)
        warnings.warn(
            f"{self.path}: the column {key!r} is not used; those read are {', '.join(known)}",
            stacklevel=2,
        )


def read_sheet(
    path: Path,
    first_columns: Collection[str],
    encoding: str | None = None,
    option: str | None = None,
    most_rows: int = MAX_TABLE_ROWS,
) -> Sheet:
    """Read the table whose header has two or more cells, one of them among `first_columns`."""
    text = read_text(path, encoding, option)

    def is_header(keys: list[str]) -> bool:
        if "" in first_columns and keys and not keys[0] and sum(map(bool, keys)) > 1:
            return True
        return sum(map(bool, keys)) > 1 and any(key and key in first_columns for key in keys)

    found = find_header(text[:1_000_000], is_header)
    if found is None:
        names = " or ".join(f"'{name}'" for name in first_columns if name)
        raise BusEnvError(f"found no header row; it needs a column called {names}, and one more")
    reader = Rows(io.StringIO(text), found)
    header = [*map(_tidy, reader.header)]
    with reader.located():
        tidied = ((reader.line, [*map(_tidy, row)]) for row in reader)
        most = min(most_rows, MAX_CELLS // len(header))
        rows = list(islice((row for row in tidied if any(row[1])), most + 1))
    if len(rows) > most_rows:
        raise BusEnvError(f"the table is past the limit of {most_rows:,} rows")
    if not rows:
        raise BusEnvError("the table has a header and no rows")
    if len(rows) * len(header) > MAX_CELLS:
        raise BusEnvError(f"the table is past the limit of {MAX_CELLS:,} cells")
    used = [at for at, title in enumerate(header) if title or any(row[at] for _, row in rows)]
    return Sheet(
        path=path,
        header=[header[at] for at in used],
        rows=[(line, [row[at] for at in used]) for line, row in rows],
        separator=found[0],
    )
