"""Where the passengers and the buses are, in some environments at their present times."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from busenv.engine.layout import Arrays, Records
from busenv.engine.status import is_away
from busenv.scenario import Scenario


class Scene:
    """Arrays as [env, stop] or [env, bus]. Each is read from the state when it is asked for."""

    def __init__(self, state: Arrays, scenario: Scenario, which: slice) -> None:
        self._now, self._scenario = state.envs["time"][which, None], scenario
        self._stops, self._buses = state.stops[which], state.buses[which]

    @cached_property
    def _stale(self) -> Records:
        return np.asarray(self._now - self._stops["updated"])

    @cached_property
    def _taken(self) -> Records:
        return np.asarray(self._buses["intake"] * np.take_along_axis(self._stale, self.stop, 1))

    @property
    def queues(self) -> Records:
        growth = self._stops["inflow"] - self._stops["boarding"]
        return np.asarray(np.maximum(self._stops["queue"] + growth * self._stale, 0))

    @property
    def inflows(self) -> Records:
        return self._stops["inflow"].copy()

    @property
    def trains_in(self) -> Records:
        """The time until the next train really comes."""
        return np.asarray(self._stops["next_train"] - self._now)

    @property
    def status(self) -> Records:
        return self._buses["status"].copy()

    @cached_property
    def stop(self) -> Records:
        """Where the bus stands, or drives to."""
        return self._buses["stop"].astype(np.intp)

    @cached_property
    def arrives_in(self) -> Records:
        return np.asarray(np.maximum(self._buses["arrives_at"] - self._now, 0))

    @property
    def positions(self) -> Records:
        """The driving time from the first stop of its lap or trip; NaN while it is away."""
        buses, scenario = self._buses, self._scenario
        if scenario.timetabled:
            reached = scenario.service.calls["distance"][buses["call"]]
        else:
            reached = np.array(scenario.positions)[self.stop]
        way_left = self.arrives_in * buses["speed"] + buses["stuck"]
        return np.where(is_away(buses["status"]), np.nan, reached - way_left)

    @property
    def loads(self) -> Records:
        return np.asarray(self._buses["load"] + self._taken)

    @property
    def rooms(self) -> Records:
        """How many more it can board in this visit."""
        return np.asarray(self._buses["room"] - self._taken)
