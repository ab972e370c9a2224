"""Passengers for an imported route. GTFS holds none: they are assumed, or read from counts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from busenv.gtfs.day.stations import Station
from busenv.gtfs.demand.counted import Counted, passengers
from busenv.gtfs.demand.walk_ups import LONGEST_WAIT
from busenv.gtfs.drafts.draft import ScenarioDraft
from busenv.gtfs.settings import (
    LARGEST_TRAIN,
    PLATFORM_TIME,
    RIDERS_A_LAP,
    WALKING_SPEED,
    Assumed,
    rounded,
)
from busenv.scenario import Scenario, Stop, Trains
from busenv.scenario.demand import destination_shares
from busenv.scenario.destinations import fit_destinations
from busenv.scenario.fields import Steps
from busenv.scenario.limits import MAX_MATRIX_STOPS
from busenv.scenario.rates import Floats
from busenv.scenario.tables import with_rates


def _scaled(rates: Steps, factor: float) -> Steps:
    return tuple((time, rate * factor) for time, rate in rates)


def add_walkers(
    draft: ScenarioDraft, horizon: float, per_hour: float | None, counted: Counted | None
) -> None:
    """Give the draft's stops their rates."""
    for index, rates in draft.rates.items():
        if counted and index in counted.rates:
            rates = counted.rates[index]
        elif counted and index in counted.ons:
            rates = _scaled(rates, counted.ons[index] / passengers(rates, horizon))
        elif counted or per_hour is not None:
            flat = [(time, (per_hour or 0) / 3600 * (rate > 0)) for time, rate in rates]
            rates = (flat[0], *(now for was, now in pairwise(flat) if now[1] != was[1]))
        draft.stops[index] = with_rates(draft.stops[index], rates)
    if counted is None:
        given = f"{per_hour or 0:g} passengers an hour walk up to each stop."
        keys = "stops.rate" + ", stops.rate_changes" * any(s.rate_changes for s in draft.stops)
        draft.assumptions.append(f"{keys}: {draft.rates_basis if per_hour is None else given}")
    elif guessed := [index for index in draft.boarding if index not in counted.ons]:
        keys = ", ".join(f"stops[{index}].rate" for index in guessed) + ": " if per_hour else ""
        draft.assumptions.append(
            f"{keys}{per_hour or 0:g} passengers an hour at the {len(guessed)} stop(s) that the "
            "boardings table leaves out."
        )


def _worth_meeting(
    draft: ScenarioDraft, index: int, times: list[float], walk_time: float
) -> list[float]:
    """The trains whose passengers would not wait over an hour for a bus."""
    if index not in draft.departures:
        return times
    leaving, come = draft.departures[index], np.array(times) + walk_time
    waits = leaving[np.minimum(np.searchsorted(leaving, come), len(leaving) - 1)] - come
    return [time for time, wait in zip(times, waits, strict=True) if wait <= LONGEST_WAIT]


def add_trains(
    draft: ScenarioDraft,
    stations: Sequence[Station],
    horizon: float,
    assumed: Assumed,
    counted: Counted | None,
) -> None:
    """Give the stops near stations their trains. Counted boardings get no riders on top."""
    by_stop = defaultdict(list)
    for station in sorted(stations, key=lambda station: station.metres):
        by_stop[station.stop].append(station)
    services = {}
    for index, group in sorted(by_stop.items()):
        walk_time = round(PLATFORM_TIME + group[0].metres / WALKING_SPEED)
        times = _worth_meeting(draft, index, [t for at in group for t in at.times], walk_time)
        trains = Trains(size=0, times=tuple(times), walk_time=walk_time) if times else None
        bound = counted if assumed.train_size is None else None
        if trains and (not bound or (bound.ons.get(index) and trains.expected(horizon))):
            services[index] = replace(trains, random_size=True, delay_sd=assumed.train_delay_sd)
        elif bound and index not in bound.ons:
            draft.assumptions.append(
                f"The trains at {group[0].name} bring nobody, as the boardings table leaves out "
                f"{draft.stops[index].name}; --train-size gives them riders."
            )
    every = sum(len(trains.times) for trains in services.values())
    for index, trains in services.items():
        stop, size, basis = draft.stops[index], assumed.train_size, ""
        if size is None and counted:
            size = counted.ons[index] / trains.expected(horizon)
            stop, basis = replace(stop, rate=0, rate_changes=()), ", the stop's counted boardings"
        elif size is None:
            size = rounded(min(LARGEST_TRAIN, RIDERS_A_LAP * max(draft.buses[index], 1) / every))
        draft.stops[index] = replace(stop, trains=replace(trains, size=size))
        names = " and ".join(f"{at.name} ({at.metres:.0f} m)" for at in by_stop[index])
        draft.assumptions.append(
            f"trains.size, trains.walk_time: each of {len(trains.times)} trains at {names} brings "
            f"a mean of {size:.3g} passengers{basis}; they walk {trains.walk_time:g} s to stop "
            f"{index}, {stop.name}."
        )
    if services:
        draft.assumptions.append(
            "trains.random_size, trains.delay_sd: sizes are Poisson, and delays have a standard "
            f"deviation of {assumed.train_delay_sd:g} s."
        )


def _fitted(ons: Floats, counted: Counted, weights: Floats) -> Floats:
    """Where each stop's riders go, as shares. Stops with one count are fitted as one."""
    size = len(ons)
    pools = np.array([counted.pooled.get(index, index) for index in range(size)])
    pooled = weights @ np.eye(size)[pools]
    riders = fit_destinations(ons, [counted.offs.get(index, 0) for index in range(size)], pooled)
    whole = (pooled * riders.sum(axis=1, keepdims=True))[:, pools]
    shares = np.divide(riders[:, pools] * weights, whole, out=np.zeros_like(whole), where=whole > 0)
    return np.asarray(shares.round(4))


def with_destinations(
    scenario: Scenario, draft: ScenarioDraft, counted: Counted | None
) -> Scenario:
    """Say where riders go: by the counted alightings, or else by the service that there is."""
    size, weights = len(scenario.stops), draft.journeys
    note, changes = "", dict[str, Any]()
    if counted and counted.offs and size <= MAX_MATRIX_STOPS:
        if weights is None:  # a loop spells its journeys out only where riders are whole
            weights = destination_shares(replace(scenario, pass_empty_stops=True))
        changes["destinations"] = _fitted(scenario.demand.rates, counted, weights).tolist()
        note = "destinations: they are fitted to the table's boardings and alightings."
    elif weights is not None and draft.uneven:
        note = "a journey's weight is the number of trips that offer it, or 0 if they are rare."
        if size <= MAX_MATRIX_STOPS:
            changes["destinations"], note = weights.tolist(), f"destinations: {note}"
        else:
            stops = zip(scenario.stops, weights.max(axis=0).tolist(), strict=True)
            changes["stops"] = [replace(stop, attraction=weight) for stop, weight in stops]
            note = "stops.attraction: the number of trips that go there, or 0 if they are rare."
    anywhere = ", and are as likely to ride to any stop ahead" * (not note)
    notes = [f"arrivals: passengers come one by one{anywhere}.", *filter(None, [note])]
    if counted and counted.offs and size > MAX_MATRIX_STOPS:
        notes.append(f"The alightings are not used, as there are over {MAX_MATRIX_STOPS:,} stops.")
    return replace(scenario, assumptions=(*scenario.assumptions, *notes), **changes)


def with_counted_totals(scenario: Scenario, counted: Counted) -> Scenario:
    """Make up for those who stay away once their last trip has left, so that the counts hold."""

    def topped_up(index: int, stop: Stop) -> Stop:
        walk_ups, riders = scenario.demand.walk_ups[index], scenario.demand.rates[index]
        if not counted.ons.get(index) or not riders:
            return stop
        factor = counted.ons[index] / scenario.horizon / (walk_ups or riders)
        if stop.trains and not walk_ups:
            return replace(stop, trains=replace(stop.trains, size=stop.trains.size * factor))
        return with_rates(stop, _scaled(((0.0, stop.rate), *stop.rate_changes), factor))

    return replace(
        scenario, stops=tuple(map(topped_up, range(len(scenario.stops)), scenario.stops))
    )
