"""What each of several arms gives passengers, and what it asks of buses and drivers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from busenv.evaluation.bench import NO_CONTROL, TODAYS_SERVICE, Bench, known
from busenv.evaluation.score import Protocol, Score
from busenv.scenario import Scenario
from busenv.scenario.duties import Roster

PAIRED = ("wait", "ride", "journey", "late_finish", "rest_lost")
BETTER, WORSE, UNCLEAR = "better", "worse", "no clear difference"


def bus_hours(scenario: Scenario) -> float:
    """Of the whole fleet in one episode, with layovers and empty driving."""
    time = scenario.n_buses * scenario.horizon
    if scenario.timetabled:
        time = min(time, Roster(scenario).on_duty)
    return time / scenario.second / 3600


@dataclass(frozen=True)
class Arm:
    """A change as the user gave it and as readers see it, its score, and the scenario that it made.

    One that alters the demand or the disruption is not a remedy, and is not ranked.
    """

    change: str
    title: str
    score: Score
    scenario: Scenario
    is_remedy: bool = True

    @cached_property
    def bus_hours(self) -> float:
        return bus_hours(self.scenario)

    def against(self, other: Arm) -> str:
        """Whether its cost is below or above the other's beyond the paired interval."""
        mean, half_width = self.score.less(other.score)
        if self.scenario.deterministic and other.scenario.deterministic and math.isnan(half_width):
            half_width = 0.0
        clear = abs(mean) > half_width + 1e-6 * abs(other.score["cost"])
        return (BETTER if mean < 0 else WORSE) if clear else UNCLEAR


@dataclass(frozen=True)
class Ledger:
    """Arms under the same seeds. The others are compared with the first."""

    protocol: Protocol
    arms: list[Arm]

    @classmethod
    def of(cls, bench: Bench) -> Ledger:
        """A benchmark's policies. The first is today's service, no control or the reference."""
        ranked = [result for result in bench.ranked if not result.foresight] or bench.ranked
        arms = [Arm(s.policy, bench.title(s), s, bench.protocol.scenario) for s in ranked]
        chosen = bench.reference is not arms[0].score  # and not merely the cheapest

        def order(arm: Arm) -> tuple[bool, ...]:
            own = arm.score is bench.reference
            return (
                own and chosen,
                arm.title == TODAYS_SERVICE,
                arm.title in (NO_CONTROL, "bunched"),
                own,
            )

        first = max(arms, key=order)
        return Ledger(bench.protocol, [first, *(arm for arm in arms if arm is not first)])

    @property
    def today(self) -> Arm:
        return self.arms[0]

    @property
    def ranked(self) -> list[Arm]:
        """The remedies, cheapest first."""
        return sorted((a for a in self.arms[1:] if a.is_remedy), key=lambda arm: arm.score["cost"])

    def difference(self, arm: Arm, figure: str = "cost") -> tuple[float, float]:
        """An arm's figure less the first's, paired by episode: the mean and its interval."""
        return arm.score.less(self.today.score, figure)

    def hours_saved(self, arm: Arm) -> tuple[float, float]:
        """The journey time that all the passengers of an episode save, and its interval."""
        mean, half_width = self.difference(arm, "journey")
        hours = arm.scenario.demand.passengers / arm.scenario.second / 3600
        return 0 - mean * hours, half_width * hours

    def row(self, arm: Arm) -> dict[str, Any]:
        """An arm's results as plain values; None where a figure has no meaning."""
        result, figures = arm.score, dict[str, float]()
        for name in ("cost", *PAIRED):
            paired = f"{name}_difference".removeprefix("cost_")
            figures |= {name: result[name], f"{name}_ci95": result[f"{name}_ci95"]}
            figures[paired], figures[f"{paired}_ci95"] = self.difference(arm, name)
        figures["passenger_hours"], figures["passenger_hours_ci95"] = self.hours_saved(arm)
        figures |= {name: result[name] for name in ("wait_p95", "on_time", "passengers")}
        return {
            "change": arm.change,
            "title": arm.title,
            "policy": result.policy,
            **{name: known(value) for name, value in figures.items()},
            "buses": int(arm.scenario.n_buses),
            "bus_hours": arm.bus_hours,
            "verdict": None if arm is self.today else arm.against(self.today),
            "cost_parts": {p.name: known(v) for p, v in result.cost_parts(arm.scenario).items()},
            "does": result.does or None,
            "unbounded": result.unbounded,
            "notes": result.notes,
            "episode_costs": result.costs,
        }
