"""Reading scenario files: versioned TOML, which may point to CSV tables beside it."""

from __future__ import annotations

import contextlib
import dataclasses
import datetime
import difflib
import re
import tomllib
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from busenv.errors import BusEnvError, located, number, unknown, whole
from busenv.output import PathLike
from busenv.scenario import fields, tables, trip_tables
from busenv.scenario.data import AnyScenario, ScenarioData
from busenv.scenario.incidents import Incident
from busenv.scenario.limits import MAX_MATRIX_STOPS, MAX_STOPS, MAX_TRIPS
from busenv.scenario.stops import Stop, Trains
from busenv.scenario.tasks import EVERY_NAME
from busenv.scenario.timing import Timing
from busenv.scenario.trips import Pattern, Trip
from busenv.scenario.turn_backs import TurnBack
from busenv.scenario.writing import FORMAT_VERSION
from busenv.tables.numbers import Numbers
from busenv.tables.sheet import MAX_TABLE_ROWS, Sheet, read_sheet
from busenv.tables.text import read_text
from busenv.tables.times import parse_clock

_TABLE_KEYS = (
    "stop_table",
    "demand_table",
    "demand_unit",
    "destination_table",
    "trip_table",
    "csv_encoding",
)


def read_file(path: PathLike, kind: type[AnyScenario]) -> AnyScenario:
    """The scenario in a TOML file. Every error names the file."""
    file = Path(path)
    try:
        missing = not file.exists()
    except OSError as error:
        raise BusEnvError(f"cannot read {str(path)[:200]}: {error.strerror}") from None
    if missing:
        raise _not_found(file)
    with located(file):
        return kind(**fields_in(read_text(file), file.parent))


def _not_found(file: Path) -> BusEnvError:
    beside = [str(other) for other in file.parent.glob("*.toml")]
    if file.suffix or len(file.parts) > 1:
        nearest = difflib.get_close_matches(str(file), [*beside, *EVERY_NAME], n=1, cutoff=0.7)
        hint = f"Did you mean '{nearest[0]}'?" if nearest else "Check the path."
        return BusEnvError(f"the scenario file {file} does not exist. {hint}")
    error = unknown("scenario", str(file), [*EVERY_NAME, *sorted(beside)[:10]])
    return BusEnvError(f"{error} Or give the path of a scenario file.")


def _parse(text: str) -> dict[str, Any]:
    # Counted before parsing, which takes seconds for a very large file.
    count = text.count("\n[[stops]]")
    if count > MAX_STOPS:
        raise BusEnvError(f"stops has {count:,} entries, past the limit of {MAX_STOPS:,}")
    if (count := text.count("\n[[trips]]")) > MAX_TRIPS:
        raise BusEnvError(f"trips has {count:,} entries, past the limit of {MAX_TRIPS:,}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise BusEnvError("not valid TOML: its lists are nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hint = "Text needs straight quotes, decimals a point, and true and false lower case"
        shown = f" in {line[:80]!r}" if line else ""
        raise BusEnvError(f"not valid TOML: {error}{shown}. {hint}") from None


def _checked(kind: type[Any], table: object, extra: Collection[str] = ()) -> dict[str, Any]:
    """A copy of `table`, whose keys are fields of `kind` and include those without a default."""
    if not isinstance(table, dict):
        raise BusEnvError(f"must be a table of keys and values, not {table!r}")
    known = [*(field.name for field in dataclasses.fields(kind)), *extra]
    outer = {*(field.name for field in dataclasses.fields(ScenarioData)), *_TABLE_KEYS}
    for key in table:
        if key not in known and key in outer:
            raise BusEnvError(f"{key} is for the whole scenario; move it above the first [[stops]]")
        if key not in known:
            raise unknown("key", key, known)
    for field in dataclasses.fields(kind):
        if (
            field.default is dataclasses.MISSING
            and field.name not in table
            and not (kind is ScenarioData and field.name == "stops")
        ):
            raise BusEnvError(f"{field.name} is missing; add a line '{field.name} = ...'")
    return dict(table)


def _stop(table: object, index: int) -> Stop:
    name = table.get("name") if isinstance(table, dict) else None
    with located(f"stops[{index}]" + (f" ({name!r})" if isinstance(name, str) else "")):
        values = _checked(Stop, table)
        if "trains" in values:
            with located("trains"):
                values["trains"] = Trains(**_checked(Trains, values["trains"]))
        return Stop(**values)


def _check_version(document: dict[str, Any]) -> None:
    if "format_version" in document:
        version = whole("format_version", document["format_version"])
        if version > FORMAT_VERSION:
            raise BusEnvError(
                f"format_version is {version}, and this busenv reads up to {FORMAT_VERSION}. "
                "The file is from a newer busenv: upgrade with 'pip install --upgrade busenv'"
            )


def _start_time(value: object) -> float | None:
    if isinstance(value, str | datetime.time):
        seconds = parse_clock(str(value))
        if seconds is None:
            raise BusEnvError(f'start_time must be seconds or a time like "07:30", not {value!r}')
        return seconds
    return None if value is None else number("start_time", value)


def fields_in(text: str, folder: Path | None = None) -> dict[str, Any]:
    """The scenario's fields in a file's text. Its CSV tables are looked for in `folder`."""
    document = _parse(text)
    if not document:
        raise BusEnvError("the file is empty; 'busenv scenarios campus --out FILE' writes one")
    _check_version(document)  # first, because a newer file may have keys that are unknown here
    values = _checked(ScenarioData, document, ("format_version", *_TABLE_KEYS))
    if values.pop("format_version", None) is None:
        raise BusEnvError(
            f"format_version is missing; start with 'format_version = {FORMAT_VERSION}'"
        )
    values["start_time"] = _start_time(values.get("start_time"))
    if ("stops" in values) == ("stop_table" in values):
        raise BusEnvError("give the stops as [[stops]] tables or in a stop_table, and not both")
    if "stops" in values:
        if not isinstance(values["stops"], list):
            raise BusEnvError("stops must be a list; head each stop with [[stops]]")
        values["stops"] = [_stop(table, index) for index, table in enumerate(values["stops"])]
    loop = not values.keys() & {"trips", "trip_table"}
    if loop and "n_buses" not in values and "patterns" not in values:
        raise BusEnvError("n_buses is missing; add a line 'n_buses = ...'")
    if "patterns" in values:
        if loop:
            raise BusEnvError("there are patterns and no trips; add [[trips]] or a trip_table")
        values["patterns"] = [Pattern(**table) for table in _tables(values, "patterns", Pattern)]
    if "trips" in values:
        listed = _tables(values, "trips", Trip, trip_tables.REPEAT_KEYS)
        trips = trip_tables.listed_trips(listed, _timing(values))
        values["trips"] = list(islice(trips, MAX_TRIPS + 1))
    if "turn_backs" in values:
        values["turn_backs"] = list(_parts(values, "turn_backs", TurnBack))
    if "incidents" in values:
        values["incidents"] = list(_parts(values, "incidents", Incident))
    links = {key: fields.text(key, values.pop(key)) for key in _TABLE_KEYS if key in values}
    if links:
        _read_tables(values, links, folder)
    return values


def _tables(
    values: dict[str, Any], key: str, kind: type[Any], extra: Collection[str] = ()
) -> Iterator[dict[str, Any]]:
    if not isinstance(values[key], list):
        raise BusEnvError(f"{key} must be a list; head each one with [[{key}]]")
    for index, table in enumerate(values[key]):
        with located(f"{key}[{index}]"):
            checked = _checked(kind, table, extra)
        yield checked


def _parts(values: dict[str, Any], key: str, kind: type[Any]) -> Iterator[Any]:
    for index, table in enumerate(_tables(values, key, kind)):
        with located(f"{key}[{index}]"):
            if isinstance(table.get("start"), str | datetime.time):
                table["start"] = _since_start(str(table["start"]), _timing(values))
            part = kind(**table)
        yield part


def _since_start(text: str, timing: Timing) -> float:
    since = timing.moments({text: "start"}, "start", Numbers())[text]
    if since < 0:
        raise BusEnvError(f"start, {text}, is before the episode's start_time; make it later")
    return since


def _timing(values: dict[str, Any]) -> Timing:
    horizon = fields.positive("horizon", values["horizon"])
    return Timing(values.get("time_unit", "s"), values["start_time"], horizon)


def _read_tables(values: dict[str, Any], links: dict[str, str], folder: Path | None) -> None:
    """Put what the CSV tables hold into `values`."""
    timing = _timing(values)

    @contextlib.contextmanager
    def opened(key: str, columns: Collection[str], most_rows: int) -> Iterator[Sheet]:
        if folder is None:
            raise BusEnvError(f"{key} needs a folder to look in; load the scenario from its file")
        if "\0" in links[key]:
            raise BusEnvError(f"{key} must be the name of a file, not {links[key]!r}")
        path = folder / links[key].replace("\\", "/")
        with located(f"{key} {path}"):
            yield read_sheet(path, columns, links.get("csv_encoding"), "csv_encoding", most_rows)

    if "stop_table" in links:
        with opened("stop_table", (*tables.NAME_COLUMNS, "link_time"), MAX_STOPS) as sheet:
            values["stops"] = tables.read_stops(sheet, timing, loop="patterns" not in values)
    stops = values["stops"]
    names = [stop.name for stop in stops]
    unit = links.get("demand_unit")
    if unit is not None:
        fields.choice("per_hour", "per_minute")("demand_unit", unit)
        if "demand_table" not in links:
            raise BusEnvError("demand_unit goes with a demand_table; add one, or leave it out")
    if "demand_table" in links:
        with opened("demand_table", tables.NAME_COLUMNS, MAX_TABLE_ROWS) as sheet:
            for index, steps in tables.read_demand(sheet, names, timing, unit).items():
                stops[index] = tables.with_rates(stops[index], steps)
    if "trip_table" in links:
        if "trips" in values:
            raise BusEnvError("trips and trip_table are both given; keep one")
        with opened("trip_table", trip_tables.PATTERN_COLUMNS, MAX_TRIPS) as sheet:
            trips = trip_tables.read_trips(sheet, stops, values.get("patterns", ()), timing)
            values["trips"] = list(islice(trips, MAX_TRIPS + 1))
    if "destination_table" in links:
        if "destinations" in values:
            raise BusEnvError("destinations and destination_table are both given; keep one")
        if len(stops) > MAX_MATRIX_STOPS:
            raise BusEnvError(f"destination_table is past the limit of {MAX_MATRIX_STOPS:,} stops")
        with opened("destination_table", tables.CORNER_TITLES, MAX_MATRIX_STOPS) as sheet:
            values["destinations"] = tables.read_destinations(sheet, names)
