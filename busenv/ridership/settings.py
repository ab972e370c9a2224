"""What the user says about a ridership table."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

from busenv.errors import BusEnvError, located
from busenv.output import PathLike
from busenv.scenario import fields
from busenv.scenario.fields import optional
from busenv.tables.sheet import read_sheet
from busenv.tables.text import fold
from busenv.tables.times import DAY, parse_clock

SPANS = ("window", "hour", "day", "trip")
SPAN_CHOICES = (
    "--span 06:00-09:00 (or other times), --span day, --span hour, --span trip (the mean of one "
    "trip) or --span window (--from to --to)"
)
_ENDS = ("old", "new")
Span = str | tuple[int, int]  # one of SPANS, or two times of day


def parse_span(text: str) -> Span:
    if fold(text) in SPANS:
        return fold(text)
    start, end, *rest = *map(parse_clock, re.split(r"[-\u2013]| to ", text)), None
    if start is None or end is None or len(rest) > 1 or start == end:
        raise BusEnvError(f"--span cannot be {text!r}; pass {SPAN_CHOICES}")
    return start, end + DAY * (end < start)


def _conditions(name: str, where: object) -> dict[str, tuple[str, ...]]:
    if not isinstance(where, Mapping):
        raise BusEnvError(f"{name} must map columns to values, like {{'period': 'AM'}}")
    return {
        str(column): tuple(map(str, v if isinstance(v, Iterable) and type(v) is not str else [v]))
        for column, v in where.items()
    }


def read_stop_map(name: str, stops: object) -> dict[str, str]:
    """The new id for each old one, from a mapping or a file."""
    if isinstance(stops, Mapping):
        return {str(old): str(new) for old, new in stops.items()}
    if not isinstance(stops, str | os.PathLike):
        raise BusEnvError(f"{name} must be a file, or map old ids to new, like {{'17': '4017'}}")
    with located(stops):
        sheet, found = read_sheet(Path(stops), ("old", "old_id", "old_stop_id")), dict[str, str]()
        ends = [[at for at, key in enumerate(sheet.keys) if end in key.split("_")] for end in _ENDS]
        if not all(ends):
            raise BusEnvError("it needs the columns 'old' and 'new'")
        for line, row in sheet.rows:
            old, new = (row[own[0]] for own in ends)
            if not (old and new) or found.setdefault(old, new) != new:
                raise BusEnvError(f"line {line}: give each old stop one new one")
    return found


@dataclass(frozen=True)
class Ridership:
    """A table of counts, and how to read it. Whatever is left out is recognised, or asked for.

    Attributes:
        path: A CSV file, or GTFS-ride's board_alight.txt.
        stop_column: The column of stop ids, codes or names.
        boardings_column: The column of passengers who get on.
        alightings_column: The column of those who get off; "none" leaves them out.
        where: Only rows with these values are read. A column may have a list of them.
        span: What a count covers: times like "06:00-09:00", "day", "hour", "trip" or "window".
        days: The number of days that each count is a total of.
        repeats: Whether to "sum" or take the "mean" of rows that nothing else tells apart.
        stop_map: The feed's id for each stop that the table calls something else, or a CSV file
            with the columns `old` and `new`.
    """

    path: PathLike
    _: KW_ONLY
    stop_column: str | None = None
    boardings_column: str | None = None
    alightings_column: str | None = None
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    span: str | None = None
    days: float | None = None
    repeats: str | None = None
    stop_map: Mapping[str, str] | PathLike = field(default_factory=dict)

    def __post_init__(self) -> None:
        names = ("stop_column", "boardings_column", "alightings_column", "span")
        fields.clean(
            self,
            **dict.fromkeys(names, optional(fields.text)),
            where=_conditions,
            stop_map=read_stop_map,
            days=optional(fields.positive),
            repeats=optional(fields.choice("sum", "mean")),
        )
        if self.span is not None:
            parse_span(self.span)
