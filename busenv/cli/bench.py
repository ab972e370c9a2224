"""`busenv bench`."""

from __future__ import annotations

import argparse
import contextlib
import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from busenv.cli import options
from busenv.cli.bench_tuning import with_tuned_rules
from busenv.cli.terminal import show_progress, tell
from busenv.errors import BusEnvError, unknown
from busenv.evaluation import exports, suite, tables
from busenv.evaluation.bench import Bench, Lineup, bench_all, default_policies
from busenv.evaluation.entrants import entrants
from busenv.evaluation.headline import ALL, EACH, SuiteBench
from busenv.evaluation.score import DEFAULT_EPISODES, MAX_EPISODES, Protocol
from busenv.evaluation.suite_bench import plan_suite
from busenv.output import check_free, write_text
from busenv.scenario.builtin import DEFAULT
from busenv.task import ENV_IDS, Task

_OWN_TO_A_SUITE = ("scenario", "episodes", "seed", "warmup", "horizon", "decision_interval")


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser, default=None)
    parser.add_argument(
        "--policy",
        action="append",
        metavar="P",
        help=f"{options.POLICY_HELP}. A quoted pattern pools its runs, as in 'mine=runs/seed*', "
        "and {task} in it gives each task its own. Repeatable (default: every built-in one that "
        "applies, except the planner, lookahead and hindsight)",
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
        help="the policy to pair differences with (default: the best rule in suite v3, usual on "
        "an imported or fitted line, and otherwise the best single policy)",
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
    parser.add_argument(
        "--track",
        choices=(EACH, ALL),
        help="play only the suite's track of an agent for each task, or of one agent for all",
    )
    parser.add_argument(
        "--tasks",
        nargs="+",
        action="extend",
        metavar="TASK",
        help="play only these of the suite's tasks; a track that is cut short has no headline",
    )
    printed = parser.add_mutually_exclusive_group()
    printed.add_argument("--json", action="store_true", help="print JSON in place of the table")
    printed.add_argument("--csv", action="store_true", help="print CSV in place of the table")
    parser.add_argument(
        "--out",
        action="append",
        default=[],
        metavar="FILE",
        help="also write a .html report, or a .json, .csv, .md, .tex or .txt file; repeatable",
    )
    parser.add_argument(
        "--scores", metavar="FILE.csv", help="write the score of every run in every episode"
    )
    options.add_force(parser)
    options.add_workers(parser)


def _as_html(benches: Sequence[Bench]) -> str:
    from busenv.reports.bench import as_html

    return as_html(benches)


def _as_json(benches: Sequence[Bench]) -> str:
    whole = benches if isinstance(benches, SuiteBench) else benches[0]
    return json.dumps(whole.as_dict(), indent=1, allow_nan=False) + "\n"


_FORMATS: dict[str, Callable[[Sequence[Bench]], str]] = {
    ".html": _as_html,
    ".json": _as_json,
    ".csv": tables.as_csv,
    ".md": tables.as_markdown,
    ".tex": exports.as_latex,
    ".txt": tables.as_text,
}


def _planned(args: argparse.Namespace) -> tuple[dict[str, Lineup], SuiteBench | None]:
    if args.suite is None:
        if args.track or args.tasks:
            raise BusEnvError("--track and --tasks choose a part of a suite; add --suite")
        scenario = options.changed(args.scenario or DEFAULT, args)
        episodes = args.episodes or DEFAULT_EPISODES
        protocol = Protocol.make(scenario, episodes, args.seed or 0, args.warmup, args.horizon)
        return {"": Lineup.of(entrants(args.policy or default_policies(scenario)), protocol)}, None
    for name in _OWN_TO_A_SUITE:
        if getattr(args, name) is not None:
            raise BusEnvError(
                f"a suite fixes the {name.replace('_', ' ')}; leave it or --suite out"
            )
    tasks = args.tasks and [task for words in args.tasks for task in words.split(",") if task]
    changes = {"cost": args.cost, "disruption": args.disruption, "env": args.env}
    changes["tuning"] = args.tuned or args.tune or None
    return plan_suite(args.policy, args.suite, args.track, tasks, changes)


def _settings(args: argparse.Namespace, protocol: Protocol) -> dict[str, Any]:
    if args.decision_interval is None:
        return {"env": args.env}
    if args.env not in (None, "loop"):
        raise BusEnvError(f"the {args.env} env has no clock; leave out --decision-interval")
    Task.make(protocol.scenario, decision_interval=args.decision_interval)
    return {"env": "loop", "decision_interval": args.decision_interval}


def _outputs(args: argparse.Namespace) -> dict[str, Callable[[Sequence[Bench]], str]]:
    options.check_outputs(args, _FORMATS)
    files = {path: _FORMATS[Path(path).suffix.lower()] for path in args.out}
    if args.scores:
        if (kind := check_free(args.scores, args.force).suffix.lower()) != ".csv":
            raise unknown("kind of file for --scores", kind, [".csv"])
        if Path(args.scores).resolve() in (Path(path).resolve() for path in files):
            raise BusEnvError("--scores and --out name the same file; choose two")
        files[args.scores] = exports.raw_scores
    return files


def _report(benches: Sequence[Bench], args: argparse.Namespace) -> int:
    failed = [result for each in benches for result in each.scores if result.error]
    alone = len(failed) == 1 and sum(len(each.scores) for each in benches) == 1 and not args.json
    for result in failed:
        if alone or args.json or args.csv or result.traceback:
            tell("error", f"{result.policy}: {result.error}", result.traceback)
    if alone:
        return 2
    print(_FORMATS[".json" if args.json else ".csv" if args.csv else ".txt"](benches), end="")
    return 1 if failed else 0


def run(args: argparse.Namespace) -> int:
    (lineups, whole), files = _planned(args), _outputs(args)
    settings = _settings(args, next(iter(lineups.values())).protocol)
    beside = None if whole is None else next(iter(files), None)
    with options.workers(args, "bench", {}, beside) as workers:
        with contextlib.redirect_stdout(sys.stderr):  # a policy that prints must not spoil the JSON
            tuned = [with_tuned_rules(lineup, args) for lineup in lineups.values()]
            benches: Sequence[Bench] = bench_all(
                tuned, args.reference, show_progress, workers, settings
            )
        show_progress("")
        if whole is not None:
            benches = replace(whole, benches=dict(zip(lineups, benches, strict=True)))
        if (status := _report(benches, args)) < 2:
            for path, as_text in files.items():
                write_text(path, as_text(benches), args.force)
    return status
