"""A dispatchers' card as a policy."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from busenv.policies.base import PolicySetup
from busenv.policies.card import Card
from busenv.policies.parameters import TunedValues
from busenv.scenario import Scenario

from .rule import Array, BusView, Rule
from .wording import places


def _gap(bus: BusView, minute: float) -> Array:
    """It is 0 behind a bus that has not left yet."""
    return np.asarray(((bus.ready - bus.last_departure) / minute).clip(0) * (bus.rank == 0))


def _short(bus: BusView, minute: float) -> Array:
    return np.asarray(_gap(bus, minute) - bus.planned_headway / minute)


# Each of a card's `SIGHTS`, in minutes or riders.
READINGS: dict[str, Callable[[BusView, float], Array]] = {
    "gap": _gap,
    "off_plan": _short,
    "late": lambda bus, minute: (bus.now + bus.ready - bus.timetable - bus.planned_dwell) / minute,
    "next": lambda bus, minute: bus.headway_behind / minute,
    "load": lambda bus, _: bus.load,
    "": lambda bus, _: np.zeros_like(bus.load),
}


class FollowCard(Rule):
    """Holds a ready bus for as long as the card says."""

    def __init__(self, env: Any, card: Card) -> None:
        super().__init__(env)
        self.card, self.parameters = card, {"by_line": card.by_line}
        self.minute = 60 * self.scenario.second

    def leave_in(self, bus: BusView) -> Array:
        holds = np.zeros(bus.stop.shape)
        seen = [READINGS[name](bus, self.minute) for name in (self.card.rows, self.card.columns)]
        for table in self.card.tables:
            if (here := bus.stop == table.stop).any():
                holds[here] = table.look_up(seen[0][here], seen[1][here]) * self.minute
        return np.where(holds > 0, bus.ready + holds, 0.0)


def card_setup(card: Card, scenario: Scenario, source: TunedValues | None = None) -> PolicySetup:
    """A bus is asked once at each stop, as a dispatcher would look it up once."""
    where = places(scenario, [table.stop for table in card.tables])
    longest = max([0.5, *(float(np.max(table.holds)) for table in card.tables)])
    return PolicySetup(
        partial(FollowCard, card=card),
        {"env": "holding", "max_hold": 2 * longest * 60 * scenario.second},
        does=f"at {where}, a bus is held for the half minutes on the dispatchers' card",
        share=25,
        tuned=None if source is None else ("card",),
        cost=source.cost if source else None,
        carried=bool(source and source.carried),
    )
