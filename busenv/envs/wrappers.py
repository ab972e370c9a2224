"""Wrappers for trainers that cannot take `MultiDiscrete`."""

from __future__ import annotations

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorActionWrapper, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from busenv.envs.hold_numbers import (
    checked_holds,
    fleet_of,
    holds_from,
    number_from,
    numbered_masks,
)

__all__ = ["DiscreteHolds", "VectorDiscreteHolds", "holds_from", "number_from"]


class DiscreteHolds(gymnasium.ActionWrapper[Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """`BusLoop-v0` with one `Discrete(2 ** n_buses)` action, for DQN. Bit i holds bus i.

    Given a batch, from `gymnasium.make_vec` or `busenv.sb3_env`, it returns a batch of that kind.
    """

    def __new__(cls, env: Any = None, *args: Any, **kwargs: Any) -> Any:
        if isinstance(env, VectorEnv):
            return VectorDiscreteHolds(env, *args, **kwargs)
        if hasattr(env, "step_async"):  # Stable-Baselines3's, told without importing torch
            from busenv.envs.sb3 import VecDiscreteHolds

            return VecDiscreteHolds(env, *args, **kwargs)
        return super().__new__(cls)

    def __init__(self, env: Any) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        self.n_buses = fleet_of(getattr(env, "action_space", None))
        super().__init__(env)
        self.action_space = spaces.Discrete(2**self.n_buses)

    def action(self, action: Any) -> NDArray[np.int64]:
        return checked_holds(action, self.n_buses)

    def action_masks(self) -> NDArray[np.bool_]:
        """Which numbers are open: those that hold only buses whose hold is open."""
        return numbered_masks(self.env.get_wrapper_attr("action_masks")())


class VectorDiscreteHolds(VectorActionWrapper):
    """`DiscreteHolds` on a Gymnasium vector env."""

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self.n_buses = fleet_of(env.single_action_space)
        self.single_action_space = spaces.Discrete(2**self.n_buses)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Any) -> NDArray[np.int64]:
        return checked_holds(actions, self.n_buses, (self.num_envs,))

    def action_masks(self) -> NDArray[np.bool_]:
        """`DiscreteHolds.action_masks`, with a row for each sub-env."""
        inner: Any = self.env.unwrapped
        return numbered_masks(inner.call("action_masks"))

    def call(self, name: str, *args: Any, **kwargs: Any) -> Any:
        """Gymnasium's vector wrappers do not pass this on, and skrl renders through it."""
        if name == "action_masks":
            return self.action_masks()
        inner: Any = self.env
        return inner.call(name, *args, **kwargs)
