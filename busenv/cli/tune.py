"""`busenv tune`."""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from busenv.baselines.card import card_setup
from busenv.baselines.card_making import check_card, make_card
from busenv.baselines.parameter_search import DEFAULT_EPISODES, STAGES, Found, Tuner, tunable_rules
from busenv.baselines.tuning_jobs import TuningJob, tune_all, with_needs
from busenv.cli import options
from busenv.cli.terminal import paragraphs, progress_bar
from busenv.errors import BusEnvError, unknown
from busenv.evaluation import conclusions
from busenv.evaluation.bench import TODAY, bench, check_applies, has_today
from busenv.evaluation.ledger import Arm, Ledger
from busenv.evaluation.score import MAX_EPISODES, Protocol
from busenv.evaluation.workers import Workers
from busenv.output import check_free, printable, text_table, write_text
from busenv.policies.parameters import STOPS, parse_parameters, with_parameters, write_tuned
from busenv.policies.registry import builtin_name, builtin_setup, policy_class
from busenv.scenario import Scenario
from busenv.scenario.builtin import DEFAULT
from busenv.scenario.summary import fit_verdict

CARD_POINTS = 3


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenarios",
        nargs="*",
        default=[DEFAULT],
        metavar="SCENARIO",
        help=f"names from 'busenv scenarios' or TOML files (default: {DEFAULT})",
    )
    parser.add_argument(
        "--policy",
        action="append",
        metavar="P",
        help="a rule to tune; parameters given with it stay fixed; repeatable (default: all)",
    )
    parser.add_argument(
        "--episodes",
        type=options.count(1, MAX_EPISODES),
        default=DEFAULT_EPISODES,
        metavar="N",
        help="episodes for the best candidates; they share no seed with 'busenv bench' "
        "(default: %(default)s)",
    )
    parser.add_argument(
        "--effort",
        type=options.count(1, 100),
        default=1,
        metavar="N",
        help="try about this many times as many candidates (default: 1)",
    )
    parser.add_argument(
        "--points",
        type=options.count(1, 1000),
        metavar="N",
        help="hold at no more than N stops (default: any number, or 3 with --card)",
    )
    parser.add_argument(
        "--card", metavar="FILE.html", help="write the best rule as a page for dispatchers"
    )
    options.add_changes(parser)
    options.add_seed(parser)
    options.add_workers(parser)
    parser.add_argument(
        "--out", metavar="FILE", help="save the result for --tuned in bench and compare"
    )
    options.add_force(parser)


def _found(
    plans: Sequence[tuple[Tuner, Sequence[str]]], workers: Workers
) -> Generator[Found, None, None]:
    """Tune each tuner's rules, with a progress bar. Parameters that a spec gives stay fixed."""
    tunings = [
        TuningJob(tuner, policy_class(spec.partition(":")[0]), parse_parameters(spec))
        for tuner, specs in plans
        for spec in specs
    ]
    with progress_bar("tuning", STAGES * len(with_needs(tunings))) as bar:
        for found in tune_all(tunings, workers, bar.update):
            with bar.external_write_mode(nolock=True):
                yield found


def tune_each(tuner: Tuner, specs: Sequence[str]) -> Iterator[Found]:
    return _found([(tuner, specs)], Workers(tuner.threads))


def _check(specs: Sequence[str], scenarios: Sequence[Scenario]) -> None:
    rules, names = tunable_rules(), [spec.partition(":")[0] for spec in specs]
    for spec, name in zip(specs, names, strict=True):
        if builtin_name(spec) not in rules:
            raise unknown("tunable rule", name, rules)
        if names.count(name) > 1:
            raise BusEnvError(
                f"{name} is given twice, and has one set of tuned parameters; keep one"
            )
        for scenario in scenarios:
            check_applies(builtin_setup(spec, scenario, {}), scenario)


def _listed(
    tuner: Tuner, specs: Sequence[str], results: Iterator[Found]
) -> dict[str, dict[str, Any]]:
    scenario, rules = tuner.protocol.scenario, {}
    title = f"{printable(scenario.name)}: cost ({scenario.weights.formula})"
    print(
        f"{title} on {tuner.protocol.episodes} tuning episodes, and the policy to pass", flush=True
    )
    if verdict := fit_verdict(scenario):
        print(paragraphs([verdict]))
    for spec, found in zip(specs, results, strict=False):
        name = spec.partition(":")[0]
        rules[name] = {"parameters": found.parameters, "cost": round(found.cost, 3)}
        setup = builtin_setup(name, scenario, {}, found.parameters)
        notes = "".join(f"  ({note})" for note in setup.notes)
        print(f"{found.cost:10.2f}  {with_parameters(name, found.parameters)}{notes}", flush=True)
    return rules


def _conclude(tuner: Tuner, rules: dict[str, dict[str, Any]], args: argparse.Namespace) -> str:
    """Set the best rule beside today's service on new episodes. Returns its card's page, if any."""
    scenario = tuner.protocol.scenario
    name = min(rules, key=lambda name: rules[name]["cost"])
    setups = {name: builtin_setup(name, scenario, {}, rules[name]["parameters"])}
    if args.card:
        card = make_card(setups[name], tuner.protocol)
        rules[name]["card"], setups["the card"] = card.as_dict(), card_setup(card, scenario)
    plain = TODAY if has_today(scenario) else "bunched"
    with warnings.catch_warnings(action="ignore"):  # tuning has given them
        protocol = Protocol.make(scenario, args.episodes, args.seed)
        done = bench({plain: plain, **setups}, protocol, jobs=args.jobs)
    ledger = Ledger(protocol, [Arm(s.policy, done.title(s), s, scenario) for s in done.scores])
    summary = f"The best is {name}: {setups[name].does}. On {args.episodes} other episodes:"
    grids = conclusions.passenger_grid(ledger), conclusions.operator_grid(ledger)
    for block in paragraphs([summary]), *(text_table(*grid) for grid in grids):
        print(f"\n{block}", file=sys.stderr)  # standard output ends with a policy, for scripts
    if not args.card:
        return ""
    from busenv.reports.card import as_html

    return as_html(card, ledger)


def _specs(scenario: Scenario, points: int | None, args: argparse.Namespace) -> list[str]:
    specs = args.policy or [n for n in tunable_rules(scenario) if not points or n != "dispatcher"]
    if args.card:
        specs = [s for s in specs if STOPS in policy_class(s.partition(":")[0]).defaults]
        if not specs or not scenario.control_stops:
            raise BusEnvError("a card needs a headway rule, and a control stop to hold at")
    return specs


def run(args: argparse.Namespace) -> int:
    scenarios = [options.changed(source, args) for source in args.scenarios]
    _check(args.policy or (), scenarios)
    points = args.points or (CARD_POINTS if args.card else None)
    if args.card:
        if len(scenarios) > 1 or Path(args.card).suffix.lower() != ".html" or args.card == args.out:
            raise BusEnvError("--card takes one scenario, and a file of its own that ends in .html")
        check_card(scenarios[0], points or CARD_POINTS)
    for path in filter(None, (args.out, args.card)):
        check_free(path, args.force)
    search = {name: getattr(args, name) for name in ("episodes", "effort", "seed")}
    search["points"] = points
    plans = [
        (Tuner(Protocol.make(scenario), **search), _specs(scenario, points, args))
        for scenario in scenarios
    ]
    entries, page = [], ""
    with (
        options.workers(args, "tuning", search, args.out or args.card) as workers,
        closing(_found(plans, workers)) as results,
    ):
        for scenario, (tuner, specs) in zip(scenarios, plans, strict=True):
            rules = _listed(tuner, specs, results)
            page = _conclude(tuner, rules, args) if rules else ""
            about = {"name": scenario.name, "fingerprint": scenario.fingerprint}
            entries.append({**about, "cost": str(scenario.cost), **search, "rules": rules})
        if args.out:
            write_tuned(args.out, entries, args.force)
        if args.card:
            write_text(args.card, page, args.force)
    return 0
