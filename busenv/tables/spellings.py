"""What the cells of a typed timetable could mean. 755 may be 07:55, and so may 7.55 and 0.33."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping

from busenv.tables.text import fold
from busenv.tables.times import DAY, STAMP, parse_clock

_LATEST = 30 * 3600  # that a bare number is taken for
_TYPED = re.compile(
    r"'?(\d\d?) ?(?:[-h;.,' ]? ?(\d\d)(?:[-m;.' ]?(\d\d))?)?"
    r" ?(?:([ap])\.? ?m?\.?|h|hrs?|m|min|uhr)?"
)


def typed_clock(cell: str) -> tuple[int | None, str]:
    """A time such as 7h55, 755p or 1899-12-30 07:55, and its date if that is no spreadsheet's."""
    text, date = fold(cell), ""
    if (stamp := re.match(STAMP, text)) and stamp["date"] and not stamp["zone"]:
        text = text[stamp.start("clock") :]
        date = "" if re.search("1899|190[04]", stamp["date"]) else stamp["date"]
    if typed := _TYPED.fullmatch(text):
        text = f"{typed[1]}:{typed[2] or '00'}:{typed[3] or '00'}{typed[4] or ''}"
    return parse_clock(text), date


def _digits(value: float) -> float | None:
    """The time that 75530 spells."""
    hours, rest = divmod(round(value), 10_000)
    exact = math.isclose(value, round(value), abs_tol=1e-6)
    return parse_clock(f"{hours}:{rest // 100:02}:{rest % 100:02}") if exact else None


def _hours(value: float) -> float | None:
    return round(value * 60) * 60 if abs(value * 60 - round(value * 60)) < 0.04 else None


def clock_readings(numbers: Mapping[str, float]) -> Iterator[dict[str, float]]:
    """Each way in which all of these cells are times of day, in seconds after midnight."""

    def reading(spell: Callable[[float], float | None]) -> dict[str, float]:
        times = {cell: spell(value) for cell, value in numbers.items()}
        valid = {cell: t for cell, t in times.items() if t is not None and 0 <= t < _LATEST}
        return valid if len(valid) == len(times) else {}

    values = numbers.values()
    pointed = reading(lambda value: _digits(value * 10_000))
    pointed = pointed if all(time % 60 == 0 for time in pointed.values()) else {}
    found = [reading(lambda value: _digits(value * 100) if value.is_integer() else None), pointed]
    if min(values) >= 10_000 or all(len(cell) == 6 for cell in numbers):
        found.append(reading(_digits))
    if not all(value.is_integer() for value in values):
        date = math.floor(min(values)) * (min(values) > 20_000)
        unit = 60 if all(round(value, 4) == value for value in values) else 1  # too few digits
        found.append(reading(lambda days: round((days - date) * DAY / unit) * unit))
        if not pointed or all(value * 4 % 1 == 0 for value in values):  # 7.5 is 07:50 or 07:30
            found.append(reading(_hours))
    return filter(None, found)
