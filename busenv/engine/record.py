"""Writing the trace. The engine pauses when it is nearly full, and the caller adds room."""

from __future__ import annotations

from busenv.cost import FIRST_COUNTED
from busenv.engine.jit import part
from busenv.engine.layout import COUNTED, Record, World
from busenv.engine.status import HELD, stands

STOP_ROWS, BUS_ROWS, BOARDING_ROWS, INCIDENT_ROWS = range(4)


@part
def count(world: World, stop: Record, kind: int, passengers: float) -> None:
    """Add to a part of the cost that is counted, in the totals and for the trace."""
    world.env.totals[kind] += passengers
    stop.counts[kind - FIRST_COUNTED] += passengers


@part
def rows_are_full(world: World) -> bool:
    """Whether the rows of one more event, and then of a restart, might not fit."""
    log, margin = world.log, 2 * (len(world.stops) + len(world.buses))
    return len(log.stop_rows) > 0 and bool(
        log.used[STOP_ROWS] + margin > len(log.stop_rows)
        or log.used[BUS_ROWS] + margin > len(log.bus_rows)
    )


@part
def record_stop(world: World, index: int, jump: float) -> None:
    log = world.log
    if log.used[STOP_ROWS] < len(log.stop_rows):
        row, stop = log.stop_rows[log.used[STOP_ROWS]], world.stops[index]
        log.used[STOP_ROWS] += 1
        row.env, row.stop, row.time = world.number, index, stop.updated
        row.jump, row.arrived, row.queue = jump, stop.arrived, stop.queue
        row.inflow, row.boarding, row.left_behind = stop.inflow, stop.boarding, stop.left_behind
        row.trains, row.train_due = stop.trains, stop.train_due
        for kind in range(COUNTED):
            row.counts[kind] = stop.counts[kind]


@part
def record_bus(world: World, index: int, time: float) -> None:
    log = world.log
    if log.used[BUS_ROWS] < len(log.bus_rows):
        row, bus = log.bus_rows[log.used[BUS_ROWS]], world.buses[index]
        log.used[BUS_ROWS] += 1
        row.env, row.bus, row.time = world.number, index, time
        row.status, row.stop, row.load, row.intake = bus.status, bus.stop, bus.load, bus.intake
        row.boarded, row.alighted, row.ready_at = bus.boarded, bus.alighted, bus.ready_at
        row.arrives_at, row.speed = bus.arrives_at, bus.speed
        row.docked_at, row.call = bus.docked_at, bus.call
        row.orders, row.visited, row.serves = bus.orders, bus.visited, bus.serves
        bus.logged_status, bus.logged_intake = bus.status, bus.intake


@part
def course_of(stop: Record) -> tuple[float, float, float, int]:
    """While these stay the same, and nobody comes in a jump, a stop's last row describes it."""
    counted = stop.left_behind
    for kind in range(COUNTED):
        counted += stop.counts[kind]
    return stop.inflow, stop.boarding, counted, stop.trains


@part
def record_bus_change(world: World, index: int) -> None:
    """A row for a standing bus, unless its last one still describes it.

    One that asks for a holding time gets its row if it is held.
    """
    if len(world.log.bus_rows) > 0:
        bus = world.buses[index]
        changed = bus.status != bus.logged_status or bus.intake != bus.logged_intake
        waits = index == world.env.asking and bus.status == HELD and stands(bus.logged_status)
        if changed and not waits:
            record_bus(world, index, world.env.time)


@part
def record_all(world: World) -> None:
    for index in range(len(world.stops)):
        record_stop(world, index, 0.0)
    for index in range(len(world.buses)):
        bus = world.buses[index]
        since = world.stops[bus.stop].updated if stands(bus.status) else world.env.time
        record_bus(world, index, since)
