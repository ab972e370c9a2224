"""Driving times by link and time of day, and their spread."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from busenv.records.fit.dwell import Dwell
from busenv.records.service.days import MEASURED, STEP, UNHELD, Days
from busenv.records.service.patterns import Network
from busenv.records.service.profile import Profile
from busenv.scenario.rates import Floats

_GUESSED = 0.01  # the weight of a step with an interpolated end
_FEW = 10  # measured steps at which a link's own spread counts as much as the usual one


def fit_steps(
    network: Network, visits: pl.DataFrame, step: pl.Expr = STEP, own_course: bool = True
) -> Profile:
    """The mean time from stop to stop. An incident is spread over its link's whole day."""
    weight = pl.when(MEASURED).then(1.0).otherwise(_GUESSED).cast(pl.Float32)
    rows = visits.select("link", "time", step=step, weight=weight).drop_nulls()
    step, weight = pl.col("step"), pl.col("weight")
    rows = rows.with_columns(usual=pl.min_horizontal(step, 3 * step.median().over("link") + 60))
    extra = ((step - pl.col("usual")) * weight).sum().over("link") / weight.sum().over("link")
    return Profile.fit(network, rows, (pl.col("usual") + extra).clip(0), weight, own_course)


def with_exact_waits(days: Days, dwell: Dwell) -> Days:
    """Where an early bus's dwell and riders are known, its wait is what they leave unexplained."""
    if dwell.source != "dwell":
        return days
    on, off = pl.col("on"), pl.col("off").fill_null(0)
    rest = (pl.col("dwell") - dwell.time(on, off, (on + off > 0).cast(pl.Float32))).clip(0)
    wait = pl.when("early").then(rest).fill_null(pl.col("wait"))
    return replace(days, visits=days.visits.with_columns(wait=wait))


def fit_driving(days: Days, network: Network, dwell: Dwell) -> tuple[Profile, dict[int, float]]:
    """Mean driving times, which are the steps less the dwell, and their CV from each stop."""
    visits, on, off = days.visits, pl.col("on"), pl.col("off")
    causes = on, off, (on + off.fill_null(0) > 0).cast(pl.Float32)
    standing = dwell.time(
        *(c.fill_null(Profile.fit(network, visits, c).of(visits)) for c in causes)
    )
    if days.times == "both":
        standing = pl.when(pl.col("last")).then(0).otherwise(standing)
    if days.times == "arrival":
        standing = pl.when(pl.col("place") > 1).then(standing.shift()).otherwise(0)
    visits = visits.select(
        "link", "day", "time", "logged", "stop", "early", drive=UNHELD - standing
    )
    driving = fit_steps(network, visits, pl.col("drive"))
    share = (pl.col("drive") / driving.of(visits).clip(1)).clip(0, 3)
    share = pl.when(MEASURED, ~pl.col("early")).then(share)
    rows = visits.select("link", "day", "time", origin=pl.col("stop").shift(), share=share)
    # Only the difference from the bus ahead changes a headway, so shared traffic is left out.
    rows = rows.drop_nulls().sort("link", "day", "time")
    same = (pl.col("link").diff() == 0) & (pl.col("day").diff() == 0)
    errors = rows.select("origin", error=pl.when(same).then(pl.col("share").diff() ** 2 / 2))
    sums = errors.drop_nulls().group_by("origin").agg(pl.col("error").sum(), pl.len())
    if not len(sums):
        return driving, {}
    usual = float(np.median(sums["error"] / sums["len"]))
    return driving, {
        stop: ((total + _FEW * usual) / (count + _FEW)) ** 0.5 for stop, total, count in sums.rows()
    }


def expected_times(calls: pl.DataFrame, starts: Floats, steps: Profile) -> Floats:
    """When trips that leave at `starts` should leave each of their `calls`."""
    places, links = calls["place"].to_numpy(), calls["link"].to_numpy()
    times = starts[calls["run"]].astype(float)
    for place in range(1, places.max() + 1):
        rows = np.flatnonzero(places == place)
        times[rows] = times[rows - 1] + np.maximum(steps.at(links[rows], times[rows - 1]), 1)
    return times
