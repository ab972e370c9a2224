"""When each service day starts. GTFS counts its times from noon less twelve hours, local time."""

from __future__ import annotations

import datetime
import zoneinfo

from busenv.gtfs.day.runs import TimeWindow
from busenv.gtfs.reading.feed import Feed
from busenv.gtfs.reading.network import zone_name
from busenv.gtfs.reading.schedule import day_start
from busenv.tables.dates import EPOCH
from busenv.tables.times import DAY, clock

_OFFSETS = range(-43, 4)  # days: a time has at most 999 hours, and zones differ by up to 26
_DAWN = 5 * 3600  # clocks change before this


def day_starts(feed: Feed, home: Feed, day: datetime.date, window: TimeWindow) -> dict[int, int]:
    """When `feed`'s days start, by their distance from `day`, in the times of `home` on `day`."""
    names = [name for name in map(zone_name, (feed, home)) if name] or [""]
    number = (day - EPOCH).days
    try:
        zone, home_zone = zoneinfo.ZoneInfo(names[0]), zoneinfo.ZoneInfo(names[-1])
        zero = day_start(number, home_zone)
        starts = {n: day_start(number + n, zone) - zero for n in _OFFSETS}
    except (KeyError, ValueError, OSError, OverflowError):
        if names[0] != names[-1] or (names[0] and (window.start < _DAWN or window.end > DAY)):
            feed.warn(
                f"agency_timezone {' or '.join(map(repr, dict.fromkeys(names)))} is unknown here, "
                "so times are taken as written; mend the name, or install tzdata"
            )
        return {n: n * DAY for n in _OFFSETS}
    local = datetime.datetime.fromtimestamp(zero + window.start, zone)
    if feed is home and local.hour * 60 + local.minute != window.start % DAY // 60:
        feed.warn(
            "the clocks change in this night. --from counts from noon less 12 hours, as GTFS does, "
            f"so {clock(window.start)} is {local:%H:%M} on {local.date()} by the local clocks"
        )
    return starts
