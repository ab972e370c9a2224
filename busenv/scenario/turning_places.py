"""Assuming turn-backs where a line's two directions pass close by."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from busenv.scenario.data import AnyScenario, ScenarioData
from busenv.scenario.geography import EMPTY_SPEED
from busenv.scenario.service import Service, plan_service
from busenv.scenario.stops import Stop
from busenv.scenario.trips import Pattern
from busenv.scenario.turn_backs import TurnBack
from busenv.tables.text import fold

NEAR = 150.0  # metres
TURNING = 120.0  # seconds, on top of the drive from one stop to the other
# A pattern gets at most one in each of these parts of its time. More would slow the engine, and a
# turn in the first half would leave out more of the line than any delay is worth.
PARTS = ((0.5, 0.65), (0.65, 0.8), (0.8, 0.95))
ASSUMED = (
    f"turn_backs: in the second half of a trip, a bus can turn short at up to {len(PARTS)} stops "
    f"that its next trip passes the other way, within {NEAR:g} m or under the same name. That "
    f"takes {TURNING:g} s plus the drive. Nobody has checked that the streets allow it."
)


def _site(stop: Stop) -> str:
    """Its name, without the platform's number in a code such as MAIN01."""
    code = re.fullmatch(r"([^\W\d]{3,})\d{1,2}", stop.name)
    return fold(code[1] if code else stop.name)


def _opposites(
    scenario: ScenarioData, done: Pattern, following: Pattern
) -> Iterator[tuple[int, int, float]]:
    """A place in each pattern where they pass each other, and the metres between the two."""
    stops, there, back = scenario.stops, done.indices, following.indices
    sites = [[_site(stops[stop]) for stop in way] for way in (there, back)]
    shut = {0, len(back) - 1, *following.no_boarding}
    joins = [at for at, stop in enumerate(back) if at not in shut and back.index(stop) == at]
    for place in sorted(set(range(1, len(there) - 1)) - set(done.no_boarding)):
        site = sites[0][place]
        unique = sites[0].count(site) == sites[1].count(site) == 1
        for join in joins:
            metres = stops[there[place]].metres_to(stops[back[join]])
            if there[place] == back[join] or (
                math.isinf(metres) and unique and sites[1][join] == site
            ):
                metres = 0.0
            if metres <= NEAR:
                same_stops = {*there[place - 1 : place + 2]} & {*back[join - 1 : join + 2]}
                order = [stop for stop in there[place - 1 : place + 2] if stop in same_stops]
                same_way = [stop for stop in back[join - 1 : join + 2] if stop in same_stops]
                if len(order) < 2 or order != same_way:
                    yield place, join, metres


def _shares(service: Service, trip: int) -> list[float]:
    """How much of a trip's time has passed at each place."""
    times = service.calls_of(trip)["departure"]
    return list((times - times[0]) / max(times[-1] - times[0], 1e-9))


def assumed_turn_backs(scenario: ScenarioData) -> tuple[TurnBack, ...]:
    """A few for each pattern, where most of its buses can join their next trips."""
    service, patterns = plan_service(scenario), scenario.patterns
    pattern_of = service.calls["pattern"][service.starts[:-1]].tolist()
    shares = {number: _shares(service, pattern_of.index(number)) for number in set(pattern_of)}
    successors: dict[int, Counter[int]] = defaultdict(Counter)
    for trips in service.buses:
        for done, following in pairwise(trips):
            successors[pattern_of[done]][pattern_of[following]] += 1
    found: dict[tuple[int, int, float], list[str]] = defaultdict(list)
    for number, counts in sorted(successors.items()):
        own, share = patterns[number], shares[number]
        ways: dict[int, dict[int, tuple[float, int]]] = defaultdict(dict)  # by place and successor
        for other in counts:
            for place, join, metres in _opposites(scenario, own, patterns[other]):
                if shares[other][join] < share[place] + 0.1:
                    way = metres, patterns[other].indices[join]
                    ways[place][other] = min(ways[place].get(other, way), way)
        for low, high in PARTS:
            taken = {stop for stop, _, _ in found}  # sharing one splits no further queue
            ranked = [
                (
                    -sum(counts[other] for other in ways[place]),
                    own.indices[place] not in taken,
                    abs(2 * share[place] - low - high),
                    place,
                )
                for place in ways
                if low <= share[place] < high and own.indices.count(own.indices[place]) == 1
            ]
            for *_, place in sorted(ranked)[:1]:
                for metres, to in sorted(set(ways[place].values())):
                    time = round(TURNING + metres / EMPTY_SPEED) * scenario.second
                    found[own.indices[place], to, time].append(own.name)
    return tuple(
        TurnBack(stop=stop, to=to, time=time, patterns=tuple(names))
        for (stop, to, time), names in found.items()
    )


def with_turn_backs(scenario: AnyScenario) -> AnyScenario:
    """A copy with the turn-backs that it may have, which its assumptions then mention."""
    if not (turn_backs := assumed_turn_backs(scenario) if scenario.trips else ()):
        return scenario
    return replace(scenario, turn_backs=turn_backs, assumptions=(*scenario.assumptions, ASSUMED))
