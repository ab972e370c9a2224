"""Keeping an env's `spec` in plain values, so that it survives JSON, as Minari needs."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping
from enum import Enum
from numbers import Integral, Real
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from busenv.cost import Cost
from busenv.envs.routes import scenario_from
from busenv.scenario.files import to_toml
from busenv.scenario.generator import GENERATED_NAME
from busenv.scenario.tasks import EVERY_NAME


def _stored(given: Any) -> Any:
    """A name that means the same anywhere, or else the whole scenario."""
    if isinstance(given, list | tuple):
        return [_stored(each) for each in given]
    is_name = isinstance(given, str) and (given in EVERY_NAME or GENERATED_NAME.fullmatch(given))
    return given if is_name else {"toml": to_toml(scenario_from(given))}


def _plain(value: Any) -> Any:
    """`value` as JSON would give it back. What JSON cannot hold, such as a function, is kept."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Cost):
        return dataclasses.asdict(value)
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
        if spec is not None and hasattr(env, "batch"):
            kwargs = _plain(spec.kwargs)
            if "scenario" in kwargs:
                kwargs["scenario"] = _stored(spec.kwargs["scenario"])
            spec = dataclasses.replace(spec, kwargs=kwargs)
        vars(env)["spec"] = spec
