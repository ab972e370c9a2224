"""`busenv tune`."""

from __future__ import annotations

import argparse

from busenv.baselines.parameter_search import tune
from busenv.baselines.tunable import Tunable
from busenv.cli import options
from busenv.errors import unknown
from busenv.evaluation.bench import applies
from busenv.evaluation.score import MAX_EPISODES
from busenv.output import check_free
from busenv.policies.parameters import with_parameters, write_tuned
from busenv.policies.registry import POLICIES, policy_class
from busenv.scenario import Scenario
from busenv.scenario.builtin import DEFAULT


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenarios",
        nargs="*",
        default=[DEFAULT],
        metavar="SCENARIO",
        help=f"names from 'busenv scenarios' or TOML files (default: {DEFAULT})",
    )
    parser.add_argument(
        "--policy", action="append", metavar="P", help="a rule to tune; repeatable (default: all)"
    )
    parser.add_argument(
        "--episodes",
        type=options.count(1, MAX_EPISODES),
        default=48,
        metavar="N",
        help="tuning episodes; they share no seed with 'busenv bench' (default: 48)",
    )
    options.add_seed(parser)
    parser.add_argument("--out", metavar="FILE", help="save the result for 'busenv bench --tuned'")
    options.add_force(parser)


def run(args: argparse.Namespace) -> int:
    kinds = {name: policy_class(name) for name in POLICIES}
    rules = {name: kind for name, kind in kinds.items() if issubclass(kind, Tunable)}
    for name in args.policy or ():
        if name not in rules:
            raise unknown("tunable rule", name, rules)
    scenarios = [Scenario.load(source) for source in args.scenarios]
    if args.out:
        check_free(args.out, args.force)
    entries = []
    for scenario in scenarios:
        print(f"{scenario.name}: cost on {args.episodes} tuning episodes, and the policy to pass")
        found = {}
        for name in args.policy or [name for name in rules if applies(name, scenario)]:
            parameters, cost = tune(rules[name], scenario, args.episodes, args.seed)
            found[name] = {"parameters": parameters, "cost": round(cost, 3)}
            print(f"{cost:10.2f}  {with_parameters(name, parameters)}", flush=True)
        about = {"name": scenario.name, "fingerprint": scenario.fingerprint}
        entries.append({**about, "episodes": args.episodes, "seed": args.seed, "rules": found})
    if args.out:
        write_tuned(args.out, entries, args.force)
    return 0
