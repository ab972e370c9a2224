"""What incidents and orders do to a bus, from coming to a stop to leaving it."""

from __future__ import annotations

import math

from busenv.cost import PUT_OFF
from busenv.engine.disruption import on_loops, on_trips
from busenv.engine.disruption.fate import note
from busenv.engine.disruption.layout import SET_DOWN, TURN_ORDER
from busenv.engine.jit import either, optional
from busenv.engine.layout import NEGLIGIBLE, NEVER, Record, World
from busenv.engine.record import count
from busenv.engine.riders import leaving
from busenv.engine.status import SETTING_DOWN

_misses_its_start = either(on_loops.misses_its_start, on_trips.misses_its_start)
_meet = either(on_loops.meet, on_trips.meet)  # sets whether it is `ending` here
_put_off = either(on_loops.put_off, on_trips.put_off)
_end_here = either(on_loops.end_here, on_trips.end_here)
_open_orders = either(on_loops.open_orders, on_trips.open_orders)
_plan_order = either(on_loops.plan_order, on_trips.plan_order)


@optional(False)
def stays_away(world: World, index: int) -> bool:
    return bool(_misses_its_start(world, index))


@optional()
def reach_stop(world: World, index: int) -> None:
    """Decide whether a bus boards here, and whether its run ends here."""
    bus, now = world.buses[index], world.env.time
    if world.sites[bus.stop].point:
        bus.orders &= ~SETTING_DOWN
    _meet(world, index)
    bus.serves = not (bus.ending or bus.orders & SETTING_DOWN)
    if bus.ending:
        bus.obeys, bus.undecided, bus.free_at = False, False, -NEVER
    elif not bus.serves and bus.free_at <= now and leaving(world, index) < NEGLIGIBLE:
        bus.passing, bus.docked_at = True, now


@optional()
def open_doors(world: World, stop: Record, index: int) -> None:
    """Riders who are put off join the queue. They do not arrive again, but have yet to board."""
    bus = world.buses[index]
    if not bus.serves:
        bus.room = 0.0
    if bus.ending:
        riders = world.disruption.buses[index].took = bus.load
        if riders > 0.0:
            _put_off(world, stop, index)
        for goal in range(world.riders.shape[1]):
            world.riders[index, goal] = 0.0
        bus.load = bus.pool = 0.0
        bus.opens_at += riders * world.route.alighting_time
        stop.arrived += riders
        stop.queue += riders
        world.env.boarded -= riders
        count(world, stop, PUT_OFF, riders)


@optional(False)
def ends_here(world: World, index: int) -> bool:
    """Take a bus that is leaving off the route, if its run ends here."""
    bus, trouble = world.buses[index], world.disruption.buses[index]
    if not bus.ending:
        trouble.setting_out, trouble.set_out = True, world.env.time
        return False
    bus.ending, bus.orders = False, 0
    _end_here(world, index, trouble.took)
    return True


@optional()
def offer_orders(world: World, index: int) -> None:
    """Note which orders are open to the bus that asks."""
    world.env.can_set_down, world.env.can_turn = _open_orders(world, index)


@optional()
def give_order(world: World, index: int, order: int) -> None:
    """One that is not open, or that the driver does not obey, changes nothing."""
    env, bus = world.env, world.buses[index]
    if bus.obeys and (env.can_set_down if order == SETTING_DOWN else env.can_turn):
        bus.orders |= order
        _plan_order(world, index, order)
        note(
            world, SET_DOWN if order == SETTING_DOWN else TURN_ORDER, index, bus.stop, math.nan, 0.0
        )
