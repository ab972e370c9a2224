"""Can a dense random search beat the tuned parameters that ship?

For each scenario and rule it draws parameters uniformly from a range a quarter wider than the
tuner's, with control points of every density. It narrows them down on seeds of its own, and then
judges the winner and the shipped parameters on episodes that neither search has seen.

Usage: python benchmarks/tuning_quality.py [SCENARIO ...]
"""

import sys
from typing import Any

import numpy as np

from busenv import Scenario
from busenv.baselines.parameter_search import tunable_rules
from busenv.baselines.race import Race
from busenv.baselines.tunable import Tunable
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.intervals import mean_and_ci95
from busenv.evaluation.score import Protocol
from busenv.policies.parameters import with_parameters
from busenv.scenario import builtin

DRAWS, SEARCH_EPISODES, FRESH_EPISODES = 4000, 512, 1500
SEARCH_SEED, FRESH_SEED = 3_000_000, 4_000_000


def draw(rule: type[Tunable], scenario: Scenario, random: np.random.Generator) -> dict[str, Any]:
    values: dict[str, Any] = {
        name: round(random.uniform(low, 1.25 * high), 4)
        for name, (low, high) in rule.search.items()
    }
    values |= {name: int(random.integers(2)) for name in rule.switches_on(scenario)}
    if "stops" in rule.defaults:
        controls = scenario.control_stops
        stops = random.choice(controls, round(len(controls) ** random.random()), replace=False)
        values["stops"] = tuple(sorted(stops.tolist()))
        if random.random() < 0.3:
            values["stops"] = controls[:: random.integers(1, len(controls) + 1)]
    return values


def main(names: list[str]) -> None:
    worst = -np.inf
    for name in names:
        scenario, random = Scenario.load(name), np.random.default_rng(0)
        fresh = Protocol.make(scenario, FRESH_EPISODES, FRESH_SEED)
        for title, rule in tunable_rules(scenario).items():
            race = Race(rule, Protocol.make(scenario, SEARCH_EPISODES, SEARCH_SEED))
            count = DRAWS * (4 if scenario.deterministic else 1)
            (found,) = race.run([draw(rule, scenario, random) for _ in range(count)], 2, keep=1)
            shipped = episode_costs(rule.setup(scenario), fresh)
            searched = episode_costs(rule.setup(scenario, found), fresh)
            gain, half_width = mean_and_ci95(((shipped - searched) / shipped.mean()).tolist())
            worst = max(worst, gain)
            print(
                f"{name:17}{shipped.mean():8.2f}{searched.mean():8.2f}  beaten by "
                f"{gain:+.2%} ± {half_width:.2%}  {with_parameters(title, found)}",
                flush=True,
            )
    print(f"The most by which a shipped rule is beaten: {worst:+.2%}")


if __name__ == "__main__":
    main(sys.argv[1:] or list(builtin.NAMES))
