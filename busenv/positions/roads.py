"""A trip's road, and where along it a position may be."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from busenv.scenario.geography import EARTH_RADIUS
from busenv.scenario.rates import Floats

NOISE = 30.0  # metres by which a position may well be off the road
OPTIONS = 3  # places that are kept for a position, where the road passes several times
_STEP, _MOST_STEPS = 25.0, 20_000  # metres between the points that stand for a road
_NEAREST = 10  # of those points, among which the places are looked for
_FAR_STOP = 200.0  # metres from a shape. One with many such stops is not the trip's
_BEND = 0.35  # with no shape: how far a road may stray, for each metre from the nearest stop


def _lengths(points: Floats) -> Floats:
    return np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))


class Road:
    """A shape or, where that is missing or wrong, straight lines between the stops.

    Attributes:
        stops: The metres along it of each stop, which rise.
        shaped: Whether it follows the shape.
    """

    def __init__(self, stops: Floats, shape: Floats | None) -> None:
        """Both have rows of latitude and longitude."""
        self._origin, self.shaped = stops[0], False
        places = self._metres(stops)
        if shape is not None and len(shape) > 1:
            self._lay(self._metres(shape))
            along, off = self._project(places, self._in_order(places))
            self.shaped = bool(np.mean(off > _FAR_STOP) < 0.2)
        if not self.shaped:
            self._lay(places)
            along = _lengths(places)
        rise = 0.1 * np.arange(len(stops))
        self.stops: Floats = np.maximum.accumulate(along) + rise
        self._slack = np.full(len(self._points), NOISE)
        if not self.shaped:
            at = np.interp(self._step * np.arange(len(self._points)), self.stops, 10 * rise)
            link = np.diff(self.stops)[np.minimum(at.astype(int), len(stops) - 2)]
            self._slack += _BEND * link * np.abs(at - at.round())

    def _metres(self, degrees: Floats) -> Floats:
        angles = np.radians((degrees - self._origin + 180) % 360 - 180)
        return np.asarray(angles * EARTH_RADIUS * [1, np.cos(np.radians(self._origin[0]))])

    def _lay(self, corners: Floats) -> None:
        along = _lengths(corners)
        count = int(np.clip(along[-1] / _STEP, 1, _MOST_STEPS)) + 2
        even = np.linspace(0, along[-1], count)
        self._points = np.stack([np.interp(even, along, axis) for axis in corners.T], axis=1)
        self._step, self._tree = float(even[1]), cKDTree(self._points)
        ahead = np.gradient(self._points, axis=0)
        self._ahead = ahead / np.maximum(np.hypot(*ahead.T), 1e-9)[:, None]

    def _in_order(self, places: Floats) -> NDArray[np.intp]:
        """A point for each stop, never going back, with the least sum of distances."""
        totals = [np.zeros(len(self._points))]
        for place in places:
            totals.append(np.minimum.accumulate(totals[-1]) + np.hypot(*(self._points - place).T))
        chosen = [len(self._points) - 1]
        for total in totals[:0:-1]:
            chosen.append(int(total[: chosen[-1] + 1].argmin()))
        return np.array(chosen[:0:-1])

    def _project(self, places: Floats, points: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """The metres along the road and off it, on the short piece round each point."""
        away, ahead = places - self._points[points], self._ahead[points]
        shift = np.clip(np.einsum("...i,...i", away, ahead), -self._step / 2, self._step / 2)
        away -= shift[..., None] * ahead
        return self._step * points + shift, np.hypot(away[..., 0], away[..., 1])

    def options(self, degrees: Floats) -> tuple[Floats, Floats]:
        """[position, option] The metres along the road, and how unlikely each is."""
        places, count = self._metres(degrees), min(_NEAREST, len(self._points))
        points = np.asarray(self._tree.query(places, count)[1])
        # Each passing of the road has one point that is nearer than its two neighbours.
        ranked = np.sort(points * _NEAREST + np.arange(count), axis=1)
        points, rank = np.divmod(ranked, _NEAREST)
        joined, nearer = np.diff(points, axis=1) == 1, np.diff(rank, axis=1) < 0
        rank[:, :-1][joined & nearer] = rank[:, 1:][joined & ~nearer] = _NEAREST
        best = np.argsort(rank, axis=1)[:, :OPTIONS]
        points, rank = (np.take_along_axis(table, best, 1) for table in (points, rank))
        along, off = self._project(places[:, None], points)
        return along, np.where(rank < _NEAREST, 0.5 * (off / self._slack[points]) ** 2, np.inf)
