"""Which choices did well, judged by copies of an episode that chose otherwise.

One bus's view says little of the whole line's cost, so a critic would be of little use. Instead a
group of envs plays one episode, with the same passengers, traffic and incidents. A choice is
credited with how much less its env then cost than the others, over the same stretch of time.
"""

from __future__ import annotations

import numpy as np

from busenv.agents.weights import Array
from busenv.task import Task

CELLS = 96  # the stretches of time into which an episode is cut
_LEAST_NOISE = 0.001  # of an episode's cost: a smaller difference between copies is not blown up
_SHORTEST, _LONGEST = 3, 6  # in headways, a lap as it counts here


def span_of(task: Task) -> float:
    """How long a choice is felt: a lap, or the time between a loop's trains if that is longer."""
    scenario, headway = task.scenario, task.demand.headway
    trains = [stop.trains.period or 0 for stop in scenario.stops if stop.trains]
    lap = scenario.lap_time if scenario.timetabled else max([scenario.lap_time, *trains])
    return float(np.clip(lap, _SHORTEST * headway, _LONGEST * headway))


def gains(times: Array, costs: Array, reach: float) -> Array:
    """How much less each copy cost than the others from each cell on, in standard deviations.

    Args:
        times: As [copy, cell], a time in that cell as a share of the episode, or else NaN.
        costs: Likewise the cost up to that time.
        reach: The share of the episode over which later costs fade. They fade slowly at first,
            because a hold costs at once and pays later.
    """
    edges, curves = np.linspace(0, 1, CELLS + 1), []
    for time, cost in zip(times, costs, strict=True):
        known = ~np.isnan(time)
        curves.append(np.interp(edges, np.append(0, time[known]), np.append(0, cost[known])))
    steps = np.diff(curves)
    later = (edges[:-1, None] - edges[:-1]) / reach
    saved = (steps.mean(axis=0) - steps) @ (np.exp(-(later**2)) * (later >= 0))
    return np.asarray(saved / max(saved.std(), _LEAST_NOISE * steps.sum() / len(steps), 1e-12))
