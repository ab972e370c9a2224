"""Finding a policy: by name, as a saved agent, or as the user's own code."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from gymnasium import spaces

from busenv.envs.wrappers import number_from
from busenv.errors import BusEnvError, UnknownName, unknown
from busenv.policies import sb3_zip
from busenv.policies.base import Policy, PolicySetup, batch_of
from busenv.policies.registry import POLICIES, builtin_name, builtin_setup, saved_agent
from busenv.policies.user_code import user_setup
from busenv.scenario import Scenario

PolicyLike = Any  # a name, a path, "module:attr", or what that would name


def find_policy(spec: PolicyLike, scenario: Scenario, **parameters: Any) -> PolicySetup:
    """The setup for a policy on a scenario."""
    if isinstance(spec, PolicySetup):
        return spec
    if builtin_name(spec):
        return builtin_setup(spec, scenario, parameters)
    if parameters:
        raise BusEnvError(f"only built-in policies take parameters, and {spec!r} is not one")
    if not isinstance(spec, str | os.PathLike):
        return user_setup(spec)
    path = Path(spec)
    if os.path.exists(path):
        return sb3_zip.setup_from(path) if path.suffix.lower() == ".zip" else saved_agent(path)
    if path.suffix in (".zip", ".npz") or (os.sep in str(spec) and ":" not in str(spec)):
        raise BusEnvError(f"there is no run folder or agent file at {spec}; check the path")
    if ":" in str(spec) and "=" not in str(spec):
        return user_setup(str(spec))
    raise UnknownName(
        f"{unknown('policy', str(spec).partition(':')[0], POLICIES)} "
        "A run folder, a Stable-Baselines3 zip or module:attr also works."
    )


class _Numbered:
    """A hold/go policy in an env under `DiscreteHolds`."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def predict(self, observation: Any, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        holds, state = self.policy.predict(observation, *args, **kwargs)
        return number_from(holds), state


def make_policy(policy: PolicyLike, env: Any, **parameters: Any) -> Policy:
    """A policy for `env`, with Stable-Baselines3's `predict`.

    Args:
        policy: A built-in name, a run folder, an agent's `.npz`, a Stable-Baselines3 `.zip`, or
            "module:attr". A name can carry parameters: "min-headway:fraction=0.7".
        env: Any busenv env, single or batched, wrapped or not.
        **parameters: The same parameters as keywords.
    """
    task = batch_of(env).task
    setup = find_policy(policy, task.scenario, **parameters)
    numbered = not task.event_driven and isinstance(
        getattr(env, "action_space", None), spaces.Discrete
    )
    return _Numbered(setup.build(env)) if numbered and setup.batched else setup.build(env)
