"""Mixed batches, and batches with one's own reward or observation, against plain ones.

    python benchmarks/batches.py [--repeats 5] [building] [mixed] [own]

Each ratio is taken within one process, in CPU time, and is the median of the repeats. It also runs
in release 0.2.0, which has only the slow form of one's own functions.
"""

from __future__ import annotations

import argparse
import resource
import statistics
import subprocess
import sys
import time
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Work, stepping

import busenv

SIZE, MANY, HOLDING = 256, 2560, "busenv/BusHolding-v0"
batched: Any = getattr(busenv, "batched", None)


def ratio(work: Work, plain: Work, repeats: int) -> str:
    def rate(each: Work) -> float:
        began = time.process_time()
        return each() / (time.process_time() - began)

    plain()
    ratios = [rate(work) / rate(plain) for _ in range(repeats)]
    return f"{statistics.median(ratios):.3f}x ({min(ratios):.3f} to {max(ratios):.3f})"


def batch(scenario: Any, size: int = SIZE, **settings: Any) -> Any:
    return gym.make_vec(HOLDING, size, scenario=scenario, **settings)


def mixed(repeats: int) -> None:
    """A route is worked out when it is first drawn, so a batch gets faster as it meets them all."""
    plain = stepping(batch("branches", view="general"), 200)
    twice = stepping(batch(["branches"] * 2, view="general"), 200 if batched else 40)
    print("a mixed batch of branches against a plain one:", ratio(twice, plain, repeats))
    env = batch("generated", view="general")
    work = stepping(env, 200 if batched else 40)
    print("generated against branches, from a new batch:", ratio(work, plain, repeats), flush=True)
    for _ in range(40):
        env.reset()
    for _ in range(5):
        work()
    print("the same, once it has met the routes:", ratio(work, plain, repeats), flush=True)


def build_once() -> None:
    batch("generated", 8, view="general").reset(seed=0)  # loads the compiled code
    began = time.process_time()
    batch("generated", MANY, view="general").reset(seed=0)
    print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


def building(repeats: int) -> None:
    command = [sys.executable, __file__, "build_once"]
    runs = [subprocess.check_output(command, text=True).split() for _ in range(repeats)]
    seconds, gigabytes = np.median(np.array(runs, float), axis=0)
    print(f"making and resetting {MANY:,} generated envs: {seconds:.1f} s, {gigabytes:.2f} GB")


def own(repeats: int) -> None:
    functions = {
        "reward": lambda now: -now.queues.max(axis=-1) - now.change["left_behind"],
        "observation": lambda now: np.concatenate([now.queues, now.loads], axis=-1) / 100,
    }
    forms = {"env by env": (lambda function: function, 10), "batched": (batched, 200)}
    for scenario in ("campus", "branches"):
        plain = stepping(batch(scenario), 200)
        for name, function in functions.items():
            for label, (form, steps) in forms.items():
                if form:
                    work = stepping(batch(scenario, **{name: form(function)}), steps)
                    print(f"{scenario}, own {name}, {label}:", ratio(work, plain, repeats))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["building", "mixed", "own"])
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    if args.parts == ["build_once"]:
        build_once()
    for part in (building, mixed, own):  # a child would inherit the others' peak of memory
        if part.__name__ in args.parts:
            part(args.repeats)
