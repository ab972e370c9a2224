"""What `busenv bench` does for --tune and --tuned."""

from __future__ import annotations

import argparse
from pathlib import Path

from busenv.cli.tuned import BEST, CARD, TunedFile
from busenv.evaluation.bench import IMPROVERS, Lineup, applies
from busenv.evaluation.entrants import Player
from busenv.evaluation.score import Protocol
from busenv.policies.lookup import PolicyLike
from busenv.policies.parameters import BASE, Parameters, parse_parameters
from busenv.policies.registry import builtin_name, builtin_setup, policy_class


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
    """The policy that `lookahead` or `hindsight` improves."""
    if (name := builtin_name(spec)) is None or name not in IMPROVERS:
        return None
    return str((policy_class(name).defaults | parse_parameters(spec))[BASE])


def with_tuned_rules(lineup: Lineup, args: argparse.Namespace) -> Lineup:
    """The lineup, in which each rule has the values that the flags ask for."""
    scenario = lineup.protocol.scenario
    specs = [run.policy for run in lineup.runs]
    with_bases = [*specs, *filter(None, map(_base_of, specs))]
    file = TunedFile(args.tuned, scenario)
    stored = file.rules(scenario)
    tuned: dict[str, Parameters] = {
        s: stored[n] for s in with_bases if (n := builtin_name(s)) in stored
    }
    if args.tune:
        tuned = _tuned_now(with_bases, lineup.protocol, args.seed or 0, args.jobs)

    def with_tuning(spec: str) -> PolicyLike:
        if spec in (BEST, CARD) and (stored or not Path(spec).exists()):
            return file.find(spec, scenario)
        if (base := _base_of(spec)) and base in tuned:
            return builtin_setup(spec, scenario, {BASE: with_tuning(base)})
        return builtin_setup(spec, scenario, {}, tuned[spec]) if spec in tuned else spec

    def changed(run: Player) -> Player:
        if (policy := with_tuning(run.policy)) is run.policy:
            return run
        values = [tuned, {name: (own, vars(own)) for name, own in stored.items()}]
        return Player(run.name, policy, f"{run.policy} {values}")

    return lineup._replace(rows={k: [*map(changed, runs)] for k, runs in lineup.rows.items()})
