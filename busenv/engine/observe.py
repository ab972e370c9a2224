"""Computing observations from the state, without changing it."""

from __future__ import annotations

from busenv.engine.angles import sin_cos
from busenv.engine.jit import part
from busenv.engine.layout import DRIVING, HELD, NEVER, NOBODY, Loop, Record, Records
from busenv.engine.movement import train_riders_wait
from busenv.engine.order import distance_left, gap_behind
from busenv.features import BOUND, N_FEATURES, Feature


@part
def _clip(value: float) -> float:
    return max(min(value, BOUND), -BOUND)


@part
def _queue(loop: Loop, index: int) -> float:
    stop: Record = loop.stops[index]
    queue = stop.queue + (stop.inflow - stop.boarding) * (loop.env.time - stop.updated)
    return float(min(max(queue, 0.0) * loop.sites[index].per_queue, BOUND))


@part
def _see_self(loop: Loop, bus: Record, drive: float, view: Records) -> None:
    route, site, stop = loop.route, loop.sites[bus.stop], loop.stops[bus.stop]
    driving, per_bus = bus.status == DRIVING, 1.0 / len(loop.buses)
    sine, cosine = sin_cos((site.position - drive) * route.per_loop)
    taken = bus.intake * (loop.env.time - stop.updated)
    room = min(route.capacity - bus.load, site.boarding_limit) if driving else bus.room - taken
    not_first = stop.first_coming != NOBODY and loop.buses[stop.first_coming].place != bus.place
    view[Feature.STOP.value] = bus.stop / len(loop.stops)
    view[Feature.SIN.value] = sine
    view[Feature.COS.value] = cosine
    view[Feature.STANDING.value] = not driving
    view[Feature.READY.value] = bus.status == HELD
    view[Feature.DRIVE.value] = drive * route.per_loop
    view[Feature.LOAD.value] = min((bus.load + taken) * route.per_load, BOUND)
    view[Feature.ROOM.value] = min(max(room, 0.0) * route.per_load, 1.0)
    view[Feature.QUEUE.value] = _queue(loop, bus.stop)
    view[Feature.COMPANY.value] = (stop.standing - (not driving)) * per_bus
    view[Feature.RANK.value] = (stop.standing + not_first if driving else bus.rank) * per_bus


@part
def _see_trains(loop: Loop, bus: Record, drive: float, view: Records) -> None:
    site, per_loop = loop.sites[bus.stop], loop.route.per_loop
    train_in, queue = NEVER, 0.0
    if site.station != NOBODY:
        train_in = loop.stops[site.station].train_due - loop.env.time
        queue = _queue(loop, site.station)
    met = train_riders_wait(loop.stops[bus.stop]) if bus.status == DRIVING else bus.met_train
    view[Feature.AT_STATION.value] = site.station == bus.stop
    view[Feature.MET_TRAIN.value] = met
    view[Feature.TRAIN_IN.value] = _clip(train_in * per_loop)
    view[Feature.TRAIN_SLACK.value] = _clip((train_in - drive - site.to_station) * per_loop)
    view[Feature.STATION_QUEUE.value] = queue


@part
def _see_spacing(loop: Loop, bus: Record, drive: float, view: Records) -> None:
    route, env, stop, fleet = loop.route, loop.env, loop.stops[bus.stop], len(loop.buses)
    now, driving, per_headway = env.time, bus.status == DRIVING, route.per_headway
    was_ready = not driving and bus.ready_at < NEVER
    headway = now + drive - stop.last_arrival if driving else bus.headway_ahead
    ahead = gap_behind(loop, 0 if bus.place == fleet - 1 else bus.place + 1, now)
    behind = bus.gap_behind if was_ready else gap_behind(loop, bus.place, now)
    view[Feature.SINCE_DEPARTURE.value] = min((now - stop.last_departure) * per_headway, BOUND)
    view[Feature.HEADWAY_AHEAD.value] = min(headway * per_headway, BOUND)
    view[Feature.GAP_AHEAD.value] = min(ahead * fleet * route.per_loop, BOUND)
    view[Feature.GAP_BEHIND.value] = min(behind * fleet * route.per_loop, BOUND)
    view[Feature.DWELL.value] = min(max(now - bus.arrives_at, 0.0) * per_headway, BOUND)
    view[Feature.HELD_FOR.value] = min(
        max(now - bus.ready_at, 0.0) * was_ready * per_headway, BOUND
    )
    view[Feature.WAITING.value] = _clip((env.arrived - env.boarded) * route.per_waiting)
    view[Feature.CLOCK.value] = now * route.per_episode
    view[Feature.TIMETABLE.value] = _clip(bus.timetable * route.per_episode)


@part
def observe(loop: Loop, out: Records) -> None:
    """Write the asking bus's view or, on the clock, every bus's view and then every queue."""
    first, count = (loop.env.asked, 1) if loop.route.event_driven else (0, len(loop.buses))
    for row in range(count):
        bus, view = loop.buses[first + row], out[row * N_FEATURES :]
        drive = distance_left(bus, loop.env.time)
        _see_self(loop, bus, drive, view)
        _see_trains(loop, bus, drive, view)
        _see_spacing(loop, bus, drive, view)
    for index in range(len(out) - count * N_FEATURES):
        out[count * N_FEATURES + index] = _queue(loop, index)
