"""A batch of the dispatch env against one of the holding env, in decisions a second of CPU time."""

from __future__ import annotations

import statistics
import time
from typing import Any

import gymnasium as gym
import numpy as np

from busenv import Order, Scenario

SIZE, STEPS, ROUNDS = 256, 400, 5
HOLDS = 0.2  # the share of decisions that hold a bus, for 30 s in either env


def rate(env: Any, actions: list[Any]) -> float:
    began = time.process_time()
    for action in actions:
        env.step(action)
    return SIZE * STEPS / (time.process_time() - began)


def compare(scenario: Scenario) -> None:
    draws = np.random.default_rng(0).random((STEPS, SIZE))
    holds = draws < HOLDS
    orders = np.select([draws > 0.99, draws > 0.97], [Order.TURN_SHORT, Order.SET_DOWN_ONLY])
    contenders = [
        ("Dispatch", {"hold_levels": [30]}, np.where(holds, len(Order), orders)),
        ("Holding", {"hold_levels": [0, 30], "ask_again": True}, holds.astype(int)),
        ("Holding", {"hold_levels": [0, 30], "ask_again": True, "view": "general"}, holds * 1),
    ]
    runs = []
    for kind, settings, actions in contenders:
        env = gym.make_vec(f"busenv/Bus{kind}-v0", SIZE, scenario=scenario, **settings)
        env.reset(seed=0)
        runs.append((env, list(actions)))
    rounds = [[rate(*run) for run in runs] for _ in range(ROUNDS + 1)][1:]
    dispatch, standard, general = map(statistics.median, zip(*rounds, strict=True))
    print(
        f"{scenario.name}, disruption {scenario.disruption:g}: {dispatch:,.0f} a second, which is "
        f"{dispatch / standard:.2f}x the holding env, and {dispatch / general:.2f}x with its "
        "general view",
        flush=True,
    )


if __name__ == "__main__":
    for name in ("branches", "corridor", "town", "city"):
        for level in (0, 1):
            compare(Scenario.load(name).vary(disruption=level))
