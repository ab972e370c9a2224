"""The parts that random routes are drawn from.

The suites fix some of those routes, so nothing here may change what a draw gives. It uses only
`random.Random.random`, whose sequence Python keeps from version to version.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, TypeVar

import numpy as np

from busenv.scenario.stops import Stop, Trains
from busenv.scenario.trips import Pattern, Trip

T = TypeVar("T")
Keywords = dict[str, Any]  # of a scenario
LARGEST_FLEET = 24
MINUTE, HOUR = 60, 3600
SHAPES = ("line", "line", "line", "branches", "short", "corridor")


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


class Dice:
    def __init__(self, number: int, attempt: int) -> None:
        self._random = random.Random(number * 1000 + attempt).random

    def chance(self, share: float) -> bool:
        return self._random() < share

    def between(self, low: float, high: float) -> float:
        return rounded(low + (high - low) * self._random())

    def scale(self, low: float, high: float) -> float:
        """Evenly spread in the logarithm."""
        return rounded(low * (high / low) ** self._random())

    def pick(self, options: Sequence[T]) -> T:
        return options[int(len(options) * self._random())]

    def maybe(self, share: float, low: float, high: float) -> float:
        return self.between(low, high) if self.chance(share) else 0.0

    def weights(self, count: int, unevenness: float) -> list[float]:
        """With a mean of 1."""
        drawn = [self.scale(1 / unevenness, unevenness) for _ in range(count)]
        total = math.fsum(drawn)
        return [rounded(weight * count / total) for weight in drawn]


@dataclass(frozen=True)
class Line:
    """What a loop and a timetable are both built from."""

    headway: float
    link: float  # the mean driving time between stops
    riders: float  # who walk up for one lap or trip
    unevenness: float  # of the stops' demand
    spacing: int  # of the control stops; terminals and stations always are
    settings: Keywords
    shapes: Sequence[str] = SHAPES  # this and the rest are for a timetable
    known: float = 0.5  # the chance that driving times are known, and not taken from the timetable
    padding: tuple[float, float] = (0.95, 1.15)  # the range of planned time over needed time, if so
    turn: float | None = None  # the planned rest before the way back; None leaves it to chance


def draw_line(dice: Dice, headway: float, link: float, hours: Sequence[int] = (2, 2, 3)) -> Line:
    horizon, peak = dice.pick(hours) * HOUR, dice.between(1.2, 1.8)
    riders, rush = dice.scale(10, 130), dice.between(0.1, 0.4)
    steps = ((0, 0.8), (rush * horizon, peak), ((rush + 0.4) * horizon, 0.8))
    settings = {
        "horizon": horizon,
        "start_time": 7 * HOUR,
        "decision_interval": round(headway / dice.between(7, 14)),
        "arrivals": "poisson",
        "boarding_rate": dice.between(0.25, 0.7),
        "alighting_rate": dice.between(0.6, 1.5),
        "door_time": dice.maybe(0.6, 3, 14),
        "capacity": round(max(dice.between(50, 110), riders * dice.between(0.6, 1.2))),
        "link_cv": dice.between(0.08, 0.4),
        "max_hold": dice.pick((120, 180, 300, 300, 300, 600, None)),
        "pace_cv": dice.maybe(0.4, 0.02, 0.1),
        "recovery": dice.maybe(0.3, 0, 0.05),
        "compliance": 1 - dice.maybe(0.15, 0, 0.5),
        "pass_empty_stops": dice.chance(0.4),
        "demand_profile": steps if dice.chance(0.3) else (),
    }
    unevenness, spacing = dice.pick((1, 1, 2, 4, 8)), dice.pick((1, 1, 1, 1, 2, 3, 5, 100))
    return Line(headway, link, riders, unevenness, spacing, settings)


def draw_trains(dice: Dice, line: Line, riders: float) -> Trains:
    """They bring `riders` in a headway."""
    period = MINUTE * round(dice.scale(4, 30))
    size = min(riders * period / line.headway, dice.between(0.5, 1.5) * line.settings["capacity"])
    common: dict[str, Any] = {"size": round(size) + 1, "random_size": True}
    common |= {"delay_sd": dice.pick((0, 30, 60, 60, 120)), "walk_time": dice.between(30, 240)}
    if dice.chance(0.5):
        return Trains(period=period, **common)
    shift, count = dice.pick((0, 0.15, 0.45)), line.settings["horizon"] // period + 2
    first = dice.between(0.5, 1) - 0.5 * dice.chance(0.5) * (shift == 0)
    times = (round(period * (first + n + dice.between(-shift, shift))) for n in range(count))
    return Trains(times=tuple(times), **common)


def draw_stops(dice: Dice, line: Line, ends: Sequence[bool], rate: float) -> list[dict[str, Any]]:
    """Keywords for stops with a mean walk-up `rate`. `ends` marks the terminals."""
    count = len(ends)
    rates, pulls = dice.weights(count, line.unevenness), dice.weights(count, line.unevenness)
    stops: list[dict[str, Any]] = [
        {
            "name": f"Stop {index}",
            "rate": rounded(rate * rates[index]),
            "attraction": pulls[index],
            "control": end or index % line.spacing == 0,
        }
        for index, end in enumerate(ends)
    ]
    stations = dice.pick((0, 0, 0, 1, 1, 2, 3))
    terminals = [stop for stop, end in zip(stops, ends, strict=True) if end]
    for _ in range(stations):
        riders = line.riders * dice.scale(0.2, 2) / stations
        station = dice.pick(terminals if dice.chance(0.6) else stops)
        station |= {"trains": draw_trains(dice, line, riders), "control": True}
    if dice.chance(0.15):
        berths = dice.pick((1, 2))
        stops = [stop | {"berths": berths} for stop in stops]
    return stops


def draw_loop(dice: Dice, line_of: Callable[[Dice, float, float], Line] = draw_line) -> Keywords:
    """A circle or a line out and back. One in seven is a shuttle from a station."""
    shuttle = dice.chance(1 / 7)
    fleet = round(dice.scale(1.2, 5) if shuttle else dice.scale(2.5, LARGEST_FLEET))
    headway = min(dice.scale(150, 1000), 12_000 / fleet)
    cycle = 0.85 * fleet * headway
    rest = dice.pick((0, 0, 0.1, 0.3, 0.5)) * dice.between(0.3, 1) * cycle  # at the terminals
    lap = cycle - rest
    count = dice.pick((2, 3, 4, 6)) if shuttle else min(round(lap / dice.scale(35, 200)) + 3, 90)
    line = line_of(dice, headway, lap / count)
    turn = count // 2 if dice.chance(0.6) else 0
    ends = [index in (0, turn) for index in range(count)]
    stops = draw_stops(dice, line, ends, line.riders / headway / count * (0.4 if shuttle else 1))
    if shuttle:
        stops[0]["trains"] = draw_trains(dice, line, line.riders * dice.scale(0.3, 2))
    share = dice.between(0.1, 0.9) if turn else 1.0
    for stop, end, weight in zip(stops, ends, dice.weights(count, 2), strict=True):
        stop |= {"link_time": round(line.link * weight) + 1, "all_alight": end}
    stops[turn]["layover"] = round(rest * (1 - share))
    stops[0]["layover"] = round(rest * share)
    return dict(stops=tuple(Stop(**stop) for stop in stops), n_buses=fleet, **line.settings)


def _paths(dice: Dice, shapes: Sequence[str], length: int) -> list[tuple[str, list[int]]]:
    """The line and the stops of each outward pattern. Stops are numbered from 0 without a gap."""
    shape, trunk = dice.pick(shapes), length // 2
    whole = list(range(length))
    if shape == "branches":
        other = [*whole[:trunk], *range(length, 2 * length - trunk)]
        return [("A", whole), (dice.pick("AB"), other)]
    if shape == "short":
        return [("A", whole), ("A", whole[: max(2 * length // 3, 2)])]
    paths, own = [("A", whole)], length // 4 + 1
    for name in "BC"[: dice.pick((1, 2))] if shape == "corridor" else "":
        first = max(max(path) for _, path in paths) + 1
        tails = list(range(first, first + 2 * own))
        paths.append((name, [*tails[:own], *whole[own:-own], *tails[own:]]))
    return paths


def draw_timetable(dice: Dice, line: Line, length: int) -> Keywords:
    """A line, branches, short turns or a corridor; one way, both ways, or round a circle."""
    headway, link, paths = line.headway, line.link, _paths(dice, line.shapes, length)
    terminals = {path[at] for _, path in paths for at in (0, -1)}
    count = max(max(path) for _, path in paths) + 1
    each_way, returning = len(paths), dice.pick(("back", "back", "back", "back", "round", "empty"))
    if returning == "round":
        paths = [(name, [*path, path[0]]) for name, path in paths]
    if returning == "back":  # the way back has stops of its own between the terminals
        inner = [stop for stop in range(count) if stop not in terminals]
        opposite = {stop: count + index for index, stop in enumerate(inner)}
        paths += [(name, [opposite.get(s, s) for s in path[::-1]]) for name, path in paths]
        count += len(inner)
    ends = [stop in terminals for stop in range(count)]
    stops = draw_stops(dice, line, ends, line.riders / headway / length)
    links, rest = dice.weights(count, 2), dice.pick((0, 0, 60, 180))
    for stop, end in zip(stops, ends, strict=True):
        stop["layover"] = rest * end

    settings = line.settings
    # Either the timetable gives the driving times, or they are known and it is padded or tight.
    known, grain = dice.chance(line.known), dice.pick((1, MINUTE))
    padding = dice.between(*line.padding) if known else 1.0
    work = line.riders / length * (1 / settings["boarding_rate"] + 1 / settings["alighting_rate"])
    dwell = work + settings["door_time"] * (0.7 if settings["pass_empty_stops"] else 1)
    period, jitter = headway * each_way, dice.pick((0, 0, 0.1, 0.3))
    offsets, sloppy = (dice.between(0, 1), dice.between(0, 1)), dice.chance(0.4)
    patterns, trips, ready = [], [], []
    for number, (name, path) in enumerate(paths):
        drives = tuple(round(link * links[stop]) + 1.0 for stop in path[:-1])
        given = drives if known else None
        patterns.append(Pattern(name=f"P{number}", stops=tuple(path), link_times=given, line=name))
        times = [0.0, *accumulate(padding * (drive + dwell) for drive in drives)]
        phase = offsets[number // each_way] + number / each_way + sloppy * dice.between(0, 0.3)
        ready.append(phase + (times[-1] + rest + (line.turn or 0)) / period)
        if line.turn is not None and number >= each_way:
            phase = ready[number - each_way]
        first, beyond = -times[-1] / period - 3, (settings["horizon"] + 2 * period) / period
        turns = range(math.floor(first), math.ceil(beyond))
        starts = [period * (turn + phase % 1 + dice.between(-jitter, jitter)) for turn in turns]
        planned = grain * np.rint(np.add.outer(starts, times) / grain).astype(int)
        trips += [Trip(pattern=f"P{number}", times=tuple(own)) for own in planned.tolist()]
    return dict(
        stops=tuple(Stop(**stop) for stop in stops),
        patterns=tuple(patterns),
        trips=tuple(trips),
        dispatch_delay_sd=dice.maybe(0.6, 20, 200),
        dispatch_delay_mean=dice.maybe(0.3, -60, 90),
        early_start=dice.maybe(0.2, 30, 240),
        **settings,
    )
