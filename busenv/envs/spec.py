"""Keeping an env's `spec` in plain values, so that it survives JSON, as Minari needs."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping
from enum import Enum
from numbers import Integral, Real
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from busenv.scenario import Scenario, ScenarioLike, builtin
from busenv.scenario.files import from_toml, to_toml
from busenv.task import Task

ScenarioArgument = ScenarioLike | Mapping[str, str]  # the mapping is {"toml": text}, from a spec


def scenario_from(argument: ScenarioArgument) -> Scenario:
    """The scenario that an env was given, by a user or by a spec."""
    given: Any = argument
    if isinstance(given, Mapping) and isinstance(given.get("toml"), str):
        return from_toml(given["toml"])
    return Scenario.load(given)


def _plain(value: Any) -> Any:
    """`value` as JSON would give it back. What JSON cannot hold, such as a function, is kept."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Mapping):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Collection) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return float(value) if isinstance(value, Real) and not isinstance(value, Integral) else value


class PlainSpec:
    """An env's `spec` attribute, which Gymnasium sets once it has made the env.

    A scenario that is not a built-in name is stored whole, so the spec needs no file beside it.
    """

    def __get__(self, env: Any, owner: type | None = None) -> EnvSpec | None:
        return None if env is None else vars(env).get("spec")

    def __set__(self, env: Any, spec: EnvSpec | None) -> None:
        task: Task | None = getattr(env, "task", None)
        if spec is not None and task is not None:
            kwargs = _plain(spec.kwargs)
            if kwargs.get("scenario", builtin.DEFAULT) not in tuple(builtin.NAMES):
                kwargs["scenario"] = {"toml": to_toml(task.scenario)}
            spec = dataclasses.replace(spec, kwargs=kwargs)
        vars(env)["spec"] = spec
