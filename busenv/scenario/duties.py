"""The buses' side of a timetable: their rests and hours, and sharing new trips among them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np

from busenv.scenario.blocks import Resting, Span, empty_drive
from busenv.scenario.service import Planned

T = TypeVar("T")
Duties = list[list[int]]  # each bus's trips
LONGEST_REST = 3600.0  # seconds; after a longer one, the bus has been off duty


def turns_in(duties: Iterable[Sequence[T]]) -> list[tuple[T, T]]:
    """Each trip that a bus follows with another, and that other."""
    return [turn for trips in duties for turn in pairwise(trips)]


class Roster:
    """How a timetable's buses turn today, as a guide to how they could turn on other trips.

    Attributes:
        spans: Of each trip.
        rests: The planned rest after each trip that is followed by another, without empty driving.
    """

    def __init__(self, scenario: Planned) -> None:
        self.scenario, self.service, self.spans = scenario, scenario.service, scenario.service.spans
        self._shown: dict[tuple[int, int], float] = {}  # a block shows that a drive fits its gap
        turns = turns_in(self.service.buses)
        for done, following in ((self.spans[a], self.spans[b]) for a, b in turns):
            way = done.terminus, following.origin
            self._shown[way] = min(self._shown.get(way, math.inf), following.start - done.end)
        self.rests = {a: self.rest(self.spans[a], self.spans[b]) for a, b in turns}

    def _drive(self, done: Span, origin: int) -> float:
        shown = self._shown.get((done.terminus, origin), math.inf)
        return min(empty_drive(self.scenario, done, origin), shown)

    def rest(self, done: Span, following: Span) -> float:
        return following.start - done.end - self._drive(done, following.origin)

    def usual_rest(self, share: float = 0.5) -> float:
        """The median planned rest, or another quantile; 0 where no bus makes a second trip."""
        return float(np.quantile(list(self.rests.values()) or [0], share))

    @property
    def on_duty(self) -> float:
        """The time of all the buses in the episode: on trips, and in the turns between them.

        Each trip is charged the mean turn at its terminus, so that the figure does not hang on
        which bus drives what, or on where the timetable is cut off.
        """
        spans, gaps = self.spans, defaultdict(list)
        longest = max(LONGEST_REST * self.scenario.second, self.usual_rest())
        for done, following in turns_in(self.service.buses):
            if self.rests[done] <= longest:
                gaps[spans[done].terminus].append(spans[following].start - spans[done].end)
        turns = {terminus: np.mean(own) for terminus, own in gaps.items()}
        periods = [(span.start, span.end + turns.get(span.terminus, 0)) for span in spans]
        return float(np.diff(np.clip(periods, 0, self.scenario.horizon)).sum())

    def chained(self, spans: Sequence[Span], rest: float) -> Duties:
        """Few buses for some trips, in order of departure, if each rests at least this long."""
        duties: Duties = []
        resting = Resting()
        for number, span in enumerate(spans):
            if span.end > 0:
                drive = lambda bus, to=span.origin: self._drive(spans[duties[bus][-1]], to)  # noqa: E731
                if (bus := resting.take(span.start, drive)) is None:
                    bus = len(duties)
                    duties.append([])
                duties[bus].append(number)
                resting.park(bus, span.terminus, span.end + rest)
        return duties

    def shared(self, spans: Sequence[Span], buses: int, least: float) -> Duties | None:
        """The trips on at most that many buses, with the shortest rest as long as it can be."""
        low, high, best = least, least + self.service.trip_time, self.chained(spans, least)
        if len(best) > buses:
            return None
        for _ in range(14):
            duties = self.chained(spans, middle := (low + high) / 2)
            low, high, best = (
                (middle, high, duties) if len(duties) <= buses else (low, middle, best)
            )
        return best


def split(duties: Duties, spans: Sequence[Span], buses: int) -> Duties:
    """Let a fleet's other buses take over at the longest gaps, where it matters least."""
    turns = sorted(turns_in(duties), key=lambda turn: spans[turn[0]].end - spans[turn[1]].start)
    fresh = {following for _, following in turns[: max(buses - len(duties), 0)]}
    parts: Duties = []
    for trips in duties:
        for trip in trips:
            if trip == trips[0] or trip in fresh:
                parts.append([])
            parts[-1].append(trip)
    return parts
