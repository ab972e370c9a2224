"""What tuning costs beside the release, and what one episode costs at the limits.

Usage: python benchmarks/scoring.py [ROUNDS]
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from release import RELEASE, Python, both

from busenv import Scenario, Stop
from busenv.scenario.limits import MAX_BUSES, MAX_STOPS

RELEASED_RULES = (
    "meet-the-train schedule min-headway forward-headway simple-control even-headway "
    "self-equalising"
)


def timed(python: Python, *words: str) -> tuple[float, float]:
    """The wall time and the processor time of a command."""
    began, before = time.perf_counter(), sum(os.times()[2:4])
    python("-m", "busenv", *words)
    return time.perf_counter() - began, sum(os.times()[2:4]) - before


def largest_scenario() -> Scenario:
    """The most stops and buses, and nearly the 5 million events that can be measured."""
    stops = [Stop(name=str(index), link_time=90, rate=1e-4) for index in range(MAX_STOPS)]
    return Scenario(
        stops=tuple(stops),
        n_buses=MAX_BUSES,
        horizon=215_000,
        door_time=5,
        capacity=70,
        link_cv=0.1,
        arrivals="poisson",
    )


def main(rounds: int) -> None:
    tune = ["tune", "campus", *(f"--policy={name}" for name in RELEASED_RULES.split())]
    with both() as pythons, tempfile.TemporaryDirectory() as folder:
        for python in pythons:  # compile first
            timed(python, "bench", "--policy", "C", "--episodes", "1")
        times = [[timed(python, *tune) for python in pythons] for _ in range(rounds)]
        for column, kind in enumerate(("wall", "processor")):
            old, new = (statistics.median(pair[at][column] for pair in times) for at in (0, 1))
            print(f"tune campus, {kind}: {new:.1f} s, {RELEASE} {old:.1f} s, ratio {new / old:.3f}")
        largest_scenario().save(file := Path(folder, "largest.toml"))
        for policy in ("bunched", "schedule", "min-headway"):
            wall, _ = timed(pythons[1], "bench", str(file), "--policy", policy, "--episodes", "1")
            print(f"one episode of {policy} at the limits: {wall:.1f} s")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
