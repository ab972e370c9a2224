"""Trips as a scenario file gives them: in `[[trips]]` tables, or in a CSV timetable."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from busenv.errors import BusEnvError, located, unknown
from busenv.scenario import fields
from busenv.scenario.limits import MAX_TRIPS
from busenv.scenario.stops import Stop
from busenv.scenario.tables import IGNORED, Timing, check_columns
from busenv.scenario.trips import Pattern, StopLabels, Trip
from busenv.tables.sheet import Sheet
from busenv.tables.times import parse_clock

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
_DAY = 86400


def _time(timing: Timing, name: str, value: Any) -> Any:
    if not isinstance(value, str | datetime.time):
        return value
    if (since := timing.since_start(str(value))) is None:
        raise BusEnvError(f'{name} must be a number or a time like "07:30", not {value!r}')
    return since


def trips_from(values: dict[str, Any], timing: Timing) -> Iterator[Trip]:
    """The trip with these keys and, with `every` and `until`, its repeats."""
    every, until = (values.pop(key, None) for key in REPEAT_KEYS)
    values["start"] = _time(timing, "start", values.get("start"))
    if isinstance(values.get("times"), list):
        values["times"] = [_time(timing, "a time", time) for time in values["times"]]
    trip = Trip(**values)
    if every is None and until is None:
        yield trip
        return
    if every is None or until is None or trip.block:
        raise BusEnvError("a trip that repeats needs both every and until, and can have no block")
    every, last = (
        fields.positive("every", every),
        fields.signed("until", _time(timing, "until", until)),
    )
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


def _cell_time(sheet: Sheet, timing: Timing, name: str, cell: str) -> float:
    since = timing.since_start(cell)
    if since is not None:
        return since
    if timing.start_time is not None and any(parse_clock(c) is not None for c in sheet.rows[0][1]):
        raise BusEnvError(f"{name} is {cell!r} among times of day; write it like 07:30")
    return sheet.numbers.read(name, cell)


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
    for line, row in sheet.rows:
        with located(f"line {line}"):
            values: dict[str, Any] = {
                k: row[at] for at, k in others.items() if k in _COLUMNS and row[at]
            }
            pattern = _pattern_named(values.get("pattern", ""), patterns)
            values["pattern"] = pattern.name
            for key in values.keys() & {"start", "until"}:
                values[key] = _cell_time(sheet, timing, key, values[key])
            if "every" in values:
                values["every"] = sheet.numbers.read("every", values["every"])
            if titles := {at: sheet.header[at] for at in at_stops if row[at] not in _NO_CALL}:
                called = _in_order(titles, pattern, labels)
                times = [_cell_time(sheet, timing, sheet.header[at], row[at]) for at in called]
                # 00:05 after 23:55 is the next day.
                values["times"] = [t + _DAY * (t < times[0] - _DAY / 2) for t in times]
            yield from trips_from(values, timing)
