"""Turning a task into the arrays that the kernel reads."""

from __future__ import annotations

import math

import numpy as np

from busenv.engine.disruption.tables import build_script, minute_of
from busenv.engine.layout import NEVER, NOBODY, ROUTE, SITE, Parameters, Records
from busenv.engine.trips.tables import build_timetable
from busenv.scenario import Scenario, Stop
from busenv.scenario.demand import attraction_ahead, destination_shares
from busenv.scenario.limits import MAX_BUSES
from busenv.scenario.rates import mean_factor, rate_steps
from busenv.task import Task

_COHORTS = 24  # for each queue, in one pool; see `trips.cohorts`


def _sigma(spread: float) -> float:
    """Of the logarithm of a lognormal value with this coefficient of variation."""
    return math.sqrt(math.log1p(spread**2))


def _route(task: Task, peak_rate: float, menu: int, link_profile: int) -> Records:
    scenario, units = task.scenario, task.units
    has_cohorts = scenario.timetabled and (scenario.own_streams or task.disrupted)
    reserved = has_cohorts * task.disrupted * _COHORTS * len(scenario.stops)
    values = {
        "loop_time": scenario.loop_time,
        "boarding_rate": scenario.boarding_rate,
        "alighting_time": 1 / (scenario.alighting_rate or NEVER),
        "door_time": scenario.door_time,
        "capacity": scenario.capacity or NEVER,
        "max_hold": NEVER if scenario.max_hold is None else scenario.max_hold,
        "headway": units.headway,
        "pace_sigma": _sigma(scenario.pace_cv),
        "recovery": scenario.recovery,
        "compliance": scenario.compliance,
        "dispatch_mean": scenario.dispatch_delay_mean,
        "dispatch_sd": scenario.dispatch_delay_sd,
        "disruption": scenario.disruption,
        "minute": minute_of(scenario),
        "link_profile": link_profile,
        "links_vary": bool(scenario.link_profile or scenario.pace_cv or scenario.recovery),
        "pass_empty_stops": scenario.pass_empty_stops,
        "whole_riders": scenario.whole_riders,
        "horizon": task.horizon,
        "decision_interval": task.decision_interval,
        "action_hold": task.max_hold,
        "action_low": task.actions.range[0],
        "action_high": task.actions.range[1],
        "whole_actions": task.actions.choices > 0,
        "menu": menu if task.actions.menu else NOBODY,
        "weights": task.weights.weights,
        "tie": 1e-11 * min(scenario.loop_time, task.horizon) + 1e-14 * task.horizon,
        "walker_gap": 1 / peak_rate if peak_rate and scenario.arrivals == "poisson" else NEVER,
        "per_passenger": 1 / (task.demand.passengers or 1.0),
        "per_loop": 1 / scenario.loop_time,
        "per_headway": 1 / units.headway,
        "per_load": 1 / units.load,
        "per_waiting": 1 / units.waiting,
        "per_episode": 1 / units.episode,
        "own_streams": scenario.own_streams,
        "cohorts": reserved + (has_cohorts and _COHORTS * (len(scenario.service.serving) + 8)),
        "reserved": reserved,
        "poisson": scenario.arrivals == "poisson",
        "random_start": scenario.start == "random",
        "event_driven": task.event_driven,
        "ask_again": task.ask_again,
    }
    return np.array([tuple(values[name] for name in ROUTE.names or ())], ROUTE)


def _describe_stop(site: Records, stop: Stop, link_cv: float) -> None:
    spread = link_cv if stop.link_cv is None else stop.link_cv
    site["link_sigma"], site["berths"] = _sigma(spread), stop.berths or MAX_BUSES
    site["layover"], site["boarding_limit"] = stop.layover, stop.boarding_limit or NEVER
    site["attraction"], site["all_alight"] = stop.attraction, stop.all_alight
    site["control"] = site["point"] = stop.control
    if trains := stop.trains:
        site["train_size"], site["random_size"] = trains.size, trains.random_size
        site["train_period"] = trains.period or 0.0
        site["first_train"] = math.nan if trains.first is None else trains.first
        site["walk_time"] = trains.walk_time
        site["delay_mean"], site["delay_sd"] = trains.delay_mean, trains.delay_sd


def _point_to_stations(sites: Records, scenario: Scenario) -> None:
    stations = np.flatnonzero([stop.trains is not None for stop in scenario.stops])
    sites["station"] = NOBODY
    if len(stations):
        ahead = stations[np.searchsorted(stations, np.arange(len(sites))) % len(stations)]
        sites["station"] = ahead
        sites["to_station"] = (sites["position"][ahead] - sites["position"]) % scenario.loop_time


def _fill_alias_table(sites: Records) -> None:
    """Vose's method: top up each column that is short of the mean from one that is over it."""
    rates = sites["peak_rate"]
    sites["alias_chance"], sites["alias"] = 1.0, np.arange(len(sites))
    heights = rates / (rates.mean() or 1.0)
    short, tall = list(np.flatnonzero(heights < 1)), list(np.flatnonzero(heights >= 1))
    while short and tall:
        column, donor = short.pop(), tall[-1]
        sites["alias_chance"][column], sites["alias"][column] = heights[column], donor
        heights[donor] -= 1 - heights[column]
        if heights[donor] < 1:
            short.append(tall.pop())


def _describe_loop(sites: Records, scenario: Scenario) -> None:
    pace = mean_factor(scenario.link_profile, scenario.horizon) / np.mean(scenario.bus_speeds or 1)
    sites["all_alight"][0], sites["staying"] = True, scenario.demand.staying
    sites["position"], sites["link_time"] = scenario.positions, scenario.link_times
    sites["planned_leg"] = legs = scenario.demand.dwells + sites["link_time"] * pace
    sites["planned_arrival"] = np.cumsum(legs) - legs
    ahead = attraction_ahead(scenario)
    sites["per_attraction_ahead"] = 1 / np.where(ahead > 0, ahead, NEVER)
    _point_to_stations(sites, scenario)


def _rate_pairs(scenario: Scenario, index: int) -> Records:
    """A stop's (time, rate) pairs, with one more wherever one of its queues closes."""
    if scenario.own_streams:
        own = scenario.aiming.stops[index]
        return np.column_stack((own.times, own.rates.sum(axis=1)))
    times, rates = rate_steps(scenario.stops[index], scenario.demand_profile)
    if scenario.timetabled:
        closing = scenario.service.closes[scenario.service.journeys.stop == index]
        steps = np.sort(np.append(times, np.maximum(closing, 0)))
        times, rates = steps, rates[np.searchsorted(times, steps, "right") - 1]
    return np.column_stack((times, rates))


def build_parameters(task: Task) -> Parameters:
    """The parameters of one task, with a single row."""
    scenario = task.scenario
    sites = np.zeros(len(scenario.stops), SITE)
    table = list(scenario.bus_speeds or (1.0,) * scenario.n_buses)
    for index, (site, stop) in enumerate(zip(sites, scenario.stops, strict=True)):
        _describe_stop(site, stop, scenario.link_cv)
        site["timetable"] = len(table)
        table += [*stop.train_times, NEVER]
        pairs = _rate_pairs(scenario, index)
        site["rate_steps"] = len(table)
        table += [*pairs.ravel().tolist(), NEVER]
        if scenario.own_streams:  # each stop draws its own Poisson arrivals
            site["mix"], totals = len(table), np.where(pairs[:, 1:] > 0, pairs[:, 1:], 1)
            table += (scenario.aiming.stops[index].rates / totals).ravel().tolist()
        else:
            site["peak_rate"] = pairs[:, 1].max()
    menu = len(table)
    table += task.actions.menu
    route = _route(task, float(sites["peak_rate"].sum()), menu, len(table))
    table += [0.0, 1.0, *np.ravel(scenario.link_profile), NEVER]
    sites["per_queue"] = 1 / task.units.queues
    _fill_alias_table(sites)
    script = build_script(scenario) if task.disrupted else None
    if scenario.timetabled:
        shares, trips = scenario.service.journeys.alighting, build_timetable(scenario)
        return Parameters(route, sites[None], np.array([table]), shares, trips, script)
    _describe_loop(sites, scenario)
    return Parameters(
        route, sites[None], np.array([table]), destination_shares(scenario), None, script
    )
