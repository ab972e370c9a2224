"""A bus reaching a stop, leaving it, and driving to the next."""

from __future__ import annotations

import math

from busenv.engine import draws
from busenv.engine.agenda import due_at, schedule
from busenv.engine.jit import part
from busenv.engine.layout import DRIVING, NEVER, NOBODY, UNLOADING, Loop, Record
from busenv.engine.order import overtake
from busenv.engine.record import record_bus

NEGLIGIBLE = 1e-9  # fewer passengers than this are rounding error


@part
def train_riders_wait(stop: Record) -> bool:
    """Whether anybody who came by train is still in the queue."""
    return bool(stop.last_train_rider - (stop.arrived - stop.queue) > 1e-6)


@part
def _alight(loop: Loop, index: int) -> float:
    bus = loop.buses[index]
    site = loop.sites[bus.stop]
    if len(loop.shares) > 0:
        leaving = loop.riders[index, bus.stop]
        loop.riders[index, bus.stop] = 0.0
    elif site.all_alight:
        leaving, bus.pool = bus.load, 0.0
    else:
        leaving = bus.pool * site.attraction
    if leaving > bus.load - NEGLIGIBLE:
        leaving = bus.load
    bus.load -= leaving
    return float(leaving)


@part
def _choose_destinations(loop: Loop, index: int) -> None:
    bus = loop.buses[index]
    bus.pool += bus.boarded * loop.sites[bus.stop].per_attraction_ahead
    for destination in range(len(loop.shares)):
        loop.riders[index, destination] += bus.boarded * loop.shares[bus.stop, destination]


@part
def arrive(loop: Loop, stop: Record) -> None:
    """Move the first bus on the link into the stop, and let its riders off."""
    route, now, index = loop.route, loop.env.time, stop.first_coming
    bus = loop.buses[index]
    stop.first_coming, bus.next = bus.next, NOBODY
    if stop.first_here == NOBODY:
        stop.first_here = index
    else:
        loop.buses[stop.last_here].next = index
    stop.last_here = index
    stop.standing += 1

    bus.status, bus.arrives_at = UNLOADING, now
    bus.alighted, bus.boarded = _alight(loop, index), 0.0
    bus.room = min(route.capacity - bus.load, loop.sites[bus.stop].boarding_limit)
    bus.opens_at = now + route.door_time + bus.alighted * route.alighting_time
    bus.ready_at = NEVER
    bus.met_train = train_riders_wait(stop)
    bus.headway_ahead, stop.last_arrival = now - stop.last_arrival, now
    if route.event_driven:
        bus.undecided, bus.hold_until = True, -NEVER
    overtake(loop, index)


@part
def drive(loop: Loop, index: int, origin: int, distance: float) -> None:
    """Send a bus `distance` down the link from `origin`, and tell the next stop when it is due."""
    buses, sigma = loop.buses, loop.sites[origin].link_sigma
    bus = buses[index]
    bus.speed = loop.table[index]
    if sigma > 0.0:
        luck = draws.normal(loop.env.key, draws.LINK, index, bus.links)
        bus.speed *= math.exp(sigma * (0.5 * sigma - luck))  # a lognormal time with mean 1
    bus.links += 1
    bus.status, bus.open, bus.intake = DRIVING, False, 0.0
    bus.arrives_at = loop.env.time + distance / bus.speed
    bus.stop = origin + 1
    if bus.stop == len(loop.stops):
        bus.stop = 0
        bus.laps += 1

    stop = loop.stops[bus.stop]
    before, after = NOBODY, stop.first_coming
    if after != NOBODY and buses[stop.last_coming].arrives_at <= bus.arrives_at:
        before, after = stop.last_coming, NOBODY
    while after != NOBODY and buses[after].arrives_at <= bus.arrives_at:
        before, after = after, buses[after].next
    bus.next = after
    if after == NOBODY:
        stop.last_coming = index
    if before == NOBODY:
        stop.first_coming = index
    else:
        buses[before].next = index
    if bus.arrives_at < due_at(loop.agenda, bus.stop):
        schedule(loop.agenda, bus.stop, bus.arrives_at)
    record_bus(loop, index, loop.env.time)


@part
def depart(loop: Loop, index: int, before: int) -> None:
    """Take a bus, which follows `before` in its stop's list, out onto the next link."""
    bus = loop.buses[index]
    site, stop = loop.sites[bus.stop], loop.stops[bus.stop]
    if before == NOBODY:
        stop.first_here = bus.next
    else:
        loop.buses[before].next = bus.next
    if bus.next == NOBODY:
        stop.last_here = before
    stop.standing -= 1
    stop.last_departure = loop.env.time
    bus.timetable += site.planned_leg
    _choose_destinations(loop, index)
    drive(loop, index, bus.stop, site.link_time)
    overtake(loop, index)
