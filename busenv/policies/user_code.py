"""A user's own policy, in whichever shape they wrote it."""

from __future__ import annotations

import inspect
import os
import pkgutil
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from busenv.errors import BusEnvError
from busenv.policies.base import Policy, PolicySetup


class FunctionPolicy:
    """`predict` for a function from one observation to one action."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        if np.ndim(observation) == 2:
            return np.array([self.function(row) for row in observation]), state
        return self.function(observation), state


def _import(target: str) -> Any:
    module, _, attribute = target.rpartition(":")
    folder, module = os.path.split(module.removesuffix(".py"))
    folder = os.path.abspath(folder)
    if folder not in sys.path:  # a console script, unlike `python`, leaves the working folder out
        sys.path.append(folder)
    try:
        return pkgutil.resolve_name(f"{module}:{attribute}")
    except Exception as error:  # importing runs the user's code, which can raise anything
        raise BusEnvError(
            f"cannot load '{target}': {type(error).__name__}: {error}. module:attr names "
            "something in a module that is installed or in the working folder"
        ) from error


def _build(thing: Any, env: Any) -> Policy:
    if inspect.isclass(thing) or (callable(thing) and not hasattr(thing, "predict")):
        names = list(inspect.signature(thing).parameters)
        if not names:
            thing = thing()
        elif inspect.isclass(thing) or "env" in names[0]:
            thing = thing(env)
    if hasattr(thing, "predict"):
        policy: Policy = thing
        return policy
    if callable(thing):
        return FunctionPolicy(thing)
    raise BusEnvError(
        f"{thing!r} is not a policy. Give an object with predict(), a class or a function of `env` "
        "that makes one, or a function from an observation to an action"
    )


def user_setup(source: Any) -> PolicySetup:
    """The setup for "module:attr", or for the object itself.

    An attribute `env_settings`, such as {"env": "holding"}, chooses the env that it is scored in.
    """
    thing = _import(source) if isinstance(source, str) else source
    return PolicySetup(partial(_build, thing), getattr(thing, "env_settings", {}), batched=False)
