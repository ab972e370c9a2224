"""Carrying out actions. `busenv.actions` says what each kind means."""

from __future__ import annotations

import numpy as np

from busenv import actions
from busenv.engine.agenda import due_at, schedule
from busenv.engine.disruption.buses import give_order
from busenv.engine.jit import part
from busenv.engine.layout import NEVER, NOBODY, Record, Records, World
from busenv.engine.record import record_bus_change
from busenv.engine.release import leaves_at
from busenv.engine.status import HELD

signal_for, hold_for = part(actions.signal_for), part(actions.hold_for)


@part
def are_valid(values: Records, route: Record) -> bool:
    low, high, any_number, valid = (
        route.action_low,
        route.action_high,
        not route.whole_actions,
        True,
    )
    for value in values.flat:
        valid &= (low <= value) & (value <= high) & (any_number | (value == np.floor(value)))
    return valid


@part
def hold(world: World, index: int, until: float) -> None:
    """Keep a bus at its stop, or at the next it reaches, until then."""
    bus, now = world.buses[index], world.env.time
    bus.hold_until = until
    if bus.status == HELD:
        # One that was passing must now either stop or go on.
        leaves = now if bus.passing else max(leaves_at(world, world.sites[bus.stop], bus), now)
        if leaves < due_at(world.agenda, bus.stop):
            schedule(world.agenda, bus.stop, leaves)
        if leaves > now + world.route.tie:
            record_bus_change(world, index)


@part
def _answer(world: World, action: float) -> None:
    """Give the bus that asked its holding time, or its order."""
    env, route = world.env, world.route
    if env.asking != NOBODY:
        if route.menu > NOBODY:
            duration = world.table[route.menu + int(action)]
        else:
            duration = hold_for(action, route.action_hold)
        if duration < 0.0:
            give_order(world, env.asking, int(-duration))
            duration = 0.0
        bus = world.buses[env.asking]
        bus.undecided = route.ask_again and duration > route.tie and bus.obeys
        env.asking = NOBODY
        hold(world, env.asked, env.time + duration)


@part
def act(world: World, action: Records) -> None:
    world.env.steps += 1
    if world.route.event_driven:
        _answer(world, action[0])
    else:
        for index in range(len(action)):
            hold(world, index, NEVER if action[index] > 0 else -NEVER)
