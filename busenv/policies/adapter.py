"""A policy that gets the env's observations in the form that it was trained on."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.actions import HoldOrGo, Orders
from busenv.envs.batch import Batch
from busenv.envs.hold_numbers import holds_from, numbered_masks
from busenv.errors import BusEnvError
from busenv.features import DispatchFeature
from busenv.policies.base import Policy
from busenv.policies.normalisation import Statistics, statistics_from
from busenv.policies.own_settings import PARALLEL
from busenv.policies.step_check import StepCheck
from busenv.policies.wrapping import batches_of, is_parallel

Array = NDArray[Any]


@dataclass(frozen=True)
class Form:
    """What lay between the env and a policy in its training.

    Attributes:
        per_bus: It is asked for each bus, on that bus's view.
        statistics: They scale each frame or, if they have its shape, the whole stack.
        frames: How many observations it sees at once, oldest first.
        padding: What stands before an episode's first: "zero", or "reset" for that first one.
        flat: The frames are joined end to end, and not along an axis of their own.
        numbered: It answers with one of `DiscreteHolds`' numbers.
        fleet: The buses that its general view has room for. Those that the env lacks are zeros.
        masked: It takes the env's action masks.
    """

    per_bus: bool = False
    statistics: Statistics | None = None
    frames: int = 1
    padding: str = "zero"
    flat: bool = True
    numbered: bool = False
    fleet: int = 0
    masked: bool = False

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Form:
        return cls(
            per_bus=settings.get("env") == PARALLEL,
            statistics=statistics_from(settings.get("stats")),
            frames=settings.get("frames", 1),
            padding=settings.get("padding", "zero"),
        )

    @property
    def changes_nothing(self) -> bool:
        return not (self.per_bus or self.statistics or self.frames > 1 or self.numbered)

    def shape(self, size: int) -> tuple[int, ...]:
        """Of what the policy sees, where one frame has `size` numbers."""
        return (self.frames * size,) if self.flat else (self.frames, size)


def _present_masks(batches: list[Batch], rows: float) -> Array:
    """The env's own masks, for a policy that was given this many observations."""
    masks = np.concatenate([each.action_masks().reshape(each.size, -1) for each in batches])
    if rows != len(masks):
        raise BusEnvError(
            "this policy takes its masks from its env, and these are not the observations "
            "of that whole env; pass them all at once, or pass action_masks to the model's predict"
        )
    return masks


class Adapted:
    """`predict` on the env's own observations and actions.

    A caller may pass `state` and `episode_start`, as for any recurrent policy. Without them it
    keeps the state itself, and learns from the env where an episode starts.
    """

    def __init__(self, policy: Policy, env: Any, form: Form) -> None:
        self.policy, self.form = policy, form
        self._batches = batches_of(env)
        self._task = self._batches[0].task
        self._fleet, self._parallel = self._batches[0].fleet, is_parallel(env)
        self._size = self._batches[0].observation_space.shape[-1]
        self._state: Any = None
        self._step_check = StepCheck(env)
        accepted = inspect.signature(policy.predict).parameters
        takes_any = any(value.kind is value.VAR_KEYWORD for value in accepted.values())
        self._accepted = None if takes_any else set(accepted)
        if self._batches[0].observation is not None:
            raise BusEnvError(
                "stats, frames and env=parallel apply to the built-in observation; make the env "
                "without your own, or leave them out"
            )
        view_size = self._task.view_size
        size = view_size if form.per_bus else form.fleet * view_size or self._size
        if form.statistics and form.statistics.mean.shape not in ((size,), form.shape(size)):
            raise BusEnvError(
                f"the statistics are for observations of shape {form.statistics.mean.shape}, and "
                f"this policy's have {size} numbers; give the file that was saved with it"
            )

    def _starts(self, rows: int) -> Array | None:
        """Which rows begin an episode, if the rows are those of the whole env."""
        members = [each for batch in self._batches for each in getattr(batch, "members", [batch])]
        starts = np.concatenate([each.simulation.state.steps == 0 for each in members])
        if self.form.per_bus:
            starts = starts.repeat(members[0].fleet if self._parallel else self._fleet)
        return starts if len(starts) == rows else None

    def _views(self, seen: Array) -> Array:
        """As [..., bus, feature]. `Task.views` knows only one route's fleet."""
        size = self._task.view_size
        count = 1 if seen.shape[-1] == size else self.form.fleet or self._fleet
        return seen[..., : count * size].reshape(*seen.shape[:-1], count, size)

    def _masks(self, rows: Array) -> Array | None:
        """The masks that the env gives with these observations. None leaves every choice open."""
        if isinstance(self._task.actions, Orders):
            if self._task.view != "dispatch":
                return _present_masks(self._batches, len(rows))
            orders = rows[:, [DispatchFeature.CAN_SET_DOWN, DispatchFeature.CAN_TURN]] > 0.5
            return self._task.actions.masks(rows, orders)[:, 0]
        if not isinstance(self._task.actions, HoldOrGo):
            return None
        masks = self._task.actions.masks(self._task.has_say(self._views(rows)))
        masks = masks.reshape(len(rows), -1)
        return numbered_masks(masks) if self.form.numbered else masks

    def _inputs(self, seen: Array, stack: Array | None, starts: Array) -> tuple[Array, Any]:
        """What the policy sees for rows of observations, and the frames to keep."""
        form, statistics = self.form, self.form.statistics
        if statistics and statistics.mean.shape == seen.shape[1:]:
            seen, statistics = statistics.scaled(seen), None
        if form.frames > 1 or not form.flat:
            fresh = np.repeat(seen[:, None], form.frames, 1) * (form.padding == "reset")
            old = fresh if stack is None else np.where(starts[:, None, None], fresh, stack)
            stack = np.concatenate([old[:, 1:], seen[:, None]], axis=1)
            seen = stack.reshape(len(seen), *form.shape(seen.shape[1]))
        return (statistics.scaled(seen) if statistics else seen), stack

    def _ask(self, inputs: Array, **extras: Any) -> tuple[Any, Any]:
        names = extras.keys() if self._accepted is None else extras.keys() & self._accepted
        return self.policy.predict(inputs, **{name: extras[name] for name in names})

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        """The action for one observation, a batch of them, or PettingZoo's dict of them."""
        if isinstance(observation, Mapping):
            views = np.stack(list(observation.values()))
            actions, state = self.predict(views, state, episode_start, deterministic)
            return dict(zip(observation, actions.tolist(), strict=True)), state
        seen, task, form = np.asarray(observation), self._task, self.form
        sizes = (self._size, task.view_size) if form.per_bus else (self._size,)
        if seen.ndim not in (1, 2) or seen.shape[-1] not in sizes:
            raise BusEnvError(
                f"the observation has shape {seen.shape}, but this policy was made for an env "
                f"whose observations have {sizes[0]} numbers; pass the right env to make_policy"
            )
        watched = self._step_check.before(seen)
        if form.per_bus and seen.shape[-1] != task.view_size:
            seen = self._views(seen)
        rows = seen.reshape(-1, seen.shape[-1])
        if form.fleet:
            rows = np.pad(rows, ((0, 0), (0, form.fleet * task.view_size - self._size)))

        found = self._starts(len(rows))
        lost = found is None and state is None and episode_start is None
        if found is not None and state is None:
            state = self._state
        if episode_start is not None:
            starts = np.repeat(episode_start, len(rows) // np.size(episode_start)).astype(bool)
        else:
            starts = np.full(len(rows), state is None) if found is None else found
        if starts.all():
            state = None

        inner, stack = state or (None, None)
        inputs, stack = self._inputs(rows, stack, starts)
        inputs = inputs[0] if seen.ndim == 1 else inputs
        masks = {"action_masks": self._masks(rows)} if form.masked else {}
        actions, inner = self._ask(
            inputs, state=inner, episode_start=starts, deterministic=deterministic, **masks
        )
        state = None if inner is None and stack is None else (inner, stack)
        if lost and state is not None:
            raise BusEnvError(
                "this policy has a memory, and these are not the observations of its whole env; "
                "pass them all at once, or pass state and episode_start to predict"
            )
        if found is not None:
            self._state = state

        if form.per_bus:
            if np.size(actions) != len(rows):
                raise BusEnvError(
                    f"with env=parallel a policy gives one action for each view, and this one "
                    f"gave {np.size(actions)} for {len(rows)}; leave env=parallel out"
                )
            actions = np.reshape(actions, seen.shape[:-1])
        elif form.numbered:
            actions = holds_from(actions, self._fleet)
        elif form.fleet:
            actions = actions[..., : self._fleet]
        if watched:
            self._step_check.after(actions)
        return actions, state


class WithMasks:
    """A masked model in an env whose observations do not tell the masks, so it asks the env."""

    def __init__(self, model: Any, numbered: bool, env: Any) -> None:
        self.model, self.numbered, self._batches = model, numbered, batches_of(env)

    def predict(self, observation: Any, *args: Any, **kwargs: Any) -> Any:
        """The model's `predict`, which gets the present masks unless you pass `action_masks`."""
        if "action_masks" not in kwargs:
            rows = np.size(observation) / np.prod(self.model.observation_space.shape)
            masks = _present_masks(self._batches, float(rows))
            kwargs["action_masks"] = numbered_masks(masks) if self.numbered else masks
        return self.model.predict(observation, *args, **kwargs)
