"""The running order: which bus is ahead of which, and how far."""

from __future__ import annotations

from busenv.engine.driving import distance_left
from busenv.engine.jit import part
from busenv.engine.layout import Record, World
from busenv.engine.status import DRIVING


@part
def add_laps(world: World, bus: Record, laps: int) -> None:
    """Call it also when a bus's stop changes."""
    bus.laps += laps
    bus.reach = bus.laps * world.route.loop_time + world.sites[bus.stop].position


@part
def odometer(bus: Record, now: float) -> float:
    return float(bus.reach - distance_left(bus, now))


@part
def gap_behind(world: World, bus: Record, now: float) -> float:
    """The driving time to a bus from the one that follows it."""
    buses, at_rear = world.buses, bus.place == 0
    follower = buses[buses[bus.place + at_rear * len(buses) - 1].holder]
    gap = odometer(bus, now) - odometer(follower, now)
    return float(max(gap + at_rear * world.route.loop_time, 0.0))


@part
def gap_ahead(world: World, bus: Record, now: float) -> float:
    """Likewise from a bus to the one that it follows."""
    buses, in_front = world.buses, bus.place == len(world.buses) - 1
    leader = buses[buses[(bus.place + 1) * (not in_front)].holder]
    gap = odometer(leader, now) - odometer(bus, now)
    return float(max(gap + in_front * world.route.loop_time, 0.0))


@part
def _legs(world: World, bus: Record, extra_laps: int) -> int:
    return int(
        2 * ((bus.laps + extra_laps) * len(world.stops) + bus.stop) + (bus.status != DRIVING)
    )


@part
def overtake(world: World, index: int) -> None:
    """Move a bus that has just arrived or left past those that it has got ahead of."""
    buses = world.buses
    bus = buses[index]
    while True:
        wraps = int(bus.place == len(buses) - 1)  # the rear bus is a lap ahead of the front one
        place = 0 if wraps else bus.place + 1
        other = buses[place].holder
        if _legs(world, buses[other], wraps) >= _legs(world, bus, 0):
            return
        buses[bus.place].holder, buses[place].holder = other, index
        buses[other].place, bus.place = bus.place, place
        add_laps(world, buses[other], wraps)
        add_laps(world, bus, -wraps)
