"""The live time-space diagram, over a strip that shows how many people are waiting."""

from __future__ import annotations

from typing import Any

import numpy as np
from pygame import Color, Rect, Surface, draw

from busenv.scenario import Scenario
from busenv.scenario.rates import Floats
from busenv.viewer import captions, sprites, style, text
from busenv.viewer.paths import named_stops
from busenv.viewer.timeline import Moment, Timeline

_MOST_SHIFTED = 4  # the lines of a fleet up to this size lie side by side when it bunches
_MOST_MARKS = 200


class Chart:
    """Draws diagrams of one size, each over `span` of time."""

    def __init__(self, scenario: Scenario, size: tuple[int, int], font: int, span: float) -> None:
        self.scenario, self.font, self.span = scenario, font, span
        self.line = line = text.line_height(font)
        self.stroke = max(2 if scenario.n_buses <= _MOST_SHIFTED else 1, round(font / 11))
        passes = 2 * self.stroke - 1  # pygame's smooth lines are one pixel wide
        self._passes = 0.45 * (np.arange(passes) - (passes - 1) / 2)[:, None, None]
        free = size[1] - round(4.4 * line)
        height = round(0.72 * free)
        named = named_stops(scenario, 1.1 * line * scenario.loop_time / max(height, 1))
        named = named if size[0] >= 19 * font else []  # no room for more than stubs
        names = {i: text.shortened(scenario.stops[i].name, font, 0.33 * size[0]) for i in named}
        gutter = max(text.width(name, font) for name in [*names.values(), "0"]) + font // 2
        self.plot = Rect(gutter, round(1.3 * line), max(size[0] - gutter - 4, 2), height)
        self.strip = Rect(gutter, 0, self.plot.w, free - height).move_to(bottom=size[1] - line - 2)
        self.backdrop = Surface(size)
        self.backdrop.fill(style.PAPER)
        caption = "Where the buses have been"
        caption = caption if text.width(caption, font) <= self.plot.w else "Bus paths"
        text.write(self.backdrop, caption, font, style.MUTED, topleft=(gutter, 0))
        for index, name in names.items():
            y = round(self._y(scenario.positions[index]))
            draw.line(self.backdrop, style.GRID, (gutter, y), (self.plot.right, y))
            text.write(self.backdrop, name, font, style.MUTED, midright=(gutter - font // 2, y))

    def _y(self, position: Any) -> Any:
        return self.plot.bottom - position * (self.plot.h / self.scenario.loop_time)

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
        self._draw_paths(surface, timeline, now, start)
        mark = sprites.triangle(round(0.8 * self.font))
        for row in timeline.trains(start, now.time)[-_MOST_MARKS:]:
            y = self._y(self.scenario.positions[row["stop"]])
            text.put(surface, mark, midtop=(self._x(row["time"], start), y + 1))

    def _draw_paths(self, surface: Surface, timeline: Timeline, now: Moment, start: float) -> None:
        fleet, stroke = self.scenario.n_buses, self.stroke
        paths = timeline.paths(start, now.time)
        paths.ends[..., 0] = self._x(paths.ends[..., 0], start)
        paths.ends[..., 1] = self._y(paths.ends[..., 1])
        shift = stroke * (fleet <= _MOST_SHIFTED) * (np.arange(fleet) - (fleet - 1) / 2)
        band = 2 * stroke + 4 + np.ptp(shift)
        for (left, y), (right, _) in paths.ends[paths.held].tolist():
            surface.fill(style.HOLD, (left, y - band / 2 + 1, right - left + 1, band))
        for bus, line in paths.lines():
            colour = Color(style.bus_colour(bus))
            for points in (line + (shift[bus] + self._passes)).tolist():
                draw.aalines(surface, colour, False, points)
        x = self._x(now.time, start)
        for bus, y in enumerate((self._y(now.positions) + shift).tolist()):
            text.put(surface, sprites.disc(2 * stroke + 3, style.bus_colour(bus)), center=(x, y))

    def _draw_crowd(self, surface: Surface, start: float, crowd: Floats, most: float) -> None:
        strip, font = self.strip, self.font
        x, y = self._x(crowd[:, 0], start), strip.bottom - crowd[:, 1] * ((strip.h - 2) / most)
        points = np.column_stack([x, y]).tolist()
        draw.polygon(surface, style.CROWD, [*points, (x[-1], strip.bottom), (x[0], strip.bottom)])
        draw.aalines(surface, style.PASSENGER, False, points)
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
