"""What a policy is, and how it learns which environment it is in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from busenv.errors import BusEnvError
from busenv.features import N_FEATURES

if TYPE_CHECKING:
    from busenv.envs.batch import Batch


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
    """

    build: Callable[[Any], Policy]
    settings: Mapping[str, Any] = field(default_factory=dict)
    batched: bool = True
    together: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)
    tuned: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()


def batch_of(env: Any) -> Batch:
    """The `Batch` inside any of our envs, under any wrappers; of the first, in a list of envs."""
    from busenv.envs.batch import Batch

    inner = env
    for _ in range(100):
        if isinstance(inner, Batch):
            return inner
        known = getattr(inner, "__dict__", {})
        inner = next((known[n] for n in ("batch", "env", "venv", "envs") if n in known), None)
        inner = inner[0] if isinstance(inner, list) else inner
    raise BusEnvError(
        f"{env!r} is not a busenv env in this process; pass one from gym.make, gym.make_vec, "
        "busenv.sb3_env or busenv.parallel_env"
    )


class BuiltInPolicy:
    """A policy that reads the built-in observation. Subclasses implement `act`."""

    def __init__(self, env: Any) -> None:
        batch = batch_of(env)
        if batch.observation is not None:
            raise BusEnvError(
                "built-in policies and trained agents read the built-in observation; "
                "make the env without your own"
            )
        self.task = batch.task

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
        seen, size = np.asarray(observation), self.task.observation_size
        if seen.ndim not in (1, 2) or seen.shape[-1] not in (size, N_FEATURES):
            raise BusEnvError(
                f"the observation has shape {seen.shape}, but this policy was made for an env "
                f"whose observations have {size} numbers; pass the right env to make_policy"
            )
        actions = self.act(np.atleast_2d(seen))
        if seen.shape[-1] != size:  # one PettingZoo agent's view
            actions = actions[:, 0]
        return (actions[0] if seen.ndim == 1 else actions), state
