"""The model's rules: jump from event to event, and integrate exactly in between.

Every event belongs to a stop. Between its events a stop's queue and the loads of its buses are
linear in time, so they are brought up to date only then. The totals behind the reward follow
from sums of those slopes, which makes the cost of an event independent of the size of the route.
"""

from __future__ import annotations

from busenv.engine import service
from busenv.engine.agenda import ROOT, due_at, schedule
from busenv.engine.jit import part
from busenv.engine.layout import (
    BOARDING,
    EARLY,
    HELD,
    NEGLIGIBLE,
    NEVER,
    NOBODY,
    QUEUEING,
    RESTING,
    UNLOADING,
    Record,
    World,
)
from busenv.engine.movement import arrive, depart, dock
from busenv.engine.passengers import admit, expect_walker, join_queue, walker_comes
from busenv.engine.record import course_of, record_bus_change, record_stop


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
def catch_up(world: World, stop: Record) -> None:
    """Bring a stop up to date: the queue grows, and its buses board from it (rule 2)."""
    now = world.env.time
    elapsed, stop.updated = now - stop.updated, now
    stop.arrived += stop.inflow * elapsed
    stop.queue += stop.inflow * elapsed
    stop.held_load += stop.held_growth * elapsed
    taken = service.board(world, stop, elapsed)
    if stop.boarding != 0.0:
        stop.queue = stop.queue - taken if stop.queue - taken >= NEGLIGIBLE else 0.0
        world.env.boarded += taken - stop.boarding * elapsed  # `flow` counted all but the rounding


@part
def leaves_at(world: World, site: Record, bus: Record) -> float:
    """When a ready bus's hold ends."""
    holds = site.control and bus.obeys
    return float(min(bus.hold_until, bus.ready_at + world.route.max_hold) if holds else -NEVER)


@part
def release(world: World, index: int) -> None:
    """Give out berths, open doors, and let every bus leave that is ready and not held (rule 3)."""
    env, site, stop = world.env, world.sites[index], world.stops[index]
    soon, boarders = env.time + world.route.tie, 0
    before, here = NOBODY, stop.first_here
    while here > NOBODY:
        bus = world.buses[here]
        if bus.status == HELD and bus.docked and leaves_at(world, site, bus) > soon:
            boarders, before, here = boarders + (bus.room > 0.0), here, bus.next
            continue  # the rest would change nothing
        if not (bus.docked or bus.passing) and stop.docked < site.berths:
            dock(world, stop, here)
        bus.open, leaving, newly_ready = bus.opens_at <= soon, False, False
        if bus.passing or (
            bus.open and (bus.room <= 0.0 or not service.somebody_waits(world, stop, here))
        ):
            if bus.ready_at == NEVER and bus.free_at <= soon:
                bus.ready_at, newly_ready = env.time, True
            leaving = bus.ready_at < NEVER and leaves_at(world, site, bus) <= soon
        if bus.passing and not leaving:  # it is held, so it has to stop like any other
            bus.passing, bus.ready_at, bus.docked_at = False, NEVER, NEVER
            continue
        if (
            leaving
            and bus.undecided
            and site.control
            and bus.ready_at + world.route.max_hold > soon
        ):
            leaving = False
            if env.asking == NOBODY:
                env.asking = env.asked = here
        after = bus.next
        if leaving:
            full, call = bus.room <= 0.0, bus.call
            depart(world, stop, here, before)
            newly = service.leave_behind(world, stop, call) if full else 0.0
            stop.left_behind += newly
            env.left_behind += newly
        else:
            if newly_ready:
                service.look_behind(world, here)
            boarders += bus.open and bus.room > 0.0
            before = here
        here = after
    stop.boarders = boarders


@part
def plan(world: World, index: int) -> float:
    """Set the rates that hold at a stop from now on, and return the time of its next event."""
    env, site, stop = world.env, world.sites[index], world.stops[index]
    now, boarding = env.time, service.share_out(world, stop)
    due: float = min(stop.next_train, stop.next_rate_step, stop.empty_at)
    if stop.first_coming > NOBODY:
        due = min(due, world.buses[stop.first_coming].arrives_at)

    held_buses, held_load, held_growth = 0, 0.0, 0.0
    rank, here = 0, stop.first_here
    while here > NOBODY:
        bus = world.buses[here]
        bus.rank = rank
        bus.full_at = now + bus.room / bus.intake if bus.intake > 0.0 else NEVER
        due = min(due, bus.full_at)
        if not (bus.open or bus.passing):
            bus.status, due = UNLOADING if bus.docked else QUEUEING, min(due, bus.opens_at)
        elif bus.busy and bus.room > 0.0:
            bus.status = BOARDING
        elif bus.ready_at == NEVER:
            bus.status, due = RESTING if bus.call == NOBODY else EARLY, min(due, bus.free_at)
        else:
            bus.status = HELD
            if here != env.asking:  # its answer says when
                due = min(due, max(leaves_at(world, site, bus), now))
        if bus.status >= HELD:  # or queueing, or early: its riders' time counts
            held_buses += 1
            held_load += bus.load
            held_growth += bus.intake
        record_bus_change(world, here)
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
def handle(world: World, index: int, walkers: float) -> None:
    """Do all that is due at a stop. Passengers come before buses arrive or leave (rule 4)."""
    stop, soon = world.stops[index], world.env.time + world.route.tie
    course = course_of(stop)
    catch_up(world, stop)
    jump = join_queue(world, index, walkers) + admit(world, index, soon)
    while stop.first_coming > NOBODY and world.buses[stop.first_coming].arrives_at <= soon:
        arrive(world, stop)
    release(world, index)
    schedule(world.agenda, index, plan(world, index))
    if len(world.log.stop_rows) > 0 and (jump > 0.0 or course_of(stop) != course):
        record_stop(world, index, jump)


@part
def advance(world: World, until: float) -> bool:
    """Run up to `until`, or until a bus asks for a holding time. What is due at `until` waits.

    It returns False if it had to pause before that, for want of room in the trace.
    """
    env, first = world.env, world.agenda[ROOT]
    while not service.log_is_full(world):
        if env.asking != NOBODY:
            return True
        index, walkers = first.stop, 0.0
        if env.next_walker < min(first.time, until):
            flow(env, env.next_walker)
            index, walkers, comes = env.walkers_stop, 1.0, walker_comes(world)
            expect_walker(world)
            if not comes:
                continue
            if world.stops[index].boarders == 0:  # nothing moves there, so no plan changes
                world.stops[index].updated = env.time
                record_stop(world, index, join_queue(world, index, walkers))
                continue
        elif first.time < until - world.route.tie:
            flow(env, first.time)
        else:
            flow(env, until)
            return True
        handle(world, index, walkers)
    return False


@part
def hold(world: World, index: int, until: float) -> None:
    """The engine's one control: keep a bus at its stop, or at the next it reaches, until then."""
    bus, now = world.buses[index], world.env.time
    bus.hold_until = until
    if bus.status == HELD:
        # One that was passing must now either stop or go on.
        leaves = now if bus.passing else max(leaves_at(world, world.sites[bus.stop], bus), now)
        if leaves < due_at(world.agenda, bus.stop):
            schedule(world.agenda, bus.stop, leaves)
        if leaves > now + world.route.tie:
            record_bus_change(world, index)
