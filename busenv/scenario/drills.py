"""The routes `drills:N`, for training alone: `assorted`'s kinds, with more of the hard ones.

No suite holds any of them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from busenv.scenario import assorted
from busenv.scenario.route_parts import HOUR, MINUTE, Dice, Keywords, draw_line, rounded
from busenv.scenario.stops import Stop, Trains
from busenv.scenario.trips import Pattern, Trip

_OWN_DRAWS = 750  # added to the attempt, so that no other family shares a draw


def _station_loop(dice: Dice) -> Keywords:
    """A loop with a few buses, where one train about fills a bus."""
    fleet, count, headway = round(dice.scale(3, 8)), round(dice.scale(6, 20)), dice.scale(200, 500)
    line = draw_line(dice, headway, 0.8 * fleet * headway / count, (3,))
    rate, size = dice.scale(10, 50) / headway / count, line.settings["capacity"]
    stops = [
        Stop(name=f"Stop {index}", link_time=round(line.link * weight) + 1, rate=rounded(rate))
        for index, weight in enumerate(dice.weights(count, dice.pick((1, 1.5))))
    ]
    for index in (0, count // 2)[: dice.pick((1, 1, 2))]:
        trains = Trains(
            size=round(size * dice.scale(0.4, 1.5)),
            period=MINUTE * round(dice.scale(8, 24)),
            random_size=True,
            delay_sd=dice.pick((30, 60, 60, 120)),
            walk_time=dice.maybe(0.5, 30, 120),
        )
        own = stops[index].rate * dice.chance(0.5)
        stops[index] = replace(stops[index], rate=own, trains=trains, all_alight=dice.chance(0.5))
    return {"stops": tuple(stops), "n_buses": fleet} | line.settings | assorted.day(dice, 0.5, 0.25)


def _trunk(dice: Dice) -> Keywords:
    """Lines that each have some stops of their own, and then share busy ones to the centre."""
    lines, together, link = dice.pick((2, 2, 3, 3, 4)), dice.scale(90, 360), dice.scale(50, 110)
    line, count = draw_line(dice, together, link, (2,)), round(dice.scale(4, 14))
    rate, berths = dice.scale(25, 90) / together / count, dice.pick((None, None, 1, 1, 2))
    stops = [
        Stop(name=f"Trunk {index}", rate=rounded(rate * weight), berths=berths, attraction=2)
        for index, weight in enumerate(dice.weights(count, dice.pick((1, 2))))
    ]
    stops.append(Stop(name="Centre", attraction=dice.scale(2, 12), layover=dice.pick((0, 180))))
    patterns, trips, feeding = [], [], rounded(rate * dice.scale(0.1, 0.7))
    for number, weight in enumerate(dice.weights(lines, dice.pick((1, 1.3)))):
        name, own = f"P{number}", range(len(stops), len(stops) + round(dice.scale(1, 12)))
        stops += [Stop(name=f"Stop {index}", rate=feeding) for index in own]
        path = (*own, *range(count + 1))
        links = (link,) * (len(path) - 1)
        patterns.append(Pattern(name=name, stops=path, link_times=links, line=name))
        headway = round(lines * together / weight)
        starts = range(round(dice.between(0, 1) * headway) - HOUR, 2 * HOUR + headway, headway)
        trips += [Trip(pattern=name, start=start) for start in starts]
    route: Keywords = {"stops": tuple(stops), "patterns": tuple(patterns), "trips": tuple(trips)}
    route |= {"dispatch_delay_sd": dice.maybe(0.8, 20, 180)} | line.settings
    return route | assorted.day(dice, 0.7, 0.25)


_ADDED = (*[assorted.train_loop] * 4, *[_station_loop, _trunk] * 3)
_KINDS: tuple[Callable[[Dice], Keywords], ...] = (*assorted.KINDS, *_ADDED)


def draft(number: int, attempt: int) -> Keywords:
    """One try at a route."""
    return _KINDS[number % len(_KINDS)](Dice(number, attempt + _OWN_DRAWS))
