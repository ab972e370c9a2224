"""How far behind its timetable a dispatching agent aims to run, and how it learns that.

Where passengers come at random, they do not mind if every bus is equally late. A bus that aims to
be late has time in hand, which it can give up to keep its gap. But this pays only if all buses do
it, so trying one hold at a time finds it very slowly. So it is tried for a whole episode at once.
"""

from __future__ import annotations

import numpy as np

from busenv.agents.weights import Array
from busenv.engine.disruption.tables import minute_of
from busenv.task import Task

N_TRAITS = 8
UNIT = 5  # minutes
TRIED = 0.2  # units, which some copies of an episode add to the margin and the others take off
_LEAST, _MOST = -0.5, 2.0  # units
_STEEPEST = 0.03  # of the cost; a larger difference between the copies is mostly luck
_RATE = 1000  # times the network's learning rate


def traits_of(task: Task) -> Array:
    """What a timetable's margin depends on, each from 0 to 1. A loop has none."""
    scenario, weights = task.scenario, task.weights
    if not scenario.timetabled:
        return np.zeros(N_TRAITS)
    service, unit = scenario.service, UNIT * minute_of(scenario)
    calls, lines = service.calls, np.zeros(len(scenario.stops), int)
    np.add.at(lines, np.unique(calls[["stop", "line"]])["stop"], 1)
    berths = np.array([stop.berths or np.inf for stop in scenario.stops])
    shares = np.bincount(calls["stop"], calls["boarding"], len(lines))
    shares = shares / (shares.sum() or 1)
    traits = (
        1,
        shares @ (lines > 1),
        shares @ (1 / berths),
        np.clip(service.spare / (4 * unit), 0, 1).mean(),
        scenario.dispatch_delay_sd / unit,
        scenario.disruption / 2,
        weights.ride == 0,
        scenario.timed_arrivals,
    )
    return np.array(traits, float).clip(max=1)


def margin_of(traits: Array, margins: Array) -> float:
    """In `UNIT`s, given the weight of each trait. An agent may have no such weights."""
    return float(np.clip(traits @ margins, _LEAST, _MOST)) if len(margins) else 0.0


def tries(copies: int) -> Array:
    """Whether each copy of an episode tries a larger margin, 1, or a smaller one, -1."""
    return np.resize([1.0, -1.0], copies)


def improved(margins: Array, traits: Array, costs: Array, learning_rate: float) -> Array:
    """The weights, moved towards the margin of the copies that cost less."""
    larger = tries(len(costs)) > 0
    slope = (costs[larger].mean() - costs[~larger].mean()) / 2 / (costs.mean() or 1)
    step = -_RATE * learning_rate * np.clip(slope, -_STEEPEST, _STEEPEST)
    now = traits @ margins
    step = np.clip(step, min(_LEAST - now, 0), max(_MOST - now, 0))
    return np.asarray(margins + step * traits / (traits @ traits or 1))
