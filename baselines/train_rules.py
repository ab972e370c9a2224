"""The rules that look at the next train as well as at the last bus."""

from __future__ import annotations

from typing import Any

import numpy as np

from busenv.policies.parameters import Parameters
from busenv.scenario import Scenario
from busenv.scenario.summary import duration

from .compiled.departures import Formula
from .compiled_rule import CompiledRule
from .headway_rules import SPACING, HeadwayRule, LoadAware, MinHeadway
from .rule import holding_station
from .tunable import Tunable

LOADED = 0.1  # of a bus load


def buses_to_meet(scenario: Scenario, station: int) -> int:
    """How many buses should wait for a train, by a rough count of the waiting in one period.

    Each more boards the train faster, and takes a separate departure from everybody else.
    """
    trains, demand, fleet = scenario.stops[station].trains, scenario.demand, scenario.n_buses
    assert trains is not None
    period = trains.period or scenario.horizon / len(trains.times)
    others = demand.rates.sum() - demand.rates[station]
    room = min(scenario.stops[station].boarding_limit or np.inf, scenario.capacity or np.inf)

    def waiting(meeting: int) -> float:
        departures = period / demand.headway - max(meeting - 0.5, 0)
        if departures <= 0:
            return np.inf
        headway, boarders = period / departures, max(meeting, 1)
        boarding = trains.size**2 / (2 * boarders * scenario.boarding_rate)
        left = max(trains.size - boarders * room, 0) + trains.size / 2 * (meeting == 0)
        return float(boarding + left * headway + others * period * headway / 2)

    return min(range(fleet + 1), key=waiting)


class MeetTheTrain(CompiledRule, Tunable):
    """Wait at the station for a train that is near, and keep the buses apart between trains.

    At the main station, and nowhere else:

    1. A bus that has taken on a train's riders leaves at once.
    2. If a train is due within `window` laps, the bus waits for it.
    3. Otherwise it leaves `gap` laps after the last bus, or sooner if that gets it back in time
       for the train.

    A lap is one without train riders. `window` -1 and `gap` -1 are set from the scenario.
    """

    name, formula = "meet-the-train", Formula.MEET_THE_TRAIN
    defaults = {"window": -1, "gap": -1}
    search = {"window": (0.0, 1.6), "gap": (0.0, 0.9)}

    def __init__(self, env: Any, **parameters: float) -> None:
        super().__init__(env, **parameters)
        self.points["holds"][self.holding_station()] = True
        lap = self.scenario.demand.walk_up_headway * self.scenario.n_buses
        self.set(lap=lap, crowd=LOADED * self.task.units.load)

    @classmethod
    def complete(cls, scenario: Scenario, parameters: Parameters) -> Parameters:
        values, fleet = cls.defaults | parameters, scenario.n_buses
        if -1 in values.values():
            share = buses_to_meet(scenario, holding_station(scenario)) / fleet
            usual = {
                # A wide window ends up gathering every bus, so a part needs a narrow one.
                "window": 1.0 if share == 1 else 0.3 * share,
                "gap": (1.2 if 0 < share < 1 else 1.0) / fleet,
            }
            values = {name: usual[name] if value == -1 else value for name, value in values.items()}
        return super().complete(scenario, values)

    @classmethod
    def does(cls, scenario: Scenario, parameters: Parameters) -> str:
        lap = scenario.demand.walk_up_headway * scenario.n_buses
        window, gap = (duration(scenario, round(parameters[k] * lap, 1)) for k in ("window", "gap"))
        return (
            f"at {scenario.stops[holding_station(scenario)].name}, a bus waits for a train that is "
            f"due within {window}, and otherwise leaves up to {gap} after the last bus"
        )


class TrainAware(HeadwayRule):
    """`load-aware` that also looks at the bus behind and at the next train, at any station.

    1. It starts from `load-aware`'s least headway after the last bus.
    2. It adds `behind_weight` times the amount by which the last bus and the next are more than
       two planned headways apart. A train that the next bus must board here counts as a delay.
    3. At a station it waits for a train that is due within `window` times that headway after it
       would otherwise leave, unless the longest hold would end first.
    """

    name, formula = "train-aware", Formula.TRAIN_AWARE
    defaults = {
        "fraction": 1.2,
        "load_weight": 1.0,
        "behind_weight": 0.3,
        "window": 0.1,
        **SPACING,
    }
    search = {**LoadAware.search, "behind_weight": (0.0, 1.0), "window": (0.0, 2.5)}
    includes = {
        LoadAware: ({"behind_weight": 0.0, "window": 0.0}, {}),
        MinHeadway: ({"behind_weight": 0.0, "window": 0.0, "load_weight": 0.0}, {}),
    }

    def __init__(self, env: Any, **parameters: Any) -> None:
        super().__init__(env, **parameters)
        scenario = self.scenario
        self.set(max_hold=scenario.max_hold or np.inf)
        for index, stop in enumerate(scenario.stops):
            if stop.trains:
                riders = min(
                    stop.trains.size, scenario.capacity or np.inf, stop.boarding_limit or np.inf
                )
                self.points[index]["station"] = True
                self.points[index]["train_dwell"] = riders / scenario.boarding_rate
