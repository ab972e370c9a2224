"""The PettingZoo parallel environment: `BusLoop-v0` with an agent for each bus."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from busenv.envs.arguments import Loop, takes
from busenv.envs.batch import METADATA, Saved
from busenv.envs.routes import ScenarioArgument
from busenv.envs.single import BusLoopEnv
from busenv.errors import BusEnvError
from busenv.features import BOUND
from busenv.scenario import Scenario
from busenv.scenario.builtin import DEFAULT

ByAgent = dict[str, Any]


def _row(space: spaces.Box, index: int) -> spaces.Box:
    dtype: Any = space.dtype
    return spaces.Box(space.low[index, ...], space.high[index, ...], space.shape[1:], dtype)


class BusParallelEnv(ParallelEnv):  # type: ignore[misc]
    """Agents "bus_0", "bus_1", … see their own `busenv.Feature`s and choose go (0) or hold (1).

    All get the team's reward and `BusLoop-v0`'s info. `state()` is that env's observation. Your
    own `observation` function returns a row for each bus, and `state()` is then all the rows.
    """

    metadata = {**METADATA, "name": "busenv_v0", "is_parallelizable": True}

    @takes(Loop)
    def __init__(self, scenario: ScenarioArgument = DEFAULT, **arguments: Unpack[Loop]) -> None:
        self._env = BusLoopEnv(scenario, **arguments)
        self.batch, self.task = self._env.batch, self._env.task
        self.render_mode = self._env.render_mode
        self.possible_agents = [f"bus_{index}" for index in range(self.batch.fleet)]
        self.agents: list[str] = []
        self.state_space = whole = self.batch.observation_space
        if self.batch.observation and (whole.shape[:1] != (self.batch.fleet,)):
            raise BusEnvError(f"your observation needs a row for each bus, not shape {whole.shape}")
        self.observation_spaces = {
            agent: _row(whole, index)
            if self.batch.observation
            else spaces.Box(-BOUND, BOUND, (self.task.view_size,), np.float32)
            for index, agent in enumerate(self.possible_agents)
        }
        self.action_spaces: ByAgent = {agent: spaces.Discrete(2) for agent in self.possible_agents}
        self._state = np.zeros(0)

    @property
    def scenario(self) -> Scenario:
        """The scenario of the present episode."""
        return self._env.scenario

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def _share(self, info: ByAgent) -> tuple[ByAgent, ByAgent]:
        views: Any = self._state
        size = self.task.view_size
        if not self.batch.observation:
            views = views[: len(self.agents) * size].reshape(-1, size)
        seen = {agent: np.array(view) for agent, view in zip(self.agents, views, strict=False)}
        return seen, {agent: dict(info) for agent in self.agents}

    def action_masks(self) -> ByAgent:
        """For each agent, whether go and hold are open, as `Discrete.sample` takes a mask."""
        return dict(zip(self.agents, self.batch.action_masks()[0].astype(np.int8), strict=False))

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        self._state, info = self._env.reset(seed=seed, options=options)
        self.agents = self.possible_agents[: self.scenario.n_buses]
        return self._share(info)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        self.batch.check_started()
        if not self.agents:
            return {}, {}, {}, {}, {}
        if not isinstance(actions, Mapping) or set(actions) != set(self.agents):
            raise BusEnvError(f"give a dict with one action for each of {self.agents}: {actions!r}")
        joint = [actions.get(agent, 0) for agent in self.possible_agents]
        self._state, reward, _, truncated, info = self._env.step(joint)
        seen, infos = self._share(info)
        rewards, terminations, truncations = (
            dict.fromkeys(self.agents, value) for value in (reward, False, truncated)
        )
        if truncated:
            self.agents = []
        return seen, rewards, terminations, truncations, infos

    def state(self) -> NDArray[Any]:
        self.batch.check_started()
        return self._state.copy()

    def get_state(self) -> tuple[Saved, NDArray[Any], list[str]]:
        """A copy of the episode's state that `set_state` can go back to."""
        return self._env.get_state(), self.state(), list(self.agents)

    def set_state(self, state: tuple[Saved, NDArray[Any], list[str]]) -> None:
        self._env.set_state(state[0])
        self._state, self.agents = state[1].copy(), list(state[2])

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
