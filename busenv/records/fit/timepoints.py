"""The stops where early buses wait for the timetable, which is today's control.

At an ordinary stop a bus keeps its lateness. At a *timepoint* it loses its earliness, so its
lateness there has a floor near zero. Both rules are fitted at each stop, and the second must
explain the early buses far better.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from busenv.records.service.days import MEASURED, STEP, Days
from busenv.scenario.rates import Floats

Place = tuple[int, int]  # a direction and a stop
_FLOORS = np.arange(-45.0, 46, 15)  # seconds after the planned time at which waiting buses leave
_LEAST_WAIT = 15.0  # seconds, to tell a wait from a slow boarding
_FEWEST, _MOST = 4, 2000  # early buses to judge a stop by, and visits that are looked at
_BETTER, _EVIDENCE = 0.5, 5.0  # the most that is left of their error, and the least log-likelihood


class _Rule(NamedTuple):
    """A bus is ready after `usual`, and leaves no sooner than `floor` after its planned time."""

    usual: float
    floor: float
    holds: bool | None  # None where too few buses were early to tell


def _fit(before: Floats, step: Floats, least: float) -> _Rule:
    """`before` is a time less the planned departure, and `step` runs from then to the departure."""
    usual = np.quantile(step, np.linspace(0.7, 0, 29))
    ready = (before + usual[:, None])[:, None]
    errors = np.abs(np.maximum(ready, _FLOORS[:, None]) - before - step).clip(max=300)
    row, column = divmod(int(errors.sum(axis=2).argmin()), len(_FLOORS))
    early = ready[row, 0] < _FLOORS[column] - least
    if early.sum() < _FEWEST:
        judged = (before + step < -2 * least).sum() >= _FEWEST
        return _Rule(usual[row], _FLOORS[column], False if judged else None)
    free = np.abs(step - np.median(step)).clip(max=300)
    left = (errors[row, column, early].mean() + 1) / (free[early].mean() + 1)
    holds = left < _BETTER and -early.sum() * np.log(left) > _EVIDENCE
    return _Rule(usual[row], _FLOORS[column], bool(holds))


def _steps(days: Days) -> pl.DataFrame:
    """Each departure, as the time before it and the step from there that may hold a wait."""
    visits = days.visits.with_columns(step=pl.when(MEASURED).then(STEP))
    step, before = pl.col("step"), pl.col("time") - STEP
    if days.times == "both":
        step, before = pl.when("logged").then("dwell"), pl.col("time") - pl.col("dwell")
    if days.times == "arrival":  # a wait shows only in the next arrival
        step, before = (step - step.quantile(0.1).over("link")).shift(-1), pl.col("time")
    inner = (pl.col("place") > 0) & ~pl.col("last")
    return visits.select(
        "direction", "stop", "timepoint", before=before - pl.col("planned"), step=step, inner=inner
    )


def find_timepoints(days: Days) -> tuple[Days, set[Place]]:
    """The days with their waits marked, and the stops where buses wait.

    A stop that the records call a timepoint counts without proof only if no bus was early there,
    and buses wait at most of the others.
    """
    steps, least = _steps(days), max(_LEAST_WAIT, days.resolution / 2)
    usable = steps.filter("inner").drop_nulls(["before", "step"])
    rules, named = dict[Place, _Rule](), set[Place]()
    for own in usable.partition_by("direction", "stop"):
        place = own["direction"][0], own["stop"][0]
        own = own.gather_every(len(own) // _MOST + 1)
        rules[place] = _fit(own["before"].to_numpy(), own["step"].to_numpy(), least)
        named |= {place} if 2 * own["timepoint"].sum() > len(own) else set()
    found = {place for place, rule in rules.items() if rule.holds}
    if not found:
        return days, found
    table = pl.DataFrame(
        [(*place, rules[place].usual, rules[place].floor) for place in found],
        {"direction": pl.Int16, "stop": pl.Int16, "usual": pl.Float32, "floor": pl.Float32},
        orient="row",
    )
    steps = steps.join(table, ["direction", "stop"], "left", maintain_order="left")
    ahead = pl.when("inner").then(pl.col("floor") - pl.col("before") - pl.col("usual"))
    wait = (pl.col("step") - pl.col("usual")).clip(0).clip(None, ahead.clip(0))
    marks = steps.select(early=ahead > -2 * least, wait=pl.when(ahead > 0).then(wait))
    marks = marks.shift(int(days.times == "arrival"))
    marks = marks.select(pl.col("early").fill_null(False), pl.col("wait").fill_null(0))
    untested = {place for place in named if rules[place].holds is None}
    if 2 * len(named & found) > len(named - untested):
        found |= untested
    return replace(days, visits=days.visits.with_columns(marks)), found
