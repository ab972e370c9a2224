"""The model's rules: jump from event to event, and integrate exactly in between.

Every event belongs to a stop. Between its events a stop's queue and the loads of its buses are
linear in time, so they are brought up to date only then. The totals behind the reward follow
from sums of those slopes, which makes the cost of an event independent of the size of the route.
"""

from __future__ import annotations

from busenv.cost import HELD_TIME, RIDE_TIME, WAITING_TIME
from busenv.engine import loop_or_trips as service
from busenv.engine.agenda import ROOT, schedule
from busenv.engine.disruption import clock, fate
from busenv.engine.jit import part
from busenv.engine.layout import NEGLIGIBLE, NEVER, NOBODY, Record, World
from busenv.engine.movement import arrive
from busenv.engine.passengers import admit, expect_walker, join_queue, walker_comes
from busenv.engine.record import course_of, record_bus_change, record_stop
from busenv.engine.release import leaves_at, release
from busenv.engine.status import BOARDING, EARLY, HELD, QUEUEING, RESTING, UNLOADING, counts_as_held


@part
def flow(env: Record, until: float) -> None:
    """Integrate the totals over a stretch with no event in it."""
    elapsed = max(until - env.time, 0.0)
    mean_queue = env.arrived - env.boarded + 0.5 * (env.inflow - env.boarding) * elapsed
    mean_load = env.boarded - env.alighted + 0.5 * env.boarding * elapsed
    env.totals[WAITING_TIME] += max(mean_queue, 0.0) * elapsed
    env.totals[HELD_TIME] += max(env.held_load + 0.5 * env.held_growth * elapsed, 0.0) * elapsed
    env.totals[RIDE_TIME] += max(mean_load, 0.0) * elapsed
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
        if counts_as_held(bus.status):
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
    recording = len(world.log.stop_rows) > 0
    course = course_of(stop) if recording else (0.0, 0.0, 0.0, 0)
    catch_up(world, stop)
    jump = join_queue(world, index, walkers) + admit(world, index, soon)
    while stop.first_coming > NOBODY and world.buses[stop.first_coming].arrives_at <= soon:
        arrive(world, stop)
    joined = stop.arrived
    release(world, index)
    jump += stop.arrived - joined  # riders who were put off
    schedule(world.agenda, index, plan(world, index))
    if recording and (jump > 0.0 or course_of(stop) != course):
        record_stop(world, index, jump)


@part
def advance(world: World, until: float) -> bool:
    """Run up to `until`, or until a bus asks for a holding time. What is due at `until` waits.

    It returns False if it had to pause before that, for want of room in the trace.
    """
    env, first = world.env, world.agenda[ROOT]
    while not (service.log_is_full(world) or fate.log_is_full(world)):
        if env.asking != NOBODY:
            return True
        index, walkers = int(first.stop), 0.0
        incident = clock.next_incident(world)
        if incident < until - world.route.tie and incident <= min(first.time, env.next_walker):
            flow(env, incident)
            index, walkers = clock.happen(world)
        elif env.next_walker < min(first.time, until):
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
