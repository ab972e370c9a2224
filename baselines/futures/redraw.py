"""Making a copy of the state forget all that was drawn for it and has not happened yet."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from busenv.engine import draws
from busenv.engine.agenda import schedule
from busenv.engine.driving import distance_left, draw_pace, drive, expect_bus
from busenv.engine.jit import either, entry, part
from busenv.engine.kernel import world_of
from busenv.engine.layout import (
    AWAY,
    DRIVING,
    HELD,
    NEGLIGIBLE,
    NEVER,
    NOBODY,
    Log,
    Parameters,
    Record,
    Records,
    State,
    World,
)
from busenv.engine.passengers import expect_walker
from busenv.engine.record import stands
from busenv.general.plan import plan_of
from busenv.scenario import Scenario

_TRIES = 64
_AGAIN = 1 << 40  # added to a draw's count, to keep it apart from those of the future itself


class Known(NamedTuple):
    """By stop on a loop, and by call with trips."""

    staying: Records  # the usual share of a bus's riders who stay on
    turn: Records  # the least time from the end of the bus's trip before


def known_of(scenario: Scenario, parameters: Parameters) -> Known:
    plan = plan_of(scenario)
    turn = np.zeros(plan.places)
    if parameters.trips:
        calls = parameters.trips.calls[0]
        ends = calls[calls["last"] & (calls["next"] != NOBODY)]
        turn[ends["next"]] = ends["turn"]
    return Known(np.ascontiguousarray(plan.staying[: plan.places]), turn)


@part
def _still_to_come(world: World, purpose: int, owner: int, mean: float, spread: float) -> float:
    """A normally distributed time, given that it has not come yet."""
    for attempt in range(_TRIES):
        time = mean + spread * draws.normal(world.env.key, purpose, owner, _AGAIN + attempt)
        if time > world.env.time:
            return float(time)
    return float(world.env.time + 0.25 * spread)  # about what is left, so far out in the tail


@part
def _origin_on_a_loop(world: World, bus: Record) -> int:
    return int((bus.stop - 1) % len(world.stops))


@part
def _origin_on_a_trip(world: World, bus: Record) -> int:
    return int(world.trips.calls[bus.call - 1].stop)


@part
def _never_away(world: World, index: int, known: Known) -> None:
    """No bus leaves a loop."""


@part
def _dispatch_again(world: World, index: int, known: Known) -> None:
    route, bus = world.route, world.buses[index]
    call = world.trips.calls[bus.call]
    if route.dispatch_sd * call.dispatch_spread > 0.0:
        mean, spread = call.arrival + route.dispatch_mean, route.dispatch_sd * call.dispatch_spread
        rested = bus.ready_at + known.turn[bus.call] if bus.ready_at < NEVER else 0.0
        if rested > world.env.time:
            luck = draws.normal(world.env.key, draws.DISPATCH, index, _AGAIN)
            bus.arrives_at = max(mean + spread * luck, rested)
        else:
            bus.arrives_at = _still_to_come(world, draws.DISPATCH, index, mean, spread)
    expect_bus(world, index)


@part
def _ahead_on_a_loop(world: World, bus: Record, further: int) -> tuple[int, int, bool]:
    """The stop that is `further` on: its index in `Known`, its column of riders, and if it ends."""
    stop = (bus.stop + further) % len(world.stops)
    return stop, stop, further >= len(world.stops) - 1


@part
def _ahead_on_a_trip(world: World, bus: Record, further: int) -> tuple[int, Any, bool]:
    call = world.trips.calls[bus.call + further]
    return bus.call + further, np.int64(call.place), call.last


_origin = either(_origin_on_a_loop, _origin_on_a_trip)
_come_back = either(_never_away, _dispatch_again)
_ahead = either(_ahead_on_a_loop, _ahead_on_a_trip)


@part
def _reseat(world: World, index: int, known: Known) -> None:
    """Nobody knows where the riders on board are going, only where riders usually get off."""
    bus, riders = world.buses[index], world.riders[index]
    left, count = bus.load - bus.boarded * stands(bus.status), 0  # new riders choose on leaving
    for goal in range(len(riders)):
        riders[goal] = 0.0
    while left > 1e3 * NEGLIGIBLE:
        further = int(stands(bus.status) and (bus.docked or bus.passing))
        while True:
            place, goal, last = _ahead(world, bus, further)
            count += 1
            chance = draws.uniform(world.env.key, draws.GOAL, index + 1, count)
            if last or chance >= known.staying[place]:
                break
            further += 1
        riders[goal] += min(left, 1.0)
        left -= 1.0


@part
def _redraw_bus(world: World, index: int, known: Known) -> None:
    env, bus = world.env, world.buses[index]
    draw_pace(world, index)
    if bus.status == DRIVING:
        bus.links -= 1
        drive(world, index, _origin(world, bus), distance_left(bus, env.time))
    elif bus.status == AWAY:
        if bus.call != NOBODY:
            _come_back(world, index, known)
    elif world.route.compliance < 1.0 and not (bus.status == HELD and bus.ready_at < env.time):
        ends = bus.call != NOBODY and _ahead(world, bus, 0)[2]
        chance = draws.uniform(env.key, draws.OBEY, index, _AGAIN)
        bus.obeys = chance < world.route.compliance and not ends
    if world.route.whole_riders and bus.status != AWAY:
        _reseat(world, index, known)


@entry
def redraw(parameters: Parameters, state: State, log: Log, keys: Records, known: Known) -> None:
    """Give each environment the future of its key. What has happened, and where all are, stays."""
    for number in range(len(keys)):
        world = world_of(parameters, state, log, number)
        env = world.env
        env.key, env.next_walker = draws.mix(keys[number]), env.time
        expect_walker(world)
        for index in range(len(world.stops)):
            site, stop = world.sites[index], world.stops[index]
            if site.delay_sd > 0.0 and stop.train_due < NEVER:
                mean = stop.train_due + site.delay_mean
                stop.next_train = _still_to_come(world, draws.DELAY, index, mean, site.delay_sd)
            stop.first_coming = stop.last_coming = NOBODY
            schedule(world.agenda, index, env.time)
        for index in range(len(world.buses)):
            _redraw_bus(world, index, known)
