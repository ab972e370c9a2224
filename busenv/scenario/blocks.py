"""Which bus drives which trip."""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

from busenv.errors import BusEnvError
from busenv.scenario.data import ScenarioData
from busenv.scenario.geography import EMPTY_SPEED
from busenv.scenario.limits import MAX_BUSES
from busenv.tables.text import fold


class Span(NamedTuple):
    """When and where a trip starts and ends."""

    start: float
    end: float
    origin: int
    terminus: int
    line: int

    def shifted(self, later: float) -> Span:
        return self._replace(start=self.start + later, end=self.end + later)


def spans_of(calls: Any, starts: Any) -> list[Span]:
    """Of each trip, given a service's calls and where each trip's start."""
    first, last = calls[starts[:-1]], calls[starts[1:] - 1]
    columns = first["departure"], last["departure"], first["stop"], last["stop"], first["line"]
    return [Span(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


class Resting:
    """The buses that have no next trip yet, by the terminus where they wait."""

    def __init__(self) -> None:
        self._waiting: dict[int, list[tuple[float, int]]] = defaultdict(list)

    def park(self, bus: int, terminus: int, free: float) -> None:
        insort(self._waiting[terminus], (free, bus))

    def take(
        self, start: float, drive: Callable[[int], float], since: float = -math.inf
    ) -> int | None:
        """The nearest bus that can `drive` to a trip by its `start`, if any.

        Of those at one terminus, it is the one that came first, but not before `since`.
        """
        able = []
        for terminus, waiting in self._waiting.items():
            at = bisect_left(waiting, (since,))
            for free, bus in waiting[at : at + 1]:
                if free + (time := drive(bus)) <= start + 1e-6:
                    able.append((time, free, terminus, at))
        if not able:
            return None
        *_, terminus, at = min(able)
        return self._waiting[terminus].pop(at)[1]


def empty_drive(scenario: ScenarioData, done: Span, origin: int) -> float:
    """From the end of a trip to another stop. Without a map it takes as long as that trip did."""
    here, there = scenario.stops[done.terminus], scenario.stops[origin]
    metres = here.metres_to(there) if scenario.time_unit == "s" else math.inf
    if math.isfinite(metres):
        return metres / EMPTY_SPEED
    return 0.0 if fold(here.name) == fold(there.name) else done.end - done.start


def _given_blocks(scenario: ScenarioData, spans: Sequence[Span]) -> list[list[int]]:
    blocks, trips = defaultdict(list), scenario.trips
    for number, trip in enumerate(trips):
        if trip.block:
            blocks[trip.block].append(number)
    for name, block in blocks.items():
        for first, second in pairwise(block):
            if spans[second].start < spans[first].end - 1e-6:
                raise BusEnvError(
                    f"block {name!r}: trip {trips[second].id!r} starts at {spans[second].start:g}, "
                    f"before trip {trips[first].id!r} ends at {spans[first].end:g}; one bus cannot "
                    "drive both, so move one or give it another block"
                )
    return list(blocks.values())


def assign_buses(scenario: ScenarioData, spans: Sequence[Span]) -> list[list[int]]:
    """Each bus's trips, without those that end by time 0.

    A trip with no block goes to the nearest bus of its line that has finished its trips and its
    layover, and can get there in time. Of those at one stop, it takes the one that came first.
    """
    buses = _given_blocks(scenario, spans)
    resting: dict[int, Resting] = defaultdict(Resting)  # by line

    def park(bus: int) -> None:
        last = spans[buses[bus][-1]]
        resting[last.line].park(
            bus, last.terminus, last.end + scenario.stops[last.terminus].layover
        )

    def drive(origin: int, bus: int) -> float:
        return empty_drive(scenario, spans[buses[bus][-1]], origin)

    for bus in range(len(buses)):
        park(bus)
    for number, span in enumerate(spans):
        if not scenario.trips[number].block:
            free = resting[span.line].take(span.start, partial(drive, span.origin))
            if free is None:
                free = len(buses)
                buses.append([])
            buses[free].append(number)
            park(free)

    buses = sorted(filter(None, ([n for n in trips if spans[n].end > 0] for trips in buses)))
    if not buses:
        raise BusEnvError("every trip ends by time 0; give times from the start of the episode")
    if len(buses) > MAX_BUSES:
        raise BusEnvError(
            f"the trips need {len(buses):,} buses, past the limit of {MAX_BUSES:,}; use fewer"
        )
    return buses
