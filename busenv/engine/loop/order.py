"""The running order: which bus is ahead of which, and how far."""

from __future__ import annotations

import numpy as np

from busenv.engine.driving import distance_left
from busenv.engine.jit import optional, part
from busenv.engine.layout import Record, World
from busenv.engine.status import OUT, is_on_a_link


@part
def add_laps(world: World, bus: Record, laps: int) -> None:
    """Call it also when a bus's stop changes."""
    bus.laps += laps
    bus.reach = bus.laps * world.route.loop_time + world.sites[bus.stop].position


@part
def odometer(world: World, bus: Record, now: float) -> float:
    return float(bus.reach - distance_left(world, bus, now))


@optional(False)
def _is_out(world: World, bus: Record) -> bool:
    return bool(bus.status == OUT)


@part
def follower(world: World, bus: Record) -> tuple[int, int]:
    """The next bus behind that is in service, and the laps to add to the way from it."""
    buses, place, laps = world.buses, int(bus.place), 0
    while True:
        laps, place = laps + (place == 0), place + (place == 0) * len(buses) - 1
        if not _is_out(world, buses[buses[np.uint32(place)].holder]) or place == bus.place:
            return buses[np.uint32(place)].holder, laps


@part
def gap_behind(world: World, bus: Record, now: float) -> float:
    """The driving time to a bus from the one that follows it."""
    other, laps = follower(world, bus)
    gap = odometer(world, bus, now) - odometer(world, world.buses[other], now)
    return float(max(gap + laps * world.route.loop_time, 0.0))


@part
def gap_ahead(world: World, bus: Record, now: float) -> float:
    """Likewise from a bus to the one that it follows."""
    buses, place, laps = world.buses, int(bus.place), 0
    while True:
        in_front = place == len(buses) - 1
        laps, place = laps + in_front, (place + 1) * (not in_front)
        leader = buses[buses[np.uint32(place)].holder]
        if not _is_out(world, leader) or place == bus.place:
            gap = odometer(world, leader, now) - odometer(world, bus, now)
            return float(max(gap + laps * world.route.loop_time, 0.0))


@part
def _legs(world: World, bus: Record, extra_laps: int) -> int:
    return int(
        2 * ((bus.laps + extra_laps) * len(world.stops) + bus.stop) + (not is_on_a_link(bus.status))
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
