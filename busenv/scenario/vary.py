"""Changing a scenario's headline parameters, for sweeps and for random scenarios."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from statistics import fmean
from typing import Any

from busenv.errors import BusEnvError, number, unknown
from busenv.scenario.data import AnyScenario
from busenv.scenario.duties import Roster
from busenv.scenario.fields import MAX_VARIATION, flag, variation
from busenv.scenario.incidents import IN_THE_NOISE
from busenv.scenario.replanning import replanned
from busenv.scenario.service import Planned
from busenv.scenario.stretch import Links, links_between


def _field(name: str, scenario: AnyScenario, value: Any) -> AnyScenario:
    return replace(scenario, **{name: value})


def _trains(name: str, scenario: AnyScenario, value: Any) -> AnyScenario:
    if scenario.main_station is None:
        raise BusEnvError(f"'{scenario.name}' has no trains, so their {name} cannot change")
    if name == "period" and any(stop.train_times for stop in scenario.stops):
        raise BusEnvError(f"the trains of '{scenario.name}' have times and no period; edit those")
    stops = [
        replace(stop, trains=replace(stop.trains, **{name: value})) if stop.trains else stop
        for stop in scenario.stops
    ]
    return replace(scenario, stops=tuple(stops))


def _regular_rate(scenario: AnyScenario, value: Any) -> AnyScenario:
    if len(scenario.stations) == len(scenario.stops):
        raise BusEnvError(f"trains feed every stop of '{scenario.name}'; change demand instead")
    stops = [  # the steps stay, so that an env's tables keep their size
        s
        if s.trains
        else replace(s, rate=value, rate_changes=tuple((t, value) for t, _ in s.rate_changes))
        for s in scenario.stops
    ]
    return replace(scenario, stops=tuple(stops))


def _demand(scenario: AnyScenario, value: Any) -> AnyScenario:
    factor = number("demand", value)
    stops = [
        replace(
            stop,
            rate=stop.rate * factor,
            rate_changes=tuple((time, rate * factor) for time, rate in stop.rate_changes),
            trains=stop.trains and replace(stop.trains, size=stop.trains.size * factor),
        )
        for stop in scenario.stops
    ]
    return replace(scenario, stops=tuple(stops))


def _loop_time(scenario: AnyScenario, value: Any) -> AnyScenario:
    scenario.require_loop("loop_time", "change its speed")
    factor = number("loop_time", value, positive=True) / scenario.loop_time
    stops = [
        replace(s, link_time=t * factor)
        for s, t in zip(scenario.stops, scenario.link_times, strict=True)
    ]
    return replace(scenario, stops=tuple(stops))


def _capacity(scenario: AnyScenario, value: Any) -> AnyScenario:
    """The paper's capacity on the paper's kind of loop, and places on board on any other."""
    if not scenario.capacity and scenario.stations and all(s.all_alight for s in scenario.stops):
        stops = [replace(s, boarding_limit=value) if s.trains else s for s in scenario.stops]
        return replace(scenario, stops=tuple(stops))
    return replace(scenario, capacity=value)


def _layover(scenario: Planned, value: Any) -> Planned:
    """On a loop: at the stops that have one, in proportion, or else at the first."""
    value, usual = number("layover", value), usual_layover(scenario)
    stops = [
        replace(stop, layover=stop.layover * (value / usual) if usual else value * (at == 0))
        for at, stop in enumerate(scenario.stops)
    ]
    return replace(scenario, stops=tuple(stops))


def _speed(scenario: AnyScenario, value: Any, links: Links | None = None) -> AnyScenario:
    """A factor on the driving speed."""
    speed = number("speed", value, positive=True, most=100)

    def times(stops: Iterable[int], usual: Iterable[float] | None) -> tuple[float, ...]:
        pairs = zip(pairwise(stops), usual or (), strict=True)
        return tuple(
            time / speed if links is None or link in links else time for link, time in pairs
        )

    if scenario.timetabled:
        lists = {pattern.name: pattern.indices for pattern in scenario.patterns}
        trips = (
            replace(t, link_times=times(lists[t.pattern], t.link_times)) for t in scenario.trips
        )
        return replace(scenario, trips=tuple(trips))
    new = zip(
        scenario.stops, times([*range(len(scenario.stops)), 0], scenario.link_times), strict=True
    )
    return replace(scenario, stops=tuple(replace(stop, link_time=time) for stop, time in new))


def _berths(scenario: AnyScenario, value: Any) -> AnyScenario:
    return replace(scenario, stops=tuple(replace(stop, berths=value) for stop in scenario.stops))


def _link_cv(scenario: AnyScenario, value: Any, links: Links | None = None) -> AnyScenario:
    """Over the whole route, links that have a spread of their own keep their proportions."""
    value, usual = variation("link_cv", value), scenario.link_cv
    if links is not None:
        starts = {start for start, _ in links}
        stops = [
            replace(s, link_cv=value) if n in starts else s for n, s in enumerate(scenario.stops)
        ]
        return replace(scenario, stops=tuple(stops))

    def own(cv: float | None) -> float | None:
        return min(cv * (value / usual), MAX_VARIATION) if usual and cv is not None else None

    stops = [replace(stop, link_cv=own(stop.link_cv)) for stop in scenario.stops]
    return replace(scenario, link_cv=value, stops=tuple(stops))


def _compliance(scenario: AnyScenario, value: Any) -> AnyScenario:
    if not scenario.control_stops and value != scenario.compliance:
        raise BusEnvError(f"'{scenario.name}' has no control stop, so there is no hold to obey")
    return replace(scenario, compliance=value)


def _dispatch_delay_sd(scenario: AnyScenario, value: Any) -> AnyScenario:
    spreads = [scenario.stops[pattern.indices[0]].dispatch_spread for pattern in scenario.patterns]
    if spreads and not any(spreads):
        raise BusEnvError(
            f"dispatch_delay_sd has no effect on '{scenario.name}', whose trips all start where "
            "dispatch_spread is 0; raise that"
        )
    return replace(scenario, dispatch_delay_sd=value)


def _disruption(scenario: AnyScenario, value: Any) -> AnyScenario:
    changed = replace(scenario, disruption=value)
    for line in scenario.assumptions if changed.disruption else ():
        if line.startswith(IN_THE_NOISE):
            level = line.removeprefix(IN_THE_NOISE).partition(". ")[0]
            warnings.warn(
                f"the noise fitted to {scenario.name!r} already holds delays like those of a "
                f"disruption of{level}, and these incidents come on top; to count them once, fit "
                "it with 'busenv calibrate --incidents'",
                stacklevel=2,
            )
    return changed


WHOLE = ("n_buses", "berths")  # the parameters that take only whole numbers
PARAMETERS: dict[str, Callable[..., Any]] = {
    "spike_size": partial(_trains, "size"),
    "spike_period": partial(_trains, "period"),
    "train_delay_sd": partial(_trains, "delay_sd"),
    "regular_rate": _regular_rate,
    "demand": _demand,
    "loop_time": _loop_time,
    "capacity": _capacity,
    "n_buses": partial(_field, "n_buses"),
    "layover": _layover,
    "speed": _speed,
    "berths": _berths,
    "link_cv": _link_cv,
    "compliance": _compliance,
    "dispatch_delay_sd": _dispatch_delay_sd,
    **{name: partial(_field, name) for name in ("boarding_rate", "door_time")},
    **{name: partial(_field, name) for name in ("pace_cv", "recovery")},
    "disruption": _disruption,
}


ALONG = ("speed", "link_cv")  # those that `between` limits to a stretch
REPLANNING = ("n_buses", "layover", "speed")  # on a timetable, these make a new one
OPTIONS = ("between", "retime")


def vary(scenario: Planned, values: Mapping[str, Any]) -> Planned:
    """Apply each of `values` in turn, and then plan a timetable's trips for the result."""
    for name in values.keys() - {*PARAMETERS, *OPTIONS}:
        raise unknown("scenario parameter", name, [*PARAMETERS, *OPTIONS])
    today, between, retime = scenario, values.get("between"), values.get("retime")
    if between is not None and not values.keys() & ALONG:
        raise BusEnvError(f"between says where {' or '.join(ALONG)} applies; give one of them too")
    stretch = {} if between is None else {"links": links_between(scenario, between)}
    planned = ("n_buses", "layover") if scenario.timetabled else ()
    for name in values.keys() & planned:
        number(name, values[name])
    for name, value in values.items():
        if name in PARAMETERS and name not in planned:
            scenario = PARAMETERS[name](scenario, value, **stretch if name in ALONG else {})
    retime = bool(values.keys() & REPLANNING) if retime is None else flag("retime", retime)
    if not planned or not (retime or values.keys() & planned):
        return scenario
    return replanned(today, scenario, retime, values.get("n_buses"), values.get("layover"))


def usual_layover(scenario: Planned) -> float:
    """What `layover` changes: the median planned rest, or the mean at a loop's terminals."""
    if scenario.timetabled:
        return Roster(scenario).usual_rest()
    return fmean([stop.layover for stop in scenario.stops if stop.layover] or [0])
