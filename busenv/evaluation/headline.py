"""One figure for each policy over a suite: its cost relative to each scenario's best tuned rule."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from busenv.cost import WAITING
from busenv.evaluation.bench import Bench
from busenv.evaluation.intervals import mean_and_ci95
from busenv.evaluation.score import Score

_LEADERS = 5  # the policies that are shown scenario by scenario


class Section(NamedTuple):
    """A table that sums up a suite."""

    title: str
    method: str
    header: list[str]
    rows: list[list[str]]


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


def _score_of(policy: str, bench: Bench) -> Score | None:
    return next((own for own in bench.ranked if own.policy == policy), None)


def headlines(benches: Sequence[Bench]) -> list[Headline]:
    """Best first. It is empty unless the benches have a `yardstick`."""
    ratios: dict[str, list[tuple[float, float]]] = {}
    for bench in benches:
        rule = _score_of(bench.yardstick, bench)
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


def _overall(found: list[Headline]) -> Section:
    rows = [
        [
            row.policy,
            str(row.scenarios),
            _shown(row.cost, row.cost_ci95),
            _shown(row.wait_p95, row.wait_p95_ci95),
            f"{row.worst:+.1%}",
        ]
        for row in found
    ]
    method = (
        "Each figure says how far a policy is above the scenario's best tuned rule, so below zero "
        "is better. Cost and p95, the 95th-percentile wait, are means over the scenarios, with a "
        "95% interval for their spread. Worst is the highest cost in any one scenario. Policies "
        "that play only some of the scenarios come last, and cannot be compared with the others."
    )
    header = ["policy", "scenarios", "cost", "p95", "worst"]
    return Section("Over the whole suite", method, header, rows)


def against(costs: Sequence[float], others: Sequence[float]) -> str:
    """How far some episodes' costs are above others' in the same episodes, with the interval."""
    shares = np.subtract(costs, others) / (np.mean(others) or math.nan)
    return _shown(*mean_and_ci95(shares.tolist()))


def _by_scenario(found: list[Headline], benches: Sequence[Bench]) -> Section:
    leaders = [row.policy for row in sorted(found, key=lambda row: row.cost)[:_LEADERS]]
    rows = []
    for bench in benches:
        if rule := _score_of(bench.yardstick, bench):
            scores = (_score_of(policy, bench) for policy in leaders)
            cells = (
                "best rule" if own is rule else against(own.costs, rule.costs) if own else "-"
                for own in scores
            )
            rows.append([bench.protocol.scenario.name, rule.policy, f"{rule['cost']:.1f}", *cells])
    method = (
        "The cost of each leading policy above that of the best tuned rule, with a 95% interval "
        "over paired episodes."
    )
    header = ["scenario", "best rule", "its cost", *leaders]
    return Section("Scenario by scenario", method, header, rows)


def sections(benches: Sequence[Bench]) -> list[Section]:
    """None unless the benches have a `yardstick`."""
    found = headlines(benches)
    parts = [_overall(found), _by_scenario(found, benches)] if found else []
    costs = {str(b.protocol.scenario.cost) for b in benches} - {WAITING}
    other = "".join(
        f" The cost is '{cost}', and each scenario's best rule was chosen under '{WAITING}', so "
        "these figures cannot be set beside the leaderboard's."
        for cost in costs
    )
    return [part._replace(method=part.method + other) for part in parts]
