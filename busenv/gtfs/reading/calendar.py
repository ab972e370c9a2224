"""Which services run on which days, and the choice of a typical day."""

from __future__ import annotations

import datetime
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from busenv.errors import BusEnvError
from busenv.gtfs.reading.feed import Feed
from busenv.tables.dates import read_date
from busenv.tables.numbers import flag, integer
from busenv.tables.times import DAY

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MOST_CANDIDATES = 4000

Days = NDArray[np.int64]  # as ordinals


def spell(day: datetime.date) -> str:
    return f"{WEEKDAYS[day.weekday()].title()} {day.isoformat()}"


class Calendar:
    """The days of some services, from calendar.txt, calendar_dates.txt or both."""

    def __init__(self, feed: Feed, trips: Mapping[str, int]) -> None:
        """`trips` is the number of trips of each service that matters."""
        self.trips = trips
        self._weeks: dict[str, set[tuple[int, int, tuple[bool, ...]]]] = defaultdict(set)
        self._added: dict[str, array[int]] = defaultdict(lambda: array("i"))
        self._removed: dict[str, array[int]] = defaultdict(lambda: array("i"))
        with feed.rows("calendar.txt", ["service_id", "start_date", "end_date", *WEEKDAYS]) as rows:
            for service, start, end, *week in rows:
                if service.strip() in trips:
                    first, last = read_date("start_date", start), read_date("end_date", end)
                    runs = tuple(map(_runs, WEEKDAYS, week))
                    self._weeks[service.strip()].add((first.toordinal(), last.toordinal(), runs))
        with feed.rows("calendar_dates.txt", ["service_id", "date", "exception_type"]) as rows:
            for service, day, kind in rows:
                if service.strip() in trips:
                    code = integer("exception_type", kind)
                    if code not in (1, 2):
                        raise BusEnvError(f"exception_type must be 1 or 2, not {kind!r}")
                    days = self._added if code == 1 else self._removed
                    days[service.strip()].append(read_date("date", day).toordinal())
        used = {service for service, count in trips.items() if count}
        if orphans := sorted(used.difference(self._weeks, self._added, self._removed)):
            feed.warn_of_orphan("trips.txt", "service_id", orphans[0], "the calendar")

    def _running(self, service: str, days: Days) -> NDArray[np.bool_]:
        running = np.zeros(len(days), bool)
        for first, last, week in self._weeks.get(service, ()):
            running |= (first <= days) & (days <= last) & np.array(week)[(days - 1) % 7]
        if service in self._removed:
            running &= ~np.isin(days, self._removed[service])
        if service in self._added:
            running |= np.isin(days, self._added[service])
        return running

    def shifts(
        self, day: datetime.date, starts: Mapping[int, int] | None = None
    ) -> dict[str, list[int]]:
        """For each service, the `starts` of those days on which it runs.

        They are seconds from `day`, by days from it. By default they are for it and its neighbours.
        """
        offsets, seconds = np.array(list((starts or {-1: -DAY, 0: 0, 1: DAY}).items())).T
        return {
            s: seconds[self._running(s, day.toordinal() + offsets)].tolist() for s in self.trips
        }

    def services_on(self, day: datetime.date) -> set[str]:
        return {name for name in self.trips if self._running(name, np.array([day.toordinal()]))[0]}

    def trips_on(self, days: Days) -> Days:
        counts = np.zeros(len(days), np.int64)
        for service, trips in self.trips.items():
            counts += trips * self._running(service, days)
        return counts

    def runs_on(self, day: datetime.date) -> bool:
        return bool(self.trips_on(np.array([day.toordinal()]))[0])

    def candidates(self) -> set[int]:
        """Days worth trying: the added ones, and the first year of each weekly service."""
        spans = {week[:2] for weeks in self._weeks.values() for week in weeks}
        days = {day for added in self._added.values() for day in added}
        for first, last in spans:
            days.update(range(first, min(last, first + 366) + 1))
        return days

    def span(self) -> str:
        """The first and last day of the calendar, in words."""
        days = [day for weeks in self._weeks.values() for week in weeks for day in week[:2]]
        days += [end(added) for added in self._added.values() for end in (min, max)]
        if not days:
            return "has no days"
        first, last = (datetime.date.fromordinal(end(days)) for end in (min, max))
        return f"runs from {first} to {last}"


def _runs(name: str, cell: str) -> bool:
    return cell.strip() != "" and flag(name, cell)


def _narrow(days: Days, keep: NDArray[np.bool_]) -> Days:
    return days[keep] if keep.any() else days


def typical_day(calendars: Sequence[Calendar]) -> datetime.date | None:
    """A weekday on which each calendar has its most usual number of trips; None if they share none.

    Holidays and special events have other numbers of trips. Tuesday to Thursday come first, and
    a weekend day is chosen only for a service that has no other.
    """
    candidates: Collection[int] = set().union(*(calendar.candidates() for calendar in calendars))
    days = np.array(sorted(candidates)[-MOST_CANDIDATES:], np.int64)
    for calendar in calendars:
        days = days[calendar.trips_on(days) > 0]
    if not len(days):
        return None
    days = _narrow(days, (days - 1) % 7 < 5)
    for calendar in calendars:
        counts = calendar.trips_on(days)
        _, usual = max((times, count) for count, times in Counter(counts.tolist()).items())
        days = days[counts == usual]
    days = _narrow(days, np.isin((days - 1) % 7, (1, 2, 3)))
    return datetime.date.fromordinal(int(days[len(days) // 2]))
