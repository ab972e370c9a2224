"""The paper's three policies, and B with laps between trains."""

from __future__ import annotations

from typing import Any

import numpy as np

from .compiled.departures import Formula
from .compiled_rule import CompiledRule


class Bunched(CompiledRule):
    """The paper's A: never hold. With trips, buses start on time and may then run early.

    Where the scenario's start is random, evaluation starts the fleet together.
    """

    formula = Formula.NEVER_HOLD
    together = True


class Synchronised(CompiledRule):
    """The paper's B: wait at the main station for the train, after fetching any leftovers.

    Buses that wait for the same train leave with it, so the fleet gathers from any start.
    """

    formula = Formula.SYNCHRONISED

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.station = self.holding_station()
        self.points["holds"][self.station] = True
        self.set(periodic_trains=not self.scenario.stops[self.station].train_times)


class SynchronisedLaps(Synchronised):
    """B, but the platoon drives another lap whenever it can be back for the train."""

    formula = Formula.SYNCHRONISED_LAPS

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        scenario = self.scenario
        rates = scenario.demand.rates.copy()
        rates[self.station] = 0
        reach = (
            np.array(scenario.positions) - scenario.positions[self.station]
        ) % scenario.loop_time
        handling = 1 / scenario.boarding_rate + 1 / (scenario.alighting_rate or np.inf)
        empty_lap = scenario.loop_time / min(scenario.bus_speeds or [1]) + sum(
            max(stop.layover, scenario.door_time)
            for index, stop in enumerate(scenario.stops)
            if index != self.station
        )
        self.set(
            lap=empty_lap,
            come_meanwhile=rates @ reach * empty_lap / scenario.loop_time,
            clearing_rate=max(scenario.n_buses / handling - rates.sum(), 1e-12),
        )


class Staggered(CompiledRule):
    """The paper's C: leave the main station no sooner than T/(N - sum of k) after the last bus.

    That gap is the headway that the route would have if no train came. Without a station that
    allows holding, the rule works at the first control stop.
    """

    formula = Formula.MIN_HEADWAY

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self.scenario.require_loop("this rule", "choose min-headway")
        controls, station = self.scenario.control_stops, self.scenario.main_station
        self.points["holds"][[station] if station in controls else list(controls[:1])] = True
        demand = self.scenario.demand
        self.set(stretch=1, fraction=demand.walk_up_headway / demand.headway)
