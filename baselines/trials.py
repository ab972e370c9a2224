"""Trying a few actions in the same simulated futures."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.engine.state import State
from busenv.envs.batch import Batch
from busenv.evaluation.episodes import run_to_end
from busenv.policies.base import Policy, PolicySetup
from busenv.task import Task

Array = NDArray[Any]
ROUND = 16  # futures that are simulated together


class _RowByRow:
    """A user's policy, which may expect one observation at a time."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def predict(self, observations: Array, deterministic: bool = True) -> tuple[Array, None]:
        return np.array([self.policy.predict(row)[0] for row in observations]), None


class Trials:
    """Room to try up to `actions` actions of a task, after which the `base` policy goes on."""

    def __init__(self, task: Task, base: PolicySetup, env: Any, actions: int) -> None:
        self.task, self.batch = task, Batch(task, actions * ROUND)
        self.batch.reset(0)
        self._now = Batch(task)  # some views and rules read the state of their own batch
        self._now.reset(0)
        own = None if base.batched else base.build(env)
        one_by_one = None if own is None or hasattr(own, "leave_in") else _RowByRow(own)
        self.policy: Any = one_by_one or base.build(self.batch)
        self._policy_now: Any = one_by_one or base.build(self._now)

    def usual_action(self, state: State, number: int) -> Array:
        """What the base policy does now in one environment."""
        self._now.simulation.state.gather(state, np.array([number]))
        shown = self._now.shown(self._now.present().observations)
        return np.asarray(self._policy_now.predict(shown, deterministic=True)[0][0])

    def start(self, state: State, number: int, actions: int, first_key: int) -> None:
        """Copy one environment into a round of futures, the same round for each action."""
        keys = np.uint64(first_key % 2**63) + np.arange(ROUND, dtype=np.uint64)
        self.batch.simulation.branch(state, number, np.tile(keys, actions))

    def costs(self, actions: Array, until: float) -> Array:
        """The cost up to `until` in each future that `start` made, as [action, future]."""
        batch, count = self.batch, len(actions) * ROUND
        batch.simulation.end_at(until)
        rows = np.arange(batch.size) // ROUND % len(actions)
        outcome = run_to_end(self.policy, batch, batch.step(actions[rows], (batch.size,)))
        return np.asarray(self.task.weights.of(outcome.parts)[:count].reshape(-1, ROUND))
