"""An exact, fast Gymnasium environment for controlling buses on a loop.

Importing the package registers `busenv/BusLoop-v0` and `busenv/BusHolding-v0`.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import gymnasium

from busenv.envs.wrappers import DiscreteHolds
from busenv.errors import BusEnvError, OverloadWarning, require
from busenv.features import Feature
from busenv.policies.base import Policy
from busenv.policies.lookup import make_policy
from busenv.scenario import Scenario, ScenarioLike, Stop, Trains
from busenv.scenario.builtin import DEFAULT
from busenv.task import ENV_IDS
from busenv.version import __version__

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

    from busenv.envs.parallel import BusParallelEnv

__all__ = [
    "BusEnvError",
    "DiscreteHolds",
    "Feature",
    "OverloadWarning",
    "Policy",
    "Scenario",
    "Stop",
    "Trains",
    "__version__",
    "make_policy",
    "parallel_env",
    "sb3_env",
]

for _kind, _name in (("loop", "BusLoop"), ("holding", "BusHolding")):
    # The envs check call order and actions themselves, so the usual wrappers only cost time.
    gymnasium.register(
        ENV_IDS[_kind],
        entry_point=f"busenv.envs.single:{_name}Env",
        vector_entry_point=f"busenv.envs.vector:{_name}VectorEnv",
        order_enforce=False,
        disable_env_checker=True,
    )


def parallel_env(scenario: ScenarioLike = DEFAULT, **settings: Any) -> BusParallelEnv:
    """A PettingZoo parallel env with an agent for each bus. It takes `BusLoop-v0`'s arguments."""
    require("multiagent", "pettingzoo")
    from busenv.envs.parallel import BusParallelEnv

    return BusParallelEnv(scenario, **settings)


def sb3_env(env_id: str = ENV_IDS["loop"], num_envs: int = 1, **settings: Any) -> VecEnv:
    """The native batch as a monitored Stable-Baselines3 `VecEnv`. It takes the env's arguments."""
    require("train", "stable_baselines3")
    from busenv.envs.sb3 import make

    return make(env_id, num_envs, **settings)
