"""Searching for each rule's best parameters, on seeds that no test uses."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from busenv.evaluation.measures import cost
from busenv.evaluation.score import TUNING_SEEDS, Protocol
from busenv.scenario import Scenario

from .tunable import Tunable

Parameters = dict[str, float]
GRID = {1: 9, 2: 5}  # points along each axis, by the number of axes
FINALISTS = 3
REFINEMENTS = 4


def _spacings(rule: type[Tunable], scenario: Scenario) -> list[Parameters]:
    """Values of `every`: from all the control stops down to only the first."""
    if "every" not in rule.defaults:
        return [{}]
    controls = max(sum(stop.control for stop in scenario.stops), 1)
    return [{"every": n} for n in sorted({1, *(-(-controls // points) for points in (1, 2, 3, 6))})]


def tune(
    rule: type[Tunable], scenario: Scenario, episodes: int = 48, seed: int = 0
) -> tuple[Parameters, float]:
    """A rule's best parameters and their cost on the tuning episodes.

    A coarse grid runs on a quarter of the episodes for each spacing of control points. A pattern
    search on all of them then refines the best point of the best few spacings.
    """
    full = Protocol.make(scenario, episodes, TUNING_SEEDS + seed)
    rough = replace(full, episodes=-(-episodes // 4))
    known: dict[tuple[object, ...], float] = {}

    def cost_of(parameters: Parameters, protocol: Protocol = full) -> float:
        key = (protocol.episodes, *sorted(parameters.items()))
        if key not in known:
            traces = protocol.traces(rule.setup(scenario, **parameters))
            known[key] = float(np.mean([cost(trace, protocol.warmup) for trace in traces]))
        return known[key]

    def refine(best: Parameters) -> Parameters:
        for level in range(1, REFINEMENTS + 1):
            for _ in range(3):
                start = best
                for name, (low, high) in rule.search.items():
                    stride = (high - low) / (GRID[len(rule.search)] - 1) / 2**level
                    moves = (max(best[name] + sign * stride, low) for sign in (-1, 1))
                    best = min([best, *({**best, name: round(v, 4)} for v in moves)], key=cost_of)
                if best == start:
                    break
        return best

    axes = [np.linspace(*ends, GRID[len(rule.search)]).round(4) for ends in rule.search.values()]
    grid = [dict(zip(rule.search, map(float, point), strict=True)) for point in product(*axes)]
    starts = [
        min((point | spacing for point in grid), key=lambda p: cost_of(p, rough))
        for spacing in _spacings(rule, scenario)
    ]
    finalists = sorted(starts, key=cost_of)[:FINALISTS]
    best = min([*map(refine, finalists), rule.defaults], key=cost_of)
    return best, cost_of(best)
