"""A first scenario from what the fitted days state directly."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from busenv.cost import JOURNEY
from busenv.gtfs import Assumed
from busenv.records.fit import demand, fleet, measures
from busenv.records.fit.dwell import fit_dwell
from busenv.records.fit.links import expected_times, fit_driving, fit_steps, with_exact_waits
from busenv.records.fit.matching import Draft
from busenv.records.fit.sources import assumptions
from busenv.records.fit.timepoints import Place, find_timepoints
from busenv.records.service.days import Days
from busenv.records.service.patterns import Network
from busenv.records.service.profile import Profile
from busenv.records.service.timetable import SeenTimetable, is_scheduled
from busenv.scenario import Pattern, Scenario, Stop, Trip
from busenv.scenario.aiming import NOBODY_AIMS
from busenv.tables.times import clock

DECISION_INTERVAL = 30.0
_FEW = 20  # departures at which a stop's own spread counts as much as its direction's
_EARLIEST = 0.1  # the share of departures that are earlier than the scenario allows


def _lateness(
    days: Days, network: Network, timetable: SeenTimetable, horizon: float
) -> pl.DataFrame:
    """Of the logged departures from the first stop, within the window."""
    day, slot = np.nonzero((timetable.runs >= 0) & (abs(2 * timetable.starts / horizon - 1) <= 1))
    if not len(day):
        day, slot = np.nonzero(timetable.runs >= 0)
    rows = network.places.filter(pl.col("place") == 0)[timetable.patterns[slot]].with_columns(
        run=pl.Series(timetable.runs[day, slot], dtype=pl.Int32), due=timetable.starts[slot]
    )
    firsts = days.visits.filter(pl.col("place") == 0)
    firsts = firsts.filter(pl.col("served") | ~pl.col("served").any())
    rows = rows.join(firsts.select("run", start="time"), on="run").sort("run")
    return rows.select(
        "stop", "direction", late=(pl.col("start") - pl.col("due")).clip(-1800, 1800)
    )


def _scatter(lateness: pl.DataFrame) -> dict[int, float]:
    """Each first stop's spread of lateness, over its direction's. Few trips pull it towards 1."""
    square = (pl.col("late") - pl.col("late").mean().over("direction")) ** 2 + 1
    rows = lateness.with_columns(share=square)
    rows = rows.with_columns(pl.col("share") / pl.col("share").mean().over("direction"))
    scatter = ((pl.col("share").sum() + _FEW) / (pl.len() + _FEW)).sqrt()
    return dict(rows.group_by("stop").agg(scatter).rows())


def _planned_as(days: Days, timetable: SeenTimetable, calls: pl.DataFrame) -> Days:
    """The days, with the times of each slot's `calls` as the planned ones of its trips."""
    plan = calls.select("pattern", "place", slot="run", planned=pl.col("time").cast(pl.Float32))
    plan = plan.join(timetable.slots(), on="slot").drop("slot")
    visits = days.visits.drop("planned")
    keys = ["run", "pattern", "place"]
    return replace(days, visits=visits.join(plan, keys, "left", maintain_order="left"))


def _before_most_buses(days: Days, timetable: SeenTimetable, calls: pl.DataFrame) -> pl.DataFrame:
    """Move `calls` from the mean departures to times that few buses leave before.

    Passengers who aimed for the mean would miss every other bus.
    """
    visits, late = _planned_as(days, timetable, calls).visits, pl.col("time") - pl.col("planned")
    lead = visits.group_by("link").agg(lead=late.quantile(_EARLIEST))
    first = visits.filter(pl.col("place") == 0).select(late.quantile(_EARLIEST)).item()
    calls = calls.join(lead, "link", "left", maintain_order="left")
    lead_here = pl.when(pl.col("place") > 0).then("lead").otherwise(first)
    return calls.with_columns(pl.col("time") + lead_here.forward_fill().fill_null(0)).drop("lead")


def _planned_times(
    days: Days, timetable: SeenTimetable, calls: pl.DataFrame
) -> list[tuple[float, ...]]:
    """Each slot's: from the records' own timetable where they have one, or else as in `calls`."""
    if is_scheduled(days):
        slots = timetable.slots()
        since = pl.col("planned") - pl.col("planned").first().over("run")
        rows = days.visits.select("run", "pattern", "place", since=since).join(slots, on="run")
        usual = rows.group_by("pattern", "place", run="slot").agg(pl.col("since").median())
        calls = calls.join(usual, on=["run", "pattern", "place"], how="left").sort("run", "place")
        planned = pl.col("time").first().over("run") + pl.col("since")
        usable = (pl.col("since").last() > 1).over("run")
        calls = calls.with_columns(time=pl.when(usable).then(planned).otherwise("time"))
    parts = np.split(calls["time"].round().to_numpy(), np.flatnonzero(calls["place"] == 0)[1:])
    return [tuple(np.maximum.accumulate(part).tolist()) for part in parts]


def _distinct(names: list[str]) -> list[str]:
    seen, distinct = Counter[str](), []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct


def _unlogged_visits(days: Days, timetable: SeenTimetable, calls: pl.DataFrame) -> pl.DataFrame:
    day, slot = np.nonzero(timetable.unlogged)
    trips = pl.DataFrame({"day": np.array(days.dates)[day], "run": slot}).cast(pl.Int32)
    return trips.join(calls, on="run").with_columns(on=pl.lit(None, pl.Float32))


def _service(
    network: Network,
    timetable: SeenTimetable,
    times: list[tuple[float, ...]],
    zero: float,
    timepoints: set[Place],
) -> tuple[list[int], tuple[Pattern, ...], tuple[Trip, ...]]:
    """The network's stops that are served, direction by direction, the patterns and the trips."""
    numbers, lists = timetable.patterns.tolist(), network.patterns
    used = sorted(set(numbers), key=lambda n: (network.directions[n], -len(lists[n]), n))
    order = list(dict.fromkeys(stop for number in used for stop in lists[number]))
    names = dict(zip(used, _distinct([network.name(lists[n]) for n in used]), strict=True))
    patterns = (
        Pattern(
            name=names[n],
            stops=tuple(map(order.index, lists[n])),
            timepoints=tuple(
                place
                for place, stop in enumerate(lists[n][1:-1], 1)
                if (network.directions[n], stop) in timepoints
            ),
        )
        for n in used
    )
    ids = _distinct(
        [
            f"{network.stop_ids[lists[number][0]]} {clock(max(zero + own[0], 0) // 60 * 60)}"
            for number, own in zip(numbers, times, strict=True)
        ]
    )
    trips = zip(ids, numbers, times, strict=True)
    return order, tuple(patterns), tuple(Trip(id=i, pattern=names[n], times=t) for i, n, t in trips)


def draft_scenario(
    days: Days,
    network: Network,
    timetable: SeenTimetable,
    known: dict[str, Stop],
    feed_times: list[tuple[float, ...]] | None,
    **settings: Any,
) -> Draft:
    """`known` has a feed's stops by id, `feed_times` its trips, and `settings` go to `Scenario`."""
    source = "feed" if feed_times else "records" if is_scheduled(days) else "inferred"
    calls, steps = network.calls(timetable.patterns), fit_steps(network, days.visits)
    if feed_times:
        days = _planned_as(days, timetable, calls.with_columns(time=np.concatenate(feed_times)))
    days, timepoints = (days, set()) if source == "inferred" else find_timepoints(days)
    dwell = fit_dwell(days, network)
    days = with_exact_waits(days, dwell)
    counted = days if days.counted else demand.with_assumed_counts(days)
    driving, spreads = fit_driving(counted, network, dwell)
    lateness = _lateness(days, network, timetable, settings["horizon"])
    usual_starts = timetable.starts + lateness["late"].to_numpy().mean()
    on_time = calls.with_columns(time=expected_times(calls, timetable.starts, steps))
    gap = measures.headways(days.visits).select(pl.col("headway").median()).item()
    if source == "inferred" and settings["timed_arrivals"] and (gap or np.inf) > NOBODY_AIMS:
        on_time = _before_most_buses(days, timetable, on_time)
        lateness = lateness.with_columns(pl.col("late") + timetable.starts[0] - on_time["time"][0])
    times = feed_times or _planned_times(days, timetable, on_time)
    order, patterns, trips = _service(network, timetable, times, settings["start_time"], timepoints)
    calls = calls.with_columns(time=expected_times(calls, usual_starts, steps))

    stops = {
        number: replace(
            known.get(label) or Stop(name=label, id=label),
            link_cv=spreads.get(number, Assumed.link_cv),
        )
        for number in order
        for label in [network.stop_ids[number]]
    }
    departures = demand.departures(counted, _unlogged_visits(days, timetable, calls), network)
    stops = demand.with_rates(stops, departures, settings["horizon"])
    destinations = demand.destinations(days, network, order)
    buses = fleet.recorded_buses(days, timetable)
    waits = days.visits.select(pl.col("wait").filter(pl.col("wait") > 0).quantile(0.99)).item()
    longest = max(Assumed.max_hold, 60 * math.ceil(1.5 * (waits or 0) / 60))
    scenario = Scenario(
        stops=tuple(stops.values()),
        patterns=patterns,
        trips=trips,
        destinations=destinations,
        assumptions=assumptions(
            timetable=source,
            dwell=dwell.source,
            doors=dwell.doors_fitted,
            ons=days.counted,
            offs=destinations is not None,
            blocks=buses.count("") < len(buses) / 2,
            timepoints=[network.stop_ids[stop] for _, stop in sorted(timepoints)],
            max_hold=longest,
            timed=settings["timed_arrivals"],
            trains=any(stop.trains for stop in stops.values()),
        ),
        decision_interval=DECISION_INTERVAL,
        arrivals="poisson",
        door_time=round(dwell.door, 2),
        boarding_rate=round(1 / dwell.boarding, 3),
        alighting_rate=round(1 / dwell.alighting, 3),
        pass_empty_stops=dwell.passes,
        max_hold=longest,
        cost=JOURNEY,
        early_start=max(-round(np.quantile(lateness["late"], _EARLIEST)), 0),
        **settings,
    )
    leaving = calls.filter(~pl.col("last")).group_by("stop").agg(pl.col("direction").min())
    directions, scatter = dict(leaving.rows()), _scatter(lateness)
    return Draft(
        fleet.with_blocks(scenario, {t.id: bus for t, bus in zip(trips, buses, strict=True)}),
        days,
        network,
        timetable,
        calls.with_columns(on=Profile.fit(network, counted.visits, pl.col("on")).of(calls)),
        driving,
        directions=[directions.get(number, 0) for number in order],
        scatter=[scatter.get(number, 0.0) for number in order],
        lateness=lateness,
        published=source != "inferred",
        indirect=dwell.source == "links",
    )
