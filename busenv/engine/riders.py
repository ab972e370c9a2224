"""Passengers on board: where they are going, and getting off."""

from __future__ import annotations

from typing import Any

import numpy as np

from busenv.engine import draws
from busenv.engine.jit import part
from busenv.engine.layout import NEGLIGIBLE, Record, World


@part
def train_riders_wait(stop: Record) -> bool:
    """Whether anybody who came by train is still in the queue."""
    return bool(stop.last_train_rider - (stop.arrived - stop.queue) > 1e-6)


@part
def leaving(world: World, index: int) -> float:
    """How many want to get off a bus at its stop."""
    bus = world.buses[index]
    site = world.sites[bus.stop]
    if len(world.shares) > 0:
        count = world.riders[index, bus.alights]
    else:
        count = bus.load if site.all_alight else bus.pool * site.attraction
    return float(bus.load if count > bus.load - NEGLIGIBLE else count)


@part
def alight(world: World, index: int) -> None:
    bus = world.buses[index]
    bus.alighted = leaving(world, index)
    bus.load -= bus.alighted
    world.env.alighted += bus.alighted
    if len(world.shares) > 0:
        world.riders[index, bus.alights] = 0.0


@part
def seat(world: World, index: int, row: int, amount: float, queue: Record, owner: Any) -> None:
    """Give new riders their destinations, by a `row` of the shares.

    Whole riders each draw one, keyed by their number in their queue, whichever bus they board.
    """
    shares, riders = world.shares[row], world.riders[index]
    if not world.route.whole_riders:
        for goal in range(len(shares)):
            riders[goal] += amount * shares[goal]
        return
    while amount > NEGLIGIBLE:
        number = np.floor(queue.seated + 1e-6)
        piece = amount if amount < number + 1 - queue.seated + 1e-6 else number + 1 - queue.seated
        count = (np.int64(owner) << 32) + np.int64(number)
        riders[draws.pick(shares, draws.uniform(world.env.key, draws.GOAL, 0, count))] += piece
        queue.seated += piece
        amount -= piece
