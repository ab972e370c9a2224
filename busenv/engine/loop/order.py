"""The running order: which bus is ahead of which, and how far."""

from __future__ import annotations

from busenv.engine.driving import distance_left
from busenv.engine.jit import part
from busenv.engine.layout import DRIVING, Record, World


@part
def odometer(world: World, bus: Record, now: float) -> float:
    reached = bus.laps * world.route.loop_time + world.sites[bus.stop].position
    return float(reached - distance_left(bus, now))


@part
def gap_behind(world: World, place: int, now: float) -> float:
    """The driving time to the bus in `place` from the bus that follows it."""
    buses, at_rear = world.buses, place == 0
    follower = buses[buses[len(buses) - 1 if at_rear else place - 1].holder]
    gap = odometer(world, buses[buses[place].holder], now) - odometer(world, follower, now)
    return float(max(gap + at_rear * world.route.loop_time, 0.0))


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
        buses[other].laps += wraps
        bus.laps -= wraps
