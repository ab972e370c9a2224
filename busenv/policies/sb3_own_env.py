"""A Stable-Baselines3 model that was trained with the user's own observation or wrappers."""

from __future__ import annotations

import inspect
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from busenv.envs.wrappers import DiscreteHolds
from busenv.errors import BusEnvError
from busenv.policies import own_settings
from busenv.policies.base import PolicySetup, batch_of
from busenv.policies.own_env import with_own_env
from busenv.policies.own_settings import Settings, example
from busenv.scenario import Scenario


def takes_masks(model: Any) -> bool:
    return "action_masks" in inspect.signature(model.predict).parameters


class _Masked:
    """A masked model, which gets the masks of the outermost wrapper that has any."""

    def __init__(self, model: Any, env: Any) -> None:
        self.model, self._masks = model, env.get_wrapper_attr("action_masks")

    def predict(self, observation: Any, **extras: Any) -> Any:
        return self.model.predict(observation, action_masks=self._masks(), **extras)


def _shapes(space: Any) -> Any:
    is_dict = isinstance(space, spaces.Dict)
    return {key: _shapes(part) for key, part in space.items()} if is_dict else space.shape


def _build(name: str, model: Any, settings: Settings, env: Any) -> Any:
    own_settings.check_task(name, settings, batch_of(env).task)
    mine, theirs = ((_shapes(e.observation_space), e.action_space) for e in (model, env))
    if mine != theirs:
        raise BusEnvError(
            f"{name} has observations of shape {mine[0]} and {mine[1]}, and its settings make an "
            f"env with {theirs[0]} and {theirs[1]}. Give the scenario, env, observation, wrappers "
            "and frames that it was trained with"
        )
    return _Masked(model, env) if takes_masks(model) else model


def _numbered(env: Any) -> Any:
    return DiscreteHolds(env) if isinstance(env.action_space, spaces.MultiDiscrete) else env


def _under_vec_normalize(model: Any) -> bool:
    """Off-policy algorithms keep the unscaled observation with or without it."""
    unscaled, last = model._last_original_obs, model._last_obs
    if unscaled is None or not hasattr(model, "replay_buffer"):
        return unscaled is not None
    return isinstance(last, np.ndarray) and not np.array_equal(unscaled, last)


def own_model_setup(name: str, model: Any, scenario: Scenario, settings: Settings) -> PolicySetup:
    """Its observations say nothing of its env, so only its actions fill in the settings."""
    actions = model.action_space
    if "stats" not in settings and _under_vec_normalize(model):
        raise BusEnvError(
            f"{name} was trained under VecNormalize; add stats=FILE with the file from "
            f"VecNormalize.save, as in {example(name, 'stats', 'vecnormalize.pkl')}, or stats=none "
            "if it scaled only the rewards"
        )
    if "env" not in settings and isinstance(actions, spaces.Discrete):
        raise BusEnvError(
            f"{name} has one numbered action, which fits several envs; add env=loop, env=holding "
            f"or env=dispatch, as in {example(name, 'env', 'dispatch')}"
        )
    settings = {"env": "holding" if isinstance(actions, spaces.Box) else "loop"} | settings
    choice = isinstance(actions, spaces.Discrete)
    if choice and settings["env"] == "holding" and "wrappers" not in settings:
        settings.setdefault("hold_levels", int(actions.n))
    settings = own_settings.checked(settings, scenario)
    setup = PolicySetup(
        partial(_build, name, model, settings),
        own_settings.task_settings(settings),
        parameters=own_settings.parameters_of(settings),
    )
    flat = len(model.observation_space.shape or ()) == 1
    return with_own_env(setup, settings, flat, [_numbered] * choice)
