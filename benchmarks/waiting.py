"""How long a user waits for `busenv train`, `busenv bench` and `busenv tune`.

    python benchmarks/waiting.py [train] [bench] [tune] [largest]

Each figure is the median of five runs, from the start of the process. A training run counts until
its learning curve first shows the goal; its seeds are 0 to 4.
"""

from __future__ import annotations

import csv
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

from busenv import Scenario, Stop
from busenv.scenario.limits import MAX_BUSES, MAX_STOPS

RUNS = range(5)
BUSENV = (sys.executable, "-m", "busenv")
GOALS = {"paper-mixed": (1.02 * 29.47, 800_000), "campus": (182.0, 2_000_000)}  # cost, and steps
TUNED = (
    "meet-the-train schedule min-headway forward-headway simple-control even-headway "
    "self-equalising"
)
SCORED = f"bunched synchronised staggered synchronised-laps {TUNED} random ppo"


def until_done(policies: str, *words: str) -> float:
    began, flags = time.perf_counter(), (f"--policy={name}" for name in policies.split())
    subprocess.run([*BUSENV, *words, *flags], check=True, capture_output=True)
    return time.perf_counter() - began


def until_trained(scenario: str, seed: int) -> float:
    goal, steps = GOALS[scenario]
    with tempfile.TemporaryDirectory() as folder:
        curve, began = Path(folder, "learning_curve.csv"), time.perf_counter()

        def reached() -> bool:
            rows = csv.DictReader(curve.read_text().splitlines()) if curve.exists() else ()
            return any(float(row["cost"]) <= goal for row in rows)

        words = f"train {scenario} --steps {steps} --seed {seed} --quiet --out".split()
        with subprocess.Popen([*BUSENV, *words, folder], stdout=subprocess.DEVNULL) as process:
            while process.poll() is None and not reached():
                time.sleep(0.05)
            process.kill()
        return time.perf_counter() - began if reached() else math.inf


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


def report(what: str, runs: Iterable[float]) -> None:
    times = sorted(runs)
    middle = statistics.median(times)
    print(f"{what}: {middle:.1f} s ({times[0]:.1f} to {times[-1]:.1f})", flush=True)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["train", "bench", "tune", "largest"]
    until_done("staggered", "bench", "city", "--episodes=1")  # compile
    for name in GOALS if "train" in parts else ():
        report(f"train {name}", (until_trained(name, seed) for seed in RUNS))
    if "bench" in parts:
        report("bench city", (until_done(SCORED, "bench", "city") for _ in RUNS))
    if "tune" in parts:
        report("tune campus", (until_done(TUNED, "tune", "campus") for _ in RUNS))
    with tempfile.TemporaryDirectory() as scratch:
        largest_scenario().save(file := f"{scratch}/largest.toml")
        for name in ("bunched", "schedule", "min-headway") if "largest" in parts else ():
            runs = (until_done(name, "bench", file, "--episodes=1") for _ in RUNS)
            report(f"one episode of {name} at the limits", runs)
