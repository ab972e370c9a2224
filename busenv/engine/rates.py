"""The steps of a stop's rate of walk-ups."""

from __future__ import annotations

from busenv.engine.jit import part
from busenv.engine.layout import World


@part
def step_rate(world: World, index: int) -> None:
    stop = world.stops[index]
    pair = world.sites[index].rate_steps + 2 * stop.rate_step
    stop.rate, stop.next_rate_step = world.table[pair + 1], world.table[pair + 2]
    stop.rate_step += 1
