"""How far a trained agent carries: to other fleets, and as the start of another run.

python benchmarks/transfer.py [fleets] [start]
"""

from __future__ import annotations

import sys
import tempfile
import warnings

from busenv import Scenario
from busenv.agents.settings import Settings
from busenv.agents.shipped import shipped
from busenv.agents.training import train
from busenv.baselines.parameter_search import Tuner
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.score import Protocol
from busenv.output import markdown_table
from busenv.policies.lookup import PolicyLike, find_policy
from busenv.policies.registry import policy_class

EPISODES, SEEDS = 200, (0, 1, 2)


def cost(policy: PolicyLike, protocol: Protocol) -> str:
    return f"{episode_costs(find_policy(policy, protocol.scenario), protocol).mean():.1f}"


def fleets() -> None:
    rule, rows = policy_class("train-aware"), []
    for fleet in (3, 5, 6):
        protocol = Protocol.make(Scenario.load("campus").vary(n_buses=fleet), EPISODES)
        tuned = rule.setup(protocol.scenario, Tuner(protocol).tune(rule).parameters)
        policies = "bunched", tuned, shipped("campus").setup(), "generalist"
        rows.append([str(fleet), *(cost(policy, protocol) for policy in policies)])
    header = ["buses", "no control", "tuned train-aware", "campus's specialist", "generalist"]
    print(markdown_table(header, rows))


def trained(protocol: Protocol, start: str | None, steps: int, seed: int) -> str:
    settings = Settings.usual(trained=bool(start), steps=steps, seed=seed)
    with tempfile.TemporaryDirectory() as folder:
        train(protocol.scenario, folder, settings, start=start, extras=False)
        return cost(folder, protocol)


def start() -> None:
    rows, runs = [], ((None, Settings.steps), ("generalist", 260_000))
    for name in ("campus", "campus-no-trains", "city"):
        protocol = Protocol.make(name, EPISODES)
        costs = (", ".join(trained(protocol, *run, seed) for seed in SEEDS) for run in runs)
        rows.append([name, cost("generalist", protocol), *costs])
    header = ["scenario", "generalist", "fresh, 800,000 steps", "from generalist, 260,000 steps"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (fleets, start):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
