"""Starting an episode: the stops, empty buses, and the first trains."""

from __future__ import annotations

import math

from busenv.engine import draws
from busenv.engine import loop_or_trips as service
from busenv.engine.agenda import schedule
from busenv.engine.disruption import clock
from busenv.engine.jit import part
from busenv.engine.layout import NEVER, NOBODY, World
from busenv.engine.passengers import expect_train, start_walkers
from busenv.engine.record import record_stop
from busenv.engine.status import DRIVING


@part
def _clear_totals(world: World) -> None:
    env = world.env
    env.key = draws.episode_key(env.seed, env.episode)
    env.episode += 1
    env.time = env.arrived = env.boarded = env.alighted = 0.0
    for kind in range(len(env.totals)):
        env.totals[kind] = 0.0
    env.left_behind = env.missed_calls = env.charged = env.inflow = env.boarding = 0.0
    env.held_load = env.held_growth = 0.0
    env.held_buses = env.walkers = env.steps = env.link_step = env.asked = 0
    env.asking = NOBODY
    env.finished = env.can_set_down = env.can_turn = False
    start_walkers(world)
    for slot in world.agenda:
        slot.time, slot.stop = NEVER, 0


@part
def _open_stop(world: World, index: int) -> None:
    site, stop = world.sites[index], world.stops[index]
    stop.updated = stop.queue = stop.arrived = stop.inflow = stop.boarding = 0.0
    stop.held_load = stop.held_growth = stop.left_behind = 0.0
    stop.last_train_rider = stop.last_left_behind = stop.last_refused = stop.seated = 0.0
    for kind in range(len(stop.counts)):
        stop.counts[kind] = 0.0
    stop.trains = stop.rate_step = 0
    stop.standing = stop.docked = stop.boarders = stop.held_buses = 0
    stop.first_here = stop.last_here = stop.first_coming = stop.last_coming = NOBODY
    stop.empty_at = NEVER

    first, stop.chosen_first_train = stop.chosen_first_train, math.nan
    if math.isnan(first):
        first = site.first_train
    if math.isnan(first):
        first = site.train_period * draws.uniform(world.env.key, draws.PHASE, index, 0)
    stop.first_train, stop.next_train = first, 0.0
    expect_train(world, index)
    stop.rate = stop.next_rate_step = 0.0
    schedule(world.agenda, index, 0.0)


@part
def _empty_bus(world: World, index: int) -> None:
    bus = world.buses[index]
    bus.load = bus.room = bus.boarded = bus.alighted = bus.pool = bus.seated = bus.stuck = 0.0
    bus.hold_until, bus.ready_at, bus.docked_at = -NEVER, NEVER, NEVER
    bus.undecided = bus.passing = bus.visited = bus.ending = False
    bus.status, bus.orders, bus.serves = DRIVING, 0, True
    bus.links, bus.call = 0, NOBODY
    for destination in range(world.riders.shape[1]):
        world.riders[index, destination] = 0.0


@part
def restart(world: World) -> None:
    _clear_totals(world)
    for index in range(len(world.stops)):
        _open_stop(world, index)
    service.open_queues(world)
    for index in range(len(world.stops)):
        record_stop(world, index, 0.0)
    for index in range(len(world.buses)):
        _empty_bus(world, index)
    clock.restart(world)
    service.place_buses(world)
