"""Which bus drives which trip."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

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
    resting: dict[int, dict[int, list[tuple[float, int]]]] = defaultdict(lambda: defaultdict(list))

    def park(bus: int) -> None:
        last = spans[buses[bus][-1]]
        free = last.end + scenario.stops[last.terminus].layover
        heappush(resting[last.line][last.terminus], (free, bus))

    for bus in range(len(buses)):
        park(bus)
    for number, span in enumerate(spans):
        if scenario.trips[number].block:
            continue
        able = []
        for terminus, waiting in resting[span.line].items():
            for free, bus in waiting[:1]:
                drive = empty_drive(scenario, spans[buses[bus][-1]], span.origin)
                if free + drive <= span.start + 1e-6:
                    able.append((drive, free, terminus))
        if not able:
            buses.append([])
        bus = heappop(resting[span.line][min(able)[2]])[1] if able else len(buses) - 1
        buses[bus].append(number)
        park(bus)

    buses = sorted(filter(None, ([n for n in trips if spans[n].end > 0] for trips in buses)))
    if not buses:
        raise BusEnvError("every trip ends by time 0; give times from the start of the episode")
    if len(buses) > MAX_BUSES:
        raise BusEnvError(
            f"the trips need {len(buses):,} buses, past the limit of {MAX_BUSES:,}; use fewer"
        )
    return buses
