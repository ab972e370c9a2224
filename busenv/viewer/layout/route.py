"""The roads on the screen: a ring, a line diagram, or their real shape."""

from __future__ import annotations

from collections import defaultdict
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from pygame import FRect

from busenv.scenario.rates import Floats
from busenv.scenario.service import Ints
from busenv.viewer.layout.network import PatternNetwork
from busenv.viewer.layout.schematic import is_tangled, schematic, strips, widened

_RING_VERTICES = 181
_FLATTEST_RING = 1.7  # the longer axis over the shorter
_WIDEST_ROW = 0.25  # from one row of a wide line diagram to the next, as a share of its width
_ROOMY_ROW = 95  # pixels; a narrow one may still take this much, for its queues and names
_MOST_SAMPLES = 4000


def geography(network: PatternNetwork) -> Floats | None:
    """The stops on a flat map with north up, or None if they do not all have a place on one."""
    served, stops = sorted(network.served), network.scenario.stops
    if any(stops[index].lat is None for index in served):
        return None
    lat, lon = np.array([(stops[index].lat, stops[index].lon) for index in served]).T
    east = ((lon - lon[0] + 180) % 360 - 180) * np.cos(np.radians(lat.mean()))
    places = np.full((len(stops), 2), np.nan)
    places[served] = np.column_stack([east, -lat])
    return places if len(np.unique(places[served], axis=0)) > 2 else None


class Shape(NamedTuple):
    """How a network is drawn, at any size.

    Attributes:
        kind: A real map, a loop's ring, a line diagram in rows, or a strip for each pattern.
        places: Of each stop; in strips, of each waypoint.
    """

    kind: Literal["map", "ring", "rows", "strips"]
    places: Floats

    @classmethod
    def of(cls, network: PatternNetwork, ring: bool = False) -> Shape:
        """The real shape, unless there is none or `ring` turns it down."""
        if not ring and (places := geography(network)) is not None:
            return cls("map", places)
        if network.closed:
            angles = 2 * np.pi * np.cumsum(network.drive)[:-1] / network.drive.sum()
            return cls("ring", np.column_stack([np.sin(angles), -np.cos(angles)]))
        places = schematic(network)
        if is_tangled(network, places):
            return cls("strips", strips(network))
        return cls("rows", widened(network, places))

    @property
    def aspect(self) -> float:
        """The width over the height of the area that suits it, with its names."""
        wide, high = np.nanmax(self.places, axis=0) - np.nanmin(self.places, axis=0)
        if self.kind == "map":
            return float((wide + 0.2 * high) / (high + 0.2 * wide))
        if self.kind == "rows":
            return float(np.clip(wide / (2 * high + 2), 1.3, 4))
        return 1.3


def unit(vectors: Floats) -> Floats:
    lengths = np.hypot(*vectors.T)[:, None]
    return np.where(lengths > 1e-9, vectors / np.maximum(lengths, 1e-9), [1.0, 0.0])


def _arcs(points: Floats) -> Floats:
    return np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))


class Roads:
    """A network in a box.

    Args:
        road: The width of a road.

    Attributes:
        stops: Where each stop is; NaN for one that no bus calls at. In strips, its first place.
        outward: At each stop, the direction away from the road, where its queue stands.
        roads: [road, end, x or y] Every straight piece of road, once.
        lines: For each of those, the lines that drive it.
        length: Of all the roads.
        spacing: The length of a typical piece.
    """

    def __init__(self, network: PatternNetwork, box: FRect, shape: Shape, road: float) -> None:
        self.network, self._reach, real = network, 2 * road, shape.kind == "map"
        self._in_rows = shape.kind in ("rows", "strips")
        self._node = np.arange(len(network.stop)) if shape.kind == "strips" else network.stop
        self._side = 1.0 if network.closed else -1.0  # trips keep to the right
        self._bounds = np.zeros((2, len(network.stop)), int)  # of each waypoint's pattern
        for pattern in network.patterns:
            self._bounds[:, pattern] = [[pattern[0]], [pattern[-1]]]
        if shape.kind == "ring":
            self._lay(self._ring(box))
            self._at = np.cumsum(network.drive) / network.drive.sum() * self._arcs[-1]
            self.stops = self._point(self._at, np.arange(len(self._at)))[:-1]
            self.roads = np.stack([self._line[:-1], self._line[1:]], axis=1)
            self.lines = [[0]] * len(self.roads)
        else:
            self._lay_stops(self._fitted(shape.places, box, real))
            if real:
                self._part_directions(0.7 * road)
            self._find_roads(real)
        visits = np.concatenate(network.patterns)
        stops, first = np.unique(network.stop[visits], return_index=True)
        places, self.stops = self.stops, np.full((len(network.scenario.stops), 2), np.nan)
        self.stops[stops] = places[self._node[visits[first]]]
        self.outward = np.tile([0.0, 1.0], (len(self.stops), 1))
        if not self._in_rows:
            self.outward[stops] = self._outward()[visits[first]]
        self._lengths = np.hypot(*(self.roads[:, 1] - self.roads[:, 0]).T)
        self.length = max(float(self._lengths.sum()), 1e-9)
        self.spacing = float(np.median(self._lengths))
        self._aside = 1.5 * road * network.two_way * (shape.kind != "strips")

    @staticmethod
    def _ring(box: FRect) -> Floats:
        radii = np.minimum(box.size, _FLATTEST_RING * min(box.size)) / 2
        angles = np.linspace(0, 2 * np.pi, _RING_VERTICES)
        return np.asarray(box.center + radii * np.column_stack([np.sin(angles), -np.cos(angles)]))

    @staticmethod
    def _fitted(places: Floats, box: FRect, real: bool) -> Floats:
        low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
        zoom = np.array(box.size) / np.maximum(high - low, 1e-12)
        zoom = (
            zoom.min() if real else np.minimum(zoom, (np.inf, max(_WIDEST_ROW * box.w, _ROOMY_ROW)))
        )
        return np.asarray(box.center + (places - (low + high) / 2) * zoom)

    def _lay(self, points: Floats) -> None:
        self._line, self._arcs = points, _arcs(points)

    def _lay_stops(self, stops: Floats) -> None:
        self._lay(stops[self._node])
        self.stops, self._at = stops, self._arcs  # `_at` is how far along each waypoint is

    def _part_directions(self, shift: float) -> None:
        """Move each stop to its side of the street. One that serves both ways stays."""
        network = self.network
        if network.closed:
            x, y = self.stops.T
            self._side = 1.0 if x @ np.roll(y, -1) >= y @ np.roll(x, -1) else -1.0
        sums = np.zeros_like(self.stops)
        np.add.at(sums, network.stop, self._outward())
        visits = np.maximum(np.bincount(network.stop, minlength=len(sums)), 1)
        self._lay_stops(self.stops + shift * sums / visits[:, None])

    def _find_roads(self, real: bool) -> None:
        network, (x, y) = self.network, self.stops.T
        lines: dict[tuple[int, ...], set[int]] = defaultdict(set)
        for pattern in network.patterns:
            for link in pairwise(self._node[pattern].tolist()):
                chain = sorted(link, key=lambda stop: (x[stop], y[stop]))
                first, last = chain
                if not real and y[first] == y[last]:  # it runs beside the stops that it skips
                    skipped = np.flatnonzero((y == y[first]) & (x > x[first]) & (x < x[last]))
                    chain[1:1] = skipped[np.argsort(x[skipped])].tolist()
                for road in pairwise(chain):
                    lines[road].add(int(network.line[pattern.start]))
        self.roads = self.stops[np.array(list(lines))]
        # A line that lies further down takes a lower strand, so that few strands cross.
        depth = np.bincount(network.line, y[self._node]) / np.maximum(np.bincount(network.line), 1)
        self.lines = [sorted(own, key=depth.__getitem__) for own in lines.values()]

    def _point(self, arcs: Floats, waypoints: Ints) -> Floats:
        """The points this far along, kept within the patterns of these waypoints."""
        if self.network.closed:
            arcs = arcs % max(self._arcs[-1], 1e-9)
        else:
            arcs = np.clip(arcs, *self._at[self._bounds[:, waypoints]])
        return np.stack([np.interp(arcs, self._arcs, axis) for axis in self._line.T], axis=-1)

    def _around(self, arcs: Floats, waypoints: Ints) -> Floats:
        """[a little behind, here or a little ahead, point, x or y]"""
        return self._point(arcs + self._reach * np.array([[-1], [0], [1]]), waypoints)

    def _outward(self) -> Floats:
        """The direction away from the road at each waypoint."""
        behind, here, ahead = self._around(self._at, np.arange(len(self._at)))
        hairpin = np.hypot(*(ahead - behind).T) < 0.4 * self._reach
        tip = unit(2 * here - behind - ahead)
        return np.where(hairpin[:, None], tip, self.beside(unit(ahead - behind)))

    def beside(self, headings: Floats) -> Floats:
        """The outward direction where the road has these headings."""
        return np.asarray(headings[:, ::-1] * (self._side, -self._side))

    def along(self, waypoints: Ints, left: Floats) -> Floats:
        return np.asarray(self._at[waypoints] * (1 - left) + self._at[waypoints - 1] * left)

    def driven(self, waypoints: Ints, left: Floats) -> Floats:
        """How much road these buses have behind them. A loop's has no start."""
        start = -np.inf if self.network.closed else self._at[self._bounds[0, waypoints]]
        return np.asarray(self.along(waypoints, left) - start)

    def locate(
        self, waypoints: Ints, left: Floats, back: Floats | float = 0
    ) -> tuple[Floats, Floats]:
        """Points and headings, `back` behind buses that have this share of a link left to drive."""
        arcs = self.along(waypoints, left) - back
        behind, here, ahead = self._around(arcs, waypoints)
        headings = unit(ahead - behind)
        if self._in_rows:  # buses lie along the row at a stop, so that those at a junction line up
            after = np.clip(self._at.searchsorted(arcs), 1, len(self._at) - 1)
            to_stop = np.minimum(self._at[after] - arcs, arcs - self._at[after - 1])
            headings[:, 1] *= np.clip(to_stop / self._reach, 0, 1)
            headings = unit(headings)
        aside = self._aside[waypoints] * (1 - left) + self._aside[waypoints - 1] * left
        return here + self.beside(headings) * aside[:, None], headings

    def samples(self, spacing: float) -> Floats:
        """Points all along the roads."""
        first, along = self.roads[:, 0], self.roads[:, 1] - self.roads[:, 0]
        lengths = self._lengths
        arcs = np.arange(0, self.length, max(spacing, self.length / _MOST_SAMPLES))
        road = np.minimum(np.cumsum(lengths).searchsorted(arcs), len(lengths) - 1)
        beyond = arcs - (np.cumsum(lengths) - lengths)[road]
        return np.asarray(first[road] + unit(along)[road] * beyond[:, None])
