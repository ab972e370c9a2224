"""Trying a few actions in the same simulated futures."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.engine.jit import direct
from busenv.engine.kernel import HELD_TIME, WAITING_TIME
from busenv.engine.layout import State
from busenv.envs.batch import Batch
from busenv.evaluation.episodes import run_to_end
from busenv.policies.base import Policy, PolicySetup
from busenv.task import Task

from .redraw import known_of, redraw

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
        self.policy: Any = base.build(self.batch) if base.batched else _RowByRow(base.build(env))
        simulation, self._keys = self.batch.simulation, np.zeros(self.batch.size, np.uint64)
        self._known = known_of(task.scenario, simulation.parameters)
        self._redraw = direct(redraw, *simulation.arrays[:3], self._keys, self._known)

    def start(self, state: State, number: int, actions: int, first_key: int) -> None:
        """Copy one environment into a round of futures, the same round for each action."""
        simulation, count = self.batch.simulation, actions * ROUND
        simulation.gather(state, np.full(count, number))
        keys = np.uint64(first_key % 2**63) + np.arange(count, dtype=np.uint64) % np.uint64(ROUND)
        self._redraw(*simulation.arrays[:3], keys, self._known)
        simulation.state.envs["finished"] = np.arange(self.batch.size) >= count

    def costs(self, actions: Array, until: float) -> Array:
        """The cost up to `until` in each future that `start` made, as [action, future]."""
        batch, count = self.batch, len(actions) * ROUND
        batch.simulation.parameters.routes["horizon"] = until
        rows = np.arange(batch.size) // ROUND % len(actions)
        numbers = run_to_end(self.policy, batch, batch.step(actions[rows], (batch.size,))).numbers
        costs = numbers[WAITING_TIME] + self.task.held_weight * numbers[HELD_TIME]
        return np.asarray(costs[:count].reshape(-1, ROUND))
