"""An agent on real routes, against the best rule that is tuned for each and today's service.

    python benchmarks/real_routes.py choose FEEDS WORK
    python benchmarks/real_routes.py tune WORK [--effort E] [--jobs N]
    python benchmarks/real_routes.py score WORK [--policy P]

FEEDS is a folder of GTFS zips. `choose` imports twelve routes with the defaults into the folder
WORK, and looks at no policy's cost. It takes the feeds in turn, and from each the next route in a
seeded shuffle, until it has six with frequent buses and six with rare ones. `tune` tunes every rule
for each route on calm and bad days, and goes on where it stopped. `score` prints the table.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from route_choice import choose_routes, median_gap

from busenv import Scenario
from busenv.baselines.dispatcher import Dispatcher
from busenv.baselines.parameter_search import Tuner, tunable_rules
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.headline import against
from busenv.evaluation.intervals import mean_and_ci95
from busenv.evaluation.score import Protocol
from busenv.output import markdown_table
from busenv.policies.lookup import find_policy
from busenv.policies.parameters import read_tuned, write_tuned
from busenv.policies.registry import builtin_setup

OF_EACH_KIND, EPISODES, DISRUPTIONS = 6, 200, (0, 1)
GAPS = ((0, 15 * 60), (20 * 60, 60 * 60))  # the median gap between frequent buses, and rare ones
SEEN = {  # by feed: the routes that other measurements, the manual or the agent's design have used
    "amazon_shuttle": "2407 2410 2411 2675 2211 2213 2402 2400 2422",
    "arcadia_2023": "GreenLine BlueLine RedLine",
    "barrie": "8B 10 101 2A 12B",
    "cairns_2014": "141-423 143-423 131-423 150-423 110-423",
    "donan_jp": "132210 132200 110210 107110",
    "emery_2023": "4817 4820",
    "hart_tampa": "1 5 6 34 400 SKY 574 571 573",
    "kuopio": "22 19",
    "sao_paulo_2019": "2002-10 2105-10 2161-10 5290-10 4491-10",
    "seattle_2017": "100236 100239 100241 100232",
    "transjakarta": "2F 5F 7F 7V 9 9A 9C B14 JAK.09 JAK.43C JAK.47 JAK.88 JAK.102 1P 2",
}
HEADER = ("route", "service", "buses", "gap (min)", "disruption", "best rule", "today", "rule")


def _size(scenario: Scenario) -> list[str]:
    kind = "timetable" if scenario.timetabled else "loop"
    return [kind, str(scenario.n_buses), f"{median_gap(scenario) / 60:.0f}"]


def choose(args: argparse.Namespace) -> None:
    seen = {f"{feed}-{route}" for feed, routes in SEEN.items() for route in routes.split()}
    for least, most in GAPS:

        def suits(scenario: Scenario, least: float = least, most: float = most) -> bool:
            return least <= median_gap(scenario) <= most

        for name, route in choose_routes(args.feeds, args.work, OF_EACH_KIND, suits, seen).items():
            print(name, *_size(route), flush=True)


def _days(work: Path) -> Iterator[tuple[str, Protocol, Path]]:
    """Each route at each disruption, with the file of its tuned rules. Rare buses come first."""
    routes = {file.stem: Scenario.load(file) for file in sorted(work.glob("*.toml"))}
    if not routes:
        raise SystemExit(f"{work} has no routes; run the step 'choose' first")
    for name in sorted(routes, key=lambda name: -median_gap(routes[name])):
        for level in DISRUPTIONS:
            protocol = Protocol.make(routes[name].with_disruption(level), EPISODES)
            yield name, protocol, work / f"{name}.disruption-{level}.json"


def tune(args: argparse.Namespace) -> None:
    for name, protocol, file in (day for day in _days(args.work) if not day[2].exists()):
        scenario, tuner = protocol.scenario, Tuner(protocol, threads=args.jobs, effort=args.effort)
        kinds = tunable_rules(scenario) | {Dispatcher.name: Dispatcher}
        rules = {key: vars(tuner.tune(rule)) for key, rule in kinds.items()}
        about = {"name": name, "fingerprint": scenario.fingerprint, "cost": str(scenario.cost)}
        write_tuned(file, [{**about, "effort": args.effort, "rules": rules}], overwrite=False)
        print("Wrote", file, flush=True)


def score(args: argparse.Namespace) -> None:
    rows, excesses, behind = [], {level: {} for level in DISRUPTIONS}, []
    for name, protocol, file in _days(args.work):
        if not file.exists():
            raise SystemExit(f"{file} is missing; run the step 'tune' first")
        scenario, level = protocol.scenario, round(protocol.scenario.disruption)
        tuned = read_tuned(file)[scenario.fingerprint]
        best = min(tuned, key=lambda rule: tuned[rule].mean)  # on the tuning episodes
        today, rule, agent = (
            episode_costs(setup, protocol)
            for setup in (
                find_policy("usual", scenario),
                builtin_setup(best, scenario, {}, tuned[best]),
                find_policy(args.policy, scenario),
            )
        )
        excesses[level][name] = agent.mean() / rule.mean() - 1
        if np.subtract(*mean_and_ci95((agent - today).tolist())) > 1e-9 * today.mean():
            behind.append(f"{name} at {level}")
        costs = [f"{own.mean():.0f}" for own in (today, rule, agent)]
        gaps = [against(agent, other) for other in (rule, today)]
        rows.append([name, *_size(scenario), str(level), best, *costs, *gaps])
    print(markdown_table([*HEADER, "agent", "agent to rule", "agent to today"], rows))
    for level, own in excesses.items():
        worst = max(own, key=own.get)
        print(
            f"Against the best rule at a disruption of {level}: median "
            f"{np.median([*own.values()]):+.1%}, worst {own[worst]:+.1%} ({worst})"
        )
    print(f"Worse than today's service beyond the interval: {', '.join(behind) or 'nowhere'}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Score an agent on real routes.")
    steps, own = parser.add_subparsers(required=True), {}
    for step in (choose, tune, score):
        own[step] = steps.add_parser(step.__name__)
        own[step].set_defaults(step=step)
    own[choose].add_argument("feeds", type=Path)
    own[tune].add_argument("--effort", type=float, default=1.0)
    own[tune].add_argument("--jobs", type=int)
    own[score].add_argument("--policy", default="generalist")
    for each in own.values():
        each.add_argument("work", type=Path)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    args.step(args)


if __name__ == "__main__":
    main()
