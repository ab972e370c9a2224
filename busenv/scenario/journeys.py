"""The journeys that the patterns offer, and the queues that they form at each stop.

Passengers at one stop form a queue when the same calls of the same patterns take them where they
are going. On a trunk that splits in two there are three: one for the trunk and one for each branch.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.errors import BusEnvError
from busenv.scenario.data import ScenarioData
from busenv.scenario.trips import Pattern
from busenv.scenario.turn_backs import next_turn_backs

_MOST_SHARES = 100_000_000
Place = tuple[int, int]  # a pattern's index, and a place in its stops
Offer = tuple[int, int, bool]  # and whether the journey goes beyond the next turn-back
_ONLY_PUT_OFF = 1e-200  # the weight of a journey that only riders who were put off want


@dataclass(frozen=True)
class Journeys:
    """Queues, in the order of their stops. An *offer* is a place in a pattern that serves a queue.

    Attributes:
        stop: Each queue's stop.
        share: Its share of the passengers who come to that stop.
        queue: Each offer's queue. Offers are in the order of the patterns and their places.
        place: Each offer's place in its pattern.
        far: Whether its queue rides beyond the pattern's next turn-back. Those come last.
        split: Whether a turn-back has split any queue in two.
        offers: For each pattern, where each place's offers start, and where the last one's end.
        alighting: [offer, place] The share of the queue that gets off at each place.
    """

    stop: NDArray[np.int64]
    share: NDArray[np.float64]
    queue: NDArray[np.int64]
    place: NDArray[np.int64]
    far: NDArray[np.bool_]
    split: bool
    offers: list[NDArray[np.int64]]
    alighting: NDArray[np.float64]


def _rides(scenario: ScenarioData, pattern: Pattern) -> Iterator[tuple[int, int]]:
    """The (place to get on, place to get off) of every journey on a pattern."""
    stops, shut = pattern.indices, set(pattern.no_alighting)
    ends = [scenario.destinations is None and scenario.stops[stop].all_alight for stop in stops]
    for on in sorted(set(range(len(stops) - 1)) - set(pattern.no_boarding)):
        reached = {stops[on]}
        for off in range(on + 1, len(stops)):
            if stops[off] not in reached and off not in shut:
                reached.add(stops[off])
                yield on, off
            if ends[off]:
                break


def find_journeys(scenario: ScenarioData) -> Journeys:
    """Group every stop's destinations by the calls that serve them."""
    used = {trip.pattern for trip in scenario.trips}
    ways: dict[tuple[int, int], dict[Place, int]] = defaultdict(dict)  # by origin and destination
    for number, pattern in enumerate(scenario.patterns):
        stops = pattern.indices
        for on, off in _rides(scenario, pattern) if pattern.name in used else ():
            ways[stops[on], stops[off]][number, on] = off

    matrix, totals = scenario.destinations, np.zeros(len(scenario.stops))
    wanted = (
        np.any(matrix, axis=0) if matrix and (scenario.disrupted or scenario.turn_backs) else ()
    )
    turns = [next_turn_backs(scenario.turn_backs, pattern) for pattern in scenario.patterns]
    queues: dict[tuple[int, tuple[Offer, ...]], dict[int, float]] = defaultdict(dict)
    for (origin, goal), places in sorted(ways.items()):
        weight = matrix[origin][goal] if matrix else scenario.stops[goal].attraction
        if weight or (len(wanted) and wanted[goal]):
            serving = tuple((n, on, off > turns[n][on]) for (n, on), off in places.items())
            queues[origin, serving][goal] = weight or _ONLY_PUT_OFF
            totals[origin] += weight

    offers = sorted((*at, queue) for queue, (_, serving) in enumerate(queues) for at in serving)
    longest = max(len(pattern.stops) for pattern in scenario.patterns)
    if len(offers) * longest > _MOST_SHARES:
        raise BusEnvError("the patterns overlap in too many ways; use fewer or shorter patterns")
    alighting, listed = np.zeros((max(len(offers), 1), longest)), list(queues.items())
    weights = np.array([sum(goals.values()) for goals in queues.values()])
    for row, (number, on, _, queue) in zip(alighting, offers, strict=False):
        (origin, _), goals = listed[queue]
        for goal, weight in goals.items():
            row[ways[origin, goal][number, on]] = weight / weights[queue]

    table: Any = np.array(offers, np.int64).reshape(-1, 4)
    keys, stop = table[:, 0] * (longest + 1) + table[:, 1], np.array([o for o, _ in queues], int)
    return Journeys(
        stop=stop,
        share=np.divide(
            weights, totals[stop], out=0 * weights, where=weights > 1e9 * _ONLY_PUT_OFF
        ),
        queue=table[:, 3],
        far=table[:, 2] > 0,
        split=len(queues) > len({(o, tuple(at[:2] for at in ats)) for o, ats in queues}),
        place=table[:, 1],
        offers=[
            np.searchsorted(keys, number * (longest + 1) + np.arange(len(pattern.stops) + 1))
            for number, pattern in enumerate(scenario.patterns)
        ],
        alighting=alighting,
    )
