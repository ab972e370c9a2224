"""Time 0 of a timetable: the trips under way are at their planned places, and people wait."""

from __future__ import annotations

import math

import numpy as np

from busenv.engine import draws
from busenv.engine.driving import draw_pace, drive
from busenv.engine.jit import part
from busenv.engine.layout import NEVER, NOBODY, World
from busenv.engine.trips.calls import go_away, head_for
from busenv.engine.trips.queues import record_boarding


@part
def open_queues(world: World) -> None:
    """Each holds those who came since its last planned bus."""
    trips, env = world.trips, world.env
    for stop in world.stops:
        stop.offered = stop.offering = stop.open_share = 0.0
        stop.first_queue = stop.queues = 0
    for number in range(len(trips.queues) - 1, -1, -1):
        queue, plan = trips.queues[number], trips.queue_plans[number]
        stop, depth = world.stops[plan.stop], plan.waiting
        if world.route.poisson:  # whole passengers, as many on average
            depth = np.floor(depth + draws.uniform(env.key, draws.WAITING, plan.stop, 0))
        queue.head, queue.end = -depth, NEVER
        queue.last_left_behind = queue.last_refused = -NEVER
        queue.share, queue.outflow, queue.span, queue.seated = plan.share, 0.0, 0.0, 0.0
        stop.first_queue, stop.queues = number, stop.queues + 1
        stop.open_share += plan.share * (plan.closes > world.route.tie)
        stop.queue += plan.share * depth
        stop.arrived += plan.share * depth
        env.arrived += plan.share * depth
        record_boarding(world, number, NOBODY, 0.0, -plan.share * depth)


@part
def place_buses(world: World) -> None:
    trips = world.trips
    for number in range(len(trips.streams)):
        trips.streams[number].last_arrival = trips.first_streams[number].last_arrival
        trips.streams[number].last_departure = trips.first_streams[number].last_departure
    for index in range(len(world.buses)):
        plan = trips.bus_plans[index]
        if math.isnan(plan.distance):
            go_away(world, index, plan.first_call, 0.0)
        else:
            head_for(world, world.buses[index], plan.first_call)
            draw_pace(world, index)
            drive(world, index, trips.calls[plan.first_call - 1].stop, plan.distance)
