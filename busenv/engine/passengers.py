"""Passengers coming to a stop: a steady flow, Poisson arrivals and trains (rule 1)."""

from __future__ import annotations

import math

from busenv.engine import draws
from busenv.engine import loop_or_trips as service
from busenv.engine.jit import part
from busenv.engine.layout import NEVER, NOBODY, Record, World


@part
def _count_in(world: World, stop: Record, passengers: float) -> float:
    stop.arrived += passengers
    stop.queue += passengers
    world.env.arrived += passengers
    return passengers


@part
def join_queue(world: World, index: int, passengers: float) -> float:
    """Let those of some passengers in who have a bus to wait for, and return how many."""
    stop = world.stops[index]
    return _count_in(world, stop, service.join(world, stop, passengers))


@part
def expect_train(world: World, index: int) -> None:
    """Look up the stop's next train and draw its delay."""
    site, stop = world.sites[index], world.stops[index]
    if site.train_period > 0.0:
        due = stop.first_train + stop.trains * site.train_period
    else:
        due = world.table[site.timetable + stop.trains]
    stop.train_due = due + site.walk_time
    comes = stop.train_due + site.delay_mean
    if site.delay_sd > 0.0:
        comes += site.delay_sd * draws.normal(world.env.key, draws.DELAY, index, stop.trains)
    stop.next_train = max(comes, stop.next_train)


@part
def redraw_stop(world: World, index: int) -> None:
    service.redraw_walker(world, index)
    site, stop = world.sites[index], world.stops[index]
    if site.delay_sd > 0.0 and stop.train_due < NEVER:
        mean = stop.train_due + site.delay_mean
        stop.next_train = draws.still_to_come(world.env, draws.DELAY, index, mean, site.delay_sd)


@part
def _unload_train(world: World, index: int) -> float:
    site, stop = world.sites[index], world.stops[index]
    size: float = site.train_size
    if site.random_size:
        size = draws.poisson(world.env.key, draws.SIZE, index, stop.trains, size)
    size = join_queue(world, index, size)
    stop.last_train_rider = stop.arrived
    stop.trains += 1
    expect_train(world, index)
    here = stop.first_here
    while here > NOBODY:
        bus = world.buses[here]
        bus.met_train = True
        if world.route.ask_again:
            bus.hold_until = -NEVER
        here = bus.next
    return size


@part
def _step_demand(world: World, index: int) -> float:
    stop = world.stops[index]
    inflow, walkers = service.step_demand(world, index)
    world.env.inflow += inflow - stop.inflow
    stop.inflow = inflow
    return _count_in(world, stop, walkers)


@part
def admit(world: World, index: int, until: float) -> float:
    """Apply the trains and steps of demand that come by `until`, and return how many came."""
    stop, riders = world.stops[index], 0.0
    while stop.next_rate_step <= until:
        riders += _step_demand(world, index)
    while stop.next_train <= until:
        riders += _unload_train(world, index)
    return riders


@part
def _draw_gap(env: Record) -> None:
    """A gap is drawn one arrival early, so that the processor need not wait for its logarithm."""
    env.walker_draw = math.log(draws.uniform(env.key, draws.WALKER, 0, env.walkers + 1))


@part
def expect_walker(world: World) -> None:
    """Draw when and where the next Poisson arrival is offered.

    One process at the sum of the peak rates, split among the stops and thinned to their present
    rates, gives each an independent Poisson process and keeps walk-ups off the agenda.
    """
    env = world.env
    env.walkers += 1
    env.next_walker -= env.walker_draw * world.route.walker_gap
    spot = draws.uniform(env.key, draws.WALKER, 1, env.walkers) * len(world.sites)
    index = int(spot)
    column = world.sites[index]
    env.walkers_stop = index + (column.alias - index) * (spot - index >= column.alias_chance)
    _draw_gap(env)


@part
def start_walkers(world: World) -> None:
    """Start the process from now, under the environment's present key."""
    world.env.next_walker = world.env.time
    _draw_gap(world.env)
    expect_walker(world)


@part
def walker_comes(world: World) -> bool:
    """Whether the arrival that is due turns up, and is not thinned away."""
    env = world.env
    rate, peak = world.stops[env.walkers_stop].rate, world.sites[env.walkers_stop].peak_rate
    return bool(rate >= peak or draws.uniform(env.key, draws.WALKER, 2, env.walkers) * peak < rate)
