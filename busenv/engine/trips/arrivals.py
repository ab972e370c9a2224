"""Passengers joining the queues at a stop.

Without timed arrivals, each queue has a fixed share of everybody who comes. With them it has a
stream of its own, at the rates of `scenario.aiming`, and a Poisson arrival joins one queue whole.
"""

from __future__ import annotations

import math

from busenv.engine import draws
from busenv.engine.jit import part
from busenv.engine.layout import NEVER, Record, World
from busenv.engine.rates import step_rate
from busenv.engine.trips import cohorts
from busenv.engine.trips.layout import CAME
from busenv.engine.trips.queues import record_queue


@part
def _is_open(world: World, number: int) -> bool:
    """Whether a queue's last planned trip has yet to leave."""
    return bool(world.trips.queue_plans[number].closes > world.env.time + world.route.tie)


@part
def join(world: World, stop: Record, passengers: float) -> float:
    first, now = stop.offered, world.env.time
    stop.offered += passengers
    if not world.route.timed_arrivals:
        return float(passengers * stop.open_share)
    joined = 0.0
    for number in range(stop.first_queue, stop.first_queue + stop.queues * (passengers > 0.0)):
        queue, share = world.trips.queues[number], world.trips.queue_plans[number].share
        cohorts.close(world, queue, first)
        if _is_open(world, number) and share > 0.0:
            cohorts.append(world, queue, first, stop.offered, share)
            record_queue(world, number, CAME, now, now, share * passengers)
            joined += share * passengers
        cohorts.reopen(world, stop, queue)
    return joined


@part
def expect_walker(world: World, index: int, since: float) -> None:
    """Draw the stop's next timed Poisson arrival. It takes the place of the steps of its rate."""
    stop, table = world.stops[index], world.table
    pair = world.sites[index].rate_steps + 2 * stop.rate_step
    stop.walkers += 1
    left = -math.log(draws.uniform(world.env.key, draws.TIMED, index, 2 * stop.walkers))
    while table[pair + 2] < NEVER and left >= table[pair + 1] * (table[pair + 2] - since):
        left -= table[pair + 1] * (table[pair + 2] - since)
        since, pair, stop.rate_step = table[pair + 2], pair + 2, stop.rate_step + 1
    stop.next_rate_step = since + left / table[pair + 1]  # NEVER after the last trip


@part
def redraw_walker(world: World, index: int) -> None:
    stop, now = world.stops[index], world.env.time
    if world.route.timed_arrivals and world.route.poisson:
        while world.table[world.sites[index].rate_steps + 2 * stop.rate_step] > now:
            stop.rate_step -= 1
        expect_walker(world, index, now)


@part
def _walker_comes(world: World, index: int) -> None:
    stop, now = world.stops[index], world.env.time
    row, column = world.sites[index].mix + stop.rate_step * stop.queues, 0
    if stop.queues > 1:
        chance = draws.uniform(world.env.key, draws.TIMED, index, 2 * stop.walkers + 1)
        column = draws.pick(world.table[row : row + stop.queues], chance)
    number = stop.first_queue + column
    cohorts.append(world, world.trips.queues[number], stop.offered, stop.offered + 1.0, 1.0)
    record_queue(world, number, CAME, now, now, 1.0)
    stop.offered += 1.0
    expect_walker(world, index, stop.next_rate_step)


@part
def step_demand(world: World, index: int) -> tuple[float, float]:
    """It also closes the queues whose last planned trip has left."""
    stop, trips, route, now = world.stops[index], world.trips, world.route, world.env.time
    if route.timed_arrivals and route.poisson:
        _walker_comes(world, index)
        return 0.0, 1.0
    row = world.sites[index].mix + stop.rate_step * stop.queues - stop.first_queue
    step_rate(world, index)
    stop.open_share = 0.0
    for number in range(stop.first_queue, stop.first_queue + stop.queues):
        queue = trips.queues[number]
        flow = trips.queue_plans[number].share * _is_open(world, number)
        if route.timed_arrivals:
            flow, until = world.table[row + number], stop.next_rate_step
            if flow > 0.0:
                record_queue(world, number, CAME, now, until, flow * stop.rate * (until - now))
        if flow != queue.flow:
            queue.flow = flow
            cohorts.close(world, queue, stop.offered)
            cohorts.reopen(world, stop, queue)
        stop.open_share += flow
    stop.offering = 0.0 if route.poisson else stop.rate
    return float(stop.offering * stop.open_share), 0.0
