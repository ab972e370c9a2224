"""One figure for each policy over a suite: its cost relative to each scenario's best tuned rule."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from busenv.evaluation.bench import Bench
from busenv.evaluation.intervals import mean_and_ci95

TITLE = "Over the whole suite"
METHOD = (
    "Each figure is a policy's over that of the scenario's best tuned rule, less 1, so below zero "
    "is better. Cost and p95, the 95th-percentile wait, are means over the scenarios, with a 95% "
    "interval for their spread. Worst is the highest cost in any one scenario. Policies that play "
    "only some of the scenarios come last, and cannot be compared with the others."
)


class Headline(NamedTuple):
    """Shares above the best tuned rule's figure, over the scenarios that a policy finished."""

    policy: str
    scenarios: int
    cost: float
    cost_ci95: float
    wait_p95: float
    wait_p95_ci95: float
    worst: float

    def as_dict(self) -> dict[str, Any]:
        return {name: None if value != value else value for name, value in self._asdict().items()}


def headlines(benches: Sequence[Bench]) -> list[Headline]:
    """Best first. It is empty unless the benches have a `yardstick`."""
    ratios: dict[str, list[tuple[float, float]]] = {}
    for bench in benches:
        rule = next((own for own in bench.ranked if own.policy == bench.yardstick), None)
        for result in bench.ranked if rule else ():
            assert rule is not None
            cost, wait = (
                result[name] / (rule[name] or math.nan) - 1 for name in ("cost", "wait_p95")
            )
            ratios.setdefault(result.policy, []).append((cost, wait))
    rows = []
    for policy, pairs in ratios.items():
        costs, waits = zip(*pairs, strict=True)
        means = *mean_and_ci95(costs), *mean_and_ci95(waits)
        rows.append(Headline(policy, len(pairs), *means, max(costs)))
    return sorted(rows, key=lambda row: (-row.scenarios, row.cost))


def _shown(mean: float, half_width: float) -> str:
    return f"{mean:+.1%}" + ("" if math.isnan(half_width) else f" ± {half_width:.1%}")


def grid(benches: Sequence[Bench]) -> tuple[list[str], list[list[str]]]:
    rows = [
        [
            row.policy,
            str(row.scenarios),
            _shown(row.cost, row.cost_ci95),
            _shown(row.wait_p95, row.wait_p95_ci95),
            f"{row.worst:+.1%}",
        ]
        for row in headlines(benches)
    ]
    return ["policy", "scenarios", "cost", "p95", "worst"], rows
