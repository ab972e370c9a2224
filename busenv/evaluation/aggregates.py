"""Figures over a suite's runs and tasks, after Agarwal and others (2021), with their intervals.

A relative cost is a run's mean cost on a task over the best rule's in the same episodes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from busenv.scenario.rates import Floats

RESAMPLES = 2000
TIE = 1e-6  # costs that differ by a smaller share differ by rounding


class Played(NamedTuple):
    """One task's costs: [run, episode] for the entry, and [episode] for the best rule."""

    runs: Floats
    rule: Floats


class Estimate(NamedTuple):
    """A figure with its 95% interval on these tasks, and on others like them."""

    value: float
    interval: tuple[float, float]
    other_tasks: tuple[float, float]


def relative_costs(tasks: Sequence[Played]) -> Floats:
    """[run, task]"""
    return np.column_stack([task.runs.mean(axis=1) / task.rule.mean() for task in tasks])


def _figures(ratios: Floats) -> Floats:
    """[..., run, task] gives [..., the interquartile mean and the chance of beating the rule]."""
    from scipy.stats import trim_mean  # it is slow to import

    flat = ratios.reshape(*ratios.shape[:-2], -1)
    wins = np.where(np.abs(flat - 1) <= TIE, 0.5, flat < 1)
    return np.stack([trim_mean(flat, 0.25, axis=-1), wins.mean(axis=-1)], axis=-1)


def _other_episodes(task: Played) -> Floats:
    """[resample, run]. All runs, rules and tasks get the same seeds, as they did in playing."""
    count, random = len(task.rule), np.random.default_rng(1)
    weights = random.multinomial(count, np.full(count, 1 / count), RESAMPLES).astype(float)
    return np.asarray(weights @ task.runs.T / (weights @ task.rule)[:, None])


def _widening(size: int, strata: int = 1) -> float:
    """What a bootstrap from few values lacks: Bessel's factor, and Student's over the normal."""
    if size < 2:
        return 0.0
    return math.sqrt(size / (size - 1)) * float(stdtrit(strata * (size - 1), 0.975) / ndtri(0.975))


def estimates(tasks: Sequence[Played], by_task: bool) -> tuple[Estimate, Estimate]:
    """The interquartile mean of the relative costs, and the chance that a run beats the rule.

    Runs, episodes and tasks are each resampled, and the percentile intervals that they give are
    added in squares, on each side. With `by_task`, each task has runs of its own, which are drawn
    within it. Otherwise a run played every task, so it is drawn with all its scores.
    """
    random, ratios = np.random.default_rng(0), relative_costs(tasks)
    (runs, count), values = ratios.shape, _figures(ratios)

    def reach(resampled: Floats) -> Floats:
        """[below and above, figure]"""
        ends = np.quantile(_figures(resampled), [0.025, 0.975], axis=0)
        return np.asarray(np.maximum((ends - values) * [[-1], [1]], 0))

    strata = count if by_task else 1
    drawn = random.integers(runs, size=(RESAMPLES, runs, strata))
    # Only the middle half of the tasks moves the interquartile mean.
    of_runs = reach(ratios[drawn, np.arange(count)]) * _widening(runs, math.ceil(strata / 2))
    # A few runs that all win never lose in a resample. So the chance also reaches to what it
    # would be if every cost moved as far as the runs leave the interquartile mean in doubt.
    moved = _figures(np.stack([ratios + of_runs[1, 0], ratios - of_runs[0, 0]]))
    of_runs[:, 1] = np.maximum(of_runs[:, 1], np.abs(moved[:, 1] - values[1]))
    of_episodes = reach(np.stack([*map(_other_episodes, tasks)], axis=-1))
    others = random.integers(count, size=(RESAMPLES, count))
    of_tasks = reach(ratios[:, others].swapaxes(0, 1)) * _widening(count)
    here = np.hypot(of_runs, of_episodes)

    def ends(figure: int, most: float, spread: Floats) -> tuple[float, float]:
        low, high = np.clip(values[figure] + spread[:, figure] * [-1, 1], 0, most)
        return float(low), float(high)

    iqm, chance = (
        Estimate(float(values[n]), ends(n, most, here), ends(n, most, np.hypot(here, of_tasks)))
        for n, most in enumerate((math.inf, 1))
    )
    return iqm, chance
