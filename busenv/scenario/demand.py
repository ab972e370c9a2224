"""What a scenario's passengers do on average: how many come, where they go, how long they take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from busenv.errors import BusEnvError
from busenv.scenario.data import ScenarioData
from busenv.scenario.limits import MAX_EVENTS
from busenv.scenario.rates import Floats, integral, mean_factor, rate_steps
from busenv.scenario.service import Service

BUSIEST = 0.9  # an overloaded loop has no lap time, so it is planned as if it were this busy


@dataclass(frozen=True)
class Demand:
    """Averages over an episode, for buses that are never held, and are evenly spaced or on time.

    Attributes:
        rates: Passengers arriving at each stop in one time unit, trains included.
        walk_ups: The same without trains.
        passengers: All the passengers expected in the episode.
        events: Stop visits, Poisson arrivals and trains expected in it, at most.
        utilisation: The share of the fleet's time, its places or a stop's berths that they need,
            whichever is largest; 1 is overload. On a timetable only places and berths count, so
            it is 0 where neither has a limit.
        headway: The time between buses.
        walk_up_headway: The same if no train came.
        dwells: The time that a bus spends at each stop.
        staying: The share of an arriving bus's riders who stay on it at each stop.
    """

    rates: Floats
    walk_ups: Floats
    passengers: float
    events: float
    utilisation: float
    headway: float
    walk_up_headway: float
    dwells: Floats
    staying: Floats

    def check_events(self) -> None:
        if not self.events <= MAX_EVENTS:
            raise BusEnvError(
                f"an episode would hold about {self.events:.2g} events (stop visits, Poisson "
                f"arrivals and trains), past the limit of {MAX_EVENTS:.0e}. Shorten the horizon, "
                "or check the units of each rate, train period and link_time"
            )


def attraction_ahead(scenario: ScenarioData) -> Floats:
    """For each stop, the summed attraction of the stops that its riders can ride to."""
    stops = scenario.stops
    ahead, total = np.zeros(len(stops)), stops[0].attraction
    for index in range(len(stops) - 1, 0, -1):
        ahead[index] = total
        total = stops[index].attraction + (0 if stops[index].all_alight else total)
    if not any(stop.all_alight for stop in stops[1:]):
        total -= stops[0].attraction  # nobody rides the whole loop
    ahead[0] = total
    return ahead


def _weights_by_attraction(scenario: ScenarioData) -> Floats:
    stops = scenario.stops
    weights = np.zeros((len(stops), len(stops)))
    for origin, row in enumerate(weights):
        for index in (*range(origin + 1, len(stops)), 0):
            row[index] = stops[index].attraction * (index != origin)
            if stops[index].all_alight:
                break
        row[index] += not row.any()
    return weights


def destination_shares(scenario: ScenarioData) -> Floats:
    """A loop's destination matrix with rows that sum to one; empty if it can do without."""
    if scenario.destinations is None and not scenario.whole_riders:
        return np.zeros((0, 0))
    weights = np.array(scenario.destinations or _weights_by_attraction(scenario))
    totals = weights.sum(axis=1, keepdims=True)
    to_next_stop = np.roll(np.eye(len(weights)), 1, axis=1)
    return np.asarray(np.divide(weights, totals, out=to_next_stop, where=totals > 0))


def _flows(scenario: ScenarioData, rates: Floats) -> tuple[Floats, float]:
    """The rate of alighting at each stop, and the flow on the busiest link."""
    size = len(rates)
    if scenario.destinations is not None:
        trips = rates[:, None] * destination_shares(scenario)
        alighting = trips.sum(axis=0)
        return alighting, np.tril(trips).sum() + np.cumsum(rates - alighting).max()
    ahead, alighting = attraction_ahead(scenario), np.zeros(size)
    load = pool = peak = 0.0
    for index, stop in enumerate(scenario.stops):
        alighting[index] = load if stop.all_alight else min(load, pool * stop.attraction)
        load += rates[index] - alighting[index]
        pool = 0.0 if stop.all_alight else pool
        pool += rates[index] / ahead[index] if ahead[index] > 0 else 0.0
        peak = max(peak, load)
    alighting[0] = load
    return alighting, peak


def _staying(alighting: ArrayLike, arriving: ArrayLike) -> Floats:
    return np.asarray(np.clip(1 - np.divide(alighting, np.maximum(arriving, 1e-12)), 0, 1))


def loop_demand(scenario: ScenarioData, horizon: float) -> Demand:
    """Average a loop's demand over `horizon`."""
    stops, fleet = scenario.stops, scenario.n_buses
    walk_up, peak_rate = np.zeros(len(stops)), 0.0
    for index, stop in enumerate(stops):
        times, values = rate_steps(stop, scenario.demand_profile)
        walk_up[index] = np.diff(np.minimum(times, horizon), append=horizon) @ values / horizon
        peak_rate += values.max()
    trains = np.array([stop.trains.expected(horizon) if stop.trains else 0.0 for stop in stops])
    sizes = np.array([stop.trains.size if stop.trains else 0.0 for stop in stops])
    rates = walk_up + trains * sizes / horizon

    speeds = np.array(scenario.bus_speeds or [1.0] * fleet)
    driving = scenario.loop_time / speeds.mean() * mean_factor(scenario.link_profile, horizon)
    layovers = np.array([stop.layover for stop in stops])
    alighting_time = 1 / scenario.alighting_rate if scenario.alighting_rate else 0.0

    def plan(boarding: Floats) -> tuple[float, Floats, float]:
        alighting, peak = _flows(scenario, boarding)
        work = boarding / scenario.boarding_rate + alighting * alighting_time
        busy = work.sum() / fleet
        if busy > BUSIEST:
            work *= BUSIEST / busy
        # Each pass moves the stops where the dwell outlasts the layover into the busy share.
        resting = layovers > scenario.door_time
        while True:
            fixed = np.where(resting, layovers, scenario.door_time).sum()
            headway = (driving + fixed) / (fleet - work[~resting].sum())
            dwells = scenario.door_time + work * headway
            if not (resting & (dwells > layovers)).any():
                break
            resting &= dwells <= layovers
        limits = np.array([stop.boarding_limit or np.inf for stop in stops])
        places = max(peak / (scenario.capacity or np.inf), (boarding / limits).max()) * headway
        return float(headway), np.maximum(dwells, layovers), float(max(busy, places))

    headway, dwells, utilisation = plan(rates)
    berths = np.array([stop.berths or np.inf for stop in stops])
    utilisation = max(utilisation, float((rates / scenario.boarding_rate / berths).max()))
    visits = horizon * speeds.sum() * len(stops) / scenario.loop_time
    walkers = peak_rate * horizon if scenario.arrivals == "poisson" else 0.0
    alighting, peak = _flows(scenario, rates)
    gained = np.cumsum(rates - alighting)
    return Demand(
        rates=rates,
        walk_ups=walk_up,
        passengers=float(rates.sum() * horizon),
        events=float(visits + walkers + trains.sum()),
        utilisation=utilisation,
        headway=headway,
        walk_up_headway=plan(walk_up)[0],
        dwells=dwells,
        staying=_staying(alighting, np.roll(gained + peak - gained.max(), 1)),
    )


def timetable_demand(scenario: ScenarioData, service: Service, horizon: float) -> Demand:
    """Average a timetable's demand over `horizon`. Nobody comes once their last trip has left."""
    stops, journeys, calls = scenario.stops, service.journeys, service.calls
    walk_ups, by_train, events = np.zeros(len(stops)), np.zeros(len(stops)), 0.0
    bounds = np.searchsorted(journeys.stop, np.arange(len(stops) + 1))
    for index, stop in enumerate(stops):
        queues = slice(bounds[index], bounds[index + 1])
        shares, ends = journeys.share[queues], np.clip(service.closes[queues], 0, horizon)
        times, rates = rate_steps(stop, scenario.demand_profile)
        walk_ups[index] = shares @ integral(times, rates, ends) / horizon
        events += rates.max() * horizon * (scenario.arrivals == "poisson")
        if trains := stop.trains:
            by_train[index] = (
                shares @ [trains.expected(end) for end in ends] * trains.size / horizon
            )
            events += trains.expected(horizon)

    during = (calls["departure"] >= 0) & (calls["departure"] < horizon)
    made, loads = calls[during], np.cumsum(calls["boarding"] - calls["alighting"])[during]
    links = made["pattern"] * (calls["place"].max() + 1) + made["place"]
    busiest = np.bincount(links, loads, 1) / np.maximum(np.bincount(links, minlength=1), 1)
    visits = np.maximum(np.bincount(made["stop"], minlength=len(stops)), 1)
    standing = np.bincount(made["stop"], made["dwell"], len(stops))
    berths = np.array([stop.berths or np.inf for stop in stops])
    leaving = made["stop"][~made["last"]]
    headway = horizon * len(np.unique(leaving)) / len(leaving) if len(leaving) else horizon
    return Demand(
        rates=walk_ups + by_train,
        walk_ups=walk_ups,
        passengers=float((walk_ups + by_train).sum() * horizon),
        events=float(events + len(made) + 1),
        utilisation=float(
            max(busiest.max() / (scenario.capacity or np.inf), (standing / berths).max() / horizon)
        ),
        headway=headway,
        walk_up_headway=headway,
        dwells=standing / visits,
        staying=_staying(
            np.bincount(made["stop"], made["alighting"], len(stops)),
            np.bincount(made["stop"], loads + made["alighting"] - made["boarding"], len(stops)),
        ),
    )
