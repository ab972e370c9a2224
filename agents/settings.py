"""Everything that decides a training run, apart from the scenario."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from busenv.cost import checked_cost
from busenv.errors import BusEnvError, number, whole
from busenv.features import VIEWS
from busenv.scenario import Scenario, fields
from busenv.task import ENV_IDS, Task

from .dispatch.inputs import LEVELS

_SEVERAL: dict[str, Any] = {
    "view": "general",
    "steps": 10_000_000,
    "envs": 1024,
    "copies": 8,
    "rollout": 64,
    "minibatch": 2048,
    "epochs": 1,
    "learning_rate": 3e-3,
    "entropy": 0.04,
    "foresight": 5.0,
    "credit": 1.0,
    "width": 96,
    "centring": 0.0,
}
_DISPATCH: dict[str, Any] = {
    "env": "dispatch",
    "view": "dispatch",
    "steps": 4_000_000,
    "envs": 256,
    "copies": 8,
    "rollout": 64,
    "minibatch": 2048,
    "epochs": 2,
    "learning_rate": 1e-3,
    "entropy": 0.06,
    "foresight": 2.0,
    "width": 128,
}
_DISPATCH_SEVERAL: dict[str, Any] = {
    "steps": 50_000_000,
    "envs": 768,
    "rollout": 192,
    "minibatch": 4096,
}
_TRAINED: dict[str, Any] = {"learning_rate": 1e-3, "entropy": 0.005}


@dataclass(frozen=True)
class Settings:
    """PPO's settings. Spans of time are counted in laps, so that they suit any scenario.

    A lap is a trip on a timetable, and counts as five headways if it is longer than that.
    The defaults suit one scenario on the loop env's clock. `Settings.usual` gives the others,
    such as `Settings.usual(env="dispatch")`. That env has no use for `credit` or `centring`.

    Attributes:
        steps: Environment steps in all, rounded up to whole rollouts.
        seed: Seeds the network, the exploration and the training episodes.
        env: "loop", "holding" or "dispatch".
        decision_interval: The loop env's step, and the holding env's shortest hold.
        envs: The size of the batch.
        rollout: Steps of each env between updates.
        minibatch: Steps in one gradient step.
        epochs: Passes over each rollout.
        learning_rate: At the start. It falls linearly to zero.
        entropy: The entropy bonus at the start. It falls likewise.
        foresight: The time over which the discount falls to 1/e.
        credit: The same for the advantage estimate's lambda.
        width: Units in each hidden layer.
        view: "standard", "general" for an agent that plays any route, or the dispatch env's own.
        copies: Envs that share their random draws, so that luck cancels out. 0 is 4 if that fits.
        cost: What the agent learns to lower, on every route. None is the first scenario's own.
        centring: The share of each rollout's mean reward that is taken off, from 0 to 1.
    """

    steps: int = 1_600_000
    seed: int = 0
    env: str = "loop"
    decision_interval: float | None = None
    envs: int = 128
    rollout: int = 64
    minibatch: int = 1024
    epochs: int = 2
    learning_rate: float = 1e-2
    entropy: float = 0.1
    foresight: float = 12.0
    credit: float = 2.5
    width: int = 48
    view: str = "standard"
    copies: int = 0
    cost: str | None = None
    centring: float = 1.0

    def __post_init__(self) -> None:
        fields.clean(
            self,
            steps=whole,
            seed=partial(whole, least=0, most=2**32 - 1),
            env=fields.choice(*ENV_IDS),
            decision_interval=fields.optional(fields.positive),
            envs=partial(whole, most=2**16),
            rollout=partial(whole, least=2, most=2**14),
            minibatch=partial(whole, least=2),
            epochs=partial(whole, most=1000),
            learning_rate=partial(number, positive=True, most=1),
            entropy=number,
            foresight=fields.positive,
            credit=fields.positive,
            width=partial(whole, least=2, most=4096),
            view=fields.choice(*VIEWS),
            copies=partial(whole, least=0),
            cost=fields.optional(lambda name, cost: str(checked_cost(name, cost))),
            centring=partial(number, most=1),
        )
        if "dispatch" in (self.env, self.view):
            self._check_dispatch()
        if not self.copies:
            object.__setattr__(
                self, "copies", 4 if self.env == "loop" and self.envs % 4 == 0 else 1
            )
        if self.envs % self.copies:
            raise BusEnvError(f"envs, {self.envs}, must be a multiple of copies, {self.copies}")
        if self.env == "holding" and (self.view == "general" or self.copies > 1):
            raise BusEnvError(
                "copies and the general view need the loop env's clock; leave out env. An agent "
                "with the general view plays in the holding env all the same"
            )

    def _check_dispatch(self) -> None:
        object.__setattr__(self, "env", "dispatch")
        object.__setattr__(self, "view", "dispatch")
        fitting = (count for count in (8, 4, 2, 3, 5, 7) if self.envs % count == 0)
        object.__setattr__(self, "copies", self.copies or next(fitting, self.envs))
        if self.copies < 2:
            raise BusEnvError(
                "training in the dispatch env compares copies of an episode; give envs and copies "
                "of 2 or more"
            )

    @classmethod
    def usual(cls, several: bool = False, trained: bool = False, **given: Any) -> Settings:
        """The defaults for `several` routes, or for a run that starts from a `trained` agent."""
        values = (_SEVERAL if several else {}) | (_TRAINED if trained else {})
        if "dispatch" in (given.get("env"), given.get("view")):
            values = _DISPATCH | (_DISPATCH_SEVERAL if several else {})
        if given.get("envs", 0) % values.get("copies", 1):
            values["copies"] = 0
        return cls(**values | given)

    def task(self, scenario: Scenario) -> Task:
        """The task to train on. In the holding env the agent says "go" or "a little longer"."""
        if self.env == "dispatch":
            return Task.make(scenario, self.env, view=self.view, cost=self.cost, hold_levels=LEVELS)
        task = Task.make(
            scenario, decision_interval=self.decision_interval, view=self.view, cost=self.cost
        )
        if self.env == "holding":
            step = task.decision_interval
            task = task.but(env="holding", hold_levels=(0, step, 3 * step), ask_again=True)
        needed = 4.0 * self.envs * self.rollout * task.observation_size
        if needed > 4e9:
            raise BusEnvError(
                f"a rollout would take {needed / 1e9:.0f} GB, past the limit of 4 GB; "
                "lower --envs or --rollout, or use --env holding"
            )
        return task
