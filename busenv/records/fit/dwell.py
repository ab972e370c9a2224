"""The time that a bus spends at a stop, from how many get on and off."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.optimize import nnls

from busenv.gtfs import Assumed
from busenv.records.service.days import MEASURED, STEP, Days
from busenv.records.service.patterns import Network
from busenv.records.service.profile import Profile

_FEWEST = 50  # visits with a boarding
_QUICKEST = 0.05  # seconds for a passenger
_OUTLIER = 5.0  # standard deviations
_VAGUE = 1.0  # seconds: a standard error of the doors' time, beyond which it is not known


@dataclass(frozen=True)
class Dwell:
    """Seconds for a stop, a boarding and an alighting, from "dwell" or "links", or "assumed"."""

    door: float = Assumed.door_time
    boarding: float = 1 / Assumed.boarding_rate
    alighting: float = 1 / Assumed.alighting_rate
    passes: bool = False
    source: str = "assumed"
    doors_fitted: bool = True

    def time(self, on: pl.Expr, off: pl.Expr, stopping: pl.Expr) -> pl.Expr:
        doors = stopping * self.door if self.passes else pl.lit(self.door)
        return doors + on * self.boarding + off * self.alighting


def _regress(rows: Any) -> Any:
    """The first column on the others, with no negative weight, and without holds and incidents."""
    kept = rows
    for _ in range(3):
        square: Any = np.linalg.qr(kept, mode="r")
        weights = nnls(square[:, 1:], square[:, 0])[0]
        errors = np.abs(rows[:, 0] - rows[:, 1:] @ weights)
        kept = rows[errors <= _OUTLIER * np.std(kept[:, 0] - kept[:, 1:] @ weights) + 1]
    return weights


def _door_error(rows: Any) -> float:
    """The standard error of the weight of the second column, in the regression of the first."""
    square: Any = np.linalg.qr(rows[:, ::-1], mode="r")
    return float(abs(square[-1, -1]) / np.sqrt(len(rows)) / max(abs(square[-2, -2]), 1e-9))


def fit_dwell(days: Days, network: Network) -> Dwell:
    """From the recorded dwells or, with one time a stop, from what riders add to a link's time."""
    on, off = pl.col("on"), pl.col("off").fill_null(0)
    causes = {"stopping": (on + off > 0).cast(pl.Float32), "on": on, "off": off}
    inner = (pl.col("place") > 0) & ~pl.col("last") & ~pl.col("early")
    visits, passes = days.visits, True
    if days.times == "both":
        rows = (
            visits.select("dwell", **causes).filter(visits.select(inner).to_series()).drop_nulls()
        )
        idle = rows.filter(pl.col("stopping") == 0)["dwell"].to_numpy()
        rows = rows.filter(pl.col("stopping") > 0)
    else:
        shift = int(days.times == "arrival")  # a dwell then lies in the link that leaves its stop
        named = {"step": STEP} | {name: cause.shift(shift) for name, cause in causes.items()}
        rows = visits.select(
            "link", "time", **named, usable=inner & MEASURED & (pl.col("place") > shift)
        )
        rows = rows.filter("usable").drop_nulls()
        rows = rows.select(
            pl.col(name) - Profile.fit(network, rows, pl.col(name)).of(rows) for name in named
        )
    if (rows["on"] > 0).sum() < _FEWEST:
        return Dwell()
    table = rows.to_numpy().astype(float)
    # Link times show the doors' time only if enough buses pass without stopping.
    if told := days.times == "both" or _door_error(table) <= _VAGUE:
        door, boarding, alighting = _regress(table).tolist()
    else:
        door = Assumed.door_time
        rest = np.column_stack([table[:, 0] - door * table[:, 1], table[:, 2:]])
        boarding, alighting = _regress(rest).tolist()
    if days.times == "both":
        passes = not len(idle) or bool(np.median(idle) <= door / 2)
    source = "dwell" if days.times == "both" else "links"
    return Dwell(door, max(boarding, _QUICKEST), max(alighting, _QUICKEST), passes, source, told)
