"""The values in a feed's cells."""

from __future__ import annotations

import datetime
import math
import re

from busenv.errors import BusEnvError
from busenv.scenario.text import parse_clock, year_first_date

DAY = 86400


def time(name: str, cell: str) -> int:
    """Seconds after the start of the service day."""
    seconds = parse_clock(cell)
    if seconds is None:
        raise BusEnvError(f"{name} must be a time like 07:30 or 25:10:00, not {cell!r}")
    return seconds


def date(name: str, cell: str) -> datetime.date:
    """A date with the year first; 01/02/2024 could be either of two days, and is refused."""
    if day := year_first_date(cell.strip(), r"\.0|[ T]0?0:00(?::00)?"):
        return day
    raise BusEnvError(f"{name} must be a date like 20230510 or 2023-05-10, not {cell!r}")


def decimal(name: str, cell: str) -> float:
    """A finite number, with a decimal point or comma."""
    try:
        value = float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise BusEnvError(f"{name} must be a number, not {cell!r}")
    return value


def integer(name: str, cell: str) -> int:
    """A whole number from zero up. 1,800 is refused, as it could be a decimal."""
    match = re.fullmatch(r"\+?(\d{1,18})(?:[.,]00?)?", cell.strip())
    if not match:
        raise BusEnvError(f"{name} must be a whole number in plain digits, not {cell!r}")
    return int(match[1])
