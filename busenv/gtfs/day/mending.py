"""The most sensible reading of a trip whose times are faulty."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from busenv.gtfs.reading.stop_times import BLANK, Ints, StopTimes
from busenv.scenario.geography import EMPTY_SPEED
from busenv.scenario.rates import Floats
from busenv.tables.times import DAY

BLIND_LINK = 60  # seconds for a link of which neither the time nor the length is known

# What a warning says about trips with each fault.
BACKWARDS = "go back in time; the times that are out of order are estimated from the others"
BLANK_END = "have no time at their first or last stop; it is estimated from the distance"
NO_TIME = "take no time; their times are estimated from the distance"
UNTIMED = "have no times, or fewer than two regular stops, and are left out"
BOOKED = "have stops that must be booked; those stops are left out"
CLASHING = "give one stop_sequence to different rows; these are taken in the order of their times"
OVERLAPPING = "have rows in frequencies.txt that overlap; a departure that two give counts once"


def suspects(calls: StopTimes) -> set[int]:
    """The trips whose times may need mending."""
    trips = np.flatnonzero(np.diff(calls.bounds) > 1)
    start, end = calls.departure[calls.bounds[trips]], calls.arrival[calls.bounds[trips + 1] - 1]
    timed = np.flatnonzero(calls.arrival != BLANK)
    trip_of = np.searchsorted(calls.bounds, timed, "right") - 1
    arrival, departure = calls.arrival[timed], calls.departure[timed]
    backwards = departure < arrival
    backwards[1:] |= (arrival[1:] < departure[:-1]) & (trip_of[1:] == trip_of[:-1])
    return {*trips[(start == BLANK) | (end <= start)].tolist(), *trip_of[backwards].tolist()}


def _in_order(times: NDArray[np.int64]) -> list[int]:
    """The most of these times that never fall. Of equal choices, one that keeps the ends."""
    worth, before = np.ones(len(times)), np.full(len(times), -1)
    worth[[0, -1]] += 0.2, 0.1
    for at in range(1, len(times)):
        leading = np.where(times[:at] <= times[at], worth[:at], 0)
        if leading.any():
            before[at], worth[at] = leading.argmax(), worth[at] + leading.max()
    kept = [int(worth.argmax())]
    while before[kept[-1]] >= 0:
        kept.append(int(before[kept[-1]]))
    return kept[::-1]


def _unwrapped(times: NDArray[np.int64]) -> NDArray[np.int64]:
    """Times with 24:05 where 00:05 follows the evening."""
    return np.asarray(times + DAY * np.cumsum(np.diff(times, prepend=times[0]) < -DAY / 2))


def mend(arrival: Ints, departure: Ints, metres: Floats) -> str | None:
    """Put one trip's times in order and give both ends one, in place. Returns the fault, if any.

    `metres` are the lengths of its links.
    """
    arrival[0], departure[-1] = departure[0], arrival[-1]  # waiting at an end is not the trip
    timed = np.flatnonzero(arrival != BLANK)
    if not len(timed):
        return UNTIMED
    times = _unwrapped(np.stack([arrival, departure], axis=1)[timed].ravel().astype(np.int64))
    fault = None if len(arrival) - 1 == timed[-1] - timed[0] else BLANK_END
    kept = np.arange(len(times))
    if (np.diff(times) < 0).any():
        kept, fault = kept[_in_order(times)], BACKWARDS
    if times[kept[0]] == times[kept[-1]]:
        kept, fault = kept[:1], fault or NO_TIME
    places, times = timed[kept // 2], times[kept]
    arrival[:] = departure[:] = BLANK
    for place in np.unique(places):
        arrival[place], departure[place] = times[places == place][[0, -1]]

    known = np.isfinite(metres).all() and metres.any()
    guesses = metres / EMPTY_SPEED if known else np.full(len(metres), BLIND_LINK)
    along = np.append(0, np.cumsum(np.maximum(guesses, 1)))
    first, last = places[0], places[-1]
    driven = int(arrival[last]) - int(departure[first])
    pace = driven / (along[last] - along[first]) if driven > 0 else 1.0
    if first > 0:
        arrival[0] = departure[0] = max(arrival[first] - np.ceil(pace * along[first]), 0)
    if last < len(metres):
        arrival[-1] = departure[-1] = departure[last] + np.ceil(pace * (along[-1] - along[last]))
    return fault if arrival[-1] > departure[0] else UNTIMED
