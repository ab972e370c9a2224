"""Putting the fleet on the loop at time 0."""

from __future__ import annotations

import math

from busenv.engine import draws
from busenv.engine.driving import distance_left, draw_pace, drive
from busenv.engine.jit import part
from busenv.engine.layout import NOBODY, World
from busenv.engine.loop.laps import head_for_next
from busenv.engine.loop.order import odometer


@part
def _place_bus(world: World, index: int) -> None:
    route, sites, bus = world.route, world.sites, world.buses[index]
    position, bus.chosen_position = bus.chosen_position, math.nan
    if math.isnan(position):
        position = route.loop_time * index / len(world.buses)
        if route.random_start:
            position = route.loop_time * draws.uniform(world.env.key, draws.POSITION, index, 0)
    if position <= route.tie:
        position = route.loop_time  # arriving at the first stop
    origin, beyond = 0, len(sites)
    while beyond - origin > 1:
        middle = (origin + beyond) // 2
        if sites[middle].position < position - route.tie:
            origin = middle
        else:
            beyond = middle
    bus.laps = 0
    draw_pace(world, index)
    head_for_next(world, bus, origin)
    drive(world, index, origin, max(sites[origin].position + sites[origin].link_time - position, 0))


@part
def _line_up(world: World) -> None:
    """Give the buses their running order, and the stops the history of a fleet in motion."""
    route, buses, n_stops = world.route, world.buses, len(world.stops)
    place = len(buses)
    for step in range(n_stops):
        coming = world.stops[(n_stops - step) % n_stops].first_coming
        while coming > NOBODY:
            place -= 1
            buses[coming].place, buses[place].holder = place, coming
            coming = buses[coming].next

    pace = route.headway * len(buses) / route.loop_time  # time to cover a unit of driving time
    for index in range(n_stops):
        while place < len(buses):
            bus = buses[buses[place].holder]
            if bus.laps * n_stops + bus.stop > index:
                break
            place += 1
        past = odometer(world, buses[buses[place % len(buses)].holder], 0.0)
        past += route.loop_time * (place // len(buses)) - world.sites[index].position
        world.stops[index].last_arrival = world.stops[index].last_departure = -past * pace
        world.stops[index].departure_before = -past * pace - route.headway


@part
def _write_timetable(world: World) -> None:
    """Space the buses' planned arrivals evenly, with the fleet on time on average."""
    route, earliness = world.route, 0.0
    for bus in world.buses:
        planned = (
            bus.laps * route.headway * len(world.buses) + world.sites[bus.stop].planned_arrival
        )
        bus.timetable = planned - bus.place * route.headway
        earliness += (bus.timetable - distance_left(world, bus, 0.0)) / len(world.buses)
    for bus in world.buses:
        bus.timetable -= earliness


@part
def open_queues(world: World) -> None:
    """They start empty."""


@part
def place_buses(world: World) -> None:
    for index in range(len(world.buses)):
        _place_bus(world, index)
    _line_up(world)
    _write_timetable(world)
