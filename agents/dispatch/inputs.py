"""What a dispatching agent's network reads: the dispatch view, and what it knows of the day."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np

from busenv.agents.weights import NO_MARGINS, Array
from busenv.engine.disruption.tables import minute_of
from busenv.engine.layout import record_type
from busenv.features import GENERAL_BOUND, N_DISPATCH, N_GENERAL
from busenv.features import DispatchFeature as D
from busenv.features import GeneralFeature as G
from busenv.scenario import Scenario
from busenv.scenario.aiming import MARGIN
from busenv.task import Task
from busenv.views.general import DRIFT

from .margins import UNIT, margin_of, traits_of


class Extra(IntEnum):
    """The columns that follow the view's."""

    SURVEYED = N_DISPATCH  # 0 where the env shows only the general view, and the rest is blank
    HOLD_WEIGHT = N_DISPATCH + 1  # a held rider's cost, against a waiting passenger's
    RIDE_WEIGHT = N_DISPATCH + 2  # likewise a moving rider's
    DISRUPTION = N_DISPATCH + 3
    HEADWAY = N_DISPATCH + 4  # in half hours
    NEARLY_DUE = N_DISPATCH + 5  # its lateness in two minutes, up to 1 either way
    TOO_EARLY = N_DISPATCH + 6  # while it is early: 1 if aiming passengers outweigh its riders
    SLACK_IN_LAPS = N_DISPATCH + 7  # on a loop, its TRAIN_SLACK
    TRAIN_IS_NEAR = N_DISPATCH + 8  # at a station: 1 when a train is due, and 0 half a headway off
    HEADWAY_SIN = N_DISPATCH + 9  # on a loop, where its TRAIN_SLACK falls within a quiet headway
    HEADWAY_COS = N_DISPATCH + 10
    LAP_SIN = N_DISPATCH + 11  # likewise within a quiet lap
    LAP_COS = N_DISPATCH + 12


N_INPUTS = N_DISPATCH + len(Extra)
GO, STAY, SET_DOWN, TURN = range(4)  # the network's outputs
N_OUTPUTS = 4
LEVELS = 1000  # the holds that it trains and is scored with, which are then as good as exact
DAY = record_type(  # what is fixed in a task
    hold_weight="f4",
    ride_weight="f4",
    disruption="f4",
    interval="f4",  # which the view's STEP gives in headways
    ten_minutes="f4",
    unit="f4",  # of its holds: a headway, or the scenario's longest hold if that is less
    level="f4",  # the task's longest hold, over `LEVELS`
    aiming="f4",  # the share of all passengers who come for one bus
    timetabled="f4",
    beat="f4",  # on a loop, the headway over the quiet one, which has no train riders to board
    margin="f4",  # how late it aims to be, in `margins.UNIT`s, if passengers come at random
)
_HEAVIEST = 2.0  # no weight counts for more, so that a cost without waiting stays in range
_TEN_MINUTES, _ON_TIME = 600, 0.05 / 600  # seconds; and a moment, in ten minutes
_PUNCTUAL = 50.0  # what TOO_EARLY adds to the logit of staying
_LOADS = [G.LOAD, G.USUAL_LOAD, G.NEXT_LOAD, G.LEAST_LOAD]
_RISING = [*np.flatnonzero(DRIFT > 0), D.SECOND_AHEAD, D.NEXT_TRIP_LATE]
_FALLING = [*np.flatnonzero(DRIFT < 0), D.FIRST_BEHIND, D.SECOND_BEHIND]
_DRIFT = np.zeros((N_DISPATCH, 1), np.float32)
_DRIFT[_RISING], _DRIFT[_FALLING] = 1, -1


def _beat(scenario: Scenario) -> float:
    demand, fleet = scenario.demand, scenario.n_buses * scenario.boarding_rate
    return float((fleet - demand.walk_ups.sum()) / max(fleet - demand.rates.sum(), 0.1 * fleet))


def day_of(task: Task, margins: Array = NO_MARGINS) -> Array:
    """A single `DAY` record, for an agent with these `Weights.margins`."""
    scenario, weights, aiming = task.scenario, task.weights, 0.0
    if scenario.timed_arrivals:
        boarding = scenario.service.calls["boarding"]
        aiming = scenario.aiming.aiming @ boarding / (boarding.sum() or 1)
    wait = max(weights.wait, (weights.held + weights.ride) / _HEAVIEST) or 1.0
    values = (
        (weights.held + weights.ride) / wait,
        weights.ride / wait,
        min(scenario.disruption or bool(scenario.incidents), 3),
        task.decision_interval,
        10 * minute_of(scenario),
        min(scenario.max_hold or np.inf, scenario.demand.headway),
        task.max_hold / LEVELS,
        aiming,
        scenario.timetabled,
        0.0 if scenario.timetabled else _beat(scenario),
        margin_of(traits_of(task), margins),
    )
    return np.array([values], DAY)


def headways(views: Array, days: Array) -> Array:
    """The unit of each view's times."""
    return np.asarray(days["interval"] / np.maximum(views[:, G.STEP], 1e-6))


def inputs(views: Array, days: Array, later: Array | float, surveyed: Array | bool) -> Array:
    """As [row, input], for buses that have waited a time `later`. One of `days` may do for all.

    Where `surveyed` is false, only the general part of a view is read.
    """
    columns, headway = np.zeros((N_INPUTS, len(views)), np.float32), headways(views, days)
    columns[: views.shape[1]] = views.T
    seen, general = columns[:N_DISPATCH], columns[:N_GENERAL]
    seen += _DRIFT * (later / headway).astype(np.float32)
    late = general[G.LATENESS] * headway / days["ten_minutes"] * days["timetabled"]
    margin = days["margin"] * (1 - days["aiming"]) ** 2 * (UNIT / 10)  # like `late`, in ten minutes
    general[G.LATENESS] -= margin * days["ten_minutes"] / headway
    seen[N_GENERAL:] *= surveyed
    seen[D.AIMING] += days["aiming"] * np.logical_not(surveyed)
    seen[D.LATE] = late - margin
    seen[[G.SAY, G.STEP, G.READY, G.READY_IN]] = np.array([[1], [0], [1], [0]])
    seen[_LOADS] *= days["hold_weight"]
    columns[Extra.SURVEYED], columns[Extra.DISRUPTION] = surveyed, days["disruption"]
    columns[Extra.HOLD_WEIGHT] = days["hold_weight"]
    columns[Extra.RIDE_WEIGHT] = days["ride_weight"]
    columns[Extra.HEADWAY] = headway / days["ten_minutes"] / 3
    columns[Extra.NEARLY_DUE] = np.clip(5 * (late - margin), -1, 1)
    missing = seen[D.AIMING] * general[G.DEMAND_TO_CONTROL] * 3 * columns[Extra.HEADWAY]
    missing *= _TEN_MINUTES / MARGIN  # what leaving sooner costs those who would miss it
    stake = missing / (missing + np.abs(general[G.LOAD]) + 1e-6)
    columns[Extra.TOO_EARLY] = stake * np.clip(1 - late / _ON_TIME, 0, 1)
    columns[Extra.SLACK_IN_LAPS] = general[G.TRAIN_SLACK] * general[G.CYCLE_SHARE]
    columns[Extra.SLACK_IN_LAPS] *= general[G.TRAIN_SIZE] > 0
    near = np.clip(1 - 2 * general[G.TRAIN_SLACK], 0, 1)
    columns[Extra.TRAIN_IS_NEAR] = near * general[G.AT_STATION]
    in_sight = (columns[Extra.SLACK_IN_LAPS] > 0) & (general[G.TRAIN_SLACK] < GENERAL_BOUND)
    angle = 2 * np.pi * general[G.TRAIN_SLACK] * days["beat"]
    angles = np.array([angle, angle * general[G.CYCLE_SHARE]])
    columns[[Extra.HEADWAY_SIN, Extra.LAP_SIN]] = np.sin(angles) * in_sight
    columns[[Extra.HEADWAY_COS, Extra.LAP_COS]] = np.cos(angles) * in_sight
    return np.clip(columns, -GENERAL_BOUND, GENERAL_BOUND, out=columns).T


def until_due(views: Array, days: Array, holds: Array) -> Array:
    """The holds, cut short where passengers aim for a bus that becomes due meanwhile."""
    early = _ON_TIME * days["ten_minutes"] - views[:, G.LATENESS] * headways(views, days)
    cut = (days["aiming"] > 0) & (early > _ON_TIME * days["ten_minutes"] / 2)
    return np.where(cut, np.minimum(holds, early), holds)


def adjusted(logits: Any, rows: Any, caution: float = 1) -> Any:
    """The network's outputs, as an array or a tensor, made into the agent's logits.

    Closed orders are ruled out. And the network learns a correction to one rule: do not leave
    before the time that passengers come for. `caution` is a factor on that rule.
    """
    logits[:, STAY] += caution * _PUNCTUAL * rows[:, Extra.TOO_EARLY]
    logits[:, SET_DOWN:] -= 1e4 * (rows[:, D.CAN_SET_DOWN : D.CAN_TURN + 1] < 0.5)
    return logits
