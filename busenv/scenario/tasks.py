"""The named tasks of suite `v3`, each made for one difficulty. None may change: add a new name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from busenv.cost import JOURNEY
from busenv.scenario import builtin
from busenv.scenario.builtin import HOUR, MINUTE, trips_at
from busenv.scenario.data import ScenarioData
from busenv.scenario.stops import Stop, Trains
from busenv.scenario.trips import Pattern, Trip
from busenv.scenario.turn_backs import turn_backs_between

_COMMON: dict[str, Any] = {"cost": JOURNEY, "horizon": 2 * HOUR, "start_time": 7 * HOUR}
_PEAK = ((0, 0.8), (0.5 * HOUR, 1.4), (1.5 * HOUR, 0.8))
_trains = partial(Trains, random_size=True, delay_sd=60, walk_time=60)
_timetabled = partial(builtin.timetabled, **_COMMON)


def _loop(
    count: int,
    link: float,
    per_minute: float,
    every: int = 1,
    own: Mapping[int, dict[str, Any]] | None = None,
    **settings: Any,
) -> ScenarioData:
    """`count` uneven stops, of which one in `every` is a control stop. Some have `own` values."""
    stops = [
        Stop(
            name=f"Stop {index}",
            link_time=link * (0.8, 1, 1.2, 1, 1)[index % 5],
            rate=per_minute / MINUTE * (1, 0.6, 1.4)[index % 3],
            control=index % every == 0,
        )
        for index in range(count)
    ]
    for index, values in (own or {}).items():
        stops[index] = replace(stops[index], **values)
    usual: dict[str, Any] = _COMMON | {"capacity": 70, "link_cv": 0.2, "max_hold": 5 * MINUTE}
    return builtin.real_route(stops=tuple(stops), **usual | settings)


def _two_way(
    count: int,
    link: float,
    riders: float,
    headway: int,
    back: int,
    every: int = 1,
    padded: float | None = None,
    turns: Sequence[float] = (),
    trains: Trains | None = None,
    **settings: Any,
) -> ScenarioData:
    """A line with `count` stops each way, and `riders` who walk up for each trip.

    Buses set out every `headway` minutes, and start `back` minutes later from the far end. One
    stop in `every` is a control stop, and `padded` is a link's planned time, with its stop.
    """
    stop = partial(Stop, rate=riders / (count - 1) / (headway * MINUTE))
    stops = [stop(name="Centre", trains=trains, attraction=4, layover=2 * MINUTE)]
    stops.append(stop(name="Terminus", attraction=2, layover=2 * MINUTE))
    patterns, trips = [], []
    for way, ends, later in (("Out", (0, 1), 0), ("In", (1, 0), back)):
        middle = range(len(stops), len(stops) + count - 2)
        stops += [stop(name=f"{way} {n}", control=n % every == 0) for n in range(1, count - 1)]
        route, links = (ends[0], *middle, ends[1]), (link,) * (count - 1)
        timepoints = tuple(range(0, count - 1, every)) if every > 1 else None
        patterns.append(Pattern(name=way, stops=route, link_times=links, timepoints=timepoints))
        until = round(settings.get("horizon", 2 * HOUR) / MINUTE) + 2 * headway
        starts = range(later - (2 * back // headway + 2) * headway, until, headway)
        if padded is None:
            trips += trips_at(way, starts)
        else:
            times = (tuple(MINUTE * at + padded * n for n in range(count)) for at in starts)
            trips += [Trip(pattern=way, times=planned) for planned in times]
    return _timetabled(
        stops=tuple(stops),
        patterns=tuple(patterns),
        trips=tuple(trips),
        turn_backs=tuple(turn_backs_between(patterns[0], patterns[1], turns, 2 * MINUTE)),
        **settings,
    )


def _trunk(
    lines: Sequence[tuple[str, int, float, int]], shared: Sequence[Stop], **settings: Any
) -> ScenarioData:
    """Lines join `shared` stops. Each has a name, a headway, a first minute and its own stops."""
    stops, patterns, trips = list(shared), [], []
    for line, headway, first, count in lines:
        own = [Stop(name=f"{line} {n + 1}", rate=0.6 / MINUTE) for n in range(count)]
        stops += own
        route = tuple(stop.name for stop in (*own, *shared))
        links = (80.0,) * (len(route) - 1)
        patterns.append(Pattern(name=line, stops=route, link_times=links, line=line))
        trips += trips_at(line, (first + minute for minute in range(-60, 135, headway)))
    return _timetabled(stops=tuple(stops), patterns=tuple(patterns), trips=tuple(trips), **settings)


def _shared(count: int, per_minute: float, berths: int | None = None) -> list[Stop]:
    stop = partial(Stop, rate=per_minute / MINUTE, berths=berths, attraction=2)
    centre = Stop(name="Centre", attraction=6, layover=3 * MINUTE)
    return [*(stop(name=f"Trunk {n + 1}") for n in range(count)), centre]


def _station(name: str, size: float, minutes: float, **trains: Any) -> dict[str, Any]:
    service = _trains(size=size, period=minutes * MINUTE, **trains)
    return {"name": name, "trains": service, "all_alight": True, "control": True}


_END = {"all_alight": True, "layover": MINUTE, "control": True}
_rare = partial(_two_way, timed_arrivals=True, pull_in=3 * MINUTE, capacity=50, door_time=10)
_TASKS: builtin.Recipes = {
    "trains": (
        "a loop between two stations, whose trains keep different periods",
        lambda: _loop(
            16,
            85,
            0.3,
            own={0: _station("West Station", 70, 15), 8: _station("East Station", 45, 12)},
            n_buses=5,
            horizon=3 * HOUR,
        ),
    ),
    "shuttle": (
        "a short shuttle, where one train fills more than two buses",
        lambda: _loop(
            4,
            120,
            0.4,
            own={0: _station("Station", 110, 20, delay_sd=90)},
            n_buses=3,
            capacity=50,
            max_hold=10 * MINUTE,
            horizon=4 * HOUR,
        ),
    ),
    "crowding": (
        "a long loop whose buses fill up in the peak",
        lambda: _loop(30, 75, 1.45, own={0: _END, 15: _END}, n_buses=11, demand_profile=_PEAK),
    ),
    "few-controls": (
        "a long loop in heavy traffic, where buses can be held at three stops only",
        lambda: _loop(36, 70, 0.55, 12, {0: _END}, n_buses=10, link_cv=0.35, horizon=3 * HOUR),
    ),
    "drivers": (
        "a loop whose drivers keep their own pace, and obey half of the holds",
        lambda: _loop(24, 80, 0.7, own={0: _END}, n_buses=8, compliance=0.5, pace_cv=0.1),
    ),
    "set-down": (
        "a full loop on bad days, where holds are short and a late bus can only stop boarding",
        lambda: _loop(
            32,
            70,
            1.5,
            2,
            {0: _END, 16: _END},
            n_buses=13,
            door_time=15,
            max_hold=MINUTE,
            disruption=1,
        ),
    ),
    "berths": (
        "three lines that queue for a single berth at each of ten shared stops",
        lambda: _trunk(
            (("Red", 4, 0, 3), ("Green", 5, 1.5, 3), ("Blue", 6, 2.5, 3)),
            _shared(10, 3.5, berths=1),
            door_time=15,
            boarding_rate=0.35,
        ),
    ),
    "merge": (
        "a long and a short branch that should take turns on a busy trunk",
        lambda: _trunk(
            (("Long", 8, 0, 12), ("Short", 8, 1, 4)),
            _shared(12, 1.5),
            link_cv=0.3,
            dispatch_delay_sd=120,
            horizon=2 * HOUR,
        ),
    ),
    "rare": (
        "a bus every 30 minutes on a padded timetable, for passengers who time their arrival",
        lambda: _rare(25, 70, 25, 30, 43, padded=95, link_cv=0.25, horizon=4 * HOUR),
    ),
    "connections": (
        "a bus every 20 minutes that is meant to meet a train, which is often late",
        lambda: _rare(
            14,
            85,
            12,
            20,
            29,
            trains=_trains(
                size=22, period=20 * MINUTE, first=16 * MINUTE, delay_mean=90, delay_sd=150
            ),
            horizon=4 * HOUR,
        ),
    ),
    "bad-days": (
        "a two-way line with many delays, cancellations and breakdowns",
        lambda: _two_way(18, 90, 45, 8, 35, disruption=2, horizon=3 * HOUR),
    ),
    "short-turns": (
        "a crowded two-way line on bad days, where a late bus can turn short",
        lambda: _two_way(21, 65, 105, 5, 35, turns=(0.6, 0.75, 0.9), disruption=1),
    ),
}
RECIPES: builtin.Recipes = {
    f"v3-{name}": (f"Illustrative: {text}.", build) for name, (text, build) in _TASKS.items()
}
NAMES = tuple(RECIPES)
EVERY_NAME = (*builtin.NAMES, *NAMES)  # that `Scenario.load` knows
