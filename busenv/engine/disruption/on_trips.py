"""Incidents and orders on a timetable. The calls that a bus leaves out stay in the plan."""

from __future__ import annotations

from busenv.engine.disruption.fate import befalls, note, pause, stall
from busenv.engine.disruption.layout import BREAKDOWN, CANCEL, LATE_START, TURN
from busenv.engine.driving import expect_bus
from busenv.engine.jit import part
from busenv.engine.layout import NEVER, NOBODY, Record, World
from busenv.engine.status import AWAY, OUT, SETTING_DOWN, STALLED, TURNING
from busenv.engine.trips import cohorts
from busenv.engine.trips.calls import go_away, head_for
from busenv.engine.trips.layout import CAME
from busenv.engine.trips.queues import record_queue


@part
def _miss(world: World, bus: Record, calls: int) -> None:
    world.env.missed_calls += calls
    bus.links += calls  # its later links keep their draws


@part
def _note_place(world: World, index: int, call: Record) -> None:
    trouble = world.disruption.buses[index]
    trouble.owner, trouble.run, trouble.trip = 0, call.trip, call.trip
    trouble.place, trouble.links = call.place, call.place + call.to_go


@part
def misses_its_start(world: World, index: int) -> bool:
    """Whether a bus that is due to pull in does not: its trip is cancelled, or starts late."""
    bus, trouble, now = world.buses[index], world.disruption.buses[index], world.env.time
    returning, trouble.returning = trouble.returning, False
    if bus.status != AWAY or returning:
        return False
    call, last = (
        world.trips.calls[bus.call],
        world.trips.calls[bus.call + world.trips.calls[bus.call].to_go],
    )
    _note_place(world, index, call)
    late = befalls(world, index, LATE_START, bus.stop)
    if befalls(world, index, CANCEL, bus.stop) >= 0.0:
        note(world, CANCEL, index, bus.stop, max(last.departure, now), 0.0)
        _miss(world, bus, call.to_go + 1)
        bus.links -= 1  # `go_away` has counted the first
        go_away(world, index, last.next, now + last.distance - call.distance + last.turn)
        return True
    if late > 0.0:
        stall(world, index, LATE_START, bus.stop, max(now, call.departure) + late, 0.0)
    return bool(late > 0.0)


@part
def _set_down_here(world: World, index: int, call: Record) -> None:
    """Riders for a later call at this very stop get off, and are not put off."""
    riders, number = world.riders[index], world.buses[index].call
    for further in range(1, call.to_go + 1):
        if world.trips.calls[number + further].stop == call.stop:
            riders[call.place] += riders[call.place + further]
            riders[call.place + further] = 0.0


@part
def meet(world: World, index: int) -> None:
    bus, trouble = world.buses[index], world.disruption.buses[index]
    call = world.trips.calls[bus.call]
    _note_place(world, index, call)
    if trouble.out_for <= 0.0 and not call.last:
        trouble.out_for = befalls(world, index, BREAKDOWN, bus.stop)
    # It goes on to a stop where its riders can board another bus.
    breaks = trouble.out_for > 0.0 and (call.offers > 0 or call.last)
    bus.ending = breaks or bus.call == trouble.turn_at
    trouble.kind = BREAKDOWN if breaks else TURN
    if call.last:
        bus.orders = 0
    if bus.orders & TURNING:
        bus.queues = call.near_offers
    if bus.ending:
        bus.queues = 0
        _set_down_here(world, index, call)


@part
def put_off(world: World, stop: Record, index: int) -> None:
    """Each destination's riders join the queue for it as one cohort."""
    trips, bus, now = world.trips, world.buses[index], world.env.time
    call = trips.calls[bus.call]
    for number in range(stop.first_queue, stop.first_queue + stop.queues):
        cohorts.close(world, trips.queues[number], stop.offered)
    for place in range(call.place + 1, call.place + call.to_go + 1):
        count, offer = world.riders[index, place], call.first_offer
        while offer < call.first_offer + call.offers - 1 and world.shares[offer, place] == 0.0:
            offer += 1
        if count > 0.0:
            number, goal = trips.offers[offer], trips.calls[bus.call + place - call.place].stop
            cohorts.append(
                world, trips.queues[number], stop.offered, stop.offered + count, 1.0, goal
            )
            record_queue(world, number, CAME, now, now, count)
            stop.offered += count
    for number in range(stop.first_queue, stop.first_queue + stop.queues):
        cohorts.reopen(world, stop, trips.queues[number])


@part
def _await_repair(world: World, index: int, number: int) -> None:
    """Stay out of service until the repair, or until the trip of call `number` is due to leave."""
    bus, until = world.buses[index], world.disruption.buses[index].repaired_at
    bus.call = NOBODY
    if number > NOBODY:
        head_for(world, bus, number)
        until = min(until, world.trips.calls[number].departure)
    pause(world, index, OUT, until, 0.0)


@part
def end_here(world: World, index: int, put_off: float) -> None:
    calls, bus, trouble = world.trips.calls, world.buses[index], world.disruption.buses[index]
    call, now = calls[bus.call], world.env.time
    _miss(world, bus, call.to_go)
    if trouble.kind == BREAKDOWN:
        trouble.since, trouble.repaired_at = now, now + trouble.out_for
        note(world, BREAKDOWN, index, bus.stop, trouble.repaired_at, put_off)
        _await_repair(world, index, calls[bus.call + call.to_go].next)
    else:
        back = now + calls[bus.call - 1].turn_time
        note(world, TURN, index, bus.stop, back, put_off)
        go_away(world, index, trouble.turn_to, back)
        _miss(world, bus, calls[trouble.turn_to].place)
    trouble.out_for, trouble.turn_at = 0.0, NOBODY
    trouble.turn_to = trouble.boards_from = NOBODY


@part
def come_back(world: World, index: int) -> None:
    bus, trouble, now = world.buses[index], world.disruption.buses[index], world.env.time
    if bus.status == STALLED:
        bus.status, trouble.returning = AWAY, True
        expect_bus(world, index)
    elif bus.call == NOBODY or trouble.repaired_at <= now + world.route.tie:
        go_away(world, index, bus.call, now)
    else:
        to_go = world.trips.calls[bus.call].to_go
        last = world.trips.calls[bus.call + to_go]
        note(world, CANCEL, index, bus.stop, max(last.departure, now), 0.0)
        _miss(world, bus, to_go + 1)
        _await_repair(world, index, last.next)


@part
def repair_at(world: World, index: int, time: float) -> None:
    bus = world.buses[index]
    world.disruption.buses[index].repaired_at = time
    due = NEVER if bus.call == NOBODY else world.trips.calls[bus.call].departure
    bus.arrives_at = max(min(time, due), world.env.time)


@part
def open_orders(world: World, index: int) -> tuple[bool, bool]:
    bus = world.buses[index]
    call, following = world.trips.calls[bus.call], world.trips.calls[bus.call + 1]
    ends_next = following.last or bus.call + 1 == world.disruption.buses[index].turn_at
    can_turn = call.turn_to > NOBODY and not bus.orders & TURNING
    return not (ends_next or world.sites[following.stop].point), bool(can_turn)


@part
def plan_order(world: World, index: int, order: int) -> None:
    """Note the calls that the order leaves out, since the other buses can know of them."""
    calls, bus, trouble = world.trips.calls, world.buses[index], world.disruption.buses[index]
    if order == SETTING_DOWN:
        number = bus.call + 1
        while not (calls[number].last or world.sites[calls[number].stop].point):
            number += 1
        trouble.boards_from = number
    else:
        trouble.turn_at, trouble.turn_to = calls[bus.call].turn_at, calls[bus.call].turn_to
