"""Mending the ends of trips, where logging goes wrong most. `calls` has a row for every stop."""

from __future__ import annotations

import numpy as np
import polars as pl
from numpy.typing import NDArray

from busenv.records.log import Remarks
from busenv.scenario.rates import Floats

_FAR = 120.0  # seconds by which a step at an end must be too long
_TURN = 3600.0  # seconds from a trip's end to its bus's next start, at most
_STEP, _FIRST = pl.col("step"), pl.col("place") == 0


def _steps(calls: pl.DataFrame, times: Floats, planned: Floats) -> pl.DataFrame:
    rows = calls.with_columns(time=times, planned=planned).fill_nan(None)
    inside = pl.when(pl.col("place") > 0)
    return rows.with_columns(
        step=inside.then(pl.col("time").diff()), allowed=inside.then(pl.col("planned").diff())
    )


def without_early_starts(
    calls: pl.DataFrame, times: Floats, planned: Floats, log: Remarks
) -> Floats:
    """A bus that moves to its bay, or signs on, is logged as leaving long before it does."""
    rows = _steps(calls, times, planned).with_row_index()
    rows = rows.with_columns(late=(pl.col("time") - pl.col("planned")).shift())
    rows = rows.filter(pl.col("place") == 1).with_columns(
        extra=_STEP - _STEP.quantile(0.4).over("link")
    )
    spread = pl.col("extra").abs().quantile(0.4).over("link")
    early = pl.col("late") < pl.col("late").median().over("link") - pl.col("extra") / 2
    wrong = rows.filter(pl.col("extra") > _FAR + 4 * spread, early.fill_null(True))
    log.count("first departures that were logged too early, set by the second stop", len(wrong))
    times = times.copy()
    times[wrong["index"].to_numpy() - 1] += wrong["extra"].to_numpy()
    return times


def _next_trips(calls: pl.DataFrame) -> pl.DataFrame:
    """Each trip's last row as `index`, with the first row of its bus's next trip as `next`.

    Where no vehicle is named, that is the next trip to leave in another direction, if there is one.
    """
    rows = calls.select("day", "direction", "place", "last", "time", pl.col("vehicle").fill_null(0))
    rows = rows.with_row_index().drop_nulls("time").sort("time")
    several, parts = calls["direction"].n_unique() > 1, []
    for (way,), ends in rows.filter("last").partition_by("direction", as_dict=True).items():
        others = (pl.col("direction") != way) | (pl.col("vehicle") > 0) | (not several)
        starts = rows.filter(_FIRST, others).select(
            "day", "vehicle", "time", next="index", leaves="time"
        )
        parts.append(
            ends.with_columns(pl.col("time") - _FAR).join_asof(
                starts,
                on="time",
                by=["day", "vehicle"],
                strategy="forward",
                tolerance=_TURN,
                check_sortedness=False,
            )
        )
    pairs = pl.concat(parts).drop_nulls("next")
    return pairs.select("index", "next", "vehicle", rest=pl.col("leaves") - pl.col("time") - _FAR)


def without_layovers(
    calls: pl.DataFrame, times: Floats, planned: Floats, listed: Floats, log: Remarks
) -> tuple[Floats, NDArray[np.bool_]]:
    """With only departures, a trip's last may follow the layover. Also gives the guessed times.

    That shows as a last step far longer than planned, or as a very long one that leaves the bus
    little rest. `listed` has the trips' ends where the records give them apart.
    """
    rows = _steps(calls, times, planned).with_row_index()
    usual = rows.filter(~pl.col("last")).select(_STEP.median()).item()
    ends = rows.filter("last").drop_nulls("step")
    guessed = np.zeros(len(times), bool)
    if not usual or ends.is_empty():
        return times, guessed
    rests = _next_trips(rows).filter(pl.col("vehicle") > 0).select("index", "rest")
    ends = ends.join(rests, "index", "left").with_columns(
        typical=_STEP.median().over("link"),
        quick=_STEP.quantile(0.1).over("link"),
        allowed=pl.col("allowed").median().over("link"),
        rest=pl.col("rest").median().over("link"),
    )
    typical, allowed = pl.col("typical"), pl.col("allowed")
    unplanned = (typical > 1.75 * allowed + _FAR / 2) & (typical > allowed + _FAR) & (allowed > 0)
    least_rest = pl.when(allowed > 0).then(_FAR / 2).otherwise((typical / 2).clip(None, 2 * _FAR))
    restless = (typical > 2.5 * usual + _FAR / 2) & (pl.col("rest") < least_rest)
    likely = pl.when(unplanned).then(allowed).when(restless).then(usual)
    drive = pl.when(pl.col("quick") < 1.5 * likely).then("quick").otherwise(likely)
    wrong = ends.select("index", "step", drive=drive).filter(pl.col("drive") < _STEP)
    at, times = wrong["index"].to_numpy(), times.copy()
    known = (listed[at] > times[at - 1]) & (listed[at] < times[at] - 1)
    times[at] = np.where(known, listed[at], times[at - 1] + wrong["drive"].to_numpy())
    guessed[at] = ~known
    log.count("last times that follow the layover, replaced by the trip's end", known.sum())
    what = "last times that seem to follow the layover, replaced by a guess at the arrival"
    log.count(what, guessed.sum(), len(ends))
    return times, guessed


def with_counts_on_their_trips(calls: pl.DataFrame, log: Remarks) -> pl.DataFrame:
    """A counter changes trips at the wrong moment, so a terminal's riders go to another trip."""
    for name, wrong, right, source, target in (
        ("on", pl.col("last"), _FIRST, "index", "next"),
        ("off", _FIRST, pl.col("last"), "next", "index"),
    ):
        count = pl.col(name)
        if not calls.select(count.filter(wrong).mean() > 2 * count.filter(right).mean()).item():
            continue
        pairs, values = _next_trips(calls), calls[name].to_numpy().astype(float)
        moved = np.nan_to_num(values[pairs[source]])
        # A trip with no other before it has lost its count.
        lost = calls.select(right & (count == 0)).to_series().fill_null(False).to_numpy().copy()
        lost[pairs[target]] = False
        np.add.at(values, pairs[target].to_numpy(), moved)
        values[pairs[source]] -= moved
        values[lost & bool(pairs["vehicle"].max())] = np.nan
        calls = calls.with_columns(pl.Series(name, values, nan_to_null=True).cast(pl.Float32))
        log.count(
            f"riders who got {name} at a terminal, moved to the trip that they took", moved.sum()
        )
    return calls
