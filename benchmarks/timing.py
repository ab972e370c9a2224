"""Timing for the benchmarks: contenders take turns, so that a busy moment hits them alike."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable
from itertools import cycle, islice
from typing import Any

Work = Callable[[], float]  # does some work, and returns how much


def stepping(env: Any, steps: int) -> Work:
    """Steps of a single or a vector env under random actions drawn beforehand, resets included."""
    env.action_space.seed(0)
    size = getattr(env, "num_envs", 0)
    actions = cycle([env.action_space.sample() for _ in range(max(7, 4001 // (size or 1)))])
    env.reset(seed=0)

    def single() -> float:
        for action in islice(actions, steps):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    def vector() -> float:
        for action in islice(actions, steps):
            env.step(action)
        return steps * size

    return vector if size else single


def rates(
    *works: Work, rounds: int = 7, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """Each one's median amount of work a second, after a round of warm-up."""
    measured: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + 1):
        for work, results in zip(works, measured, strict=True):
            began = clock()
            results.append(work() / (clock() - began))
    return [statistics.median(results[1:]) for results in measured]
