"""The layout of one map: the road, the places in each queue, and the names. It is made once."""

from __future__ import annotations

import math

import numpy as np
from pygame import FRect, Rect, Vector2

from busenv.scenario.rates import Floats
from busenv.viewer import captions, text
from busenv.viewer.labels import AROUND, CLOSE, IN_TIERS, NEAR, Place, Room, Spots, beside
from busenv.viewer.network import Network
from busenv.viewer.route import Route, geography
from busenv.viewer.schematic import schematic

_MOST_NAMES = 100
_SHORTEST_PART = 14  # characters
_CROWDED = 24  # stops, past which names need more than one row
_LEAST_SPACING = 8  # pixels between stops, below which a network is dense


def _round_up(value: float) -> int:
    """The least of 1, 2, 5, 10, 20, … that reaches `value`."""
    power = 10 ** math.floor(math.log10(max(value, 1)))
    return int(next(power * factor for factor in (1, 2, 5, 10) if power * factor >= value))


class Plan:
    """Where everything goes on a map of `size` pixels.

    Attributes:
        has_shape: Every stop has coordinates.
        real: The road is drawn in that shape.
        in_rows: It is drawn as a line diagram. A loop without its shape is a ring instead.
        dense: A timetable's stops are too close together to be drawn one by one.
        queues: For each stop that buses call at, where its dots stand, nearest to the road first.
        per_dot: The passengers that one dot stands for.
        names: The lines of each name that may be shown.
        places: Where the names that found room are.
    """

    def __init__(self, network: Network, size: tuple[int, int], ring: bool = False) -> None:
        self.network, self.scenario, self.size = network, network.scenario, size
        places = geography(network)
        self.has_shape, self.real = places is not None, places is not None and not ring
        self.in_rows = not (self.real or network.closed)
        if not self.real:
            places = schematic(network) if self.in_rows else None
        stops, zoom = len(network.served), (size[0] * size[1] / 400**2) ** 0.36
        type_size = 9 if self.real or stops > _CROWDED else 11 if stops > 4 else 14
        self.font = round(np.clip(zoom * type_size, 10, 30))
        self.line = text.line_height(self.font)
        bus = zoom * (18 if self.real else 25) / network.busiest_fleet**0.3
        self.bus = round(np.clip(bus, 7, 48))
        self.dense = False
        if not network.closed:
            self._scale_to(Route(network, FRect((0, 0), size).scale_by(0.85), places, self.real, 3))
        self.pitch = round(np.clip(zoom * 9.5 / stops**0.2, 3, 18))
        self.road = max(min(3.0, 0.5 * self.bus), 0.4 * self.bus)
        self.kerb = 0.7 * self.bus + 1  # from the middle of the road to the head of a queue
        self.kerb += 0.5 * self.bus * bool(network.two_way.any())  # buses keep to one side
        self.names = {index: self._name(index) for index in self._candidates(places)}
        self._fit(places)
        self.per_dot = self._passengers_per_dot()
        self.places = self._place_names()

    def _scale_to(self, route: Route) -> None:
        """Shrink a timetable's buses until they leave most of the road in sight."""
        fleet = self.network.busiest_fleet
        self.dense, room = route.spacing < _LEAST_SPACING, route.length / fleet / 4
        if self.in_rows:  # a bus that is longer than a link would seem to bunch with the next
            room = min(room, max(0.45 * route.spacing, 7))
        if self.dense and fleet > _CROWDED:
            room = min(room, 5)
        self.bus = round(np.clip(room, 4, self.bus))

    def _candidates(self, places: Floats | None) -> list[int]:
        order = self.network.served
        stations = len(self.network.stations)
        others = order[stations:]
        if places is None or self.network.closed or len(order) <= _CROWDED * (1 + self.in_rows):
            others = others[:: math.ceil(len(others) / _MOST_NAMES) or 1]
        else:
            others = self._spread(others, places)
        legible = [index for index in others if not self._is_stub(index)]
        return order[: min(stations, _MOST_NAMES)] + legible or order[:1]

    def _spread(self, stops: list[int], places: Floats) -> list[int]:
        """A few stops far from each other, landmarks for choice. To name all would hide the map."""
        weights = np.array([2.5 if stop in self.network.landmarks else 1 for stop in stops])
        gaps, chosen = np.full(len(stops), np.inf), []
        for _ in range(min(round(math.sqrt(self.size[0] * self.size[1]) / 22), len(stops))):
            chosen.append(stops[int((gaps * weights).argmax())])
            gaps = np.minimum(gaps, np.hypot(*(places[stops] - places[chosen[-1]]).T))
        return list(dict.fromkeys(chosen))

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
            rows = [min(across + row, 16) for row in range(6 if across > 10 else 8)]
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

    def _fit(self, places: Floats | None) -> None:
        """Shrink the road's box until the queues and the names around it are inside the map."""
        whole, stops = FRect((0, 0), self.size), len(self.network.served)
        margins = np.full((2, 2), 2.0 * self.bus)  # [before or after, x or y]
        # The share of the map that margins may take. A real shape has nooks for its names.
        allowed = np.array(self.size) * (0.27 if self.real else 0.76)
        if not self.network.closed:
            allowed = np.array(self.size) * ((0.16, 0.5) if self.in_rows else (0.27, 0.13))
        for attempt in range(5):
            box = FRect(tuple(margins[0]), tuple(whole.size - margins.sum(axis=0)))
            self.route = route = Route(self.network, box, places, self.real, self.road)
            last = attempt == 4
            self.queues = {
                index: self._queue(index, route.length / stops)
                for index in (self.network.served if last else self.names)
            }
            if not last:
                extent = self._extent()
                road = np.array([route.roads.min(axis=(0, 1)), route.roads.max(axis=(0, 1))])
                needed = np.array([road[0] - extent.topleft, extent.bottomright - road[1]]) + 2
                needed[0, 1] += 2.4 * self.bus * self.in_rows  # for buses abreast in the top row
                needed = np.maximum(needed, self.kerb + 4 * self.pitch)
                margins = needed * np.minimum(1, allowed / needed.sum(axis=0))

    def _extent(self) -> Rect:
        boxes = []
        for index in self.names:
            stop, out = Vector2(*self.route.stops[index]), Vector2(*self.route.outward[index])
            box = beside(stop + out * self._clearance(index), out, self._label_size(index))
            staggered = len(self.names) > _CROWDED and index not in self.network.stations
            boxes.append(box.inflate(0, 3 * self.line * staggered))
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
            self.in_rows
            and np.diff(np.unique(x[list(self.names)])).min(initial=np.inf) > 2 * self.font
        ):
            return sorted(self.names, key=lambda index: (index not in stations, x[index]))
        return list(self.names)

    def _attempts(self) -> list[tuple[int, Spots]]:
        """Each stop in turn, with where to look for room for its name."""
        network, attempts = self.network, []
        for index in self._naming_order():
            needed = index in network.stations or len(self.names) <= 4
            if self.in_rows:
                spots: Spots = (*IN_TIERS, *(AROUND if needed else ()))
            elif needed or (self.real and network.closed):
                spots = AROUND
            else:
                spots = CLOSE if self.real else NEAR
            attempts.append((index, spots))
        # A road may cross a junction's tiers. It goes last, or it would take a neighbour's place.
        junctions = [index for index in self.names if self.in_rows and index in network.landmarks]
        return [*attempts, *((index, AROUND) for index in junctions)]

    def _place_names(self) -> dict[int, Place]:
        route, room = self.route, Room(self.size, self.line)
        room.block(route.samples(self.bus / 3), self.kerb - 0.08 * self.bus - 1)
        room.block(np.concatenate(list(self.queues.values())), self.pitch / 2)
        for (first, last), lines in zip(route.roads, route.lines, strict=True):
            if self.in_rows and len(lines) > 1:  # bunches stand abreast above a shared road
                room.block(np.linspace(first, last, 4) - (0, 2 * self.bus), 1.5 * self.bus)
        places: dict[int, Place] = {}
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
            out, size = Vector2(*route.outward[index]), self._label_size(index)
            if place := room.place(point, out, self._clearance(index), size, spots):
                places[index], named[name] = place, point
        return places
