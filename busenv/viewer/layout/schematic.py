"""A line diagram: a column and a row for each stop, where there are no coordinates to go by."""

from __future__ import annotations

from collections import Counter
from itertools import count

import numpy as np

from busenv.scenario.rates import Floats
from busenv.viewer.layout.network import PatternNetwork

_MOST_CROSSINGS = 2


class _Grid:
    """Places patterns one after another. Each run of new stops lies along one row."""

    def __init__(self, stops: int) -> None:
        self.places = np.full((stops, 2), np.nan)
        self.x, self.y = self.places.T
        self._links: list[tuple[int, int]] = []  # those that lie along a row

    def _placed(self, stop: int) -> bool:
        return not np.isnan(self.x[stop])

    def add(self, stops: list[int]) -> None:
        visits, run, before = Counter(stops), list[int](), None
        way = self._way(stops)
        for stop in stops:
            if not self._placed(stop):
                run.append(stop)
                if visits[stop] == 1:
                    continue
                self._lay(before, run, None, way)  # the pattern comes back to this one
            elif run:
                self._lay(before, run, stop, way)
            if before is not None and self.x[stop] != self.x[before]:
                way = np.sign(self.x[stop] - self.x[before])
            run, before = [], stop
        if run:
            self._lay(before, run, None, way)

    def _way(self, stops: list[int]) -> float:
        """1 if a pattern starts out to the right, and -1 if to the left."""
        known = self.x[stops][~np.isnan(self.x[stops])]
        if not len(known):
            return 1
        if len(moves := np.flatnonzero(known != known[0])):
            return float(np.sign(known[moves[0]] - known[0]))
        # It only touches the others, so it folds back beside them.
        inward = 1 if known[0] <= np.nanmean(self.x) else -1
        return -inward if self._placed(stops[-1]) and not self._placed(stops[0]) else inward

    def _lay(self, before: int | None, run: list[int], after: int | None, way: float) -> None:
        """Place a run of new stops, which may come from a placed stop and may lead to one."""
        steps = np.arange(1, len(run) + 1, dtype=np.float64)
        columns: Floats
        if before is None:
            columns = steps - 1.0 if after is None else self.x[after] - way * steps[::-1]
        elif after is None:
            columns = self.x[before] + way * steps
        elif self.x[before] != self.x[after]:
            low, high = sorted(self.x[[before, after]])
            self.x[self.x >= high] += max(len(run) + 1 - (high - low), 0)
            columns = np.linspace(self.x[before], self.x[after], len(run) + 2)[1:-1]
        else:  # a circle goes out along one row and comes back along another
            half = len(run) // 2 + 1
            self._lay(before, run[:half], None, way)
            if run[half:]:
                self._lay(run[half - 1], run[half:], after, -way)
            return
        anchors = [stop for stop in (before, after) if stop is not None]
        row = self._free_row(columns, self.y[anchors[0]] if anchors else None)
        self.x[run], self.y[run] = columns, row
        chain = [stop for stop in (before, *run, after) if stop is not None and self.y[stop] == row]
        self._links.append((chain[0], chain[-1]))

    def _free_row(self, columns: Floats, near: float | None) -> float:
        """The nearest row with room for these columns; with nothing to be near, a new last row."""
        if near is None:
            return max((self.y[first] + 1 for first, _ in self._links), default=0.0)
        ends = np.array(self._links)
        spans, rows = np.sort(self.x[ends]), self.y[ends[:, 0]]
        taken = rows[(spans[:, 0] < columns.max() + 0.9) & (spans[:, 1] > columns.min() - 0.9)]
        choices = (near + side * distance for distance in count() for side in (1, -1))
        return next(row for row in choices if row not in taken)


def schematic(network: PatternNetwork) -> Floats:
    """[stop, column or row]. The busiest pattern is straight. A stop with no bus has NaN."""
    grid = _Grid(len(network.scenario.stops))
    for pattern in network.patterns:
        grid.add(network.stops_of(pattern))
    if grid.x[network.stop[1]] < grid.x[network.stop[0]]:  # the first pattern starts to the right
        grid.x *= -1
    return grid.places


def widened(network: PatternNetwork, places: Floats) -> Floats:
    """The same diagram with its busy stretches longer, which gives their buses room."""
    columns = np.unique(places[network.served, 0])
    trips = np.ones(len(columns))
    for link, traffic in network.traffic.items():
        first, last = columns.searchsorted(np.sort(places[link, 0]))
        trips[first + 1 : last + 1] = np.maximum(trips[first + 1 : last + 1], traffic)
    widths = np.diff(columns) * np.maximum(trips[1:] / trips.max(), 0.5)
    x = np.interp(places[:, 0], columns, np.append(0, np.cumsum(widths)) * 1.25)
    return np.column_stack([x, places[:, 1]])


def is_tangled(network: PatternNetwork, places: Floats) -> bool:
    """Whether the roads between these places cross too often for the eye to follow one."""
    ends = places[np.unique(np.sort(list(network.traffic)), axis=0)] @ np.array([1, 1j])
    crossings, (c, d) = 0, ends.T
    for a, b in ends[c.imag != d.imag]:  # of two roads that cross, one is not along a row
        sides = [
            ((q - p).conj() * (r - p)).imag
            for p, q, r in ((a, b, c), (a, b, d), (c, d, a), (c, d, b))
        ]
        crossings += ((sides[0] * sides[1] < -1e-9) & (sides[2] * sides[3] < -1e-9)).sum()
        if crossings > _MOST_CROSSINGS:
            return True
    return False


def strips(network: PatternNetwork) -> Floats:
    """[waypoint, column or row]. Each pattern has a row of its own, line by line."""
    places = np.zeros((len(network.stop), 2))
    for row, pattern in enumerate(sorted(network.patterns, key=lambda p: network.line[p.start])):
        places[pattern, 0], places[pattern, 1] = np.linspace(0, 1, len(pattern)), row
    return places
