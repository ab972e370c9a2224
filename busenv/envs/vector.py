"""The native vector environments behind `gymnasium.make_vec`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from busenv.engine.kernel import REWARD, Outcome
from busenv.envs.arguments import Dispatch, Holding, Loop, takes
from busenv.envs.batch import METADATA, Batch, Saved
from busenv.envs.making import make_batch
from busenv.envs.options import as_dict, implied_seed
from busenv.envs.routes import ScenarioArgument
from busenv.envs.situation import INDICES
from busenv.envs.spec import PlainSpec
from busenv.errors import BusEnvError, unknown
from busenv.scenario.builtin import DEFAULT

Array = NDArray[Any]


class BusVectorEnv(VectorEnv[Array, Array, Array]):
    """`num_envs` environments in one kernel call. Sub-env i behaves as a single env with seed + i.

    It takes the single env's arguments, and:

    Args:
        threads: Threads that share the batch; more than one pays from several thousand envs.
        autoreset_mode: Gymnasium's `AutoresetMode`, or its value. The default is next-step.
        max_episode_steps: Truncate an episode after this many steps, as `TimeLimit` does.

    Each subclass names `VectorEnv` as a base again, because skrl looks only at the direct bases.
    """

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}
    spec = PlainSpec()
    kind: str

    def __init__(self, batch: Batch, autoreset_mode: AutoresetMode | str) -> None:
        modes = [mode.value for mode in AutoresetMode]
        if not isinstance(autoreset_mode, AutoresetMode) and autoreset_mode not in modes:
            raise unknown("autoreset_mode", autoreset_mode, modes)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.batch = batch
        self.task, self.scenario = self.batch.task, self.batch.task.scenario
        self.num_envs, self.render_mode = self.batch.size, self.batch.render_mode
        self.single_observation_space = self.batch.observation_space
        self.single_action_space = self.batch.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._mask_names = [f"_{name}" for name in self.batch.info_names]
        self._indices = [name for name in INDICES if name in self.batch.info_names]
        self._all_there = np.ones((len(self._mask_names), self.num_envs), bool)

    def _infos(self, outcome: Outcome, mask: Array | bool = True) -> dict[str, Any]:
        infos = dict(zip(self.batch.info_names, outcome.numbers[1:], strict=True))
        for name in self._indices:
            infos[name] = infos[name].astype(np.int64)
        masks = self._all_there.copy() if mask is True else self._all_there & mask
        infos.update(zip(self._mask_names, masks, strict=True))
        return infos

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        options = as_dict(options)
        mask = options.pop("reset_mask", None)
        if mask is not None and np.shape(mask) != (self.num_envs,):
            raise BusEnvError(f"reset_mask must hold {self.num_envs} booleans, one for each env")
        if not self.batch.started:  # for the sub-envs that a list of seeds leaves out
            self.batch.seed(implied_seed(self, False))
        used = implied_seed(self, True) if seed is None and self.batch.started else seed
        outcome = self.batch.reset(used, options, mask)
        if seed is not None:
            self._note_seed(seed, everywhere=mask is None)
        if self.render_mode == "human":
            self.render()
        return outcome.observations, self._infos(outcome, mask is None or np.asarray(mask, bool))

    def _note_seed(self, seed: Any, everywhere: bool) -> None:
        """Keep `np_random_seed` true: one seed, or one for each sub-env if they had their own."""
        if everywhere and np.ndim(seed) == 0:
            super().reset(seed=int(seed))
        else:
            seeds: Any = tuple(self.batch.seeds.tolist())
            self._np_random, self._np_random_seed = np.random.default_rng(seeds), seeds

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        mode = self.autoreset_mode
        outcome = self.batch.step(actions, (self.num_envs,), mode is AutoresetMode.NEXT_STEP)
        observations, numbers, truncated = outcome
        infos = self._infos(outcome)
        if mode is AutoresetMode.SAME_STEP and truncated.any():
            final = np.full(self.num_envs, None)
            for number in np.flatnonzero(truncated):
                final[number] = observations[number]
            fresh = self.batch.follow(outcome)
            observations, infos = fresh.observations, self._infos(fresh)
            infos |= {"final_obs": final, "final_info": self._infos(outcome, truncated)}
            infos |= {"_final_obs": truncated.copy(), "_final_info": truncated.copy()}
        if self.render_mode == "human":
            self.render()
        return observations, numbers[REWARD], np.zeros(self.num_envs, bool), truncated, infos

    def action_masks(self) -> Array:
        """The single env's `action_masks`, with a row for each sub-env."""
        return self.batch.action_masks().reshape(self.num_envs, -1)

    def get_state(self) -> Saved:
        """A copy of the whole batch's state that `set_state` can go back to."""
        return self.batch.get_state()

    def set_state(self, state: Saved) -> None:
        self.batch.set_state(state)

    def render(self) -> Any:
        """A frame for each sub-env; in "human" mode, a window on the first."""
        if self.render_mode != "rgb_array":
            return self.batch.render()
        return tuple(self.batch.render(number) for number in range(self.num_envs))

    def call(self, name: str) -> Any:
        """`render` or `action_masks`, as trainers written for `SyncVectorEnv` ask for them."""
        if name not in ("render", "action_masks"):
            raise BusEnvError(f"a native batch has no separate envs on which to call '{name}'")
        return getattr(self, name)()

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "batch"):  # Gymnasium 1.1 also closes an env whose constructor raised
            self.batch.close()


class BusLoopVectorEnv(BusVectorEnv, VectorEnv[Array, Array, Array]):
    """A batch of `busenv/BusLoop-v0`."""

    kind = "loop"

    @takes(Loop)
    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioArgument = DEFAULT,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        max_episode_steps: int | None = None,
        **arguments: Unpack[Loop],
    ) -> None:
        batch = make_batch(self.kind, scenario, arguments, num_envs, max_episode_steps)
        super().__init__(batch, autoreset_mode)


class BusHoldingVectorEnv(BusVectorEnv, VectorEnv[Array, Array, Array]):
    """A batch of `busenv/BusHolding-v0`. Each sub-env keeps its own time."""

    kind = "holding"

    @takes(Holding)
    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioArgument = DEFAULT,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        max_episode_steps: int | None = None,
        **arguments: Unpack[Holding],
    ) -> None:
        batch = make_batch(self.kind, scenario, arguments, num_envs, max_episode_steps)
        super().__init__(batch, autoreset_mode)


class BusDispatchVectorEnv(BusVectorEnv, VectorEnv[Array, Array, Array]):
    """A batch of `busenv/BusDispatch-v0`. Each sub-env keeps its own time."""

    kind = "dispatch"

    @takes(Dispatch, view="dispatch")
    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioArgument = DEFAULT,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        *,
        max_episode_steps: int | None = None,
        **arguments: Unpack[Dispatch],
    ) -> None:
        batch = make_batch(self.kind, scenario, arguments, num_envs, max_episode_steps)
        super().__init__(batch, autoreset_mode)
