"""`busenv tune`."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Iterator, Sequence

from busenv.baselines.parameter_search import DEFAULT_EPISODES, STAGES, Found, Tuner, tunable_rules
from busenv.cli import options
from busenv.cli.terminal import progress_bar
from busenv.errors import BusEnvError, unknown
from busenv.evaluation.bench import check_applies
from busenv.evaluation.score import MAX_EPISODES, Protocol
from busenv.output import check_free, printable
from busenv.policies.parameters import parse_parameters, with_parameters, write_tuned
from busenv.policies.registry import builtin_name, builtin_setup, policy_class
from busenv.scenario import Scenario
from busenv.scenario.builtin import DEFAULT
from busenv.scenario.summary import fit_verdict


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
    options.add_changes(parser)
    options.add_seed(parser)
    options.add_jobs(parser)
    parser.add_argument("--out", metavar="FILE", help="save the result for 'busenv bench --tuned'")
    options.add_force(parser)


def tune_each(tuner: Tuner, specs: Sequence[str]) -> Iterator[Found]:
    """Tune the rules in turn, with a progress bar. Parameters that a spec gives stay fixed."""
    with progress_bar("tuning", STAGES * len(specs)) as bar:
        for spec in specs:
            name = spec.partition(":")[0]
            bar.set_description(f"tuning {name}", refresh=False)
            found = tuner.tune(policy_class(name), parse_parameters(spec), bar.update)
            with bar.external_write_mode():
                yield found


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


def run(args: argparse.Namespace) -> int:
    scenarios = [options.changed(source, args) for source in args.scenarios]
    _check(args.policy or (), scenarios)
    if args.out:
        check_free(args.out, args.force)
    entries = []
    for scenario in scenarios:
        title = f"{printable(scenario.name)}: cost ({scenario.weights.formula})"
        print(f"{title} on {args.episodes} tuning episodes, and the policy to pass", flush=True)
        if verdict := fit_verdict(scenario):
            print(printable(verdict))
        tuner = Tuner(Protocol.make(scenario), args.episodes, args.seed, args.jobs, args.effort)
        specs, rules = args.policy or list(tunable_rules(scenario)), {}
        for spec, found in zip(specs, tune_each(tuner, specs), strict=True):
            name = spec.partition(":")[0]
            rules[name] = {"parameters": found.parameters, "cost": round(found.cost, 3)}
            setup = builtin_setup(name, scenario, {}, found.parameters)
            notes = "".join(f"  ({note})" for note in setup.notes)
            print(f"{found.cost:10.2f}  {with_parameters(name, found.parameters)}{notes}")
            print(textwrap.indent(textwrap.fill(printable(setup.does), 88), " " * 12), flush=True)
        about = {"name": scenario.name, "fingerprint": scenario.fingerprint}
        search = {name: getattr(args, name) for name in ("episodes", "effort", "seed")}
        entries.append({**about, "cost": str(scenario.cost), **search, "rules": rules})
    if args.out:
        write_tuned(args.out, entries, args.force)
    return 0
