"""The planner as a policy: it searches at the start of an episode, then replays its plan."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from busenv.actions import HoldOrGo
from busenv.errors import BusEnvError, whole
from busenv.policies.base import BuiltInPolicy, PolicySetup, batch_of
from busenv.scenario import Scenario

from .beam_search import search

MAX_FLEET = 8
MAX_WORK = 1e8  # steps, times states in the beam, times stops and buses


class Planner(BuiltInPolicy):
    """A beam search over hold/go sequences: the best-known cost, which need not be the optimum.

    Unlike any other policy it copies the env's state, so it needs a deterministic scenario.
    `beam` is how many states it keeps at each step; 0 chooses by the size of the fleet.
    """

    defaults: ClassVar[dict[str, float]] = {"beam": 0}

    def __init__(self, env: Any, beam: float = 0) -> None:
        super().__init__(env)
        self._batch, task, scenario = batch_of(env), self.task, self.task.scenario
        scenario.require_loop("the planner", "choose another policy")
        self.beam = whole("beam", beam, least=0, most=100_000) or 16 * 2**scenario.n_buses
        self._plans: dict[int, tuple[int, int, NDArray[Any]]] = {}
        if not scenario.deterministic or self._batch.ranges:
            raise BusEnvError(
                f"the planner needs a deterministic scenario, and '{scenario.name}' has random "
                "demand, link times or trains; choose another policy"
            )
        if not isinstance(task.actions, HoldOrGo):
            raise BusEnvError("the planner searches hold/go sequences; use busenv/BusLoop-v0")
        size = len(scenario.stops) + scenario.n_buses
        if scenario.n_buses > MAX_FLEET or (
            task.horizon / task.decision_interval * max(self.beam * size, 1000) > MAX_WORK
        ):
            raise BusEnvError(
                f"this search is past the planner's limits ({MAX_FLEET} buses, and {MAX_WORK:.0e} "
                "for steps x beam x (stops + buses)); shorten the horizon or use planner:beam=100"
            )

    @classmethod
    def setup(cls, scenario: Scenario, **parameters: float) -> PolicySetup:
        return PolicySetup(
            partial(cls, **parameters), parameters=cls.defaults | parameters, share=2
        )

    def plan(self, number: int = 0) -> NDArray[Any]:
        """The actions from now on, as [step, bus], for one environment of the batch."""
        self._batch.check_started()
        task, state = self.task, self._batch.simulation.state
        key, step = int(state.key[number]), int(state.steps[number])
        planned_for, first, plan = self._plans.get(number, (None, 0, np.zeros(0)))
        if key != planned_for or step <= first or step - first >= len(plan):
            periods = [stop.trains.period or 0 for stop in task.scenario.stops if stop.trains]
            overrun = min(max([task.scenario.loop_time, *periods]), task.horizon)
            first, plan = step, search(task, state, number, self.beam, overrun)
            self._plans[number] = key, first, plan
        return plan[step - first :]

    def act(self, observations: NDArray[Any]) -> NDArray[Any]:
        actions = np.array([self.plan(number)[0] for number in range(self._batch.size)])
        if observations.shape[1] != self.task.observation_size:  # a row for each PettingZoo agent
            actions = actions.T
        if len(actions) != len(observations):
            raise BusEnvError("the planner acts on its env's present state; pass that observation")
        return actions
