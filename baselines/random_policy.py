"""The random policy."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from busenv.errors import whole
from busenv.policies.base import BuiltInPolicy, PolicySetup
from busenv.scenario import Scenario


class Random(BuiltInPolicy):
    """Every action is equally likely. It is scored on the scenario's own clock."""

    defaults: ClassVar[dict[str, float]] = {"seed": 0}

    def __init__(self, env: Any, seed: float = 0) -> None:
        super().__init__(env)
        self._generator = np.random.default_rng(whole("seed", seed, least=0))

    @classmethod
    def setup(cls, scenario: Scenario, **parameters: float) -> PolicySetup:
        return PolicySetup(
            partial(cls, **parameters), parameters=cls.defaults | parameters, share=256
        )

    def act(self, observations: NDArray[Any]) -> NDArray[Any]:
        return self.task.actions.sample(self._generator, self.task.views(observations).shape[:2])
