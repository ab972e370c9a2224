"""What holding and each order save on calm and bad days, under the `journey` cost.

    python benchmarks/bad_days.py [SCENARIO ...]

It adds the given scenarios to `branches`, `corridor` and `town`. The rules are tuned for each row,
and then scored on other episodes.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace

from busenv import Scenario
from busenv.baselines.dispatch_search import DispatchSearch
from busenv.baselines.dispatcher import ORDERS, SET_DOWN, TURN_SHORT, Dispatcher
from busenv.baselines.parameter_search import Tuner, tunable_rules
from busenv.baselines.race import Race
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.headline import against
from busenv.evaluation.score import Protocol
from busenv.policies.parameters import with_parameters
from busenv.policies.registry import builtin_setup, policy_class
from busenv.scenario.rates import Floats

EPISODES, TUNING_EPISODES, EFFORT = 200, 48, 0.4
LARGE = 5000  # events in an episode. Past it, only the first row's best rule is tuned again
HEADER = (
    "| Line | Control stops | Disruption | Today's cost | Best holding rule | Against today "
    "| `dispatcher`, holding only | With set-down-only | With short turns |"
)


def few_control_stops(scenario: Scenario) -> Scenario:
    """Control where trips start and at the listed timepoints, or else at every fourth stop."""
    listed = {p.indices[place] for p in scenario.patterns for place in p.timepoints or ()}
    kept = {p.indices[0] for p in scenario.patterns}
    kept |= listed or {*range(0, len(scenario.stops), 4)}
    stops = [replace(stop, control=at in kept) for at, stop in enumerate(scenario.stops)]
    return replace(scenario, stops=tuple(stops))


def days(source: str) -> Iterator[Scenario]:
    line = Scenario.load(source).with_cost("journey")
    yield from (line.vary(disruption=level) for level in (2, 1, 0))
    yield few_control_stops(line).vary(disruption=2)


def tuner_for(scenario: Scenario) -> Tuner:
    return Tuner(Protocol.make(scenario), TUNING_EPISODES, threads=1, effort=EFFORT)


def row(tuner: Tuner, rules: Iterable[str]) -> tuple[str, str]:
    """The best of the holding rules, and the table's row."""
    scenario = tuner.protocol.scenario

    def costs(spec: str) -> Floats:
        return episode_costs(builtin_setup(spec, scenario, {}), Protocol.make(scenario, EPISODES))

    found = {name: tuner.tune(policy_class(name)) for name in rules}
    best = min(found, key=lambda name: found[name].cost)
    base = with_parameters(best, found[best].parameters)
    today, holding = costs("usual"), costs(base)
    race, cells = Race(Dispatcher, tuner.protocol), []
    holds = DispatchSearch(race, dict.fromkeys(ORDERS, 0), tuner.effort).run([base, "usual"], int)
    plain = {name: value for name, value in holds.items() if name not in ORDERS}
    fixed = {name: plain[name] for name in plain if not any(name in o for o in ORDERS.values())}
    for order, other in ((None, None), (SET_DOWN, TURN_SHORT), (TURN_SHORT, SET_DOWN)):
        search = DispatchSearch(race, fixed | {str(other): 0}, tuner.effort)
        tuned = search.run([base], int) if order else holds
        print(with_parameters(Dispatcher.name, tuned), file=sys.stderr, flush=True)
        if order and not tuned[order]:
            cells.append("off" if search.is_open(order) else "never open")
        else:
            cells.append(against(costs(with_parameters(Dispatcher.name, tuned)), holding))
    controls = f"{len(scenario.control_stops)} of {len(scenario.stops)}"
    start = scenario.name, controls, f"{scenario.disruption:g}", f"{today.mean():.0f}", f"`{best}`"
    return best, f"| {' | '.join([*start, against(holding, today), *cells])} |"


if __name__ == "__main__":
    print(HEADER, "| --- " * (HEADER.count("|") - 1) + "|", sep="\n")
    for source in ("branches", "corridor", "town", *sys.argv[1:]):
        rules = [name for name in tunable_rules(Scenario.load(source)) if name != Dispatcher.name]
        for day in days(source):
            best, text = row(tuner_for(day), rules)
            rules = [best] if day.demand.events > LARGE else rules
            print(text, flush=True)
