"""95% intervals for a mean."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit


def mean_and_ci95(values: Sequence[float]) -> tuple[float, float]:
    """The mean of the values that are not NaN, and Student's half-width for it, or NaN."""
    known = np.array([value for value in values if not math.isnan(value)])
    if len(known) < 2:
        return (float(known[0]) if len(known) else math.nan), math.nan
    error = known.std(ddof=1) / math.sqrt(len(known))
    return float(known.mean()), float(stdtrit(len(known) - 1, 0.975) * error)


def with_runs(episodes: float, *groups: Sequence[float]) -> float:
    """The half-width over the `episodes`, widened by the spread of each group's runs' means.

    The runs play the same episodes, so the two sources of luck are crossed, and their variances
    add. Each keeps its own Student's factor, which errs on the wide side.
    """
    return math.hypot(episodes, *(mean_and_ci95(means)[1] for means in groups if len(means) > 1))
