"""Playing a policy that is made for one route in an env that draws its routes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from busenv.envs.batch import Batch
from busenv.envs.mixed import MixedBatch
from busenv.errors import BusEnvError
from busenv.policies.base import Policy
from busenv.policies.step_check import StepCheck


class EachRoute:
    """It builds the policy anew for each route that an env draws."""

    def __init__(self, env: Any, batch: MixedBatch, build: Callable[[Batch], Policy]) -> None:
        StepCheck(env)  # refuses the wrappers that are known to change observations or actions
        self._batch, self._build = batch, build
        self._built = {0: (batch.members[0], build(batch.members[0]))}

    def _policy(self, number: int) -> Policy:
        member = self._batch.members[number]
        if self._built.get(number, [None])[0] is not member:
            self._built[number] = member, self._build(member)
        return self._built[number][1]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """The actions for the env's present observations, or for PettingZoo's dict of them."""
        batch = self._batch
        if isinstance(observation, Mapping):
            return self._policy(0).predict(observation, state)
        present = batch.present().observations
        if not np.array_equal(np.atleast_2d(observation), present):
            raise BusEnvError(
                "each env has a route of its own, so this policy needs all the env's present "
                "observations at once, unchanged; pass those"
            )
        actions = np.zeros(
            (batch.size, *(batch.action_space.shape or ())), batch.action_space.dtype
        )
        for number, row in enumerate(present):
            own = self._policy(number).predict(row[: batch.task_of(number).observation_size])[0]
            index: Any = (number, *map(slice, np.shape(own)))
            actions[index] = own
        return (actions[0] if np.ndim(observation) == 1 else actions), state
