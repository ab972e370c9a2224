"""A scenario in words and a table, for the terminal."""

from __future__ import annotations

import textwrap

from busenv.output import printable, text_table
from busenv.scenario.model import Scenario
from busenv.scenario.stops import Trains
from busenv.scenario.text import clock
from busenv.scenario.writing import WIDTH


def duration(scenario: Scenario, time: float) -> str:
    """A time with its unit; in minutes where seconds would be hard to read."""
    if scenario.time_unit == "s" and time >= 120:
        return f"{round(time / 60, 1):g} min"
    return f"{time:.5g} {printable(scenario.time_unit)}".rstrip()


def _trains(scenario: Scenario, trains: Trains | None) -> str:
    if trains is None:
        return ""
    if trains.period is None:
        return f"{len(trains.times)} trains of {trains.size:g}"
    return f"trains of {trains.size:g} every {duration(scenario, trains.period)}"


def _stop_table(scenario: Scenario) -> str:
    hourly = scenario.time_unit == "s"
    rows = []
    for index, (stop, rate) in enumerate(zip(scenario.stops, scenario.demand.rates, strict=True)):
        notes = (
            _trains(scenario, stop.trains),
            f"layover {duration(scenario, stop.layover)}" if stop.layover else "",
            f"boarding limit {stop.boarding_limit:g}" if stop.boarding_limit else "",
            "all alight" if stop.all_alight else "",
            "" if stop.control else "no holding",
        )
        riders = f"{rate * 3600:.1f}" if hourly else f"{rate:.3g}"
        cells = [str(index), printable(stop.name), f"{stop.link_time:.5g}", riders]
        rows.append((cells, ", ".join(filter(None, notes))))
    header = ["#", "stop", *(("link (s)", "riders/h") if hourly else ("link", "rate"))]
    lines = text_table(header, [cells for cells, _ in rows], left=2).split("\n")
    remarks = ["", *(remark for _, remark in rows)]
    return "\n".join(f"{a}  {b}".rstrip() for a, b in zip(lines, remarks, strict=True))


def describe(scenario: Scenario) -> str:
    """The route, the fleet, the demand, each stop, and what was assumed."""
    demand = scenario.demand
    places = f"{scenario.capacity:g} places" if scenario.capacity else "unlimited places"
    start = "" if scenario.start_time is None else f" from {clock(scenario.start_time)}"
    load = "overloaded: queues will grow" if demand.utilisation >= 1 else "1 is overload"
    facts = {
        "Route": f"{len(scenario.stops)} stops, {duration(scenario, scenario.loop_time)} of "
        f"driving a lap, link CV {scenario.link_cv:g}",
        "Fleet": f"{scenario.n_buses} {'bus' if scenario.n_buses == 1 else 'buses'} with {places}, "
        f"{duration(scenario, demand.headway)} apart if evenly spaced",
        "Episode": duration(scenario, scenario.horizon) + start,
        "Demand": f"{demand.passengers:,.0f} passengers an episode, {scenario.arrivals} arrivals, "
        f"utilisation {demand.utilisation:.2f} ({load})",
    }
    title = printable(f"{scenario.name}: {scenario.description}".removesuffix(": "))
    lines = [textwrap.fill(title, WIDTH), ""]
    lines += [f"{label:<9}{fact}" for label, fact in facts.items()]
    lines += ["", _stop_table(scenario)]
    if scenario.assumptions:
        lines += ["", "Assumed, and not measured:"]
        lines += [
            textwrap.fill(printable(line), WIDTH, initial_indent="- ", subsequent_indent="  ")
            for line in scenario.assumptions
        ]
    return "\n".join(lines)
