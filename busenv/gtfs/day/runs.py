"""The runs of some routes around a window: each trip at each time that it is driven."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from busenv.gtfs import limits
from busenv.gtfs.day import mending
from busenv.gtfs.reading.feed import Feed
from busenv.gtfs.reading.neighbours import Neighbours
from busenv.gtfs.reading.network import FeedStop, read_places
from busenv.gtfs.reading.stop_times import BLANK, Ints, read_stop_times
from busenv.gtfs.reading.trips import (
    FeedTrip,
    OtherTrip,
    overlap,
    read_frequencies,
    read_trips,
    too_many_trips,
)
from busenv.scenario.rates import Floats
from busenv.tables.times import DAY, clock, parse_clock

LONGEST_DWELL = 30  # seconds between arrival and departure that allow for boarding, and are no wait
MARGIN = 3 * 3600  # runs this close to the window still show how buses turn round


@dataclass(frozen=True)
class TimeWindow:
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


class Link(NamedTuple):
    """What linked trips say of a run's bus."""

    bus: int = 0  # a number that its runs share; 0 where no run is linked
    arrives: bool = False  # from a linked trip
    goes_on: bool = False  # to one
    lent: bool = False  # that one is on another route


class Run(NamedTuple):
    """A trip from its first departure to its last arrival, on the chosen day's clock."""

    start: int
    end: int
    trip: FeedTrip
    block: str  # empty where the feed does not say which bus drives it
    calls: slice
    shift: int  # from the chosen day to the trip's own service day
    link: Link = Link()

    @property
    def bus(self) -> int | str:
        """What it shares with the other runs that the feed gives to its bus, if anything."""
        return self.link.bus or self.block

    @property
    def needs_bus(self) -> bool:
        """Whether the feed leaves open which bus drives it."""
        return not (self.block or self.link.arrives)


class WholeDay(NamedTuple):
    """A route's first and last start on the chosen day, and its number of calls."""

    first: int
    last: int
    calls: int


class ServiceDay:
    """The runs of `routes` near `window`, with their calls and stops."""

    def __init__(
        self,
        feed: Feed,
        routes: Collection[str],
        shifts: Mapping[str, list[int]],
        window: TimeWindow,
        today: Container[str] = (),
    ) -> None:
        """`shifts` is what `Calendar.shifts` gives for the day, and `today` all its services."""
        self.feed, self.window, self.today = feed, window, today
        services = {service for service, days in shifts.items() if days}
        trips, others = read_trips(feed, routes, services)
        frequencies = read_frequencies(feed)
        if (
            sum(len(period) for t in trips for period in frequencies.get(t.id, ()))
            > limits.MAX_TRIPS
        ):
            raise feed.error(str(too_many_trips()))
        self.neighbours = Neighbours(others, today, {trip.block for trip in trips} - {""}, routes)
        self.calls = read_stop_times(feed, [trip.id for trip in trips], self.neighbours)
        late = [parse_clock(time) or 0 for time in self.neighbours.own_times]
        late += [p.stop + MARGIN for own in frequencies.values() for p in own]
        self.latest = max([int(self.calls.arrival.max(initial=0)), *late])  # on any day
        self.trips = {trip.id: trip for trip in trips}
        self.repeating = frequencies.keys()
        self.runs: list[Run] = []
        self.untimed: list[FeedTrip] = []
        self.whole_day: dict[str, WholeDay] = {}
        self._places = read_places(feed, set(self.calls.stop_ids))
        self._metres: dict[bytes, Floats] = {}
        self._faults: dict[str, set[str]] = defaultdict(set)  # the trips that have each
        self._faults[mending.BOOKED] = {trips[number].id for number in self.calls.booked}
        self._faults[mending.CLASHING] = {trips[number].id for number in self.calls.clashing}
        suspects = mending.suspects(self.calls)
        for number, (first, last) in enumerate(pairwise(self.calls.bounds.tolist())):
            trip, own = trips[number], slice(first, last)
            fault = mending.UNTIMED if last - first < 2 else None
            if not fault and number in suspects:
                times = self.calls.arrival[own], self.calls.departure[own]
                fault = mending.mend(*times, self._straight(own))
            if fault == mending.UNTIMED:
                self.untimed.append(trip)
                continue
            if fault:
                self._faults[fault].add(trip.id)
            if overlap(periods := frequencies.get(trip.id, ())):
                self._faults[mending.OVERLAPPING].add(trip.id)
            self.runs += self._runs(trip, own, periods, shifts[trip.service])
        self.runs.sort(key=lambda run: run[:3])

    def _runs(
        self, trip: FeedTrip, calls: slice, periods: Collection[range], shifts: list[int]
    ) -> Iterator[Run]:
        start, end = int(self.calls.departure[calls.start]), int(self.calls.arrival[calls.stop - 1])
        length, block = end - start, "" if periods else trip.block
        starts = set().union(*periods) if periods else {start}
        if starts and 0 in shifts:
            first, last, made = self.whole_day.get(trip.route, (min(starts), 0, 0))
            made += len(starts) * (calls.stop - calls.start)
            self.whole_day[trip.route] = WholeDay(min(first, *starts), max(last, *starts), made)
        for time in starts:
            for shift in shifts:
                if self.window.start - MARGIN - length <= time + shift < self.window.end + MARGIN:
                    dated = f"{block} ({shift / DAY:+.0f} day)" if block and shift else block
                    yield Run(time + shift, time + shift + length, trip, dated, calls, shift)

    def trip(self, name: str) -> FeedTrip | OtherTrip | None:
        """Any trip of the feed."""
        return self.trips.get(name) or self.neighbours.trips.get(name)

    def under_way(self, run: Run) -> bool:
        """Whether some of a run is in the window."""
        return run.start < self.window.end and run.end > self.window.start

    def warn_of_trips(self, trips: Collection[str], fault: str) -> None:
        if trips:
            self.feed.warn(f"{len(trips)} trip(s), such as {min(trips)!r}, {fault}")

    def warn_of_faults(self, runs: Iterable[Run]) -> None:
        """Say how the faults of these runs' trips were read."""
        used = {run.trip.id: run for run in runs}
        for fault, trips in self._faults.items():
            self.warn_of_trips(trips.intersection(used), fault)
        stops = {stop for run in used.values() for stop in self.stops(run).tolist()}
        if unknown := sorted({self.calls.stop_ids[stop] for stop in stops} - self._places.keys()):
            self.feed.warn(
                f"stop_times.txt uses {len(unknown)} stop_id(s), such as {unknown[0]!r}, that are "
                "not in stops.txt; they are kept as stops with no name or position"
            )

    def without_copies(self, runs: Sequence[Run]) -> list[Run]:
        """The runs, with only one of those that have the same route, stops and times.

        Within one service, two blocks or two frequencies show that there really are two vehicles.
        """
        alike: dict[tuple[object, ...], list[Run]] = defaultdict(list)
        kept, copies = [], set()

        def is_copy(run: Run, first: Run) -> bool:
            two_blocks = "" != run.block != first.block != ""
            two_vehicles = two_blocks or run.trip.id in self.repeating
            if two_vehicles and (run.trip.service, run.shift) == (first.trip.service, first.shift):
                return False
            return np.array_equal(self.times(run), self.times(first))

        for run in sorted(runs, key=lambda run: run.trip.service):
            earlier = alike[run.trip.route, run.start, run.end, self.stops(run).tobytes()]
            if not earlier or not any(is_copy(run, first) for first in (earlier[0], earlier[-1])):
                earlier.append(run)
                kept.append(run)
            elif self.under_way(run):
                copies.add(run.trip.id)
        self.warn_of_trips(copies, "duplicate another trip's stops and times, and are left out")
        return sorted(kept, key=lambda run: run[:3])

    def place(self, stop: int) -> FeedStop:
        """The stop that a number in `calls.stop` stands for."""
        name = self.calls.stop_ids[stop]
        return self._places.get(name) or FeedStop(name, name, None, None, "")

    def stops(self, run: Run) -> Ints:
        return self.calls.stop[run.calls]

    def ends(self, run: Run) -> tuple[FeedStop, FeedStop]:
        return self.place(self.stops(run)[0]), self.place(self.stops(run)[-1])

    def _straight(self, calls: slice) -> Floats:
        """The metres of each link in a straight line."""
        key = self.calls.stop[calls].tobytes()
        if key not in self._metres:
            places = map(self.place, self.calls.stop[calls])
            self._metres[key] = np.array([a.metres_to(b) for a, b in pairwise(places)])
        return self._metres[key]

    def lengths(self, calls: slice) -> Floats:
        """The relative length of each link: along the shape, else straight, else all alike."""
        lengths = np.diff(self.calls.distance[calls].astype(float))
        if not (lengths > 0).all():
            lengths = self._straight(calls)
        if not np.isfinite(lengths).all() or not lengths.any():
            return np.ones(len(lengths))
        return np.asarray(np.maximum(lengths, lengths.mean() / 100))

    def times(self, run: Run) -> tuple[Floats, Floats]:
        """The arrival and departure at each call, with blank times filled in by distance."""
        timed = self.calls.arrival[run.calls] != BLANK
        given = np.stack([self.calls.arrival[run.calls], self.calls.departure[run.calls]], axis=1)
        given[0, 0], given[-1, 1] = given[0, 1], given[-1, 0]  # waiting at an end is not the trip
        known = given[timed].ravel().astype(float)
        known += run.start - known[0]
        arrival, departure = np.zeros((2, len(timed)))
        arrival[timed], departure[timed] = known[0::2], known[1::2]
        if not timed.all():
            along = np.concatenate([[0], np.cumsum(self.lengths(run.calls))])
            between = np.interp(along[~timed], np.repeat(along[timed], 2), known)
            arrival[~timed] = departure[~timed] = between
        return arrival, departure

    def waits(self, run: Run) -> Floats:
        """How long a run is planned to wait at each call, between its ends."""
        stays = (self.calls.departure[run.calls] - self.calls.arrival[run.calls]).astype(float)
        stays[[0, -1]] = 0
        return np.asarray(stays * (stays > LONGEST_DWELL) * (stays.sum() < run.end - run.start))

    def planned(self, run: Run) -> Floats:
        """A run's departures, in whole seconds from the window's start."""
        return np.asarray(self.times(run)[1].round() - self.window.start)
