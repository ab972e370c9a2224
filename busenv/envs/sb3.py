"""The native batch as a Stable-Baselines3 `VecEnv`."""

from __future__ import annotations

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper, VecMonitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from busenv.engine.kernel import REWARD
from busenv.envs.batch import METADATA, Batch
from busenv.envs.hold_numbers import checked_holds, fleet_of, numbered_masks
from busenv.envs.options import starts_from
from busenv.errors import BusEnvError


class BusVecEnv(VecEnv):
    """Behaves as a `DummyVecEnv` of single envs: it resets in the step that ends an episode."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.task, self.render_mode = batch, batch.task, batch.render_mode
        self._actions: NDArray[Any] | None = None
        super().__init__(batch.size, batch.observation_space, batch.action_space)
        self.metadata = dict(METADATA)

    def reset(self) -> NDArray[Any]:
        outcome = self.batch.reset_to(self._seeds, starts_from(self._options, self.task))
        self.reset_infos = self.batch.infos(outcome)
        self._reset_seeds()
        self._reset_options()
        return outcome.observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        outcome = self.batch.step(self._actions, (self.num_envs,))
        observations, numbers, done = outcome
        infos = self.batch.infos(outcome)
        for info, over in zip(infos, done.tolist(), strict=True):
            info["TimeLimit.truncated"] = over
        if done.any():
            ended = np.flatnonzero(done)
            fresh = self.batch.follow(outcome)
            for number, info in zip(ended, self.batch.infos(fresh, ended), strict=True):
                infos[number]["terminal_observation"] = observations[number]
                self.reset_infos[number] = info
            observations = fresh.observations
        return observations, numbers[REWARD].astype(np.float32), done, infos

    def action_masks(self) -> NDArray[Any]:
        """The single env's `action_masks`, with a row for each sub-env."""
        return self.batch.action_masks().reshape(self.num_envs, -1)

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> list[NDArray[Any] | None]:
        return [self.batch.render(number) for number in range(self.num_envs)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "scenario":
            return [self.batch.scenarios[number] for number in self._get_indices(indices)]
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise BusEnvError(f"a native batch has no separate envs on which to set '{attr_name}'")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":
            return list(self.action_masks()[list(self._get_indices(indices))])
        if method_name == "render":
            return [self.batch.render(number) for number in self._get_indices(indices)]
        raise BusEnvError(f"a native batch has no separate envs on which to call '{method_name}'")

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class VecDiscreteHolds(VecEnvWrapper):
    """`DiscreteHolds` on a Stable-Baselines3 `VecEnv`."""

    def __init__(self, venv: VecEnv) -> None:
        self.n_buses = fleet_of(venv.action_space)
        super().__init__(venv, action_space=gymnasium.spaces.Discrete(2**self.n_buses))

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: NDArray[Any]) -> None:
        self.venv.step_async(checked_holds(actions, self.n_buses, (self.num_envs,)))

    def step_wait(self) -> VecEnvStepReturn:
        return self.venv.step_wait()

    def action_masks(self) -> NDArray[Any]:
        """`DiscreteHolds.action_masks`, with a row for each sub-env."""
        return np.stack(self.env_method("action_masks"))

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        results = self.venv.env_method(method_name, *args, **kwargs)
        return list(map(numbered_masks, results)) if method_name == "action_masks" else results


def monitored(batch: Batch) -> VecEnv:
    """The adapter for a batch, inside a `VecMonitor`."""
    return VecMonitor(BusVecEnv(batch))
