"""An agent that was trained on one scenario, with the standard view."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from busenv.errors import BusEnvError
from busenv.policies.base import BuiltInPolicy
from busenv.scenario import Scenario
from busenv.scenario.summary import contrast
from busenv.task import ENV_IDS, Task

from .weights import Array, Weights

_OR = "Or use 'generalist', which plays any route in any env"


def _shape(scenario: Scenario) -> str:
    return f"'{scenario.name}' ({scenario.n_buses} buses, {len(scenario.stops)} stops)"


def check_fit(name: str, trained: Task, task: Task) -> None:
    """Refuse a task that an agent cannot play, and warn of one that it has not seen."""
    if trained.env != task.env:
        raise BusEnvError(
            f"{name} was trained in {ENV_IDS[trained.env]}, not {ENV_IDS[task.env]}; "
            f"use that env, or train one with --env {task.env}. {_OR}"
        )
    was, now = trained.scenario, task.scenario
    if was.timetabled != now.timetabled:
        raise BusEnvError(
            f"{name} was trained on {_shape(was)}. One of that and '{now.name}' is a loop and the "
            f"other a timetable, and their views differ; train one with 'busenv train'. {_OR}"
        )
    if task.event_driven:
        if (trained.hold_levels, trained.ask_again) != (task.hold_levels, task.ask_again):
            raise BusEnvError(
                f"{name} needs an env made with hold_levels={trained.hold_levels} and "
                f"ask_again={trained.ask_again}"
            )
    elif len(was.stops) != len(now.stops):
        raise BusEnvError(
            f"{name} was trained on {_shape(was)} and does not fit {_shape(now)}; "
            f"train one for this scenario with 'busenv train'. {_OR}"
        )
    if was.fingerprint != now.fingerprint:
        warnings.warn(
            f"{name} was trained on another scenario, so it may do badly: {contrast(was, now)}",
            stacklevel=2,
        )
    elif not task.event_driven and trained.decision_interval != task.decision_interval:
        warnings.warn(
            f"{name} was trained with decision_interval={trained.decision_interval:g}, "
            f"not {task.decision_interval:g}",
            stacklevel=2,
        )


class Specialist(BuiltInPolicy):
    """It always takes its most likely action."""

    def __init__(self, env: Any, weights: Weights, trained: Task, name: str = "the agent") -> None:
        super().__init__(env)
        check_fit(name, trained, self.task)
        self.weights = weights

    def act(self, observations: Array) -> Array:
        if self.task.event_driven:
            say = np.ones((len(observations), 1), bool)
            return np.asarray(self.weights.logits(observations[:, None], say).argmax(-1))
        views = self.task.views(observations)
        if views.shape[1] != self.task.scenario.n_buses:  # PettingZoo's views, one for each row
            if len(views) != self.task.scenario.n_buses:
                raise BusEnvError("this agent looks at the whole fleet; pass all the agents' views")
            return self._hold(views.swapaxes(0, 1)).T
        return self._hold(views)

    def _hold(self, views: Array) -> Array:
        say, holds = self.task.has_say(views), np.zeros(views.shape[:2], np.int64)
        holds[say] = self.weights.logits(views, say).argmax(-1)
        return holds
