"""The PettingZoo AEC environment: the holding or dispatch env with an agent for each bus."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import AECEnv

from busenv.envs.batch import METADATA, Saved
from busenv.envs.ledger import BusAccounts
from busenv.envs.making import make_batch, narrowed
from busenv.envs.routes import ScenarioArgument
from busenv.envs.single import BusEnv
from busenv.errors import BusEnvError, unknown
from busenv.scenario import Scenario
from busenv.scenario.fields import choice, flag
from busenv.trace import Trace

_OF_AN_EPISODE = (
    *("agents", "agent_selection", "rewards", "terminations", "truncations", "infos"),
    *("_cumulative_rewards", "_skip_agent_selection", "_acted_at", "_seen", "_unclaimed"),
)


class BusAECEnv(AECEnv):  # type: ignore[misc]
    """Agents "bus_0", "bus_1", … take turns as they become ready. `busenv.aec_env` makes it.

    Every bus stays an agent until the horizon, and then has one last, truncated turn.
    """

    metadata = {**METADATA, "name": "busenv_aec_v0", "is_parallelizable": False}

    def __init__(
        self, scenario: ScenarioArgument, env: str, credit: str, arguments: Mapping[str, Any]
    ) -> None:
        if env == "loop":
            raise BusEnvError("the loop env asks all buses at once; use busenv.parallel_env")
        env = choice("holding", "dispatch")("env", env)
        self.credit, own = (
            choice("team", "own")("credit", credit),
            narrowed("aec_env", env, arguments),
        )
        if self.credit == "own" and own["reward"] is not None:
            raise BusEnvError('credit="own" divides the built-in reward; leave it or reward out')
        own["record"] = flag("record", own["record"]) or self.credit == "own"
        self._env = BusEnv(make_batch(env, scenario, own))
        self.batch, self.task, self.render_mode = (
            self._env.batch,
            self._env.task,
            own["render_mode"],
        )
        self.possible_agents = [f"bus_{index}" for index in range(self.batch.fleet)]
        self.agents: list[str] = []
        self.observation_spaces, self.action_spaces = (
            {agent: copy.deepcopy(space) for agent in self.possible_agents}
            for space in (self.batch.observation_space, self.batch.action_space)
        )
        view: Any = self.batch.observation_space
        low, high = (np.tile(bound.ravel(), self.batch.fleet) for bound in (view.low, view.high))
        self.state_space = spaces.Box(low, high, dtype=view.dtype)
        self._ledger: BusAccounts | None = None

    @property
    def scenario(self) -> Scenario:
        """The scenario of the present episode."""
        return self._env.scenario

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        seen, info = self._env.reset(seed=seed, options=options)
        self.agents = self.possible_agents[: self.scenario.n_buses]
        self.rewards, self._cumulative_rewards, self._acted_at = (
            dict.fromkeys(self.agents, 0.0) for _ in range(3)
        )
        self.terminations, self.truncations = (dict.fromkeys(self.agents, False) for _ in range(2))
        self.infos: dict[str, dict[str, Any]] = {}
        self._skip_agent_selection, self._unclaimed = None, 0.0
        self._ledger = BusAccounts(self.batch.task_of(0)) if self.credit == "own" else None
        self._begin_turn(seen, info, everybody=True)

    def _begin_turn(self, seen: NDArray[Any], info: dict[str, Any], everybody: bool) -> None:
        self.agent_selection = asked = self.possible_agents[info["bus"]]
        self._seen = asked, seen
        for number, agent in enumerate(self.agents) if everybody else [(info["bus"], asked)]:
            own = info if agent == asked else self.batch.look(number)[1]
            own["elapsed"] = own["time"] - self._acted_at[agent]
            if self.task.actions.choices:
                own["action_mask"] = self._mask(agent)
            if self._ledger:
                own["unclaimed"] = self._unclaimed
            self.infos[agent] = own

    def _mask(self, agent: str) -> NDArray[np.int8]:
        closed = self.task.actions.masks(np.zeros((1, 1), bool))  # as a bus that is not asked
        masks = self.batch.action_masks() if agent == self._seen[0] else closed
        return masks.ravel().astype(np.int8)

    def action_masks(self) -> NDArray[np.bool_]:
        """The open choices of the bus whose turn it is, as MaskablePPO takes them."""
        return self._env.action_masks()

    def step(self, action: Any) -> None:
        self.batch.check_started()
        if not self.agents:
            return
        if self.truncations[agent := self.agent_selection]:
            if action is not None:
                raise BusEnvError(f"the episode is over, so {agent}'s last action must be None")
            self._was_dead_step(action)
            return
        seen, reward, _, over, info = self._env.step(action)
        self._acted_at[agent], self._cumulative_rewards[agent] = self.infos[agent]["time"], 0.0
        self.rewards = self._shares(reward, info, over)
        self._accumulate_rewards()
        self._begin_turn(seen, info, everybody=over)
        if over:
            self.truncations = dict.fromkeys(self.agents, True)

    def _shares(self, reward: float, info: dict[str, Any], over: bool) -> dict[str, float]:
        """Each bus's reward for a step. An own reward is handed over when the bus's turn comes."""
        if self._ledger is None:
            return dict.fromkeys(self.agents, reward)
        simulation, shares = self.batch.member(0).simulation, dict.fromkeys(self.agents, 0.0)
        self._ledger.follow(simulation)
        scale = float(simulation.parameters.routes["per_passenger"][0])
        for number in range(len(self.agents)) if over else [info["bus"]]:
            shares[self.agents[number]] -= scale * self._ledger.collect(number, info["time"])
        self._unclaimed += reward - sum(shares.values())
        return shares

    def observe(self, agent: str) -> NDArray[Any]:
        """A bus's view now, whether or not it is its turn."""
        self.batch.check_started()
        if agent == self._seen[0]:
            return self._seen[1].copy()
        if agent not in (fleet := self.possible_agents[: self.scenario.n_buses]):
            raise unknown("agent", agent, fleet)
        return self.batch.look(fleet.index(agent))[0]

    def state(self) -> NDArray[Any]:
        """Every bus's view, end to end, with zeros for the buses that this route lacks."""
        views = np.ravel(
            [self.observe(bus) for bus in self.possible_agents[: self.scenario.n_buses]]
        )
        return np.pad(views, (0, self.state_space.shape[0] - len(views)))

    def get_state(self) -> tuple[Saved, dict[str, Any], BusAccounts | None]:
        """A copy of the episode's state that `set_state` can go back to."""
        saved, turns = self._env.get_state(), {name: vars(self)[name] for name in _OF_AN_EPISODE}
        return saved, copy.deepcopy(turns), copy.deepcopy(self._ledger)

    def set_state(self, state: tuple[Saved, dict[str, Any], BusAccounts | None]) -> None:
        if not (isinstance(state, tuple) and (state[-1] is None) == (self.credit == "team")):
            raise BusEnvError("set_state takes what get_state returns in an env made like this one")
        self._env.set_state(state[0])
        turns, self._ledger = copy.deepcopy(state[1:])
        for name, value in turns.items():
            setattr(self, name, value)
        if self._ledger:
            self._ledger.read = [0, 0, 0, 0]  # the trace starts afresh

    def trace(self) -> Trace:
        """The episode so far, for an env made with `record=True`."""
        return self._env.trace()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
