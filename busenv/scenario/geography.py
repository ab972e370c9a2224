"""Distances on the ground."""

from __future__ import annotations

import math

EARTH_RADIUS = 6_371_000.0
EMPTY_SPEED = 20 / 3.6  # metres a second in a straight line, for a bus between two trips
Position = tuple[float | None, float | None]  # latitude and longitude


def metres_between(one: Position, other: Position) -> float:
    """The great-circle distance; infinite where a position is missing."""
    (lat, lon), (to_lat, to_lon) = one, other
    if lat is None or lon is None or to_lat is None or to_lon is None:
        return math.inf
    north, east = math.radians(to_lat - lat), math.radians(to_lon - lon)
    narrowing = math.cos(math.radians(lat)) * math.cos(math.radians(to_lat))
    chord = math.sin(north / 2) ** 2 + narrowing * math.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS * math.asin(min(1.0, math.sqrt(chord)))
