"""More or fewer trips, with the same peaks, branches and last departures.

Each direction's trips are numbered in order, and new ones are placed at even steps of that number.
So every gap shrinks or grows by one factor, whatever the time of day.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from busenv.scenario.data import ScenarioData
from busenv.scenario.rates import Floats
from busenv.scenario.trips import Trip

Move = tuple[Trip, float]  # a trip of today, and how much later a copy of it runs
_BREAK = 4  # a gap this many times those beside it is a break in service, and gets no trips


@dataclass(frozen=True)
class TripGroup:
    """The trips of one line that share a link, in the order of their `times` there."""

    trips: list[Trip]
    times: Floats

    def _slots(self, factor: float, phase: float) -> Floats:
        """The new trips' places in today's numbering."""
        step, last = 1 / factor, len(self.trips) - 1
        slots = np.arange((phase + step / 2) % step - step / 2, last + step / 2, step)
        gaps = np.diff(self.times)
        for at in np.flatnonzero(gaps[1:-1] > _BREAK * np.maximum(gaps[:-2], gaps[2:])) + 1:
            slots = np.where((slots > at) & (slots < at + 1), slots.round(), slots)
        return np.unique(slots if len(slots) else [last])

    def moves(self, factor: float, phase: float, horizon: float) -> Iterator[Move]:
        """`factor` times as many trips, of which one is at `phase` in today's numbering."""
        slots, numbers = self._slots(factor, phase), np.arange(len(self.trips))
        times = np.interp(slots, numbers, self.times)
        if len(numbers) > 1 and self.trips[-1].departure >= horizon:
            times += (slots - numbers[-1]).clip(0) * (self.times[-1] - self.times[-2])
        own = defaultdict(list)
        for number, trip in enumerate(self.trips):
            own[trip.pattern].append(number)
        # Nobody comes after a pattern's last trip, so moving that would change the demand.
        lasts = defaultdict(list)
        for listed in own.values():
            lasts[int(np.abs(slots - listed[-1]).argmin())].append(listed[-1])
        given: Counter[str] = Counter()
        for at, (slot, time) in enumerate(zip(slots, times, strict=True)):
            for number in lasts[at]:
                trip, later = self.trips[number], time - self.times[number]
                beyond = min(trip.departure, trip.departure + later) >= horizon
                yield trip, later * (beyond and len(lasts[at]) == 1)
            due = {
                name: factor * np.interp(slot, listed, np.arange(len(listed)) + 0.5, 0)
                - given[name]
                for name, listed in own.items()
                if listed[-1] > slot
            }
            if not lasts[at] and due:
                given[name := max(due, key=due.__getitem__)] += 1
                number = own[name][np.abs(self.times[own[name]] - time).argmin()]
                yield self.trips[number], time - self.times[number]


def directions(scenario: ScenarioData, trips: Sequence[Trip]) -> list[TripGroup]:
    """The trips by the link that most of them share, then the rest likewise."""
    links = {
        pattern.name: {
            (pattern.line, *link): at for at, link in enumerate(pairwise(pattern.indices))
        }
        for pattern in scenario.patterns
    }
    found, left = [], list(trips)
    while left:
        link = Counter(link for trip in left for link in links[trip.pattern]).most_common(1)[0][0]
        own = [(t.times[links[t.pattern][link]], t) for t in left if link in links[t.pattern]]
        own.sort(key=lambda pair: pair[0])
        found.append(TripGroup([trip for _, trip in own], np.array([time for time, _ in own])))
        left = [trip for trip in left if link not in links[trip.pattern]]
    return found


def phases(
    ways: Sequence[TripGroup], turns: Sequence[tuple[str, str]], longer: float
) -> list[float]:
    """For each direction, a phase at which buses turn as they do today, but `longer` later.

    `turns` has the ids of trips that one bus drives one after the other.
    """
    places = {trip.id: (w, at) for w, way in enumerate(ways) for at, trip in enumerate(way.trips)}
    steps = defaultdict(list)
    for (first, at), (second, then) in ((places[a], places[b]) for a, b in turns):
        steps[first, second].append(then - at)
    found: dict[int, float] = {}
    while left := [number for number in range(len(ways)) if number not in found]:
        onward = [pair for pair in steps if pair[0] in found and pair[1] in left]
        if not onward:
            found[left[0]] = len(ways[left[0]].trips) - 1
            continue
        first, second = max(onward, key=lambda pair: len(steps[pair]))
        gap = float(np.median(np.diff(ways[second].times, append=ways[second].times[-1]))) or np.inf
        found[second] = found[first] + float(np.median(steps[first, second])) + longer / gap
    return [found[number] for number in range(len(ways))]
