"""How much faster `busenv tune` is than another release's, and what its rules then cost.

    python benchmarks/tuning_speed.py --against PYTHON [--geneva RECORDS] [SCENARIO ...]

The two commands take turns, and each ratio is the median over `--repeats`. Both sets of rules are
then scored on the same episodes, which neither search has seen. `--geneva` adds Geneva's line 3,
fitted for 14 hours by the other release, so that both can read it. With all the rules, one repeat
of that line takes about ten minutes; `--policy` chooses fewer. With no scenario, it is `corridor`.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from busenv.evaluation.costs import episode_costs
from busenv.evaluation.intervals import mean_and_ci95
from busenv.evaluation.score import Protocol
from busenv.policies.parameters import read_tuned
from busenv.policies.registry import builtin_setup

GENEVA = "--route 3 --dates 2012-10-01 2012-10-03 2012-10-05 --from 06:00 --to 20:00"
FRESH_SEED, FRESH_EVENTS = 4_000_000, 3e6


def timed(python: str, folder: str, *words: str) -> tuple[float, float]:
    """A command's seconds on the clock, and on all cores together."""
    began, before = time.perf_counter(), os.times()
    subprocess.run([python, "-m", "busenv", *words], check=True, capture_output=True, cwd=folder)
    return time.perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4])


def compare_costs(name: str, folder: str) -> None:
    scenario = Protocol.make(name).scenario
    fresh = Protocol.make(
        scenario, max(round(FRESH_EVENTS / scenario.demand.events), 30), FRESH_SEED
    )
    (ours,), (theirs,) = (read_tuned(f"{folder}/{side}.json").values() for side in range(2))
    for rule in (rule for rule in ours if rule in theirs):
        mine, other = (
            episode_costs(builtin_setup(rule, scenario, {}, dict(side[rule])), fresh)
            for side in (ours, theirs)
        )
        change, half_width = mean_and_ci95(((mine - other) / other.mean()).tolist())
        print(f"  {rule:17}{mine.mean():8.2f}{other.mean():8.2f}  {change:+.2%} ± {half_width:.2%}")


def compare(name: str, folder: str, args: argparse.Namespace) -> None:
    pythons = sys.executable, args.against
    for python in pythons:  # compile
        timed(python, folder, "bench", name, "--policy=schedule", "--episodes=1")
    words = "tune", name, *(f"--policy={rule}" for rule in args.policy), "--force"
    runs = [
        [timed(python, folder, *words, f"--out={side}.json") for side, python in enumerate(pythons)]
        for _ in range(args.repeats)
    ]
    for kind, clock in enumerate(("on the clock", "of the cores")):
        ours, theirs = (statistics.median(run[side][kind] for run in runs) for side in range(2))
        ratio = statistics.median(other[kind] / mine[kind] for mine, other in runs)
        times = f"{ours:.1f} s {clock} against {theirs:.1f} s"
        print(f"{Path(name).stem}: {ratio:.2f} times as fast, {times}", flush=True)
    compare_costs(name, folder)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*")
    parser.add_argument("--against", required=True, type=os.path.abspath, metavar="PYTHON")
    parser.add_argument("--geneva", type=os.path.abspath, metavar="RECORDS")
    parser.add_argument("--policy", action="append", default=[])
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    names = given.scenarios or ([] if given.geneva else ["corridor"])
    names = [os.path.abspath(name) if os.path.exists(name) else name for name in names]
    with tempfile.TemporaryDirectory() as scratch:
        if given.geneva:
            names.append(f"{scratch}/geneva-3.toml")
            timed(
                given.against,
                scratch,
                "calibrate",
                given.geneva,
                *GENEVA.split(),
                "--out",
                names[-1],
            )
        for each in names:
            compare(each, scratch, given)
