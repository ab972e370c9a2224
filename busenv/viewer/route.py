"""The road on the screen: a ring, or the route's real shape."""

from __future__ import annotations

import numpy as np
from pygame import FRect

from busenv.scenario import Scenario
from busenv.scenario.rates import Floats
from busenv.viewer.paths import milestones

_RING_VERTICES = 181
_FLATTEST_RING = 1.5  # the longer axis over the shorter


def geography(scenario: Scenario) -> Floats | None:
    """The stops on a flat map with north up, or None if they do not all have a place on one."""
    if any(stop.lat is None for stop in scenario.stops):
        return None
    lat, lon = np.array([(stop.lat, stop.lon) for stop in scenario.stops]).T
    east = ((lon - lon[0] + 180) % 360 - 180) * np.cos(np.radians(lat.mean()))
    places = np.column_stack([east, -lat])
    return places if len(np.unique(places, axis=0)) > 2 else None


def _unit(vectors: Floats) -> Floats:
    lengths = np.hypot(*vectors.T)[:, None]
    return np.where(lengths > 1e-9, vectors / np.maximum(lengths, 1e-9), [1.0, 0.0])


class Route:
    """A closed line in a box.

    Attributes:
        stops: Where each stop is.
        outward: At each stop, the direction away from the road, where its queue stands.
    """

    def __init__(self, scenario: Scenario, box: FRect, places: Floats | None, road: float) -> None:
        self._stones, self._reach = milestones(scenario), 2 * road
        self._side = 1.0
        if places is None:
            self._lay(self._ring(box))
            self._stop_arcs = self._stones / scenario.loop_time * self.length
        else:
            self._lay_real(places, box, road)
        self.stops = self._point(self._stop_arcs[:-1])
        self.outward = self._outward_at(self._stop_arcs[:-1])

    @staticmethod
    def _ring(box: FRect) -> Floats:
        radii = np.minimum(box.size, _FLATTEST_RING * min(box.size)) / 2
        angles = np.linspace(0, 2 * np.pi, _RING_VERTICES)[:-1]
        return np.asarray(box.center + radii * np.column_stack([np.sin(angles), -np.cos(angles)]))

    def _lay(self, points: Floats) -> None:
        self.line = np.concatenate([points, points[:1]])
        self._arcs = np.append(0, np.cumsum(np.hypot(*np.diff(self.line, axis=0).T)))
        self.length = max(float(self._arcs[-1]), 1e-9)

    def _lay_real(self, places: Floats, box: FRect, road: float) -> None:
        low, high = places.min(axis=0), places.max(axis=0)
        zoom = (np.array(box.size) / np.maximum(high - low, 1e-12)).min()
        points = box.center + (places - (low + high) / 2) * zoom
        x, y = points.T
        self._side = 1.0 if x @ np.roll(y, -1) >= y @ np.roll(x, -1) else -1.0
        self._lay(points)
        # Keeping to one side parts the two directions of a street.
        self._lay(points + 0.7 * road * self._outward_at(self._arcs[:-1]))
        self._stop_arcs = self._arcs

    def _point(self, arcs: Floats) -> Floats:
        arcs = arcs % self.length
        return np.column_stack([np.interp(arcs, self._arcs, axis) for axis in self.line.T])

    def _outward_at(self, arcs: Floats) -> Floats:
        behind, here, ahead = (self._point(arcs + way * self._reach) for way in (-1, 0, 1))
        hairpin = np.hypot(*(ahead - behind).T) < 0.4 * self._reach
        tip = _unit(2 * here - behind - ahead)
        return np.where(hairpin[:, None], tip, self.beside(_unit(ahead - behind)))

    def beside(self, headings: Floats) -> Floats:
        """The outward direction where the road has these headings."""
        return np.asarray(headings[:, ::-1] * (self._side, -self._side))

    def locate(self, positions: Floats) -> tuple[Floats, Floats]:
        """The points at these driving times from the first stop, and the headings there."""
        arcs = np.interp(positions, self._stones, self._stop_arcs)
        chord = self._point(arcs + self._reach) - self._point(arcs - self._reach)
        return self._point(arcs), _unit(chord)

    def samples(self, spacing: float) -> Floats:
        """Points all along the road."""
        return self._point(np.arange(0, self.length, max(spacing, self.length / 4000)))
