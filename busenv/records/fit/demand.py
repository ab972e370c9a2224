"""Passengers: how many come to each stop and when, and where they go."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.optimize import nnls

from busenv.records.service.days import Days
from busenv.records.service.patterns import Network
from busenv.records.service.profile import Profile
from busenv.scenario import Stop
from busenv.scenario.destinations import fit_destinations
from busenv.scenario.rates import Floats

PERIOD = 1800  # seconds for which a stop's rate holds
ASSUMED_BOARDINGS = 1.0  # at each visit, where nobody was counted
_FEW = 10.0  # riders in a period at which a stop's own course counts as much as its direction's


def with_assumed_counts(days: Days) -> Days:
    on = pl.when(pl.col("last")).then(0.0).otherwise(ASSUMED_BOARDINGS).cast(pl.Float32)
    return replace(days, visits=days.visits.with_columns(on=on, off=on.shift(fill_value=0)))


def departures(days: Days, unlogged: pl.DataFrame, network: Network) -> pl.DataFrame:
    """Every departure with its boardings, by stop, day and time. Uncounted ones get the mean.

    `since` is when its riders began to come: at the departure before, if there was one.
    """
    names = "stop", "day", "time", "link", "direction", "last", "on"
    rows = pl.concat([days.visits.select(names), unlogged.select(names)], how="vertical_relaxed")
    usual = Profile.fit(network, rows, pl.col("on")).of(rows)
    rows = rows.with_columns(pl.col("on").fill_null(usual), counted=pl.col("on").is_not_null())
    rows = rows.filter(~pl.col("last")).drop("link", "last").sort("stop", "day", "time")
    gap = pl.col("time").diff().backward_fill().over("stop", "day").fill_null(PERIOD)
    return rows.with_columns(since=pl.col("time") - gap.clip(0.01, 4 * PERIOD))


def _arrivals(rows: pl.DataFrame, edges: Floats) -> Floats:
    """How many came between the edges, if each bus's riders came evenly over the gap before it."""
    since, time = rows["since"].to_numpy().astype(float), rows["time"].to_numpy().astype(float)
    rates = rows["on"].to_numpy() / np.maximum(time - since, 1e-3)
    moments, changes = np.append(since, time), np.append(rates, -rates)
    order = np.argsort(moments)
    moments, flow = moments[order], np.cumsum(changes[order])
    total = np.append(0, np.cumsum(flow[:-1] * np.diff(moments)))
    return np.asarray(np.diff(np.interp(edges, moments, total)).clip(0))


def _with_train_size(stop: Stop, rows: pl.DataFrame) -> tuple[Stop, pl.DataFrame]:
    """Split a station's boardings into a train's riders and those who walk up."""
    if stop.trains is None:
        return stop, rows
    come = np.array(stop.train_times) + stop.trains.walk_time + stop.trains.delay_mean
    trains = np.searchsorted(come, rows["time"]) - np.searchsorted(come, rows["since"])
    causes, used = np.stack([trains, rows["time"] - rows["since"]], 1), rows["counted"].to_numpy()
    size = nnls(causes[used], rows["on"].to_numpy()[used])[0][0] if used.any() else 0.0
    stop = replace(stop, trains=replace(stop.trains, size=round(size, 2)) if size >= 0.01 else None)
    share = size * trains.sum() / max(float(rows["on"].sum()), 1e-9)
    return stop, rows.with_columns(pl.col("on") * max(1 - share, 0))


def with_rates(stops: dict[int, Stop], rows: pl.DataFrame, horizon: float) -> dict[int, Stop]:
    """The stops with the rates that the `departures` show."""
    edges = np.append(np.arange(0, horizon, PERIOD), horizon)
    stops, rates, watched, ways = dict(stops), {}, {}, {}
    for own in rows.filter(pl.col("time") > 0, pl.col("stop").is_in(list(stops))).partition_by(
        "stop"
    ):
        number = own["stop"][0]
        stops[number], own = _with_train_size(stops[number], own)
        # Those who come after a day's last recorded bus are never counted.
        ends = own.group_by("day").agg(pl.col("time").max())["time"].to_numpy()[:, None]
        share = np.clip((ends - edges[:-1]) / np.diff(edges), 0, 1).mean(axis=0)
        watched[number] = np.maximum(share, 0.25) * np.diff(edges) * rows["day"].n_unique()
        rates[number] = _arrivals(own, edges) / watched[number]
        ways[number] = own["direction"].mode().min()
    for number, own_rates in rates.items():
        served, riders = own_rates > 1e-9, own_rates @ watched[number]
        if served.any():
            common = served * sum(rates[other] for other in rates if ways[other] == ways[number])
            trust = riders / (riders + _FEW * served.sum())
            blend = trust * own_rates + (1 - trust) * common * riders / (common @ watched[number])
            rounded = (float(f"{rate:.4g}") for rate in blend)
            (_, first), *later = zip(edges.tolist(), rounded, strict=False)
            stops[number] = replace(stops[number], rate=first, rate_changes=tuple(later))
    return stops


def destinations(
    days: Days, network: Network, order: list[int]
) -> tuple[tuple[float, ...], ...] | None:
    """Riders a day between the stops in `order`, from each pattern's ons and offs."""
    if not (days.counted and days.visits["off"].sum()):
        return None
    size = len(network.stop_ids)
    means = days.visits.group_by("pattern", "place").agg(pl.col("on", "off").mean(), pl.len())
    riders = np.zeros((size, size))
    for own in means.sort("pattern", "place").fill_null(0).partition_by("pattern"):
        stops = np.array(network.patterns[own["pattern"][0]])
        ahead = np.triu(stops[:, None] != stops)
        flows = fit_destinations(own["on"].to_numpy() + 1e-3, own["off"].to_numpy(), ahead)
        np.add.at(
            riders, np.ix_(stops, stops), flows * own["len"][0] / len(days.dates) + ahead * 1e-4
        )
    return tuple(tuple(float(f"{cell:.3g}") for cell in riders[stop, order]) for stop in order)
