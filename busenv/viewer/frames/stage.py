"""A whole frame: a panel for each policy, with the clock above and the legend below."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import product, starmap
from typing import NamedTuple

import numpy as np
from pygame import Rect, Surface, draw

from busenv.engine.layout import COUNTED
from busenv.errors import BusEnvError, whole
from busenv.scenario import Scenario
from busenv.task import Task
from busenv.viewer.frames.chart import Chart
from busenv.viewer.frames.legend import draw_legend, legend_rows, legend_shape
from busenv.viewer.frames.map_view import MapView
from busenv.viewer.frames.trouble import draw_news
from busenv.viewer.incidents import possible_incidents
from busenv.viewer.layout.network import PatternNetwork
from busenv.viewer.layout.plan import MapPlan
from busenv.viewer.layout.route import Shape
from busenv.viewer.look import captions, fonts, score, sprites, style, text
from busenv.viewer.pace import memory, pace
from busenv.viewer.timeline import Moment, Timeline

MOST_PANELS = 4
SMALLEST, LARGEST = (640, 400), (3840, 2160)
_LEAST_CHART = (17, 14)  # the size that a diagram needs, in heights of the type
_FLASH = 0.9  # seconds for which a train's arrival is shown, at the usual pace
Size = tuple[int, int]


def default_size(panels: int) -> Size:
    return {1: (960, 544), 2: (1200, 800)}.get(panels, (1360, 860))


def checked_size(size: object) -> Size:
    if not isinstance(size, tuple | list) or len(size) != 2:
        raise BusEnvError(f"size must be (width, height) in pixels, not {size!r}")
    return (
        whole("the width", size[0], least=SMALLEST[0], most=LARGEST[0]),
        whole("the height", size[1], least=SMALLEST[1], most=LARGEST[1]),
    )


def check_panels(count: int) -> None:
    if count > MOST_PANELS:
        raise BusEnvError(
            f"at most {MOST_PANELS} policies fit side by side, not {count}; drop some"
        )


class Parts(NamedTuple):
    """The areas of a panel, from its top left corner."""

    head: Rect
    map: Rect
    chart: Rect
    news: Rect  # it has no height where nothing can happen


def _divide(size: Size, font: int, closed: bool, beside: bool, eventful: bool) -> Parts:
    """The diagram is `beside` the map, or under it, where a timetable's is taller."""
    inner = Rect((0, 0), size).inflate(-font, -font)
    head = Rect(inner.topleft, (inner.w, round(3.3 * font))).inflate(-font // 2, 0)
    news = Rect(head.bottomleft, (head.w, round(1.7 * font) * eventful))
    top, height = news.bottom + 6, inner.bottom - news.bottom - 6
    if beside:
        roads = Rect(inner.left, top, 0.58 * inner.w, height)
        chart = Rect(roads.right + font, top + 4, inner.w - roads.w - font, height - 4)
    else:
        roads = Rect(
            inner.left, top, inner.w, min((0.58 if closed else 0.5) * height, 1.6 * inner.w)
        )
        chart = Rect(inner.left, roads.bottom + font, inner.w, height - roads.h - font)
    return Parts(head, roads, chart, news)


def _grid(
    area: Rect, count: int, font: int, closed: bool, aspect: float, eventful: bool
) -> tuple[list[Rect], Parts]:
    """Equal panels and their parts, arranged so that a route of this `aspect` is largest."""
    gap = font * 2 // 3

    def arranged(columns: int, beside: bool) -> tuple[list[Rect], Parts]:
        wide, high = (area.w + gap) // columns, (area.h + gap) // math.ceil(count / columns)
        first = Rect(area.topleft, (wide - gap, high - gap))
        panels = [first.move(n % columns * wide, n // columns * high) for n in range(count)]
        return panels, _divide(first.size, font, closed, beside, eventful)

    def merit(choice: tuple[list[Rect], Parts]) -> float:
        _, roads, chart, _ = choice[1]
        legible = min(1, chart.w / font / _LEAST_CHART[0], chart.h / font / _LEAST_CHART[1])
        return min(roads.w / aspect, roads.h) * legible**2

    return max(starmap(arranged, product(range(count, 0, -1), (True, False))), key=merit)


class Stage:
    """Draws frames of one size for some episodes of one scenario.

    Args:
        titles: One for each panel.
        ring: Draw a ring, or a line diagram, even if the route has a real shape.
        line: Show only the stops of this line, with every bus that drives there.
        foot: Lines of text to leave free at the bottom, in `self.foot`.
        window: The times that the diagram covers, if it is not to scroll.
        jumps_to: The last time to be drawn, if the diagram is to scroll in a few jumps.
        orders: The kinds of order that the legend is to explain.
    """

    def __init__(
        self,
        scenario: Scenario,
        titles: Sequence[str],
        size: Size,
        *,
        ring: bool = False,
        line: str | None = None,
        foot: float = 0,
        window: tuple[float, float] | None = None,
        jumps_to: float | None = None,
        orders: Collection[int] = (),
    ) -> None:
        self.scenario, self.size, self._jumps_to = scenario, size, jumps_to
        self.surface = Surface(size, depth=32)
        self.font = font = round(
            np.clip(min(size[0] / 72, size[1] / 44) * (0.85 if len(titles) > 2 else 1), 11, 40)
        )
        page = self.surface.get_rect().inflate(-font * 4 // 3, -font // 2)
        self.top = Rect(page.topleft, (page.w, 2 * font))
        self.foot = Rect(page.left, 0, page.w, foot * 1.6 * font).move_to(bottom=page.bottom)
        self.network = network = PatternNetwork(scenario, line)
        kinds = possible_incidents(scenario) | set(orders)
        rows, key_font = legend_shape(network, page.w, font - 1, kinds)
        legend = Rect(page.left, 0, page.w, (0.6 + 1.4 * rows) * font)
        legend.bottom = self.foot.top
        area = Rect(self.top.bottomleft, (page.w, legend.top - self.top.bottom))
        shape = Shape.of(network, ring)
        self.panels, self.parts = _grid(
            area, len(titles), font, network.closed, shape.aspect, scenario.disrupted
        )
        self.units = Task.make(scenario).units
        self.plan = MapPlan(network, self.parts.map.size, shape)
        self.map = MapView(self.plan, self.units.load, _FLASH * pace(scenario))
        self.origin, end = window or (0.0, memory(scenario))
        small = max(10, min(font - 2, self.parts.chart.w // 24, self.parts.chart.h // 20))
        self.chart = Chart(network, self.parts.chart.size, small, end - self.origin)
        self.buses = np.zeros((0, 2))  # where those of the last panel were drawn
        self._big = max(round(min(1.3 * font, self.parts.head.w / 17)), 9)
        self._backdrop = self._draw_backdrop(titles)
        loads = self.plan.bus >= sprites.SMALLEST_BODY
        keys = legend_rows(network, self.plan.per_dot, page.w, key_font, loads, kinds)[:rows]
        draw_legend(self._backdrop, legend, key_font, keys)

    def _draw_backdrop(self, titles: Sequence[str]) -> Surface:
        backdrop, font = Surface(self.size, depth=32), self.font
        backdrop.fill(style.BACKDROP)
        name = fonts.legible(self.scenario.name, "The route")
        if self.network.only is not None:
            name += f", along {captions.line_name(self.scenario, self.network.only)}"
        name = text.shortened(name, font, self.top.w * 0.4, True)
        taken = text.write(backdrop, name, font, style.MUTED, True, midleft=self.top.midleft)
        note = "the same passengers in each panel" * (len(titles) > 1)
        note = fonts.MISSING if captions.lacks_font(self.scenario) else note
        note = text.shortened(note, font - 2, 0.7 * self.top.w - taken.w)
        text.write(backdrop, note, font - 2, style.MUTED, midleft=taken.move(font, 1).midright)
        figure = text.width(
            captions.amount(self.scenario, 2 * self.scenario.loop_time), self._big, True
        )
        large = np.append(np.multiply([0.99, 0.5, 0.5], self.scenario.loop_time), [1] * COUNTED)
        widest = score.caption(self.scenario, large)
        for title, panel in zip(captions.titles(titles), self.panels, strict=True):
            draw.rect(backdrop, style.PAPER, panel, border_radius=font // 2)
            backdrop.blit(self.map.backdrop, self.parts.map.move(panel.topleft))
            backdrop.blit(self.chart.backdrop, self.parts.chart.move(panel.topleft))
            head, small = self.parts.head.move(panel.topleft), self.chart.font
            title_room = head.w - figure - font // 2
            short = text.shortened(title, self._big, title_room, True, middle=True)
            below = text.write(backdrop, short, self._big, bold=True, topleft=head.topleft).bottom
            motto = captions.motto(self.scenario, title)
            if text.width(motto, small) + font // 2 < head.w - text.width(widest, small):
                text.write(backdrop, motto, small, style.MUTED, topleft=(head.left, below))
        return backdrop

    def draw(
        self, timelines: Sequence[Timeline], time: float, note: str = "", told: Collection[int] = ()
    ) -> Surface:
        """The frame at `time`, with a `note` beside the clock. The next call draws over it."""
        surface, font = self.surface, self.font
        surface.blit(self._backdrop)
        clock = captions.instant(self.scenario, time, seconds=True)
        clock = clock if self.scenario.time_unit == "s" else f"time {clock}"
        taken = text.write(surface, clock, font + 1, bold=True, midright=self.top.midright)
        text.write(surface, note, font, style.MUTED, midright=(taken.left - font, taken.centery))
        ahead = 0 if self._jumps_to is None else (self._jumps_to - time) % (self.chart.span / 2)
        start = max(self.origin, round(time + ahead, 9) - self.chart.span)
        moments = [timeline.at(time) for timeline in timelines]
        crowds = [self.chart.crowd(t, start, max(time, t.begins)) for t in timelines]
        most = max(self.units.load, *(crowd[:, 1].max() for crowd in crowds))
        worst = max(
            self.scenario.demand.headway, *(self.scenario.weights.of(m.parts) for m in moments)
        )
        for panel, timeline, now, crowd in zip(
            self.panels, timelines, moments, crowds, strict=True
        ):
            head, roads, chart, news = (part.move(panel.topleft) for part in self.parts)
            self._draw_score(head, now, worst)
            if news.h:
                draw_news(surface, news, self.chart.font, timeline.incidents, now.time)
            self.buses = (
                self.map.draw(surface.subsurface(roads), timeline, now, told) + roads.topleft
            )
            self.chart.draw(surface.subsurface(chart), timeline, now, start, crowd, most)
        return surface

    def _draw_score(self, head: Rect, now: Moment, worst: float) -> None:
        """The cost so far, and a bar of it that is on the same scale in every panel."""
        figure = captions.amount(self.scenario, self.scenario.weights.of(now.parts))
        taken = text.write(self.surface, figure, self._big, bold=True, topright=head.topright)
        caption = score.caption(self.scenario, now.parts)
        caption = text.shortened(caption, self.chart.font, head.w)
        text.write(self.surface, caption, self.chart.font, style.MUTED, topright=taken.bottomright)
        bar = Rect(head.left, 0, head.w, self.font * 0.45).move_to(bottom=head.bottom)
        self.surface.fill(style.BACKDROP, bar)
        score.draw_bar(self.surface, bar, self.scenario.weights.terms(now.parts), worst)

    def stop_at(self, point: tuple[int, int]) -> int | None:
        """The stop under the pointer, in any panel."""
        for panel in self.panels:
            area = self.parts.map.move(panel.topleft)
            gaps = np.hypot(*(self.plan.route.stops + area.topleft - point).T)
            if np.nanmin(gaps) <= self.plan.bus:
                return int(np.nanargmin(gaps))
        return None

    def name_stop_at(self, point: tuple[int, int]) -> None:
        """Write the full name of the stop under the pointer, if there is one."""
        if (stop := self.stop_at(point)) is not None:
            name = text.shortened(
                captions.stop_name(self.scenario, stop), self.font, 0.9 * self.size[0]
            )
            label = text.image(name, self.font, style.PAPER)
            box = label.get_rect(midbottom=(point[0], point[1] - self.font)).inflate(self.font, 6)
            box.clamp_ip(self.surface.get_rect())
            draw.rect(self.surface, style.INK, box, border_radius=4)
            text.put(self.surface, label, center=box.center)


def orders_given(timelines: Mapping[str, Timeline]) -> set[int]:
    return {kind for timeline in timelines.values() for kind in timeline.incidents.orders}


def shared_scenario(timelines: Mapping[str, Timeline]) -> Scenario:
    """The one scenario of episodes that are to be shown side by side."""
    check_panels(len(timelines))
    first, *others = (timeline.scenario for timeline in timelines.values())
    if any(other.fingerprint != first.fingerprint for other in others):
        raise BusEnvError("panels side by side share one map, so give traces of one scenario")
    return first
