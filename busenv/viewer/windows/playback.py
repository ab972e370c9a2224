"""Playing episodes in a window, with keys for pause, step, speed and restart."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property

import pygame
from pygame.event import Event

from busenv.viewer.frames.stage import Size, Stage, orders_given, shared_scenario
from busenv.viewer.layout.network import PatternNetwork, line_names
from busenv.viewer.layout.route import geography
from busenv.viewer.look import style, text
from busenv.viewer.pace import pace
from busenv.viewer.timeline import Timeline

SLOWEST, FASTEST = 1 / 64, 256.0
STEP = 0.1  # seconds of playing that one step covers
_FASTER = (pygame.K_UP, pygame.K_PLUS, pygame.K_EQUALS, pygame.K_KP_PLUS)
_SLOWER = (pygame.K_DOWN, pygame.K_MINUS, pygame.K_KP_MINUS)
_STEPS = {pygame.K_RIGHT: 1, pygame.K_LEFT: -1}


class Playback:
    """Shows the time from `start` to `end` of each timeline, under its title."""

    keys = "Space pause    ← → step    ↑ ↓ speed    R restart    Q quit"
    foot = 1.0  # lines below the legend

    def __init__(
        self,
        timelines: Mapping[str, Timeline],
        start: float,
        end: float,
        speed: float = 1.0,
        ring: bool = False,
        line: str | None = None,
    ) -> None:
        self.scenario, self.timelines = shared_scenario(timelines), dict(timelines)
        self.start, self.end, self.time = start, end, start
        self.speed, self.ring, self.line = speed, ring, line
        self.lines = line_names(self.scenario)
        self._has_map = geography(PatternNetwork(self.scenario)) is not None
        self.open, self.paused = True, False
        self.stage: Stage | None = None
        self._pointer = (-1, -1)
        self._down: set[int] = set()

    @cached_property
    def orders(self) -> set[int]:
        """The kinds of order that the legend explains."""
        return orders_given(self.timelines)

    def handle(self, event: Event) -> None:
        if event.type == pygame.QUIT:
            self.open = False
        elif event.type == pygame.KEYDOWN:
            if event.key not in self._down or event.key in _STEPS:  # only steps repeat
                self.press(event.key)
            self._down.add(event.key)
        elif event.type == pygame.KEYUP:
            self._down.discard(event.key)
        elif event.type == pygame.MOUSEMOTION:
            self._pointer = event.pos
        elif event.type == pygame.WINDOWLEAVE:
            self._pointer = (-1, -1)
        elif event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            self.click(event.pos)

    def press(self, key: int) -> None:
        if key in (pygame.K_q, pygame.K_ESCAPE):
            self.open = False
        elif key == pygame.K_SPACE:
            self.paused = not self.paused
        elif key in _STEPS:
            self.paused = True
            self.move(_STEPS[key] * STEP)
        elif key in _FASTER or key in _SLOWER:
            self.speed = min(max(self.speed * (2 if key in _FASTER else 0.5), SLOWEST), FASTEST)
        elif key == pygame.K_r:
            self.restart()
        elif key == pygame.K_m:
            self.ring, self.stage = not self.ring, None
        elif key == pygame.K_l and self.lines:
            turns = [None, *self.lines, None]
            self.line, self.stage = turns[turns.index(self.line) + 1], None

    def click(self, point: tuple[int, int]) -> None:
        self.paused = not self.paused

    def restart(self) -> None:
        self.time = self.start

    def move(self, seconds: float) -> None:
        time = self.time + seconds * self.speed * pace(self.scenario)
        self.time = min(max(time, self.start), self.end)

    def advance(self, seconds: float) -> None:
        if not self.paused:
            self.move(seconds)

    def draw(self, size: Size) -> pygame.Surface:
        return self.draw_stage(size).surface

    def draw_stage(self, size: Size, told: Collection[int] = ()) -> Stage:
        if self.stage is None or self.stage.size != size:
            titles = list(self.timelines)
            self.stage = Stage(
                self.scenario,
                titles,
                size,
                ring=self.ring,
                line=self.line,
                foot=self.foot,
                orders=self.orders,
            )
        stage = self.stage
        state = "the end" if self.time >= self.end else "paused" if self.paused else ""
        note = f"{state}   speed ×{self.speed:.3g}".strip()
        stage.draw(list(self.timelines.values()), self.time, note, told)
        other = "ring" if stage.network.closed else "diagram"
        keys = self.keys + "    L line" * bool(self.lines)
        keys += f"    M map or {other}" * self._has_map
        keys = text.shortened(keys, stage.font - 1, stage.foot.w)
        text.write(stage.surface, keys, stage.font - 1, style.INK, bottomleft=stage.foot.bottomleft)
        stage.name_stop_at(self._pointer)
        return stage
