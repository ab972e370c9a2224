"""The env of a policy that brings its own observation, reward or wrappers.

They change what the policy sees and does. Its episodes and their cost stay the protocol's.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium
from gymnasium import spaces
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, TransformObservation

from busenv.envs.single import BusEnv, env_for
from busenv.errors import BusEnvError
from busenv.policies.base import PolicySetup, batch_of
from busenv.policies.normalisation import Statistics, statistics_from
from busenv.policies.own_settings import CODE, PARALLEL, Settings
from busenv.policies.user_modules import load_attribute
from busenv.policies.wrapping import changing_layers, layers_of, names_of, unknown_layers
from busenv.task import Task
from busenv.trace import Trace

Env = gymnasium.Env[Any, Any]
Wrap = Callable[[Env], Env]


def has_own_env(settings: Mapping[str, Any]) -> bool:
    """A reward alone does not count, since only a wrapper could show it to the policy."""
    return any(settings.get(name) is not None for name in CODE if name != "reward")


def check_own_env(name: str, settings: Mapping[str, Any], env: Any) -> None:
    """For an env that the user made: it should have what the policy's settings name."""
    if settings.get("observation") is not None and batch_of(env).observation is None:
        raise BusEnvError(f"{name} has an observation function of its own; make the env with it")
    if settings.get("wrappers") is not None and not changing_layers(env) + unknown_layers(env):
        warnings.warn(
            f"{name} has wrappers of its own, and none round this env changes observations or "
            "actions; make_policy adds none, so check that you have",
            stacklevel=2,
        )


class _Inside(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Under the user's wrappers: it starts the episode that is due, and keeps its trace."""

    def __init__(self, env: BusEnv) -> None:
        super().__init__(env)
        self._bare = env
        self.due: dict[str, Any] = {"seed": 0}
        self.played: Trace | None = None

    def reset(self, **ignored: Any) -> tuple[Any, dict[str, Any]]:
        return self.env.reset(**self.due)

    def step(self, action: Any) -> Any:
        stepped = self.env.step(action)
        if stepped[3] and self.played is None:
            self.played = self._bare.trace()
        return stepped


class _Outside(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Round the user's wrappers: an episode ends at its horizon, and nowhere else."""

    def __init__(self, env: Env, inside: _Inside) -> None:
        super().__init__(env)
        self._inside = inside

    def reset(self, **due: Any) -> tuple[Any, dict[str, Any]]:
        self._inside.due, self._inside.played = due, None
        return self.env.reset(**due)

    def step(self, action: Any) -> Any:
        observation, reward, terminated, truncated, info = self.env.step(action)
        over = self._inside.played is not None
        if (terminated or truncated) and not over:
            raise BusEnvError(
                "one of its wrappers ends an episode before the horizon, and a score needs all of "
                "it; leave that wrapper out"
            )
        return observation, reward, False, over, info

    def trace(self) -> Trace | None:
        return self._inside.played


def _loaded(code: Any) -> Any:
    return load_attribute(code)[0] if isinstance(code, str) else code


def _wrappers(given: Any) -> list[Wrap]:
    """From one, a list, or "file.py:A+file.py:B"; a name may also stand for a list."""
    parts = given.split("+") if isinstance(given, str) else given
    parts = parts if isinstance(parts, list | tuple) else [parts] * (parts is not None)
    found: list[Wrap] = []
    for part in map(_loaded, parts):
        if not callable(part) and not isinstance(part, list | tuple):
            raise BusEnvError(
                f"wrappers takes classes, or functions that wrap an env, and not {part!r}"
            )
        found += [part] if callable(part) else _wrappers(part)
    return found


def _scaled(env: Env, statistics: Statistics) -> Env:
    space = spaces.Box(-statistics.clip, statistics.clip, statistics.mean.shape)
    return TransformObservation(env, statistics.scaled, space)


def _as_in_training(env: Env, statistics: Statistics | None, settings: Settings, flat: bool) -> Env:
    """With the settings `stats` and `frames`. The statistics' shape tells which came first."""
    if statistics and statistics.mean.shape == env.observation_space.shape:
        env, statistics = _scaled(env, statistics), None
    if "frames" in settings:
        padding = settings.get("padding", "zero" if flat else "reset")
        env = FrameStackObservation(env, settings["frames"], padding_type=padding)
        env = FlattenObservation(env) if flat else env
    if statistics and statistics.mean.shape != env.observation_space.shape:
        raise BusEnvError(
            f"the statistics are for observations of shape {statistics.mean.shape}, and this "
            f"policy's have {env.observation_space.shape}; give the file that was saved with it"
        )
    return _scaled(env, statistics) if statistics else env


def _made(arguments: Settings, wrappers: Sequence[Wrap], task: Task) -> Env:
    inside = _Inside(env_for(task, record=True, **arguments))
    env: Env = inside
    for wrap in wrappers:
        env = wrap(env)
        if not isinstance(env, gymnasium.Env) or inside not in layers_of(env):
            raise BusEnvError(
                "each of wrappers must return a Gymnasium wrapper round the env that it is given, "
                f"and one returned {env!r}. For VecNormalize and VecFrameStack, give the settings "
                "stats and frames"
            )
    learning = [w for w in changing_layers(env) if getattr(w, "update_running_mean", False)]
    if learning:
        warnings.warn(
            f"{names_of(learning)} updates its statistics while it is scored; in a function that "
            "wraps the env, give it those of the training and set update_running_mean = False",
            stacklevel=2,
        )
    return _Outside(env, inside)


def with_own_env(
    setup: PolicySetup, settings: Settings, flat: bool = True, last: Sequence[Wrap] = ()
) -> PolicySetup:
    """The setup, to be scored in the env that its settings describe, with `last` round it."""
    if not has_own_env(settings):
        return setup
    if settings.get("env") == PARALLEL:
        raise BusEnvError(
            "env=parallel takes the built-in observation without wrappers; for your own, choose "
            "env=loop or env=holding"
        )
    arguments = {name: _loaded(settings[name]) for name in CODE[:-1] if name in settings}
    statistics = statistics_from(settings.get("stats"))
    adapt = partial(_as_in_training, statistics=statistics, settings=settings, flat=flat)
    wrappers: list[Wrap] = [*_wrappers(settings.get("wrappers")), adapt, *last]
    return replace(setup, batched=False, own_env=partial(_made, arguments, wrappers))
