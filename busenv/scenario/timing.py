"""Times as a scenario's files give them, turned into times from the episode's start.

A table's times are read together, because 755, 1:05 and 01:10 mean little alone. The table's own
order and the episode's hours tell the cases apart, and where they cannot, the user is asked.
"""

from __future__ import annotations

import datetime
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low
from typing import Any, NamedTuple

from busenv.errors import BusEnvError, located
from busenv.tables.numbers import Numbers
from busenv.tables.spellings import clock_readings, typed_clock
from busenv.tables.times import DAY, clock

HOUR, HALF_DAY = 3600, DAY // 2
_HALVES = (0, HALF_DAY)
_NEAR = 3 * HOUR  # times this close are neighbours in a timetable
_BRISK, _ABSURD = 30, 10  # seconds between stops or trips that suggest a misreading, and prove one
_SLOW = 2 * HOUR  # and the most that are believed of numbers read as times of day
_SECONDS = re.compile(r"(?<=\d) ?s$")


class Timed(NamedTuple):
    """The times of one trip, or a single time.

    Attributes:
        place: Where it is in the file.
        cells: Each one's name and value, in order. A value that is not text is left as it is.
        series: Rows of one series, such as a pattern, are usually listed in order of time.
    """

    place: str
    cells: Sequence[tuple[str, Any]]
    series: str = ""

    @property
    def texts(self) -> list[str]:
        return [str(cell) for _, cell in self.cells if isinstance(cell, str | datetime.time)]

    @property
    def repeats(self) -> bool:
        return len(self.cells) > 1 and self.cells[-1][0] == "until"


_Clocked = tuple[Timed, list[float]]  # a row, and its times in seconds after midnight


def _on_dial(time: float) -> bool:
    return HOUR <= time < HALF_DAY + HOUR


def _bare(cell: str) -> bool:
    return not re.search(r"[ap][. m]*$", cell, re.IGNORECASE)


def _which_half(row: Timed, cell: str) -> BusEnvError:
    return BusEnvError(
        f"{row.place}: {cell} could be before or after noon; add AM or PM to the times, or write "
        "them like 07:30 and 19:30"
    )


def _usual_gap(rows: Sequence[Timed], times: Mapping[str, float], period: float) -> float | None:
    """The median time from stop to stop, or else from row to row."""
    calls = [[times[c] for c in r.texts[: -1 if r.repeats else None] if c in times] for r in rows]
    gaps = [(b - a) % period for own in calls for a, b in pairwise(own) if a != b]
    gaps = gaps or [b - a for a, b in pairwise(sorted(set(times.values())))]
    return median_low(gaps) if gaps else None


@dataclass(frozen=True)
class Timing:
    """What a table needs to know to turn clock times and hourly rates into the scenario's unit."""

    time_unit: str
    start_time: float | None
    horizon: float

    def span(self, unit: str) -> float:
        """The length of "per_hour" or "per_minute" in time units."""
        if self.time_unit != "s":
            raise BusEnvError(f'{unit} needs time_unit = "s"; give rates for one time unit')
        return {"per_hour": 3600.0, "per_minute": 60.0}[unit]

    @property
    def _start(self) -> float:
        return self.start_time or 0.0

    def _distance(self, times: Sequence[float], *shifts: float) -> float:
        """How far these times on the clock are from the episode, after the best of the shifts."""
        early, late = self._start - max(times), min(times) - self._start - self.horizon
        return min(max(early - shift, late + shift, 0) for shift in shifts)

    def day_of(self, times: Sequence[float], movable: bool = True, repeats: bool = False) -> int:
        """What to add to a trip's times on the clock: nothing, or a day either way."""
        written = self._distance(times, 0)
        if times[0] < self._start + self.horizon - DAY and (written or not repeats):
            return DAY  # the episode runs past midnight
        shift = min((0, DAY, -DAY), key=lambda shift: self._distance(times, shift))
        return shift * (movable and written > HOUR and self._distance(times, shift) <= _NEAR)

    def _clock_numbers(
        self, rows: Sequence[Timed], numbers: Mapping[str, float], trips: bool, mixed: bool
    ) -> dict[str, float]:
        """The times of day that bare numbers stand for. Empty where they are seconds."""
        padded = [cell for cell in numbers if re.match(r"0\d", cell)]
        if self.time_unit != "s" or not any(numbers.values()):
            return {}
        readings, likely = list(clock_readings(numbers)), []
        if self.start_time is None:
            return readings[0] if padded and readings else {}
        late = trips and min(numbers.values()) >= self.horizon  # they may count from midnight
        for times in readings + [dict(numbers)] * late:
            period = HALF_DAY if all(map(_on_dial, times.values())) else DAY
            owns = filter(None, ([times[c] for c in row.texts if c in times] for row in rows))
            away = min(self._distance(own, 0, period, -period) for own in owns)
            if away <= HOUR / 2 and times not in likely:
                likely.append(times)
        gap = _usual_gap(rows, numbers, DAY)
        # Seconds are usually round, so odd numbers that all spell times of day are no accident.
        odd = all(numbers.values()) and sum(bool(n % 50 and n % 60) for n in numbers.values()) > 1
        seconds = not (padded or late) and (gap or DAY) > (100 if odd else _BRISK)
        if seconds or len(likely) > 1:
            likely = [t for t in likely if (_usual_gap(rows, t, HALF_DAY) or 0) <= _SLOW]
        likely = likely or readings * bool(padded)
        if len(likely) == 1 and not seconds:
            return likely[0]
        absurd = trips and gap is not None and gap < _ABSURD
        if not (padded or absurd) and (not likely or (seconds and mixed and not trips)):
            return {}
        cell = max(numbers, key=lambda c: (len({t[c] for t in likely}), bool(numbers[c])))
        meanings = " or ".join(dict.fromkeys(clock(t[cell]) for t in likely)) or "a time of day"
        raise BusEnvError(
            f"the time {cell} could be {meanings}, or seconds from the start; write times of day "
            f"like 07:30, or put an s after a number of seconds, as in {numbers[cell]:g}s"
        )

    def _values(
        self, rows: Sequence[Timed], reader: Numbers, trips: bool
    ) -> tuple[dict[str, float], dict[str, float]]:
        """The cells that are times of day, and those that count from the episode's start."""
        clocks, numbers, dates = dict[str, float](), dict[str, float](), set[str]()
        for row in rows:
            with located(row.place):
                for name, value in row.cells:
                    cell = str(value)
                    if cell in clocks or not isinstance(value, str | datetime.time):
                        continue
                    if (number := reader.parse(name, _SECONDS.sub("", cell))) is not None:
                        numbers[cell] = number
                        continue
                    time, date = typed_clock(cell)
                    if time is None:
                        raise BusEnvError(
                            f'{name} must be a number or a time like "07:30", not {cell!r}'
                        )
                    clocks[cell] = time
                    if len(dates := dates | {date} - {""}) > 1:
                        raise BusEnvError("the times have several dates; write 25:10 for 01:10")
                bare = [(n, c) for n, c in row.cells if str(c) in row.texts and c in numbers]
                bare = [(n, c) for n, c in bare if not _SECONDS.search(c)]
                if trips and bare and clocks.keys() & {*row.texts, *rows[0].texts}:
                    name, cell = bare[0]
                    raise BusEnvError(f"{name} is {cell!r} among times of day; write it like 07:30")
        if not any(map(_SECONDS.search, numbers)):
            clocks |= self._clock_numbers(rows, numbers, trips, bool(clocks))
        if clocks and (self.start_time is None or self.time_unit != "s"):
            raise BusEnvError(f'the clock time {min(clocks)} needs start_time and time_unit = "s"')
        return clocks, numbers

    def _by_twelves(self, rows: Sequence[_Clocked], trips: bool) -> None:
        """Put times on the 24-hour clock, if they may be on a twelve-hour one."""
        bare = {c: t for r, own in rows for c, t in zip(r.texts, own, strict=True) if _bare(c)}
        if not bare or not all(map(_on_dial, bare.values())):
            return
        calls = [time for row, own in rows for time in own[: len(own) - row.repeats]]
        wraps = any(a - b >= HALF_DAY - _NEAR for a, b in pairwise(calls))
        near = not trips or min(self._distance(own, 0, DAY) for _, own in rows) <= _NEAR
        if any(cell.startswith("0") for cell in bare) and near and not wraps:
            return
        series: dict[str, list[_Clocked]] = defaultdict(list)
        for row, own in rows:
            series[row.series].append((row, own))
        for run in series.values():
            self._in_order(run)
            times = [time for _, own in run for time in own]
            if not trips or not all(_bare(cell) for row, _ in run for cell in row.texts):
                continue
            am, pm = (self._distance(times, shift, shift - DAY, shift + DAY) for shift in _HALVES)
            if am == pm == 0 and wraps and max(times) < HALF_DAY:
                raise _which_half(run[0][0], run[0][0].texts[0])
            for _, own in run if pm < am and pm <= _NEAR else ():
                own[:] = [time + HALF_DAY for time in own]

    def _in_order(self, run: Sequence[_Clocked]) -> None:
        """Add twelve hours from where a series goes round the dial, as from 12:35 to 1:05."""
        before, added = run[0][1][0], 0.0
        for row, own in run:
            first = own[0]
            for at, cell in enumerate(row.texts):
                until, written = row.repeats and at == len(own) - 1, own[at]
                while _bare(cell) and own[at] < before - _NEAR * (not until):
                    own[at] += HALF_DAY
                step, turned = own[at] - before, own[at] - written > added
                over = until and own[at] >= self._start + self.horizon  # either half would do
                if (step > _NEAR and turned and not over) or (step < 0 and own[at] > written):
                    raise _which_half(row, cell)
                before, added = own[at], own[at] - written
            if not row.repeats:  # the next trip follows this one's start, or else its last repeat
                before, added = own[0], own[0] - first

    def read(self, rows: Sequence[Timed], reader: Numbers, trips: bool = True) -> list[list[Any]]:
        """Each row's times from the episode's start. Those before it are negative.

        Rows that are not `trips` hold from their time on, so none is moved to suit the episode.
        """
        clocks, numbers = self._values(rows, reader, trips)
        clocked: dict[int, _Clocked] = {
            at: (row, [clocks[cell] for cell in row.texts])
            for at, row in enumerate(rows)
            if sum(cell in clocks for cell in row.texts) == len(row.cells) > 0
        }
        self._by_twelves(list(clocked.values()), trips)
        movable, found = max(clocks.values(), default=0) < DAY, list[list[Any]]()

        def alone(value: Any) -> Any:
            if not isinstance(value, str | datetime.time):
                return value
            time = clocks.get(str(value))
            return (
                numbers[str(value)]
                if time is None
                else time + self.day_of([time], False) - self._start
            )

        for at, row in enumerate(rows):
            if at not in clocked:
                found.append([alone(value) for _, value in row.cells])
                continue
            own = clocked[at][1]
            # 00:05 after 23:55 is the next day, and so is an until in the small hours.
            times = [time + DAY * (time < own[0] - HALF_DAY) for time in own]
            times[-1] += DAY * (row.repeats and times[-1] < min(own[0], HALF_DAY / 2))
            follows = trips or own[0] < clocked[min(clocked)][1][0]
            shift = self.day_of(times, movable and follows, row.repeats) - self._start
            found.append([time + shift for time in times])
        return found

    def moments(self, cells: Mapping[str, str], name: str, reader: Numbers) -> dict[str, float]:
        """The time of each cell, given with its place, in a list that is not of trips."""
        rows = [Timed(place, [(name, cell)]) for cell, place in cells.items()]
        times = {c: own[0] for c, own in zip(cells, self.read(rows, reader, False), strict=True)}
        for cell in (cell for cell in cells if cell.startswith(("-", "\u2212"))):
            raise BusEnvError(f"{cells[cell]}: {name} must be zero or more, not {cell}")
        return times
