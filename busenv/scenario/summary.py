"""A scenario in words and a table, for the terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.output import printable, text_table
from busenv.scenario.data import LABELS, STOP_LABELS
from busenv.scenario.model import Scenario
from busenv.scenario.stops import Trains
from busenv.scenario.writing import WIDTH, assumed_and_fitted
from busenv.tables.times import clock

FIT = "Fit: "  # starts the line of the assumptions that gives a fit's verdict


def duration(scenario: Scenario, time: float) -> str:
    """A time with its unit; in minutes where seconds would be hard to read."""
    if scenario.time_unit == "s" and time >= 120:
        return f"{round(time / 60, 1):g} min"
    return f"{time:.5g} {printable(scenario.time_unit)}".rstrip()


def listed(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def fit_verdict(scenario: Scenario) -> str:
    """The line that says how well a fitted scenario matched its records. Empty for any other."""
    unknown = f"{FIT}not recorded. 'busenv calibrate' checks a fit and records its verdict."
    found = (line for line in scenario.assumptions if line.startswith(FIT))
    return next(found, unknown if assumed_and_fitted(scenario)[1] else "")


def assumed(scenario: Scenario) -> list[str]:
    """The lines about what was assumed."""
    return [line for line in assumed_and_fitted(scenario)[0] if not line.startswith(FIT)]


def _differences(was: Scenario, now: Scenario) -> str:
    """What two scenarios differ in, such as "capacity (70, now 90) and the stops' rate"."""
    found = []
    for name, old in was.as_keywords().items():
        if name not in (*LABELS, "stops") and old != (new := getattr(now, name)):
            plain = isinstance(old, float | int) and isinstance(new, float | int)
            found.append(f"{name} ({old:g}, now {new:g})" if plain else name)
    if len(was.stops) != len(now.stops):
        return listed([f"stops ({len(was.stops)}, now {len(now.stops)})", *found])
    pairs = list(zip(was.stops, now.stops, strict=True))
    names = (name for name in vars(was.stops[0]) if name not in STOP_LABELS)
    changed = [
        name for name in names if any(getattr(a, name) != getattr(b, name) for a, b in pairs)
    ]
    return listed([*found, *(f"the stops' {name}" for name in changed)])


def contrast(was: Scenario, now: Scenario) -> str:
    """How a scenario differs from the one that an agent was trained on."""
    other = f"the '{was.name}' of its training" if was.name == now.name else f"'{was.name}'"
    return f"'{now.name}' differs from {other} in {_differences(was, now)}"


def _trains(scenario: Scenario, trains: Trains | None) -> str:
    if trains is None:
        return ""
    if trains.period is None:
        return f"{len(trains.times)} trains of {trains.size:g}"
    return f"trains of {trains.size:g} every {duration(scenario, trains.period)}"


def scheduled_calls(scenario: Scenario) -> NDArray[np.int64]:
    """How many calls the timetable has at each stop within the episode."""
    calls = scenario.service.calls
    during = (calls["departure"] >= 0) & (calls["departure"] < scenario.horizon)
    return np.bincount(calls["stop"][during], minlength=len(scenario.stops))


def _pattern_table(scenario: Scenario) -> str:
    calls, starts = scenario.service.calls, scenario.service.starts
    firsts, ends = calls[starts[:-1]], calls["departure"][starts[1:] - 1]
    during, rows = (ends > 0) & (firsts["departure"] < scenario.horizon), []
    for number, pattern in enumerate(scenario.patterns):
        times = (ends - firsts["departure"])[during & (firsts["pattern"] == number)]
        if len(times):
            counts = str(len(pattern.stops)), str(len(times))
            rows.append((pattern.name, pattern.line, *counts, duration(scenario, times.mean())))
    return text_table(("pattern", "line", "stops", "trips", "planned time"), rows, left=2)


def _stop_table(scenario: Scenario) -> str:
    hourly = scenario.time_unit == "s"
    third: Any = None if scenario.timetabled else scenario.link_times
    title = "link (s)" if hourly else "link"
    if scenario.timetabled:
        third = (scheduled_calls(scenario) * (3600 / scenario.horizon if hourly else 1)).round(1)
        title = "buses/h" if hourly else "buses"
    rows = []
    for index, (stop, rate) in enumerate(zip(scenario.stops, scenario.demand.rates, strict=True)):
        notes = (
            _trains(scenario, stop.trains),
            f"layover {duration(scenario, stop.layover)}" if stop.layover else "",
            f"boarding limit {stop.boarding_limit:g}" if stop.boarding_limit else "",
            "all alight" if stop.all_alight else "",
            f"{stop.berths} {'berth' if stop.berths == 1 else 'berths'}" if stop.berths else "",
            "" if stop.control else "no holding",
        )
        riders = f"{rate * 3600:.1f}" if hourly else f"{rate:.3g}"
        cells = [str(index), printable(stop.name), f"{third[index]:.5g}", riders]
        rows.append((cells, ", ".join(filter(None, notes))))
    header = ["#", "stop", title, "riders/h" if hourly else "rate"]
    lines = text_table(header, [cells for cells, _ in rows], left=2).split("\n")
    remarks = ["", *(remark for _, remark in rows)]
    return "\n".join(f"{a}  {b}".rstrip() for a, b in zip(lines, remarks, strict=True))


def _utilisation(scenario: Scenario) -> str:
    """A timetable's utilisation is a share of its places or berths, so it needs one of them."""
    limited = scenario.capacity or any(stop.berths for stop in scenario.stops)
    if scenario.timetabled and not limited:
        return "no limit on places or berths"
    share = scenario.demand.utilisation
    meaning = "overloaded: queues will grow" if share >= 1 else "1 is overload"
    return f"utilisation {share:.2f} ({meaning})"


def describe(scenario: Scenario) -> str:
    """The route, the fleet, the demand, each stop, and what was assumed."""
    demand = scenario.demand
    places = f"{scenario.capacity:g} places" if scenario.capacity else "unlimited places"
    start = "" if scenario.start_time is None else f" from {clock(scenario.start_time)}"
    facts = {
        "Route": f"{len(scenario.stops)} stops, {duration(scenario, scenario.loop_time)} of "
        f"driving a lap, link CV {scenario.link_cv:g}",
        "Fleet": f"{scenario.n_buses} {'bus' if scenario.n_buses == 1 else 'buses'} with {places}, "
        f"{duration(scenario, demand.headway)} apart if evenly spaced",
        "Episode": duration(scenario, scenario.horizon) + start,
        "Demand": f"{demand.passengers:,.0f} passengers an episode, {scenario.arrivals} arrivals, "
        f"{_utilisation(scenario)}",
    }
    if scenario.timed_arrivals:
        facts["Demand"] += "; where buses are rare, people come for a planned departure"
    if scenario.disrupted:
        facts["Trouble"] = (
            f"disruption {scenario.disruption:g}, {len(scenario.incidents)} scripted incident(s)"
        )
    facts["Cost"] = scenario.weights.formula
    if scenario.timetabled:
        chained = sum(not scenario.trips[n].block for bus in scenario.service.buses for n in bus)
        facts["Route"] = (
            f"{len(scenario.stops)} stops, {len(scenario.service.lines)} line(s), "
            f"{len(scenario.trips):,} timetabled trips, link CV {scenario.link_cv:g}"
        )
        facts["Fleet"] = facts["Fleet"].rpartition(", ")[0] + (
            f"; which bus drives {chained:,} trips without a block is assumed" if chained else ""
        )
    if verdict := fit_verdict(scenario):
        facts["Fit"] = printable(verdict.removeprefix(FIT))
    title = printable(f"{scenario.name}: {scenario.description}".removesuffix(": "))
    lines = [textwrap.fill(title, WIDTH), ""]
    lines += [f"{label:<9}{fact}" for label, fact in facts.items()]
    lines += ["", _pattern_table(scenario)] if scenario.timetabled else []
    lines += ["", _stop_table(scenario)]
    for heading, notes in (
        ("Fitted to records:", assumed_and_fitted(scenario)[1]),
        ("Assumed, and not measured:", assumed(scenario)),
    ):
        lines += ["", heading] if notes else []
        lines += [
            textwrap.fill(printable(line), WIDTH, initial_indent="- ", subsequent_indent="  ")
            for line in notes
        ]
    return "\n".join(lines)
