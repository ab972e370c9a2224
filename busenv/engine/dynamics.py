"""The model's rules: jump from event to event, and integrate exactly in between.

Every event belongs to a stop. Between its events a stop's queue and the loads of its buses are
linear in time, so they are brought up to date only then. The totals behind the reward follow
from sums of those slopes, which makes the cost of an event independent of the size of the route.
"""

from __future__ import annotations

from busenv.engine.agenda import ROOT, schedule
from busenv.engine.jit import part
from busenv.engine.layout import (
    BOARDING,
    HELD,
    NEVER,
    NOBODY,
    RESTING,
    UNLOADING,
    Loop,
    Record,
)
from busenv.engine.movement import NEGLIGIBLE, arrive, depart
from busenv.engine.order import gap_behind
from busenv.engine.passengers import admit, expect_walker, join_queue, walkers_stop
from busenv.engine.record import log_is_full, record_bus_change, record_stop, record_stop_change


@part
def flow(env: Record, until: float) -> None:
    """Integrate the totals over a stretch with no event in it."""
    elapsed = max(until - env.time, 0.0)
    mean_queue = env.arrived - env.boarded + 0.5 * (env.inflow - env.boarding) * elapsed
    env.waiting_time += max(mean_queue, 0.0) * elapsed
    env.held_time += max(env.held_load + 0.5 * env.held_growth * elapsed, 0.0) * elapsed
    env.arrived += env.inflow * elapsed
    env.boarded += env.boarding * elapsed
    env.held_load += env.held_growth * elapsed
    env.time = max(until, env.time)


@part
def board(loop: Loop, stop: Record) -> None:
    """Bring a stop up to date: the queue grows, and its buses board from it (rule 2)."""
    now = loop.env.time
    elapsed, stop.updated = now - stop.updated, now
    stop.arrived += stop.inflow * elapsed
    stop.queue += stop.inflow * elapsed
    stop.held_load += stop.held_growth * elapsed
    if stop.boarding == 0.0:
        return
    cleared, taken = now >= stop.empty_at, 0.0
    here = stop.first_here
    while here != NOBODY:
        bus = loop.buses[here]
        if bus.intake > 0.0:
            amount = stop.queue / stop.boarders if cleared else bus.intake * elapsed
            if now >= bus.full_at or amount > bus.room - NEGLIGIBLE:
                amount = bus.room
            bus.room -= amount
            bus.load += amount
            bus.boarded += amount
            taken += amount
        here = bus.next
    stop.queue -= taken
    if stop.queue < NEGLIGIBLE:
        stop.queue = 0.0
    loop.env.boarded += taken - stop.boarding * elapsed  # `flow` has counted all but the rounding


@part
def leaves_at(loop: Loop, site: Record, bus: Record) -> float:
    """When a ready bus's hold ends."""
    return float(
        min(bus.hold_until, bus.ready_at + loop.route.max_hold) if site.control else -NEVER
    )


@part
def release(loop: Loop, index: int) -> None:
    """Open doors, and let every bus leave that is ready and not held (rule 3)."""
    env, site, stop = loop.env, loop.sites[index], loop.stops[index]
    soon = env.time + loop.route.tie
    boarders, rescuers, full_bus_left = 0, 0, False
    before, here = NOBODY, stop.first_here
    while here != NOBODY:
        bus = loop.buses[here]
        after = bus.next
        bus.open = bus.opens_at <= soon
        leaving = False
        if bus.open and (stop.queue == 0.0 or bus.room <= 0.0):
            if bus.ready_at == NEVER and bus.arrives_at + site.layover <= soon:
                bus.ready_at, bus.gap_behind = env.time, gap_behind(loop, bus.place, env.time)
            leaving = bus.ready_at < NEVER and leaves_at(loop, site, bus) <= soon
        if leaving and bus.undecided and site.control and bus.ready_at + loop.route.max_hold > soon:
            leaving = False
            if env.asking == NOBODY:
                env.asking = env.asked = here
        if leaving:
            full_bus_left |= bus.room <= 0.0
            depart(loop, here, before)
        else:
            rescuers += bus.room > 0.0
            boarders += bus.open and bus.room > 0.0
            before = here
        here = after
    stop.boarders = boarders
    if full_bus_left and rescuers == 0:
        newly = min(stop.queue, stop.arrived - stop.last_left_behind)
        stop.last_left_behind = stop.arrived
        stop.left_behind += newly
        env.left_behind += newly


@part
def plan(loop: Loop, index: int) -> float:
    """Set the rates that hold at a stop from now on, and return the time of its next event."""
    env, site, stop = loop.env, loop.sites[index], loop.stops[index]
    now, most = env.time, stop.boarders * loop.route.boarding_rate
    queueing = stop.queue > 0.0 or stop.inflow > most
    boarding = most if queueing else stop.inflow
    intake = loop.route.boarding_rate if queueing else stop.inflow / max(stop.boarders, 1)
    shrinking = stop.queue > 0.0 and boarding > stop.inflow
    stop.empty_at = now + stop.queue / (boarding - stop.inflow) if shrinking else NEVER
    due: float = min(stop.next_train, stop.next_rate_step, stop.empty_at)
    if stop.first_coming != NOBODY:
        due = min(due, loop.buses[stop.first_coming].arrives_at)

    held_buses, held_load, held_growth = 0, 0.0, 0.0
    rank, here = 0, stop.first_here
    while here != NOBODY:
        bus = loop.buses[here]
        bus.rank = rank
        bus.intake = intake if bus.open and bus.room > 0.0 else 0.0
        bus.full_at = now + bus.room / bus.intake if bus.intake > 0.0 else NEVER
        due = min(due, bus.full_at)
        if not bus.open:
            bus.status, due = UNLOADING, min(due, bus.opens_at)
        elif queueing and bus.room > 0.0:
            bus.status = BOARDING
        elif bus.ready_at == NEVER:
            bus.status, due = RESTING, min(due, bus.arrives_at + site.layover)
        else:
            bus.status, due = HELD, min(due, max(leaves_at(loop, site, bus), now))
            held_buses += 1
            held_load += bus.load
            held_growth += bus.intake
        record_bus_change(loop, here)
        rank, here = rank + 1, bus.next

    env.boarding += boarding - stop.boarding
    env.held_buses += held_buses - stop.held_buses
    anybody_held = env.held_buses > 0  # if not, drop the sums' rounding error
    env.held_load = (env.held_load + held_load - stop.held_load) * anybody_held
    env.held_growth = (env.held_growth + held_growth - stop.held_growth) * anybody_held
    stop.boarding, stop.held_buses = boarding, held_buses
    stop.held_load, stop.held_growth = held_load, held_growth
    return due


@part
def handle(loop: Loop, index: int, walkers: float) -> None:
    """Do all that is due at a stop. Passengers come before buses arrive or leave (rule 4)."""
    stop, soon = loop.stops[index], loop.env.time + loop.route.tie
    board(loop, stop)
    join_queue(loop, index, walkers)
    jump = walkers + admit(loop, index, soon)
    while stop.first_coming != NOBODY and loop.buses[stop.first_coming].arrives_at <= soon:
        arrive(loop, stop)
    release(loop, index)
    schedule(loop.agenda, index, plan(loop, index))
    record_stop_change(loop, index, jump)


@part
def advance(loop: Loop, until: float) -> bool:
    """Run up to `until`, or until a bus asks for a holding time. What is due at `until` waits.

    It returns False if it had to pause before that, for want of room in the trace.
    """
    env, first = loop.env, loop.agenda[ROOT]
    while not log_is_full(loop):
        if env.asking != NOBODY:
            return True
        index, walkers = first.stop, 0.0
        if env.next_walker < min(first.time, until):
            flow(env, env.next_walker)
            index, walkers = walkers_stop(loop), 1.0
            expect_walker(loop)
            if index == NOBODY:
                continue
            if loop.stops[index].boarders == 0:  # nothing moves there, so no plan changes
                loop.stops[index].updated = env.time
                join_queue(loop, index, walkers)
                record_stop(loop, index, walkers)
                continue
        elif first.time < until - loop.route.tie:
            flow(env, first.time)
        else:
            flow(env, until)
            return True
        handle(loop, index, walkers)
    return False


@part
def hold(loop: Loop, index: int, until: float) -> None:
    """The engine's one control: keep a bus at its stop, or at the next it reaches, until then."""
    bus = loop.buses[index]
    if bus.status == HELD and until != bus.hold_until:
        schedule(loop.agenda, bus.stop, loop.env.time)
    bus.hold_until = until
