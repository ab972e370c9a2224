"""Splitting text into a header and rows, whatever the separator and the title rows above."""

from __future__ import annotations

import contextlib
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice

from busenv.errors import BusEnvError
from busenv.tables.text import fold

SEPARATORS = ",;\t|"
TITLE_ROWS = 30  # how far down the header may be
Titles = Mapping[str, str | Sequence[str]]  # for each name: its title, or several, the best first
Layout = tuple[str, int]  # the separator, and the number of rows above the header


def column_key(title: str) -> str:
    """A column's title as a key: "Link Time" and "link-time" are both link_time."""
    return re.sub(r"[ .-]+", "_", fold(title).strip('"'))


def squash(title: str) -> str:
    """Only a title's letters and digits: StopID, stop_id and "Stop ID" all give stopid."""
    return re.sub(r"[\W_]", "", fold(title))


def find_header(text: str, is_header: Callable[[list[str]], bool]) -> Layout | None:
    """The layout that gives the widest row whose keys pass `is_header`."""
    found = []
    for separator in SEPARATORS:
        lines = io.StringIO(text, newline=None)
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        with contextlib.suppress(csv.Error):
            for index, row in enumerate(islice(rows, TITLE_ROWS)):
                if is_header([column_key(cell) for cell in row]):
                    found.append((-len(row), index, separator))
                    break
    return (min(found)[2], min(found)[1]) if found else None


def choices(title: str | Sequence[str]) -> Sequence[str]:
    return [title] if isinstance(title, str) else title


def find_columns(header: list[str], titles: Titles) -> dict[str, int]:
    """For each name whose title the header has, the index of its column."""
    keys, places = [squash(title) for title in header], {}
    for name, own in titles.items():
        for title in [title for title in choices(own) if squash(title) in keys][:1]:
            if keys.count(squash(title)) > 1:
                raise BusEnvError(
                    f"several columns are called {title!r}; remove or rename all but one"
                )
            places[name] = keys.index(squash(title))
    return places


def too_many_cells(width: int, separator: str) -> str:
    return f"more cells than the header's {width}; put quotes round a cell that has {separator!r}"


class Rows:
    """The rows under a header that are not blank, read as they are asked for."""

    def __init__(self, lines: Iterable[str], layout: Layout) -> None:
        self.separator, above = layout
        # The added line is an empty row, unless an open quote swallows it.
        lines = chain(lines, "\n")
        self._reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        self.header = next(islice(self._reader, above, None))

    @property
    def line(self) -> int:
        return self._reader.line_num

    def __iter__(self) -> Iterator[list[str]]:
        """Each row has a cell for each title, and one more that is empty."""
        width, row = len(self.header), []
        for row in self._reader:
            if len(row) != width:
                if any(map(str.strip, row[width:])):
                    raise csv.Error(too_many_cells(width, self.separator))
                row = row and (row + [""] * width)[:width]
            if row and (row[0].strip() or any(map(str.strip, row))):
                row.append("")
                yield row
        if row:
            raise csv.Error("an unclosed quote: a quote is still open at the end; close it")

    @contextlib.contextmanager
    def located(self, table: str = "") -> Iterator[None]:
        """Put the line that is being read before the message of an error from the block."""
        try:
            yield
        except (BusEnvError, csv.Error) as error:
            link = " has" if isinstance(error, csv.Error) else ":"
            hint = "; look for an unclosed quote" * str(error).startswith("field larger")
            raise BusEnvError(f"{table} line {self.line}{link} {error}{hint}".lstrip()) from None
