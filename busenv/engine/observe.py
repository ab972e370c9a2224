"""Computing observations from the state, without changing it."""

from __future__ import annotations

import numpy as np

from busenv.engine import loop_or_trips as service
from busenv.engine.jit import part, separate
from busenv.engine.layout import NEVER, NOBODY, Record, Records, World
from busenv.engine.riders import train_riders_wait
from busenv.engine.status import HELD, is_on_a_link, stands
from busenv.features import BOUND, N_FEATURES, Feature

_BOUND = np.float32(BOUND)


@part
def _queue(world: World, index: int) -> float:
    stop: Record = world.stops[index]
    queue = stop.queue + (stop.inflow - stop.boarding) * (world.env.time - stop.updated)
    return float(max(queue, 0.0) * world.sites[index].per_queue)


@part
def _see_self(world: World, bus: Record, standing: bool, drive: float, view: Records) -> None:
    route, site, stop = world.route, world.sites[bus.stop], world.stops[bus.stop]
    now, per_headway = world.env.time, route.per_headway
    taken = bus.intake * (now - stop.updated)
    room = bus.room - taken
    if is_on_a_link(bus.status) or bus.passing:
        room = min(route.capacity - bus.load, site.boarding_limit)
    view[Feature.STOP.value] = bus.stop / len(world.stops)
    view[Feature.STANDING.value] = standing
    view[Feature.READY.value] = bus.status == HELD
    view[Feature.DRIVE.value] = drive * route.per_loop
    view[Feature.LOAD.value] = (bus.load + taken) * route.per_load
    view[Feature.ROOM.value] = min(max(room, 0.0) * route.per_load, 1.0)
    view[Feature.QUEUE.value] = _queue(world, bus.stop)
    view[Feature.COMPANY.value] = (stop.standing - standing) * (1.0 / len(world.buses))
    view[Feature.DWELL.value] = max(now - bus.arrives_at, 0.0) * per_headway
    view[Feature.HELD_FOR.value] = max(now - bus.ready_at, 0.0) * standing * per_headway
    view[Feature.WAITING.value] = (world.env.arrived - world.env.boarded) * route.per_waiting
    view[Feature.CLOCK.value] = now * route.per_episode
    view[Feature.TIMETABLE.value] = bus.timetable * route.per_episode


@part
def _see_trains(
    world: World, bus: Record, standing: bool, station: int, way: float, view: Records
) -> None:
    train_in, queue, per_loop = NEVER, 0.0, world.route.per_loop
    if station > NOBODY:
        train_in = world.stops[station].train_due - world.env.time
        queue = _queue(world, station)
    met = bus.met_train if standing else train_riders_wait(world.stops[bus.stop])
    view[Feature.AT_STATION.value] = station == bus.stop
    view[Feature.MET_TRAIN.value] = met
    view[Feature.TRAIN_IN.value] = train_in * per_loop
    view[Feature.TRAIN_SLACK.value] = (train_in - way) * per_loop
    view[Feature.STATION_QUEUE.value] = queue


@separate
def observe(world: World, out: Records) -> None:
    """Write the asking bus's view or, on the clock, every bus's view and then every queue."""
    first, count = (world.env.asked, 1) if world.route.event_driven else (0, len(world.buses))
    for row in range(count):
        bus, view = world.buses[first + row], out[row * N_FEATURES :]
        standing = stands(bus.status)
        drive, station, onward = service.see_position(world, first + row, view)
        _see_self(world, bus, standing, drive, view)
        _see_trains(world, bus, standing, station, drive + onward, view)
    for index in range(len(out) - count * N_FEATURES):
        out[count * N_FEATURES + index] = _queue(world, index)


@part
def bound(observations: Records, first: int, beyond: int) -> None:
    """Clip what `observe` wrote. Vector instructions do so best for many rows, a little later."""
    values, width = observations.flat, observations.shape[1]
    for index in range(first * width, beyond * width):
        values[index] = max(min(values[index], _BOUND), -_BOUND)
