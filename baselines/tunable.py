"""Rules with parameters that `busenv tune` can search."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import ClassVar

from busenv.policies.base import PolicySetup
from busenv.policies.parameters import Tuned, read_tuned, with_parameters
from busenv.scenario import Scenario, builtin

from .rule import Rule


@cache
def _tuned() -> Tuned:
    """What `busenv tune` found for the built-in scenarios."""
    return read_tuned(Path(__file__).with_name("shipped_parameters.json"))


class Tunable(Rule):
    """On a built-in scenario, a rule that is given no parameters takes its tuned ones."""

    name: ClassVar[str]
    search: ClassVar[dict[str, tuple[float, float]]]  # the range that tuning starts from

    @classmethod
    def _tuned_for(cls, scenario: Scenario) -> dict[str, float]:
        return _tuned().get(scenario.fingerprint, {}).get(cls.name, {})

    @classmethod
    def setup(cls, scenario: Scenario, **parameters: float) -> PolicySetup:
        return super().setup(scenario, **(parameters or cls._tuned_for(scenario)))

    @classmethod
    def details(cls) -> list[str]:
        tuned = {name: cls._tuned_for(Scenario.load(name)) for name in builtin.NAMES}
        lines = [f"  {name:18}{with_parameters(cls.name, p)}" for name, p in tuned.items() if p]
        return ["Without parameters, on a built-in scenario, it takes the tuned ones:", *lines]
