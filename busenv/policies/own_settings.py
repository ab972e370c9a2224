"""The settings that a user's policy carries: "model.zip:env=holding,max_hold=60"."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from busenv.errors import BusEnvError, unknown, whole
from busenv.policies.parameters import parameters_text
from busenv.scenario import Scenario
from busenv.task import ARGUMENTS, Task

Settings = dict[str, Any]

PARALLEL = "parallel"  # the loop env, in which the policy is asked for each bus on its own view
NONE = "none"
IN_MEMORY = "the policy"  # how messages name one that was passed as an object
ENVS = (*ARGUMENTS, PARALLEL)
PADDINGS = ("zero", "reset")
OF_THE_ENV = ("decision_interval", "max_hold", "hold_levels", "ask_again")
CODE = ("observation", "observation_space", "reward", "wrappers")  # objects, or as "file.py:attr"
NAMES = ("env", "view", *OF_THE_ENV, *CODE, "stats", "frames", "padding")
_MOST_FRAMES = 1000


def names_a_file(target: str) -> bool:
    module, _, attribute = target.rpartition(":")
    is_code = os.path.isfile(f"{module.removesuffix('.py')}.py") and "=" not in attribute
    return is_code or os.path.exists(target)


def _value(name: str, text: str) -> Any:
    if name in ("env", "view", "stats", "padding", *CODE):
        return text
    if name == "ask_again" and text.lower() in ("true", "1", "false", "0"):
        return text.lower() in ("true", "1")
    try:
        if name == "hold_levels" and "+" in text:
            return [float(level) for level in text.split("+")]
        return float(text)
    except ValueError:
        raise BusEnvError(
            f"cannot read {name}={text}; write settings as in "
            "max_hold=60,ask_again=true,hold_levels=0+20+60"
        ) from None


def split_settings(spec: str) -> tuple[str, str]:
    """A policy and the text of its settings. A path that exists may itself hold ':' and '='."""
    ends = [*(match.start() for match in re.finditer(r":\s*\w+\s*=", spec)), len(spec)]
    end = next((end for end in reversed(ends) if names_a_file(spec[:end])), ends[0])
    return spec[:end], spec[end + 1 :]


def parse_settings(written: str) -> Settings:
    texts: dict[str, str] = {}
    name = ""
    for piece in written.split(",") if written else ():
        key, _, text = (part.strip() for part in piece.partition("="))
        if name == "stats" and key not in NAMES and not os.path.isfile(texts[name]):
            texts[name] += f",{piece}"  # a comma in the path
            continue
        if key not in NAMES:
            raise _unknown_setting(key)
        if key in texts:
            raise BusEnvError(f"'{written}' gives {key} twice; keep one")
        name, texts[key] = key, text
    return {name: _value(name, text) for name, text in texts.items()}


def _unknown_setting(name: str) -> BusEnvError:
    return BusEnvError(str(unknown("policy setting", name, NAMES)))


def env_of(settings: Mapping[str, Any]) -> str:
    """The `env` of `Task.make` that a policy plays in."""
    return next((env for env in ARGUMENTS if env == settings.get("env")), "loop")


def task_settings(settings: Mapping[str, Any]) -> Settings:
    """Those that are arguments of `Task.make`."""
    names = ("view", *OF_THE_ENV)
    chosen = {name: settings[name] for name in names if settings.get(name) is not None}
    view = {"view": "dispatch"} if env_of(settings) == "dispatch" else {}  # as in `gym.make`
    return {"env": env_of(settings), **view, **chosen}


def declared_by(thing: Any) -> Settings:
    """An object's `env_settings`, without those that cannot change what it sees or does."""
    declared = getattr(thing, "env_settings", {})
    if not isinstance(declared, Mapping):
        raise BusEnvError(
            f"env_settings must be a dict, such as {{'env': 'holding'}}: {declared!r}"
        )
    ignored = {"horizon", "held_weight", "cost"}
    if "env" in declared:
        ignored |= set(OF_THE_ENV) - set(ARGUMENTS[env_of(declared)])
    return {name: value for name, value in declared.items() if name not in ignored}


def checked(settings: Mapping[str, Any], scenario: Scenario) -> Settings:
    """The settings, if they are known and make an env. One that only has a meaning in the
    holding env chooses that env."""
    result = {name: value for name, value in settings.items() if value is not None}
    for name in result:
        if name not in NAMES:
            raise _unknown_setting(name)
    if result.keys() & set(OF_THE_ENV) & set(ARGUMENTS["holding"]):
        result.setdefault("env", "holding")
    for name, choices in (("env", ENVS), ("padding", PADDINGS)):
        if name in result and result[name] not in choices:
            raise BusEnvError(str(unknown(name, result[name], choices)))
    for name in OF_THE_ENV:
        if name in result and name not in ARGUMENTS[env_of(result)]:
            raise BusEnvError(f"the {env_of(result)} env has no {name}; leave that setting out")
    task = Task.make(scenario, **task_settings(result))
    if result.get("max_hold", task.max_hold) != task.max_hold:
        raise BusEnvError("max_hold is not the longest of hold_levels; leave max_hold out")
    if "frames" in result:
        result["frames"] = whole("frames", result["frames"], most=_MOST_FRAMES)
    if "hold_levels" in result:
        levels = list(task.hold_levels or ())
        result["hold_levels"] = len(levels) if np.isscalar(result["hold_levels"]) else levels
    for name in result.keys() & {"decision_interval", "max_hold", "ask_again"}:
        result[name] = getattr(task, name)
    return {name: result[name] for name in NAMES if name in result}


def as_text(name: str, value: Any) -> str:
    """One setting as the command line takes it."""
    return parameters_text({name: value})


def example(policy: str, name: str, value: Any) -> str:
    """How to give a policy one setting."""
    if policy == IN_MEMORY:
        return f"policy.env_settings = {{{name!r}: {value!r}}}"
    return f"{policy}:{as_text(name, value)}"


def check_task(name: str, settings: Mapping[str, Any], task: Task) -> None:
    """Refuse an env that differs from what a policy's settings ask for."""
    if settings.keys() & {"env", *OF_THE_ENV} and env_of(settings) != task.env:
        raise BusEnvError(
            f"{name} plays with env={settings.get('env', 'loop')}, and this is the {task.env} env; "
            "use its own env, or leave out the --env or --decision-interval that overrules it"
        )
    if settings.get("view", task.view) != task.view:
        raise BusEnvError(
            f"{name} plays with view={settings['view']}, and this env has the {task.view} view; "
            "make the two agree"
        )
    for key in OF_THE_ENV:
        if key not in settings:
            continue
        wanted, actual = settings[key], getattr(task, key)
        resolved: Any = wanted
        if key == "hold_levels":
            resolved = task.but(hold_levels=wanted).hold_levels
        if np.shape(resolved) != np.shape(actual) or not np.allclose(resolved, actual, 1e-9, 0):
            raise BusEnvError(
                f"{name} plays with {as_text(key, wanted)}, and this env has "
                f"{as_text(key, actual)}; make the two agree. To play it in this env on purpose, "
                f"give the policy {as_text(key, actual)}, as in {example(name, key, actual)}"
            )


def _name_of(code: Any) -> str:
    if isinstance(code, list | tuple):
        return "+".join(map(_name_of, code))
    code = getattr(code, "func", code)  # of a partial
    return code if isinstance(code, str) else getattr(code, "__name__", type(code).__name__)


def parameters_of(settings: Mapping[str, Any]) -> Settings:
    """The settings as plain values, for reports."""
    plain = {name: _name_of(value) if name in CODE else value for name, value in settings.items()}
    plain.pop("observation_space", None)
    if "stats" in plain:
        is_path = isinstance(plain["stats"], str | os.PathLike)
        plain["stats"] = os.fspath(plain["stats"]) if is_path else type(plain["stats"]).__name__
    return plain
