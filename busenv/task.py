"""A task: a scenario with a kind of action, a cost and a view."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from busenv.actions import Actions, HoldingTime, HoldLevels, HoldOrGo, Orders
from busenv.cost import Cost, CostLike
from busenv.errors import BusEnvError, OverloadWarning, number, unknown, whole
from busenv.features import BOUND, VIEWS, Feature, GeneralFeature
from busenv.scenario import Scenario, ScenarioLike
from busenv.scenario.builtin import DEFAULT
from busenv.scenario.demand import Demand
from busenv.scenario.fields import choice, each, flag, positive
from busenv.scenario.limits import MAX_STEPS
from busenv.scenario.rates import Floats

ARGUMENTS = {
    "loop": ("horizon", "held_weight", "view", "decision_interval"),
    "holding": ("horizon", "held_weight", "view", "max_hold", "hold_levels", "ask_again"),
    "dispatch": ("horizon", "held_weight", "view", "max_hold", "hold_levels"),
}
ENV_IDS = {env: f"busenv/Bus{env.title()}-v0" for env in ARGUMENTS}
DISPATCH_HOLDS = (1 / 30, 1 / 10, 1 / 5, 2 / 5)  # of the longest hold, or of a shorter headway
MAX_HOLD_LEVELS = 10_000


@dataclass(frozen=True)
class Units:
    """What 1 stands for in an observation. Driving times and train times use the loop time."""

    headway: float  # the planned headway
    load: float  # a bus's places, or the largest crowd that it is likely to take
    waiting: float  # the passengers of one lap, or of the largest train
    episode: float  # the horizon plus a lap
    queues: Floats  # each stop's usual crowd: its train, or a lap of walk-ups


@dataclass(frozen=True)
class Task:
    """Everything that fixes an environment's spaces, dynamics and reward. Build it with `make`."""

    scenario: Scenario
    env: str
    horizon: float
    held_weight: float
    decision_interval: float
    max_hold: float
    hold_levels: tuple[float, ...] | None
    ask_again: bool
    view: str = "standard"

    @classmethod
    def make(
        cls,
        scenario: ScenarioLike = DEFAULT,
        env: str = "loop",
        *,
        horizon: float | None = None,
        held_weight: float = 1.0,
        decision_interval: float | None = None,
        max_hold: float | None = None,
        hold_levels: int | Iterable[float] | None = None,
        ask_again: bool = False,
        view: str = "standard",
        cost: CostLike | None = None,
    ) -> Task:
        """Check the settings and fill in defaults. `env` is "loop", "holding" or "dispatch"."""
        if env not in ENV_IDS:
            raise unknown("env", env, ENV_IDS)
        if cost is not None and held_weight != 1:
            raise BusEnvError("held_weight and cost both weigh the reward; use busenv.Cost(held=…)")
        scenario = Scenario.load(scenario).with_cost(cost)
        if decision_interval is None:
            thirds = scenario.loop_time / max(10, 3 * _links(scenario))
            decision_interval = scenario.decision_interval or thirds
        levels = None
        if isinstance(hold_levels, Iterable):
            levels = each(number, MAX_HOLD_LEVELS)("hold_levels", hold_levels)
            if not any(levels):
                raise BusEnvError("hold_levels needs a holding time above zero")
            max_hold = max(levels)
        longest = _longest_hold(scenario) if max_hold is None else positive("max_hold", max_hold)
        if levels is None and hold_levels is not None:
            zero = env == "dispatch"  # there GO is no hold, so no level stands for it
            count = whole("hold_levels", hold_levels, least=2 - zero, most=MAX_HOLD_LEVELS)
            levels = tuple(np.linspace(0, longest, count + zero)[int(zero) :].tolist())
        if levels is None and env == "dispatch":
            unit = (
                min(longest, scenario.demand.headway)
                if max_hold is None
                else longest / DISPATCH_HOLDS[-1]
            )
            levels = tuple(share * unit for share in DISPATCH_HOLDS)
            longest = max(levels)
        task = cls(
            scenario=scenario,
            env=env,
            horizon=scenario.horizon if horizon is None else positive("horizon", horizon),
            held_weight=number("held_weight", held_weight),
            decision_interval=positive("decision_interval", decision_interval),
            max_hold=longest,
            hold_levels=levels,
            ask_again=flag("ask_again", ask_again) and env == "holding" or env == "dispatch",
            view=choice(*VIEWS)("view", view),
        )
        task._check()
        return task

    def _check(self) -> None:
        self.demand.check_events()
        if self.view == "dispatch" and not self.event_driven:
            raise BusEnvError('the dispatch view is of the bus that is asked; use view="general"')
        if not self.event_driven and self.horizon / self.decision_interval > MAX_STEPS:
            raise BusEnvError(
                f"an episode would have more than {MAX_STEPS:.0e} steps; "
                "lengthen decision_interval or shorten the horizon"
            )
        if self.event_driven and not self.scenario.control_stops:
            raise BusEnvError(
                f"'{self.scenario.name}' has no control stop, so there is no holding time to "
                "choose; set control = true at a stop"
            )

    def warn_if_overloaded(self) -> None:
        if self.demand.utilisation >= 1:
            warnings.warn(
                f"'{self.scenario.name}' is overloaded: its passengers need "
                f"{self.demand.utilisation:.2f} times what {self.scenario.n_buses} buses can board "
                "or carry, so queues grow without bound. Run more buses or lower the demand",
                OverloadWarning,
                stacklevel=3,
            )

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `make` after the scenario, as plain values."""
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    @property
    def arguments(self) -> dict[str, Any]:
        """The settings that this task's env takes as keywords."""
        return {name: getattr(self, name) for name in ARGUMENTS[self.env]}

    def but(self, **changes: Any) -> Task:
        """A copy with some arguments of `make` changed."""
        return Task.make(**{"scenario": self.scenario, **self.settings, **changes})

    def on(self, scenario: Scenario) -> Task:
        """The same settings on a variation of the scenario."""
        task = replace(self, scenario=scenario)
        task._check()
        return task

    @cached_property
    def event_driven(self) -> bool:
        """Whether one bus is asked when it is ready, and not all of them on a clock."""
        return self.env != "loop"

    @cached_property
    def _holds(self) -> Actions:
        if self.env == "dispatch":
            return Orders(self.hold_levels or ())
        return HoldLevels(self.hold_levels) if self.hold_levels else HoldingTime(self.max_hold)

    @cached_property
    def actions(self) -> Actions:
        """The kind of action."""
        return HoldOrGo(self.scenario.n_buses) if self.env == "loop" else self._holds

    @property
    def disrupted(self) -> bool:
        """Whether incidents or orders can take a bus off its plan."""
        return self.scenario.disrupted or isinstance(self.actions, Orders)

    @cached_property
    def weights(self) -> Cost:
        """Of the cost in the reward."""
        own = self.held_weight != 1
        return Cost(wait=1, held=self.held_weight) if own else self.scenario.weights

    @cached_property
    def demand(self) -> Demand:
        """Expected demand over this task's horizon."""
        if self.horizon == self.scenario.horizon:
            return self.scenario.demand
        return self.scenario.demand_until(self.horizon)

    @cached_property
    def units(self) -> Units:
        scenario, demand = self.scenario, self.scenario.demand
        lap = scenario.lap_time
        trains = np.array([stop.trains.size if stop.trains else 0.0 for stop in scenario.stops])
        crowds = np.maximum(trains, demand.rates * lap)
        return Units(
            headway=demand.headway,
            load=scenario.capacity or max(trains.max(), demand.rates.sum() * demand.headway) or 1.0,
            waiting=max(trains.max(), demand.rates.sum() * lap) or 1.0,
            episode=max(self.horizon, scenario.horizon) + lap,
            queues=np.where(crowds > 1e-9, crowds, 1.0),
        )

    @cached_property
    def standard(self) -> Task:
        """The same task with the standard view, which is the one that the engine writes."""
        return self if self.view == "standard" else replace(self, view="standard")

    @property
    def view_size(self) -> int:
        """How many numbers one bus sees."""
        return VIEWS[self.view]

    @property
    def observation_size(self) -> int:
        if self.event_driven:
            return self.view_size
        queues = len(self.scenario.stops) if self.view == "standard" else 0
        return self.scenario.n_buses * self.view_size + queues

    def observation_space(self) -> spaces.Box:
        return spaces.Box(-BOUND, BOUND, (self.observation_size,), np.float32)

    def action_space(self) -> spaces.Space[Any]:
        return self.actions.space()

    def views(self, observations: NDArray[Any]) -> NDArray[Any]:
        """The buses' views in observations, as [..., bus, feature]."""
        size = self.view_size
        count = 1 if observations.shape[-1] == size else self.scenario.n_buses
        return observations[..., : count * size].reshape(*observations.shape[:-1], count, size)

    @cached_property
    def reach(self) -> float:
        """The mean driving time that a quick bus can cover in one step."""
        scenario = self.scenario
        spread = max(scenario.link_cv, *(stop.link_cv or 0 for stop in scenario.stops))
        fastest = max(scenario.bus_speeds or [1]) * (1 + 2 * spread)
        fastest /= min([1.0, *(factor for _, factor in scenario.link_profile)])
        return (1 - 1e-6) * self.decision_interval * fastest

    @cached_property
    def _controls(self) -> NDArray[np.bool_]:
        return np.array([stop.control for stop in self.scenario.stops])

    def has_say(self, views: NDArray[Any]) -> NDArray[np.bool_]:
        """Which buses stand at a control stop, or drive to one and may reach it within a step."""
        if self.view != "standard":
            return np.asarray(views[..., GeneralFeature.SAY] > 0.5)
        stop = np.rint(views[..., Feature.STOP] * len(self._controls)).astype(int)
        near = views[..., Feature.DRIVE] < self.reach / self.scenario.loop_time
        if self.scenario.timetabled:
            near &= views[..., Feature.PROGRESS] < 1
        return np.asarray(self._controls[stop] & near)

    def action_for(self, hold: NDArray[Any] | float) -> NDArray[Any]:
        """The holding or dispatch env's action that comes nearest to each holding time."""
        return self._holds.for_hold(hold)

    def hold_of(self, action: Any) -> float:
        """The holding time that one action of the holding env stands for."""
        return self._holds.hold_of(action)

    def write_actions(self, actions: object, batch: tuple[int, ...], out: Floats) -> None:
        """Put actions of leading shape `batch` into the kernel's array, which checks the values."""
        self.actions.write(actions, batch, out)


def _links(scenario: Scenario) -> float:
    """In a lap, or in an average trip."""
    if scenario.timetabled:
        return len(scenario.service.calls) / len(scenario.trips) - 1
    return len(scenario.stops)


def _longest_hold(scenario: Scenario) -> float:
    """The scenario's longest hold; or a headway; or the time between trains a lap or more apart."""
    if scenario.max_hold or scenario.timetabled:
        return scenario.max_hold or scenario.demand.headway
    gaps = [
        stop.trains.period or float(np.diff(stop.trains.times, prepend=0).max())
        for stop in scenario.stops
        if stop.trains
    ]
    return max([scenario.demand.headway, *(gap for gap in gaps if gap >= scenario.loop_time)])
