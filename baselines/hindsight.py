"""The yardstick for foresight: another policy, improved on what will really happen."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from busenv.policies.base import PolicySetup
from busenv.policies.parameters import BASE
from busenv.scenario import Scenario

from .trials import Array, Improver, Trials

NOTE = "sees the real future: a yardstick for what foresight is worth, no bound and no contestant"


class Hindsight(Improver):
    """A yardstick for what foresight is worth, and no bound or contestant: it sees the future.

    At each decision it tries the `base` policy's action and a few others on the passengers, trains,
    link times and incidents that will really come, lets `base` go on to the end of the episode, and
    takes the cheapest. In the dispatch env it tries the open orders too. It leaves the warm-up to
    `base`, so no episode costs more than under `base`.

    No real controller could do this, and a wider search would find cheaper episodes still.

    `base` is any policy without a memory or chance: hindsight:base=dispatcher.
    """

    defaults: ClassVar[dict[str, Any]] = {BASE: "train-aware"}
    longer = (0.03, 0.1, 0.25, 0.5)
    futures_at_once = 1

    def __init__(self, env: Any, base: PolicySetup, warmup: float = 0.0) -> None:
        super().__init__(env, base)
        self.warmup = warmup

    @classmethod
    def setup(cls, scenario: Scenario, **given: Any) -> PolicySetup:
        setup = super().setup(scenario, **given)
        return replace(setup, foresight=True, notes=(NOTE, *setup.notes))

    def choose(self, trials: Trials, number: int, actions: Array) -> Array:
        state = self._batch.simulation.state
        if state.time[number] < self.warmup:
            return np.asarray(actions[0])
        trials.start(state, number, len(actions))
        costs = trials.costs(actions, trials.task.horizon)[:, 0]
        return np.asarray(actions[costs.argmin() if costs.min() < costs[0] * (1 - 1e-9) else 0])
