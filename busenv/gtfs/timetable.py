"""The runs of some routes around a window: each trip at each time that it is driven."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from busenv.gtfs import limits
from busenv.gtfs.cells import DAY
from busenv.gtfs.feed import Feed
from busenv.gtfs.network import Place, read_places
from busenv.gtfs.stop_times import BLANK, Ints, read_stop_times
from busenv.gtfs.trips import Trip, read_frequencies, read_trips, too_many_trips
from busenv.scenario.rates import Floats
from busenv.scenario.text import clock

MARGIN = 3 * 3600  # runs this close to the window still show how buses turn round


@dataclass(frozen=True)
class Window:
    """From `start` up to, and without, `end`, in seconds after midnight."""

    start: int
    end: int

    def __contains__(self, time: float) -> bool:
        return self.start <= time < self.end

    def __str__(self) -> str:
        return f"{clock(self.start)} to {clock(self.end)}"

    @property
    def length(self) -> int:
        return self.end - self.start


class Run(NamedTuple):
    """A trip from its first departure to its last arrival, on the chosen day's clock."""

    start: int
    end: int
    trip: Trip
    block: str  # empty where the feed does not say which bus drives it
    calls: slice


class Timetable:
    """The runs of `routes` near `window`, with their calls and stops."""

    def __init__(
        self, feed: Feed, routes: Collection[str], shifts: Mapping[str, list[int]], window: Window
    ) -> None:
        """`shifts` is what `Calendar.shifts` gives for the day."""
        self.feed, self.window = feed, window
        services = {service for service, days in shifts.items() if days}
        trips, others = read_trips(feed, routes, services)
        frequencies = read_frequencies(feed)
        if (
            sum(len(period) for t in trips for period in frequencies.get(t.id, ()))
            > limits.MAX_TRIPS
        ):
            raise feed.error(str(too_many_trips()))
        self.calls = read_stop_times(feed, [trip.id for trip in trips], others)
        self._places = read_places(feed, set(self.calls.stop_ids))
        self._lengths: dict[bytes, Floats] = {}
        self.runs: list[Run] = []
        self.untimed: list[Trip] = []
        self.service_hours: dict[str, tuple[int, int]] = {}  # a route's first and last start
        for trip, (first, last) in zip(trips, pairwise(self.calls.bounds.tolist()), strict=True):
            if last - first < 2 or BLANK in (
                self.calls.departure[first],
                self.calls.arrival[last - 1],
            ):
                self.untimed.append(trip)
            else:
                periods = frequencies.get(trip.id, ())
                self.runs += self._runs(trip, slice(first, last), periods, shifts[trip.service])
        self.runs.sort(key=lambda run: run[:3])

    def _runs(
        self, trip: Trip, calls: slice, periods: Collection[range], shifts: list[int]
    ) -> Iterator[Run]:
        start, end = int(self.calls.departure[calls.start]), int(self.calls.arrival[calls.stop - 1])
        length = end - start + (DAY if start - end > DAY / 2 else 0)
        starts = set().union(*periods) if periods else {start}
        if starts and 0 in shifts:
            known = (*starts, *self.service_hours.get(trip.route, ()))
            self.service_hours[trip.route] = min(known), max(known)
        for time in starts:
            for shift in shifts:
                if self.window.start - MARGIN - length <= time + shift < self.window.end + MARGIN:
                    block = f"{trip.block} {shift}" if trip.block and not periods else ""
                    yield Run(time + shift, time + shift + length, trip, block, calls)

    def place(self, stop: int) -> Place:
        """The stop that a number in `calls.stop` stands for."""
        name = self.calls.stop_ids[stop]
        if name not in self._places:
            raise self.feed.error(f"stop_times.txt uses stop_id {name!r}; add it to stops.txt")
        return self._places[name]

    def stops(self, run: Run) -> Ints:
        return self.calls.stop[run.calls]

    def lengths(self, run: Run) -> Floats:
        """The relative length of each link: along the shape, else straight, else all alike."""
        lengths = np.diff(self.calls.distance[run.calls].astype(float))
        if not (lengths > 0).all():
            key = self.stops(run).tobytes()
            if key not in self._lengths:
                places = map(self.place, self.stops(run))
                self._lengths[key] = np.array([a.metres_to(b) for a, b in pairwise(places)])
            lengths = self._lengths[key]
        if not np.isfinite(lengths).all() or not lengths.any():
            return np.ones(len(lengths))
        return np.asarray(np.maximum(lengths, lengths.mean() / 100))

    def times(self, run: Run) -> tuple[Floats, Floats]:
        """The arrival and departure at each call, with blank times filled in by distance."""
        timed = self.calls.arrival[run.calls] != BLANK
        given = np.stack([self.calls.arrival[run.calls], self.calls.departure[run.calls]], axis=1)
        given[0, 0], given[-1, 1] = given[0, 1], given[-1, 0]  # waiting at an end is not the trip
        known = given[timed].ravel().astype(float)
        known[1:] += DAY * np.cumsum(np.diff(known) < -DAY / 2)  # 00:05 written for 24:05
        backwards = np.flatnonzero(np.diff(known) < 0)
        if len(backwards):
            raise self.feed.error(
                f"in stop_times.txt, trip {run.trip.id!r} goes back in time after "
                f"{clock(known[backwards[0]])}; mend its times or its stop_sequence"
            )
        known += run.start - known[0]
        arrival, departure = np.zeros((2, len(timed)))
        arrival[timed], departure[timed] = known[0::2], known[1::2]
        if not timed.all():
            along = np.concatenate([[0], np.cumsum(self.lengths(run))])
            between = np.interp(along[~timed], np.repeat(along[timed], 2), known)
            arrival[~timed] = departure[~timed] = between
        return arrival, departure
