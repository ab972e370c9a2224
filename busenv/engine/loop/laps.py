"""From stop to stop, round and round."""

from __future__ import annotations

from busenv.engine.driving import draw_pace, drive
from busenv.engine.jit import part
from busenv.engine.layout import Record, World
from busenv.engine.loop.order import add_laps, gap_behind, overtake
from busenv.engine.riders import seat


@part
def reach_stop(world: World, stop: Record, index: int) -> None:
    bus, now = world.buses[index], world.env.time
    bus.seated = 0.0
    bus.free_at = now + world.sites[bus.stop].layover
    if world.sites[bus.stop].all_alight:  # also if it is empty and passes the stop
        bus.pool = 0.0
    bus.headway_ahead, stop.last_arrival = now - stop.last_arrival, now
    overtake(world, index)


@part
def look_behind(world: World, index: int) -> None:
    bus = world.buses[index]
    bus.gap_behind = gap_behind(world, bus, world.env.time)


@part
def head_for_next(world: World, bus: Record, origin: int) -> None:
    wraps = origin + 1 == len(world.stops)
    bus.alights = bus.stop = 0 if wraps else origin + 1
    add_laps(world, bus, wraps)


@part
def move_on(world: World, stop: Record, index: int) -> None:
    bus = world.buses[index]
    origin, site = bus.stop, world.sites[bus.stop]
    if bus.serves:
        stop.departure_before, stop.last_departure = stop.last_departure, world.env.time
    bus.timetable += site.planned_leg
    fresh = bus.boarded - bus.seated
    bus.pool += fresh * site.per_attraction_ahead
    if len(world.shares) > 0:
        seat(world, index, origin, fresh, stop, origin)
    if world.route.links_vary and origin == 0:
        draw_pace(world, index)
    head_for_next(world, bus, origin)
    drive(world, index, origin, site.link_time)
    overtake(world, index)


@part
def link_start(world: World, bus: Record) -> int:
    return int((bus.stop - 1) % len(world.stops))


@part
def dispatch_again(world: World, index: int) -> None:
    """No bus leaves a loop."""


@part
def stop_ahead(world: World, bus: Record, further: int) -> tuple[float, int, bool]:
    """The share who stay on at the stop `further` on, its column of riders, and if it is last."""
    stop = (bus.stop + further) % len(world.stops)
    return world.sites[stop].staying, stop, further >= len(world.stops) - 1
