"""A bus on its way to a stop."""

from __future__ import annotations

import math

from busenv.engine import draws
from busenv.engine.agenda import due_at, schedule
from busenv.engine.disruption import fate
from busenv.engine.jit import part
from busenv.engine.layout import NOBODY, Record, World
from busenv.engine.record import record_bus
from busenv.engine.status import DRIVING

MOST_RECOVERY = 0.25  # of a link's time


@part
def distance_left(world: World, bus: Record, now: float) -> float:
    """The mean driving time from a bus to its stop; zero when it stands there."""
    return float(max(bus.arrives_at - now, 0.0) * bus.speed + fate.way_stuck(world, bus))


@part
def draw_pace(world: World, index: int) -> None:
    """How much longer than usual the bus takes on its next trip or lap: lognormal, with mean 1."""
    bus, sigma = world.buses[index], world.route.pace_sigma
    bus.pace = 1.0
    if sigma > 0.0:
        luck = draws.normal(world.env.key, draws.PACE, index, bus.links)
        bus.pace = math.exp(sigma * (luck - 0.5 * sigma))


@part
def slowness(world: World) -> float:
    """The link profile's factor now."""
    env, pair = world.env, world.route.link_profile + 2 * world.env.link_step
    while world.table[pair + 2] <= env.time + world.route.tie:
        env.link_step += 1
        pair += 2
    return float(world.table[pair + 1])


@part
def _varied(world: World, bus: Record, distance: float) -> float:
    """The factor on a link's time from the time of day, the trip's pace and its lateness."""
    factor, effort = slowness(world), 0.0
    if bus.links > 0 and distance > 0.0:  # on its first link a bus is on time
        usual = factor * distance / bus.speed
        effort = world.route.recovery * (world.env.time + usual - bus.timetable) / usual
    return float(factor * bus.pace * (1.0 - max(min(effort, MOST_RECOVERY), -MOST_RECOVERY)))


@part
def expect_bus(world: World, index: int) -> None:
    """Tell a bus's stop when it is due."""
    buses = world.buses
    bus = buses[index]
    stop = world.stops[bus.stop]
    before, after = stop.last_coming if stop.first_coming > NOBODY else NOBODY, NOBODY
    while before > NOBODY and buses[before].arrives_at > bus.arrives_at:
        before, after = NOBODY if before == stop.first_coming else buses[before].previous, before
    bus.next, bus.previous = after, before
    if after > NOBODY:
        buses[after].previous = index
    else:
        stop.last_coming = index
    if before > NOBODY:
        buses[before].next = index
    else:
        stop.first_coming = index
    if bus.arrives_at < due_at(world.agenda, bus.stop):
        schedule(world.agenda, bus.stop, bus.arrives_at)
    record_bus(world, index, world.env.time)


@part
def speed_up(world: World, index: int, factor: float) -> None:
    """Let a bus drive the rest of its link this many times as fast."""
    buses, now = world.buses, world.env.time
    bus = buses[index]
    stop = world.stops[bus.stop]
    before = NOBODY if index == stop.first_coming else bus.previous
    if before > NOBODY:
        buses[before].next = bus.next
    else:
        stop.first_coming = bus.next
    if bus.next > NOBODY:
        buses[bus.next].previous = before
    else:
        stop.last_coming = before
    bus.speed, bus.arrives_at = bus.speed * factor, now + (bus.arrives_at - now) / factor
    expect_bus(world, index)


@part
def drive(world: World, index: int, origin: int, distance: float) -> None:
    """Send a bus `distance` down the link from `origin` to its stop."""
    if fate.stalls(world, index, origin, distance):
        return
    bus, sigma = world.buses[index], world.sites[origin].link_sigma
    bus.speed = world.table[index]
    if world.route.links_vary:
        bus.speed /= _varied(world, bus, distance)
    if sigma > 0.0:
        luck = draws.normal(world.env.key, draws.LINK, index, bus.links)
        bus.speed *= math.exp(sigma * (0.5 * sigma - luck))  # a lognormal time with mean 1
    fate.slow_down(world, index, origin)
    bus.links += 1
    bus.status, bus.open, bus.intake = DRIVING, False, 0.0
    bus.arrives_at = world.env.time + distance / bus.speed
    expect_bus(world, index)
