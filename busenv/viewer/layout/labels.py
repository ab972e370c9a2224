"""Finding room for stop names, so that none covers another, the road or a queue."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from pygame import Rect, Vector2

from busenv.scenario.rates import Floats

_CELL = 2  # pixels
_TURNS = (0, 12, -12, 25, -25, 45, -45)  # degrees from straight out
_ALL_TURNS = (*_TURNS, 65, -65, 90, -90, 120, -120, 150, -150, 180)
_DISTANCES = (0, 0.6, 1.2, 1.8, 2.4, 3.2)  # in lines of text
Candidates = Sequence[tuple[float, int]]  # distances and turns, the best first


def _spots(distances: Iterable[float], turns: Sequence[int]) -> Candidates:
    return sorted(product(distances, turns), key=lambda spot: spot[0] + abs(spot[1]) / 45)


NEAR = _spots(_DISTANCES, _TURNS)
AROUND = _spots((*_DISTANCES, 4.2, 5.2), _ALL_TURNS)
CLOSE = _spots(_DISTANCES[:4], _ALL_TURNS)  # a long leader over a network looks like a road
IN_TIERS = ((0, 0), (1.15, 0), (0, 180), (2.3, 0), (1.15, 180), (2.3, 180))  # below, or above


class NamePlace(NamedTuple):
    box: Rect
    leader: Vector2  # where a line from the stop meets the label
    moved: bool  # it is not right beside its stop


def beside(point: Vector2, direction: Vector2, size: tuple[int, int]) -> Rect:
    """A box that touches `point` and lies in `direction` from it."""
    lean = np.clip([3.0 * direction.x, 1.5 * direction.y], -1, 1)
    lean /= np.abs(lean).max()
    return Rect((0, 0), size).move_to(center=tuple(point + Vector2(*(lean * size / 2))))


def _cross(a: Vector2, b: Vector2, c: Vector2, d: Vector2) -> bool:
    """Whether the line from a to b crosses the one from c to d."""
    parts_cd = (b - a).cross(c - a) * (b - a).cross(d - a) < 0
    return parts_cd and (d - c).cross(a - c) * (d - c).cross(b - c) < 0


class Room:
    """What is still free in an area that starts at (0, 0)."""

    def __init__(self, size: tuple[int, int], line: int) -> None:
        self.area, self.line = Rect((0, 0), size), line
        self._taken = np.zeros((size[0] // _CELL + 1, size[1] // _CELL + 1), bool)
        self._labels: list[Rect] = []
        self._leaders: list[tuple[Vector2, Vector2]] = []

    def _cells(self, box: Rect) -> tuple[slice, slice]:
        box = box.clip(self.area)
        return (
            slice(box.left // _CELL, math.ceil(box.right / _CELL)),
            slice(box.top // _CELL, math.ceil(box.bottom / _CELL)),
        )

    def block(self, points: Floats, radius: float) -> None:
        for x, y in points.tolist():
            self._taken[self._cells(Rect(x - radius, y - radius, 2 * radius, 2 * radius))] = True

    def place(
        self,
        stop: Vector2,
        outward: Vector2,
        clear: float,
        size: tuple[int, int],
        spots: Candidates,
    ) -> NamePlace | None:
        """Take the first of these spots that is free, beyond `clear` from a stop."""
        for distance, turn in spots:
            direction = outward.rotate(turn)
            point = stop + direction * (clear + distance * self.line)
            box = beside(point, direction, size).clamp(self.area)
            if not self.area.contains(box) or self._taken[self._cells(box)].any():
                continue
            point = Vector2(*np.clip(tuple(point), box.topleft, box.bottomright))
            if any(label.clipline(stop, point) for label in self._labels):
                continue
            if any(_cross(stop, point, *leader) for leader in self._leaders):
                continue
            self._labels.append(box)
            self._leaders.append((stop, point))
            self._taken[self._cells(box.inflate(self.line // 2, 0))] = True
            self.block(np.linspace(tuple(stop), tuple(point), 30), 1)
            return NamePlace(box, point, bool(distance or turn))
        return None
