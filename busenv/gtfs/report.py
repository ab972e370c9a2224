"""How far an imported scenario can be trusted: its warnings and its summary."""

from __future__ import annotations

import textwrap
import warnings

from busenv.errors import OverloadWarning
from busenv.gtfs.builder import Result
from busenv.gtfs.calls import TOLERANCE, warn_of_long_gaps
from busenv.gtfs.day.sources import Sources
from busenv.output import printable
from busenv.scenario.writing import WIDTH

MOST_NEIGHBOURS = 15  # that the summary names


def warn_of_doubts(result: Result, sources: Sources) -> None:
    """Warn of calls that differ from the feed's, of long gaps, and of overload."""
    scenario, frequencies = result.scenario, result.frequencies
    # On a timetable, a call that is due at an edge of the window may fall either side of it.
    if off := frequencies.worst(slack=1 if scenario.timetabled else 0):
        remedy = "--service timetable runs the trips as they are"
        if scenario.timetabled:
            remedy = "Buses do not keep to their times; check the demand, dwell and berths"
        warnings.warn(
            f"simulated calls differ from the scheduled ones by over {TOLERANCE:.0%} at {len(off)} "
            f"of {len(frequencies.places)} stops: {frequencies.at(off[0])}. {remedy}",
            stacklevel=3,
        )
    if not scenario.timed_arrivals:
        warn_of_long_gaps(sources.timetable, result.draft)
    if scenario.demand.utilisation >= 1:
        more = "--berths" if scenario.timetabled else "--buses"
        warnings.warn(
            f"this demand needs {scenario.demand.utilisation:.1f} times what the fleet can carry; "
            f"check its units, or raise --capacity or {more}",
            OverloadWarning,
            stacklevel=3,
        )


def summary(result: Result, reason: str, sources: Sources) -> str:
    """The service and the `reason` for it, its calls, its riders and the routes beside it."""
    scenario = result.scenario
    facts = {
        "Service": f"a {'timetable' if scenario.timetabled else 'loop'}, because {reason}",
        "Calls": str(result.frequencies),
    }
    if result.counted:
        facts["Riders"] = (
            f"{result.counted.summary}; the scenario expects {scenario.demand.passengers:,.0f}"
        )
    sharing = sources.timetable.neighbours.sharing({stop.id for stop in scenario.stops})
    others = [
        r for r in sources.every_route.values() if r.id in sharing and r not in sources.routes
    ]
    names = [
        f"{route.id} ("
        + f"line {route.short_name}, " * (route.short_name not in ("", route.id))
        + f"{sharing[route.id]} stop{'s' * (sharing[route.id] > 1)})"
        for route in sorted(others, key=lambda route: -sharing[route.id])
    ]
    if names:
        more = [f"{len(names) - MOST_NEIGHBOURS} more"] * (len(names) > MOST_NEIGHBOURS)
        facts["Shared"] = (
            "other routes call at some of these stops on this day, and are not simulated: "
            f"{', '.join(names[:MOST_NEIGHBOURS] + more)}. Repeat --route to add them"
        )
    return "\n".join(
        textwrap.fill(
            printable(fact), WIDTH, initial_indent=f"{label:<9}", subsequent_indent=" " * 9
        )
        for label, fact in facts.items()
    )
