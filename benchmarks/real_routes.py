"""`generalist` on real routes, against the best rule that is tuned for each.

    python benchmarks/real_routes.py choose FEEDS WORK [--records GENEVA CHICAGO] [--besides OTHER]
    python benchmarks/real_routes.py tune WORK
    python benchmarks/real_routes.py score WORK [--policy P]

FEEDS is a folder of GTFS zips, and GENEVA and CHICAGO are folders of TIDES tables. `choose` writes
the scenarios into the folder WORK, and looks at no policy's cost. It takes the feeds in turn, and
from each the next route in a seeded shuffle that has four or more buses an hour, until it has six
loops and six timetables. It passes over the routes of the earlier folder OTHER.
"""

from __future__ import annotations

import argparse
import random
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from records_accuracy import LINES

from busenv import BusEnvError, Scenario
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.headline import against
from busenv.evaluation.score import Protocol
from busenv.gtfs import import_gtfs, list_routes
from busenv.output import markdown_table
from busenv.policies.lookup import find_policy
from busenv.policies.parameters import read_tuned
from busenv.policies.registry import builtin_setup
from busenv.records import calibrate

OF_EACH_KIND, EPISODES = 6, 200
LONGEST_HEADWAY = 909  # a 15-minute service, whose imported lap can come out 1% longer


def frequent_routes(feed: Path, service: str) -> Iterator[tuple[str, Scenario]]:
    """In a seeded order. A loop counts only if the importer itself would choose one."""
    routes = [route.id for route in list_routes(feed) if route.mode == "bus" and route.trips]
    random.Random(0).shuffle(routes)
    for route in routes:
        try:
            scenario = import_gtfs(feed, route, service="timetable")
            if service == "loop" and scenario.demand.headway <= LONGEST_HEADWAY:
                scenario = import_gtfs(feed, route)
        except BusEnvError:
            continue
        if scenario.demand.headway <= LONGEST_HEADWAY and scenario.timetabled != (
            service == "loop"
        ):
            yield f"{feed.stem}-{route}", scenario


def choose(args: argparse.Namespace) -> None:
    chosen: dict[str, Scenario] = {}
    used = {file.stem for file in args.besides.glob("*.toml")} if args.besides else set()
    for service in ("loop", "timetable"):
        wanted = len(chosen) + OF_EACH_KIND
        feeds = [frequent_routes(feed, service) for feed in sorted(args.feeds.glob("*.zip"))]
        while feeds and len(chosen) < wanted:
            routes = feeds.pop(0)
            if found := next((route for route in routes if route[0] not in {*chosen, *used}), None):
                chosen[found[0]] = found[1]
                feeds.append(routes)
    for folder, name, route in zip(args.records, ("geneva", "chicago"), ("3", "20"), strict=False):
        dates, _, end, *_ = LINES[route]
        chosen[f"{name}-{route}"] = calibrate(folder, route, dates, "06:00", end).scenario
    args.work.mkdir(parents=True, exist_ok=True)
    for name, scenario in chosen.items():
        scenario.save(args.work / f"{name}.toml")
        print(name, *_size(scenario))


def _size(scenario: Scenario) -> list[str]:
    kind = "timetable" if scenario.timetabled else "loop"
    return [kind, str(scenario.n_buses), f"{scenario.demand.headway / 60:.1f}"]


def tune(args: argparse.Namespace) -> None:
    for file in sorted(args.work.glob("*.toml"), key=lambda file: file.stat().st_size):
        if not (out := file.with_suffix(".json")).exists():
            subprocess.run([sys.executable, "-m", "busenv", "tune", file, "--out", out], check=True)


def score(args: argparse.Namespace) -> None:
    rows, excesses = [], []
    for file in sorted(args.work.glob("*.json")):
        scenario = Scenario.load(file.with_suffix(".toml"))
        protocol, tuned = Protocol.make(scenario, EPISODES), read_tuned(file)[scenario.fingerprint]
        rules = {
            name: episode_costs(builtin_setup(name, scenario, {}, parameters), protocol)
            for name, parameters in tuned.items()
        }
        best = min(rules, key=lambda name: rules[name].mean())
        agent, plain = (
            episode_costs(find_policy(name, scenario), protocol)
            for name in (args.policy, "bunched")
        )
        costs = (f"{own.mean():.1f}" for own in (plain, rules[best], agent))
        excesses.append(agent.mean() / rules[best].mean() - 1)
        excess = (against(agent, other) for other in (rules[best], plain))
        rows.append([file.stem, *_size(scenario), best, *costs, *excess])
    header = (
        "route",
        "service",
        "buses",
        "headway (min)",
        "best rule",
        "no control",
        "rule",
        "agent",
    )
    print(markdown_table([*header, "agent to rule", "agent to no control"], rows))
    print(f"Against the best rule: median {np.median(excesses):+.1%}, worst {max(excesses):+.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Score an agent on real routes.")
    steps = parser.add_subparsers(required=True)
    for step in (choose, tune, score):
        own = steps.add_parser(step.__name__)
        own.set_defaults(step=step)
        if step is choose:
            own.add_argument("feeds", type=Path)
            own.add_argument("--records", type=Path, nargs=2, default=())
            own.add_argument("--besides", type=Path)
        own.add_argument("work", type=Path)
    own.add_argument("--policy", default="generalist")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    args.step(args)


if __name__ == "__main__":
    main()
