"""Time 0 of a timetable: the trips under way are at their planned places, and people wait."""

from __future__ import annotations

import math

import numpy as np

from busenv.engine import draws
from busenv.engine.driving import draw_pace, drive
from busenv.engine.jit import part
from busenv.engine.layout import NEVER, NOBODY, World
from busenv.engine.trips.arrivals import expect_walker
from busenv.engine.trips.calls import go_away, head_for
from busenv.engine.trips.queues import record_queue


@part
def _first_crowd(world: World, number: int) -> float:
    """Those in a queue at time 0, as numbers of its stop's passengers."""
    key, route, plan = world.env.key, world.route, world.trips.queue_plans[number]
    if not route.poisson or plan.waiting == 0.0:
        return float(plan.waiting)
    if route.own_streams:
        return float(
            draws.poisson(key, draws.WAITING, 0, number, plan.waiting * plan.share) / plan.share
        )
    return float(np.floor(plan.waiting + draws.uniform(key, draws.WAITING, plan.stop, 0)))


@part
def open_queues(world: World) -> None:
    """Each holds those who came since its last planned bus."""
    trips, env, timed = world.trips, world.env, world.route.own_streams
    env.cohorts, env.free_cohort = 0, NOBODY
    for index in range(len(world.stops)):
        stop = world.stops[index]
        stop.offered = stop.offering = stop.open_share = 0.0
        stop.first_queue = stop.queues = stop.walkers = 0
        if timed and world.route.poisson:
            expect_walker(world, index, 0.0)
    for number in range(len(trips.queues) - 1, -1, -1):
        queue, plan = trips.queues[number], trips.queue_plans[number]
        stop, depth = world.stops[plan.stop], _first_crowd(world, number)
        queue.head, queue.next, queue.goal = -depth, NOBODY, NOBODY
        queue.end, queue.flow = (0.0, 0.0) if timed or plan.share == 0.0 else (NEVER, plan.share)
        queue.last_left_behind = queue.last_refused = -NEVER
        queue.share = plan.share if plan.share > 0.0 else 1.0
        queue.outflow = queue.span = queue.seated = 0.0
        stop.first_queue, stop.queues = number, stop.queues + 1
        stop.open_share += plan.share * (plan.closes > world.route.tie)
        stop.queue += plan.share * depth
        stop.arrived += plan.share * depth
        env.arrived += plan.share * depth
        record_queue(world, number, NOBODY, 0.0, 0.0, -plan.share * depth)


@part
def place_buses(world: World) -> None:
    trips = world.trips
    for number in range(len(trips.streams)):
        trips.streams[number].last_arrival = trips.first_streams[number].last_arrival
        trips.streams[number].last_departure = trips.first_streams[number].last_departure
        trips.streams[number].departure_before = trips.first_streams[number].departure_before
    for index in range(len(world.buses)):
        plan = trips.bus_plans[index]
        world.buses[index].joining = False
        if math.isnan(plan.distance):
            go_away(world, index, plan.first_call, 0.0)
        else:
            head_for(world, world.buses[index], plan.first_call)
            draw_pace(world, index)
            drive(world, index, trips.calls[plan.first_call - 1].stop, plan.distance)
