"""The base of every scripted rule: say when a bus should leave, and it works in every env."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from busenv.errors import BusEnvError, number
from busenv.features import BOUND, Feature
from busenv.policies.base import BuiltInPolicy, PolicySetup
from busenv.scenario import Scenario
from busenv.task import Task

Array = NDArray[Any]
UNTIL_THE_TRAIN = np.inf
_BLUR = 1e-5  # in loop times: float32 observations cannot tell a shorter wait from none


class BusView:
    """Observed features in the scenario's units. Times are from now; the past is negative."""

    def __init__(self, task: Task, observations: Array) -> None:
        self._views = task.views(observations).astype(float)
        self._scenario, self._units = task.scenario, task.units
        self.stop: Array = self._count(Feature.STOP, len(task.scenario.stops))
        self.drive: Array = self[Feature.DRIVE] * task.scenario.loop_time

    def __getitem__(self, feature: Feature) -> Array:
        return self._views[..., feature]

    def _count(self, feature: Feature, whole: int) -> Array:
        return np.asarray(np.rint(self[feature] * whole).astype(int))

    def _headways(self, feature: Feature) -> Array:
        return self[feature] * self._units.headway

    @property
    def now(self) -> Array:
        """The time since the episode began."""
        return self[Feature.CLOCK] * self._units.episode

    @property
    def timetable(self) -> Array:
        """The bus's planned arrival at its stop, since the episode began, with no slack."""
        return self[Feature.TIMETABLE] * self._units.episode

    @property
    def arrival(self) -> Array:
        return self.drive - self._headways(Feature.DWELL)

    @property
    def ready(self) -> Array:
        """When it was first ready or, until then, the earliest that it can be."""
        return self.drive - self._headways(Feature.HELD_FOR)

    @property
    def last_departure(self) -> Array:
        return -self._headways(Feature.SINCE_DEPARTURE)

    @property
    def headway_ahead(self) -> Array:
        """From the previous bus's arrival to its own, also while both are still on the link."""
        scenario = self._scenario
        follows = (self[Feature.STANDING] == 0) & (self[Feature.RANK] > self[Feature.COMPANY])
        gap = self[Feature.GAP_AHEAD] * scenario.loop_time / scenario.n_buses
        return np.where(follows, gap, self._headways(Feature.HEADWAY_AHEAD))

    @property
    def headway_behind(self) -> Array:
        """From `ready` until the next bus is expected here."""
        return self._headways(Feature.GAP_BEHIND)

    @property
    def rank(self) -> Array:
        return self._count(Feature.RANK, self._scenario.n_buses)

    @property
    def met_train(self) -> Array:
        return self[Feature.MET_TRAIN] > 0.5

    @property
    def train_in(self) -> Array:
        return self[Feature.TRAIN_IN] * self._scenario.loop_time

    @property
    def train_in_sight(self) -> Array:
        return self[Feature.TRAIN_IN] < BOUND

    @property
    def load(self) -> Array:
        return self[Feature.LOAD] * self._units.load

    @property
    def waiting(self) -> Array:
        """The passengers in all the route's queues."""
        return self[Feature.WAITING] * self._units.waiting

    def spaced(self, gap: float | Array) -> Array:
        """The departure that leaves `gap` after the last one, and after each bus ahead here."""
        return np.asarray(np.maximum(self.last_departure + gap, 0) + self.rank * gap)


class Rule(BuiltInPolicy):
    """A scripted rule. Subclasses implement `leave_in`, and list their parameters in `defaults`."""

    defaults: ClassVar[dict[str, float]] = {}
    together: ClassVar[bool] = False

    def __init__(self, env: Any, **parameters: float) -> None:
        super().__init__(env)
        self.scenario = self.task.scenario
        self.parameters = {
            name: number(name, value) for name, value in {**self.defaults, **parameters}.items()
        }
        # Where a bus is asked only once, it waits for most late trains, and just past the others.
        self._grace = 10 * _BLUR * self.scenario.loop_time + np.array(
            [
                s.trains.delay_mean + 2 * s.trains.delay_sd if s.trains else 0
                for s in self.scenario.stops
            ]
        )

    @classmethod
    def setup(cls, scenario: Scenario, **parameters: float) -> PolicySetup:
        """Rules are scored without a clock: they are asked at each event that concerns them."""
        controlled = any(stop.control for stop in scenario.stops)
        settings = {"env": "holding", "ask_again": True} if controlled else {}
        return PolicySetup(partial(cls, **parameters), settings, together=cls.together)

    def leave_in(self, bus: BusView) -> Array:
        """How long from now each bus should leave its stop, or UNTIL_THE_TRAIN."""
        raise NotImplementedError

    def act(self, observations: Array) -> Array:
        task, bus = self.task, BusView(self.task, observations)
        wait = self.leave_in(bus)
        if not task.event_driven:  # round to the nearer of leaving when ready and the step's end
            step = task.decision_interval
            return np.asarray(wait > (np.minimum(bus.drive, step) + step) / 2, np.int64)
        if not task.ask_again:
            until_train = np.maximum(bus.train_in + self._grace[bus.stop], 0)
            wait = np.where(wait == UNTIL_THE_TRAIN, until_train, wait)
        action = task.action_for(np.where(wait > _BLUR * self.scenario.loop_time, wait, 0)[:, 0])
        return action if task.hold_levels else action.astype(np.float32)

    def holding_station(self) -> int:
        """The main station, for a rule that has no meaning unless it can hold there."""
        station, name = self.scenario.main_station, self.scenario.name
        if station is None:
            raise BusEnvError(
                f"this rule waits for trains, and '{name}' has none; choose a headway rule"
            )
        if not self.scenario.stops[station].control:
            raise BusEnvError(
                f"this rule holds buses at '{self.scenario.stops[station].name}', which is not a "
                "control stop; set control = true there"
            )
        return station
