"""Writing the trace. The engine pauses when it is nearly full, and the caller adds room."""

from __future__ import annotations

from busenv.engine.jit import part
from busenv.engine.layout import DRIVING, Loop

STOP_ROWS, BUS_ROWS = range(2)


@part
def log_is_full(loop: Loop) -> bool:
    """Whether the rows of one more event, and then of a restart, might not fit."""
    log, margin = loop.log, 2 * (len(loop.stops) + len(loop.buses))
    return len(log.stop_rows) > 0 and bool(
        log.used[STOP_ROWS] + margin > len(log.stop_rows)
        or log.used[BUS_ROWS] + margin > len(log.bus_rows)
    )


@part
def record_stop(loop: Loop, index: int, jump: float) -> None:
    log = loop.log
    if log.used[STOP_ROWS] < len(log.stop_rows):
        row, stop = log.stop_rows[log.used[STOP_ROWS]], loop.stops[index]
        log.used[STOP_ROWS] += 1
        row.env, row.stop, row.time = loop.number, index, stop.updated
        row.jump, row.arrived, row.queue = jump, stop.arrived, stop.queue
        row.inflow, row.boarding, row.left_behind = stop.inflow, stop.boarding, stop.left_behind
        row.trains, row.train_due = stop.trains, stop.train_due
        stop.logged_inflow, stop.logged_boarding = stop.inflow, stop.boarding
        stop.logged_left_behind, stop.logged_trains = stop.left_behind, stop.trains


@part
def record_bus(loop: Loop, index: int, time: float) -> None:
    log = loop.log
    if log.used[BUS_ROWS] < len(log.bus_rows):
        row, bus = log.bus_rows[log.used[BUS_ROWS]], loop.buses[index]
        log.used[BUS_ROWS] += 1
        row.env, row.bus, row.time = loop.number, index, time
        row.status, row.stop, row.load, row.intake = bus.status, bus.stop, bus.load, bus.intake
        row.boarded, row.alighted, row.ready_at = bus.boarded, bus.alighted, bus.ready_at
        row.arrives_at, row.speed = bus.arrives_at, bus.speed
        bus.logged_status, bus.logged_intake = bus.status, bus.intake


@part
def record_stop_change(loop: Loop, index: int, jump: float) -> None:
    """A row for a stop, unless its last one still describes it."""
    stop = loop.stops[index]
    now = stop.inflow, stop.boarding, stop.left_behind, float(stop.trains)
    logged = stop.logged_inflow, stop.logged_boarding, stop.logged_left_behind, stop.logged_trains
    if len(loop.log.stop_rows) > 0 and (jump > 0.0 or now != logged):
        record_stop(loop, index, jump)


@part
def record_bus_change(loop: Loop, index: int) -> None:
    """Likewise for a standing bus. One that asks for a holding time gets its row if it is held."""
    bus = loop.buses[index]
    arrived_now = bus.logged_status == DRIVING
    changed = bus.status != bus.logged_status or bus.intake != bus.logged_intake
    if len(loop.log.bus_rows) > 0 and changed and (index != loop.env.asking or arrived_now):
        record_bus(loop, index, loop.env.time)


@part
def record_all(loop: Loop) -> None:
    for index in range(len(loop.stops)):
        record_stop(loop, index, 0.0)
    for index in range(len(loop.buses)):
        bus = loop.buses[index]
        since = loop.env.time if bus.status == DRIVING else loop.stops[bus.stop].updated
        record_bus(loop, index, since)
