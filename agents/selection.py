"""Judging a run's checkpoints, on episodes that share no seed with training or with a bench."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from busenv.actions import Order
from busenv.engine.kernel import REWARD
from busenv.envs.mixed import MixedBatch
from busenv.envs.routes import SELECTION_ROUTES, Routes
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.score import SELECTION_SEEDS, Protocol
from busenv.policies.base import PolicySetup
from busenv.policies.lookup import find_policy

from .agent import SavedAgent
from .dispatch.inputs import LEVELS, day_of
from .dispatch.playing import decide
from .weights import NO_MARGINS, Array

EPISODES = {True: 12, False: 64}  # on a deterministic scenario, and on any other
LEAST_EPISODES = 8  # on each of several routes
STARTS, JAM = 200, 3  # episodes searched for a jam, which costs this many times their median


@dataclass(frozen=True)
class _InTurn(Routes):
    """Seeds take these routes in turn."""

    def draw(self, seed: int, episode: int) -> int:
        return seed % len(self.scenarios)


class AgentSelection:
    """Call it on an agent for its cost. On several routes, no control costs 1 on each."""

    def __init__(self, routes: Routes, cost: str | None = None, dispatch: bool = False) -> None:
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
        self._batch, self.weights = None, np.ones(1)
        if dispatch and not routes.single:
            settings = {"env": "dispatch", "view": "dispatch", "hold_levels": LEVELS, "cost": cost}
            size = len(scenarios) * LEAST_EPISODES
            self._batch = MixedBatch(_InTurn(tuple(scenarios)), settings, size)
        if not routes.single:
            plain, shares = self.costs(None), np.ones(len(scenarios))
            shares[len(routes.scenarios) :] /= len(SELECTION_ROUTES)
            self.weights = shares / shares.sum() / np.where(plain > 0, plain, np.inf)

    def _all_at_once(self, batch: MixedBatch, agent: SavedAgent | None) -> Array:
        """A dispatching agent plays all the routes in one batch, and whole episodes count."""
        outcome, costs = batch.reset(SELECTION_SEEDS), np.zeros(batch.size)
        margins = agent.weights.margins if agent else NO_MARGINS
        days = np.concatenate([day_of(batch.task_of(n), margins) for n in range(batch.size)])
        while len(on := np.flatnonzero(~outcome.finished)):
            actions = np.zeros(batch.size, int)
            if agent:
                holds, orders = decide(agent.weights, outcome.observations[on], days[on], True)
                levels = np.clip(holds / days["level"][on], 1, LEVELS).astype(int) - 1
                actions[on] = np.where(holds > 0, len(Order) + levels, orders)
            outcome = batch.step(actions, (batch.size,))
            costs -= outcome.numbers[REWARD]
        routes = (SELECTION_SEEDS + np.arange(batch.size)) % len(self.protocols)
        return np.bincount(routes, costs) / LEAST_EPISODES

    def costs(self, agent: SavedAgent | None) -> Array:
        """On each route. None is no control."""
        if self._batch:
            return self._all_at_once(self._batch, agent)
        found = []
        for protocol in self.protocols:
            on = protocol.scenario if agent and agent.view == "dispatch" else None
            setup = find_policy(agent.setup(scenario=on) if agent else "bunched", protocol.scenario)
            found.append(self._cost(setup, protocol))
        return np.array(found)

    def _cost(self, setup: PolicySetup, protocol: Protocol) -> float:
        """A few episodes tell the cost on a loop without chance, but not whether it ever jams.

        From a rare start an agent may hold its buses for ever. So more starts are played, and count
        only for what they cost beyond a jam.
        """
        scenario = protocol.scenario
        if len(self.protocols) > 1 or scenario.timetabled or not scenario.deterministic:
            return float(episode_costs(setup, protocol).mean())
        costs = episode_costs(setup, replace(protocol, episodes=STARTS))
        beyond = np.maximum(costs[protocol.episodes :] - JAM * np.median(costs), 0)
        return float(costs[: protocol.episodes].mean() + beyond.mean())

    def __call__(self, agent: SavedAgent) -> float:
        return float(self.weights @ self.costs(agent))
