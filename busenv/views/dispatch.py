"""The dispatch view: the general one, and what a dispatcher's orders need besides."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.engine.disruption.tables import minute_of
from busenv.engine.jit import entry_for, part
from busenv.engine.kernel import world_of
from busenv.engine.layout import Arrays, Log, Parameters, Record, Records, record_type
from busenv.engine.simulation import Simulation
from busenv.engine.surroundings import AROUND, survey
from busenv.features import GENERAL_BOUND, N_DISPATCH, N_GENERAL
from busenv.features import DispatchFeature as D
from busenv.scenario import Scenario
from busenv.task import Task
from busenv.views.general import GeneralViews

UNIT = record_type(per_headway="f8", per_crowd="f8", per_place="f8", per_late="f8", aiming="f8")


@part
def _scale(around: Record, unit: Record, out: Records) -> None:
    out[D.CAN_SET_DOWN.value] = around.can_set_down
    out[D.CAN_TURN.value] = around.can_turn
    out[D.TURNING.value] = around.turning
    out[D.PROGRESS.value] = around.progress
    out[D.LATE.value] = around.late * unit.per_late
    out[D.AIMING.value] = unit.aiming
    out[D.SECOND_AHEAD.value] = around.second_ahead * unit.per_headway
    out[D.FIRST_BEHIND.value] = around.first_behind * unit.per_headway
    out[D.SECOND_BEHIND.value] = around.second_behind * unit.per_headway
    out[D.FIRST_LOAD.value] = around.first_load * unit.per_crowd
    out[D.SECOND_LOAD.value] = around.second_load * unit.per_crowd
    out[D.FIRST_FULL.value] = around.first_load * unit.per_place
    out[D.NEXT_TRIP_LATE.value] = around.next_trip_late * unit.per_headway
    out[D.TO_TURN.value] = around.to_turn * unit.per_headway
    out[D.PUT_OFF.value] = around.put_off * unit.per_crowd
    out[D.TURN_SAVES.value] = around.turn_saves * unit.per_headway
    out[D.JOIN_LATE.value] = around.join_late * unit.per_headway
    out[D.OTHER_AHEAD.value] = around.other_ahead * unit.per_headway
    out[D.OTHER_BEHIND.value] = around.other_behind * unit.per_headway
    out[D.TURN_CUTS.value] = around.turn_cuts * unit.per_headway
    for feature in range(N_GENERAL, N_DISPATCH):
        out[feature] = max(min(out[feature], GENERAL_BOUND), -GENERAL_BOUND)


@entry_for("the dispatch view")
def extend(
    parameters: Parameters, state: Arrays, log: Log, units: Records, around: Records, out: Records
) -> None:
    for number in range(len(out)):
        survey(world_of(parameters, state, log, number), around[0])
        _scale(around[0], units[around[0].place], out[number])


@entry_for("the dispatcher's view")
def _survey_all(parameters: Parameters, state: Arrays, log: Log, out: Records) -> None:
    for number in range(len(out)):
        survey(world_of(parameters, state, log, number), out[number])


def surroundings_in(simulation: Simulation) -> Records:
    """The view's own features in the scenario's units: an `AROUND` for each environment."""
    arguments = *simulation.arrays[:3], np.zeros(simulation.size, AROUND)
    simulation.compiled(_survey_all, *arguments)(*arguments)
    return arguments[-1]


def aiming_shares(scenario: Scenario) -> Records:
    """For each call, the share of its passengers who come for that very bus. Empty if none do."""
    return np.array(scenario.aiming.aiming if scenario.timed_arrivals else (), float)


class DispatchViews(GeneralViews):
    """Call it on the present standard observations of a simulation, and that simulation."""

    def __init__(self, task: Task) -> None:
        super().__init__(task, N_DISPATCH)
        scenario, places = task.scenario, self.tables.places
        self.units = np.zeros(len(places), UNIT)
        self.units["per_headway"] = 1 / places["headway"]
        self.units["per_crowd"] = places["per_crowd"]
        self.units["per_place"] = 1 / places["places"]
        self.units["per_late"] = 0.1 / minute_of(scenario)
        self.units["aiming"] = scenario.aiming.aiming if scenario.timed_arrivals else 0.0

    def __call__(self, observations: NDArray[Any], simulation: Any = None) -> NDArray[np.float32]:
        views = super().__call__(observations)
        arguments = *simulation.arrays[:3], self.units, np.empty(1, AROUND), views
        simulation.compiled(extend, *arguments)(*arguments)
        return views
