"""The live time-space diagram, over a strip that shows how many people are waiting."""

from __future__ import annotations

from typing import Any

import numpy as np
from pygame import Color, Rect, Surface, draw

from busenv.engine.disruption.layout import SET_DOWN
from busenv.engine.status import HELD, QUEUEING, SETTING_DOWN
from busenv.scenario.rates import Floats
from busenv.viewer.frames.trouble import draw_dashes
from busenv.viewer.layout.axis import Axis
from busenv.viewer.layout.marks import Marks, marks
from busenv.viewer.layout.network import PatternNetwork
from busenv.viewer.layout.paths import heights_of, paths, planned_paths
from busenv.viewer.look import captions, signs, sprites, style, text
from busenv.viewer.timeline import Moment, Timeline

_MOST_SHIFTED = 4  # the lines of a fleet up to this size lie side by side when it bunches
_MOST_MARKS = 200


def _smooth_line(surface: Surface, colour: Color | str, points: list[list[float]]) -> None:
    # Given two points, pygame's aalines reads a third from stray memory, and its pixels vary.
    if len(points) == 2:
        draw.aaline(surface, colour, points[0], points[1])
    else:
        draw.aalines(surface, colour, False, points)


class Chart:
    """Draws diagrams of one size, each over `span` of time."""

    def __init__(
        self, network: PatternNetwork, size: tuple[int, int], font: int, span: float
    ) -> None:
        scenario = network.scenario
        self.network, self.scenario, self.font, self.span = network, scenario, font, span
        self.line = line = text.line_height(font)
        self.sign = max(font - 1, 11)  # the size of an incident's
        self.stroke = max(2 if scenario.n_buses <= _MOST_SHIFTED else 1, round(font / 11))
        passes = 2 * self.stroke - 1  # pygame's smooth lines are one pixel wide
        self._passes = 0.45 * (np.arange(passes) - (passes - 1) / 2)[:, None, None]
        free = size[1] - round(4.4 * line)
        height = round((0.72 if network.closed else 0.82) * free)
        small = font if network.closed else max(10, round(0.8 * font))  # bands need more names
        pitch = 1.1 * line if network.closed else text.line_height(small) - 1
        self.axis = Axis(network, max(height, 1) / pitch)
        names = {
            mark: text.shortened(captions.stop_name(scenario, mark.stop), small, 0.33 * size[0])
            for mark in self.axis.named()
            if size[0] >= 19 * font  # or there is no room for more than stubs
        }
        gutter = max(text.width(name, small) for name in [*names.values(), "0"]) + font // 2
        self.plot = Rect(gutter, round(1.3 * line), max(size[0] - gutter - 4, 2), height)
        self.strip = Rect(gutter, 0, self.plot.w, free - height).move_to(bottom=size[1] - line - 2)
        self.backdrop = Surface(size)
        self.backdrop.fill(style.PAPER)
        text.write(self.backdrop, self._caption(), font, style.MUTED, topleft=(gutter, 0))
        for low, high in () if network.closed else self.axis.bands:
            top, bottom = round(self._y(high)), round(self._y(low))
            self.backdrop.fill(style.BAND, (gutter, top, self.plot.w, bottom - top + 1))
        for mark, name in names.items():
            y = round(self._y(mark.height))
            draw.line(self.backdrop, style.GRID, (gutter, y), (self.plot.right, y))
            text.write(self.backdrop, name, small, style.MUTED, midright=(gutter - font // 2, y))
        self._platforms, self._planned = self.axis.platforms(), planned_paths(self.axis)
        self._planned_times = np.array([points[[0, -1], 0] for _, points in self._planned])
        self._timetable: tuple[float, Surface] | None = None  # as last drawn, and from when

    def _caption(self) -> str:
        choices = ["Where the buses have been", "Bus paths"]
        if not self.axis.complete:
            choices = ["Bus paths on the busiest stretches", "Busiest stretches"]
        fitting = (choice for choice in choices if text.width(choice, self.font) <= self.plot.w)
        return next(fitting, text.shortened(choices[-1], self.font, self.plot.w))

    def _y(self, height: Any) -> Any:
        return self.plot.bottom - height * self.plot.h

    def _x(self, time: Any, start: float) -> Any:
        return self.plot.left + (time - start) * (self.plot.w / self.span)

    def crowd(self, timeline: Timeline, start: float, now: float) -> Floats:
        """[sample, time or people waiting]. The times keep to a grid, so that peaks hold still."""
        step, first = self.span / self.plot.w, max(start, timeline.begins)
        grid = step * np.arange(np.ceil(first / step), now / step)
        times = np.concatenate([[first], grid, [now]])
        return np.column_stack([times, timeline.waiting(times)])

    def draw(
        self,
        surface: Surface,
        timeline: Timeline,
        now: Moment,
        start: float,
        crowd: Floats,
        most: float,
    ) -> None:
        """Draw from `start` to now over the backdrop. The top of the strip is `most` people."""
        self._draw_crowd(surface, start, crowd, most)
        self._draw_axis(surface, start)
        if self._planned:
            surface.blit(self._timetable_from(start), self.plot)
        found = Marks([], [], [])
        if len(timeline.incidents.rows):
            found = marks(self.axis, timeline.incidents, max(start, timeline.begins), now.time)
            self._draw_spans(surface, found, start)
        self._draw_paths(surface, timeline, now, start)
        mark = sprites.triangle(round((0.8 if self.network.closed else 0.6) * self.font))
        for row in timeline.trains(start, now.time)[-_MOST_MARKS:]:
            for height in self._platforms.get(row["stop"], ()):
                text.put(surface, mark, midtop=(self._x(row["time"], start), self._y(height) + 1))
        for kind, time, height in found.signs[-_MOST_MARKS:]:
            sign = sprites.sign(self.sign, kind)
            text.put(surface, sign, center=(self._x(time, start), self._y(height)))

    def _draw_spans(self, surface: Surface, found: Marks, start: float) -> None:
        """How long each incident has lasted, and the planned lines that no bus drives."""
        for kind, first, last, low, high in found.spans:
            left, right = self._x(first, start), self._x(last, start)
            tall = max((high - low) * self.plot.h, 2 * self.stroke + 5)
            top = self._y((low + high) / 2) - tall / 2 + 1
            surface.fill(signs.shade_of(kind), (left, top, right - left + 1, tall))
        surface.set_clip(self.plot.inflate(0, 4))
        for line in found.missed:
            points = np.column_stack([self._x(line[:, 0], start), self._y(line[:, 1])])
            draw_dashes(surface, style.ALARM, points, 3 * self.stroke + 1, self.stroke)
        surface.set_clip(None)

    def _timetable_from(self, start: float) -> Surface:
        """The plot with the timetable's faint lines. Every panel of a frame shows the same."""
        if self._timetable is None or self._timetable[0] != start:
            layer, (first, last) = self.backdrop.subsurface(self.plot).copy(), self._planned_times.T
            for index in np.flatnonzero((last > start) & (first < start + self.span)).tolist():
                call, points = self._planned[index]
                x, y = (
                    self._x(points[:, 0], start) - self.plot.x,
                    self._y(points[:, 1]) - self.plot.y,
                )
                colour = Color(self.network.planned_colour(call))
                _smooth_line(layer, colour, np.column_stack([x, y]).tolist())
            self._timetable = start, layer
        return self._timetable[1]

    def _draw_paths(self, surface: Surface, timeline: Timeline, now: Moment, start: float) -> None:
        fleet, stroke, first = self.scenario.n_buses, self.stroke, max(start, timeline.begins)
        pieces = paths(self.axis, timeline.bus_rows(first, now.time), first, now.time)
        pieces.ends[..., 0] = self._x(pieces.ends[..., 0], start)
        pieces.ends[..., 1] = self._y(pieces.ends[..., 1])
        shifted = self.network.closed and fleet <= _MOST_SHIFTED
        shift = stroke * shifted * (np.arange(fleet) - (fleet - 1) / 2)
        band = 2 * stroke + 4 + np.ptp(shift)
        # A queue forms behind a held bus, so its band is the wider and lies underneath.
        for status, colour, high in (
            (QUEUEING, style.BERTH_QUEUE, band + 2),
            (HELD, style.HOLD, band),
        ):
            for (left, y), (right, _) in pieces.ends[pieces.status == status].tolist():
                surface.fill(colour, (left, y - high / 2 + 1, right - left + 1, high))
        for first_end, last_end in pieces.ends[pieces.orders & SETTING_DOWN > 0].tolist():
            draw.line(surface, signs.shade_of(SET_DOWN), first_end, last_end, round(band) + 1)
        for bus, call, line in pieces.lines():
            ink = Color(self.network.bus_colour(bus, call))
            for points in (line + (shift[bus] + self._passes)).tolist():
                _smooth_line(surface, ink, points)
        x, heights = self._x(now.time, start), heights_of(self.axis, now.buses, now.time)
        ys, calls = (self._y(heights) + shift).tolist(), now.buses["call"].tolist()
        for bus in np.flatnonzero(~np.isnan(heights)).tolist():
            dot = sprites.disc(2 * stroke + 3, self.network.bus_colour(bus, calls[bus]))
            text.put(surface, dot, center=(x, ys[bus]))

    def _draw_crowd(self, surface: Surface, start: float, crowd: Floats, most: float) -> None:
        strip, font = self.strip, self.font
        x, y = self._x(crowd[:, 0], start), strip.bottom - crowd[:, 1] * ((strip.h - 2) / most)
        points = np.column_stack([x, y]).tolist()
        draw.polygon(surface, style.CROWD, [*points, (x[-1], strip.bottom), (x[0], strip.bottom)])
        _smooth_line(surface, style.PASSENGER, points)
        count = f"{crowd[-1, 1]:,.0f} waiting"
        corner = text.write(surface, count, font, style.PASSENGER, True, bottomleft=strip.topleft)
        note = "  area = total wait"
        if corner.w + text.width(note, font) < strip.w:
            text.write(surface, note, font, style.MUTED, topleft=corner.topright)

    def _draw_axis(self, surface: Surface, start: float) -> None:
        strip, font, end = self.strip, self.font, start + self.span
        draw.line(surface, style.ROAD, strip.bottomleft, strip.bottomright)
        widest = text.width(captions.instant(self.scenario, end, seconds=self.span < 600), font)
        for time in captions.ticks(self.scenario, start, end, strip.w // (widest + font)):
            x = round(self._x(time, start))
            draw.line(surface, style.MUTED, (x, strip.bottom), (x, strip.bottom + 2))
            label = text.image(captions.instant(self.scenario, time), font, style.MUTED)
            place = label.get_rect(midtop=(x, strip.bottom + 2))
            if place.left >= 0 and place.right <= surface.get_width():
                surface.blit(label, place)
