"""Simulated days in the table that real ones have, and the figures that are taken from both."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import numpy as np
import polars as pl

from busenv.evaluation.episodes import run_episodes
from busenv.records.service.days import MEASURED, UNHELD
from busenv.records.service.timetable import SeenTimetable
from busenv.scenario import Scenario

FEWEST_HEADWAYS = 8  # at a stop, for a CV


def simulate(scenario: Scenario, calls: pl.DataFrame, times: str, seeds: range) -> pl.DataFrame:
    """Today's service, a day for each seed. `calls` are the scenario's, from the network."""
    policy = "usual" if any(pattern.timepoints for pattern in scenario.patterns) else "bunched"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "usual: ")  # a trial of a value may be far out
        days = [trace.visits for trace in run_episodes(policy, scenario, seeds)]
    visits, day = np.concatenate(days), np.repeat(np.arange(len(days)), [*map(len, days)])
    order = np.argsort(day * len(calls) + visits["call"], kind="stable")
    table = calls[visits["call"][order]]
    columns = {n: pl.Series(visits[n][order]) for n in visits.dtype.names or () if n != "call"}
    arriving = pl.col("place") > 0 if times == "arrival" else pl.col("last") & (times == "both")
    wait = pl.when(pl.col("place") > 0).then(columns["hold"]).otherwise(0)
    table = table.with_columns(
        day=pl.Series(day[order]),
        slot="run",
        run=pl.col("run") + pl.Series(day[order]) * len(scenario.trips),
        time=pl.when(arriving).then(columns["arrival"]).otherwise(columns["departure"]),
        logged=pl.lit(True),
        served=pl.lit(True),
        wait=wait.shift(int(times == "arrival"), fill_value=0),
        planned=columns["planned"],
        on=columns["boarded"],
        off=columns["alighted"],
        load=columns["load"],
    )
    return table.filter(columns["departure"].is_not_nan())


def as_logged(simulated: pl.DataFrame, timetable: SeenTimetable) -> pl.DataFrame:
    """Simulated days without the trips and calls that the real ones lack, taking those in turn.

    The riders of the cancelled trips are shared among the others.
    """
    at = simulated["day"].to_numpy() % len(timetable.unlogged), simulated["slot"].to_numpy()
    riders = pl.col("on", "load") / max(1 - timetable.cancelled[at].mean(), 0.1)
    if len(timetable.unserved):
        calls = simulated.select("slot", "place", day=pl.col("day") % len(timetable.unlogged))
        marks = timetable.unserved.cast(calls.schema).with_columns(served=False)
        served = calls.join(marks, calls.columns, "left", maintain_order="left")["served"]
        simulated = simulated.with_columns(served.fill_null(True))
    return simulated.with_columns(riders).filter(~(timetable.unlogged | timetable.cancelled)[at])


def within(visits: pl.DataFrame, horizon: float) -> pl.DataFrame:
    return visits.filter("served", pl.col("time").is_between(0, horizon))


def headways(visits: pl.DataFrame) -> pl.DataFrame:
    """The time since the last departure from the same stop in the same direction."""
    keys = "direction", "stop", "day"
    rows = visits.select(*keys, "time", "last", "served").filter("served", ~pl.col("last"))
    rows = rows.sort(*keys, "time")
    same = pl.all_horizontal(pl.col(key).diff() == 0 for key in keys)
    return rows.select(*keys, headway=pl.when(same).then(pl.col("time").diff())).drop_nulls()


def headway_cv(gaps: pl.DataFrame, by: Iterable[str] = ("direction", "stop")) -> pl.DataFrame:
    """Their standard deviation over their mean, pooled over the days."""
    gap = pl.col("headway").cast(pl.Float64)
    table = gaps.group_by(*by).agg(pl.len(), cv=gap.std() / gap.mean())
    return table.filter(pl.col("len") >= FEWEST_HEADWAYS, pl.col("cv").is_finite()).sort(*by)


def whole_trips(visits: pl.DataFrame) -> pl.DataFrame:
    """The trips that have both ends among these visits: their start as `time`, and duration."""
    first = visits.filter(pl.col("place") == 0).select("run", "day", "direction", "pattern", "time")
    last = visits.filter("last").select("run", "link", end="time")
    return first.join(last, on="run").with_columns(duration=pl.col("end") - pl.col("time"))


def made_up(visits: pl.DataFrame) -> tuple[float, float]:
    """The share of its lateness that a bus makes up on a link, without waits, and its error."""
    late = (pl.col("time") - pl.col("planned")).shift()
    rows = visits.select("link", hour=pl.col("time") // 3600, late=late, step=UNHELD, sure=MEASURED)
    rows = rows.filter("sure").fill_nan(None).drop_nulls()
    pair = pl.col("late", "step").cast(pl.Float64)
    x, y = rows.select((pair - pair.mean().over("link", "hour")).clip(-600, 600)).to_numpy().T
    return float(-(x @ y) / (x @ x + 1)), float(np.sqrt((y @ y + 1) / (x @ x + 1) / (len(x) + 1)))


def trip_spread(trips: pl.DataFrame) -> dict[int, float]:
    """By direction, the mean difference in time between a trip and the next of its pattern.

    Traffic that slows every bus alike does not show in this, and does not bunch them either.
    """
    change = pl.col("duration").log().diff().abs().over("day", "pattern").clip(0, 0.3)
    changes = trips.sort("time").select("direction", change=change).drop_nulls()
    return dict(changes.group_by("direction").agg(pl.col("change").mean()).sort("direction").rows())
