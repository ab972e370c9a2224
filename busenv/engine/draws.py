"""Random draws keyed by what they are for, so that the order of events cannot change them.

A draw is the SplitMix64 output at an index made of its purpose, its owner (a stop or a bus) and
how many such draws that owner has had.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from busenv.engine.angles import sin_cos
from busenv.engine.jit import part

POSITION, PHASE, LINK, WALKER, DELAY, SIZE, PACE, DISPATCH, OBEY, GOAL, WAITING = range(11)
TIMED, INCIDENT = 11, 12

AGAIN = 1 << 40  # added to a count when drawing again, to keep it apart from the draws to come

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_POISSON_PIECE = 500.0  # exp(-mean) underflows past about 700


@part
def mix(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@part
def episode_key(seed: Any, episode: Any) -> Any:
    return mix(mix(seed + _GOLDEN) + episode * _GOLDEN)


@part
def uniform(key: Any, purpose: Any, owner: Any, count: Any) -> float:
    """A draw from (0, 1)."""
    index = (purpose << 58) + (np.int64(owner) << 44) + np.int64(count)
    bits = mix(key + _GOLDEN * np.uint64(index))
    return float((np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52)


@part
def normal(key: Any, purpose: Any, owner: Any, count: Any) -> float:
    """A standard normal draw, by Box and Muller."""
    radius = math.sqrt(-2.0 * math.log(uniform(key, purpose, owner, 2 * count)))
    return radius * sin_cos(uniform(key, purpose, owner, 2 * count + 1))[1]


@part
def poisson(key: Any, purpose: Any, owner: Any, count: Any, mean: float) -> float:
    """A Poisson draw, by inverting the distribution; a large mean is a sum of smaller ones."""
    total, draw = 0.0, np.int64(count) << 12
    while mean > 0.0:
        piece = min(mean, _POISSON_PIECE)
        rest, chance, value = uniform(key, purpose, owner, draw), math.exp(-piece), 0.0
        while rest > chance and (chance > 1e-18 or value < piece):
            rest -= chance
            value += 1.0
            chance *= piece / value
        total, mean, draw = total + value, mean - piece, draw + 1
    return total


@part
def still_to_come(env: Any, purpose: Any, owner: Any, mean: float, spread: float) -> float:
    """A normally distributed time, given that it has not come yet."""
    for attempt in range(64):
        time = mean + spread * normal(env.key, purpose, owner, AGAIN + attempt)
        if time > env.time:
            return float(time)
    return float(env.time + 0.25 * spread)  # about what is left, so far out in the tail


@part
def pick(shares: Any, chance: float) -> int:
    """The index that a uniform draw falls on, among shares that sum to one."""
    picked = 0
    for index in range(len(shares)):
        if shares[index] > 0.0:
            picked, chance = index, chance - shares[index]
            if chance < 0.0:
                break
    return picked
