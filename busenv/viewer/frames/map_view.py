"""The map: the road, the stops with their queues, the trains and the buses."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
import pygame
from pygame import Rect, Surface, draw

from busenv.engine.disruption.layout import SET_DOWN, TURN
from busenv.engine.status import BOARDING, EARLY, HELD, OUT, QUEUEING, STALLED, TURNING, UNLOADING
from busenv.scenario.rates import Floats
from busenv.viewer.frames.trouble import draw_ground
from busenv.viewer.incidents import Incidents
from busenv.viewer.layout.plan import MapPlan
from busenv.viewer.layout.platoon import setbacks
from busenv.viewer.layout.route import unit
from busenv.viewer.look import captions, sprites, style, text
from busenv.viewer.timeline import Moment, Timeline

_GLOWS = {HELD: style.HOLD, QUEUEING: style.BERTH_QUEUE, STALLED: style.ALARM}
_SIGNED = (BOARDING, UNLOADING, HELD, QUEUEING, EARLY)


def _stroke(surface: Surface, colour: str, ends: Floats, radius: float) -> None:
    """A straight line with round ends."""
    across = radius * unit(ends[1:] - ends[:1])[0, ::-1] * (1, -1)
    draw.polygon(surface, colour, [*(ends + across).tolist(), *(ends - across)[::-1].tolist()])
    for end in ends.tolist():
        draw.circle(surface, colour, end, radius)


def _signs_of_buses(incidents: Incidents, now: Moment) -> dict[int, int]:
    """For each bus that has one, the kind of the incident that keeps it still, or of its order."""
    orders, rows = now.buses["orders"], incidents.going_on(now.time)
    under = np.flatnonzero(orders).tolist()
    kinds = {bus: TURN if orders[bus] & TURNING else SET_DOWN for bus in under}
    rows = rows[incidents.keep_still(rows)] if len(rows) else rows
    return kinds | dict(zip(rows["bus"].tolist(), rows["kind"].tolist(), strict=True))


class MapView:
    """Draws maps from one plan. `full_load` is the load at which a bus is drawn full."""

    def __init__(self, plan: MapPlan, full_load: float, flash: float) -> None:
        self.plan, self.full_load, self.flash = plan, full_load, flash
        self.backdrop = self._backdrop()
        dot = sprites.person(plan.pitch)
        self._dots = {
            index: [(dot, at) for at in np.rint(spots - plan.pitch / 2).astype(int).tolist()]
            for index, spots in plan.queues.items()
        }

    def _draw_roads(self, fine: Surface) -> None:
        """At twice the size. Where there are several lines, each has a strand of the road."""
        plan, network = self.plan, self.plan.network
        for ends, lines in zip(2 * plan.route.roads, plan.route.lines, strict=True):
            radius = plan.road * min(0.75 if network.colours else 1, 2 / len(lines))
            across = 2 * radius * unit(ends[1:] - ends[:1])[0, ::-1] * (-1, 1)
            for strand, line in enumerate(lines):
                own = network.line_colour(line)
                colour = style.faint(own, 0.45) if own else style.ROAD
                _stroke(fine, colour, ends + (strand - (len(lines) - 1) / 2) * across, radius)

    def _backdrop(self) -> Surface:
        plan, route = self.plan, self.plan.route
        fine = Surface([2 * side for side in plan.size])
        fine.fill(style.PAPER)
        for index, place in plan.places.items():
            if place.moved or plan.shape.kind != "ring" or index not in plan.network.stations:
                colour = style.faint(style.MUTED, 0.55)
                draw.line(fine, colour, tuple(2 * route.stops[index]), 2 * place.leader, 2)
        self._draw_roads(fine)
        radius = float(np.clip(route.length / len(plan.queues) / 2, 2, 1.5 * plan.road))
        for index in sorted(plan.places if plan.dense else plan.queues):
            stop, point = plan.scenario.stops[index], tuple(2 * route.stops[index])
            size = 2.0 * plan.road if stop.trains else radius
            draw.circle(fine, style.INK if stop.control else style.MUTED, point, size)
            if stop.control:
                draw.circle(fine, style.PAPER, point, 0.6 * size)
            else:
                draw.circle(fine, style.ROAD, point, 0.75 * size)
        backdrop = pygame.transform.smoothscale(fine, plan.size)
        for start, title in plan.titles.items():
            text.write(backdrop, title, plan.font, midleft=start)
        for index, (box, *_) in plan.places.items():
            if index in plan.network.stations:
                draw.rect(backdrop, style.BACKDROP, box, border_radius=plan.font // 2)
                top = box.centerx, box.top + plan.font // 4
                text.write(backdrop, plan.names[index][0], plan.font, bold=True, midtop=top)
                continue
            for row, line in enumerate(plan.names[index]):
                top = box.centerx, box.top + row * plan.line
                text.write(backdrop, line, plan.font, midtop=top)
        return backdrop

    def draw(
        self, surface: Surface, timeline: Timeline, now: Moment, told: Collection[int] = ()
    ) -> Floats:
        """Draw over the backdrop, and return where the buses are. Those in `told` are to hold.

        A bus that is away is infinitely far off.
        """
        came = timeline.trains(now.time - self.flash, now.time)
        fresh = {int(row["stop"]): row for row in came if row["stop"] in self.plan.network.stations}
        for index, row in fresh.items():
            age = (now.time - row["time"]) / self.flash
            centre, size = tuple(self.plan.route.stops[index]), self.plan.bus
            colour = pygame.Color(style.PASSENGER).lerp(style.PAPER, min(age, 1))
            draw.aacircle(surface, colour, centre, size * (0.6 + 1.6 * age), 2)
        beside = draw_ground(surface, self.plan, timeline.incidents, now.time)
        self._draw_queues(surface, now)
        for index, place in self.plan.places.items():
            if index in self.plan.network.stations:
                riders, row = None, fresh.get(index)
                # Where trains are frequent, the countdown still gets most of the time.
                if row is not None and 3 * now.time <= 2 * row["time"] + row["train_due"]:
                    riders = float(row["jump"])
                self._draw_train(surface, place.box, index, now, riders)
        buses = self._draw_buses(surface, now, told, _signs_of_buses(timeline.incidents, now))
        for kind, point in beside:
            text.put(surface, sprites.sign(self.plan.sign, kind), center=tuple(point))
        return buses

    def _draw_queues(self, surface: Surface, now: Moment) -> None:
        plan, written = self.plan, list[Rect]()
        counts = np.ceil(np.rint(now.queues) / plan.per_dot)
        overflowing = []
        for index in filter(self._dots.__contains__, np.flatnonzero(counts).tolist()):
            surface.fblits(self._dots[index][: int(counts[index])])
            if counts[index] > len(self._dots[index]):
                overflowing.append(index)
        names = [place.box for place in plan.places.values()]
        for index in sorted(overflowing, key=lambda index: -counts[index])[:12]:
            number = text.image(f"{now.queues[index]:.0f}", plan.font - 1, style.PAPER, True)
            box = number.get_rect(center=tuple(plan.queues[index].mean(axis=0))).inflate(4, 0)
            if box.inflate(3, 3).collidelist(written) < 0 and box.collidelist(names) < 0:
                written.append(draw.rect(surface, style.PASSENGER, box, border_radius=4))
                text.put(surface, number, center=box.center)

    def _draw_train(
        self, surface: Surface, card: Rect, index: int, now: Moment, riders: float | None
    ) -> None:
        """The train creeps along its track as the countdown runs, and stands while it unloads."""
        plan, scenario, font = self.plan, self.plan.scenario, self.plan.font
        left = float(now.stops["train_due"][index]) - now.time
        middle = card.bottom - font // 4 - plan.line // 2
        if riders is None and math.isinf(left):
            text.write(surface, "no more trains", font, style.MUTED, center=(card.centerx, middle))
            return
        if riders is None:
            caption = f"in {captions.countdown(scenario, left)}" if left > 0 else "due"
            colour = style.INK
        else:
            caption, colour, left = f"+{riders:.0f}", style.PASSENGER, 0
            draw.rect(surface, colour, card, 2, border_radius=font // 2)
        right = card.right - font // 2
        label = text.write(surface, caption, font, colour, left == 0, midright=(right, middle))
        train = sprites.train(round(0.75 * font), colour)
        start, end = card.left + font // 2, min(right - round(4.2 * font), label.left - 2)
        floor = middle + train.get_height() // 2 + 1
        draw.line(surface, style.MUTED, (start, floor), (end, floor))
        trains = scenario.stops[index].trains
        period = (trains and trains.period) or scenario.loop_time
        travel = max(end - start - train.get_width(), 0) * (1 - np.clip(left / period, 0, 1))
        text.put(surface, train, bottomleft=(start + travel, floor))

    def _draw_buses(
        self, surface: Surface, now: Moment, told: Collection[int], kinds: dict[int, int]
    ) -> Floats:
        plan, route, width = self.plan, self.plan.route, self.plan.bus
        waypoints, left, present = plan.network.locate(now.buses, now.time)
        # At a stop, the first to come is in front, and a queue for a berth is last.
        still = (now.buses["status"] == STALLED) | (now.buses["status"] == OUT)
        came = np.where(still, -np.inf, now.buses["arrives_at"].round(6))
        order = np.lexsort((came, now.buses["status"] == QUEUEING))
        order = order[present[order]]
        rows, spots, back = (
            now.buses.take(order),
            (waypoints[order], left[order]),
            np.zeros(len(order)),
        )
        if numbered := width >= sprites.SMALLEST_NUMBERED:
            back = setbacks(*route.locate(*spots), route.driven(*spots), plan.step, 0.7 * width)
        points, headings = route.locate(*spots, back)
        fill = np.minimum(now.loads[order] / self.full_load, 1)
        body = width >= sprites.SMALLEST_BODY
        loads = body * np.ceil(sprites.LOAD_STEPS * fill - 0.01)
        angles = body * np.rint(np.degrees(np.arctan2(-headings[:, 1], headings[:, 0])))
        cabs = points + body * sprites.CAB * sprites.BUS_ASPECT * width * headings
        sides = 2 * plan.network.two_way[spots[0], None] - 1  # away from queues and oncoming buses
        signs = cabs + route.beside(headings) * sides * width
        buses, statuses = rows["bus"].tolist(), rows["status"].tolist()
        colours = [*map(plan.network.bus_colour, buses, rows["call"].tolist())]
        for n in np.flatnonzero(rows["status"] == OUT).tolist():
            colours[n] = style.OUT_OF_SERVICE
        ahead = (
            points[:, 0] * np.sign(headings[:, 0]) if plan.in_rows else route.along(*spots) - back
        )
        for n in np.argsort(-ahead).tolist():  # a bus covers the tail of the one ahead of it
            glow = _GLOWS.get(statuses[n])
            picture = sprites.bus(width, colours[n], int(loads[n]), glow, int(angles[n]))
            text.put(surface, picture, center=tuple(points[n]))
        for n, (bus, status) in enumerate(zip(buses, statuses, strict=True)):
            if bus in kinds and not (bus in told and status == HELD):
                beyond = (signs[n] - cabs[n]) * (max(0.55 + plan.sign / width / 2, 1) - 1)
                text.put(
                    surface, sprites.sign(plan.sign, kinds[bus]), center=tuple(signs[n] + beyond)
                )
            elif bus in told or (status in _SIGNED and numbered):
                sign = sprites.badge(max(round(0.8 * width), 10), HELD if bus in told else status)
                text.put(surface, sign, center=tuple(signs[n]))
        for n, bus in enumerate(buses if numbered else ()):
            size = round(max(width, 14) * (0.72 if bus < 9 else 0.6 if bus < 99 else 0.46))
            cab, ink = tuple(np.rint(cabs[n])), style.ink_on(colours[n])
            text.put(surface, sprites.disc(width - 1, colours[n]), center=cab)  # if it is covered
            text.write(surface, str(bus + 1), size, ink, True, center=cab)
        places = np.full((len(now.buses), 2), np.inf)
        places[order] = points
        return places
