"""The predictive baseline: another policy, improved by simulating what may happen next."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from busenv.errors import number, whole
from busenv.policies.base import PolicySetup
from busenv.policies.parameters import BASE

from .trials import ROUND, Array, Improver, Trials


class Lookahead(Improver):
    """Another policy, which is overruled where simulated futures show a better action.

    At each decision it tries the `base` policy's action and a few others in up to `futures`
    futures, all in the same ones, and lets `base` go on for `span` laps. It takes another action if
    that costs less by `caution` standard errors. It knows the present and the scenario, but draws
    again all that has not happened yet: trains' delays, the rest of each link, and passengers.
    In the dispatch env it tries the open orders too.

    `base` is any policy without a memory. Write it last: lookahead:futures=32,base=even-headway.
    """

    defaults: ClassVar[dict[str, Any]] = {
        "futures": 64,
        "span": 1.5,
        "caution": 1.0,
        "seed": 0,
        BASE: "train-aware",
    }
    longer = (0.08, 0.25)

    def __init__(
        self, env: Any, base: PolicySetup, futures: float, span: float, caution: float, seed: float
    ) -> None:
        super().__init__(env, base)
        self.rounds = -(-whole("futures", futures, most=100_000) // ROUND)
        self.span = number("span", span, positive=True, most=100) * self.task.scenario.lap_time
        self.caution, self.seed = number("caution", caution), whole("seed", seed, least=0)

    def choose(self, trials: Trials, number: int, actions: Array) -> Array:
        state = self._batch.simulation.state
        now = float(state.time[number])
        gains, first = np.zeros((len(actions), 0)), hash((self.seed, now))
        for round_ in range(self.rounds):
            if len(actions) == 1:
                break
            trials.start(state, number, len(actions), first + round_ * ROUND)
            costs = trials.costs(actions, now + self.span)
            gains = np.hstack([gains, costs[0] - costs])
            mean, error = gains.mean(axis=1), gains.std(axis=1) / np.sqrt(gains.shape[1] - 1)
            # Drop those that more futures are unlikely to show better; at the end, all unproven.
            needed = self.caution if round_ == self.rounds - 1 else -0.5
            kept = (mean > needed * error + 1e-9) | (np.arange(len(actions)) == 0)
            actions, gains = actions[kept], gains[kept]
        return np.asarray(actions[gains.sum(axis=1).argmax()])
