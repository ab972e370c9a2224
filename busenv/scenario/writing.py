"""A scenario as TOML for a person to read: one value a line, with its unit beside it."""

from __future__ import annotations

import dataclasses
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomlkit

from busenv.cost import Cost
from busenv.errors import BusEnvError
from busenv.output import PathLike, write_text
from busenv.scenario.data import ONLY_ON_A_LOOP, ScenarioData
from busenv.scenario.timing import Timing
from busenv.scenario.trips import FEED_LABELS, StopLabels
from busenv.tables.text import MAX_FILE_BYTES
from busenv.tables.times import clock, parse_clock

FORMAT_VERSION = 3
WIDTH = 100
FITTED = "Fitted "  # starts a line of the assumptions that says how values were measured instead
FROM_A_FEED = "from the GTFS timetable"  # every release's imports say so

# In these notes, {t} is the time unit and {r} the unit of a rate.
_SCENARIO_NOTES = {
    "name": "",
    "description": "",
    "assumptions": "",
    "time_unit": "a label for the unit of every time and rate",
    "start_time": "seconds after midnight at time 0",
    "horizon": "{t}: the length of an episode",
    "decision_interval": "{t} between decisions",
    "n_buses": "",
    "start": '"even" or "random" positions',
    "capacity": "places on a bus; unlimited if left out",
    "bus_speeds": "one for each bus; 1 drives a link in its link_time",
    "link_cv": "standard deviation of a link's time, over its mean",
    "max_hold": "{t}: the longest hold; unlimited if left out",
    "boarding_rate": "{r} onto one bus",
    "alighting_rate": "{r} off one bus; instant if left out",
    "door_time": "{t} lost at every stop",
    "arrivals": '"steady" or "poisson"',
    "demand_profile": "[from this time, factor on every stop's rate] pairs",
    "destinations": "weights from each stop (row) to each stop (column)",
}
_VERSION_2_NOTES = {  # these are written only with trips, or where they are used
    "link_profile": "[from this time, factor on every link's time] pairs",
    "pace_cv": "standard deviation of a trip's own pace, over its mean",
    "recovery": "the share of its lateness that a bus makes up on a link",
    "pass_empty_stops": "whether a bus passes a stop where nobody gets on or off",
    "compliance": "the chance that a driver obeys a hold",
    "pull_in": "{t} before a trip's departure that its bus comes to the first stop",
    "dispatch_delay_mean": "{t} of delay in that",
    "dispatch_delay_sd": "{t}",
    "early_start": "{t} before its planned departure that a trip may leave",
}
_VERSION_3_NOTES = {  # these are written only where they are used
    "timed_arrivals": "whether passengers of rare buses come just before a planned departure",
    "disruption": "how often incidents are drawn; 1 is an illustrative bad day",
    "cost": '"waiting", "journey", or weights as in "wait=2,ride=1"',
    "route_id": "in the feed or the records",
    "varied_from": "the fingerprints of its parents, whose tuned values it carries over",
}
_PART_NOTES = {
    "incidents": {"start": "{t} from time 0", "duration": "{t}", "bus": "from 0"},
    "turn_backs": {"to": "where the bus joins its next trip", "time": "{t} of driving"},
}
_PATTERN_NOTES = {
    "link_times": "{t} of driving",
    "no_boarding": "places in stops, from 0",
    "no_alighting": "places in stops, from 0",
    "timepoints": "places in stops, from 0, that today's service does not leave early",
}
_TRIP_NOTES = {"waits": "{t} of planned waiting at each stop"}
_STOP_NOTES = {
    "link_time": "{t} of driving to the next stop",
    "link_cv": "replaces the scenario's link_cv on that link",
    "rate": "{r} who walk up",
    "rate_changes": "[from this time, this rate] pairs",
    "control": "whether buses may be held here",
    "all_alight": "whether everybody gets off here",
    "attraction": "weight as a destination",
    "layover": "{t}: the least that a bus stays",
    "boarding_limit": "the most that a bus boards in one visit",
    "lat": "degrees north",
    "lon": "degrees east",
    "id": "",
    "berths": "buses served at once",
    "dispatch_spread": "factor on dispatch_delay_sd for trips that start here",
}
_TRAIN_NOTES = {
    "size": "passengers from one train",
    "period": "{t} between trains",
    "first": "{t} to the first train",
    "times": "{t} from time 0",
    "random_size": "whether sizes are Poisson",
    "delay_mean": "{t}",
    "delay_sd": "{t}",
    "walk_time": "{t} from the platform",
}


def assumed_and_fitted(scenario: ScenarioData) -> tuple[list[str], list[str]]:
    """The lines of `assumptions` about what was assumed, and those about what was fitted."""
    lines = scenario.assumptions
    fitted = [line.removeprefix(FITTED) for line in lines if line.startswith(FITTED)]
    return [line for line in lines if not line.startswith(FITTED)], fitted


def _keys(lines: list[str]) -> set[str]:
    """The keys that the lines start with, as in "stops.rate, stops[3].layover: why"."""
    heads = (re.match(r"([\w.\[\]]+(?:, [\w.\[\]]+)*):", line) for line in lines)
    return {key for head in heads if head for key in head[1].split(", ")}


def _value(value: object) -> str:
    if isinstance(value, str | Cost):
        return tomlkit.string(str(value)).as_string()
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    return repr(value).lower().removesuffix(".0")


def _rows(items: tuple[object, ...], one_a_line: bool) -> Iterator[str]:
    line = ""
    for text in map(_value, items):
        if line and (one_a_line or len(line) + len(text) + 5 > WIDTH):
            yield f"   {line}"
            line = ""
        line += f" {text},"
    yield f"   {line}"


def _entry(key: str, value: object, note: str) -> Iterator[str]:
    comment = f"  # {note}" if note else ""
    if value is None or (value == () and key != "timepoints"):
        yield f"# {key} ={comment}"
        return
    line = f"{key} = {_value(value)}"
    one_a_line = key in ("destinations", "assumptions")
    if isinstance(value, tuple) and (one_a_line or len(line + comment) > WIDTH):
        yield from (f"{key} = [{comment}", *_rows(value, one_a_line), "]")
    else:
        yield line + comment


def _changed(part: Any) -> Iterator[tuple[str, Any]]:
    for field in dataclasses.fields(part):
        if field.name != "trains" and getattr(part, field.name) != field.default:
            yield field.name, getattr(part, field.name)


def _times_of_day(scenario: ScenarioData, value: Any) -> Any:
    """A time, or a list of them, on the clock if that loses nothing."""
    start, times = scenario.start_time, value if isinstance(value, tuple) else (value,)
    if start is None or scenario.time_unit != "s":
        return value
    texts = tuple(clock(max(start + time, 0)) for time in times)
    clocks = [parse_clock(text) or 0 for text in texts]
    exact = all(on_clock - start == time for on_clock, time in zip(clocks, times, strict=True))
    if not exact or (clocks and Timing("s", start, scenario.horizon).day_of(clocks)):
        return value
    return texts if isinstance(value, tuple) else texts[0]


def to_toml(scenario: ScenarioData) -> str:
    """The text of a scenario file. Reading it gives an equal scenario."""
    in_seconds = scenario.time_unit == "s"
    assumed, fitted = map(_keys, assumed_and_fitted(scenario))
    units = {
        "t": "seconds" if in_seconds else "time units",
        "r": "passengers a second" if in_seconds else "passengers a time unit",
    }

    def entry(key: str, value: object, note: str, *tables: str) -> Iterator[str]:
        note = note.format(**units)
        if key == "start_time" and isinstance(value, float):
            note += f" ({clock(value)})"
        if key == "rate" and in_seconds and isinstance(value, float):
            note += f" ({value * 3600:.4g} an hour)"
        for mark, marked in (("ASSUMED", assumed), ("FITTED", fitted)):
            if any(table + key in marked for table in tables):
                note = f"{mark}; {note}".removesuffix("; ")
        return _entry(key, value, note)

    newer = [
        k
        for k in _VERSION_2_NOTES
        if scenario.trips or getattr(scenario, k) != getattr(ScenarioData, k)
    ]
    newest = [k for k in _VERSION_3_NOTES if getattr(scenario, k) != getattr(ScenarioData, k)]
    # A file that needs nothing new stays readable by the earlier releases.
    version = 2 if newer or any(s.id or s.berths for s in scenario.stops) else 1
    version = 3 if newest or any(trip.waits for trip in scenario.trips) else version
    version = 3 if any(p.timepoints is not None for p in scenario.patterns) else version
    version = (
        3
        if any(
            dict(_changed(part)).keys() & FEED_LABELS
            for part in (*scenario.patterns, *scenario.trips)
        )
        else version
    )
    version = 3 if scenario.incidents or scenario.turn_backs else version
    lines = [
        f"# A busenv scenario. Times are in {units['t']}, and rates in {units['r']}.",
        f"format_version = {version}",
    ]
    for key, note in _SCENARIO_NOTES.items():
        if key in ("name", "time_unit", "n_buses", "boarding_rate"):
            lines.append("")
        if scenario.trips and key in ("n_buses", *ONLY_ON_A_LOOP):
            continue
        if key not in ("description", "assumptions") or getattr(scenario, key):
            lines += entry(key, getattr(scenario, key), note, "")
    lines += [""] * bool(newer or newest)
    for key in (*newer, *newest):
        lines += entry(key, getattr(scenario, key), (_VERSION_2_NOTES | _VERSION_3_NOTES)[key], "")
    keys = [k for k in _STOP_NOTES if k != ("link_time" if scenario.trips else "dispatch_spread")]
    order = "" if scenario.trips else ", in driving order; the last leads back to the first"
    guide = (
        f"The stops{order}. A stop takes name, {', '.join(keys)}. "
        f"Its [stops.trains] takes {', '.join(_TRAIN_NOTES)}."
    )
    lines += ["", *(f"# {line}" for line in textwrap.wrap(guide, WIDTH - 2))]
    for index, stop in enumerate(scenario.stops):
        lines += ["", "[[stops]]"]
        for key, value in _changed(stop):
            lines += entry(key, value, _STOP_NOTES.get(key, ""), "stops.", f"stops[{index}].")
        if stop.trains:
            lines += ["", "[stops.trains]"]
            for key, value in _changed(stop.trains):
                lines += entry(key, value, _TRAIN_NOTES[key], "trains.", f"stops[{index}].trains.")
    labels = StopLabels(scenario.stops)
    for table, notes in _PART_NOTES.items():
        for part in getattr(scenario, table):
            lines += ["", f"[[{table}]]"]
            for key, value in _changed(part):
                shown = labels.label(value) if key in ("stop", "to") else value
                lines += entry(key, shown, notes.get(key, ""), f"{table}.")
    for pattern in scenario.patterns:
        lines += ["", "[[patterns]]"]
        for key, value in _changed(pattern):
            value = tuple(map(labels.label, pattern.indices)) if key == "stops" else value
            lines += entry(key, value, _PATTERN_NOTES.get(key, ""), "patterns.")
    if scenario.trips:
        lines += [
            "",
            f"# The trips. A time is in {units['t']} from time 0, or a time of day in quotes.",
        ]
    for trip in scenario.trips:
        lines += ["", "[[trips]]"]
        for key, value in _changed(trip):
            shown = _times_of_day(scenario, value) if key in ("start", "times") else value
            lines += entry(key, shown, _TRIP_NOTES.get(key, ""), "trips.")
    return "\n".join(lines) + "\n"


def write_scenario(scenario: ScenarioData, path: PathLike, overwrite: bool = False) -> None:
    """Write a scenario file. One with other contents is replaced only with `overwrite`."""
    text, file = to_toml(scenario), Path(path)
    data = text.encode()
    if len(data) > MAX_FILE_BYTES:
        raise BusEnvError(
            f"{file} would be past the limit of {MAX_FILE_BYTES // 10**6} MB for a scenario "
            "file; use fewer rate changes or train times"
        )
    if not (file.is_file() and file.stat().st_size == len(data) and file.read_bytes() == data):
        write_text(file, text, overwrite)
