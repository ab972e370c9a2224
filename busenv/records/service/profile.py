"""The mean of a quantity on each link, as it changes over the day."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.ndimage import gaussian_filter1d

from busenv.records.service.patterns import Network
from busenv.scenario.rates import Floats

_BIN, _FIRST, _BINS = 600.0, -4 * 3600.0, 32 * 6  # seconds; from 4 hours before time 0
_COMMON_WIDTH, _OWN_WIDTH = 1200.0, 2400.0  # seconds: the smoothing of a direction, and of a link
_TRUST = 1.0  # observations in a bin at which a link's own course counts as much as the common one


def _ratio(above: Floats, below: Floats, otherwise: float = 0.0) -> Floats:
    return np.asarray(np.divide(above, below, out=np.full(above.shape, otherwise), where=below > 0))


def _smooth(table: Floats, width: float) -> Floats:
    return np.asarray(gaussian_filter1d(table, width / _BIN, mode="constant"))


def _bins(times: Any) -> Floats:
    places: Floats = (np.asarray(times, float) - _FIRST) / _BIN - 0.5
    return places.clip(0, _BINS - 1.001)


@dataclass(frozen=True)
class Profile:
    """`table` is [link, time]."""

    table: Floats

    @classmethod
    def fit(
        cls,
        network: Network,
        visits: pl.DataFrame,
        value: pl.Expr,
        weight: pl.Expr | None = None,
        own_course: bool = True,
    ) -> Profile:
        """Each link has its own level, and follows its direction's course where data are few."""
        rows = visits.select(
            "link", "time", value=value, weight=pl.lit(1.0) if weight is None else weight
        ).drop_nulls()
        ways = network.places.unique("link").sort("link")["direction"].to_numpy()
        cells = rows["link"].to_numpy() * _BINS + _bins(rows["time"]).round().astype(int)
        counts, sums = (
            np.bincount(cells, amounts, len(ways) * _BINS).reshape(-1, _BINS).astype(float)
            for amounts in (rows["weight"], rows["weight"] * rows["value"])
        )
        together, course = (ways == np.arange(ways.max() + 1)[:, None]), np.ones(counts.shape)

        def levels() -> Floats:
            return _ratio(sums.sum(axis=1), (counts * course).sum(axis=1))[:, None]

        for _ in range(2):
            seen, usual = (_smooth(together @ t, _COMMON_WIDTH) for t in (sums, counts * levels()))
            course = np.maximum(_ratio(seen, usual, 1.0)[ways], 0.01)
        common = levels() * course
        if not own_course:
            return cls(common)
        seen, usual = (_smooth(t, _OWN_WIDTH) + _TRUST * common for t in (sums, counts * common))
        return cls(common * _ratio(seen, usual))

    def at(self, links: Any, times: Any) -> Floats:
        share, before = np.modf(_bins(times))
        links, before = np.asarray(links), before.astype(int)
        return np.asarray(
            (1 - share) * self.table[links, before] + share * self.table[links, before + 1]
        )

    def of(self, visits: pl.DataFrame) -> pl.Series:
        return pl.Series(self.at(visits["link"], visits["time"])).cast(pl.Float32)
