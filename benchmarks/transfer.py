"""How far a trained agent carries to other fleets."""

from __future__ import annotations

import warnings

from busenv import Scenario
from busenv.agents.shipped import shipped
from busenv.baselines.parameter_search import Tuner
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.score import Protocol
from busenv.output import markdown_table
from busenv.policies.lookup import PolicyLike, find_policy
from busenv.policies.registry import policy_class

EPISODES = 200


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


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    fleets()
