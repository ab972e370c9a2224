"""A bus reaching a stop, taking a berth, and leaving."""

from __future__ import annotations

from busenv.engine import draws, service
from busenv.engine.jit import part
from busenv.engine.layout import NEGLIGIBLE, NEVER, NOBODY, QUEUEING, Record, World
from busenv.engine.riders import alight, leaving, train_riders_wait


@part
def _has_no_business(world: World, stop: Record, index: int) -> bool:
    """Whether nobody would get on or off."""
    full = world.route.capacity - world.buses[index].load < NEGLIGIBLE
    boards = not full and service.somebody_waits(world, stop, index)
    return not boards and leaving(world, index) < NEGLIGIBLE


@part
def arrive(world: World, stop: Record) -> None:
    """Move the first bus on the way into the stop's line of buses."""
    route, now, index = world.route, world.env.time, stop.first_coming
    bus = world.buses[index]
    stop.first_coming, bus.next = bus.next, NOBODY
    if stop.first_here == NOBODY:
        stop.first_here = index
    else:
        world.buses[stop.last_here].next = index
    stop.last_here = index
    stop.standing += 1

    bus.status, bus.arrives_at, bus.docked, bus.busy = QUEUEING, now, False, False
    bus.alighted = bus.boarded = bus.room = 0.0
    bus.docked_at = bus.opens_at = bus.ready_at = NEVER
    bus.met_train = train_riders_wait(stop)
    bus.obeys = route.compliance == 1.0 or (
        draws.uniform(world.env.key, draws.OBEY, index, bus.links) < route.compliance
    )
    if route.event_driven:
        bus.undecided, bus.hold_until = True, -NEVER
    service.reach_stop(world, stop, index)
    if route.pass_empty_stops and bus.free_at <= now and _has_no_business(world, stop, index):
        bus.passing, bus.docked_at = True, now


@part
def dock(world: World, stop: Record, index: int) -> None:
    """Give a bus a berth, and let its riders off."""
    route, now, bus = world.route, world.env.time, world.buses[index]
    stop.docked += 1
    bus.docked, bus.docked_at = True, now
    alight(world, index)
    bus.room = min(route.capacity - bus.load, world.sites[bus.stop].boarding_limit)
    bus.opens_at = now + route.door_time + bus.alighted * route.alighting_time


@part
def depart(world: World, stop: Record, index: int, before: int) -> None:
    """Take a bus, which follows `before` in its stop's list, away from the stop."""
    bus = world.buses[index]
    if before == NOBODY:
        stop.first_here = bus.next
    else:
        world.buses[before].next = bus.next
    if bus.next == NOBODY:
        stop.last_here = before
    stop.standing -= 1
    stop.docked -= bus.docked
    bus.passing = False
    service.move_on(world, stop, index)
