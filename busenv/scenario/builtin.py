"""The built-in scenarios. Changing one changes published results: add a new name instead."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from busenv.cost import JOURNEY
from busenv.errors import number
from busenv.scenario.data import ScenarioData
from busenv.scenario.fields import each, optional, positive
from busenv.scenario.limits import MAX_STOPS
from busenv.scenario.stops import Stop, Trains
from busenv.scenario.trips import Pattern, Trip
from busenv.scenario.turn_backs import TurnBack
from busenv.scenario.turning_places import assumed_turn_backs

MINUTE, HOUR = 60.0, 3600.0

real_route = partial(
    ScenarioData,
    horizon=3 * HOUR,
    decision_interval=30,
    boarding_rate=0.5,
    alighting_rate=1.0,
    door_time=5,
    arrivals="poisson",
)


def paper_loop(
    n_buses: int = 2,
    loop_time: float = 100,
    spike_period: float = 300,
    spike_size: float = 80,
    regular_rate: float | Iterable[float] = 0.1,
    capacity: float | None = None,
) -> ScenarioData:
    """The fields of `Scenario.paper`."""
    if isinstance(regular_rate, Iterable):
        rates = each(number, MAX_STOPS - 1)("regular_rate", regular_rate)
    else:
        rates = (number("regular_rate", regular_rate),)
    link_time = positive("loop_time", loop_time) / (len(rates) + 1)
    period = positive("spike_period", spike_period)
    stop = partial(Stop, link_time=link_time, all_alight=True)
    spike_stop = stop(
        name="Spike stop",
        trains=Trains(size=number("spike_size", spike_size), period=period),
        boarding_limit=optional(positive)("capacity", capacity),
    )
    regular_stops = [
        stop(name=f"Regular stop {index}" if len(rates) > 1 else "Regular stop", rate=rate)
        for index, rate in enumerate(rates, 1)
    ]
    return ScenarioData(
        name="paper",
        stops=(spike_stop, *regular_stops),
        n_buses=n_buses,
        horizon=10 * period,
        decision_interval=loop_time / 10,
        time_unit="",
        start="random",
        boarding_rate=1.0,
    )


def _campus(trains: bool) -> ScenarioData:
    service = Trains(size=80, period=900, random_size=True, delay_sd=60) if trains else None
    places = (
        "Library,Science,Engineering,Sports Hall,North Halls,Medicine,Arts,Business,"
        "South Halls,Union,Main Gate"
    )
    stops = [Stop(name=name, link_time=90, rate=0.6 / MINUTE) for name in places.split(",")]
    station = Stop(name="Station", link_time=90, trains=service)
    return real_route(stops=(station, *stops), n_buses=4, capacity=70, link_cv=0.15)


def _city() -> ScenarioData:
    trains = partial(Trains, random_size=True, delay_sd=60, walk_time=90)
    timetable = (5, 20, 35, 50, 60, 70, 80, 90, 100, 110, 120, 135, 150, 165)
    stations = {
        0: ("Central Station", trains(size=60, times=tuple(MINUTE * at for at in timetable))),
        20: ("North Station", trains(size=40, period=15 * MINUTE, first=8 * MINUTE)),
    }
    stops = []
    for index in range(40):
        name, service = stations.get(index, (f"Stop {index}", None))
        stops.append(
            Stop(
                name=name,
                link_time=(60, 75, 90, 75, 75)[index % 5],
                rate=(0.4, 0.6, 0.8, 0.6)[index % 4] / MINUTE,
                trains=service,
                all_alight=index in stations,
                control=index % 5 == 0,
                layover=2 * MINUTE if index == 0 else 0,
            )
        )
    return real_route(
        stops=tuple(stops),
        n_buses=12,
        capacity=80,
        link_cv=0.2,
        max_hold=5 * MINUTE,
        start_time=6.5 * HOUR,
        demand_profile=((0, 0.7), (0.5 * HOUR, 1), (HOUR, 1.6), (2 * HOUR, 1), (2.5 * HOUR, 0.7)),
    )


timetabled = partial(
    real_route,
    start_time=7 * HOUR,
    capacity=70,
    link_cv=0.2,
    pace_cv=0.05,
    recovery=0.03,
    dispatch_delay_sd=60,
    max_hold=5 * MINUTE,
    pass_empty_stops=True,
)


def trips_at(pattern: str, minutes: Iterable[float]) -> list[Trip]:
    return [Trip(pattern=pattern, start=MINUTE * minute) for minute in minutes]


def _branches() -> ScenarioData:
    """From the station along a trunk, north or south, and back. The peak adds short turns."""
    trunk = ["Station", "Market", "Hospital", "College", "Junction"]
    tails = {
        "north": ["Mill Lane", "Heath", "North End"],
        "south": ["Ferry Road", "Quay", "South End"],
    }
    trains = Trains(size=50, period=15 * MINUTE, random_size=True, delay_sd=60, walk_time=60)
    ends = {trunk[0], *(tail[-1] for tail in tails.values())}
    stops = [
        Stop(
            name=name,
            rate=(0.9 if name in trunk else 0.4) / MINUTE,
            trains=trains if name == trunk[0] else None,
            attraction=4 if name == trunk[0] else 2 if name in trunk else 1,
            layover=2 * MINUTE if name in ends else 0,
        )
        for name in (*trunk, *tails["north"], *tails["south"])
    ]
    patterns, trips = [], []
    every_12, peak = range(-36, 205, 12), range(39, 124, 12)
    for name, starts, back in (
        ("north", every_12, 25),
        ("south", [minute + 6 for minute in every_12], 25),
        ("short", peak, 17),
    ):
        route = (*trunk, *tails.get(name, ()))
        links = (120.0,) * (len(route) - 1)
        for way, order, later in (("out", route, 0), ("in", route[::-1], back)):
            patterns.append(Pattern(name=f"{name} {way}", stops=order, link_times=links, line=name))
            trips += trips_at(f"{name} {way}", (start + later for start in starts))
    return timetabled(
        stops=tuple(stops),
        patterns=tuple(patterns),
        trips=tuple(trips),
        demand_profile=((0, 0.8), (0.6 * HOUR, 1.5), (2.1 * HOUR, 0.8)),
        link_profile=((0.6 * HOUR, 1.15), (2.1 * HOUR, 1)),
        turn_backs=(
            TurnBack(
                stop="Junction", to="Junction", time=MINUTE, patterns=("north out", "south out")
            ),
        ),
    )


def _corridor() -> ScenarioData:
    """Three lines come in from their own ends, share eight stops, and go on to their own ends."""
    shared = [f"Corridor {number}" for number in range(1, 9)]
    stops = [Stop(name=name, rate=5 / MINUTE, berths=2, attraction=2) for name in shared]
    patterns, trips = [], []
    for line, headway, first in (("Red", 3, 0), ("Green", 4, 1.5), ("Blue", 5, 2.5)):
        before, after = ([f"{line} {side} {n}" for n in (1, 2, 3)] for side in ("West", "East"))
        stops += [Stop(name=name, rate=0.9 / MINUTE) for name in before]
        stops += [Stop(name=name, rate=0.3 / MINUTE) for name in after[:-1]]
        stops.append(Stop(name=after[-1], layover=3 * MINUTE))
        route = (*before, *shared, *after)
        patterns.append(Pattern(name=line, stops=route, link_times=(80.0,) * 13, line=line))
        trips += trips_at(line, (first + minute for minute in range(-36, 126, headway)))
    return timetabled(
        stops=tuple(stops),
        patterns=tuple(patterns),
        trips=tuple(trips),
        horizon=2 * HOUR,
        door_time=12,
    )


def _town() -> ScenarioData:
    """Two lines share four stops from the station. The timetable allows two minutes a link."""
    shared = ["Station", "Bridge Street", "Market Square", "Library"]
    tails = {
        "1": "Baths,School,Park Gate,Chapel,Elm Road,Orchard,Surgery,Hill Top,Hospital",
        "2": "Foundry,Canal,Old Mill,Green,Church End,Manor Farm,Woodside,Boatyard,Lakeside",
    }
    trains = Trains(size=14, period=30 * MINUTE, first=26 * MINUTE, random_size=True)
    trains = replace(trains, delay_mean=60, delay_sd=90, walk_time=60)
    stops = [Stop(name=shared[0], rate=0.4 / MINUTE, trains=trains, attraction=5, layover=120)]
    stops += [Stop(name=name, rate=0.4 / MINUTE, attraction=3) for name in shared[1:]]
    patterns, trips = [], []
    for line, headway, first in (("1", 20, 0), ("2", 30, 2)):
        *middle, end = tails[line].split(",")
        stops += [Stop(name=name, rate=0.15 / MINUTE) for name in middle]
        stops.append(Stop(name=end, rate=0.25 / MINUTE, attraction=3, layover=120))
        route = (*shared, *middle, end)
        pattern = partial(Pattern, link_times=(100.0,) * 12, line=line)
        for way, order, later, timepoints in (
            ("out", route, 0, (0, 2, 7)),
            ("in", route[::-1], 30, (0, 5, 10)),
        ):
            patterns.append(pattern(name=f"{line} {way}", stops=order, timepoints=timepoints))
            trips += [
                Trip(pattern=f"{line} {way}", times=tuple(MINUTE * (at + 2 * n) for n in range(13)))
                for at in range(first + later - 90 // headway * headway, 210, headway)
            ]
    town = timetabled(
        stops=tuple(stops),
        patterns=tuple(patterns),
        trips=tuple(trips),
        capacity=50,
        door_time=12,
        boarding_rate=0.3,
        pull_in=3 * MINUTE,
        link_profile=((0.75 * HOUR, 1.1), (1.75 * HOUR, 1)),
        demand_profile=((0, 0.9), (0.75 * HOUR, 1.3), (1.75 * HOUR, 0.8)),
        timed_arrivals=True,
        cost=JOURNEY,
    )
    return replace(town, turn_backs=assumed_turn_backs(town))


Recipes = dict[str, tuple[str, Callable[[], ScenarioData]]]  # descriptions and builders, by name
RECIPES: Recipes = {
    "paper-mixed": ("The paper's loop, with large spikes and steady demand.", paper_loop),
    "paper-spike": (
        "The paper's loop, where nearly everybody comes by train.",
        partial(paper_loop, regular_rate=0.01),
    ),
    "paper-capacity": (
        "The paper's loop, where a spike takes the fleet two visits.",
        partial(paper_loop, capacity=26),
    ),
    "paper-regular": (
        "The paper's loop, with small spikes and steady demand.",
        partial(paper_loop, spike_size=20),
    ),
    "campus": ("Illustrative: a campus loop fed by one station.", partial(_campus, True)),
    "campus-no-trains": (
        "Illustrative: the campus loop without trains, the classic bunching problem.",
        partial(_campus, False),
    ),
    "city": ("Illustrative: a city line between two stations, in a morning peak.", _city),
    "branches": (
        "Illustrative: a trunk from a station that splits, with short turns in the peak.",
        _branches,
    ),
    "corridor": (
        "Illustrative: three lines that share eight stops with two berths each.",
        _corridor,
    ),
    "town": (
        "Illustrative: two lines, every 20 and 30 minutes, that share stops and meet trains.",
        _town,
    ),
}
NAMES = tuple(RECIPES)
DEFAULT = "paper-mixed"
