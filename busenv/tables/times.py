"""Times of day, read and written. Hours go on past 24, as in a timetable."""

from __future__ import annotations

import re
import zoneinfo
from functools import lru_cache

from busenv.errors import BusEnvError
from busenv.tables.text import fold

DAY = 86400
# The parts of a time stamp in lower case, for both `re` and polars.
STAMP = (
    r"^(?:(?P<date>[^:]{4,}?[\d日])(?:t|,? +|:))?"
    r"(?P<clock>\d{1,3}:\d\d(?::\d\d)?|\d\d?\.\d\d\.\d\d)(?P<fraction>[.,:]\d+)? *"
    r"(?P<half>[ap]\.? ?m\.?)? *(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?$"
)
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.? ?(?:m\.?)?)?")


@lru_cache(maxsize=1 << 17)
def parse_clock(text: str) -> int | None:
    """Seconds after midnight for 7:05, 07:05:30, 25:10 or 7:05 PM; None for anything else."""
    if not (match := _CLOCK.fullmatch(fold(text))):
        return None
    hours, half = int(match[1]), match[4]
    if half:
        if hours > (12 if half == "a" else 23) or (half, hours) == ("p", 0):
            return None
        hours = hours % 12 + 12 * (half == "p")
    seconds = float((match[3] or "0").replace(",", "."))
    return hours * 3600 + int(match[2]) * 60 + round(seconds)


def time_of_day(name: str, value: object) -> int:
    if (seconds := parse_clock(str(value))) is None:
        raise BusEnvError(f"{name} must be a time like 07:30 or 25:10:00, not {value!r}")
    return seconds


def parse_offset(zone: str) -> int:
    """Seconds ahead of UTC, for the zone of a `STAMP`."""
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (int(digits[:2]) * 3600 + int(digits[2:]) * 60) * (-1 if "-" in zone else 1)


def find_zone(name: str) -> zoneinfo.ZoneInfo:
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise BusEnvError(
            f"there is no time zone {name!r}; give a name like Europe/Zurich"
        ) from None


def clock(seconds: float) -> str:
    """HH:MM, with :SS where they are not zero."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def check_window(name: str, start: float, end: float) -> None:
    """Refuse a `--from` and a `--to`, in seconds after midnight, that make no episode."""
    if end <= start:
        raise BusEnvError("--to must be later than --from; after midnight, write 25:00 for 01:00")
    if end - start > DAY or end > 2 * DAY:
        raise BusEnvError(f"{name} is past the limit of 24 hours, ending by 48:00; shorten it")
