"""The base of every scripted rule: say when a bus should leave, and it works in every env."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from busenv.actions import Order
from busenv.engine.surroundings import AROUND
from busenv.errors import BusEnvError, number
from busenv.features import Feature
from busenv.policies.base import BuiltInPolicy, PolicySetup, at_events
from busenv.policies.parameters import Parameters
from busenv.policies.wrapping import batches_of
from busenv.scenario import Scenario
from busenv.task import Task
from busenv.views.dispatch import aiming_shares, surroundings_in
from busenv.views.standard import SEEN, read_views, scales_of

from .compiled.departures import UNTIL_THE_TRAIN
from .compiled.run import BLUR

Array = NDArray[Any]
__all__ = ["UNTIL_THE_TRAIN", "Array", "BusView", "Rule"]


class BusView:
    """Observed features in the scenario's units, each as [observation, bus].

    Times are from now, and the past is negative. `view[Feature.X]` is a feature as it was observed.
    With trips, the other buses are those that leave the stop the same way: of any line, or with
    `by_line` of its own.

    In the holding and dispatch envs it also has each `DispatchFeature` but `FIRST_FULL`, under its
    name in lower case, such as `can_turn`, `late` and `put_off`. Those are in the scenario's units
    too, and a bus that is not expected is infinitely far.
    """

    stop: Array  # where it stands, or drives to
    call: Array  # with trips, the index in `Service.calls` of its call there; else `stop`
    rank: Array  # how many buses there are ahead of it
    now: Array  # the time since the episode began
    timetable: Array  # its planned arrival at its stop, since the episode began, with no slack
    drive: Array
    arrival: Array
    ready: Array  # when it was first ready or, until then, the earliest that it can be
    last_departure: Array
    headway_ahead: Array  # from the previous bus's arrival to its own
    headway_behind: Array  # from `ready` until the next bus is expected here
    planned_headway: Array  # from the last departure to its own; 0 for a timetable's first trip
    planned_behind: Array  # from its own to the next
    planned_dwell: Array
    standing: Array
    met_train: Array
    train_in: Array
    train_in_sight: Array
    load: Array
    waiting: Array  # the passengers in all the route's queues

    def __init__(
        self,
        task: Task,
        observations: Array,
        by_line: bool = False,
        survey: Callable[[], Array] | None = None,
    ) -> None:
        self._task, self._observations, self._survey = task, observations, survey
        self._views = np.ascontiguousarray(task.views(observations), float)
        self.records = np.empty(self._views.shape[:-1], SEEN)
        views = self._views.reshape(-1, self._views.shape[-1])
        read_views(views, scales_of(task), by_line, self.records.reshape(-1))
        self.__dict__.update({name: self.records[name] for name in SEEN.names or ()})

    def __getitem__(self, feature: Feature) -> Array:
        return self._views[..., feature]

    def __getattr__(self, name: str) -> Array:
        if name not in (AROUND.names or ()):
            raise AttributeError(f"a bus's view has no '{name}'")
        return self.around[name]

    @cached_property
    def around(self) -> Array:
        """Its `AROUND` records, which are fetched only for a rule that reads them."""
        if self._survey is None:
            raise BusEnvError(
                "only a bus that is asked sees its surroundings; give the rule "
                "env_settings = {'env': 'dispatch'}"
            )
        return self._survey()[:, None]

    @property
    def aiming(self) -> Array:
        shares = aiming_shares(self._task.scenario)
        return np.asarray(shares[self.call] if len(shares) else np.zeros(self.call.shape))

    def counting_lines(self, by_line: bool) -> BusView:
        """A new view of the same moment."""
        return BusView(self._task, self._observations, by_line, self._survey)

    def spaced(self, gap: float | Array) -> Array:
        """The departure that leaves `gap` after the last one, and after each bus ahead here."""
        return np.asarray(np.maximum(self.last_departure + gap, 0) + self.rank * gap)


class Rule(BuiltInPolicy):
    """A scripted rule. Subclasses implement `leave_in`, and list their parameters in `defaults`.

    One that also implements `order` plays in the dispatch env, unless its `env_settings` differ.
    """

    defaults: ClassVar[Parameters] = {}
    together: ClassVar[bool] = False
    share: ClassVar[int] = 0  # as in `PolicySetup`
    env_settings: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "order" in vars(cls) and not hasattr(cls, "env_settings"):
            cls.env_settings = {"env": "dispatch"}

    def __init__(self, env: Any, **parameters: Any) -> None:
        super().__init__(env)
        self._batches = batches_of(env)
        self.scenario = self.task.scenario
        self.parameters = self.complete(self.scenario, parameters)

    @classmethod
    def complete(cls, scenario: Scenario, parameters: Parameters) -> Parameters:
        """All the rule's parameters, checked, with defaults for those that are not given."""
        return {name: number(name, value) for name, value in (cls.defaults | parameters).items()}

    @classmethod
    def setup(cls, scenario: Scenario, /, **parameters: Any) -> PolicySetup:
        return PolicySetup(
            partial(cls, **parameters),
            at_events(scenario),
            together=cls.together,
            parameters=cls.complete(scenario, parameters),
            share=cls.share,
        )

    @cached_property
    def _grace(self) -> Array:
        """Where a bus is asked only once, it waits for most late trains, and just past others."""
        services = (stop.trains for stop in self.scenario.stops)
        delays = [trains.delay_mean + 2 * trains.delay_sd if trains else 0 for trains in services]
        return np.asarray(10 * BLUR * self.scenario.loop_time + np.array(delays))

    def leave_in(self, bus: BusView) -> Array:
        """How long from now each bus should leave its stop, or UNTIL_THE_TRAIN."""
        raise NotImplementedError

    def order(self, bus: BusView) -> Array | int:
        """The `Order` that each bus leaves with, once `leave_in` holds it no longer."""
        return Order.GO

    def decide(self, bus: BusView) -> tuple[Array, Array | int]:
        """Both answers. Only the dispatch env takes orders."""
        return self.leave_in(bus), self.order(bus) if self.task.env == "dispatch" else Order.GO

    def _survey(self, observations: Array) -> Array:
        present = np.concatenate([batch.present().observations for batch in self._batches])
        around = np.concatenate([surroundings_in(batch.simulation) for batch in self._batches])
        if np.array_equal(present, observations):
            return around
        same = (observations[:, None] == present).all(axis=-1)
        if not same.any(axis=1).all():
            raise BusEnvError(
                "this rule looks at the buses around, so it needs its env's present observations; "
                "pass those"
            )
        return np.asarray(around[same.argmax(axis=1)])

    def act(self, observations: Array) -> Array:
        task = self.task
        survey = partial(self._survey, observations) if task.event_driven else None
        bus = BusView(task, observations, bool(self.parameters.get("by_line")), survey)
        wait, order = self.decide(bus)
        if task.event_driven and not task.ask_again:
            until_train = np.maximum(bus.train_in + self._grace[bus.stop], 0)
            wait = np.where(wait == UNTIL_THE_TRAIN, until_train, wait)
        wait = np.where(wait > BLUR * self.scenario.loop_time, wait, np.zeros(bus.drive.shape))
        holds = self.action_for(wait, bus.drive)
        if task.env != "dispatch":
            return holds
        if not np.isin(order, list(Order)).all():
            raise BusEnvError(f"order must give a busenv.Order for each bus, not {order}")
        orders = np.broadcast_to(order, wait.shape)[:, 0].astype(np.int64)
        return np.where(holds == Order.GO, orders, holds)

    def action_for(self, wait: Array, drive: Array) -> Array:
        """The env's action that comes nearest to each wait, for buses that far from their stops."""
        if self.task.event_driven:
            return self.task.actions.answers(wait[:, 0])
        step = self.task.decision_interval  # the nearer of leaving when ready and the step's end
        return np.asarray(wait > (np.minimum(drive, step) + step) / 2, np.int64)

    def holding_station(self) -> int:
        """The main station, for a rule that has no meaning unless it can hold there."""
        return holding_station(self.scenario)


def holding_station(scenario: Scenario) -> int:
    scenario.require_loop("this rule", "choose train-aware")
    station = scenario.main_station
    if station is None:
        raise BusEnvError(
            f"this rule waits for trains, and '{scenario.name}' has none; choose a headway rule"
        )
    if not scenario.stops[station].control:
        raise BusEnvError(
            f"this rule holds buses at '{scenario.stops[station].name}', which is not a "
            "control stop; set control = true there"
        )
    return station
