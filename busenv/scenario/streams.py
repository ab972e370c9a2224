"""The planned gaps between buses.

A *stream* is the buses that leave one stop the same way: those that share the link to it or the
link from it. Buses in the opposite direction form another, also where they use the same stop. Each
call is in two streams, one of any line and one of its own line.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

ANY_LINE, OWN_LINE = 0, 1
LEAST_UNIT = 0.25  # of its stream's mean gap: the shortest gap that a view takes as its unit

GAPS = np.dtype(
    [
        ("stream", "i8"),  # a trip's last call is alone in the last stream
        ("before", "i8"),  # the stream's previous call by planned departure, or -1
        ("after", "i8"),
        ("ahead", "f8"),  # the planned time from that departure to this one; 0 without one
        ("behind", "f8"),
        ("unit_ahead", "f8"),  # the same, but never very short
        ("unit_behind", "f8"),
    ]
)
KNOWN = np.dtype([("call", "i8"), ("shown_arrival", "f8"), ("departure", "f8")])


@dataclass(frozen=True)
class Streams:
    """The gaps round each call.

    Attributes:
        gaps: [call, ANY_LINE or OWN_LINE] `GAPS`.
        shown_arrivals: Each call's planned arrival, moved just enough that a view's stop and
            float32 timetable tell it from any other.
        by_stop: A `KNOWN` for each call, by stop and then by that time.
        stop_bounds: Where each stop's start in it.
    """

    gaps: NDArray[Any]
    shown_arrivals: NDArray[np.float64]
    by_stop: NDArray[Any]
    stop_bounds: NDArray[np.int64]


def _ways(calls: NDArray[Any]) -> NDArray[np.int64]:
    """A number for each call, the same for those that leave a stop the same way."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    stops, size = calls["stop"], calls["stop"].max() + 1
    leaving = stops * size + np.roll(stops, -1)
    coming = np.where(calls["place"] == 0, leaving, (stops + size) * size + np.roll(stops, 1))
    ends = np.stack([leaving, np.where(calls["last"], leaving, coming)])
    links, numbered = np.unique(ends, return_inverse=True)
    first, second = numbered.reshape(ends.shape).astype(np.int32)  # SciPy 1.11 misreads int64
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(len(links), len(links)))
    return np.asarray(connected_components(graph, directed=False)[1][first], np.int64)


def _shown_arrivals(calls: NDArray[Any]) -> NDArray[np.float64]:
    times, shown = calls["arrival"], calls["arrival"].copy()
    order, step = np.lexsort((times, calls["stop"])), 5e-7 * np.abs(times).max()
    for own in np.split(order, np.flatnonzero(np.diff(calls["stop"][order])) + 1):
        ramp = step * np.arange(len(own))
        shown[own] = np.maximum.accumulate(times[own] - ramp) + ramp
    return shown


def find_streams(calls: NDArray[Any], n_stops: int, usual_gap: float) -> Streams:
    """`usual_gap` is the unit where a call has no neighbour."""
    gaps, ways = np.zeros((len(calls), 2), GAPS), _ways(calls)
    gaps["before"] = gaps["after"] = -1
    gaps["unit_ahead"] = gaps["unit_behind"] = usual_gap
    leaving, count = np.flatnonzero(~calls["last"]), 0
    for kind, keys in (
        (ANY_LINE, ways),
        (OWN_LINE, ways * (calls["line"].max() + 1) + calls["line"]),
    ):
        column, streams = gaps[:, kind], np.unique(keys[leaving], return_inverse=True)[1]
        column["stream"][leaving] = count + streams
        count += streams.max() + 1
        order = leaving[np.lexsort((calls["departure"][leaving], streams))]
        pairs = np.diff(column["stream"][order]) == 0
        first, second = order[:-1][pairs], order[1:][pairs]
        gap, stream = (
            calls["departure"][second] - calls["departure"][first],
            column["stream"][first],
        )
        mean = np.bincount(stream, gap)[stream] / np.bincount(stream)[stream]
        unit = np.maximum(gap, LEAST_UNIT * np.where(mean > 0, mean, usual_gap))
        column["before"][second], column["after"][first] = first, second
        column["ahead"][second] = column["behind"][first] = gap
        column["unit_ahead"][second] = column["unit_behind"][first] = unit
    gaps["stream"][calls["last"]] = count
    shown, known = _shown_arrivals(calls), np.zeros(len(calls), KNOWN)
    known["call"] = order = np.lexsort((shown, calls["stop"]))
    known["shown_arrival"], known["departure"] = shown[order], calls["departure"][order]
    return Streams(
        gaps, shown, known, np.searchsorted(calls["stop"][order], np.arange(n_stops + 1))
    )
