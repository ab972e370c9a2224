"""The map: the road, the stops with their queues, the trains and the buses."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection

import numpy as np
import pygame
from pygame import Rect, Surface, Vector2, draw

from busenv.engine.layout import BOARDING, EARLY, HELD, QUEUEING, UNLOADING, Records
from busenv.scenario.rates import Floats
from busenv.viewer import captions, sprites, style, text
from busenv.viewer.plan import Plan
from busenv.viewer.route import unit
from busenv.viewer.timeline import Moment, Timeline

_MOST_IN_LANES = 60  # a larger fleet is drawn on the road, one bus over another
_SMALLEST_NUMBERED = 11  # the width of a bus, in pixels
_GLOWS = {HELD: style.HOLD, QUEUEING: style.BERTH_QUEUE}
_SIGNED = (BOARDING, UNLOADING, HELD, QUEUEING, EARLY)


def lanes(points: Floats, headings: Floats, length: float) -> Floats:
    """How many lanes each bus pulls over to clear the others. It changes smoothly as they move."""
    result = np.zeros(len(points))
    gaps = np.hypot(*(points[:, None] - points).T) / length
    same_way = np.clip(1 + 2 * headings @ headings.T, 0, 1)
    nearness = np.clip((1.5 - gaps) / 0.5, 0, 1) * same_way
    for bus in np.flatnonzero(np.tril(nearness, -1).any(axis=1)).tolist():
        result[bus] = ((result[:bus] + 1) * nearness[bus, :bus]).max()
    return result


def _stroke(surface: Surface, colour: str, ends: Floats, radius: float) -> None:
    """A straight line with round ends."""
    across = radius * unit(ends[1:] - ends[:1])[0, ::-1] * (1, -1)
    draw.polygon(surface, colour, [*(ends + across).tolist(), *(ends - across)[::-1].tolist()])
    for end in ends.tolist():
        draw.circle(surface, colour, end, radius)


class MapView:
    """Draws maps from one plan. `full_load` is the load at which a bus is drawn full."""

    def __init__(self, plan: Plan, full_load: float, flash: float) -> None:
        self.plan, self.full_load, self.flash = plan, full_load, flash
        self.backdrop = self._backdrop()
        dot = sprites.person(plan.pitch)
        self._dots = {
            index: [(dot, at) for at in np.rint(spots - plan.pitch / 2).astype(int).tolist()]
            for index, spots in plan.queues.items()
        }
        breadth = np.ptp(plan.route.roads, axis=(0, 1)).min() * plan.network.closed
        self._deepest = max(0.3 * breadth, 3.6 * plan.bus)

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
            if place.moved or plan.real or plan.in_rows:
                draw.line(fine, style.ROAD, tuple(2 * route.stops[index]), 2 * place.leader, 2)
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
        self._draw_queues(surface, now)
        for index, place in self.plan.places.items():
            if index in self.plan.network.stations:
                riders, row = None, fresh.get(index)
                # Where trains are frequent, the countdown still gets most of the time.
                if row is not None and 3 * now.time <= 2 * row["time"] + row["train_due"]:
                    riders = float(row["jump"])
                self._draw_train(surface, place.box, index, now, riders)
        return self._draw_buses(surface, now, told)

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

    def _pull_over(self, rows: Records, points: Floats, headings: Floats) -> Floats:
        """Move buses abreast of each other. A queue for a berth stands beyond those at the kerb."""
        width, queueing = self.plan.bus, rows["status"] == QUEUEING
        order = np.argsort(np.where(queueing, rows["arrives_at"], -np.inf), kind="stable")
        depths = np.zeros(len(rows))
        if self.plan.network.busiest_fleet <= _MOST_IN_LANES and not self.plan.dense:
            # Rows have less room for a gap, and buses a whole stop apart must not seem a bunch.
            length = sprites.BUS_ASPECT * width * (0.8 if self.plan.in_rows else 1)
            depths[order] = lanes(points[order], headings[order], length)
        else:
            ahead = Counter[int]()
            for bus in order[queueing[order]].tolist():
                ahead[rows["stop"][bus]] += 1
                depths[bus] = ahead[rows["stop"][bus]]
        depths *= 1.2 * width
        depths *= self._deepest / max(depths.max(initial=0), self._deepest)
        return np.asarray(points - self.plan.route.beside(headings) * depths[:, None])

    def _draw_buses(self, surface: Surface, now: Moment, told: Collection[int]) -> Floats:
        plan, width = self.plan, self.plan.bus
        waypoints, left, present = plan.network.locate(now.buses, now.time)
        rows, waypoints = now.buses.compress(present), waypoints[present]
        points, headings = plan.route.locate(waypoints, left[present])
        points = self._pull_over(rows, points, headings)
        fill = np.minimum(now.loads[present] / self.full_load, 1)
        loads = np.ceil(sprites.LOAD_STEPS * fill - 0.01)
        angles = np.rint(np.degrees(np.arctan2(-headings[:, 1], headings[:, 0])))
        columns = rows["status"], rows["bus"], rows["call"], points, headings, loads, angles
        for status, bus, call, point, heading, load, angle in zip(
            *(c.tolist() for c in columns), strict=True
        ):
            centre, ahead = Vector2(point), sprites.BUS_ASPECT * width * Vector2(heading)
            colour = plan.network.bus_colour(bus, call)
            body = sprites.bus(width, colour, int(load), _GLOWS.get(status), int(angle))
            text.put(surface, body, center=centre)
            if width >= _SMALLEST_NUMBERED:
                size = round(width * (0.72 if bus < 9 else 0.56 if bus < 99 else 0.42))
                cab = centre + sprites.CAB * ahead
                text.write(surface, str(bus + 1), size, style.ink_on(colour), True, center=cab)
            if bus in told or status in _SIGNED:
                sign = sprites.badge(max(round(0.85 * width), 8), HELD if bus in told else status)
                text.put(surface, sign, center=centre - 0.62 * ahead)
        places = np.full((len(now.buses), 2), np.inf)
        places[present] = points
        return places
