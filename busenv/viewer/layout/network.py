"""The patterns that buses drive, laid end to end. A loop is the case of one closed pattern."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from busenv.engine.layout import Record, Records
from busenv.engine.status import AWAY, DRIVING
from busenv.errors import BusEnvError, unknown
from busenv.scenario import Scenario
from busenv.scenario.rates import Floats
from busenv.scenario.service import Ints
from busenv.viewer.look import style

Link = tuple[int, int]  # from one stop to another
_MOST_STATIONS = 2


class Spots(NamedTuple):
    """Where buses are. The rest has a meaning only for those that are `present`."""

    waypoint: Ints  # where it stands, or drives to
    left: Floats  # the share of the link to there that it has still to drive
    present: Records  # it is neither away nor on a road that is not shown


def line_names(scenario: Scenario) -> list[str]:
    """The lines that buses drive. There are none to tell apart on a loop or a single line."""
    if not scenario.timetabled:
        return []
    calls = scenario.service.calls
    lines = np.unique(calls["line"][calls["bus"] >= 0])
    return [scenario.service.lines[line] for line in lines] if len(lines) > 1 else []


def check_line(scenario: Scenario, line: str | None) -> None:
    if line is not None and line not in (lines := line_names(scenario)):
        if lines:
            raise unknown("line", str(line), lines)
        raise BusEnvError(
            f"'{scenario.name}' does not have several lines to choose from; leave the line out"
        )


class PatternNetwork:
    """The patterns of a scenario, or of its `only` line. A *waypoint* is one place in one of them.

    Attributes:
        closed: The one pattern is a loop, whose last waypoint is its first stop again.
        stop: For each waypoint, its stop.
        drive: For each waypoint, the mean time of the link to it; 0 at the start of a pattern.
        line: For each waypoint, its line's index in the service.
        traffic: How many trips drive each link.
        patterns: The waypoints of each pattern, those over the busiest links first.
        driving_to: For each call of the timetable, the waypoint of a bus on its way there, or -1.
        standing_at: Likewise for a bus that stands there.
        colours: By name, of each line whose buses may be seen. It is empty for a single line.
    """

    def __init__(self, scenario: Scenario, only: str | None = None) -> None:
        check_line(scenario, only)
        self.scenario, self.only, self.closed = scenario, only, not scenario.timetabled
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
        self.colours: dict[str, str] = {}
        if lines := line_names(scenario):
            self._admit_other_lines()
            seen = {scenario.service.lines[n] for n in np.unique(self._lines[self.driving_to >= 0])}
            pairs = zip(lines, style.line_colours(lines), strict=True)
            self.colours = {line: colour for line, colour in pairs if line in seen}

    def _read_timetable(self) -> tuple[Ints, list[int]]:
        """Find the waypoints. Returns the trips through each, and those that start a pattern."""
        service = self.scenario.service
        calls, chosen = service.calls, service.calls["bus"] >= 0
        if self.only is not None:
            chosen &= calls["line"] == service.lines.index(self.only)
        keys = (calls["pattern"] * len(calls) + calls["place"])[chosen]
        _, first, own, trips = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        self.standing_at = np.full(len(calls), -1)
        self.standing_at[chosen] = own
        self.driving_to = np.where(calls["place"] > 0, self.standing_at, -1)
        self._drive_to_call, self._lines = np.roll(calls["drive"], 1), calls["line"]
        self.drive = np.bincount(own, self._drive_to_call[chosen]) / trips
        examples = calls[np.flatnonzero(chosen)[first]]
        self.stop, self.line = examples["stop"], examples["line"]
        return trips, np.flatnonzero(examples["place"] == 0).tolist()

    def _admit_other_lines(self) -> None:
        """A bus of a line that is not shown is seen on the links that it shares with this one."""
        calls = self.scenario.service.calls
        ends = {
            link: at for p in self.patterns for at, link in zip(p[1:], self.links(p), strict=True)
        }
        others = np.flatnonzero((self.standing_at < 0) & (calls["bus"] >= 0) & (calls["place"] > 0))
        links = zip(calls["stop"][others - 1].tolist(), calls["stop"][others].tolist(), strict=True)
        self.driving_to[others] = [ends.get(link, -1) for link in links]
        shared = others[self.driving_to[others] >= 0]
        self.standing_at[shared - 1] = self.driving_to[shared] - 1
        self.standing_at[shared] = self.driving_to[shared]

    def stops_of(self, pattern: range) -> list[int]:
        return list(self.stop[pattern.start : pattern.stop].tolist())

    def links(self, pattern: range) -> list[Link]:
        return list(pairwise(self.stops_of(pattern)))

    def links_from(self, stop: int) -> list[int]:
        """The waypoints that come straight after a stop."""
        ends = {pattern[-1] for pattern in self.patterns}
        return [at + 1 for at in np.flatnonzero(self.stop == stop).tolist() if at not in ends]

    def waypoint_of(self, row: Record) -> int:
        """Where the bus of an incident's row stands; -1 if that is not shown."""
        return int(row["stop"] if self.closed else self.standing_at[row["call"]])

    def locate(self, rows: Records, time: Any) -> Spots:
        """Where buses are at `time`, given the bus rows that are then in force."""
        driving = rows["status"] == DRIVING
        if self.closed:
            waypoint = np.where(driving & (rows["stop"] == 0), len(self.stop) - 1, rows["stop"])
            link = self.drive[waypoint]
        else:
            call = rows["call"]
            waypoint = np.where(driving, self.driving_to[call], self.standing_at[call])
            link = self._drive_to_call[call]
        distance = np.where(driving, rows["arrives_at"] - time, 0) * rows["speed"]
        left = np.clip(distance / np.maximum(link, 1e-300), 0, 1)
        return Spots(waypoint, left, (rows["status"] != AWAY) & (waypoint >= 0))

    def line_colour(self, line: int) -> str | None:
        return self.colours[self.scenario.service.lines[line]] if self.colours else None

    def bus_colour(self, bus: int, call: int) -> str:
        """A bus has its line's colour, or one of its own where there is a single line."""
        own = self.line_colour(self._lines[call]) if self.colours else None
        return own or style.bus_colour(bus)

    def planned_colour(self, call: int) -> str:
        """The faint colour of a trip in the timetable."""
        return style.faint(self.line_colour(self._lines[call]) or style.MUTED, 0.27)

    @cached_property
    def busiest_fleet(self) -> int:
        """The most buses that are planned to be on these roads at once."""
        if self.closed:
            return self.scenario.n_buses
        departures, links = (
            self.scenario.service.calls["departure"],
            np.flatnonzero(self.driving_to >= 0),
        )
        starts, ends = np.sort(departures[links - 1]), np.sort(departures[links])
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
        """Where patterns start, end or part, and a loop's control stops if they are few."""
        ends = {int(self.stop[at]) for p in self.patterns for at in (p[0], p[-1])}
        roads = {frozenset(link) for link in self.traffic}
        ways = Counter(stop for road in roads for stop in road)
        controls = set(self.scenario.control_stops) & set(ways)
        ends |= controls if self.closed and 2 * len(controls) < len(ways) else set()
        return ends | {stop for stop, count in ways.items() if count > 2}

    @cached_property
    def stations(self) -> set[int]:
        """The stops whose trains are shown. Beside a railway, all would hide a network."""
        scenario, riders = self.scenario, {}
        for index in set(scenario.stations) & set(self.stop.tolist()):
            if trains := scenario.stops[index].trains:
                riders[index] = trains.size * trains.expected(scenario.horizon)
        busiest = sorted(riders, key=lambda index: (-riders[index], index))
        return set(busiest if self.closed else busiest[:_MOST_STATIONS])

    @cached_property
    def served(self) -> list[int]:
        """The stops that buses call at, in the order in which they get room for their names."""
        scenario = self.scenario

        def rank(index: int) -> tuple[bool, ...]:
            plain, minor = index not in self.stations, index not in self.landmarks
            return plain, index != scenario.main_station, minor, not scenario.stops[index].control

        in_order = dict.fromkeys(stop for p in self.patterns for stop in self.stops_of(p))
        return sorted(in_order, key=rank)
