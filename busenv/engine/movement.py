"""A bus reaching a stop, taking a berth, and leaving."""

from __future__ import annotations

from busenv.engine import draws
from busenv.engine import loop_or_trips as service
from busenv.engine.disruption import buses as disruption
from busenv.engine.driving import distance_left, draw_pace, drive
from busenv.engine.jit import part
from busenv.engine.layout import NEGLIGIBLE, NEVER, NOBODY, Record, World
from busenv.engine.riders import alight, leaving, train_riders_wait
from busenv.engine.status import AWAY, DRIVING, HELD, QUEUEING, stands


@part
def _has_no_business(world: World, stop: Record, index: int) -> bool:
    """Whether nobody would get on or off."""
    full = world.route.capacity - world.buses[index].load < NEGLIGIBLE
    boards = not full and service.somebody_waits(world, stop, index)
    return not boards and leaving(world, index) < NEGLIGIBLE


@part
def _obeys(world: World, index: int, visit: int) -> bool:
    chance = world.route.compliance
    return bool(chance == 1.0 or draws.uniform(world.env.key, draws.OBEY, index, visit) < chance)


@part
def arrive(world: World, stop: Record) -> None:
    """Move the first bus on the way into the stop's line of buses."""
    route, now, index = world.route, world.env.time, stop.first_coming
    bus = world.buses[index]
    stop.first_coming, bus.next = bus.next, NOBODY
    if disruption.stays_away(world, index):
        return
    if stop.first_here == NOBODY:
        stop.first_here = index
    else:
        world.buses[stop.last_here].next = index
    stop.last_here = index
    stop.standing += 1

    bus.status, bus.arrives_at, bus.docked, bus.busy = QUEUEING, now, False, False
    bus.alighted = bus.boarded = bus.room = 0.0
    bus.docked_at = bus.opens_at = bus.ready_at = NEVER
    bus.offered = False
    bus.met_train = train_riders_wait(stop)
    bus.obeys = _obeys(world, index, bus.links)
    if route.event_driven:
        bus.undecided, bus.hold_until = True, -NEVER
    service.reach_stop(world, stop, index)
    disruption.reach_stop(world, index)
    may_pass = route.pass_empty_stops and bus.serves and bus.free_at <= now
    if may_pass and _has_no_business(world, stop, index):
        bus.passing, bus.docked_at = True, now


@part
def dock(world: World, stop: Record, index: int) -> None:
    """Give a bus a berth, and let its riders off."""
    route, now, bus = world.route, world.env.time, world.buses[index]
    stop.docked += 1
    bus.docked, bus.docked_at = True, now
    alight(world, index)
    if not bus.offered:
        service.offer_places(world, stop, index)
    bus.room = min(route.capacity - bus.load, world.sites[bus.stop].boarding_limit)
    bus.opens_at = now + route.door_time + bus.alighted * route.alighting_time
    disruption.open_doors(world, stop, index)


@part
def depart(world: World, stop: Record, index: int, before: int) -> None:
    """Take a bus, which follows `before` in its stop's list, away from the stop."""
    bus = world.buses[index]
    if before == NOBODY:
        stop.first_here = bus.next
    else:
        world.buses[before].next = bus.next
    if bus.next == NOBODY:
        stop.last_here = before
    stop.standing -= 1
    stop.docked -= bus.docked
    bus.passing, bus.visited = False, True
    if not disruption.ends_here(world, index):
        service.move_on(world, stop, index)
    bus.visited = False


@part
def _redraw_goals(world: World, index: int) -> None:
    """Nobody knows where the riders on board are going, only where riders usually get off."""
    bus, riders = world.buses[index], world.riders[index]
    left, count = 0.0, 0
    for goal in range(len(riders)):  # new riders choose only on leaving
        left, riders[goal] = left + riders[goal], 0.0
    while left > 1e3 * NEGLIGIBLE:
        further = int(stands(bus.status) and (bus.docked or bus.passing))
        while True:
            staying, goal, last = service.stop_ahead(world, bus, further)
            count += 1
            if last or draws.uniform(world.env.key, draws.GOAL, index + 1, count) >= staying:
                break
            further += 1
        riders[goal] += min(left, 1.0)
        left -= 1.0


@part
def redraw_bus(world: World, index: int) -> None:
    """Draw again the bus's pace, the rest of its link or its dispatch, and who is on board."""
    env, bus = world.env, world.buses[index]
    draw_pace(world, index)
    if bus.status == DRIVING:
        bus.links -= 1
        drive(world, index, service.link_start(world, bus), distance_left(world, bus, env.time))
    elif bus.status == AWAY:
        service.dispatch_again(world, index)
    elif (
        world.route.compliance < 1.0
        and stands(bus.status)
        and not (bus.status == HELD and bus.ready_at < env.time)
    ):
        ends = bus.call != NOBODY and service.stop_ahead(world, bus, 0)[2]
        bus.obeys = _obeys(world, index, draws.AGAIN) and not (ends or bus.ending)
    if world.route.whole_riders and bus.status != AWAY:
        _redraw_goals(world, index)
