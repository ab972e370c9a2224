"""Improving a policy by trying a few actions in the same futures."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import NDArray

from busenv.actions import HoldOrGo, Order
from busenv.engine.state import State
from busenv.envs.batch import Batch
from busenv.errors import BusEnvError
from busenv.evaluation.episodes import run_to_end
from busenv.policies.base import BuiltInPolicy, Policy, PolicySetup, batch_of
from busenv.policies.lookup import find_policy
from busenv.policies.parameters import BASE, described
from busenv.policies.registry import builtin_name
from busenv.scenario import Scenario
from busenv.task import Task

from .compiled_rule import CompiledRule

Array = NDArray[Any]
ROUND = 16  # futures that are simulated together
MOST_FLIPS = 7  # the buses whose action it tries changing in one step of the loop env


class _RowByRow:
    """A user's policy, which may expect one observation at a time."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def predict(self, observations: Array, deterministic: bool = True) -> tuple[Array, None]:
        return np.array([self.policy.predict(row)[0] for row in observations]), None


class Trials:
    """Room to try up to `actions` actions of a task in so many `futures`, where `base` goes on."""

    def __init__(
        self, task: Task, base: PolicySetup, env: Any, actions: int, futures: int = ROUND
    ) -> None:
        self.task, self.futures, self.batch = task, futures, Batch(task, actions * futures)
        self.batch.reset(0)
        self._now = Batch(task)  # some views and rules read the state of their own batch
        self._now.reset(0)
        own = None if base.batched else base.build(env)
        one_by_one = None if own is None or hasattr(own, "leave_in") else _RowByRow(own)
        self.policy: Any = one_by_one or base.build(self.batch)
        if isinstance(self.policy, CompiledRule):  # or it would cut short a hold that is tried
            self.policy.points["orders"][list(task.scenario.control_stops)] = True
        self._policy_now: Any = one_by_one or base.build(self._now)

    def usual_action(self, state: State, number: int) -> Array:
        """What the base policy does now in one environment."""
        self._now.simulation.state.gather(state, np.array([number]))
        shown = self._now.shown(self._now.present().observations)
        return np.asarray(self._policy_now.predict(shown, deterministic=True)[0][0])

    def start(self, state: State, number: int, actions: int, first_key: int | None = None) -> None:
        """Copy one environment into the same futures for each action; with no key, the real one."""
        simulation, count = self.batch.simulation, actions * self.futures
        if first_key is None:
            simulation.state.gather(state, np.full(count, number))
            simulation.state.finished[count:] = True
            return
        keys = np.uint64(first_key % 2**63) + np.arange(self.futures, dtype=np.uint64)
        simulation.branch(state, number, np.tile(keys, actions))

    def costs(self, actions: Array, until: float) -> Array:
        """The cost up to `until` in each future that `start` made, as [action, future]."""
        batch, count = self.batch, len(actions) * self.futures
        batch.simulation.end_at(until)
        rows = np.arange(batch.size) // self.futures % len(actions)
        outcome = run_to_end(self.policy, batch, batch.step(actions[rows], (batch.size,)))
        return np.asarray(self.task.weights.of(outcome.parts)[:count].reshape(-1, self.futures))


class Improver(BuiltInPolicy):
    """Plays as a `base` policy, except where `choose` finds that one of a few others is better."""

    defaults: ClassVar[dict[str, Any]]
    longer: ClassVar[tuple[float, ...]]  # the longer holds that it tries, in headways
    futures_at_once: ClassVar[int] = ROUND

    def __init__(self, env: Any, base: PolicySetup) -> None:
        super().__init__(env)
        self._env, self._batch, self._base = env, batch_of(env), base
        self._trials: dict[int, Trials] = {}
        self._trials_for(0)

    @classmethod
    def setup(cls, scenario: Scenario, **given: Any) -> PolicySetup:
        values = cls.defaults | given
        if builtin_name(values[BASE]) in ("planner", "lookahead", "hindsight"):
            raise BusEnvError(
                f"{values[BASE]} looks ahead itself; choose a rule or an agent as base"
            )
        base = find_policy(values[BASE], scenario)
        if base.own_env or base.foresight:
            raise BusEnvError(
                "a base needs the built-in observation, without wrappers and without foresight; "
                "choose another"
            )
        base = base.reported_on(scenario)
        about = described(base)
        return replace(
            base,
            cost=None,
            does="",
            carried=False,
            build=partial(cls, **{**values, BASE: cast(Any, base)}),
            parameters={k: v for k, v in values.items() if not isinstance(v, PolicySetup)},
            tuned=None,
            share=min(base.share, 1),
            notes=(*base.notes, *([f"its base has {about}"] if about else [])),
        )

    def _trials_for(self, number: int) -> Trials:
        place = number if self._batch.varies else 0
        kept = self._trials.get(place)
        if kept is None or kept.task.scenario is not self._batch.scenarios[number]:
            task = self._batch.task_of(number)
            task = task.standard if self._base.settings.get("view") in (None, "standard") else task
            flags = isinstance(task.actions, HoldOrGo)
            room = 1 + min(self._batch.fleet, MOST_FLIPS) if flags else 2 + len(self.longer)
            room += (len(Order) - 1) * (task.env == "dispatch")
            self._trials[place] = Trials(task, self._base, self._env, room, self.futures_at_once)
        return self._trials[place]

    def _candidates(self, trials: Trials, number: int, observation: Array) -> Array:
        """The base policy's action first."""
        task, state = trials.task, self._batch.simulation.state
        usual = trials.usual_action(state, number)
        say = np.flatnonzero(task.standard.has_say(task.standard.views(observation)))
        if isinstance(task.actions, HoldOrGo):
            step = int(state.steps.max())
            flips = np.eye(len(usual), dtype=int)[np.roll(say, step)[:MOST_FLIPS]]
            return np.vstack([usual, usual ^ flips])
        hold = task.hold_of(usual)
        holds = np.array([0.0, *(hold + share * task.units.headway for share in self.longer)])
        is_open = state.open_orders[number] & (task.env == "dispatch")
        orders = Order.SET_DOWN_ONLY + np.flatnonzero(is_open)
        actions = np.array([usual, *task.action_for(holds), *orders], usual.dtype)
        return np.asarray(actions[np.sort(np.unique(actions, return_index=True)[1])])

    def choose(self, trials: Trials, number: int, actions: Array) -> Array:
        """One of several actions for an environment. The first is the base policy's."""
        raise NotImplementedError

    def _decide(self, number: int, observation: Array) -> Array:
        trials = self._trials_for(number)
        actions = self._candidates(trials, number, observation)
        if len(actions) == 1 or self._batch.simulation.state.finished[number]:
            return np.asarray(actions[0])
        return self.choose(trials, number, actions)

    def act(self, observations: Array) -> Array:
        self._batch.check_started()
        present, by_bus = (
            self._batch.present().observations,
            observations.shape[1] != self.task.observation_size,
        )
        if not np.array_equal(
            self.task.views(observations).ravel(), self.task.views(present).ravel()
        ):
            name = type(self).__name__.lower()
            raise BusEnvError(f"{name} acts on its env's present state; pass that observation")
        actions = np.array([self._decide(number, row) for number, row in enumerate(present)])
        return actions.T if by_bus else actions
