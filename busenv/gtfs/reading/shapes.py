"""shapes.txt: the roads that trips take."""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Container

import numpy as np

from busenv.gtfs.reading.feed import Feed
from busenv.scenario.rates import Floats
from busenv.tables.numbers import Numbers


def read_shapes(feed: Feed, wanted: Container[str]) -> dict[str, Floats]:
    """A row of latitude and longitude for each point, in order, of those shapes that it has."""
    numbers: dict[str, array[float]] = defaultdict(lambda: array("d"))
    read = Numbers().read
    names = ["shape_pt_sequence", "shape_pt_lat", "shape_pt_lon"]
    with feed.rows("shapes.txt", ["shape_id", *names]) as rows:
        for shape, *values in rows:
            if shape.strip() in wanted:
                numbers[shape.strip()].extend(map(read, names, values, (math.inf, 90, 180)))
    tables = {shape: np.reshape(values, (-1, 3)) for shape, values in numbers.items()}
    return {name: rows[np.argsort(rows[:, 0], kind="stable"), 1:] for name, rows in tables.items()}
