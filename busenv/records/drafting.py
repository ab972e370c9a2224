"""A first scenario from what the fitted days state directly."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl

from busenv.gtfs import Assumed
from busenv.records import demand, fleet
from busenv.records.dwell import Dwell, fit_dwell
from busenv.records.links import expected_times, fit_driving, fit_steps
from busenv.records.matching import Draft
from busenv.records.patterns import Network
from busenv.records.profile import Profile
from busenv.records.service import Days
from busenv.records.timetable import Timetable, is_scheduled
from busenv.scenario import Pattern, Scenario, Stop, Trip
from busenv.scenario.text import clock
from busenv.scenario.writing import FITTED

DECISION_INTERVAL = 30.0
_FEW = 20
_EARLIEST = 0.1  # the share of departures that are earlier than the scenario allows


def _lateness(days: Days, network: Network, timetable: Timetable, horizon: float) -> pl.DataFrame:
    """Of the logged departures from the first stop, within the window."""
    day, slot = np.nonzero((timetable.runs >= 0) & (abs(2 * timetable.starts / horizon - 1) <= 1))
    if not len(day):
        day, slot = np.nonzero(timetable.runs >= 0)
    rows = network.places.filter(pl.col("place") == 0)[timetable.patterns[slot]].with_columns(
        run=pl.Series(timetable.runs[day, slot], dtype=pl.Int32), due=timetable.starts[slot]
    )
    rows = rows.join(days.trips.select("run", "start"), on="run").sort("run")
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


def _planned_times(days: Days, timetable: Timetable, calls: pl.DataFrame) -> pl.Series:
    """The records' own timetable where they have one, and otherwise the mean times."""
    if not is_scheduled(days):
        return calls["time"]
    day, slot = np.nonzero(timetable.runs >= 0)
    slots = pl.DataFrame({"run": timetable.runs[day, slot], "slot": slot}).cast(pl.Int32)
    since = pl.col("planned") - pl.col("planned").first().over("run")
    rows = days.visits.select("run", "pattern", "place", since=since).join(slots, on="run")
    usual = rows.group_by("pattern", "place", run="slot").agg(pl.col("since").median())
    rows = calls.join(usual, on=["run", "pattern", "place"], how="left").sort("run", "place")
    planned = pl.col("time").first().over("run") + pl.col("since")
    usable = (pl.col("since").last() > 1).over("run")
    return rows.select(pl.when(usable).then(planned).otherwise("time")).to_series()


def _distinct(names: list[str]) -> list[str]:
    seen, distinct = Counter[str](), []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct


def _notes(days: Days, dwell: Dwell, plan: str, blocks: bool) -> tuple[list[str], list[str]]:
    """What was fitted and what was assumed, each under the keys that it concerns."""
    fitted = [
        "patterns.stops: the lists of stops that trips ran, with unlogged stops filled in.",
        f"trips.times: {plan}.",
        "trips.link_times: mean times from stop to stop at that time of day, less the dwell.",
        "early_start: a tenth of the trips left their first stop earlier than this.",
        "dispatch_delay_mean, dispatch_delay_sd, stops.dispatch_spread, pace_cv, recovery, "
        "link_cv, stops.link_cv: chosen so that simulated headways, trip times and lateness "
        "match those of the fitted days.",
    ]
    assumed = [
        f"max_hold, compliance: a bus may be held at any stop for up to {Assumed.max_hold:g} s, "
        "and drivers obey.",
        "capacity: nobody is left behind, unless a capacity is given.",
        "arrivals: passengers come one by one, at random, and do not aim for a bus.",
        "pull_in: a bus comes to its first stop a minute early, and a late one takes no rest.",
    ]
    dwell_keys = "boarding_rate, alighting_rate, door_time, pass_empty_stops"
    how = {
        "dwell": "a regression of dwell on the ons and offs.",
        "links": "a regression of the time between stops on the ons and offs. It is indirect, "
        "because the records have one time at each stop, so the boarding time was matched too.",
        "assumed": "usual values, because the records have too few counts.",
    }
    offs = days.counted and bool(days.visits["off"].sum())
    for is_fitted, keys, if_so, if_not in (
        (dwell.source != "assumed", dwell_keys, how[dwell.source], how[dwell.source]),
        (
            days.counted,
            "stops.rate, stops.rate_changes",
            "the boardings in each half hour, with the mean for visits that were not counted.",
            f"{demand.ASSUMED_BOARDINGS:g} boarding at each visit, because nobody was counted.",
        ),
        (
            offs,
            "destinations",
            "riders a day, by iterative proportional fitting to each pattern's ons and offs.",
            "every stop ahead is as likely, because no alightings were counted.",
        ),
        (
            blocks,
            "trips.block",
            "the blocks or vehicles in the records.",
            f"a bus takes the first trip that leaves it a rest of {fleet.SPARE_SHARE:.0%} of a "
            f"trip's time, and at least {fleet.LEAST_SPARE:g} s, because the records name few buses.",
        ),
    ):
        (fitted if is_fitted else assumed).append(f"{keys}: {if_so if is_fitted else if_not}")
    return fitted, assumed


def draft_scenario(
    days: Days,
    network: Network,
    timetable: Timetable,
    known: dict[str, Stop],
    feed_times: list[tuple[float, ...]] | None,
    **settings: float | str | None,
) -> Draft:
    """`known` has a feed's stops by id, `feed_times` its trips, and `settings` go to `Scenario`."""
    horizon, zero = float(settings["horizon"] or 0), float(settings["start_time"] or 0)
    dwell, steps = fit_dwell(days, network), fit_steps(network, days.visits)
    counted = days if days.counted else demand.with_assumed_counts(days)
    driving, spreads = fit_driving(counted, network, dwell)
    leaving, calls = _lateness(days, network, timetable, horizon), network.calls(timetable.patterns)
    lateness, scatter = leaving["late"].to_numpy(), _scatter(leaving)
    calls = calls.with_columns(time=expected_times(calls, timetable.starts, steps))
    planned = _planned_times(days, timetable, calls).round().to_numpy()
    parts = np.split(planned, np.flatnonzero(calls["place"] == 0)[1:])
    times = feed_times or [tuple(np.maximum.accumulate(part).tolist()) for part in parts]
    calls = calls.with_columns(
        time=expected_times(calls, timetable.starts + lateness.mean(), steps)
    )

    day, slot = np.nonzero(timetable.unlogged)
    unlogged = pl.DataFrame({"day": np.array(days.dates)[day], "run": slot}).cast(pl.Int32)
    unlogged = unlogged.join(calls, on="run").with_columns(on=pl.lit(None, pl.Float32))
    used = sorted(set(timetable.patterns.tolist()), key=lambda n: -len(network.patterns[n]))
    used.sort(key=network.directions.__getitem__)
    ways = {s: network.directions[n] for n in reversed(used) for s in network.patterns[n][:-1]}
    order = list(dict.fromkeys(stop for number in used for stop in network.patterns[number]))
    stops = {}
    for number in order:
        label = network.stop_ids[number]
        stop = known.get(label) or Stop(name=label, id=label)
        stops[number] = replace(stop, link_cv=spreads.get(number, Assumed.link_cv))
    stops = demand.with_rates(stops, demand.departures(counted, unlogged, network), horizon)
    riders = demand.destinations(days, network, order) if days.counted else None

    names = dict(
        zip(used, _distinct([network.name(network.patterns[n]) for n in used]), strict=True)
    )
    origins = (network.stop_ids[network.patterns[number][0]] for number in timetable.patterns)
    minutes = (clock(max(zero + own[0], 0) // 60 * 60) for own in times)
    ids = _distinct([f"{stop} {time}" for stop, time in zip(origins, minutes, strict=True)])
    buses = fleet.recorded_buses(days, timetable)
    published = bool(feed_times) or is_scheduled(days)
    plan = "the records' timetable" if published else "inferred from the usual departures"
    plan = "the feed's timetable" if feed_times else plan
    fitted, assumed = _notes(days, dwell, plan, buses.count("") < len(buses) / 2)
    if any(stop.trains for stop in stops.values()):
        fitted.append("trains.size: a regression of boardings on the trains since the last bus.")
        assumed.append("trains.delay_sd, trains.walk_time: as 'busenv import-gtfs' assumes them.")
    scenario = Scenario(
        stops=tuple(stops.values()),
        patterns=tuple(
            Pattern(name=name, stops=tuple(map(order.index, network.patterns[number])))
            for number, name in names.items()
        ),
        trips=tuple(
            Trip(id=label, pattern=names[number], times=own)
            for label, number, own in zip(ids, timetable.patterns.tolist(), times, strict=True)
        ),
        destinations=None
        if riders is None
        else tuple(tuple(float(f"{cell:.3g}") for cell in row) for row in riders),
        assumptions=(*assumed, *(f"{FITTED}{line}" for line in fitted)),
        decision_interval=DECISION_INTERVAL,
        arrivals="poisson",
        door_time=round(dwell.door, 2),
        boarding_rate=round(1 / dwell.boarding, 3),
        alighting_rate=round(1 / dwell.alighting, 3),
        pass_empty_stops=dwell.passes,
        max_hold=Assumed.max_hold,
        early_start=max(-round(np.quantile(lateness, _EARLIEST)), 0),
        **settings,  # type: ignore[arg-type]
    )
    scenario = fleet.with_blocks(scenario, dict(zip(ids, buses, strict=True)))
    by_stop = [ways.get(number, 0) for number in order], [scatter.get(n, 0.0) for n in order]
    calls = calls.with_columns(on=Profile.fit(network, counted.visits, pl.col("on")).of(calls))
    kinds = published, dwell.source == "links"
    return Draft(scenario, network, timetable, calls, driving, *by_stop, leaving, *kinds)
