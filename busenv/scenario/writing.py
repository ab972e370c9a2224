"""A scenario as TOML for a person to read: one value a line, with its unit beside it."""

from __future__ import annotations

import dataclasses
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import tomlkit

from busenv.errors import BusEnvError
from busenv.output import PathLike, write_text
from busenv.scenario.data import ScenarioData
from busenv.scenario.limits import MAX_FILE_BYTES
from busenv.scenario.stops import Stop, Trains
from busenv.scenario.text import clock

FORMAT_VERSION = 1
WIDTH = 100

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


def assumed_keys(scenario: ScenarioData) -> set[str]:
    """The keys that the assumptions start with, as in "stops.rate, stops[3].layover: why"."""
    heads = (re.match(r"([\w.\[\]]+(?:, [\w.\[\]]+)*):", line) for line in scenario.assumptions)
    return {key for head in heads if head for key in head[1].split(", ")}


def _value(value: object) -> str:
    if isinstance(value, str):
        return tomlkit.string(value).as_string()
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
    if value is None or value == ():
        yield f"# {key} ={comment}"
        return
    line = f"{key} = {_value(value)}"
    one_a_line = key in ("destinations", "assumptions")
    if isinstance(value, tuple) and (one_a_line or len(line + comment) > WIDTH):
        yield from (f"{key} = [{comment}", *_rows(value, one_a_line), "]")
    else:
        yield line + comment


def _changed(part: Stop | Trains) -> Iterator[tuple[str, object]]:
    for field in dataclasses.fields(part):
        if field.name != "trains" and getattr(part, field.name) != field.default:
            yield field.name, getattr(part, field.name)


def to_toml(scenario: ScenarioData) -> str:
    """The text of a scenario file. Reading it gives an equal scenario."""
    in_seconds, assumed = scenario.time_unit == "s", assumed_keys(scenario)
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
        if any(table + key in assumed for table in tables):
            note = f"ASSUMED; {note}".removesuffix("; ")
        return _entry(key, value, note)

    lines = [
        f"# A busenv scenario. Times are in {units['t']}, and rates in {units['r']}.",
        f"format_version = {FORMAT_VERSION}",
    ]
    for key, note in _SCENARIO_NOTES.items():
        if key in ("name", "time_unit", "n_buses", "boarding_rate"):
            lines.append("")
        if key not in ("description", "assumptions") or getattr(scenario, key):
            lines += entry(key, getattr(scenario, key), note, "")
    guide = (
        "The stops, in driving order; the last leads back to the first. A stop takes name, "
        f"{', '.join(_STOP_NOTES)}. Its [stops.trains] takes {', '.join(_TRAIN_NOTES)}."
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
