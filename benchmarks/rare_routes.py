"""Is the winner of `busenv bench --tune` good for somebody who comes two minutes before the bus?

    python benchmarks/rare_routes.py FEEDS WORK

FEEDS is a folder of GTFS zips. Twelve routes are chosen before anything is scored: the feeds are
taken in turn, and from each the next bus route in a seeded shuffle whose median gap from 07:00 to
09:00 is 25 to 45 minutes. The folder WORK keeps the scenarios and their results, so a run resumes.

The person is scored from the buses' times in the traces, without the engine's passengers.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from route_choice import choose_routes, median_gap

from busenv import Scenario
from busenv.evaluation.episodes import run_episodes
from busenv.output import markdown_table
from busenv.policies.parameters import with_parameters
from busenv.trace import Trace

ROUTES, GAPS, EARLY = 12, (25 * 60, 45 * 60), 120
SEEDS = range(5000, 5200)  # not those that chose the winner
Floats = NDArray[np.float64]


def is_rare(scenario: Scenario) -> bool:
    return scenario.timetabled and GAPS[0] <= median_gap(scenario) <= GAPS[1]


def bus_times(trace: Trace, scenario: Scenario) -> Floats:
    """Each call's arrival and departure. After the episode, a bus stays as late as it last was."""
    calls, visits = scenario.service.calls, trace.visits
    times = np.full((len(calls), 2), np.nan)
    times[visits["call"], 0], times[visits["call"], 1] = visits["arrival"], visits["departure"]
    for trip in range(len(scenario.trips)):
        own = calls["trip"] == trip
        real = times[own].ravel()
        planned = np.stack([calls["arrival"][own], calls["departure"][own]], axis=1).ravel()
        last = max(np.flatnonzero(~np.isnan(real)), default=-1)
        late = real[last] - planned[last] if last >= 0 else 0.0
        if last >= 0 or planned[0] > 0:
            real[last + 1 :] = np.maximum(planned[last + 1 :] + late, scenario.horizon)
        times[own] = np.where(np.isnan(real), np.minimum(planned, 0), real).reshape(-1, 2)
    return times


def offers(scenario: Scenario) -> dict[tuple[int, int], dict[int, int]]:
    """For each pair of stops, the calls at which to get on, each with that at which to get off."""
    found: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
    patterns = {pattern.name: pattern for pattern in scenario.patterns}
    for trip, first in zip(scenario.trips, scenario.service.starts.tolist(), strict=False):
        pattern = patterns[trip.pattern]
        stops = pattern.indices
        for on in set(range(len(stops))) - set(pattern.no_boarding):
            for off in range(on + 1, len(stops)):
                if off not in pattern.no_alighting and stops[on] != stops[off]:
                    found[stops[on], stops[off]].setdefault(first + on, first + off)
    return found


def punctual_person(policy: str, scenario: Scenario) -> tuple[float, float]:
    """Their mean time until their bus leaves, and their mean of 2 × wait + ride.

    Every planned departure in the window counts alike, and so does every stop that it goes to.
    A journey's last departure is left out, because the scenario has no bus for one who misses it.
    """
    times = np.array([bus_times(t, scenario) for t in run_episodes(policy, scenario, SEEDS)])
    planned = scenario.service.calls["departure"]
    sums, counts = np.zeros((len(planned), 2)), np.zeros(len(planned))
    for pairs in offers(scenario).values():
        on, off = np.array(list(pairs.items())).T
        comes, leaves, ends = times[:, on, 0], times[:, on, 1], times[:, off, 0]
        for call in on[(planned[on] >= EARLY) & (planned[on] < scenario.horizon)]:
            if planned[call] < planned[on].max():
                there = planned[call] - EARLY
                taken = np.arange(len(times)), np.where(leaves >= there, leaves, np.inf).argmin(1)
                wait = np.maximum(comes[taken] - there, 0)
                sums[call] += (leaves[taken] - there).mean(), (wait + ends[taken] - there).mean()
                counts[call] += 1
    until_it_leaves, cost = (sums[counts > 0] / counts[counts > 0, None]).mean(axis=0)
    return float(until_it_leaves), float(cost)


def row(file: Path) -> list[str]:
    if not (out := file.with_suffix(".json")).exists():
        command = [sys.executable, "-m", "busenv", "bench", str(file), "--tune", "--jobs", "1"]
        subprocess.run([*command, "--out", str(out)], check=True, capture_output=True)
    scenario, results = Scenario.load(file), json.loads(out.read_text("utf-8"))["results"]
    best = min(results, key=lambda result: result["cost"])
    usual = next(result for result in results if result["policy"] == "usual")
    name = best["policy"].partition(":")[0]
    spec = with_parameters(name, best["parameters"]) if best["parameters"] else name
    before, after = punctual_person("usual", scenario), punctual_person(spec, scenario)
    cells = [file.stem, f"{median_gap(scenario) / 60:.0f}", name]
    cells += [f"{best[key] / usual[key] - 1:+.1%}" for key in ("cost", "journey")]
    for old, new in zip(before, after, strict=True):
        cells += [f"{old:.0f}", f"{new:.0f} ({new / old - 1:+.0%})"]
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description="Score winners for a punctual passenger.")
    parser.add_argument("feeds", type=Path, help="a folder of GTFS zips")
    parser.add_argument("work", type=Path, help="a folder for the scenarios and their results")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    if not any(args.work.glob("*.toml")):
        choose_routes(args.feeds, args.work, ROUTES, is_rare)
    header = ["route", "gap (min)", "winner", "its cost", "its journey"]
    header += ["wait, usual", "wait, winner", "cost, usual", "cost, winner"]
    print(markdown_table(header, [row(file) for file in sorted(args.work.glob("*.toml"))]))


if __name__ == "__main__":
    main()
