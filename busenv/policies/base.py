"""What a policy is, and how it learns which environment it is in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from busenv.cost import WAITING, CostLike
from busenv.envs.batch import Batch
from busenv.errors import BusEnvError
from busenv.policies.step_check import StepCheck
from busenv.policies.wrapping import batches_of
from busenv.scenario import Scenario
from busenv.task import Task


@runtime_checkable
class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]: ...


@dataclass(frozen=True)
class PolicySetup:
    """How to build a policy, and how it is scored when nobody chooses an env for it.

    Attributes:
        build: Makes the policy for an env.
        settings: Arguments of `Task.make` for the env that it plays in.
        batched: It can play many episodes at once, given only their `Batch`.
        together: On a scenario with random starts, it starts with the fleet together.
        parameters: All that it runs with, for reports.
        tuned: Which of those were tuned for this scenario. None if it cannot be tuned.
        notes: What else a report should say about it.
        share: How many of its episodes another process may take at a time. 0 keeps all in this one.
        cost: The cost that it was tuned or trained for, if any.
        carried: Its parameters were tuned on a scenario of which this one is a variation.
        does: What it does with its parameters, in words.
        chosen: The user gave some of its parameters.
        foresight: It sees the real future, so it is a yardstick and no contestant. Its `build`
            also takes `warmup`, the time before which nothing is scored.
        own_env: Makes its env from a `Task`, with the user's own observation, reward or wrappers.
    """

    build: Callable[..., Policy]
    settings: Mapping[str, Any] = field(default_factory=dict)
    batched: bool = True
    together: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)
    tuned: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    share: int = 0
    cost: CostLike | None = None
    carried: bool = False
    does: str = ""
    chosen: bool = False
    foresight: bool = False
    own_env: Callable[[Task], Any] | None = None

    def reported_on(self, scenario: Scenario) -> PolicySetup:
        """With notes on what it was made for, where that is not this scenario and its cost."""
        verb = "tuned" if self.tuned is not None else "made"
        notes = ["was tuned before the scenario was varied"] * self.carried
        if scenario.with_cost(self.cost).weights != scenario.weights:
            notes.append(f"was {verb} for the cost '{self.cost}', not '{scenario.cost}'")
        if not notes:
            return self
        tuned = self.tuned and ()
        return replace(self, notes=(*self.notes, *notes), tuned=tuned, carried=tuned is not None)


def at_events(scenario: Scenario) -> dict[str, Any]:
    """The settings under which a policy is asked at each event, so no step length affects it."""
    return {"env": "holding", "ask_again": True} if scenario.control_stops else {}


def batch_of(env: Any) -> Batch:
    """The `Batch` inside any of our envs, under any wrappers; of the first, in a list of envs."""
    return batches_of(env)[0]


def _unweighted(task: Task) -> Task:
    return replace(task, scenario=task.scenario.with_cost(WAITING), held_weight=1.0)


class BuiltInPolicy:
    """A policy that reads the standard observation. Subclasses implement `act`.

    In an env with the general view, it fetches the standard observation of the same moment.
    """

    reads_general = False  # it takes that view as it is

    _step_check: StepCheck | None = None

    def __init__(self, env: Any) -> None:
        batch, *others = batches_of(env)
        if any(each.observation is not None for each in (batch, *others)):
            raise BusEnvError(
                "built-in policies and trained agents read the built-in observation; "
                "make the env without your own"
            )
        task, self.task = batch.task, batch.task.standard
        self._sizes = task.observation_size, task.view_size
        if any(_unweighted(other.task) != _unweighted(task) for other in others):
            raise BusEnvError(
                "these envs differ in their scenario or settings, and a policy is made for one; "
                "call make_policy for each env"
            )
        self._step_check = StepCheck(env)
        self._sources = [batch, *others] if task.view != "standard" else []

    def _standard(self, rows: NDArray[Any]) -> NDArray[Any]:
        outcomes = [batch.present() for batch in self._sources]
        shown = [b.shown(o.observations) for b, o in zip(self._sources, outcomes, strict=True)]
        if not np.array_equal(np.concatenate(shown).ravel(), rows.ravel()):
            raise BusEnvError(
                "this policy reads the standard view, so under the general one it needs all the "
                "env's present observations at once; pass those, or make the env without view"
            )
        standard = np.concatenate([outcome.observations for outcome in outcomes])
        if rows.shape[1] == self._sizes[0]:
            return standard
        return self.task.views(standard).reshape(len(rows), -1)

    def act(self, observations: NDArray[Any]) -> NDArray[Any]:
        """The actions for a batch of observations."""
        raise NotImplementedError

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """The action for one observation, a batch of them, or PettingZoo's dict of them."""
        if isinstance(observation, Mapping):
            actions, _ = self.predict(np.stack(list(observation.values())))
            return dict(zip(observation, actions.tolist(), strict=True)), state
        seen, size = np.asarray(observation), self._sizes[0]
        if seen.ndim not in (1, 2) or seen.shape[-1] not in self._sizes:
            raise BusEnvError(
                f"the observation has shape {seen.shape}, but this policy was made for an env "
                f"whose observations have {size} numbers; pass the right env to make_policy"
            )
        watch = self._step_check if self._step_check and self._step_check.before(seen) else None
        rows = np.atleast_2d(seen)
        actions = self.act(
            self._standard(rows) if self._sources and not self.reads_general else rows
        )
        if watch:
            watch.after(actions)
        if seen.shape[-1] != size:  # one PettingZoo agent's view
            actions = actions[:, 0]
        return (actions[0] if seen.ndim == 1 else actions), state
