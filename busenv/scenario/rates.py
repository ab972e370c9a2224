"""Quantities that change in steps over the day."""

from __future__ import annotations

from functools import lru_cache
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


@lru_cache(64)
def _profile_steps(profile: Steps, changes: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Most stops share these, so they cannot be changed."""
    times = np.unique([0.0, *changes, *(time for time, _ in profile)])
    times.flags.writeable = False
    return times, value_at(profile, times)


def rate_steps(stop: Stop, profile: Steps) -> tuple[Floats, Floats]:
    """The times, from 0, at which a stop's walk-up rate changes, and the rate from each on."""
    changes = stop.rate_changes
    times, factors = _profile_steps(profile, tuple([time for time, _ in changes]))
    return times, (value_at(changes, times, stop.rate) if changes else stop.rate) * factors


def integral(steps: Floats, rates: Floats, times: Any) -> Floats:
    """Of rates that hold from `steps` on, from 0 to each time. The first also holds before 0."""
    step, so_far = steps[1:].searchsorted(times, "right"), np.zeros(len(steps))
    ((steps[1:] - steps[:-1]) * rates[:-1]).cumsum(out=so_far[1:])
    return np.asarray(so_far[step] + (times - steps[step]) * rates[step])


def mean_factor(profile: Steps, horizon: float) -> float:
    """A profile's mean from 0 to `horizon`."""
    steps = np.unique([0.0, *(time for time, _ in profile)])
    return float(integral(steps, value_at(profile, steps), horizon) / horizon)
