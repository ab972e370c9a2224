"""How pictures name policies and write times."""

from __future__ import annotations

import math
from collections.abc import Iterable

from busenv.evaluation.bench import NO_CONTROL, title
from busenv.evaluation.entrants import numbered
from busenv.policies.registry import LETTERS
from busenv.scenario import Scenario
from busenv.tables.times import clock
from busenv.viewer.look.fonts import can_draw, legible

_LABELS = {name: f"{letter} {name}" for letter, name in LETTERS.items()} | {"ppo": "PPO"}
_MOTTOES = {
    "A bunched": "never holds",
    NO_CONTROL: "never holds",
    "B synchronised": "waits for the train",
    "C staggered": "keeps even gaps",
    "PPO": "a trained agent",
}


def label(policy: str, scenario: Scenario | None = None) -> str:
    """A policy's title: the paper's three get their letters."""
    if scenario and (plain := title(policy, scenario)) != policy:
        return plain
    return _LABELS.get(LETTERS.get(policy, policy), policy)


def labels(policies: Iterable[str], scenario: Scenario | None = None) -> list[str]:
    """Titles that differ, even for a policy that is given twice."""
    return numbered([label(policy, scenario) for policy in policies])


def motto(scenario: Scenario, name: str) -> str:
    """A few words on what a policy does, for those that have them."""
    if scenario.timetabled and name in (_LABELS["bunched"], NO_CONTROL):
        return "as timetabled"
    return _MOTTOES.get(name, "")


def stop_name(scenario: Scenario, index: int) -> str:
    """A stop's name; or its id, or else its number, where no font has the name."""
    stop = scenario.stops[index]
    return legible(stop.name, stop.id if stop.id and can_draw(stop.id) else f"stop {index}")


def line_name(scenario: Scenario, line: str) -> str:
    return legible(line, f"line {scenario.service.lines.index(line) + 1}") or "(no name)"


def titles(names: Iterable[str]) -> list[str]:
    return [legible(str(name), f"policy {number}") for number, name in enumerate(names, 1)]


def lacks_font(scenario: Scenario) -> bool:
    names = [stop.name for stop in scenario.stops] + [p.line for p in scenario.patterns]
    return not all(map(can_draw, names))


def unit(scenario: Scenario) -> str:
    return legible(scenario.time_unit, "")


def amount(scenario: Scenario, time: float) -> str:
    """A wait or a cost, with a steady number of digits."""
    if scenario.time_unit == "s":
        return f"{time / 60:,.2f} min"
    digits = 1 if scenario.loop_time >= 50 else 1 - math.floor(math.log10(scenario.loop_time / 50))
    return f"{time:,.{digits}f} {unit(scenario)}".rstrip()


def countdown(scenario: Scenario, time: float) -> str:
    if scenario.time_unit == "s":
        minutes, seconds = divmod(math.ceil(time), 60)
        return f"{minutes}:{seconds:02}"
    return f"{time:,.0f}" if scenario.loop_time >= 50 else f"{time:.3g}"


def instant(scenario: Scenario, time: float, seconds: bool = False) -> str:
    """A time on an axis or a clock: the time of day, where the scenario has one."""
    if scenario.time_unit != "s":
        return f"{time:,.0f}" if scenario.loop_time >= 50 else f"{time:.5g}"
    text = clock(time + (scenario.start_time or 0))
    return f"{text}:00" if seconds and text.count(":") == 1 else text


def ticks(scenario: Scenario, start: float, end: float, most: int) -> list[float]:
    """At most about `most` round times from `start` to `end`."""
    least, shift = (end - start) / max(most, 1), 0.0
    power = 10.0 ** math.floor(math.log10(least))
    steps = [power * factor for factor in (1, 2, 5, 10)]
    if scenario.time_unit == "s":
        steps = [1, 5, 15, 30, *(60 * n for n in (1, 2, 5, 10, 15, 30, 60, 120, 360, 720))]
        steps, shift = [*steps, 86400 * math.ceil(least / 86400)], scenario.start_time or 0
    step = next(step for step in steps if step >= least)
    first, last = math.ceil((start + shift) / step), math.floor((end + shift) / step)
    return [index * step - shift for index in range(first, last + 1)]
