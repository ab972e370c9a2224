"""The one queue at a stop of a loop. Every bus there boards from it."""

from __future__ import annotations

from busenv.engine.disruption.on_loops import note_boarding, seat_put_off
from busenv.engine.jit import part
from busenv.engine.layout import NEGLIGIBLE, NEVER, NOBODY, Record, World
from busenv.engine.rates import step_rate
from busenv.engine.record import rows_are_full


@part
def log_is_full(world: World) -> bool:
    return rows_are_full(world)


@part
def join(world: World, stop: Record, passengers: float) -> float:
    return passengers


@part
def step_demand(world: World, index: int) -> tuple[float, float]:
    step_rate(world, index)
    return 0.0 if world.route.poisson else float(world.stops[index].rate), 0.0


@part
def redraw_walker(world: World, index: int) -> None:
    """No stop has a Poisson process of its own."""


@part
def somebody_waits(world: World, stop: Record, index: int) -> bool:
    return bool(stop.queue != 0.0)


@part
def board(world: World, stop: Record, elapsed: float) -> float:
    now = world.env.time
    cleared, taken = now >= stop.empty_at, 0.0
    here = stop.first_here if stop.boarding != 0.0 else NOBODY
    while here > NOBODY:
        bus = world.buses[here]
        if bus.intake > 0.0:
            amount = stop.queue / stop.boarders if cleared else bus.intake * elapsed
            if now >= bus.full_at or amount > bus.room - NEGLIGIBLE:
                amount = bus.room
            bus.room -= amount
            bus.load += amount
            bus.boarded += amount
            taken += amount
            note_boarding(world, here, amount)
        here = bus.next
    seat_put_off(world, stop, taken)
    return taken


@part
def share_out(world: World, stop: Record) -> float:
    rate, most = world.route.boarding_rate, stop.boarders * world.route.boarding_rate
    queueing = stop.queue > 0.0 or stop.inflow > most
    boarding = most if queueing else stop.inflow
    intake = rate if queueing else stop.inflow / max(stop.boarders, 1)
    shrinking = stop.queue > 0.0 and boarding > stop.inflow
    stop.empty_at = world.env.time + stop.queue / (boarding - stop.inflow) if shrinking else NEVER
    changes = queueing or stop.inflow > 0.0 or stop.boarding > 0.0  # else every rate is still 0
    here = stop.first_here if changes else NOBODY
    while here > NOBODY:
        bus = world.buses[here]
        bus.intake = intake if bus.open and bus.room > 0.0 else 0.0
        bus.busy, here = queueing, bus.next
    return float(boarding)


@part
def offer_places(world: World, stop: Record, index: int) -> None:
    stop.last_refused = -NEVER


@part
def turn_away(world: World, stop: Record, bus: Record, leaving: bool) -> tuple[float, float]:
    here = stop.first_here
    while here > NOBODY:
        if world.buses[here].room > 0.0:
            return 0.0, 0.0
        here = world.buses[here].next
    refused = min(stop.queue, stop.arrived - stop.last_refused)
    newly, stop.last_refused = 0.0, stop.arrived
    if leaving:
        newly = min(stop.queue, stop.arrived - stop.last_left_behind)
        stop.last_left_behind = stop.arrived
    return float(refused), float(newly)
