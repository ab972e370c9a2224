"""Building a policy for an env that the user has made."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from gymnasium import spaces

from busenv.actions import HoldOrGo
from busenv.envs.wrappers import number_from
from busenv.errors import ReportedWarning
from busenv.policies.base import Policy, PolicySetup, batch_of
from busenv.policies.wrapping import is_parallel, space_of
from busenv.scenario import Scenario


class _Numbered:
    """A hold/go policy in an env under `DiscreteHolds`."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def predict(self, observation: Any, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        holds, state = self.policy.predict(observation, *args, **kwargs)
        return number_from(holds), state


def is_numbered(env: Any) -> bool:
    """Whether an env is under `DiscreteHolds`."""
    flags = isinstance(batch_of(env).task.actions, HoldOrGo)
    return flags and isinstance(space_of(env, "action"), spaces.Discrete)


def built_for(env: Any, setup: PolicySetup) -> Policy:
    """The policy, with actions as `env` takes them. A user's own code sees to that itself."""
    policy = setup.build(env)
    if not setup.batched or is_parallel(env):
        return policy
    return _Numbered(policy) if is_numbered(env) else policy


def warn_if_unsuited(setups: Mapping[str, PolicySetup], scenario: Scenario) -> None:
    """Of policies that were made for another cost, and rules that run without tuning for here."""
    doubts: dict[str, list[str]] = {}
    for name, setup in setups.items():
        untuned = [f"is not tuned for '{scenario.name}'"] * (setup.tuned == () and not setup.chosen)
        for doubt in (*setup.reported_on(scenario).notes[len(setup.notes) :], *untuned):
            doubts.setdefault(doubt, []).append(name)
    for doubt, names in doubts.items():
        remedy = "; 'busenv tune' finds its best" * (setups[names[0]].tuned is not None)
        subject = names[0] if len(names) == 1 else f"each of {', '.join(names)}"
        warnings.warn(
            f"{subject} {doubt}, so it may cost more than it need{remedy}",
            ReportedWarning,
            stacklevel=3,
        )


def warn_of_notes(name: str, setup: PolicySetup) -> None:
    """Where no report will print them."""
    for note in setup.notes:
        warnings.warn(f"{name}: {note}", stacklevel=3)
