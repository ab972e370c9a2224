"""Quantities that change in steps over the day."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.scenario.fields import Steps
from busenv.scenario.stops import Stop

Floats = NDArray[np.float64]


def value_at(profile: Steps, times: Any, before: float = 1.0) -> Floats:
    """A profile's value at each time; `before` until its first step."""
    steps, values = np.array([(-np.inf, before), *profile]).T
    return np.asarray(values[np.searchsorted(steps, np.maximum(times, 0), "right") - 1])


def rate_steps(stop: Stop, profile: Steps) -> tuple[Floats, Floats]:
    """The times, from 0, at which a stop's walk-up rate changes, and the rate from each on."""
    if not stop.rate_changes and not profile:
        return np.zeros(1), np.array([stop.rate])
    times = np.unique([0.0, *(time for time, _ in (*stop.rate_changes, *profile))])
    return times, value_at(stop.rate_changes, times, stop.rate) * value_at(profile, times)


def integral(steps: Floats, rates: Floats, times: Any) -> Floats:
    """Of rates that hold from `steps` on, from 0 to each time. The first also holds before 0."""
    step = np.maximum(np.searchsorted(steps, times, "right") - 1, 0)
    so_far = np.append(0, np.cumsum(np.diff(steps) * rates[:-1]))
    return np.asarray(so_far[step] + (times - steps[step]) * rates[step])


def mean_factor(profile: Steps, horizon: float) -> float:
    """A profile's mean from 0 to `horizon`."""
    steps = np.unique([0.0, *(time for time, _ in profile)])
    return float(integral(steps, value_at(profile, steps), horizon) / horizon)
