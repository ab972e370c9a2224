"""Trips as a scenario file gives them: in `[[trips]]` tables, or in a CSV timetable."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, repeat
from typing import Any

from busenv.errors import BusEnvError, located, unknown
from busenv.scenario import fields
from busenv.scenario.limits import MAX_TRIPS
from busenv.scenario.stops import Stop
from busenv.scenario.tables import IGNORED, check_columns
from busenv.scenario.timing import Timed, Timing
from busenv.scenario.trips import Pattern, StopLabels, Trip
from busenv.tables.numbers import Numbers
from busenv.tables.sheet import Sheet

REPEAT_KEYS = ("every", "until")
PATTERN_COLUMNS = ("pattern", "pattern_id", "pattern_name")
_ALIASES = {
    **dict.fromkeys(PATTERN_COLUMNS, "pattern"),
    **dict.fromkeys(("trip", "trip_id"), "id"),
    **dict.fromkeys(("departure", "departure_time", "start_time"), "start"),
    "block_id": "block",
}
_COLUMNS = ("id", "pattern", "block", "start", *REPEAT_KEYS)
_NO_CALL = ("", "-", "--", "–", "—", "|")  # how timetables mark a stop that a trip leaves out


def _timed(place: str, values: dict[str, Any], names: Sequence[str] = ()) -> Timed:
    """A trip's times. `names` are those of its calls."""
    times = values["times"] if isinstance(values.get("times"), list) else []
    cells = [("start", values["start"])] if "start" in values else []
    cells += zip(names or repeat("a time"), times, strict=False)
    cells += [("until", values["until"])] if "until" in values else []
    return Timed(place, cells, str(values.get("pattern")))


def _trips(
    rows: Sequence[tuple[Timed, dict[str, Any]]], timing: Timing, numbers: Numbers
) -> Iterator[Trip]:
    read = timing.read([timed for timed, _ in rows], numbers)
    for (timed, values), times in zip(rows, read, strict=True):
        values |= {key: times.pop(at) for key, at in (("start", 0), ("until", -1)) if key in values}
        with located(timed.place):
            yield from _repeated(values | ({"times": times} if times else {}))


def listed_trips(tables: Iterable[dict[str, Any]], timing: Timing) -> Iterator[Trip]:
    """The trips of a file's `[[trips]]`."""
    rows = [(_timed(f"trips[{at}]", values), values) for at, values in enumerate(tables)]
    return _trips(rows, timing, Numbers())


def _repeated(values: dict[str, Any]) -> Iterator[Trip]:
    """The trip with these keys and, with `every` and `until`, its repeats."""
    every, until = (values.pop(key, None) for key in REPEAT_KEYS)
    trip = Trip(**values)
    if every is None and until is None:
        yield trip
        return
    if every is None or until is None or trip.block:
        raise BusEnvError("a trip that repeats needs both every and until, and can have no block")
    every, last = fields.positive("every", every), fields.signed("until", until)
    count = int((last - trip.departure) / every + 1e-9) + 1
    if last < trip.departure or count > MAX_TRIPS:
        raise BusEnvError(f"until must not come before the trip, nor give over {MAX_TRIPS:,} trips")
    for number in range(count):
        yield replace(
            trip,
            id=trip.id and f"{trip.id}-{number + 1}",
            start=None if trip.start is None else trip.start + number * every,
            times=tuple(time + number * every for time in trip.times),
        )


def _in_order(titles: dict[int, str], pattern: Pattern, labels: StopLabels) -> list[int]:
    """The columns with these titles, in the order in which the pattern calls at their stops."""
    wanted = [labels.index(stop) for stop in pattern.stops]
    columns: list[int] = []
    for stop in wanted:
        fitting = (at for at in titles if at not in columns and stop in labels.matches(titles[at]))
        columns += islice(fitting, 1)
    if not len(columns) == len(titles) == len(wanted):
        raise BusEnvError(
            f"it has times at {', '.join(titles.values())}, but pattern {pattern.name!r} calls at "
            f"{', '.join(str(labels.label(stop)) for stop in wanted)}; match them"
        )
    return columns


def _pattern_named(name: str, patterns: Sequence[Pattern]) -> Pattern:
    found = [p for p in patterns if p.name == name] or [
        p for p in patterns if p.name.casefold() == name.casefold()
    ]
    if len(found) != 1:
        raise unknown("pattern", name, [pattern.name for pattern in patterns])
    return found[0]


def read_trips(
    sheet: Sheet, stops: Sequence[Stop], patterns: Sequence[Pattern], timing: Timing
) -> Iterator[Trip]:
    """A trip from each row. It has a `start`, or a time under each stop that it calls at."""
    labels, keys = StopLabels(stops), [_ALIASES.get(key, key) for key in sheet.keys]
    at_stops = [
        at
        for at, title in enumerate(sheet.header)
        if keys[at] not in _COLUMNS and labels.matches(title)
    ]
    others = {at: key for at, key in enumerate(keys) if at not in at_stops}
    check_columns(list(others.values()))
    for key in others.values():
        if key not in _COLUMNS + IGNORED:
            sheet.pass_over(key, _COLUMNS)
    rows = []
    for line, row in sheet.rows:
        with located(f"line {line}"):
            values: dict[str, Any] = {
                k: row[at] for at, k in others.items() if k in _COLUMNS and row[at]
            }
            pattern = _pattern_named(values.get("pattern", ""), patterns)
            values["pattern"] = pattern.name
            if "every" in values:
                values["every"] = sheet.numbers.read("every", values["every"])
            titles = {at: sheet.header[at] for at in at_stops if row[at] not in _NO_CALL}
            called = _in_order(titles, pattern, labels) if titles else []
            values["times"] = [row[at] for at in called]
            rows.append((_timed(f"line {line}", values, [titles[at] for at in called]), values))
    return _trips(rows, timing, sheet.numbers)
