"""`reset`'s seed and options, and drawing scenarios from ranges."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

from busenv.errors import BusEnvError, number, unknown
from busenv.scenario.fields import each
from busenv.scenario.rates import Floats
from busenv.scenario.vary import WHOLE
from busenv.task import Task

Ranges = Mapping[str, tuple[float, float]]
OPTIONS = ("positions", "first_spike")


def _times(name: str, value: object, shapes: list[tuple[int, ...]], wanted: str) -> Floats:
    try:
        times = np.asarray(value, float)
    except (TypeError, ValueError):
        raise BusEnvError(f"{name} must be {wanted}, not {value!r}") from None
    if times.shape not in shapes:
        raise BusEnvError(f"{name} must be {wanted}, not {value!r}")
    if not (np.isfinite(times) & (times >= 0)).all():
        raise BusEnvError(f"{name} must be finite and zero or more, not {value!r}")
    return times


def implied_seed(env: gymnasium.Env[Any, Any] | VectorEnv[Any, Any, Any], started: bool) -> Any:
    """The seed for a reset that was given none. None goes on to the last seed's next episode."""
    if env.np_random_seed == -1:  # the user has assigned a generator to `np_random`
        return int(env.np_random.integers(2**63))
    return None if started else env.np_random_seed


def as_dict(options: object) -> dict[str, Any]:
    """A copy of `reset`'s options."""
    if not isinstance(options, Mapping | None):
        raise BusEnvError(f"options must be a dict with keys among {OPTIONS}, not {options!r}")
    return dict(options or {})


def start_from(options: Mapping[str, Any] | None, task: Task, count: int) -> dict[str, Floats]:
    """The start that `options` asks for, the same for `count` environments or one for each."""
    scenario, start = task.scenario, {}
    for name, value in as_dict(options).items():
        if name not in OPTIONS:
            warnings.warn(f"{unknown('reset option', name, OPTIONS)} It is ignored.", stacklevel=4)
        elif value is None:
            continue
        elif name == "positions":
            scenario.require_loop("the option positions", "its trips start at their planned places")
            fleet = scenario.n_buses
            wanted = f"{fleet} driving times from the first stop, one for each bus"
            start[name] = _times(name, value, [(fleet,), (count, fleet)], wanted)
            if start[name].max(initial=0) > scenario.loop_time:
                raise BusEnvError(
                    f"positions must be from 0 to the loop time, {scenario.loop_time:g}, "
                    f"not {value!r}"
                )
        else:
            if not any(stop.trains and stop.trains.period for stop in scenario.stops):
                raise BusEnvError(f"first_spike needs periodic trains; '{scenario.name}' has none")
            start[name] = _times(name, value, [(), (count,)], "a time")
    return start


def starts_from(options: Sequence[Mapping[str, Any]], task: Task) -> dict[str, Floats]:
    """The start for environments that each have their own options. NaN stands for no choice."""
    start: dict[str, Floats] = {}
    shapes = {"positions": (len(options), task.scenario.n_buses), "first_spike": (len(options), 1)}
    for index, own in enumerate(options):
        for name, value in start_from(own, task, 1).items():
            start.setdefault(name, np.full(shapes[name], np.nan))[index] = value
    return start


def checked_ranges(ranges: Ranges | None, task: Task) -> dict[str, tuple[float, float]]:
    """`scenario_ranges` as (low, high) pairs whose two ends both give a valid task."""
    if ranges is not None and not isinstance(ranges, Mapping):
        raise BusEnvError(f"scenario_ranges must map names to (low, high), not {ranges!r}")
    checked = {name: each(number, 2)(name, ends) for name, ends in (ranges or {}).items()}
    for name, ends in checked.items():
        if len(ends) != 2 or ends[0] > ends[1]:
            raise BusEnvError(f"the range of {name} must be (low, high), not {ends}")
        for end in ends:
            task.on(task.scenario.vary(**{name: end}))
    return checked


def draw_task(task: Task, ranges: Ranges, seed: int, episode: int) -> Task:
    """A task with each parameter drawn uniformly from its range."""
    generator = np.random.default_rng([seed, episode])
    values: dict[str, Any] = {
        name: int(generator.integers(int(low), int(high) + 1))
        if name in WHOLE
        else generator.uniform(low, high)
        for name, (low, high) in ranges.items()
    }
    return task.on(task.scenario.vary(**values))
