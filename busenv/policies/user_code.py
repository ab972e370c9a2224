"""A user's own policy, in whichever shape they wrote it."""

from __future__ import annotations

import copy
import inspect
import pickle
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial, wraps
from typing import Any

import numpy as np

from busenv.errors import BusEnvError
from busenv.policies import own_settings, sb3_model
from busenv.policies.adapter import Adapted, Form
from busenv.policies.base import Policy, PolicySetup, batch_of
from busenv.policies.building import built_for, warn_of_notes
from busenv.policies.own_env import check_own_env, has_own_env, with_own_env
from busenv.policies.own_settings import Settings
from busenv.policies.user_modules import UserModules, load_attribute
from busenv.policies.wrapping import changing_layers, names_of, space_of
from busenv.scenario import Scenario


class FunctionPolicy:
    """`predict` for a function from one observation to one action."""

    def __init__(self, function: Callable[[Any], Any], axes: int = 1) -> None:
        self.function, self._axes = function, axes  # of one observation

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        if self._axes and np.ndim(observation) == self._axes + 1:
            return np.array([self.function(row) for row in observation]), state
        return self.function(observation), state


class _WithModules:
    """A user's policy, whose methods run with the modules that it was loaded with."""

    def __init__(self, policy: Any, modules: UserModules) -> None:
        vars(self).update(_policy=policy, _modules=modules)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._policy, name)
        if name != "predict" and not inspect.ismethod(found):
            return found

        @wraps(found)
        def method(*args: Any, **kwargs: Any) -> Any:
            with self._modules.in_use():
                return found(*args, **kwargs)

        return method

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._policy, name, value)

    def __deepcopy__(self, memo: dict[int, Any]) -> _WithModules:
        return _WithModules(copy.deepcopy(self._policy, memo), self._modules)

    def __reduce__(self) -> tuple[Any, ...]:
        with self._modules.in_use():
            return _unpickled, (pickle.dumps(self._policy), self._modules)


def _unpickled(data: bytes, modules: UserModules) -> _WithModules:
    with modules.in_use():
        return _WithModules(pickle.loads(data), modules)


def _made(thing: Any, env: Any) -> Any:
    if inspect.isclass(thing) or (callable(thing) and not hasattr(thing, "predict")):
        names = list(inspect.signature(thing).parameters)
        if not names:
            thing = thing()
        elif inspect.isclass(thing) or "env" in names[0]:
            thing = thing(env)
    if hasattr(thing, "predict"):
        return thing
    if callable(thing):
        return FunctionPolicy(thing, len(space_of(env, "observation").shape or ()))
    raise BusEnvError(
        f"{thing!r} is not a policy. Give an object with predict(), a class or a function of `env` "
        "that makes one, or a function from an observation to an action"
    )


def _build(name: str, thing: Any, settings: Settings, form: Form, chosen: bool, env: Any) -> Policy:
    """`chosen` says that the user made the env, so that it tells what the policy expects."""
    task = batch_of(env).task
    own_settings.check_task(name, settings, task)
    policy: Policy = _made(thing, env)
    if sb3_model.is_model(policy):  # a factory's model needs the same checks as any other
        setup = sb3_model.model_setup(
            name, policy, task.scenario, settings, env if chosen else None
        )
        warn_of_notes(name, setup.reported_on(task.scenario))
        return built_for(env, setup)
    if chosen:
        check_own_env(name, settings, env)
    elif has_own_env(settings):  # the env was made for it
        return policy
    if not form.changes_nothing:
        return Adapted(policy, env, form)
    if "wrappers" not in settings and (changing := names_of(changing_layers(env))):
        warnings.warn(
            f"{name} plays under {changing}, which changes observations or actions; check that "
            "it expects that",
            stacklevel=2,
        )
    return policy


def _with_modules(build: Callable[[Any], Policy], modules: UserModules, env: Any) -> Any:
    with modules.in_use():
        return _WithModules(build(env), modules)


def user_setup(source: Any, scenario: Scenario, given: Settings, env: Any = None) -> PolicySetup:
    """The setup for "module:attr", or for the object itself.

    `given` overlays its attribute `env_settings`, such as {"env": "holding"}.
    """
    thing, modules = load_attribute(source) if isinstance(source, str) else (source, None)
    name = source if isinstance(source, str) else own_settings.IN_MEMORY
    with modules.in_use() if modules else nullcontext():
        if sb3_model.is_model(thing):
            setup = sb3_model.model_setup(name, thing, scenario, given, env)
        else:
            settings = own_settings.checked(own_settings.declared_by(thing) | given, scenario)
            setup = PolicySetup(
                partial(_build, name, thing, settings, Form.of(settings), env is not None),
                own_settings.task_settings(settings),
                batched=False,
                parameters=own_settings.parameters_of(settings),
            )
            setup = with_own_env(setup, settings) if env is None else setup
    if modules is None:
        return setup
    notes = [
        f"'import {file.stem}' gives an installed module, not {file}; rename the file to use it"
        for file in modules.hidden_files()
    ]
    build = partial(_with_modules, setup.build, modules)
    return replace(setup, build=build, notes=(*setup.notes, *notes))
