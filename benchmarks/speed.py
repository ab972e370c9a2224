"""Speed against CartPole, thread scaling, and start-up time."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
from typing import Any

import gymnasium as gym
from timing import rates, stepping

LOOP, HOLDING = "busenv:busenv/BusLoop-v0", "busenv:busenv/BusHolding-v0"
FIRST_STEP = f"""
import time
began = time.perf_counter()
import gymnasium, busenv
env = gymnasium.make("{LOOP}")
env.reset(seed=0)
env.step([0, 0])
print(time.perf_counter() - began)
"""


def compare(label: str, ours: Any, theirs: Any, steps: int) -> None:
    mine, other = rates(stepping(ours, steps), stepping(theirs, steps))
    print(f"{label}: {mine / other:.2f}x ({mine:,.0f} against {other:,.0f} a second)", flush=True)


def start_up() -> None:
    with tempfile.TemporaryDirectory() as cache:
        command, variables = [sys.executable, "-c", FIRST_STEP], {"NUMBA_CACHE_DIR": cache}
        seconds = [
            float(subprocess.check_output(command, env=os.environ | variables)) for _ in range(6)
        ]
    cached = statistics.median(seconds[1:])
    print(f"import, make and first step: {cached:.2f} s cached, {seconds[0]:.1f} s the first time")


if __name__ == "__main__":
    compare(
        "gym.make, paper-mixed, against CartPole", gym.make(LOOP), gym.make("CartPole-v1"), 30_000
    )
    cartpoles = gym.make_vec("CartPole-v1", 1024)
    compare(
        "1,024 envs, paper-mixed, against CartPole's", gym.make_vec(LOOP, 1024), cartpoles, 1200
    )
    campuses = gym.make_vec(HOLDING, 1024, scenario="campus")
    compare("1,024 holding envs, campus, against CartPole's", campuses, cartpoles, 600)
    two, one = (gym.make_vec(HOLDING, 32_768, scenario="campus", threads=n) for n in (2, 1))
    compare("two threads against one, 32,768 holding envs, campus", two, one, 20)
    two, one = (gym.make_vec(LOOP, 65_536, threads=n) for n in (2, 1))
    compare("two threads against one, 65,536 envs, paper-mixed", two, one, 30)
    start_up()
