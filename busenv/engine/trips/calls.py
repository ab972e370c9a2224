"""From call to call along a trip, and from one trip to the next."""

from __future__ import annotations

from busenv.engine import draws
from busenv.engine.driving import distance_left, draw_pace, drive, expect_bus
from busenv.engine.jit import optional, part
from busenv.engine.layout import NEVER, NOBODY, Record, World
from busenv.engine.record import record_bus
from busenv.engine.riders import seat
from busenv.engine.status import AWAY, OUT, is_away, stands
from busenv.scenario.streams import ANY_LINE, OWN_LINE

_LOOK_AROUND = 3  # how many planned calls before and after its own may bring the next bus


@part
def head_for(world: World, bus: Record, number: int) -> None:
    call = world.trips.calls[number]
    bus.call, bus.stop, bus.alights = number, call.stop, call.place
    bus.timetable = call.shown_arrival


@part
def go_away(world: World, index: int, number: int, earliest: float) -> None:
    """Take a bus off the route until it pulls in for call `number`, which may be NOBODY."""
    route, bus = world.route, world.buses[index]
    bus.status, bus.open, bus.intake, bus.room, bus.speed = AWAY, False, 0.0, 0.0, 1.0
    if number == NOBODY:
        bus.call, bus.arrives_at = NOBODY, NEVER
        record_bus(world, index, world.env.time)
        return
    head_for(world, bus, number)
    bus.joining = True
    draw_pace(world, index)
    delay = route.dispatch_mean
    if route.dispatch_sd > 0.0:
        call = world.trips.calls[number]
        luck = draws.normal(world.env.key, draws.DISPATCH, 0, call.trip)
        delay += route.dispatch_sd * call.dispatch_spread * luck
    bus.arrives_at = max(world.trips.calls[number].arrival + delay, earliest)
    bus.links, bus.rested_at = bus.links + 1, earliest
    expect_bus(world, index)


@part
def dispatch_again(world: World, index: int) -> None:
    env, route, bus = world.env, world.route, world.buses[index]
    if bus.call == NOBODY:
        return
    call = world.trips.calls[bus.call]
    mean, spread = call.arrival + route.dispatch_mean, route.dispatch_sd * call.dispatch_spread
    if spread > 0.0:
        if bus.rested_at > env.time:
            luck = draws.normal(env.key, draws.DISPATCH, index, draws.AGAIN)
            bus.arrives_at = max(mean + spread * luck, bus.rested_at)
        else:
            bus.arrives_at = draws.still_to_come(env, draws.DISPATCH, index, mean, spread)
    expect_bus(world, index)


@part
def link_start(world: World, bus: Record) -> int:
    return int(world.trips.calls[bus.call - 1].stop)


@part
def stop_ahead(world: World, bus: Record, further: int) -> tuple[float, int, bool]:
    call = world.trips.calls[bus.call + further]
    return call.staying, int(call.place), call.last


@part
def reach_stop(world: World, stop: Record, index: int) -> None:
    bus, trips, now = world.buses[index], world.trips, world.env.time
    call = trips.calls[bus.call]
    # One that has turned short joins its trip as if it started there.
    bus.free_at = call.departure if bus.joining and call.place > 0 else call.free_at
    bus.joining = False
    bus.queues = call.offers
    for slot in range(call.offers):
        intake = trips.intakes[index, slot]
        intake.boarded, intake.queue = 0.0, trips.offers[call.first_offer + slot]
    if call.last:  # there is no departure to hold
        bus.obeys = bus.undecided = False
    else:
        stream = trips.streams[trips.neighbours[bus.call, ANY_LINE].stream]
        bus.headway_ahead, stream.last_arrival = now - stream.last_arrival, now


@part
def move_on(world: World, stop: Record, index: int) -> None:
    bus, trips = world.buses[index], world.trips
    call = trips.calls[bus.call]
    if call.last:
        go_away(world, index, call.next, world.env.time + call.turn)
        return
    for kind in range(2 * bus.serves):  # of any line, and of its own
        stream = trips.streams[trips.neighbours[bus.call, kind].stream]
        stream.departure_before, stream.last_departure = stream.last_departure, world.env.time
    for slot in range(call.offers):
        offer, amount = call.first_offer + slot, trips.intakes[index, slot].boarded
        if amount > 0.0:
            seat(
                world, index, offer, amount, trips.queues[trips.offers[offer]], trips.offers[offer]
            )
    head_for(world, bus, call.next)
    drive(world, index, call.stop, call.drive)


@part
def way_to_stop(world: World, bus: Record) -> float:
    """How long a bus is expected to take to its stop. Nobody sees a dispatch delay coming."""
    if is_away(bus.status):
        return float(max(world.trips.calls[bus.call].arrival - world.env.time, 0.0))
    return distance_left(world, bus, world.env.time)


@optional(False)
def _leaves_out(world: World, index: int, number: int) -> bool:
    """Whether a bus is known not to take passengers at one of its calls, or may well not."""
    bus, trouble = world.buses[index], world.disruption.buses[index]
    broken = bus.status == OUT or trouble.out_for > 0.0
    return bool(
        broken or number < trouble.boards_from or trouble.turn_at <= number < trouble.turn_to
    )


@part
def expected_at(world: World, number: int, asker: Record) -> float:
    """When the bus of a call should be at its stop, by its lateness now. NEVER if it is ahead."""
    calls, now = world.trips.calls, world.env.time
    bus = world.buses[calls[number].bus]
    if bus.call == NOBODY or bus.call > number or _leaves_out(world, calls[number].bus, number):
        return NEVER
    at, lateness = calls[bus.call], 0.0
    if not stands(bus.status):
        lateness = now + way_to_stop(world, bus) - at.arrival
    elif bus.call == number:
        behind = stands(asker.status) and bus.arrives_at >= asker.arrives_at
        return float(max(now, bus.free_at)) if behind or bus.free_at > now else NEVER
    else:
        lateness = max(
            max(bus.arrives_at - at.arrival, now - at.departure), bus.free_at - at.departure
        )
    if at.trip != calls[number].trip:
        lateness = max(lateness - (calls[number].spare - at.spare), 0.0)
    return float(max(calls[number].arrival + lateness, now))


@optional(False)
def _is_missed(world: World, time: float) -> bool:
    """With incidents or orders, any number of the next calls may have no bus."""
    return time == NEVER and world.env.missed_calls > 0.0


@part
def time_to_follower(world: World, bus: Record, kind: int) -> float:
    """From when a bus is at its stop until the next of its stream is expected. 0 if none is."""
    neighbours, own = world.trips.neighbours, world.env.time + way_to_stop(world, bus)
    first, number = NEVER, neighbours[bus.call, kind].before
    for _ in range(_LOOK_AROUND):  # buses that it has overtaken
        time = NEVER if number == NOBODY else expected_at(world, number, bus)
        if time == NEVER:
            break
        first, number = min(first, time) if time >= own else first, neighbours[number, kind].before
    number = neighbours[bus.call, kind].after
    tries = _LOOK_AROUND
    while tries > 0 and number != NOBODY and world.trips.calls[number].arrival < first:
        time = expected_at(world, number, bus)
        tries -= 1 - _is_missed(world, time)
        first, number = min(first, time) if time >= own else first, neighbours[number, kind].after
    return float(first - own) if first < NEVER else 0.0


@part
def look_behind(world: World, index: int) -> None:
    bus = world.buses[index]
    bus.next_bus = time_to_follower(world, bus, ANY_LINE)
    bus.gap_behind = time_to_follower(world, bus, OWN_LINE)
