"""The routes that are not imported: which stops they share, and when they borrow a bus."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container, Mapping

from busenv.gtfs.reading.trips import OtherTrip
from busenv.tables.times import parse_clock


class Neighbours:
    """Takes note of the other trips' rows while stop_times.txt streams past."""

    def __init__(
        self,
        trips: Mapping[str, OtherTrip],
        services: Container[str],
        blocks: Container[str],
        routes: Container[str] = (),
    ) -> None:
        """Only the trips of `services` matter, and times only for those in `blocks`.

        `own_times` collects the times of the imported `routes` on their other days.
        """
        self._routes, self.own_times = routes, set[str]()
        self.trips, self._services, self._blocks = trips, services, blocks
        self._stops: dict[str, set[str]] = defaultdict(set)
        self._times: dict[str, dict[str, int]] = defaultdict(dict)  # one for each trip, by block

    def note_call(self, trip: str, stop: str, time: str) -> bool:
        """Returns whether trips.txt has the trip."""
        other = self.trips.get(trip)
        if other and other.route in self._routes:
            self.own_times.add(time)
        elif other and other.service in self._services:
            self._stops[other.route].add(stop)
            wanted = other.block in self._blocks and trip not in self._times[other.block]
            if wanted and (seconds := parse_clock(time)) is not None:
                self._times[other.block][trip] = seconds
        return other is not None

    def sharing(self, stops: Container[str]) -> Counter[str]:
        """For each route that calls at any of these stops, at how many."""
        return Counter(
            route for route, own in self._stops.items() for stop in own if stop.strip() in stops
        )

    def borrow(self, block: str, start: float, end: float) -> bool:
        """Whether a block's bus is on another route at some time between these two."""
        return any(start <= time < end for time in self._times.get(block, {}).values())
