"""The rules that keep buses evenly spaced.

They hold only at their control points. `stops` lists those by index, as in stops=0+6. Or `every`
takes each n-th control stop, from the first. `slack`, where a rule has it, is the time added to a
lap for holding, as a share of the planned lap. With `after_boarding` at 0, a hold counts from the
bus's arrival plus the planned dwell. At 1 it counts from the end of boarding.

With trips, the planned headway is the timetable's gap at that stop and time: to the last bus of any
line or, with `by_line` at 1, of the same line. `slack` is then a share of a trip's time.
"""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

from busenv.errors import BusEnvError, number, whole
from busenv.policies.parameters import STOPS, Parameters
from busenv.scenario import Scenario

from .compiled.departures import Formula
from .compiled_rule import CompiledRule
from .tunable import Tunable, overlay
from .wording import sentence

BY_LINE = "by_line"
SPACING = {BY_LINE: 0, "every": 1, STOPS: ()}  # the defaults that the headway rules share


def _checked_stops(scenario: Scenario, given: Any) -> tuple[int, ...]:
    stops = tuple(sorted({whole(STOPS, stop, least=0) for stop in np.ravel(given).tolist()}))
    if wrong := set(stops) - set(scenario.control_stops):
        allowed = ", ".join(map(str, scenario.control_stops[:40])) or "none"
        raise BusEnvError(
            f"{STOPS} has {min(wrong)}, which is not the index of a control stop of "
            f"'{scenario.name}'; choose from: {allowed}"
        )
    return stops


def control_points(scenario: Scenario, parameters: Parameters) -> tuple[int, ...]:
    """The stops that complete parameters hold at."""
    return parameters.get(STOPS) or scenario.control_stops[:: int(parameters["every"])]


def slack_time(scenario: Scenario, parameters: Parameters) -> float:
    """The time that their `slack` adds at each control point."""
    points = list(control_points(scenario, parameters))
    held_at = len(points)
    if scenario.timetabled:
        held_at = np.diff(scenario.streams.stop_bounds)[points].sum() / len(scenario.trips)
    return float(parameters.get("slack", 0.0) * scenario.lap_time / max(held_at, 1))


class HeadwayRule(CompiledRule, Tunable):
    """A rule that holds at control points."""

    defaults_with_trips: ClassVar[Parameters] = {}

    @classmethod
    def switches_on(cls, scenario: Scenario) -> tuple[str, ...]:
        has_lines = BY_LINE in cls.defaults and scenario.timetabled
        return (*cls.switches, BY_LINE) if has_lines else cls.switches

    def __init__(self, env: Any, **parameters: Any) -> None:
        super().__init__(env, **parameters)
        scenario, demand = self.scenario, self.scenario.demand
        points = np.array(control_points(scenario, self.parameters), int)
        slack = self.parameters.get("slack", 0.0)
        self.points["holds"][points], self.points["walk_ups"] = True, demand.walk_ups
        self.points["beta"] = demand.rates / scenario.boarding_rate
        self.points["staying"] = demand.staying
        if scenario.timetabled:  # the timetable sets the headways, so slack cannot stretch them
            times = scenario.service.calls["departure"][scenario.service.starts[:-1]]
            headway = scenario.horizon / max(((times >= 0) & (times < scenario.horizon)).sum(), 1)
            stretch = 1.0
        else:
            headway, stretch = demand.headway, 1 + slack
            if len(points):
                owner = points[np.searchsorted(points, np.arange(len(self.points)), "right") - 1]
                self.points["beta"] = np.bincount(owner, self.points["beta"], len(self.points))
        self.set(
            stretch=stretch,
            slack_time=slack_time(scenario, self.parameters),
            crowd=demand.rates.sum() * headway or 1.0,
        )

    @classmethod
    def complete(cls, scenario: Scenario, parameters: Parameters) -> Parameters:
        parameters = dict(parameters)
        stops = _checked_stops(scenario, parameters.pop(STOPS, ()))
        if stops and "every" in parameters:
            raise BusEnvError(f"every and {STOPS} both say where to hold; give one of them")
        if parameters.get(BY_LINE) and not scenario.timetabled:
            raise BusEnvError(
                f"{BY_LINE} has no meaning on a loop, which is one line; leave it out"
            )
        usual = cls.defaults | (cls.defaults_with_trips if scenario.timetabled else {})
        unused = (STOPS,) if scenario.timetabled else (STOPS, BY_LINE)
        values = {k: v for k, v in (usual | parameters).items() if k not in unused}
        values = {name: number(name, value) for name, value in values.items()}
        whole("every", values["every"])
        for name in cls.switches_on(scenario):
            whole(name, values[name], least=0, most=1)
        return overlay(values, {STOPS: stops}) if stops else values

    @classmethod
    def does(cls, scenario: Scenario, parameters: Parameters) -> str:
        points, slack = control_points(scenario, parameters), slack_time(scenario, parameters)
        return sentence(cls.name, scenario, parameters, points, slack)

    @classmethod
    def details(cls) -> list[str]:
        return [(__doc__ or "").partition("\n\n")[2], *super().details()]


class Schedule(HeadwayRule):
    """Leave no sooner than the timetable plus `slack`. On a loop, that spaces the fleet evenly.

    With trips, any `slack` makes buses leave later than the times that passengers were promised.
    """

    name, formula = "schedule", Formula.SCHEDULE
    defaults = {"slack": 0.05, "every": 1, STOPS: ()}
    defaults_with_trips = {"slack": 0.0}
    search = {"slack": (0.0, 0.8)}


class MinHeadway(HeadwayRule):
    """Leave no sooner than `fraction` of the planned headway after the last bus."""

    name, formula = "min-headway", Formula.MIN_HEADWAY
    defaults = {"fraction": 0.8, **SPACING}
    search = {"fraction": (0.0, 2.4)}


class ForwardHeadway(HeadwayRule):
    """Daganzo (2009): hold for slack + alpha * (planned headway - headway ahead).

    With `after_boarding`, as published, alpha is raised by beta: the dwell that a unit of extra
    headway brings.
    """

    name, formula = "forward-headway", Formula.FORWARD_HEADWAY
    defaults = {"alpha": 0.2, "slack": 0.01, "after_boarding": 0, **SPACING}
    defaults_with_trips = {"slack": 0.0}
    search = {"alpha": (0.0, 2.0), "slack": (0.0, 0.6)}
    switches = ("after_boarding",)


class SimpleControl(HeadwayRule):
    """Xuan, Argote and Daganzo (2011): carry only `alpha` of a bus's lateness to the next point.

    It holds for slack - (1 - alpha) * lateness. With `after_boarding`, as published, it adds
    beta * (planned headway - headway ahead).
    """

    name, formula = "simple-control", Formula.SIMPLE_CONTROL
    defaults = {"alpha": 0.6, "slack": 0.05, "after_boarding": 0, **SPACING}
    defaults_with_trips = {"slack": 0.0}
    search = {"alpha": (0.0, 1.1), "slack": (0.0, 0.8)}
    switches = ("after_boarding",)
    includes = {Schedule: ({"alpha": 0.0, "after_boarding": 0.0}, {})}


class EvenHeadway(HeadwayRule):
    """Cats and others (2011): leave midway between the last departure and the next bus's arrival.

    A bus is never held past `alpha` planned headways after that departure.
    """

    name, formula = "even-headway", Formula.EVEN_HEADWAY
    defaults = {"alpha": 1.0, **SPACING}
    search = {"alpha": (0.0, 2.0)}


class SelfEqualising(HeadwayRule):
    """Bartholdi and Eisenstein (2012): hold for `alpha` times the headway behind.

    Departures are also at least `separation` planned headways apart. The method is meant for a
    few control points, so by default only the first control stop is one.
    """

    name, formula = "self-equalising", Formula.SELF_EQUALISING
    defaults = {"alpha": 0.3, "separation": 0.5, "after_boarding": 0, **SPACING, "every": 10_000}
    search = {"alpha": (0.0, 1.0), "separation": (0.0, 2.0)}
    switches = ("after_boarding",)
    includes = {MinHeadway: ({"alpha": 0.0}, {"fraction": "separation"})}


class LoadAware(HeadwayRule):
    """Keep a least headway that is shorter for a loaded bus, whose riders would all be held.

    A bus leaves no sooner than (`fraction` - `load_weight` * load / crowd) planned headways after
    the last bus. The crowd is the passengers who come to the whole route in one headway.
    """

    name, formula = "load-aware", Formula.LOAD_AWARE
    defaults = {"fraction": 1.1, "load_weight": 1.0, **SPACING}
    search = {"fraction": (0.0, 3.0), "load_weight": (0.0, 8.0)}
    includes = {MinHeadway: ({"load_weight": 0.0}, {})}
