"""`busenv bench`."""

from __future__ import annotations

import argparse
import contextlib
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from busenv.cli import options
from busenv.cli.terminal import show_progress, tell
from busenv.cli.tuned import BEST, CARD, TunedFile
from busenv.errors import BusEnvError
from busenv.evaluation import suite, tables
from busenv.evaluation.bench import (
    FORMAT_VERSION,
    LOOKAHEAD,
    Bench,
    applies,
    bench,
    default_policies,
    numbered,
)
from busenv.evaluation.headline import headlines
from busenv.evaluation.score import DEFAULT_EPISODES, MAX_EPISODES, Protocol
from busenv.output import write_text
from busenv.policies.lookup import PolicyLike
from busenv.policies.parameters import BASE, Parameters, parse_parameters
from busenv.policies.registry import builtin_name, builtin_setup, policy_class
from busenv.scenario.builtin import DEFAULT
from busenv.task import ENV_IDS, Task

_OWN_TO_A_SUITE = ("scenario", "episodes", "seed", "warmup", "horizon", "decision_interval")


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser, default=None)
    parser.add_argument(
        "--policy",
        action="append",
        metavar="P",
        help=f"{options.POLICY_HELP}; repeatable (default: every built-in one that applies, "
        "except the planner and lookahead)",
    )
    parser.add_argument(
        "--episodes",
        type=options.count(1, MAX_EPISODES),
        metavar="N",
        help=f"episodes for each policy (default: {DEFAULT_EPISODES})",
    )
    options.add_changes(parser)
    options.add_seed(parser, default=None)
    options.add_window(parser)
    parser.add_argument(
        "--env", choices=ENV_IDS, help="play every policy in this env (default: each in its own)"
    )
    parser.add_argument(
        "--decision-interval",
        type=float,
        metavar="T",
        help="play every policy in the loop env on this clock",
    )
    parser.add_argument(
        "--reference",
        metavar="P",
        help="the policy to pair differences with (default: usual on an imported or fitted line, "
        "and otherwise the best)",
    )
    tuning = parser.add_mutually_exclusive_group()
    tuning.add_argument(
        "--tune",
        action="store_true",
        help="first tune each rule's parameters, except those given, on separate episodes",
    )
    tuning.add_argument(
        "--tuned",
        metavar="FILE",
        help="parameters from 'busenv tune --out'; adds the policies best and card",
    )
    parser.add_argument(
        "--suite",
        nargs="?",
        const=suite.LATEST,
        metavar="VERSION",
        help=f"run the fixed leaderboard suite in place of one scenario (latest: {suite.LATEST})",
    )
    printed = parser.add_mutually_exclusive_group()
    printed.add_argument("--json", action="store_true", help="print JSON in place of the table")
    printed.add_argument("--csv", action="store_true", help="print CSV in place of the table")
    parser.add_argument(
        "--out",
        action="append",
        default=[],
        metavar="FILE",
        help="also write a .html report, or a .json, .csv, .md or .txt file; repeatable",
    )
    options.add_force(parser)
    options.add_jobs(parser)


def _as_html(benches: Sequence[Bench]) -> str:
    from busenv.reports.bench import as_html

    return as_html(benches)


def _formats(version: str | None) -> dict[str, Callable[[Sequence[Bench]], str]]:
    def as_json(benches: Sequence[Bench]) -> str:
        parts = [result.as_dict() for result in benches]
        whole = {"format_version": FORMAT_VERSION, "suite": version, "scenarios": parts}
        if overall := headlines(benches):
            whole["headline"] = [row.as_dict() for row in overall]
        return json.dumps(whole if version else parts[0], indent=1, allow_nan=False) + "\n"

    return {
        ".html": _as_html,
        ".json": as_json,
        ".csv": tables.as_csv,
        ".md": tables.as_markdown,
        ".txt": tables.as_text,
    }


def _protocols(args: argparse.Namespace) -> list[Protocol]:
    if args.suite is None:
        episodes, scenario = (
            args.episodes or DEFAULT_EPISODES,
            options.changed(args.scenario or DEFAULT, args),
        )
        return [Protocol.make(scenario, episodes, args.seed or 0, args.warmup, args.horizon)]
    for name in _OWN_TO_A_SUITE:
        if getattr(args, name) is not None:
            raise BusEnvError(
                f"a suite fixes the {name.replace('_', ' ')}; leave it or --suite out"
            )
    return [
        replace(p, scenario=options.changed(p.scenario, args)) for p in suite.protocols(args.suite)
    ]


def _tuned_now(specs: list[str], protocol: Protocol, seed: int, jobs: int) -> dict[str, Parameters]:
    from busenv.baselines.parameter_search import Tuner, tunable_rules
    from busenv.cli.tune import tune_each

    rules = [name for name in tunable_rules() if applies(name, protocol.scenario)]
    specs = [spec for spec in dict.fromkeys(specs) if builtin_name(spec) in rules]
    for spec in specs:  # a slip in the last one must not cost the time of the others
        builtin_setup(spec, protocol.scenario, {})
    found = list(tune_each(Tuner(protocol, seed=seed, threads=jobs), specs))
    return {
        spec: {k: v for k, v in result.parameters.items() if k not in parse_parameters(spec)}
        for spec, result in zip(specs, found, strict=True)
    }


def _base_of(spec: str) -> str | None:
    """The policy that `lookahead` improves."""
    if builtin_name(spec) != LOOKAHEAD:
        return None
    return str((policy_class(LOOKAHEAD).defaults | parse_parameters(spec))[BASE])


def _policies(
    args: argparse.Namespace, protocol: Protocol, yardstick: str
) -> dict[str, PolicyLike]:
    scenario = protocol.scenario
    specs = list(args.policy or default_policies(scenario, bool(args.suite)))
    specs += [yardstick] if yardstick and yardstick not in specs else []
    with_bases = [*specs, *filter(None, map(_base_of, specs))]
    file = TunedFile(args.tuned, scenario)
    stored = file.rules(scenario)
    tuned: dict[str, Parameters] = {
        s: stored[n] for s in with_bases if (n := builtin_name(s)) in stored
    }
    if args.tune:
        tuned = _tuned_now(with_bases, protocol, args.seed or 0, args.jobs)

    def with_tuning(spec: str) -> PolicyLike:
        if spec in (BEST, CARD) and (stored or not Path(spec).exists()):
            return file.find(spec, scenario)
        if (base := _base_of(spec)) and base in tuned:
            return builtin_setup(spec, scenario, {BASE: with_tuning(base)})
        return builtin_setup(spec, scenario, {}, tuned[spec]) if spec in tuned else spec

    return dict(zip(numbered(specs), map(with_tuning, specs), strict=True))


def run(args: argparse.Namespace) -> int:
    formats, protocols = _formats(args.suite), _protocols(args)
    options.check_outputs(args, formats)
    if args.decision_interval is not None:
        if args.env not in (None, "loop"):
            raise BusEnvError(f"the {args.env} env has no clock; leave out --decision-interval")
        Task.make(protocols[0].scenario, decision_interval=args.decision_interval)
    settings = {
        "env": args.env if args.decision_interval is None else "loop",
        "decision_interval": args.decision_interval,
    }
    benches = []
    with contextlib.redirect_stdout(sys.stderr):  # a policy that prints must not spoil the JSON
        yardsticks = [entry.best_rule for entry in suite.SUITES[args.suite]] if args.suite else [""]
        for protocol, yardstick in zip(protocols, yardsticks, strict=True):
            policies = _policies(args, protocol, yardstick)
            done = bench(policies, protocol, args.reference, show_progress, args.jobs, **settings)
            benches.append(replace(done, yardstick=yardstick))
    show_progress("")
    failed = [result for each in benches for result in each.scores if result.error]
    alone = len(failed) == 1 and sum(len(each.scores) for each in benches) == 1 and not args.json
    for result in failed:
        if alone or args.json or args.csv or result.traceback:
            tell("error", f"{result.policy}: {result.error}", result.traceback)
    if alone:
        return 2
    print(formats[".json" if args.json else ".csv" if args.csv else ".txt"](benches), end="")
    for path in args.out:
        write_text(path, formats[Path(path).suffix.lower()](benches), args.force)
    return 1 if failed else 0
