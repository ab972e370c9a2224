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
_LEAST_NOISE = 0.002  # of an episode's cost: a smaller difference between copies is not blown up
_MEMORY = 0.2  # the weight of a route's last episode in its usual noise
_SHORTEST, _LONGEST = 3, 6  # in headways, a lap as it counts here


def span_of(task: Task) -> float:
    """How long a choice is felt: a lap, or the time between a loop's trains if that is longer."""
    scenario, headway = task.scenario, task.demand.headway
    trains = [stop.trains.period or 0 for stop in scenario.stops if stop.trains]
    lap = scenario.lap_time if scenario.timetabled else max([scenario.lap_time, *trains])
    return float(np.clip(lap, _SHORTEST * headway, _LONGEST * headway))


def cell_costs(times: Array, costs: Array, warmup: float) -> Array:
    """Each copy's cost in each cell. The warm-up costs nothing, as in scoring and tuning.

    Args:
        times: As [copy, cell], a time in that cell as a share of the episode, or else NaN.
        costs: Likewise the cost up to that time.
        warmup: Its share of the episode.
    """
    edges, curves = np.maximum(np.linspace(0, 1, CELLS + 1), warmup), []
    for time, cost in zip(times, costs, strict=True):
        known = ~np.isnan(time)
        curves.append(np.interp(edges, np.append(0, time[known]), np.append(0, cost[known])))
    return np.diff(curves)


def gains(steps: Array, reach: float) -> Array:
    """How much less each copy cost than the others from each cell on, over the mean cost.

    Args:
        steps: The `cell_costs`.
        reach: The share of the episode over which later costs fade. They fade slowly at first,
            because a hold costs at once and pays later.
    """
    later = (np.arange(CELLS)[:, None] - np.arange(CELLS)) / CELLS / reach
    saved = (steps.mean(axis=0) - steps) @ (np.exp(-(later**2)) * (later >= 0))
    return np.asarray(saved / (steps.sum() / len(steps) or 1.0))


class Noise:
    """How much the copies of an episode usually differ, on each route.

    Dividing an episode's gains by their own spread would play down rare disasters, such as leaving
    a passenger for an hour. So they are divided by that of the route's earlier episodes.
    """

    def __init__(self) -> None:
        self._variances: dict[object, float] = {}

    def scaled(self, route: object, table: Array) -> Array:
        own = float(table.var())
        usual = self._variances.get(route, own)
        self._variances[route] = usual + _MEMORY * (own - usual)
        return np.asarray(table / max(usual**0.5, _LEAST_NOISE))
