"""The journeys that the patterns offer, and the queues that they form at each stop.

Passengers at one stop form a queue when the same calls of the same patterns take them where they
are going. On a trunk that splits in two there are three: one for the trunk and one for each branch.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from busenv.errors import BusEnvError
from busenv.scenario.data import ScenarioData
from busenv.scenario.limits import MAX_PATTERN_STOPS
from busenv.scenario.turn_backs import next_turn_backs

_MOST_SHARES = 100_000_000
Ints = NDArray[np.int64]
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


def _rides(scenario: ScenarioData, number: int) -> Ints:
    """A column for each journey on a pattern: its two stops, its offer and the place to get off.

    An offer's number says the pattern, the place to get on, and whether the journey is `far`.
    """
    pattern, places = scenario.patterns[number], np.arange(len(scenario.patterns[number].stops))
    shut, stops = set(pattern.no_alighting), pattern.indices
    earliest, since, seen = [], 0, dict[int, int]()
    for place, stop in enumerate(stops):  # riders get off at their first chance
        earliest.append(place if place in shut else max(since, seen.get(stop, 0)))
        if place not in shut:
            seen[stop] = place
        if scenario.destinations is None and scenario.stops[stop].all_alight:
            since = place
    at = np.array(stops)
    possible = (places[:, None] >= earliest) & (places[:, None] < places) & (at[:, None] != at)
    possible[list(pattern.no_boarding)] = False
    on, off = possible.nonzero()
    far = off > np.array(next_turn_backs(scenario.turn_backs, pattern))[on]
    return np.array([at[on], at[off], 2 * (number * MAX_PATTERN_STOPS + on) + far, off])


def _kinds(values: Ints, firsts: Ints) -> Ints:
    """A number for each stretch that starts at one of `firsts`, the same for equal stretches."""
    text, found = values.tobytes(), dict[bytes, int]()
    bounds = pairwise([*(firsts * values.itemsize).tolist(), None])
    return np.array([found.setdefault(text[a:b], len(found)) for a, b in bounds], np.int64)


def _weights(scenario: ScenarioData, origin: Ints, goal: Ints) -> NDArray[np.float64]:
    """How much each journey is wanted."""
    if not scenario.destinations:
        return np.array([stop.attraction for stop in scenario.stops]).take(goal)
    matrix = np.array(scenario.destinations)
    put_off = (matrix.sum(axis=0) > 0) * bool(scenario.disrupted or scenario.turn_backs)
    return np.where(matrix[origin, goal] > 0, matrix[origin, goal], put_off[goal] * _ONLY_PUT_OFF)


def find_journeys(scenario: ScenarioData) -> Journeys:
    """Group every stop's destinations by the calls that serve them."""
    used, size = {trip.pattern for trip in scenario.trips}, len(scenario.stops)
    patterns = (n for n, pattern in enumerate(scenario.patterns) if pattern.name in used)
    rides = np.hstack([_rides(scenario, number) for number in patterns])
    rides = rides[:, np.argsort(rides[0] * size + rides[1], kind="stable")]
    weight = _weights(scenario, rides[0], rides[1])
    (origin, goal, offer, off), weight = rides[:, weight > 0], weight[weight > 0]

    _, firsts, pair = np.unique(origin * size + goal, return_index=True, return_inverse=True)
    totals = np.bincount(origin[firsts], weight[firsts])
    queues = _kinds(offer, firsts)  # of each pair of stops
    weights = np.bincount(queues, weight[firsts]).astype(float)
    stop = origin[firsts[np.unique(queues, return_index=True)[1]]]
    listed, row = np.unique(offer * len(stop) + queues[pair], return_inverse=True)
    longest = max(len(pattern.stops) for pattern in scenario.patterns)
    if len(listed) * longest > _MOST_SHARES:
        raise BusEnvError("the patterns overlap in too many ways; use fewer or shorter patterns")
    alighting = np.zeros((max(len(listed), 1), longest))
    alighting[row, off] = weight / weights[queues[pair]]
    offers, queue = np.divmod(listed, len(stop))
    places, far = np.divmod(offers, 2)
    return Journeys(
        stop=stop,
        share=np.divide(
            weights, totals[stop], out=0 * weights, where=weights > 1e9 * _ONLY_PUT_OFF
        ),
        queue=queue,
        far=far > 0,
        split=bool(far.any() and queues.max() > _kinds(offer // 2, firsts).max()),
        place=places % MAX_PATTERN_STOPS,
        offers=[
            np.searchsorted(places, number * MAX_PATTERN_STOPS + np.arange(len(pattern.stops) + 1))
            for number, pattern in enumerate(scenario.patterns)
        ],
        alighting=alighting,
    )
