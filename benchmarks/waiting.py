"""How long a user waits for `busenv train`, `busenv bench` and `busenv tune`.

    python benchmarks/waiting.py [--repeats 5] [--against PYTHON] [PART ...]

The parts are first, train, bench, tune and largest. Each figure is the median of the repeats, from
the start of the process. `first` is the first `busenv bench branches`, on an empty compile cache;
with `--against`, it takes turns with the busenv of another Python. A training run counts until its
learning curve first shows the goal; its seeds count from 0.
"""

from __future__ import annotations

import argparse
import csv
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

from busenv import Scenario, Stop
from busenv.scenario.limits import MAX_BUSES, MAX_STOPS

PARTS = ("first", "train", "bench", "tune", "largest")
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


def first_bench(python: str) -> tuple[float, float]:
    """The seconds on the clock, and those of all its processes on the processor."""
    with tempfile.TemporaryDirectory() as folder:  # in a checkout, any Python would import that
        command, began = [python, "-m", "busenv", "bench", "branches"], os.times()
        variables = os.environ | {"NUMBA_CACHE_DIR": folder}
        subprocess.run(command, check=True, capture_output=True, cwd=folder, env=variables)
        ended = os.times()
    return ended.elapsed - began.elapsed, sum(ended[2:4]) - sum(began[2:4])


def first_runs(repeats: range, against: str | None) -> None:
    pythons = [sys.executable, *([os.path.abspath(against)] if against else [])]
    rounds = [[first_bench(python) for python in pythons] for _ in repeats]
    for clock, name in enumerate(("on the clock", "of processor time")):
        report(f"the first bench branches, {name}", (each[0][clock] for each in rounds))
        if against:
            report("  the other busenv", (other[clock] for _, other in rounds))
            ratios = (other[clock] / ours[clock] for ours, other in rounds)
            report("  this one is", ratios, "times as fast")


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


def report(what: str, runs: Iterable[float], unit: str = "s") -> None:
    times = sorted(runs)
    middle = statistics.median(times)
    print(f"{what}: {middle:.2f} {unit} ({times[0]:.2f} to {times[-1]:.2f})", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--against", metavar="PYTHON")
    args = parser.parse_args()
    parts, repeats = set(args.parts), range(args.repeats)
    if not parts <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if "first" in parts:
        first_runs(repeats, args.against)
    if parts != {"first"}:
        until_done(SCORED, "bench", "city", "--episodes=1")  # compile
    for name in GOALS if "train" in parts else ():
        report(f"train {name}", (until_trained(name, seed) for seed in repeats))
    if "bench" in parts:
        report("bench city", (until_done(SCORED, "bench", "city") for _ in repeats))
    if "tune" in parts:
        report("tune campus", (until_done(TUNED, "tune", "campus") for _ in repeats))
    with tempfile.TemporaryDirectory() as scratch:
        largest_scenario().save(file := f"{scratch}/largest.toml")
        for name in ("bunched", "schedule", "min-headway") if "largest" in parts else ():
            runs = (until_done(name, "bench", file, "--episodes=1") for _ in repeats)
            report(f"one episode of {name} at the limits", runs)
