"""The agents that come with the package."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from busenv.policies.base import Policy, PolicySetup
from busenv.scenario import Scenario
from busenv.scenario.tasks import EVERY_NAME

from .agent import SavedAgent

SHIPPED = Path(__file__).parent / "trained"
GENERALIST, FIRST_GENERALIST = "generalist", "generalist-1"


def shipped(name: str) -> SavedAgent:
    """`generalist`, or the specialist of a built-in scenario."""
    return SavedAgent.load(SHIPPED / f"{name}.npz")


def specialist_name(scenario: Scenario) -> str | None:
    """The built-in scenario or named task with the same dynamics, if an agent ships for it."""
    name = scenario.builtin_name
    return name if name and (SHIPPED / f"{name}.npz").exists() else None


class Generalist:
    """One PPO agent for any route, under either cost, on good days and bad.

    It holds buses and, on days with incidents, may give orders. It was trained on generated routes
    alone.
    """

    name = GENERALIST
    defaults: ClassVar[dict[str, float]] = {}

    @classmethod
    def setup(cls, scenario: Scenario) -> PolicySetup:
        return shipped(cls.name).setup(scenario=scenario)

    @classmethod
    def details(cls) -> list[str]:
        """The command that made it."""
        return [shipped(cls.name).command]


class FirstGeneralist(Generalist):
    """The `generalist` of release 0.2.0. It knows the cost `waiting`, and only holds."""

    name = FIRST_GENERALIST


class Ppo:
    """The PPO agent that was trained for a built-in scenario. Elsewhere `generalist` stands in."""

    defaults: ClassVar[dict[str, float]] = {}

    @classmethod
    def setup(cls, scenario: Scenario) -> PolicySetup:
        if name := specialist_name(scenario):
            return shipped(name).setup("'ppo'", scenario)
        setup = Generalist.setup(scenario)
        note = f"no agent was trained for '{scenario.name}', so {GENERALIST} plays"

        def build(env: Any) -> Policy:
            warnings.warn(f"ppo: {note}", stacklevel=2)
            return setup.build(env)

        return replace(setup, build=build, notes=(note,))

    @classmethod
    def details(cls) -> list[str]:
        """The command that made each agent."""
        return [shipped(name).command for name in EVERY_NAME if (SHIPPED / f"{name}.npz").exists()]
