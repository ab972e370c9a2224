"""The predictive baseline: another policy, improved by simulating what may happen next."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, cast

import numpy as np

from busenv.actions import HoldOrGo, Order
from busenv.errors import BusEnvError, number, whole
from busenv.policies.base import BuiltInPolicy, PolicySetup, batch_of
from busenv.policies.lookup import find_policy
from busenv.policies.parameters import BASE, described
from busenv.policies.registry import builtin_name
from busenv.scenario import Scenario

from .trials import ROUND, Array, Trials

LONGER = (0.08, 0.25)  # the longer holds that it tries, in headways
MOST_FLIPS = 7  # the buses whose action it tries changing in one step of the loop env


class Lookahead(BuiltInPolicy):
    """Another policy, which is overruled where simulated futures show a better action.

    At each decision it tries the `base` policy's action and a few others in up to `futures`
    futures, all in the same ones, and lets `base` go on for `span` laps. It takes another action if
    that costs less by `caution` standard errors. It knows the present and the scenario, but draws
    again all that has not happened yet: trains' delays, the rest of each link, and passengers.
    In the dispatch env it tries the open orders too.

    `base` is any policy without a memory. Write it last: lookahead:futures=32,base=even-headway.
    """

    defaults: ClassVar[dict[str, Any]] = {
        "futures": 64,
        "span": 1.5,
        "caution": 1.0,
        "seed": 0,
        BASE: "train-aware",
    }

    def __init__(
        self, env: Any, base: PolicySetup, futures: float, span: float, caution: float, seed: float
    ) -> None:
        super().__init__(env)
        self._env, self._batch, self._base = env, batch_of(env), base
        self.rounds = -(-whole("futures", futures, most=100_000) // ROUND)
        self.span = number("span", span, positive=True, most=100) * self.task.scenario.lap_time
        self.caution, self.seed = number("caution", caution), whole("seed", seed, least=0)
        self._trials: dict[int, Trials] = {}
        self._trials_for(0)

    @classmethod
    def setup(cls, scenario: Scenario, **given: Any) -> PolicySetup:
        values = cls.defaults | given
        if builtin_name(values[BASE]) in ("planner", "lookahead"):
            raise BusEnvError(
                f"{values[BASE]} looks ahead itself; choose a rule or an agent as base"
            )
        base = find_policy(values[BASE], scenario)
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
            room = 1 + min(self._batch.fleet, MOST_FLIPS) if flags else 2 + len(LONGER)
            room += (len(Order) - 1) * (task.env == "dispatch")
            self._trials[place] = Trials(task, self._base, self._env, room)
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
        holds = np.array([0.0, *(hold + share * task.units.headway for share in LONGER)])
        is_open = state.open_orders[number] & (task.env == "dispatch")
        orders = Order.SET_DOWN_ONLY + np.flatnonzero(is_open)
        actions = np.array([usual, *task.action_for(holds), *orders], usual.dtype)
        return np.asarray(actions[np.sort(np.unique(actions, return_index=True)[1])])

    def _decide(self, number: int, observation: Array) -> Array:
        trials, state = self._trials_for(number), self._batch.simulation.state
        actions, now = self._candidates(trials, number, observation), float(state.time[number])
        gains, first = np.zeros((len(actions), 0)), hash((self.seed, now))
        for round_ in range(0 if state.finished[number] else self.rounds):
            if len(actions) == 1:
                break
            trials.start(state, number, len(actions), first + round_ * ROUND)
            costs = trials.costs(actions, now + self.span)
            gains = np.hstack([gains, costs[0] - costs])
            mean, error = gains.mean(axis=1), gains.std(axis=1) / np.sqrt(gains.shape[1] - 1)
            # Drop those that more futures are unlikely to show better; at the end, all unproven.
            needed = self.caution if round_ == self.rounds - 1 else -0.5
            kept = (mean > needed * error + 1e-9) | (np.arange(len(actions)) == 0)
            actions, gains = actions[kept], gains[kept]
        return np.asarray(actions[gains.sum(axis=1).argmax()])

    def act(self, observations: Array) -> Array:
        self._batch.check_started()
        present, by_bus = (
            self._batch.present().observations,
            observations.shape[1] != self.task.observation_size,
        )
        if not np.array_equal(
            self.task.views(observations).ravel(), self.task.views(present).ravel()
        ):
            raise BusEnvError("lookahead acts on its env's present state; pass that observation")
        actions = np.array([self._decide(number, row) for number, row in enumerate(present)])
        return actions.T if by_bus else actions
