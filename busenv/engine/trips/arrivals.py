"""Passengers joining the queues at a stop.

Each queue has a fixed share of everybody who comes. With `Scenario.own_streams`, it has instead a
stream of its own, at the rates of `scenario.aiming`, and a Poisson arrival joins one queue whole.
"""

from __future__ import annotations

import math

from busenv.engine import draws
from busenv.engine.jit import part
from busenv.engine.layout import NEVER, NOBODY, Record, World
from busenv.engine.rates import step_rate
from busenv.engine.trips import cohorts
from busenv.engine.trips.layout import CAME
from busenv.engine.trips.queues import record_queue


@part
def _is_open(world: World, number: int) -> bool:
    """Whether a queue's last planned trip has yet to leave."""
    return bool(world.trips.queue_plans[number].closes > world.env.time + world.route.tie)


@part
def _record_shares(world: World, stop: Record, until: float, passengers: float) -> None:
    """Where queues have cohorts, the trace cannot tell their shares from the stop's own rows."""
    if len(world.trips.cohorts) > 0 and len(world.log.stop_rows) > 0 and passengers > 0.0:
        for number in range(stop.first_queue, stop.first_queue + stop.queues):
            flow = world.trips.queues[number].flow
            if flow > 0.0:
                record_queue(world, number, CAME, world.env.time, until, flow * passengers)


@part
def join(world: World, stop: Record, passengers: float) -> float:
    first, now = stop.offered, world.env.time
    stop.offered += passengers
    if not world.route.own_streams:
        _record_shares(world, stop, now, passengers)
        return float(passengers * stop.open_share)
    joined = 0.0
    for number in range(stop.first_queue, stop.first_queue + stop.queues * (passengers > 0.0)):
        queue, share = world.trips.queues[number], world.trips.queue_plans[number].share
        cohorts.close(world, queue, first)
        if _is_open(world, number) and share > 0.0:
            cohorts.append(world, queue, first, stop.offered, share, NOBODY)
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
    if world.route.own_streams and world.route.poisson:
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
    cohorts.append(world, world.trips.queues[number], stop.offered, stop.offered + 1.0, 1.0, NOBODY)
    record_queue(world, number, CAME, now, now, 1.0)
    stop.offered += 1.0
    expect_walker(world, index, stop.next_rate_step)


@part
def step_demand(world: World, index: int) -> tuple[float, float]:
    """It also closes the queues whose last planned trip has left."""
    stop, trips, route, now = world.stops[index], world.trips, world.route, world.env.time
    if route.own_streams and route.poisson:
        _walker_comes(world, index)
        return 0.0, 1.0
    row = world.sites[index].mix + stop.rate_step * stop.queues - stop.first_queue
    step_rate(world, index)
    stop.open_share = 0.0
    for number in range(stop.first_queue, stop.first_queue + stop.queues):
        queue = trips.queues[number]
        flow = trips.queue_plans[number].share * _is_open(world, number)
        if route.own_streams:
            flow = world.table[row + number]
        if flow != queue.flow:
            queue.flow = flow
            cohorts.close(world, queue, stop.offered)
            cohorts.reopen(world, stop, queue)
        stop.open_share += flow
    stop.offering = 0.0 if route.poisson else stop.rate
    if len(trips.cohorts) > 0 and stop.offering * stop.open_share > 0.0:
        _record_shares(
            world, stop, stop.next_rate_step, stop.offering * (stop.next_rate_step - now)
        )
    return float(stop.offering * stop.open_share), 0.0
