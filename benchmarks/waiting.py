"""How long a user waits for `busenv train` and `busenv bench`, against the release.

    python benchmarks/waiting.py [train] [bench]

Each figure is the median of five runs in turn with the release's, from the start of the process.
A training run counts until its learning curve first shows the goal; its seeds are 0 to 4.
"""

from __future__ import annotations

import csv
import math
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from release import Python, both

RUNS = 5
GOALS = {"paper-mixed": (1.02 * 29.47, 800_000), "campus": (182.0, 2_000_000)}  # cost, and steps
POLICIES = (
    "bunched synchronised staggered synchronised-laps meet-the-train schedule min-headway "
    "forward-headway simple-control even-headway self-equalising random ppo"
)


def until_trained(python: Python, seed: int, scenario: str) -> float:
    goal, steps = GOALS[scenario]
    with tempfile.TemporaryDirectory() as folder:
        curve, began = Path(folder, "learning_curve.csv"), time.perf_counter()

        def reached() -> bool:
            rows = csv.DictReader(curve.read_text().splitlines()) if curve.exists() else ()
            return any(float(row["cost"]) <= goal for row in rows)

        words = f"-m busenv train {scenario} --steps {steps} --seed {seed} --quiet --out"
        python(*words.split(), folder, until=reached)
        return time.perf_counter() - began if reached() else math.inf


def until_benched(python: Python, seed: int, scenario: str) -> float:
    began = time.perf_counter()
    python("-m", "busenv", "bench", scenario, *(f"--policy={name}" for name in POLICIES.split()))
    return time.perf_counter() - began


def compare(work: Callable[[Python, int, str], float], scenario: str, *pythons: Python) -> None:
    runs = [[work(python, seed, scenario) for python in pythons] for seed in range(RUNS)]
    old, new = (sorted(own) for own in zip(*runs, strict=True))
    shown = (" ".join(f"{seconds:.1f}" for seconds in own) for own in (new, old))
    ratio = statistics.median(old) / statistics.median(new)
    print(
        "{} on {}: {:.2f}x ({} s against {} s)".format(work.__name__, scenario, ratio, *shown),
        flush=True,
    )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["train", "bench"]
    with both() as pythons:
        for python in pythons:  # compile
            python("-m", "busenv", "bench", "city", "--episodes=1")
        if "bench" in parts:
            compare(until_benched, "city", *pythons)
        for scenario in GOALS if "train" in parts else ():
            compare(until_trained, scenario, *pythons)
