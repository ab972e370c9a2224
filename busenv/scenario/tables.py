"""The tables of stops, demand and destinations that a scenario file can point to."""

from __future__ import annotations

import dataclasses
import difflib
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from busenv.errors import BusEnvError, located, number
from busenv.scenario.fields import Steps
from busenv.scenario.stops import Stop, Trains
from busenv.scenario.timing import Timing
from busenv.tables.numbers import flag
from busenv.tables.sheet import Sheet
from busenv.tables.text import fold
from busenv.tables.times import clock

NAME_COLUMNS = ("name", "stop", "stop_name")
CORNER_TITLES = ("from", "origin", "from/to", *NAME_COLUMNS, "")
_TRAIN_COLUMNS = {f"train_{field.name}": field.name for field in dataclasses.fields(Trains)}
_ALIASES = {
    **dict.fromkeys(NAME_COLUMNS, "name"),
    **dict.fromkeys(("latitude", "stop_lat"), "lat"),
    **dict.fromkeys(("longitude", "stop_lon"), "lon"),
    "stop_id": "id",
}
IGNORED = ("note", "notes", "comment", "comments", "remarks", "stop_id")
_STOP_COLUMNS = (
    *(f.name for f in dataclasses.fields(Stop) if f.name not in ("trains", "rate_changes")),
    "per_hour",
    *_TRAIN_COLUMNS,
)


def check_columns(keys: Sequence[str]) -> None:
    for index, key in enumerate(keys):
        if not key:
            raise BusEnvError(f"column {index + 1} has values and no title; name it or delete it")
        if key in keys[:index]:
            raise BusEnvError(f"two columns are called '{key}'; delete one")


def _stop(sheet: Sheet, cells: dict[str, str], timing: Timing, needed: Sequence[str]) -> Stop:
    values: dict[str, Any] = {}
    for key, cell in cells.items():
        if key in ("name", "id"):
            values[key] = cell
        elif key in ("control", "all_alight", "train_random_size"):
            values[key] = flag(key, cell)
        elif key == "train_times":
            listed = re.split(r" *; *| +(?![ap]\.?m)", cell.strip("; "), flags=re.IGNORECASE)
            known = timing.moments(
                dict.fromkeys(filter(None, listed), key), "a time", sheet.numbers
            )
            times = [known[time] for time in listed if time]
            if min(times, default=0) < 0:
                raise BusEnvError(f"{key} has a train before {clock(timing.start_time or 0)}")
            values[key] = times
        else:
            values[key] = sheet.numbers.read(key, cell)
    for key in needed:
        if key not in values:
            raise BusEnvError(f"{key} is missing; every row is a stop and needs one")
    if "per_hour" in values:
        if "rate" in values:
            raise BusEnvError("rate and per_hour are both given; keep one")
        values["rate"] = number("per_hour", values.pop("per_hour")) / timing.span("per_hour")
    trains = {field: values.pop(key) for key, field in _TRAIN_COLUMNS.items() if key in values}
    if trains and "size" not in trains:
        raise BusEnvError("train_size is missing; a stop with trains needs it")
    with located("train columns"):
        service = Trains(**trains) if trains else None
    return Stop(**values, trains=service)


def read_stops(sheet: Sheet, timing: Timing, loop: bool = True) -> list[Stop]:
    """One stop from each row."""
    keys = [_ALIASES.get(key, key) for key in sheet.keys]
    check_columns(keys)
    for key in keys:
        if key not in _STOP_COLUMNS + IGNORED:
            sheet.pass_over(key, _STOP_COLUMNS)
    stops = []
    for line, row in sheet.rows:
        cells = {k: cell for k, cell in zip(keys, row, strict=True) if cell and k in _STOP_COLUMNS}
        with located(f"line {line}"):
            stops.append(_stop(sheet, cells, timing, ("name", "link_time") if loop else ("name",)))
    if fold(stops[-1].name).rstrip(":") in ("total", "totals", "sum"):
        raise BusEnvError(f"line {sheet.rows[-1][0]} is a row of totals, and no stop; delete it")
    return stops


class StopFinder:
    """Finds stops by name. Rows with a name that stops share go to those stops in order."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self.places: dict[str, list[int]] = defaultdict(list)
        for index, name in enumerate(names):
            self.places[fold(name)].append(index)

    def find(self, name: str) -> list[int]:
        if fold(name) not in self.places:
            nearest = difflib.get_close_matches(fold(name), self.places, n=1, cutoff=0.5)
            hint = f" Did you mean {self.names[self.places[nearest[0]][0]]!r}?" if nearest else ""
            raise BusEnvError(f"the route has no stop {name!r}.{hint}")
        return self.places[fold(name)]

    def match(self, labels: Sequence[tuple[str, str]], share: bool = False) -> list[list[int]]:
        """The stops for each (place in the file, name). With `share`, one may stand for many."""
        rows = defaultdict(list)
        for row, (_, name) in enumerate(labels):
            rows[fold(name)].append(row)
        found: list[list[int]] = [[] for _ in labels]
        for group in rows.values():
            place, name = labels[group[-1]]
            with located(place):
                stops = self.find(name)
                if share and len(group) == 1:
                    found[group[0]] = stops
                    continue
                if len(group) != len(stops):
                    raise BusEnvError(
                        f"{name!r} is listed {len(group)} time(s) and the route has "
                        f"{len(stops)} stop(s) of that name; list each once, in driving order"
                    )
            for row, stop in zip(group, stops, strict=True):
                found[row] = [stop]
        return found


def _demand_cells(
    sheet: Sheet, name_at: int, timing: Timing, unit: str | None
) -> dict[float, list[tuple[str, str, float]]]:
    """For each time, the (place in the file, stop name, rate) that hold from then on."""
    keys = sheet.keys
    check_columns(keys)
    titles = ("rate", "per_hour", "per_minute") + (() if "time" in keys else ("boardings",))
    columns = [at for at, key in enumerate(keys) if key in titles or key[0].isdigit()]
    for at, key in enumerate(keys):
        if at not in columns and key not in (*NAME_COLUMNS, *IGNORED, "time"):
            sheet.pass_over(key, (*titles, "time"))
    starts: dict[int, float] = {}
    if "time" not in keys and all(keys[at][0].isdigit() for at in columns):
        header = {sheet.header[at]: "header" for at in columns}
        known = timing.moments(header, "a time", sheet.numbers)
        starts = {at: known[sheet.header[at]] for at in columns}
        if len(set(starts.values())) < len(starts):
            raise BusEnvError("two columns are for the same time; delete one")
    if not starts:
        if len(columns) != 1 or keys[columns[0]] not in titles:
            raise BusEnvError(f"give one column of {' or '.join(titles)}, or one for each time")
        unit = unit if keys[columns[0]] == "rate" else keys[columns[0]]
    span = timing.horizon if unit == "boardings" else timing.span(unit) if unit else 1.0
    cells, times = defaultdict(list), {}
    if "time" in keys:
        listed = {row[keys.index("time")]: f"line {line}" for line, row in sheet.rows}
        times = timing.moments(listed, "time", sheet.numbers)
    for line, row in sheet.rows:
        with located(f"line {line}"):
            start = times[row[keys.index("time")]] if times else 0.0
            for at in columns:
                title = f"column '{sheet.header[at]}'"
                if not row[at]:
                    raise BusEnvError(f"{title} is empty; write 0 where nobody boards")
                rate = number(title, sheet.numbers.read(title, row[at])) / span
                cells[starts.get(at, start)].append((f"line {line}", row[name_at], rate))
    return cells


def read_demand(
    sheet: Sheet, names: Sequence[str], timing: Timing, unit: str | None, share: bool = False
) -> dict[int, Steps]:
    """For the index of each stop in the table, its (time, rate) pairs.

    Args:
        sheet: A stop column, then one column of rates, one for each time, or `time` and rates.
        names: What the stop column calls each stop of the route.
        timing: The scenario's clock.
        unit: "per_hour" or "per_minute" for rates whose title does not say; None is a time unit.
        share: Split a row equally among the stops that have its name.
    """
    name_at = next(sheet.keys.index(k) for k in (*NAME_COLUMNS, "stop_id") if k in sheet.keys)
    if share and "stop_id" in sheet.keys:
        name_at = sheet.keys.index("stop_id")
    finder = StopFinder(names)
    steps: dict[int, dict[float, float]] = defaultdict(dict)
    for time, cells in sorted(_demand_cells(sheet, name_at, timing, unit).items()):
        matches = finder.match([(place, name) for place, name, _ in cells], share)
        for stops, (_, _, rate) in zip(matches, cells, strict=True):
            for stop in stops:
                steps[stop][max(time, 0.0)] = rate / len(stops)
    return {stop: tuple(rates.items()) for stop, rates in steps.items()}


def with_rates(stop: Stop, steps: Steps) -> Stop:
    """`stop` with these (time, rate) pairs; its own rate holds until the first of them."""
    if steps[0][0] == 0:
        return dataclasses.replace(stop, rate=steps[0][1], rate_changes=steps[1:])
    return dataclasses.replace(stop, rate_changes=steps)


def read_destinations(sheet: Sheet, names: Sequence[str]) -> list[list[float]]:
    """The matrix in the route's order. Empty cells, and stops that are left out, weigh nothing."""
    finder = StopFinder(names)
    corner = next((at for at, key in enumerate(sheet.keys) if key in CORNER_TITLES), 0)
    notes = [
        key in IGNORED and fold(title) not in finder.places
        for key, title in zip(sheet.keys, sheet.header, strict=True)
    ]
    columns = [at for at, note in enumerate(notes) if at != corner and not note]
    targets = finder.match([("header", sheet.header[at]) for at in columns])
    origins = finder.match([(f"line {line}", row[corner]) for line, row in sheet.rows])
    matrix = [[0.0] * len(names) for _ in names]
    for (origin,), (line, row) in zip(origins, sheet.rows, strict=True):
        with located(f"line {line}"):
            for (target,), at in zip(targets, columns, strict=True):
                if row[at] not in ("", "-"):
                    title = f"column '{sheet.header[at]}'"
                    matrix[origin][target] = number(title, sheet.numbers.read(title, row[at]))
    return matrix
