"""The patterns that buses drive, laid end to end. A loop is the case of one closed pattern."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from busenv.engine.layout import AWAY, DRIVING, Records
from busenv.scenario import Scenario
from busenv.scenario.rates import Floats
from busenv.scenario.service import Ints
from busenv.viewer import style

Link = tuple[int, int]  # from one stop to another


class Spots(NamedTuple):
    """Where buses are. Only `present` has a meaning for one that is away."""

    waypoint: Ints  # where it stands, or drives to
    left: Floats  # the share of the link to there that it has still to drive
    present: Records


class Network:
    """A *waypoint* is one place in one pattern. Patterns that no bus drives are left out.

    Attributes:
        closed: The one pattern is a loop, whose last waypoint is its first stop again.
        stop: For each waypoint, its stop.
        drive: For each waypoint, the mean time of the link to it; 0 at the start of a pattern.
        line: For each waypoint, an index into `lines`.
        of_call: For each call of the timetable that is driven, its waypoint.
        traffic: How many trips drive each link.
        patterns: The waypoints of each pattern, those over the busiest links first.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.closed = scenario, not scenario.timetabled
        self.lines: tuple[str, ...] = ("",)
        if self.closed:
            self.stop = np.append(np.arange(len(scenario.stops)), 0)
            self.drive = np.append(0, scenario.link_times)
            self.line, trips = np.zeros_like(self.stop), np.ones_like(self.stop)
            firsts = [0]
        else:
            trips, firsts = self._read_timetable()
        patterns = [range(*ends) for ends in pairwise([*firsts, len(self.stop)])]
        self.traffic = Counter[Link]()
        for pattern in patterns:
            for link in self.links(pattern):
                self.traffic[link] += int(trips[pattern.start])
        self.patterns = sorted(patterns, key=lambda p: -sum(self.traffic[k] for k in self.links(p)))
        self.line_colours = style.line_colours(self.lines) if len(self.lines) > 1 else []

    def _read_timetable(self) -> tuple[Ints, list[int]]:
        """Find the waypoints. Returns the trips through each, and those that start a pattern."""
        service = self.scenario.service
        calls, driven = service.calls, np.flatnonzero(service.calls["bus"] >= 0)
        keys = (calls["pattern"] * len(calls) + calls["place"])[driven]
        _, first, own, trips = np.unique(keys, True, True, True)
        self.of_call = np.zeros(len(calls), np.int64)
        self.of_call[driven] = own
        self._drive_to_call = np.roll(calls["drive"], 1)
        self.drive = np.bincount(own, self._drive_to_call[driven]) / trips
        examples = calls[driven[first]]
        lines, self.line = np.unique(examples["line"], return_inverse=True)
        self.stop, self.lines = examples["stop"], tuple(service.lines[line] for line in lines)
        return trips, np.flatnonzero(examples["place"] == 0).tolist()

    def stops_of(self, pattern: range) -> list[int]:
        return list(self.stop[pattern.start : pattern.stop].tolist())

    def links(self, pattern: range) -> list[Link]:
        return list(pairwise(self.stops_of(pattern)))

    def locate(self, rows: Records, time: Any) -> Spots:
        """Where buses are at `time`, given the bus rows that are then in force."""
        driving = rows["status"] == DRIVING
        if self.closed:
            waypoint = np.where(driving & (rows["stop"] == 0), len(self.stop) - 1, rows["stop"])
            link = self.drive[waypoint]
        else:
            waypoint, link = self.of_call[rows["call"]], self._drive_to_call[rows["call"]]
        distance = np.where(driving, rows["arrives_at"] - time, 0) * rows["speed"]
        left = np.clip(distance / np.maximum(link, 1e-300), 0, 1)
        return Spots(waypoint, left, rows["status"] != AWAY)

    def colour(self, bus: int, waypoint: int) -> str:
        """A bus has its line's colour, or one of its own where there is a single line."""
        if self.line_colours:
            return self.line_colours[int(self.line[waypoint])]
        return style.bus_colour(bus)

    def planned_colour(self, waypoint: int) -> str:
        """The faint colour of a line's timetable."""
        return style.faint(self.colour(0, waypoint) if self.line_colours else style.MUTED, 0.27)

    @cached_property
    def busiest_fleet(self) -> int:
        """The most buses that are planned to be on the road at once."""
        if self.closed:
            return self.scenario.n_buses
        calls = self.scenario.service.calls
        calls = calls[calls["bus"] >= 0]
        starts, ends = (
            np.sort(calls["departure"][at]) for at in (calls["place"] == 0, calls["last"])
        )
        return int((np.arange(1, len(starts) + 1) - ends.searchsorted(starts, "right")).max())

    @cached_property
    def two_way(self) -> Floats:
        """For each waypoint, 1 if trips drive a link beside it in both directions, or else 0."""
        shared = np.zeros(len(self.stop))
        for pattern in () if self.closed else self.patterns:
            for waypoint, link in zip(pattern, self.links(pattern), strict=False):
                if link[::-1] in self.traffic:
                    shared[waypoint : waypoint + 2] = 1
        return shared

    @cached_property
    def landmarks(self) -> set[int]:
        """The stops where a pattern starts or ends, or where patterns part."""
        ends = {int(self.stop[at]) for p in self.patterns for at in (p[0], p[-1])}
        roads = {frozenset(link) for link in self.traffic}
        ways = Counter(stop for road in roads for stop in road)
        return ends | {stop for stop, count in ways.items() if count > 2}

    @cached_property
    def served(self) -> list[int]:
        """The stops that buses call at, in the order in which they get room for their names."""
        scenario = self.scenario

        def rank(index: int) -> tuple[bool, ...]:
            stop, minor = scenario.stops[index], index not in self.landmarks
            return index != scenario.main_station, not stop.trains, minor, not stop.control

        in_order = dict.fromkeys(stop for p in self.patterns for stop in self.stops_of(p))
        return sorted(in_order, key=rank)
