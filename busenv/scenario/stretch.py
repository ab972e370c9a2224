"""The links between two named stops, which a bus lane would make faster or steadier."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from busenv.errors import BusEnvError
from busenv.scenario.data import ScenarioData
from busenv.scenario.trips import StopLabels
from busenv.tables.text import fold

Links = set[tuple[int, int]]  # each from one stop's index to the next one's


def ends_of(scenario: ScenarioData, between: object) -> list[list[int]]:
    """The stops at each end of "A..B" or ("A", "B"). A name stands for every stop that has it."""
    ends = [end.strip() for end in between.split("..")] if isinstance(between, str) else between
    if not isinstance(ends, Sequence) or len(ends) != 2:
        raise BusEnvError(
            f"between takes two stops, as in between=Market..Station, not {between!r}"
        )
    labels = StopLabels(scenario.stops)
    return [labels.matches(str(end)) or [labels.index(end)] for end in ends]


def links_between(scenario: ScenarioData, between: object) -> Links:
    """Those from the one stop to the other, and back where buses return the same way."""
    starts, ends = ends_of(scenario, between)
    size = len(scenario.stops)
    lists = [pattern.indices for pattern in scenario.patterns] or [[*range(size)] * 2]
    links: Links = set()
    for stops in lists:
        marks = [at for at, stop in enumerate(stops) if stop in starts or stop in ends]
        parts = [stops[a : b + 1] for a, b in pairwise(marks)]
        parts = [part for part in parts if (part[0] in starts) != (part[-1] in starts)]
        names = [{fold(scenario.stops[stop].name) for stop in part[1:-1]} for part in parts]
        outward = [own for part, own in zip(parts, names, strict=True) if part[0] in starts]
        for part, own in zip(parts, names, strict=True):
            # On a circle, the way on from B to A is another road.
            if not outward or any(own == other or own & other for other in outward):
                links |= set(pairwise(part))
    if not links:
        first, last = (scenario.stops[stops[0]].name for stops in (starts, ends))
        raise BusEnvError(
            f"no bus drives between {first!r} and {last!r}; name two stops of one route"
        )
    return links
