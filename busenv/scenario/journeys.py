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

_MOST_SHARES = 100_000_000
Place = tuple[int, int]  # a pattern's index, and a place in its stops


@dataclass(frozen=True)
class Journeys:
    """Queues, in the order of their stops. An *offer* is a place in a pattern that serves a queue.

    Attributes:
        stop: Each queue's stop.
        share: Its share of the passengers who come to that stop.
        queue: Each offer's queue. Offers are in the order of the patterns and their places.
        place: Each offer's place in its pattern.
        offers: For each pattern, where each place's offers start, and where the last one's end.
        alighting: [offer, place] The share of the queue that gets off at each place.
    """

    stop: NDArray[np.int64]
    share: NDArray[np.float64]
    queue: NDArray[np.int64]
    place: NDArray[np.int64]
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
    queues: dict[tuple[int, tuple[Place, ...]], dict[int, float]] = defaultdict(dict)
    for (origin, goal), places in sorted(ways.items()):
        if weight := matrix[origin][goal] if matrix else scenario.stops[goal].attraction:
            queues[origin, tuple(places)][goal] = weight
            totals[origin] += weight

    offers = sorted((*at, queue) for queue, (_, places) in enumerate(queues) for at in places)
    longest = max(len(pattern.stops) for pattern in scenario.patterns)
    if len(offers) * longest > _MOST_SHARES:
        raise BusEnvError("the patterns overlap in too many ways; use fewer or shorter patterns")
    alighting, listed = np.zeros((max(len(offers), 1), longest)), list(queues.items())
    weights = np.array([sum(goals.values()) for goals in queues.values()])
    for row, (number, on, queue) in zip(alighting, offers, strict=False):
        (origin, _), goals = listed[queue]
        for goal, weight in goals.items():
            row[ways[origin, goal][number, on]] = weight / weights[queue]

    table: Any = np.array(offers, np.int64).reshape(-1, 3)
    keys, stop = table[:, 0] * (longest + 1) + table[:, 1], np.array([o for o, _ in queues], int)
    return Journeys(
        stop=stop,
        share=weights / totals[stop],
        queue=table[:, 2],
        place=table[:, 1],
        offers=[
            np.searchsorted(keys, number * (longest + 1) + np.arange(len(pattern.stops) + 1))
            for number, pattern in enumerate(scenario.patterns)
        ],
        alighting=alighting,
    )
