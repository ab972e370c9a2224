"""A route as a ring: its usual stop pattern in each direction, with scheduled link times."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from busenv.errors import BusEnvError
from busenv.gtfs.day.blocks import NEARBY
from busenv.gtfs.day.runs import Run, ServiceDay
from busenv.gtfs.reading.network import FeedStop
from busenv.gtfs.reading.stop_times import BLANK, NO_DROP_OFF, NO_PICKUP
from busenv.scenario.geography import EMPTY_SPEED
from busenv.scenario.limits import MAX_STOPS
from busenv.scenario.rates import Floats

SHORTEST_TURN = 10  # seconds
LONGEST_STOP = 120  # seconds; a shorter wait stays in its link's time, like a loop's dwell


@dataclass(frozen=True)
class Leg:
    """One direction of a route, or the whole of a loop.

    Attributes:
        runs: Those with this stop pattern that start in the window.
        places: The stops, with both ends.
        link_times: Whole seconds, above zero, from each departure to the next, less its wait.
        waits: The mean planned wait at each stop, where that is long.
        boards: Whether passengers may board at each stop; `alights` is the same for alighting.
        estimated: How many link times the timetable left blank or at zero.
    """

    runs: list[Run]
    places: list[FeedStop]
    link_times: list[float]
    waits: list[float]
    boards: list[bool]
    alights: list[bool]
    estimated: int

    @property
    def time(self) -> float:
        return sum(self.link_times) + sum(self.waits)


def _spread(links: Floats, lengths: Floats) -> Floats:
    """Let links of no time share, by length, the time of the next link (at the end, the last)."""
    timed = links > 0
    group = np.minimum(np.cumsum(timed) - timed, timed.sum() - 1)
    return np.asarray(lengths * (np.bincount(group, links) / np.bincount(group, lengths))[group])


def _leg(timetable: ServiceDay, runs: list[Run]) -> Leg:
    first = runs[0]
    if len(timetable.stops(first)) > MAX_STOPS + 1:
        raise BusEnvError(f"trip {first.trip.id!r} is past the limit of {MAX_STOPS:,} stops")
    waits = np.array([timetable.waits(run) for run in runs])
    waits *= waits.mean(axis=0) > LONGEST_STOP
    links = sum((np.diff(timetable.times(run)[1]) for run in runs), -waits.sum(axis=0)[1:])
    median = float(np.median([run.end - run.start for run in runs] - waits.sum(axis=1)))
    blank = timetable.calls.departure[first.calls] == BLANK
    estimated = int((blank[:-1] | blank[1:] | (links == 0)).sum())
    links = _spread(links, timetable.lengths(first.calls))
    # Rounding the running total keeps the sum at the median run.
    rounded = np.diff(np.round(np.cumsum(links) * median / links.sum()), prepend=0)
    barred = timetable.calls.barred[first.calls].copy()
    for run in runs:
        barred &= timetable.calls.barred[run.calls]
    return Leg(
        runs=runs,
        places=[timetable.place(stop) for stop in timetable.stops(first)],
        link_times=np.maximum(rounded, 1).tolist(),
        waits=waits.mean(axis=0).round().tolist(),
        boards=(barred & NO_PICKUP == 0).tolist(),
        alights=(barred & NO_DROP_OFF == 0).tolist(),
        estimated=estimated,
    )


def _patterns(timetable: ServiceDay, runs: Sequence[Run]) -> list[list[Run]]:
    """Runs grouped by their stops: the commonest first, and of those the longest, the earliest."""
    groups = defaultdict(list)
    for run in runs:
        groups[timetable.stops(run).tobytes()].append(run)
    return sorted(groups.values(), key=lambda same: (-len(same), -len(timetable.stops(same[0]))))


def _way_back(timetable: ServiceDay, out: Run, patterns: list[list[Run]]) -> list[Run] | None:
    """The commonest pattern that returns; one that joins both ends of `out` comes first."""
    origin, terminus = timetable.ends(out)
    returning = []
    for pattern in patterns:
        start, end = timetable.ends(pattern[0])
        gaps = terminus.metres_to(start), end.metres_to(origin)
        turns = gaps[0] < origin.metres_to(start) and gaps[1] < end.metres_to(terminus)
        opposite = {out.trip.direction, pattern[0].trip.direction} == {"0", "1"}
        if pattern[0] is not out and start != end and (turns or opposite):
            returning.append((max(gaps) > NEARBY, pattern))
    return min(returning, key=lambda entry: entry[0])[1] if returning else None


def find_legs(timetable: ServiceDay, runs: Sequence[Run], direction: int | None) -> list[Leg]:
    """One leg for a loop, or two for an out-and-back line, from the runs that start in the window.

    `direction` chooses the first leg; it is needed only for a loop that runs both ways.
    """
    patterns = _patterns(timetable, [run for run in runs if run.start in timetable.window])
    allowed = [p for p in patterns if direction is None or p[0].trip.direction == str(direction)]
    if not patterns:
        raise BusEnvError(f"no trip starts from {timetable.window}; use --service timetable")
    if not allowed:
        raise BusEnvError(
            f"no trip from {timetable.window} has direction_id {direction}; leave out --direction"
        )
    chosen = [allowed[0]]
    origin, terminus = timetable.ends(chosen[0][0])
    back = None if origin == terminus else _way_back(timetable, chosen[0][0], patterns)
    if back:
        chosen.append(back)
        if direction is None:
            chosen.sort(key=lambda pattern: (pattern[0].trip.direction, pattern[0].start))
    return [_leg(timetable, pattern) for pattern in chosen]


def turn_time(leg: Leg, following: Leg) -> float:
    """The assumed drive from one leg's last stop to the next one's first; 0 at one stop."""
    end, start = leg.places[-1], following.places[0]
    if end == start:
        return 0.0
    metres = end.metres_to(start)
    if math.isinf(metres):
        return float(np.median(leg.link_times))
    return float(max(SHORTEST_TURN, round(metres / EMPTY_SPEED)))


def runs_along(timetable: ServiceDay, runs: Sequence[Run], legs: Sequence[Leg]) -> list[Run]:
    """The runs that drive mostly on the ring: short turns do; branches and the other way do not."""
    ring = {link for leg in legs for link in pairwise(timetable.stops(leg.runs[0]).tolist())}
    along = []
    for pattern in _patterns(timetable, runs):
        links = list(pairwise(timetable.stops(pattern[0]).tolist()))
        if 2 * sum(link in ring for link in links) >= len(links):
            along += pattern
    return sorted(along, key=lambda run: run[:3])
