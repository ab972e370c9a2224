"""A trace's rows as piecewise linear curves."""

from __future__ import annotations

from typing import Any

import numpy as np

from busenv.engine.layout import Records
from busenv.scenario.rates import Floats

_GOLDEN = 0.6180339887498949


class Curves:
    """The piecewise linear histories of all the stops, or of all the buses."""

    def __init__(self, rows: Records, key: str, count: int, end: float) -> None:
        self.rows, self.count = rows, count
        self.owner, self.begins = rows[key].astype(np.intp), rows["time"].copy()
        self.last = np.append(np.diff(self.owner) != 0, True)
        self.ends = np.where(self.last, end, np.append(self.begins[1:], end))
        self._spans: dict[tuple[float, float], tuple[Floats, Floats]] = {}

    def integral(self, value: Any, slope: Any, start: float, stop: float) -> Floats:
        """For each owner, the integral from `start` to `stop` of `value + slope * (t - time)`."""
        if (start, stop) not in self._spans:
            first, last = self.begins.clip(start, stop), self.ends.clip(start, stop)
            self._spans[start, stop] = (first + last) / 2 - self.begins, last - first
        to_middle, length = self._spans[start, stop]
        return self.total(np.maximum(value + slope * to_middle, 0) * length)

    def total(self, amounts: Any) -> Floats:
        return np.bincount(self.owner, amounts, self.count).astype(float)


def arrival_curve(rows: Records, end: float) -> tuple[Floats, Floats]:
    """Times, each twice, and a stop's arrivals so far just before and just after each."""
    last = rows[-1]
    after = np.append(rows["arrived"], last["arrived"] + last["inflow"] * (end - last["time"]))
    before = after - np.append(rows["jump"], 0)
    arrived = np.maximum.accumulate(np.column_stack([before, after]).ravel())
    return np.append(rows["time"], end).repeat(2), arrived


def _spread(strata: Floats, spacing: float, shift: int = 0) -> Floats:
    return np.asarray((strata + ((strata**2 + shift) * _GOLDEN + 0.5) % 1) * spacing)


def sample_places(total: float, spacing: float, shift: int = 0) -> Floats:
    """One place in each stretch of `spacing` up to `total`, out of step with any period."""
    places = _spread(np.arange(total // spacing + 1), spacing, shift)
    return np.asarray(places[places < total])


def sample_waits(stops: Curves, start: float, spacing: float) -> Floats:
    """First in, first out: a wait is the gap between the curves of arrivals and of boardings.

    It takes `sample_places` at each stop. The stops' curves are laid end to end, and read at once.
    """
    rows, last, length = stops.rows, stops.last, stops.ends - stops.begins
    arrived, boarded = rows["arrived"].copy(), rows["arrived"] - rows["queue"]
    arrived_by = np.where(
        last, arrived + rows["inflow"] * length, np.roll(arrived - rows["jump"], -1)
    )
    boarded_by = np.where(last, boarded + rows["boarding"] * length, np.roll(boarded, -1))
    totals = arrived_by[last]
    offsets = np.cumsum(totals + 1) - totals - 1
    counts = (totals // spacing + 1).astype(int)
    owner = np.repeat(np.arange(len(totals)), counts)
    places = _spread(
        np.arange(len(owner), dtype=float) - (np.cumsum(counts) - counts)[owner], spacing
    )
    inside = places < totals[owner]
    places, owner = places[inside] + offsets[owner[inside]], owner[inside]
    times, shift = np.column_stack([stops.begins, stops.ends]).ravel(), offsets[stops.owner]

    def reached(at_first: Floats, at_last: Floats) -> Floats:
        curve = np.column_stack([at_first + shift, at_last + shift]).ravel()
        return np.asarray(np.interp(places, np.maximum.accumulate(curve), times))

    came = reached(arrived, arrived_by)
    came[places < (arrived + shift)[np.roll(last, 1)][owner]] = stops.begins.min()
    gone = places <= (boarded_by + shift)[last][owner]
    left = np.where(gone, reached(boarded, boarded_by), stops.ends.max())
    return np.asarray(np.maximum(left - came, 0)[came >= start])
