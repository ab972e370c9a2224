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
