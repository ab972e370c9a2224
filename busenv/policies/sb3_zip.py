"""A Stable-Baselines3 `.zip` as a policy."""

from __future__ import annotations

import json
import warnings
import zipfile
from pathlib import Path
from typing import Any

from gymnasium import spaces

from busenv.envs.wrappers import holds_from
from busenv.errors import BusEnvError, require
from busenv.features import N_FEATURES
from busenv.policies.base import Policy, PolicySetup, batch_of

# The key that tells each algorithm's file from those after it.
_ALGORITHMS = {
    "clip_range": "PPO",
    "exploration_rate": "DQN",
    "target_entropy": "SAC",
    "policy_delay": "TD3",
    "vf_coef": "A2C",
}


def _load(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        algorithm = next(name for key, name in _ALGORITHMS.items() if key in data)
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, StopIteration):
        raise BusEnvError(
            f"{path} is not a PPO, A2C, DQN, SAC or TD3 model saved by Stable-Baselines3; "
            "load other models yourself and pass them as module:attr"
        ) from None
    require("train", "stable_baselines3", "torch")
    warnings.warn(
        f"loading {path} runs code from the file, as every Stable-Baselines3 zip does; "
        "load only files that you trust",
        stacklevel=2,
    )
    import stable_baselines3

    try:
        return getattr(stable_baselines3, algorithm).load(path, device="cpu")
    except Exception as error:  # the file's own code can raise anything
        raise BusEnvError(
            f"Stable-Baselines3 could not load {path}: {type(error).__name__}: {error}. "
            "Install the versions that saved it"
        ) from error


class _Unnumbered:
    """A model that was trained under `DiscreteHolds`, giving hold flags."""

    def __init__(self, model: Any, n_buses: int) -> None:
        self.model, self.n_buses = model, n_buses

    def predict(self, observation: Any, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        number, state = self.model.predict(observation, *args, **kwargs)
        return holds_from(number, self.n_buses), state


def setup_from(path: Path) -> PolicySetup:
    """The model's spaces tell which env it plays in."""
    model = _load(path)
    observations, actions = model.observation_space, model.action_space
    settings: dict[str, Any] = {}
    if observations.shape == (N_FEATURES,):
        levels = int(actions.n) if isinstance(actions, spaces.Discrete) else None
        settings = {"env": "holding", "hold_levels": levels}

    def build(env: Any) -> Policy:
        batch = batch_of(env)
        task, fleet = batch.task, batch.task.scenario.n_buses
        numbered = not task.event_driven and fleet < 32 and actions == spaces.Discrete(2**fleet)
        if observations.shape != batch.observation_space.shape or not (
            numbered or actions == task.action_space()
        ):
            raise BusEnvError(
                f"{path} does not fit '{task.scenario.name}': it has observations of shape "
                f"{observations.shape} and {actions}, and this env has "
                f"{batch.observation_space.shape} and {task.action_space()}. "
                "Use the scenario that it was trained on"
            )
        warnings.warn(
            f"{path} does not record its scenario; check that it was trained for "
            f"'{task.scenario.name}' and this env's settings",
            stacklevel=2,
        )
        policy: Policy = _Unnumbered(model, fleet) if numbered else model
        return policy

    return PolicySetup(build, settings)
