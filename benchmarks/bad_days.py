"""What holding and each order save on calm and bad days, under the `journey` cost.

    python benchmarks/bad_days.py [SCENARIO ...]

It adds the given scenarios to `branches`, `corridor` and `town`. Every rule is tuned for its row,
and then scored on other episodes.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from busenv import Scenario
from busenv.baselines.dispatcher import ORDERS, SET_DOWN, TURN_SHORT, Dispatcher
from busenv.baselines.parameter_search import Tuner, tunable_rules
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.headline import against
from busenv.evaluation.score import Protocol
from busenv.policies.parameters import Parameters, with_parameters
from busenv.policies.registry import builtin_setup
from busenv.scenario.rates import Floats

EPISODES, TUNING_EPISODES, EFFORT = 400, 48, 0.4
HEADER = (
    "| Line | Control stops | Disruption | Today's service | Best holding rule | Against today "
    "| `dispatcher`, holding only | With set-down-only | With short turns | With both |"
)


def few_control_stops(scenario: Scenario) -> Scenario:
    """Control where trips start and at the listed timepoints, or else at every fourth stop."""
    listed = {p.indices[place] for p in scenario.patterns for place in p.timepoints or ()}
    kept = {p.indices[0] for p in scenario.patterns} | (
        listed or {*range(0, len(scenario.stops), 4)}
    )
    stops = [replace(stop, control=at in kept) for at, stop in enumerate(scenario.stops)]
    return replace(scenario, stops=stops)


def days(source: str) -> Iterator[Scenario]:
    line = Scenario.load(source).with_cost("journey")
    yield from (line.vary(disruption=level) for level in (0, 1, 2))
    yield few_control_stops(line).vary(disruption=2)


def tuner_for(scenario: Scenario) -> Tuner:
    return Tuner(Protocol.make(scenario), TUNING_EPISODES, threads=1, effort=EFFORT)


def row(tuner: Tuner) -> str:
    scenario = tuner.protocol.scenario
    protocol = Protocol.make(scenario, EPISODES)

    def costs(name: str, parameters: Parameters) -> Floats:
        return episode_costs(builtin_setup(name, scenario, parameters), protocol)

    rules = {n: tuner.tune(r) for n, r in tunable_rules(scenario).items() if r is not Dispatcher}
    best = min(rules, key=lambda name: rules[name].cost)
    today, holding = costs("usual", {}), costs(best, rules[best].parameters)
    both = tuner.tune(Dispatcher).parameters
    print(with_parameters(Dispatcher.name, both), file=sys.stderr)
    cells = []
    for wanted in ((), (SET_DOWN,), (TURN_SHORT,), tuple(ORDERS)):
        used = [order for order in wanted if both[order]]
        own = costs(Dispatcher.name, both | {order: int(order in used) for order in ORDERS})
        cells.append(
            against(own, holding) if len(used) == len(wanted) or (used and wanted) else "off"
        )
    start = [
        scenario.name,
        f"{len(scenario.control_stops)} of {len(scenario.stops)}",
        f"{scenario.disruption:g}",
        f"{np.mean(today):.0f}",
        f"`{best}`",
        against(holding, today),
    ]
    return f"| {' | '.join(start + cells)} |"


if __name__ == "__main__":
    print(HEADER, "| --- " * (HEADER.count("|") - 1) + "|", sep="\n")
    for source in ("branches", "corridor", "town", *sys.argv[1:]):
        for day in days(source):
            print(row(tuner_for(day)), flush=True)
