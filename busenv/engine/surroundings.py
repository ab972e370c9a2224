"""What a dispatcher knows of the bus that is asked beyond its standard view. Times are from now."""

from __future__ import annotations

from busenv.engine.jit import either, part
from busenv.engine.layout import NEVER, NOBODY, Record, World, record_type
from busenv.engine.loop.order import follower, odometer
from busenv.engine.status import TURNING, stands
from busenv.engine.trips.calls import expected_at
from busenv.scenario.streams import OWN_LINE

_BEFORE, _AFTER = 3, 6  # how many planned calls round its own may bring the next two buses

AROUND = record_type(  # `features.DispatchFeature` explains them
    progress="f8",
    late="f8",
    second_ahead="f8",
    first_behind="f8",  # this and the next are NEVER where no bus is expected
    second_behind="f8",
    first_load="f8",
    second_load="f8",
    next_trip_late="f8",
    to_turn="f8",
    put_off="f8",
    turn_saves="f8",
    join_late="f8",
    other_ahead="f8",
    other_behind="f8",
    turn_cuts="f8",
    place="i8",  # its call, or on a loop its stop
    can_set_down="?",
    can_turn="?",
    turning="?",
)


@part
def _load(world: World, bus: Record) -> float:
    stale = world.env.time - world.stops[bus.stop].updated
    return float(bus.load + bus.intake * stale * stands(bus.status))


@part
def _on_a_loop(world: World, bus: Record, around: Record) -> None:
    route, now, stop = world.route, world.env.time, world.stops[bus.stop]
    pace = route.headway * len(world.buses) / route.loop_time
    first, laps = follower(world, bus)
    second, more = follower(world, world.buses[first])
    here = odometer(world, bus, now) + laps * route.loop_time
    around.first_behind = pace * max(here - odometer(world, world.buses[first], now), 0.0)
    here += more * route.loop_time
    around.second_behind = pace * max(here - odometer(world, world.buses[second], now), 0.0)
    around.first_load = _load(world, world.buses[first])
    around.second_load = _load(world, world.buses[second])
    around.place, around.progress = bus.stop, world.sites[bus.stop].position * route.per_loop
    around.second_ahead = now - stop.departure_before


@part
def _first_near(world: World, number: int) -> int:
    """The earliest planned call of the same stream whose bus may still be to come."""
    neighbours = world.trips.neighbours
    for _ in range(_BEFORE):
        if neighbours[number, OWN_LINE].before > NOBODY:
            number = neighbours[number, OWN_LINE].before
    return number


@part
def _see_followers(world: World, bus: Record, around: Record) -> None:
    trips, now, number = world.trips, world.env.time, _first_near(world, bus.call)
    for _ in range(_BEFORE + _AFTER):
        if number == NOBODY or trips.calls[number].arrival - now > around.second_behind:
            break
        wait = NEVER if number == bus.call else expected_at(world, number, bus) - now
        if wait < around.second_behind:
            around.second_behind = wait
            around.second_load = _load(world, world.buses[trips.calls[number].bus])
        if wait < around.first_behind:
            around.first_behind, around.second_behind = wait, around.first_behind
            around.first_load, around.second_load = around.second_load, around.first_load
        number = trips.neighbours[number, OWN_LINE].after


@part
def _see_turn(world: World, bus: Record, around: Record) -> None:
    trips, now = world.trips, world.env.time
    call = trips.calls[bus.call]
    joined, around.put_off = trips.calls[call.turn_to], _load(world, bus)
    for number in range(bus.call + 1, call.turn_at + 1):
        around.put_off *= trips.calls[number].staying
    around.to_turn = trips.calls[call.turn_at].departure - call.departure
    around.turn_cuts = trips.calls[bus.call + call.to_go].departure - call.departure
    around.turn_cuts += joined.departure - trips.calls[call.turn_to - joined.place].departure
    around.turn_cuts -= around.to_turn
    around.join_late = max(now + around.to_turn + call.turn_time - joined.departure, 0.0)
    around.turn_saves = max(around.next_trip_late, 0.0) - around.join_late
    then, number = joined.departure + around.join_late, _first_near(world, call.turn_to)
    last = trips.streams[trips.neighbours[number, OWN_LINE].stream].last_departure
    around.other_ahead, around.other_behind = then - last, NEVER
    for _ in range(_BEFORE + _AFTER):
        if number == NOBODY:
            break
        time = NEVER if number == call.turn_to else expected_at(world, number, bus)
        if time <= then:
            around.other_ahead = min(around.other_ahead, then - time)
        else:
            around.other_behind = min(around.other_behind, time - then)
        number = trips.neighbours[number, OWN_LINE].after


@part
def _on_a_trip(world: World, bus: Record, around: Record) -> None:
    trips, now = world.trips, world.env.time
    around.place = max(bus.call, 0)
    if bus.call == NOBODY or trips.calls[bus.call].last:
        return
    call = trips.calls[bus.call]
    last, stream = trips.calls[bus.call + call.to_go], trips.neighbours[bus.call, OWN_LINE].stream
    around.progress, around.late = call.progress, now - call.departure
    around.second_ahead = now - trips.streams[stream].departure_before
    around.next_trip_late = -NEVER
    if last.next > NOBODY:
        around.next_trip_late = around.late - (trips.calls[last.next].spare - call.spare)
    _see_followers(world, bus, around)
    if around.can_turn:
        _see_turn(world, bus, around)


_see = either(_on_a_loop, _on_a_trip)


@part
def survey(world: World, around: Record) -> None:
    """Fill an `AROUND` record."""
    env = world.env
    bus, asking = world.buses[env.asked], env.asking > NOBODY
    around.can_set_down, around.can_turn = env.can_set_down and asking, env.can_turn and asking
    around.turning = bus.orders & TURNING != 0
    around.first_behind = around.second_behind = NEVER
    around.progress = around.late = around.second_ahead = around.next_trip_late = 0.0
    around.first_load = around.second_load = around.to_turn = around.put_off = around.turn_cuts = (
        0.0
    )
    around.turn_saves = around.join_late = around.other_ahead = around.other_behind = 0.0
    _see(world, bus, around)
