"""The base of rules with parameters that `busenv tune` can search."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from busenv.policies.base import PolicySetup
from busenv.policies.parameters import (
    STOPS,
    Parameters,
    Tuned,
    TunedValues,
    read_tuned,
    tuned_for,
    with_parameters,
)
from busenv.scenario import Scenario, builtin

from .rule import Rule

SHIPPED = Path(__file__).with_name("shipped_parameters.json")
PLACES = ("every", STOPS)  # two ways to say where a rule holds; one replaces the other


@cache
def _shipped() -> Tuned:
    """What `busenv tune` found for the scenarios of the suite."""
    return read_tuned(SHIPPED)


def overlay(base: Parameters, given: Parameters) -> Parameters:
    """`base`, changed by `given`."""
    replaced = PLACES if any(name in given for name in PLACES) else ()
    return {name: value for name, value in base.items() if name not in replaced} | given


class Tunable(Rule):
    """A rule that takes tuned values, where there are some, for the parameters not given."""

    name: ClassVar[str]
    search: ClassVar[dict[str, tuple[float, float]]]  # the range that tuning starts from
    switches: ClassVar[tuple[str, ...]] = ()  # the parameters that are 0 or 1
    # Simpler rules that this one includes: the values that make it so, and the names that differ.
    includes: ClassVar[dict[type[Tunable], tuple[Parameters, dict[str, str]]]] = {}

    @classmethod
    def switches_on(cls, scenario: Scenario) -> tuple[str, ...]:
        """Those that have a meaning on a scenario."""
        return cls.switches

    @classmethod
    def _shipped_for(cls, scenario: Scenario) -> Parameters:
        return tuned_for(_shipped(), scenario).get(cls.name, {})

    @classmethod
    def setup(
        cls, scenario: Scenario, tuned: Parameters | None = None, /, **given: Any
    ) -> PolicySetup:
        tuned = cls._shipped_for(scenario) if tuned is None else tuned
        setup = super().setup(scenario, **overlay(tuned, given))
        used = setup.parameters
        kept = tuple(name for name in used if name in tuned and used[name] == tuned[name])
        source = tuned if isinstance(tuned, TunedValues) else TunedValues(tuned, scenario.cost)
        return replace(
            setup,
            does=cls.does(scenario, dict(used)),
            tuned=kept,
            chosen=bool(given),
            cost=source.cost if kept else None,
            carried=source.carried and bool(kept),
            notes=tuple(
                f"with these parameters it is {name}" for name in cls.reduces_to(used)[-1:]
            ),
        )

    @classmethod
    def does(cls, scenario: Scenario, parameters: Parameters) -> str:
        """What it does with these parameters, in words."""
        return ""

    @classmethod
    def reduces_to(cls, parameters: Any) -> list[str]:
        """The simpler rules that these parameters make of it, the simplest last."""
        return [
            rule.name
            for rule, (values, _) in cls.includes.items()
            if all(parameters[name] == value for name, value in values.items())
        ]

    @classmethod
    def details(cls) -> list[str]:
        tuned = {name: cls._shipped_for(Scenario.load(name)) for name in builtin.NAMES}
        lines = [f"  {name:18}{with_parameters(cls.name, p)}" for name, p in tuned.items() if p]
        return [
            "On a built-in scenario, parameters that you leave out are these tuned ones:",
            *lines,
        ]
