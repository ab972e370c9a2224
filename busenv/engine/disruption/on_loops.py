"""Incidents on a loop. A bus that is out of service stays at its stop, and the others pass it."""

from __future__ import annotations

from busenv.engine.disruption.fate import befalls, note, pause
from busenv.engine.disruption.layout import BREAKDOWN, CANCEL, COUNT, FIRST, GOALS, LATE_START, POOL
from busenv.engine.driving import expect_bus
from busenv.engine.jit import optional, part
from busenv.engine.layout import NEGLIGIBLE, NOBODY, Record, World
from busenv.engine.riders import leaving
from busenv.engine.status import DRIVING, OUT


@part
def misses_its_start(world: World, index: int) -> bool:
    return False


@part
def meet(world: World, index: int) -> None:
    bus, trouble = world.buses[index], world.disruption.buses[index]
    returning, trouble.returning = trouble.returning, False
    trouble.place, trouble.out_for = bus.stop, 0.0
    if returning:
        return
    trouble.run += bus.stop == 0
    trouble.kind, trouble.out_for = BREAKDOWN, befalls(world, index, BREAKDOWN, bus.stop)
    if bus.stop == 0 and trouble.out_for < 0.0:
        late = befalls(world, index, LATE_START, 0)
        if befalls(world, index, CANCEL, 0) >= 0.0:
            trouble.kind, trouble.out_for = CANCEL, world.route.headway * len(world.buses)
        elif late > 0.0 and leaving(world, index) < bus.load:  # some ride on, so it cannot go away
            trouble.late_by = late
        else:
            trouble.kind, trouble.out_for = LATE_START, late
    bus.ending = trouble.out_for > 0.0


@part
def put_off(world: World, stop: Record, index: int) -> None:
    """They join those who were put off here before and still wait, or else the end of the queue."""
    bus = world.buses[index]
    group = world.disruption.put_off[bus.stop]
    if group[COUNT] <= NEGLIGIBLE:
        for column in range(len(group)):
            group[column] = 0.0
        group[FIRST] = stop.arrived
    group[COUNT] += bus.load
    group[POOL] += bus.pool
    bus.pool = 0.0
    for goal in range(world.riders.shape[1]):
        group[GOALS + goal] += world.riders[index, goal]


@optional()
def note_boarding(world: World, index: int, amount: float) -> None:
    world.disruption.buses[index].took = amount


@optional()
def seat_put_off(world: World, stop: Record, taken: float) -> None:
    """Among those who have just boarded, riders who were put off keep their destinations."""
    here = stop.first_here if taken > 0.0 else NOBODY
    if here == NOBODY:
        return
    group, head = world.disruption.put_off[world.buses[here].stop], stop.arrived - stop.queue
    theirs = min(head + taken - max(group[FIRST], head), group[COUNT])
    if theirs <= 0.0:
        return
    while here > NOBODY:
        bus = world.buses[here]
        share = world.disruption.buses[here].took / taken * (bus.intake > 0.0)
        bus.seated += share * theirs
        bus.pool += share * theirs / group[COUNT] * group[POOL]
        for goal in range(world.riders.shape[1]):
            world.riders[here, goal] += share * theirs / group[COUNT] * group[GOALS + goal]
        here = bus.next
    staying = 1.0 - theirs / group[COUNT]
    for column in range(COUNT, len(group)):
        group[column] *= staying
    group[FIRST] += theirs


@part
def end_here(world: World, index: int, put_off: float) -> None:
    env, bus, trouble = world.env, world.buses[index], world.disruption.buses[index]
    until = env.time + trouble.out_for
    if trouble.kind == CANCEL:
        until = max(bus.arrives_at + trouble.out_for, env.time)
        bus.timetable += trouble.out_for
        bus.links += len(world.stops)  # its later links keep their draws
        env.missed_calls += len(world.stops)
    trouble.since, trouble.returning = env.time, trouble.kind != CANCEL
    note(world, trouble.kind, index, bus.stop, until, put_off)
    pause(world, index, OUT, until, 0.0)


@part
def come_back(world: World, index: int) -> None:
    world.buses[index].status = DRIVING
    expect_bus(world, index)


@part
def repair_at(world: World, index: int, time: float) -> None:
    world.buses[index].arrives_at = time


@part
def open_orders(world: World, index: int) -> tuple[bool, bool]:
    return not world.sites[(world.buses[index].stop + 1) % len(world.stops)].point, False


@part
def plan_order(world: World, index: int, order: int) -> None:
    """A loop has no calls to plan."""
