"""The game on a bad day: the player picks a bus and gives it one of the dispatcher's orders."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pygame
from pygame import Rect, Surface, draw

from busenv.actions import Order
from busenv.engine.disruption.layout import SET_DOWN, TURN
from busenv.engine.kernel import BUS
from busenv.engine.layout import NOBODY, Record
from busenv.engine.status import HELD, OUT, SETTING_DOWN, STALLED, TURNING, is_away
from busenv.scenario import Scenario
from busenv.task import Task
from busenv.viewer.frames.stage import Stage
from busenv.viewer.incidents import can_set_down, possible_orders
from busenv.viewer.look import captions, sprites, style, text
from busenv.viewer.pace import pace
from busenv.viewer.windows.game import Game
from busenv.viewer.windows.standings import YOU

HOLD = len(Order)  # the action of the one short hold, which is repeated until the bus is released
_HOLDS_PER_SECOND = 20  # at speed 1


class Choice(NamedTuple):
    key: str
    name: str
    kind: int | None = None  # of its sign
    bit: int = 0  # in a bus's orders


CHOICES = {
    Order.GO: Choice("g", "Go"),
    HOLD: Choice("h", "Hold"),
    Order.SET_DOWN_ONLY: Choice("s", "Set down only", SET_DOWN, SETTING_DOWN),
    Order.TURN_SHORT: Choice("t", "Turn short", TURN, TURNING),
}
_KEYS = {getattr(pygame, f"K_{choice.key}"): action for action, choice in CHOICES.items()}


class DispatchGame(Game):
    """An order waits for the first control stop at which it is open, and lapses with the trip.

    The engine runs ahead to the next bus that is ready, and waits there for the picture.
    """

    keys = "Number, Tab or click: pick a bus    Space pause    ↑ ↓ speed    Enter finish"
    foot = 3.9

    def _task(self, scenario: Scenario, horizon: float) -> Task:
        hold = pace(scenario) / _HOLDS_PER_SECOND
        return Task.make(scenario, "dispatch", horizon=horizon, hold_levels=[hold])

    @cached_property
    def orders(self) -> set[int]:
        return possible_orders(self.scenario)

    def restart(self) -> None:
        self.waiting: dict[int, int] = {}  # by bus, an order that it has yet to get
        self.order_buttons: dict[int, Rect] = {}
        super().restart()
        self.chosen = next(iter(self.present()), 0)

    def _step(self) -> None:
        bus, action = int(self.outcome.numbers[BUS, 0]), int(Order.GO)
        if self.holds[bus]:
            action = HOLD
        elif bus in self.waiting and self.batch.action_masks()[0, 0, self.waiting[bus]]:
            action = self.waiting.pop(bus)
        self.outcome = self.batch.step(action, ())

    def _catch_up(self) -> None:
        super()._catch_up()
        rows = self.timelines[YOU].at(self.time).buses
        kept = (bus for bus, order in self.waiting.items() if self.place_of(order, rows[bus]))
        self.waiting = {bus: self.waiting[bus] for bus in kept}

    @property
    def played(self) -> float:
        return self.time

    def place_of(self, order: int, row: Record) -> str | None:
        """Where a bus would start setting down only, or would turn. None if it cannot."""
        gone = int(row["status"] == STALLED and row["visited"])  # from where it is drawn
        scenario, call = self.scenario, int(row["call"]) + gone
        if is_away(row["status"]):
            return None
        if not scenario.timetabled:
            ahead = np.roll(np.arange(len(scenario.stops)), -int(row["stop"]) - gone)
            stops = ahead[can_set_down(scenario)[ahead] & (order == Order.SET_DOWN_ONLY)]
        else:
            calls, planned = scenario.service.calls, self.batch.simulation.parameters.trips.calls[0]
            ahead = np.arange(call, scenario.service.starts[calls["trip"][call] + 1] - 1)
            turning = row["orders"] & TURNING
            if order == Order.SET_DOWN_ONLY:
                ahead = ahead[ahead + 1 < planned["turn_at"][call - 1]] if turning else ahead
                stops = calls["stop"][ahead[can_set_down(scenario)[ahead]]]
            else:
                ahead = ahead[np.isin(calls["stop"][ahead], scenario.control_stops)]
                turns = planned["turn_at"][ahead]
                stops = calls["stop"][turns[(turns > NOBODY) & (not turning)]]
        return captions.stop_name(scenario, stops[0]) if len(stops) else None

    def is_open(self, action: int, row: Record) -> bool:
        return CHOICES[action].kind is None or self.place_of(action, row) is not None

    def give(self, action: int) -> None:
        """Replace the chosen bus's order, if this one is open."""
        bus = self.chosen
        if not self.result and self.is_open(action, self.timelines[YOU].at(self.time).buses[bus]):
            self.holds[bus] = action == HOLD
            self.waiting.pop(bus, None)
            if CHOICES[action].kind is not None:
                self.waiting[bus] = action

    def toggle(self, bus: int) -> None:
        if bus < len(self.holds):
            self.chosen = bus

    def press(self, key: int) -> None:
        if key in _KEYS:
            self.give(_KEYS[key])
        elif key == pygame.K_TAB:
            present = self.present() or [self.chosen]
            self.chosen = next((bus for bus in present if bus > self.chosen), present[0])
        else:
            super().press(key)

    def click(self, point: tuple[int, int]) -> None:
        for action, button in self.order_buttons.items():
            if button.collidepoint(point):
                self.give(action)
                return
        super().click(point)

    def _state_of(self, bus: int, row: Record, here: bool) -> str:
        under = row["orders"] | CHOICES[self.waiting.get(bus, Order.GO)].bit
        if row["status"] == OUT:
            return "out"
        if here and under and not self.holds[bus]:
            return "turn" if under & TURNING else "set"
        return super()._state_of(bus, row, here)

    def _words(self, row: Record) -> str:
        """What the chosen bus will do."""
        bus = self.chosen
        if is_away(row["status"]):
            return "It is out of service." if row["status"] == OUT else "It is not on a trip."
        if self.holds[bus]:
            return "It is held until you say Go."
        if (order := self.waiting.get(bus)) is not None:
            verb = "turn at" if order == Order.TURN_SHORT else "only set down after"
            return f"It will {verb} {self.place_of(order, row)}."
        if row["orders"]:
            return "It is turning short." if row["orders"] & TURNING else "It only sets down."
        if turn := self.place_of(Order.TURN_SHORT, row):
            return f"It can turn at {turn}."
        shut = not all(self.is_open(action, row) for action in self.order_buttons)
        return "A grey order is not open to it." * shut

    def _draw_choice(self, stage: Stage, action: int, left: int, row: Record) -> Rect:
        surface, font, choice = stage.surface, stage.font, CHOICES[action]
        is_open = self.is_open(action, row)
        given = action == (HOLD if self.holds[self.chosen] else self.waiting.get(self.chosen, 0))
        sign: Surface | None = sprites.badge(font + 2, HELD) if action == HOLD else None
        sign = sign if choice.kind is None else sprites.sign(font + 2, choice.kind)
        label = f"{choice.name} ({choice.key.upper()})"
        wide = text.width(label, font, True) + font + (font + 8) * bool(sign)
        button = Rect(left, stage.foot.top + round(2.3 * font), wide, 2 * font)
        fill = style.INK if given else style.PAPER if is_open else style.BACKDROP
        draw.rect(surface, fill, button, border_radius=6)
        draw.rect(surface, style.INK if is_open else style.ROAD, button, 2, border_radius=6)
        if sign:
            sign = sign.copy()
            sign.set_alpha(255 if is_open else 70)
            text.put(surface, sign, midleft=(button.left + font // 2, button.centery))
        ink = style.PAPER if given else style.INK if is_open else style.faint(style.MUTED, 0.6)
        text.write(surface, label, font, ink, True, midright=button.move(-font // 2, 0).midright)
        return button

    def _draw_buttons(self, stage: Stage) -> None:
        super()._draw_buttons(stage)
        surface, font, bus = stage.surface, stage.font, self.chosen
        rows = self.timelines[YOU].at(self.time).buses
        if bus in self.buttons:
            draw.rect(surface, style.INK, self.buttons[bus].inflate(4, 4), 4, border_radius=8)
        if np.isfinite(stage.buses[bus]).all():
            draw.aacircle(surface, style.INK, tuple(stage.buses[bus]), 1.7 * stage.plan.sign, 2)
        left = stage.foot.left + text.width(f"Bus {len(rows)}", font, True) + font
        self.order_buttons = {}
        for action, choice in CHOICES.items():
            if choice.kind is None or choice.kind in self.orders:
                button = self.order_buttons[action] = self._draw_choice(
                    stage, action, left, rows[bus]
                )
                left = button.right + font // 2
        name = f"Bus {bus + 1}"
        text.write(surface, name, font, bold=True, midleft=(stage.foot.left, button.centery))
        words = text.shortened(self._words(rows[bus]), font, stage.foot.right - left - font // 2)
        text.write(surface, words, font, midleft=(left + font // 2, button.centery))

    def _invitation(self) -> tuple[str, ...]:
        return (
            "Things will go wrong today.",
            "Keep the passengers' cost low.",
            "Pick a bus, then give it an order",
            "with the buttons below.",
            "You can pause to think.",
        )
