"""Judging a run's checkpoints, on episodes that share no seed with training or with a bench."""

from __future__ import annotations

import numpy as np

from busenv.envs.routes import SELECTION_ROUTES, Routes
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.score import SELECTION_SEEDS, Protocol
from busenv.policies.lookup import find_policy

from .agent import SavedAgent

EPISODES = {True: 12, False: 64}  # on a deterministic scenario, and on any other
LEAST_EPISODES = 8  # on each of several routes


class AgentSelection:
    """Call it on an agent for its cost. On several routes, no control costs 1 on each."""

    def __init__(self, routes: Routes, cost: str | None = None) -> None:
        generated = [routes[number] for number in SELECTION_ROUTES if routes.generated]
        scenarios = [*routes.scenarios, *generated]
        self.protocols = [
            Protocol.make(
                scenario,
                max(EPISODES[scenario.deterministic] // len(scenarios), LEAST_EPISODES),
                SELECTION_SEEDS,
                cost=cost,
            )
            for scenario in scenarios
        ]
        self.weights = np.ones(1)
        if not routes.single:
            plain = np.array([self._cost("bunched", protocol) for protocol in self.protocols])
            shares = np.ones(len(plain))
            shares[len(routes.scenarios) :] /= len(SELECTION_ROUTES)
            self.weights = shares / shares.sum() / np.where(plain > 0, plain, np.inf)

    @staticmethod
    def _cost(policy: object, protocol: Protocol) -> float:
        return float(episode_costs(find_policy(policy, protocol.scenario), protocol).mean())

    def __call__(self, agent: SavedAgent) -> float:
        costs = [self._cost(agent.setup(), protocol) for protocol in self.protocols]
        return float(self.weights @ costs)
