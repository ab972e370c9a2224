"""Finding a policy: by name, as a saved agent or model, or as the user's own code."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from busenv.envs.batch import Batch
from busenv.envs.mixed import MixedBatch
from busenv.errors import BusEnvError, UnknownName, unknown
from busenv.policies import zoo_folder
from busenv.policies.base import Policy, PolicySetup, batch_of
from busenv.policies.building import built_for, warn_if_unsuited, warn_of_notes
from busenv.policies.each_route import EachRoute
from busenv.policies.own_settings import CODE, IN_MEMORY, Settings, parse_settings, split_settings
from busenv.policies.registry import POLICIES, builtin_name, builtin_setup, saved_agent
from busenv.policies.sb3_model import model_setup
from busenv.policies.sb3_zip import load_model
from busenv.policies.user_code import user_setup
from busenv.scenario import Scenario

PolicyLike = Any  # a name, a path, "module:attr", or what that would name


def _builtin(spec: str, scenario: Scenario, parameters: Settings) -> PolicySetup:
    folder = Path(spec)  # with many parameters, too long a name for `Path.exists`
    if os.path.isdir(folder) and ((folder / "agent.npz").exists() or zoo_folder.files_in(folder)):
        warnings.warn(
            f"'{spec}' is the built-in policy; write ./{spec} for the run folder of that name",
            stacklevel=4,
        )
    return builtin_setup(spec, scenario, parameters)


def _saved(path: Path, scenario: Scenario, given: Settings, env: Any) -> PolicySetup:
    is_zip = path.suffix.lower() == ".zip" and not path.is_dir()
    files = zoo_folder.files_in(path.parent if is_zip else path)
    if not is_zip and files is None:
        setup = saved_agent(path, scenario)
        if given:
            raise BusEnvError(f"{path} records its own settings; leave out {', '.join(given)}")
        return setup
    record = zoo_folder.record_in(files) if files else None
    file = zoo_folder.model_in(files) if files and not is_zip else path
    setup = model_setup(str(path), load_model(file), scenario, given, env, record)
    if files and record and "stats" in record.settings.keys() - given and file.stem != files.name:
        note = "plays with its run's latest statistics, which may be newer than this model"
        setup = replace(setup, notes=(*setup.notes, note))
    return setup if is_zip else replace(setup, parameters={"model": file.name, **setup.parameters})


def _find(spec: PolicyLike, scenario: Scenario, parameters: Settings, env: Any) -> PolicySetup:
    if isinstance(spec, PolicySetup):
        return spec
    if builtin_name(spec):
        return _builtin(spec, scenario, parameters)
    if not isinstance(spec, str | os.PathLike):
        return user_setup(spec, scenario, parameters, env)
    target, written = split_settings(os.fspath(spec))
    if target and os.path.exists(target) and not target.endswith(".py"):
        return _saved(Path(target), scenario, parse_settings(written) | parameters, env)
    _, colon, attribute = target.rpartition(":")
    if target.lower().endswith((".zip", ".npz")) or os.sep in attribute:
        if not os.path.exists(target):
            raise BusEnvError(f"there is no run folder or agent file at {target}; check the path")
    elif colon:
        return user_setup(target, scenario, parse_settings(written) | parameters, env)
    if target.endswith(".py"):
        raise BusEnvError(f"name the policy in that file, as in {target}:my_policy")
    raise UnknownName(
        f"{unknown('policy', target, POLICIES)} "
        "A run folder, a Stable-Baselines3 zip or module:attr also works."
    )


def find_policy(spec: PolicyLike, scenario: Scenario, **parameters: Any) -> PolicySetup:
    """The setup for a policy on a scenario, with its parameters or settings as keywords."""
    return _find(spec, scenario, parameters, None)


def find_with(spec: PolicyLike, scenario: Scenario, settings: Mapping[str, Any]) -> PolicySetup:
    """The same, with the observation, reward and wrappers among a whole benchmark's settings.

    Those are for the user's code and models. Built-in policies and agents keep their own.
    """
    path = Path(spec) if isinstance(spec, str | os.PathLike) and os.path.exists(spec) else None
    is_agent = path and (path.suffix == ".npz" or (path / "agent.npz").exists())
    code = {name: settings[name] for name in CODE if settings.get(name) is not None}
    return _find(spec, scenario, {} if is_agent or builtin_name(spec) else code, None)


def make_policy(policy: PolicyLike, env: Any, **parameters: Any) -> Policy:
    """A policy for `env`, with Stable-Baselines3's `predict`.

    Args:
        policy: A built-in name, a run folder, an agent's `.npz`, a Stable-Baselines3 model or its
            `.zip`, an RL Zoo folder, or "module:attr". A name can carry parameters, as in
            "min-headway:fraction=0.7", and the last three settings: "model.zip:stats=stats.pkl".
        env: Any busenv env, single or batched. Wrappers that change its observations or actions
            are refused, except for your own code and for a model that was trained under them.
        **parameters: The same parameters or settings as keywords.
    """
    batch = batch_of(env)
    setup = _find(policy, batch.task.scenario, parameters, env)
    if isinstance(batch, MixedBatch) and setup.batched:
        found = setup

        def for_route(member: Batch) -> Policy:
            named = builtin_name(policy)
            own = find_policy(policy, member.task.scenario, **parameters) if named else found
            return own.build(member)

        setup = replace(setup, build=partial(EachRoute, batch=batch, build=for_route))
    built = built_for(env, setup)
    name = str(policy) if isinstance(policy, str | os.PathLike) else IN_MEMORY
    if not builtin_name(policy):
        warn_of_notes(name, setup)
    warn_if_unsuited({name: setup}, batch.task.scenario)
    return built
