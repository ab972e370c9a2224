"""The layout of one map: the road, the places in each queue, and the names. It is made once."""

from __future__ import annotations

import math

import numpy as np
from pygame import FRect, Rect, Vector2

from busenv.scenario.rates import Floats
from busenv.viewer.layout.labels import (
    AROUND,
    CLOSE,
    IN_TIERS,
    NEAR,
    Candidates,
    NamePlace,
    Room,
    beside,
)
from busenv.viewer.layout.network import PatternNetwork
from busenv.viewer.layout.route import Roads, Shape
from busenv.viewer.look import captions, text
from busenv.viewer.look.sprites import BUS_ASPECT, DISC, SMALLEST_BODY, SMALLEST_NUMBERED

_MOST_STATIONS = 12
_SHORTEST_PART = 14  # characters
_CROWDED = 18  # stops, past which only a few are named
_LEAST_SPACING = 8  # pixels between stops, below which a network is dense
_MOST_BODIES = 10  # a larger fleet is drawn as discs, where roads lie close together
_PIXELS_PER_DISC = 2500  # of the route's area; a fleet with less for each bus is drawn as dots


def _round_up(value: float) -> int:
    """The least of 1, 2, 5, 10, 20, … that reaches `value`."""
    power = 10 ** math.floor(math.log10(max(value, 1)))
    return int(next(power * factor for factor in (1, 2, 5, 10) if power * factor >= value))


class MapPlan:
    """Where everything goes on a map of `size` pixels.

    Attributes:
        real: The road is drawn in its real shape.
        in_rows: It is drawn as a line diagram or as strips.
        bus: The width of a bus, which decides how much of it is drawn.
        sign: The size of the sign of an incident or an order.
        step: From one bus of a bunch to the next. In a large fleet they overlap like tiles.
        titles: The text at the start of each strip, by its place.
        dense: A timetable's stops are too close together to be drawn one by one.
        queues: For each stop that buses call at, where its dots stand, nearest to the road first.
        per_dot: The passengers that one dot stands for.
        names: The lines of each name that may be shown.
        places: Where the names that found room are.
    """

    def __init__(
        self, network: PatternNetwork, size: tuple[int, int], shape: Shape | None = None
    ) -> None:
        self.network, self.scenario, self.size = network, network.scenario, size
        self.shape = shape = shape or Shape.of(network)
        self.real, self.in_rows = shape.kind == "map", shape.kind in ("rows", "strips")
        stops, zoom = len(network.served), (size[0] * size[1] / 400**2) ** 0.36
        type_size = 9 if self.real else 11 if stops > 4 else 14
        self.font = round(np.clip(zoom * type_size, 10, 30))
        self.line = text.line_height(self.font)
        rough = Roads(network, FRect((0, 0), size).scale_by(0.85), shape, 3)
        self.dense = not network.closed and rough.spacing < _LEAST_SPACING
        self.dense |= shape.kind == "strips"
        self.bus = self._bus_width(rough, zoom)
        self.sign = max(self.bus, self.font + 2, 14)
        self.pitch = round(np.clip(zoom * 9.5 / stops**0.2, 3, 18))
        self.road = max(min(3.0, 0.5 * self.bus), (0.25 if self.dense else 0.4) * self.bus)
        self.kerb = 0.7 * self.bus + 1  # from the middle of the road to the head of a queue
        self.kerb += 0.5 * self.bus * bool(network.two_way.any())  # buses keep to one side
        self.names = {index: self._name(index) for index in self._candidates()}
        self.titles: dict[tuple[float, float], str] = {}
        if shape.kind == "strips":
            self._fit_strips()
        else:
            self._fit()
        self.step = 0.9 * DISC * self.bus
        if self.bus >= SMALLEST_BODY:
            share, length = self.route.length / network.busiest_fleet / 5, BUS_ASPECT * self.bus
            self.step = float(np.clip(share, 0.5 * length, length + 2))
        self.per_dot = self._passengers_per_dot()
        self.places = self._place_names()

    def _bus_width(self, route: Roads, zoom: float) -> int:
        """Large enough for a number if possible, but leaving most of the road in sight."""
        fleet = max(self.network.busiest_fleet, 1)
        wanted = np.clip(zoom * (18 if self.real else 25) / fleet**0.3, SMALLEST_BODY, 48)
        room = route.length / fleet / 4
        if self.in_rows:  # a bus that is longer than a link would seem to bunch with the next
            room = min(room, 0.45 * route.spacing)
        if (self.dense or self.real) and fleet > _MOST_BODIES:
            room = 0
        numbered = (np.ptp(route.roads, axis=(0, 1)) + 60).prod() / fleet >= _PIXELS_PER_DISC
        numbered &= not self.network.closed or room >= SMALLEST_NUMBERED
        return round(max(min(wanted, room), SMALLEST_NUMBERED) if numbered else 5)

    def _candidates(self) -> list[int]:
        """The stops to name: the stations and the rest, or on a crowded map a few of the rest."""
        if self.shape.kind == "strips":
            return []
        order, count = self.network.served, len(self.network.stations)
        stations, others = order[: min(count, _MOST_STATIONS)], order[count:]
        if len(order) > _CROWDED:
            if self.network.closed and len(self.network.landmarks) > 3:  # they span the loop
                others = [index for index in others if index in self.network.landmarks]
            others = self._spread(stations, others)
        return stations + [index for index in others if not self._is_stub(index)] or order[:1]

    def _spread(self, named: list[int], stops: list[int]) -> list[int]:
        """A few stops far from those `named` and from each other, landmarks for choice."""
        landmarks, places = self.network.landmarks, self.shape.places
        weights = np.array([4 if stop in landmarks else 1 for stop in stops])
        gaps, chosen = np.full(len(stops), 1e9), list(named)
        most = round(math.sqrt(self.size[0] * self.size[1]) / 35) - 2
        for number in range(min(most, len(named) + len(stops))):
            if number == len(chosen):
                chosen.append(stops[int((gaps * weights).argmax())])
            gaps = np.minimum(gaps, np.hypot(*(places[stops] - places[chosen[number]]).T))
        return list(dict.fromkeys(chosen[len(named) :]))

    def _is_stub(self, index: int) -> bool:
        """Whether too little of a name fits to be worth the room that it takes from the road."""
        shown = " ".join(self._name(index))
        return shown.endswith("…") and len(shown) < _SHORTEST_PART

    def _name(self, index: int) -> list[str]:
        name, most = captions.stop_name(self.scenario, index), 0.23 * self.size[0]
        if index in self.network.stations:
            return [text.shortened(name, self.font, max(1.7 * most, 9 * self.font), True)]
        return text.wrapped(name, self.font, max(most, 7 * self.font)) or [""]

    def _label_size(self, index: int) -> tuple[int, int]:
        lines, station = self.names[index], index in self.network.stations
        wide = max(text.width(line, self.font, station) for line in lines)
        if station:  # with the train and its countdown underneath
            return max(wide, 10 * self.font) + self.font, 2 * self.line + self.font // 2
        return wide, self.line * len(lines)

    def _queue(self, index: int, spacing: float) -> Floats:
        """A block of places beside a stop. A station's is deeper, and widens if it is narrow."""
        station, stops = bool(self.scenario.stops[index].trains), len(self.network.served)
        across = int(np.clip(0.55 * spacing / self.pitch, 1, 16 if station else 10))
        rows = [across] * (4 if stops <= _CROWDED or across < 3 else 3)
        if station:
            rows = [min(across + row, 16) for row in range(6 if across > 4 else 7)]
        if self.shape.kind == "strips":
            rows = [1] * 2
        offsets = [
            (depth + 0.5, side)
            for depth, count in enumerate(rows)
            for side in sorted(np.arange(count) - (count - 1) / 2, key=abs)
        ]
        out = self.route.outward[index]
        spots = self.pitch * np.array(offsets) @ np.array([out, (-out[1], out[0])])
        return np.asarray(self.route.stops[index] + self.kerb * out + spots)

    def _clearance(self, index: int) -> float:
        """How far out a stop's queue can reach."""
        last = self.queues[index][-1] - self.route.stops[index]
        return float(last @ self.route.outward[index] + self.pitch / 2 + 4)

    def _fit_strips(self) -> None:
        """Each strip is titled with its line and its last stop, as far as there is room."""
        network, rows = self.network, len(self.network.patterns)
        gutter, pitch = 0.3 * self.size[0], min(self.size[1] / (rows + 1), 4 * self.line)
        box = FRect(gutter + self.bus, 0, self.size[0] - gutter - 2 * self.bus, pitch * (rows - 1))
        self.route = Roads(network, box.move_to(centery=self.size[1] / 2), self.shape, self.road)
        self.kerb, last = self.road / 2, -math.inf
        self.queues = {index: self._queue(index, 0) for index in network.served}
        for pattern in sorted(network.patterns, key=lambda p: self.shape.places[p.start, 1]):
            y = self.route.locate(np.array([pattern.start]), np.zeros(1))[0][0, 1]
            if y - last >= self.font:
                line = self.scenario.service.lines[network.line[pattern.start]]
                title = f"{captions.line_name(self.scenario, line)} " * bool(network.colours)
                title += f"to {captions.stop_name(self.scenario, network.stop[pattern[-1]])}"
                self.titles[0, y], last = text.shortened(title, self.font, gutter), y

    def _fit(self) -> None:
        """Shrink the road's box until the queues and the names around it are inside the map."""
        whole, stops = FRect((0, 0), self.size), len(self.network.served)
        margins = np.full((2, 2), 2.0 * self.bus)  # [before or after, x or y]
        # The share of the map that margins may take. A real shape has nooks for its names.
        allowed = np.array(self.size) * (0.27 if self.real else 0.76)
        if not self.network.closed:
            allowed = np.array(self.size) * ((0.16, 0.5) if self.in_rows else (0.27, 0.13))
        for attempt in range(5):
            box = FRect(tuple(margins[0]), tuple(whole.size - margins.sum(axis=0)))
            self.route = route = Roads(self.network, box, self.shape, self.road)
            last = attempt == 4
            self.queues = {
                index: self._queue(index, route.length / stops)
                for index in (self.network.served if last else self.names)
            }
            if not last:
                extent = self._extent()
                road = np.array([route.roads.min(axis=(0, 1)), route.roads.max(axis=(0, 1))])
                needed = np.array([road[0] - extent.topleft, extent.bottomright - road[1]]) + 2
                needed = np.maximum(needed, self.kerb + 4 * self.pitch)
                margins = needed * np.minimum(1, allowed / needed.sum(axis=0))

    def _label_way(self, index: int) -> tuple[Vector2, float]:
        """The direction and distance of a name. A station's card takes the middle of a ring."""
        out, cards = Vector2(*self.route.outward[index]), len(self.network.stations)
        if self.shape.kind == "ring" and index in self.network.stations and cards <= 2:
            wide, high = self._label_size(index)
            if self.size[0] > 2.2 * wide and self.size[1] > 2 * (cards * high + 3 * self.kerb):
                return -out, 2 * self.kerb
        return out, self._clearance(index)

    def _extent(self) -> Rect:
        boxes = []
        for index in self.names:
            stop, (way, clear) = Vector2(*self.route.stops[index]), self._label_way(index)
            boxes.append(beside(stop + way * clear, way, self._label_size(index)))
            boxes.append(Rect(tuple(self.queues[index][-1]), (0, 0)).inflate(self.line, self.line))
        return boxes[0].unionall(boxes)

    def _passengers_per_dot(self) -> int:
        demand, fullest = self.scenario.demand, 0.0
        for index in self.queues:
            stop = self.scenario.stops[index]
            usual = stop.trains.size if stop.trains else demand.rates[index] * demand.headway
            fullest = max(fullest, usual / len(self.queues[index]))
        return _round_up(fullest / 1.25)

    def _naming_order(self) -> list[int]:
        """A short line diagram is named from left to right, so that its tiers take turns."""
        stations, x = self.network.stations, self.route.stops[:, 0]
        if (
            self.shape.kind == "rows"
            and np.diff(np.unique(x[list(self.names)])).min(initial=np.inf) > 2 * self.font
        ):
            return sorted(self.names, key=lambda index: (index not in stations, x[index]))
        return list(self.names)

    def _attempts(self) -> list[tuple[int, Candidates]]:
        """Each stop in turn, with where to look for room for its name."""
        network, attempts = self.network, []
        for index in self._naming_order():
            needed = index in network.stations or len(self.names) <= 4
            if self.in_rows:
                spots: Candidates = (*IN_TIERS, *(AROUND if needed else ()))
            elif needed or (self.real and network.closed):
                spots = AROUND
            else:
                spots = CLOSE if self.real else NEAR
            attempts.append((index, spots))
        # A road may cross a junction's tiers. It goes last, or it would take a neighbour's place.
        junctions = [index for index in self.names if self.in_rows and index in network.landmarks]
        return [*attempts, *((index, AROUND) for index in junctions)]

    def _place_names(self) -> dict[int, NamePlace]:
        route, room = self.route, Room(self.size, self.line)
        room.block(route.samples(self.bus / 3), self.kerb - 0.08 * self.bus - 1)
        room.block(np.concatenate(list(self.queues.values())), self.pitch / 2)
        places: dict[int, NamePlace] = {}
        named: dict[str, Vector2] = {}
        for index, spots in self._attempts():
            if index in places:
                continue
            stop, point = self.scenario.stops[index], Vector2(*route.stops[index])
            name = stop.name if self.network.closed else " ".join(self.names[index])
            twin = named.get(name)  # the same stop in the other direction, or another of its bays
            if (
                index not in self.network.stations
                and twin
                and twin.distance_to(point) < max(2 * self.bus, self.line)
            ):
                continue
            if place := room.place(point, *self._label_way(index), self._label_size(index), spots):
                places[index], named[name] = place, point
        return places
