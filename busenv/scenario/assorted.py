"""The routes `assorted:N`: every kind that one agent for all routes has to play.

Suite `v3` fixes the first twenty, so nothing here may change what a number gives.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from busenv.cost import JOURNEY, WAITING
from busenv.scenario.route_parts import (
    HOUR,
    MINUTE,
    SHAPES,
    Dice,
    Keywords,
    Line,
    draw_line,
    draw_loop,
    draw_stops,
    draw_timetable,
    draw_trains,
    rounded,
)
from busenv.scenario.stops import Stop, Trains
from busenv.scenario.trips import Pattern
from busenv.scenario.turn_backs import TurnBack, turn_backs_between

_OWN_DRAWS = 500  # added to the attempt, so that `generated:N` shares no draw with `assorted:N`
_AS_IMPORTED = {  # what a feed does not say, as the importer assumes it
    "decision_interval": 30,
    "capacity": 70,
    "boarding_rate": 0.5,
    "alighting_rate": 1,
    "door_time": 0,
    "link_cv": 0.15,
    "max_hold": 300,
    "pace_cv": 0,
    "recovery": 0,
    "compliance": 1,
    "pass_empty_stops": False,
    "demand_profile": (),
}


def day(dice: Dice, journey: float = 0.69, bad: float = 0.55) -> Keywords:
    """The cost and the incidents, given the chances of the cost `journey` and of bad days."""
    cost = JOURNEY if dice.chance(journey) else WAITING
    return {"cost": cost, "disruption": dice.maybe(bad, 0.2, 2)}


def train_loop(dice: Dice) -> Keywords:
    """A few buses and stops, with large periodic trains. Most are as bare as `Scenario.paper`."""
    fleet, count = dice.pick((2, 2, 2, 3, 3, 4, 5)), dice.pick((2, 2, 2, 3, 3, 4, 5, 6))
    bare = dice.chance(0.65)
    lap, speed = (dice.scale(60, 600), 1.0) if bare else (dice.scale(400, 1500), dice.scale(0.3, 1))
    period, by_train = rounded(lap * dice.between(1.5, 5)), dice.scale(1 / 3, 30)
    riders = dice.scale(0.05, 0.33 if bare else 0.15) * fleet * speed  # in a time unit
    walking = riders / (1 + by_train)
    trains = Trains(size=rounded(walking * by_train * period), period=period)
    route: Keywords = {"time_unit": "", "start": "random"} | day(dice, 0.5, 0 if bare else 0.4)
    if not bare:
        late = dice.pick((0, 30, 60, 120))
        trains = replace(
            trains, random_size=True, delay_sd=late, walk_time=dice.maybe(0.5, 30, 120)
        )
        route |= {
            "time_unit": "s",
            "start": dice.pick(("random", "even")),
            "arrivals": "poisson",
            "alighting_rate": dice.pick((None, 2 * speed)),
            "door_time": dice.maybe(0.5, 3, 10),
            "link_cv": dice.between(0.05, 0.25),
            "max_hold": dice.pick((None, None, 300, 600)),
        }
    links = dice.weights(count, dice.pick((1, 1, 2)))
    rates = [0.0, *dice.weights(count - 1, dice.pick((1, 1, 3)))]
    all_alight = dice.chance(0.85 if bare else 0.4)
    stops = [
        Stop(
            name=f"Stop {index}",
            link_time=rounded(lap / count * links[index]),
            rate=rounded(walking / (count - 1) * rates[index]),
            all_alight=all_alight,
        )
        for index in range(count)
    ]
    visits = dice.maybe(0.3, 0.6, 0.6 * period / lap)  # of the whole fleet, to clear a train
    limit = rounded(trains.size / fleet / visits) if visits else None
    stops[0] = replace(stops[0], trains=trains, boarding_limit=limit)
    return route | {
        "stops": tuple(stops),
        "n_buses": fleet,
        "boarding_rate": speed,
        "horizon": period * (10 if bare else 4),
        "decision_interval": rounded(lap / (10 if bare else 20)),
    }


def _line(dice: Dice, headway: float, link: float, hours: int = 2, imported: float = 0.25) -> Line:
    """With a chance of `imported`, it has the light loads and little noise of an imported one."""
    line = draw_line(dice, headway, link, (hours,))
    if dice.chance(imported):
        settings = line.settings | _AS_IMPORTED
        riders, unevenness = dice.scale(12, 40), dice.pick((1, 1, 2))
        return Line(headway, link, riders, unevenness, 1, settings, known=0)
    obeying = {"compliance": 1 - dice.maybe(0.25, 0.1, 0.6)}
    return replace(line, settings=line.settings | obeying, known=0.7, padding=(0.92, 1.25))


def _loop(dice: Dice) -> Keywords:
    return draw_loop(dice, _line) | day(dice)


def _crowded_loop(dice: Dice) -> Keywords:
    """A long line out and back between stations, whose buses fill up in a peak."""
    fleet, headway = round(dice.scale(6, 18)), dice.scale(200, 500)
    lap = 0.78 * fleet * headway
    count = min(round(lap / dice.scale(60, 140)) + 4, 60)
    line = _line(dice, headway, lap / count, imported=0)
    rush, places = dice.between(0.1, 0.35) * 2 * HOUR, round(dice.between(60, 100))
    peak = ((0, 0.8), (rush, dice.between(1.3, 1.8)), (rush + dice.between(0.6, 1) * HOUR, 0.8))
    settings = line.settings | {"capacity": places, "demand_profile": peak}
    line = replace(line, riders=places * dice.between(0.9, 2), settings=settings)
    ends = [index in (0, count // 2) for index in range(count)]
    stops = draw_stops(dice, line, ends, line.riders / headway / count)
    for stop, end, weight in zip(stops, ends, dice.weights(count, 1.5), strict=True):
        stop |= {"link_time": round(line.link * weight) + 1, "all_alight": end}
        if end:
            stop["layover"] = dice.pick((0, 60, 120, 240))
        if end and dice.chance(0.7):
            stop["trains"] = draw_trains(dice, line, places * dice.scale(0.15, 0.5))
    return {"stops": tuple(Stop(**s) for s in stops), "n_buses": fleet} | settings | day(dice)


def _timepoints(dice: Dice, route: Keywords) -> tuple[Pattern, ...]:
    """At the control stops where those are few. Elsewhere at a random spacing, or as assumed."""
    stops, every = route["stops"], dice.pick((None, None, None, 1, 3, 5, 8, 100))
    if every is None and all(stop.control for stop in stops):
        return tuple(route["patterns"])
    patterns = []
    for pattern in route["patterns"]:
        places = [at for at, stop in enumerate(pattern.stops[:-1]) if stops[stop].control]
        spacing = every if len(places) == len(pattern.stops) - 1 else 1
        patterns.append(replace(pattern, timepoints=tuple(places[::spacing])))
    return tuple(patterns)


def _turn_backs(dice: Dice, patterns: tuple[Pattern, ...]) -> tuple[TurnBack, ...]:
    """On most two-way lines, up to three in the second half of each trip."""
    half, first = len(patterns) // 2, patterns[0].stops
    two_way = half > 0 and patterns[half].stops[0] == first[-1] != first[0]
    shares = dice.pick(((), (0.7,), (0.6, 0.85), (0.57, 0.72, 0.87))) if two_way else ()
    time, pairs = round(dice.between(60, 180)), zip(patterns[:half], patterns[half:], strict=False)
    return tuple(turn for ways in pairs for turn in turn_backs_between(*ways, shares, time))


def _timetable(dice: Dice, rare: bool) -> Keywords:
    headway: float
    if rare:
        headway, link = (
            MINUTE * dice.pick((12, 15, 20, 20, 30, 30, 30, 40, 60, 60)),
            dice.scale(45, 150),
        )
        line = _line(dice, headway, link, 4 if headway > 30 * MINUTE else 3, imported=0.5)
        shapes = (*SHAPES, "line") if headway <= 20 * MINUTE else ("line",)
        line = replace(line, riders=min(line.riders, dice.scale(10, 60)), shapes=shapes)
        trip = dice.scale(700, 4200)
    else:
        headway, link = dice.scale(180, 720), dice.scale(55, 180)
        line = _line(dice, headway, link)
        trip = min(dice.scale(700, 3600), 7 * headway)
    line = replace(line, turn=dice.scale(60, 600) if dice.chance(0.6) else None)
    route = draw_timetable(dice, line, min(round(trip / link) + 4, 60))
    if line.known:
        route["pull_in"] = dice.pick((60, 60, 120, 180, 300))
        slower = ((0.5 * HOUR, dice.between(1.05, 1.2)), (1.5 * HOUR, 1))
        route["link_profile"] = slower if dice.chance(0.25) else ()
    else:
        route |= {"dispatch_delay_sd": 0, "dispatch_delay_mean": 0, "early_start": 0}
    if len({pattern.line for pattern in route["patterns"]}) > 1 and dice.chance(0.4):
        berths = dice.pick((1, 1, 2))
        route["stops"] = tuple(replace(stop, berths=berths) for stop in route["stops"])
    route["patterns"] = _timepoints(dice, route)
    route["turn_backs"] = _turn_backs(dice, route["patterns"])
    return route | {"timed_arrivals": dice.chance(0.85 if rare else 0.3)} | day(dice)


_frequent, _rare = partial(_timetable, rare=False), partial(_timetable, rare=True)
KINDS = (  # any twenty numbers in a row hold each kind in its share
    *(train_loop, _frequent, _loop, _rare, _frequent),
    *(train_loop, _rare, _crowded_loop, _frequent, _rare),
    *(train_loop, _frequent, _loop, _rare, _frequent),
    *(train_loop, _rare, _crowded_loop, _frequent, _loop),
)


def draft(number: int, attempt: int) -> Keywords:
    """One try at a route."""
    return KINDS[number % len(KINDS)](Dice(number, attempt + _OWN_DRAWS))
