"""A trace's rows as piecewise linear curves."""

from __future__ import annotations

from typing import Any

import numpy as np

from busenv.engine.layout import Records
from busenv.scenario.rates import Floats

_GOLDEN = 0.6180339887498949


class Curves:
    """The piecewise linear histories of all the stops, or of all the buses."""

    def __init__(self, histories: list[Records], key: str, end: float) -> None:
        self.rows = np.concatenate(histories)
        self.owner, self.count = self.rows[key], len(histories)
        self.begins = self.rows["time"]
        self.last = np.append(np.diff(self.owner) != 0, True)
        self.ends = np.where(self.last, end, np.roll(self.begins, -1))

    def integral(self, value: Any, slope: Any, start: float, stop: float) -> Floats:
        """For each owner, the integral from `start` to `stop` of `value + slope * (t - time)`."""
        first, last = np.clip(self.begins, start, stop), np.clip(self.ends, start, stop)
        middle = value + slope * ((first + last) / 2 - self.begins)
        return self.total(np.maximum(middle, 0) * (last - first))

    def total(self, amounts: Any) -> Floats:
        return np.bincount(self.owner, amounts, self.count).astype(float)


def arrival_curve(rows: Records, end: float) -> tuple[Floats, Floats]:
    """Times, each twice, and a stop's arrivals so far just before and just after each."""
    last = rows[-1]
    after = np.append(rows["arrived"], last["arrived"] + last["inflow"] * (end - last["time"]))
    before = after - np.append(rows["jump"], 0)
    arrived = np.maximum.accumulate(np.column_stack([before, after]).ravel())
    return np.append(rows["time"], end).repeat(2), arrived


def sample_places(total: float, spacing: float, shift: int = 0) -> Floats:
    """One place in each stretch of `spacing` up to `total`, out of step with any period."""
    strata = np.arange(total // spacing + 1)
    places = (strata + ((strata**2 + shift) * _GOLDEN + 0.5) % 1) * spacing
    return np.asarray(places[places < total])
