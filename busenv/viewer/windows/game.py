"""The playable mode: the user holds and releases the buses, and is then scored."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pygame
from pygame import Rect, draw

from busenv.engine.layout import Record
from busenv.engine.status import AWAY
from busenv.envs.batch import Batch
from busenv.policies.base import PolicySetup
from busenv.scenario import Scenario
from busenv.task import Task
from busenv.viewer.frames.stage import Size, Stage
from busenv.viewer.look import captions, sprites, style, text
from busenv.viewer.pace import pace
from busenv.viewer.timeline import Timeline
from busenv.viewer.windows.playback import Playback
from busenv.viewer.windows.standings import YOU, Standing, draw_standings, standings, table, verdict

USUAL_SPEED = 0.5
_USUAL_SECONDS = 120  # of a round, unless the episode is shorter
_STEPS_PER_SECOND = 60  # at speed 1; an order takes effect at the next step
_MOST_BUTTONS = 24
_DIGITS = {
    getattr(pygame, f"K_{pad}{(bus + 1) % 10}"): bus for bus in range(10) for pad in ("", "KP")
}


def usual_horizon(scenario: Scenario) -> float:
    return min(scenario.horizon, float(f"{_USUAL_SECONDS * USUAL_SPEED * pace(scenario):.2g}"))


class Game(Playback):
    """A round on one seed. `report` is given the result of each round as text."""

    keys = "Number or click: hold, release    A all    Space pause    ↑ ↓ speed    Enter finish"
    foot = 2.4

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        horizon: float,
        rivals: Mapping[str, PolicySetup],
        report: Callable[[str], None],
        speed: float = USUAL_SPEED,
        ring: bool = False,
        line: str | None = None,
    ) -> None:
        task = self._task(scenario, horizon)
        task.warn_if_overloaded()
        super().__init__({YOU: Timeline(scenario)}, 0.0, task.horizon, speed, ring, line)
        self.batch = Batch(task, record=True)
        self.seed, self.rivals, self.report = seed, rivals, report
        self.buttons: dict[int, Rect] = {}  # by bus
        self.restart()

    def _task(self, scenario: Scenario, horizon: float) -> Task:
        step = pace(scenario) / _STEPS_PER_SECOND
        return Task.make(scenario, horizon=horizon, decision_interval=step)

    def restart(self) -> None:
        self.outcome = self.batch.reset([self.seed])
        self.holds = np.zeros(self.scenario.n_buses, bool)
        self._seats: list[int | None] = [*range(min(len(self.holds), _MOST_BUTTONS))]
        self.time, self.paused = 0.0, True
        self.result: list[Standing] = []
        self.timelines[YOU], self._read = Timeline(self.scenario), [0, 0, 0]
        self._catch_up()

    def _step(self) -> None:
        self.outcome = self.batch.step(self.holds, ())

    def _catch_up(self) -> None:
        """Step the engine to the time shown, and read what it recorded."""
        simulation = self.batch.simulation
        while simulation.state.time[0] < self.time:
            self._step()
        stop_rows, bus_rows, _, incidents = simulation.recorded()
        logs = stop_rows, bus_rows, incidents
        self.timelines[YOU].extend(*(rows[n:] for rows, n in zip(logs, self._read, strict=True)))
        self._read = [len(rows) for rows in logs]

    @property
    def played(self) -> float:
        """The time that is scored."""
        return float(self.batch.simulation.state.time[0])

    def present(self) -> list[int]:
        """The buses that are on the map."""
        rows = self.timelines[YOU].at(self.time).buses
        shown = rows["status"] != AWAY
        if self.stage is not None:
            shown = self.stage.network.locate(rows, self.time).present
        return list(np.flatnonzero(shown).tolist())

    def move(self, seconds: float) -> None:
        if seconds > 0 and not self.result:
            super().move(seconds)
            self._catch_up()
            if self.time >= self.end:
                self.finish()

    def finish(self) -> None:
        """Score the time played so far, if there is any and it has not been scored."""
        if self.result or self.time == 0:
            return
        trace = replace(self.batch.traces()[0], end=self.played)
        self.time, self.result = trace.end, standings(trace, self.rivals, self.seed)
        self.report(
            f"{verdict(self.result)}, over {captions.amount(self.scenario, trace.end)} with "
            f"seed {self.seed}.\n\n{table(self.scenario, self.result)}\n"
        )

    def toggle(self, bus: int) -> None:
        if bus < len(self.holds) and not self.result:
            self.holds[bus] = not self.holds[bus]

    def press(self, key: int) -> None:
        if key in _DIGITS:
            self.toggle(_DIGITS[key])
        elif key == pygame.K_a:
            self.holds[:] = not self.holds.all()
        elif key in (pygame.K_RETURN, pygame.K_KP_ENTER):
            self.finish()
        else:
            super().press(key)

    def click(self, point: tuple[int, int]) -> None:
        if self.stage is None:
            return
        gaps = np.hypot(*(self.stage.buses - point).T)
        if pressed := [bus for bus, button in self.buttons.items() if button.collidepoint(point)]:
            self.toggle(pressed[0])
        elif gaps.min() <= sprites.BUS_ASPECT * self.stage.plan.bus * 0.7:
            self.toggle(int(gaps.argmin()))
        elif self.time == 0:
            self.paused = False

    def draw(self, size: Size) -> pygame.Surface:
        stage = self.draw_stage(size, set(np.flatnonzero(self.holds).tolist()))
        self._draw_buttons(stage)
        if self.result:
            draw_standings(stage.surface, self.scenario, self.result)
        elif self.time == 0 and self.paused:
            self._draw_invitation(stage)
        return stage.surface

    def _seat_buses(self, present: list[int]) -> None:
        """Where buttons are too few, a bus takes a free one and keeps it until it goes away."""
        if len(self.holds) > _MOST_BUTTONS:
            coming = (bus for bus in present if bus not in self._seats)
            for seat, bus in enumerate(self._seats):
                if bus not in present:
                    self._seats[seat] = next(coming, None)

    def _state_of(self, bus: int, row: Record, here: bool) -> str:
        """The word on a bus's button."""
        return "hold" if self.holds[bus] else "go" if here else "away"

    def _draw_buttons(self, stage: Stage) -> None:
        rows, present = self.timelines[YOU].at(self.time).buses, self.present()
        self._seat_buses(present)
        surface, font = stage.surface, stage.font
        pitch = min(stage.foot.w // len(self._seats), 7 * font)
        first = Rect(stage.foot.topleft, (pitch - 4, 2 * font))
        self.buttons = {
            bus: first.move(seat * pitch, 0)
            for seat, bus in enumerate(self._seats)
            if bus is not None
        }
        roomy = first.w > text.width(f"{len(self.holds)} hold", font, True) + 8
        for bus, button in self.buttons.items():
            held, here = bool(self.holds[bus]), bus in present
            rim = stage.network.bus_colour(bus, rows["call"][bus]) if here else style.ROAD
            draw.rect(surface, style.HOLD if held else style.PAPER, button, border_radius=6)
            draw.rect(surface, rim, button, 3, border_radius=6)
            order = self._state_of(bus, rows[bus], here)
            label = f"{bus + 1} {order}" if roomy else str(bus + 1)
            ink = style.INK if here else style.MUTED
            text.write(surface, label, font, ink, here, center=button.center)

    def _invitation(self) -> tuple[str, ...]:
        controlled = all(stop.control for stop in self.scenario.stops)
        return (
            "Keep the waiting short.",
            "A bus that you hold stays",
            f"at its next {'stop' if controlled else 'white stop'},",
            "and its riders' time counts too.",
        )

    def _draw_invitation(self, stage: Stage) -> None:
        lines = *self._invitation(), "Press Space to start."
        font, line = stage.font, round(1.6 * stage.font)
        card = stage.parts.chart.move(stage.panels[0].topleft).inflate(4, 4)
        top = card.centery - (len(lines) + 1) * line // 2
        stage.surface.fill(style.PAPER, card)
        draw.rect(stage.surface, style.INK, card, border_radius=font)
        for row, sentence in enumerate(lines, 1):
            centre = card.centerx, top + row * line
            text.write(stage.surface, sentence, font, style.PAPER, row == len(lines), center=centre)
