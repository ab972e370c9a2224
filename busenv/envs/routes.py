"""The routes that the envs of a mixed batch draw from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from busenv.errors import BusEnvError, number
from busenv.scenario import Scenario, ScenarioLike
from busenv.scenario.files import from_toml
from busenv.scenario.generator import FAMILIES, GENERATED, LARGEST_FLEET
from busenv.scenario.incidents import MOST_DISRUPTION

OneScenario = ScenarioLike | Mapping[str, str]  # the mapping is {"toml": text}, from a spec
ScenarioArgument = OneScenario | Sequence[OneScenario]
# The generated routes that envs draw, and those on which `busenv train` picks its best checkpoint.
# Lower numbers are left for testing on.
TRAINING_ROUTES, SELECTION_ROUTES = range(1_000_000, 1_002_000), range(500_000, 500_060)
MAX_ROUTES = 10_000


def is_family(argument: object) -> bool:
    """Whether it is a name such as "generated", which stands for many routes."""
    return isinstance(argument, str) and argument in FAMILIES


def scenario_from(argument: OneScenario) -> Scenario:
    """The scenario that an env was given, by a user or by a spec."""
    given: Any = argument
    if isinstance(given, Mapping) and isinstance(given.get("toml"), str):
        return from_toml(given["toml"])
    return Scenario.load(given)


@dataclass(frozen=True)
class Routes:
    """Some scenarios and perhaps a family of generated routes. Each is drawn equally often."""

    scenarios: tuple[Scenario, ...] = ()
    generated: str = ""  # the family
    disruption: float | None = None  # on its routes; None leaves each its own

    @classmethod
    def of(cls, argument: ScenarioArgument | Routes, disruption: float | None = None) -> Routes:
        """From an env's `scenario`: one, a list of them, or a family, also within a list.

        A `disruption` replaces that of each.
        """
        if isinstance(argument, Routes):
            return argument
        given: Any = argument if isinstance(argument, list | tuple) else [argument]
        if not 0 < len(given) <= MAX_ROUTES:
            raise BusEnvError(f"give from 1 to {MAX_ROUTES:,} scenarios, not {len(given):,}")
        own = [each for each in given if not is_family(each)]
        scenarios = tuple(scenario_from(each).with_disruption(disruption) for each in own)
        families = {each for each in given if is_family(each)}
        if len(families) > 1:
            raise BusEnvError(f"give only one of the families {' and '.join(sorted(families))}")
        if not families:
            return cls(scenarios)
        if disruption is not None:
            disruption = number("disruption", disruption, most=MOST_DISRUPTION)
        family = families.pop()
        return cls(scenarios, family, disruption or None if family == GENERATED else disruption)

    @property
    def single(self) -> bool:
        return len(self.scenarios) == 1 and not self.generated

    @property
    def name(self) -> str:
        names = [*(each.name for each in self.scenarios), *filter(None, [self.generated])]
        return ", ".join(names) if len(names) < 4 else f"{len(names)} routes"

    @property
    def fingerprint(self) -> tuple[object, ...]:
        return (*(each.fingerprint for each in self.scenarios), self.generated, self.disruption)

    @property
    def largest_fleet(self) -> int:
        fleets = (each.n_buses for each in self.scenarios)
        return max([LARGEST_FLEET * bool(self.generated), *fleets])

    @property
    def first(self) -> Scenario:
        return self[0 if self.scenarios else TRAINING_ROUTES[0]]

    def draw(self, seed: int, episode: int) -> int:
        """The key of an episode's route."""
        random = np.random.default_rng([seed, episode, 1])
        index = int(random.integers(len(self.scenarios) + bool(self.generated)))
        is_own = index < len(self.scenarios)
        return index if is_own else TRAINING_ROUTES[random.integers(len(TRAINING_ROUTES))]

    def __getitem__(self, key: int) -> Scenario:
        if key < len(self.scenarios):
            return self.scenarios[key]
        return Scenario.generate(key, self.generated).with_disruption(self.disruption)
