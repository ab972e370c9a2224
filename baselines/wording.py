"""What a rule does with its parameters, in a sentence that names its stops and its times."""

from __future__ import annotations

from collections.abc import Sequence

from busenv.policies.parameters import Parameters
from busenv.scenario import Scenario
from busenv.scenario.summary import duration, listed


def places(scenario: Scenario, stops: Sequence[int]) -> str:
    if len(stops) > 6:
        every = len(stops) == len(scenario.control_stops)
        return "every control stop" if every else f"{len(stops)} stops"
    names = [scenario.stops[stop].name for stop in stops]
    counts = {name: names.count(name) for name in names}
    return listed([name + f" ({n} stops)" * (n > 1) for name, n in counts.items()]) or "no stop"


def _action(name: str, p: Parameters, slack: str, timetable: str) -> str:
    last = "the last bus" + " of its line" * bool(p.get("by_line"))
    plus = f"{slack} plus " if slack else ""
    if name == "schedule":
        return f"leaves no sooner than {slack and f'{slack} after '}{timetable}"
    if name == "forward-headway":
        return f"is held for {plus}{p['alpha']:.0%} of what its gap to {last} is short of the plan"
    if name == "simple-control":
        share = f"{1 - p['alpha']:.0%} of the time by which it is ahead of {timetable}"
        return f"is held for {plus}{share}" + ", and for less if it is late" * bool(slack)
    if name == "even-headway":
        limit = f"{p['alpha']:.0%} of the planned gap"
        return f"is held until midway between {last} and the next, or until {limit} has passed"
    extras = {
        "load_weight": "is held less the more riders it has",
        "behind_weight": "is held longer when the next bus is far behind",
    }
    if name == "self-equalising":
        extras = {"alpha": f"is held for at least {p['alpha']:.0%} of the gap to the next bus"}
    least = p.get("fraction", p.get("separation"))
    spacing = f"leaves no sooner than {least:.0%} of the planned gap after {last}"
    return listed([spacing, *(words for key, words in extras.items() if p.get(key))])


def sentence(
    name: str, scenario: Scenario, parameters: Parameters, stops: Sequence[int], slack: float
) -> str:
    """For a headway rule that holds at `stops`, and adds `slack` time at each."""
    if name == "simple-control" and not (parameters["alpha"] or parameters["after_boarding"]):
        name = "schedule"
    timetable = "the timetable" if scenario.timetabled else "an even timetable"
    shown = duration(scenario, float(f"{slack:.3g}")) if slack else ""
    if not scenario.timetabled and name in ("schedule", "simple-control"):
        timetable += f" that allows {parameters['slack']:.1%} of a lap for holding"
        shown *= name != "schedule"
    text = f"at {places(scenario, stops)}, a bus {_action(name, parameters, shown, timetable)}"
    if parameters.get("window") and set(stops) & set(scenario.stations):
        text += "; it waits for a train that is nearly due"
    if scenario.max_hold is not None:
        text += f"; no hold is over {duration(scenario, scenario.max_hold)}"
    return text
