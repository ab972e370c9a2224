"""The map: the road, the stops with their queues, the trains and the buses."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np
import pygame
from pygame import Rect, Surface, Vector2, draw

from busenv.engine.layout import BOARDING, HELD, UNLOADING
from busenv.scenario.rates import Floats
from busenv.viewer import captions, sprites, style, text
from busenv.viewer.plan import Plan
from busenv.viewer.timeline import Moment, Timeline

_MOST_IN_LANES = 60  # a larger fleet is drawn on the road, one bus over another
_SMALLEST_NUMBERED = 11  # the width of a bus, in pixels


def lanes(points: Floats, headings: Floats, length: float) -> Floats:
    """How many lanes each bus pulls over to clear the others. It changes smoothly as they move."""
    result = np.zeros(len(points))
    if len(points) <= _MOST_IN_LANES:
        gaps = np.hypot(*(points[:, None] - points).T) / length
        same_way = np.clip(1 + 2 * headings @ headings.T, 0, 1)
        nearness = np.clip((1.5 - gaps) / 0.5, 0, 1) * same_way
        for bus in np.flatnonzero(np.tril(nearness, -1).any(axis=1)).tolist():
            result[bus] = ((result[:bus] + 1) * nearness[bus, :bus]).max()
    return result


class LoopView:
    """Draws maps from one plan. `full_load` is the load at which a bus is drawn full."""

    def __init__(self, plan: Plan, full_load: float, flash: float) -> None:
        self.plan, self.full_load, self.flash = plan, full_load, flash
        self.backdrop = self._backdrop()
        dot = sprites.person(plan.pitch)
        self._dots = [
            [(dot, corner) for corner in np.rint(spots - plan.pitch / 2).astype(int).tolist()]
            for spots in plan.queues.values()
        ]
        self._deepest = max(0.3 * np.ptp(plan.route.line, axis=0).min(), 3.6 * plan.bus)

    def _backdrop(self) -> Surface:
        plan, route = self.plan, self.plan.route
        fine = Surface([2 * side for side in plan.size])
        fine.fill(style.PAPER)
        for index, place in plan.places.items():
            if place.moved or plan.real:
                draw.line(fine, style.ROAD, tuple(2 * route.stops[index]), 2 * place.leader, 2)
        for point in (2 * route.samples(0.5)).tolist():
            draw.aacircle(fine, style.ROAD, point, plan.road)
        radius = float(np.clip(route.length / len(route.stops) / 2, 2, 1.5 * plan.road))
        for stop, point in zip(plan.scenario.stops, (2 * route.stops).tolist(), strict=True):
            size = 2.0 * plan.road if stop.trains else radius
            draw.circle(fine, style.INK if stop.control else style.MUTED, point, size)
            if stop.control:
                draw.circle(fine, style.PAPER, point, 0.6 * size)
            else:
                draw.circle(fine, style.ROAD, point, 0.75 * size)
        backdrop = pygame.transform.smoothscale(fine, plan.size)
        for index, (box, *_) in plan.places.items():
            if plan.scenario.stops[index].trains:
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
        """Draw over the backdrop, and return where the buses are. Those in `told` are to hold."""
        came = timeline.trains(now.time - self.flash, now.time)
        fresh = {int(row["stop"]): row for row in came}
        for index, row in fresh.items():
            age = (now.time - row["time"]) / self.flash
            centre, size = tuple(self.plan.route.stops[index]), self.plan.bus
            colour = pygame.Color(style.PASSENGER).lerp(style.PAPER, min(age, 1))
            draw.aacircle(surface, colour, centre, size * (0.6 + 1.6 * age), 2)
        self._draw_queues(surface, now)
        for index, place in self.plan.places.items():
            if self.plan.scenario.stops[index].trains:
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
        for index in np.flatnonzero(counts).tolist():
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

    def _draw_buses(self, surface: Surface, now: Moment, told: Collection[int]) -> Floats:
        plan, width = self.plan, self.plan.bus
        length = sprites.BUS_ASPECT * width
        points, headings = plan.route.locate(now.positions)
        depths = 1.2 * width * lanes(points, headings, length)
        depths *= self._deepest / max(depths.max(), self._deepest)
        points = points - plan.route.beside(headings) * depths[:, None]
        loads = np.ceil(sprites.LOAD_STEPS * np.minimum(now.loads / self.full_load, 1) - 0.01)
        angles = np.rint(np.degrees(np.arctan2(-headings[:, 1], headings[:, 0])))
        for bus, status in enumerate(now.buses["status"].tolist()):
            centre, ahead = Vector2(*points[bus]), length * Vector2(*headings[bus])
            colour, held = style.bus_colour(bus), status == HELD
            body = sprites.bus(width, colour, int(loads[bus]), held, int(angles[bus]))
            text.put(surface, body, center=centre)
            if width >= _SMALLEST_NUMBERED:
                size = round(width * (0.72 if bus < 9 else 0.56))
                ink = style.INK if colour in (style.SKY, style.PURPLE) else style.PAPER
                cab = centre + sprites.CAB * ahead
                text.write(surface, str(bus + 1), size, ink, True, center=cab)
            if held or bus in told or status in (BOARDING, UNLOADING):
                sign = sprites.badge(max(round(0.85 * width), 8), held or bus in told)
                text.put(surface, sign, center=centre - 0.62 * ahead)
        return np.asarray(points)
