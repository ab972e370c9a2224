"""The buses that stand at a stop: berths, doors, being ready, asking and leaving (rule 3)."""

from __future__ import annotations

from busenv.cost import REFUSALS
from busenv.engine import loop_or_trips as service
from busenv.engine.disruption.buses import offer_orders
from busenv.engine.jit import part
from busenv.engine.layout import NEVER, NOBODY, Record, World
from busenv.engine.movement import depart, dock
from busenv.engine.record import count
from busenv.engine.status import HELD


@part
def leaves_at(world: World, site: Record, bus: Record) -> float:
    """When a ready bus's hold ends."""
    holds = site.control and bus.obeys
    return float(min(bus.hold_until, bus.ready_at + world.route.max_hold) if holds else -NEVER)


@part
def _stays_as_it_is(world: World, site: Record, bus: Record, soon: float) -> bool:
    held = bus.status == HELD and bus.docked and leaves_at(world, site, bus) > soon
    return bool(held and bus.room > 0.0)


@part
def _open_doors(world: World, site: Record, stop: Record, index: int, soon: float) -> None:
    """Give a bus a berth if it needs one and one is free. Its doors open once riders are off."""
    bus = world.buses[index]
    if not (bus.docked or bus.passing) and stop.docked < site.berths:
        dock(world, stop, index)
    bus.open = bus.opens_at <= soon


@part
def _has_done_boarding(world: World, stop: Record, index: int) -> bool:
    bus = world.buses[index]
    return bool(
        bus.passing
        or (bus.open and (bus.room <= 0.0 or not service.somebody_waits(world, stop, index)))
    )


@part
def _stop_after_all(bus: Record) -> None:
    """A bus that was passing is held, so it has to stop like any other."""
    bus.passing, bus.ready_at, bus.docked_at = False, NEVER, NEVER


@part
def _asks_first(world: World, site: Record, index: int, soon: float) -> bool:
    """Whether a bus that would leave waits for an answer. Buses are answered one at a time."""
    env, bus = world.env, world.buses[index]
    asks = bus.undecided and site.control and bus.ready_at + world.route.max_hold > soon
    if asks and env.asking == NOBODY:
        env.asking = env.asked = index
        offer_orders(world, index)
    return bool(asks)


@part
def _turn_away(world: World, stop: Record, index: int, newly_ready: bool, leaving: bool) -> None:
    """Count those whom a bus cannot or may not take. They count at once, so no hold hides it."""
    bus = world.buses[index]
    if not (bus.open or (bus.passing and service.somebody_waits(world, stop, index))):
        return
    if bus.passing and newly_ready:
        bus.offered = True
        service.offer_places(world, stop, index)
    refused, left_behind = service.turn_away(world, stop, bus, leaving)
    count(world, stop, REFUSALS, refused)
    stop.left_behind += left_behind
    world.env.left_behind += left_behind


@part
def release(world: World, index: int) -> None:
    """Let every bus leave that is ready and not held."""
    site, stop = world.sites[index], world.stops[index]
    soon, boarders = world.env.time + world.route.tie, 0
    before, here = NOBODY, stop.first_here
    while here > NOBODY:
        bus = world.buses[here]
        if _stays_as_it_is(world, site, bus, soon):
            boarders, before, here = boarders + 1, here, bus.next
            continue
        _open_doors(world, site, stop, here, soon)
        done = _has_done_boarding(world, stop, here)
        newly_ready = done and bus.ready_at == NEVER and bus.free_at <= soon
        if newly_ready:
            bus.ready_at = world.env.time
        leaving = done and bus.ready_at < NEVER and leaves_at(world, site, bus) <= soon
        must_stop = bus.passing and not leaving
        leaving = leaving and not _asks_first(world, site, here, soon)
        if bus.room <= 0.0 and not bus.ending:
            _turn_away(world, stop, here, newly_ready, leaving)
        if must_stop:
            _stop_after_all(bus)
            continue
        after = bus.next
        if leaving:
            depart(world, stop, here, before)
        else:
            if newly_ready:
                service.look_behind(world, here)
            boarders += bus.open and bus.room > 0.0
            before = here
        here = after
    stop.boarders = boarders
