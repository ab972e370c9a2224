"""Where incidents, orders and missed trips go in a time-space diagram."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from busenv.engine.disruption.layout import BLOCKAGE, SURGE, TURN_ORDER
from busenv.scenario.rates import Floats
from busenv.viewer.incidents import Incidents
from busenv.viewer.layout.axis import Axis
from busenv.viewer.layout.paths import planned_paths


class MarkedSpan(NamedTuple):
    """The time that something has lasted. Only a blockage has any height."""

    kind: int
    start: float
    end: float
    low: float
    high: float


class Marks(NamedTuple):
    signs: list[tuple[int, float, float]]  # the kind, its time and its height
    spans: list[MarkedSpan]  # blockages first, since the others lie over them
    missed: list[Floats]  # the timetable's lines that no bus drives, as [vertex, time or height]


def marks(axis: Axis, incidents: Incidents, start: float, now: float) -> Marks:
    """What is known by `now`, from `start` on."""
    network, found = axis.network, Marks([], [], [])
    rows = incidents.begun_by(now)
    rows = rows[(np.fmax(rows["until"], rows["time"]) >= start) & (rows["kind"] != TURN_ORDER)]
    for row, still in zip(rows, incidents.keep_still(rows), strict=True):
        kind, time = int(row["kind"]), float(row["time"])
        if kind in (BLOCKAGE, SURGE):
            links = network.links_from(row["stop"])
            lows, highs = axis.leaving, axis.reaching if kind == BLOCKAGE else axis.leaving
            heights = np.unique(np.column_stack([lows[links], highs[links]]), axis=0)
        else:
            at = network.waypoint_of(row)
            heights = np.full((1, 2), axis.standing[at] if at >= 0 else np.nan)
        for low, high in heights[~np.isnan(heights[:, 0])].tolist():
            if time >= start:
                found.signs.append((kind, time, (low + high) / 2))
            if still or kind in (BLOCKAGE, SURGE):
                found.spans.append(
                    MarkedSpan(kind, max(time, start), float(row["until"]), low, high)
                )
    found.spans.sort(key=lambda span: span.kind != BLOCKAGE)
    for calls in incidents.missed_by(now):
        if network.scenario.service.calls["departure"][calls.stop] > start:
            found.missed.extend(points for _, points in planned_paths(axis, calls))
    return found
