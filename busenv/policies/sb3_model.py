"""A Stable-Baselines3 model as a policy: in which env it plays, and what it must be shown."""

from __future__ import annotations

import math
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from busenv.actions import HoldOrGo, Order
from busenv.envs.mixed import MixedBatch
from busenv.errors import BusEnvError
from busenv.features import BOUND, N_DISPATCH, N_GENERAL, VIEWS
from busenv.policies import own_settings
from busenv.policies.adapter import Adapted, Form, WithMasks
from busenv.policies.base import Policy, PolicySetup, batch_of
from busenv.policies.building import built_for, is_numbered
from busenv.policies.normalisation import looks_raw, raw_view
from busenv.policies.own_env import check_own_env, has_own_env
from busenv.policies.own_settings import OF_THE_ENV, PARALLEL, Settings, as_text, env_of, example
from busenv.policies.sb3_own_env import own_model_setup, takes_masks
from busenv.policies.training_record import OWN_OBSERVATION, TrainingRecord, record_of
from busenv.policies.wrapping import (
    changing_layers,
    is_parallel,
    names_of,
    space_of,
    unknown_layers,
)
from busenv.scenario import Scenario
from busenv.scenario.summary import contrast
from busenv.task import DISPATCH_HOLDS, Task

_DRIFT = 0.02  # how far a model's last observation may be from raw, unscaled by its own statistics
_GIVE_THE_CODE = "name that code, as in the settings observation=file.py:f or wrappers=file.py:W"


def is_model(thing: Any) -> bool:
    module = sys.modules.get("stable_baselines3.common.base_class")
    return module is not None and isinstance(thing, module.BaseAlgorithm)


def _record(model: Any) -> TrainingRecord:
    record, scaler = record_of(model.get_env()), model.get_vec_normalize_env()
    if scaler is None:
        return record
    return replace(record, settings={**record.settings, "stats": scaler})


def _newest_frames(observations: Any, frames: int) -> Any:
    return np.reshape(observations, (len(observations), frames, -1))[:, -1]


def _saw_raw(model: Any, frames: int = 1) -> bool | None:
    """Whether it was trained on the env's own observations. None if nothing tells."""
    if isinstance(model._last_obs, np.ndarray):
        return looks_raw(_newest_frames(model._last_obs, frames))
    if not np.all(getattr(model.observation_space, "high", np.inf) == BOUND):
        return False
    # Off-policy algorithms fill this in with or without VecNormalize.
    if model._last_original_obs is not None and not hasattr(model, "replay_buffer"):
        return False
    return None


def _choose_env(name: str, model: Any, settings: Settings, env: Any) -> str:
    actions = model.action_space
    if isinstance(actions, spaces.Box):
        return "holding"
    size = math.prod(model.observation_space.shape) / settings.get("frames", 1)
    if size != VIEWS[settings.get("view", "standard")] or not isinstance(actions, spaces.Discrete):
        return "loop"
    if actions.n != 2:
        return "holding"
    if "decision_interval" in settings:
        return PARALLEL
    if env is not None:
        return "holding" if batch_of(env).task.event_driven else PARALLEL
    raise BusEnvError(
        f"{name} sees one bus and has two actions, which fits two envs. Add env=parallel if it is "
        "a shared PettingZoo policy, or env=holding if it was trained with hold_levels=2, as in "
        f"{example(name, 'env', PARALLEL)}"
    )


def _implied_by_dispatch_view(
    model: Any, known: Settings, scenario: Scenario, env: Any
) -> Settings:
    """That view and its env, for a model that acts for one bus and sees so many numbers."""
    actions, size, last = model.action_space, model.observation_space.shape[-1], model._last_obs
    one_bus = isinstance(actions, spaces.Discrete | spaces.Box)
    if not one_bus or size % N_DISPATCH or known.get("env") in ("loop", PARALLEL):
        return {}
    seen = raw_view(last[..., -N_DISPATCH:]) if isinstance(last, np.ndarray) else None
    if seen != "dispatch" and (seen or size % Task.make(scenario).observation_size == 0):
        return {}  # a loop env's observation can have the same size
    holding = env is not None and batch_of(env).task.env == "holding"
    orders = getattr(actions, "n", 0) > len(Order) and not holding
    return {"env": "dispatch" if orders else "holding", "view": "dispatch"}


def _fleet_of(model: Any) -> int:
    """How many buses it has separate actions for."""
    return len(getattr(model.action_space, "nvec", [0]))


def _choose_view(name: str, model: Any, settings: Settings, scenario: Scenario) -> None:
    """Give it the general view if its observations are made of views of that size."""
    size, frames = math.prod(model.observation_space.shape), settings.get("frames", 1)
    if "view" in settings or size % (frames * N_GENERAL * _fleet_of(model)):
        return
    last = model._last_obs
    seen = raw_view(_newest_frames(last, frames)) if isinstance(last, np.ndarray) else None
    if seen is None and size == frames * Task.make(scenario).observation_size:
        raise BusEnvError(
            f"{name} fits both views of '{scenario.name}'; say which it was trained with, as in "
            f"{example(name, 'view', 'standard')}"
        )
    if seen != "standard":
        settings["view"] = "general"


def _count_frames(name: str, model: Any, settings: Settings, scenario: Scenario) -> None:
    """Refuse a model that seems to see several observations, unless the settings say so."""
    shape = model.observation_space.shape
    if "frames" in settings:
        return
    view = own_settings.task_settings(settings).get("view", "standard")
    task = Task.make(scenario, "dispatch" if view == "dispatch" else "loop", view=view)
    sizes = [task.observation_size]
    if not isinstance(model.action_space, spaces.MultiDiscrete):
        sizes.append(task.view_size)
    if task.view == "general":  # a model can have room for another fleet than this route's
        sizes = [N_GENERAL * _fleet_of(model)]
        views = shape[-1] // N_GENERAL
        if views > 1 and getattr(model.action_space, "n", 0) == 2**views:
            if settings.get("env") == "loop":
                return
            raise BusEnvError(
                f"{name} sees several views and has one numbered action, which fits two envs. Add "
                f"env=loop if it was trained under DiscreteHolds, or frames={views} if it was "
                f"trained on stacked frames, as in {example(name, 'env', 'loop')}"
            )
    for size in () if len(shape) == 1 and shape[0] in sizes else sizes:
        if shape[-1] % size == 0:
            raise BusEnvError(
                f"{name} does not fit '{scenario.name}': its observations have shape {shape}, "
                f"and the env's have {size} numbers. If it was trained on stacked frames, add "
                f"frames={math.prod(shape) // size}; otherwise use the scenario it was trained on, "
                f"or if your own code changed its observations, {_GIVE_THE_CODE}"
            )


def _fitted(name: str, model: Any, form: Form, task: Task, buses: int) -> Form:
    """The form, if the model's spaces are those of the task with a fleet of `buses`."""
    size, actions, shape = task.observation_size, task.action_space(), model.observation_space.shape
    if form.per_bus:
        size, actions = task.view_size, spaces.Discrete(2)
    elif isinstance(task.actions, HoldOrGo):
        room, rest = divmod(math.prod(shape), form.frames * N_GENERAL)
        if task.view == "general" and not rest:
            if room < buses:
                raise BusEnvError(
                    f"{name} controls at most {room} buses, and this env has {buses}. Train it on "
                    "a list of routes with as large a fleet, or in busenv/BusHolding-v0"
                )
            form, buses = replace(form, fleet=room), room
            size, actions = room * N_GENERAL, spaces.MultiDiscrete([2] * room)
        if isinstance(model.action_space, spaces.Discrete):
            form = replace(form, numbered=int(model.action_space.n) == 2**buses)
    if shape != form.shape(size) or not (form.numbered or model.action_space == actions):
        raise BusEnvError(
            f"{name} does not fit '{task.scenario.name}': it has observations of shape {shape} "
            f"and {model.action_space}, and this env has {form.shape(size)} and {actions}. Use "
            "the scenario and env that it was trained on. If your own observation or a wrapper "
            f"changed its spaces, {_GIVE_THE_CODE}"
        )
    return form


def _scaling_notes(name: str, model: Any, settings: Settings, form: Form) -> list[str]:
    """Refuse a model that would get observations on another scale than in its training."""
    raw, statistics = _saw_raw(model, form.frames), form.statistics
    if statistics is None:
        if raw is False and "stats" not in settings:
            raise BusEnvError(
                f"{name} was not trained on the env's raw observations. If it was trained under "
                f"VecNormalize, add stats=FILE with the file from VecNormalize.save, as in "
                f"{example(name, 'stats', 'vecnormalize.pkl')}. For your own observation or "
                f"another wrapper, {_GIVE_THE_CODE}. To give it raw observations all the same, "
                "add stats=none"
            )
        if raw is False and (model._last_obs is not None):
            return ["was trained on scaled observations, and gets raw ones"]
        if raw is None and model.num_timesteps and "stats" not in settings:
            return ["does not record whether its observations were scaled; it gets raw ones"]
        return []
    if raw:
        raise BusEnvError(f"{name} was trained on raw observations; leave out stats")
    if isinstance(last := model._last_obs, np.ndarray):
        if statistics.mean.shape != last.shape[1:]:
            last = _newest_frames(last, form.frames)
        if statistics.mean.shape == last.shape[1:]:
            count = statistics.mean.size * form.frames // math.prod(model.observation_space.shape)
            if not looks_raw(_newest_frames(statistics.unscaled(last), max(count, 1)), _DRIFT):
                return ["its statistics were saved at another step than the model, or another run"]
    return []


def _record_notes(record: TrainingRecord, settings: Settings, task: Task) -> list[str]:
    notes = list(record.notes)
    if record.scenario is None:
        notes.append(f"does not record its scenario; check that it is '{task.scenario.name}'")
    elif record.scenario.fingerprint != task.scenario.fingerprint:
        differs = contrast(record.scenario, task.scenario)
        notes.append(f"was trained on another scenario, '{record.scenario.name}': {differs}")
    if "env" in record.settings:
        return notes
    open_names = [n for n in OF_THE_ENV if n in task.arguments and n not in settings]
    defaults = [as_text(n, getattr(task, n)) for n in open_names if n != "hold_levels"]
    if task.env == "dispatch" and "hold_levels" not in settings:
        defaults = [as_text("hold_levels", [round(each, 2) for each in task.hold_levels or ()])]
    if isinstance(settings.get("hold_levels"), list):
        defaults = [text for text in defaults if not text.startswith("max_hold")]
    if defaults:
        notes.append(f"does not record its env's settings; the default is {','.join(defaults)}")
    return notes


def _recorded(record: TrainingRecord, scenario: Scenario) -> Settings:
    """The recorded settings, with the defaults that a complete record implies."""
    if "env" not in record.settings:
        return record.settings
    task = Task.make(scenario, **own_settings.task_settings(record.settings))
    implied = [name for name in OF_THE_ENV if name in task.arguments]
    if not np.isscalar(record.settings.get("hold_levels", 0)):
        implied.remove("max_hold")
    return {name: getattr(task, name) for name in implied} | record.settings


def _with_record(
    setup: PolicySetup, record: TrainingRecord, settings: Settings, task: Task
) -> PolicySetup:
    """With notes on how its training differed, or is not known."""
    recorded = _recorded(record, task.scenario)
    changed = [
        f"was trained with {as_text(key, recorded[key])}"
        for key in OF_THE_ENV
        if recorded.get(key) is not None
        and key in settings
        and not np.array_equal(recorded[key], settings[key])
    ]
    notes = (*setup.notes, *_record_notes(record, settings, task), *changed)
    return replace(setup, notes=notes, cost=record.scenario.cost if record.scenario else None)


def _build(name: str, model: Any, settings: Settings, form: Form, env: Any) -> Policy:
    task = batch_of(env).task
    own_settings.check_task(name, settings, task)
    if is_parallel(env) and not form.per_bus:
        raise BusEnvError(f"{name} controls the whole fleet; play it in busenv/BusLoop-v0")
    return Adapted(model, env, _fitted(name, model, form, task, batch_of(env).fleet))


def _as_it_is(name: str, model: Any, given: Settings, env: Any, changes: str) -> PolicySetup:
    """For an env that the user has wrapped or customised as in the model's training."""
    if doubled := given.keys() & {"stats", "frames"}:
        raise BusEnvError(
            f"{changes} already changes this env's observations or actions; leave out either that "
            f"or {' and '.join(sorted(doubled))}"
        )
    observations, actions = space_of(env, "observation"), space_of(env, "action")
    if observations.shape != model.observation_space.shape or actions != model.action_space:
        raise BusEnvError(
            f"{name} does not fit this env under {changes}: it has observations of shape "
            f"{model.observation_space.shape} and {model.action_space}, and the env has "
            f"{observations.shape} and {actions}. Wrap the env as it was in training"
        )
    last, plain = model._last_obs, batch_of(env).observation_space
    scaled = observations != plain or any("norm_obs" in vars(w) for w in changing_layers(env))
    if (
        scaled
        and isinstance(last, np.ndarray)
        and last.shape[1:] == plain.shape
        and looks_raw(last)
    ):
        raise BusEnvError(
            f"{name} was trained on raw observations, which {changes} changes; play it in an env "
            "without that"
        )
    own_settings.check_task(name, given, batch_of(env).task)
    note = f"plays under {changes}; check that it was trained under the same"
    if not takes_masks(model):
        return PolicySetup(lambda _: model, batched=False, notes=(note,))
    numbered = is_numbered(env)
    return PolicySetup(partial(WithMasks, model, numbered), batched=False, notes=(note,))


def model_setup(
    name: str,
    model: Any,
    scenario: Scenario,
    given: Settings,
    env: Any = None,
    record: TrainingRecord | None = None,
) -> PolicySetup:
    """The setup for a model. `given` overlays its record, and its spaces fill in the rest.

    `env` is the one that it is about to play in, if the user has made one.
    """
    record, given = record or _record(model), own_settings.declared_by(model) | given
    mixed = env is not None and isinstance(batch_of(env), MixedBatch)
    if env is not None:
        check_own_env(name, record.settings | given, env)
        own = "your observation function" if batch_of(env).observation else ""
        unchecked = unknown_layers(env) if mixed else []  # StepCheck follows only one route
        if changes := own or names_of(changing_layers(env) + unchecked):
            known = {k: v for k, v in _recorded(record, scenario).items() if k in OF_THE_ENV}
            return _as_it_is(
                name, model, own_settings.checked(known | given, scenario), env, changes
            )
    its_own = env is None and has_own_env(record.settings | given)
    explained = its_own and ("wrappers" in given or record.foreign in ("", OWN_OBSERVATION))
    if not explained and (record.foreign or not isinstance(model.observation_space, spaces.Box)):
        cause = record.foreign or "a wrapper that changed its observations"
        raise BusEnvError(f"{name} was trained with {cause}; {_GIVE_THE_CODE}")
    if "wrappers" in given:
        record = record.without_wrappers()

    recorded = _recorded(record, scenario)
    if "hold_levels" in given and not np.isscalar(given["hold_levels"]):
        recorded = {key: value for key, value in recorded.items() if key != "max_hold"}
    settings = recorded | given
    if its_own:
        setup = own_model_setup(name, model, scenario, settings)
        task = Task.make(scenario, **setup.settings)
        return _with_record(setup, record, {**settings, **setup.settings}, task)
    if "env" not in recorded:
        settings = _implied_by_dispatch_view(model, settings, scenario, env) | settings
    settings = own_settings.checked(settings, scenario)
    if "env" not in recorded:  # a complete record names any view but the standard one
        _choose_view(name, model, settings, scenario)
        if env_of(settings) == "dispatch":
            settings.setdefault("view", "standard")
    _count_frames(name, model, settings, scenario)
    if "env" not in settings:
        settings["env"] = _choose_env(name, model, settings, env)
    flat = len(model.observation_space.shape) == 1
    if "frames" in settings:
        settings.setdefault("padding", "zero" if flat else "reset")
    binding = own_settings.checked(settings, scenario)
    if env_of(settings) == "holding" and isinstance(model.action_space, spaces.Discrete):
        settings.setdefault("hold_levels", int(model.action_space.n))  # of any lengths
    if env_of(settings) == "dispatch":
        levels = int(getattr(model.action_space, "n", 0)) - len(Order)
        if levels > 0 and levels != len(DISPATCH_HOLDS):  # so many are taken for the default ones
            settings.setdefault("hold_levels", levels)
    settings = own_settings.checked(settings, scenario)

    form = replace(Form.of(settings), flat=flat, masked=takes_masks(model))
    task = Task.make(scenario, **own_settings.task_settings(settings))
    _fitted(name, model, form, task, scenario.n_buses)
    setup = PolicySetup(
        partial(_build, name, model, binding, form),
        own_settings.task_settings(settings),
        parameters=own_settings.parameters_of(settings),
        notes=tuple(_scaling_notes(name, model, settings, form)),
    )
    setup = _with_record(setup, record, settings, task)
    # One model serves all the routes of a mix, so it is not to be built anew for each.
    return replace(setup, build=partial(built_for, setup=setup), batched=False) if mixed else setup
