"""An agent that reads the dispatch view, and so plays any route in any env."""

from __future__ import annotations

from typing import Any

import numpy as np

from busenv.actions import Order
from busenv.agents.general import GeneralAgent, for_one_ask, when_it_leaves
from busenv.agents.weights import Array, Weights
from busenv.features import GeneralFeature as G
from busenv.policies.base import at_events
from busenv.scenario import Scenario

from .inputs import GO, LEVELS, STAY, Extra, adjusted, day_of, headways, inputs, until_due

_SOON = np.array([0, 0.005, 0.02, 0.05, 0.1, 0.18, 0.3])  # the waits that it weighs, in `DAY.unit`s
_EVER = np.append(_SOON, np.geomspace(0.4, 20, 24))  # the same, where it is asked only once
_SHORTEST = 0.002  # likewise: no dithering
_CAUTION = 2  # leaving early seldom strands anyone, so training makes too light of it
_ORDERS = np.array([Order.GO, Order.GO, Order.SET_DOWN_ONLY, Order.TURN_SHORT])


def settings_on(scenario: Scenario) -> dict[str, Any]:
    """The env that it is scored in. As for the rules, orders are for days with incidents."""
    if not scenario.control_stops:
        return {}
    if scenario.disrupted:
        return {"env": "dispatch", "hold_levels": LEVELS, "view": "dispatch"}
    return at_events(scenario) | {"view": "dispatch"}


def _leaving(weights: Weights, rows: Array) -> tuple[Array, Array]:
    """How keen each bus is to stay, which it does above zero; and its order if it does not."""
    logits = adjusted(weights.alone(rows), rows, _CAUTION)
    keen, logits[:, STAY] = logits[:, STAY].copy(), -np.inf
    return keen - logits.max(axis=1), _ORDERS[logits.argmax(axis=1)]


def decide(
    weights: Weights, views: Array, days: Array, surveyed: bool, asked_again: bool = True
) -> tuple[Array, Array]:
    """Each bus's holding time, and its `Order` for when that is zero. `days` has a row for each.

    The network only says whether to stay. So this lets the view run on until it says no.
    """
    longest, holds = np.full(len(views), np.inf), np.zeros(len(views))
    if not asked_again:
        views, longest = for_one_ask(views)
        longest *= headways(views, days)
    now = inputs(views, days, 0.0, surveyed)
    keen, orders = _leaving(weights, now)
    if len(stays := np.flatnonzero(keen > 0)):
        ahead, own = _SOON if asked_again else _EVER, days["unit"][stays]
        rows, later = stays.repeat(len(ahead)), np.outer(own, ahead).ravel()
        keen = _leaving(weights, inputs(views[rows], days[rows], later, surveyed))[0]
        shares = when_it_leaves(keen.reshape(-1, len(ahead)), ahead)
        held = (shares > _SHORTEST) | (now[stays, Extra.TOO_EARLY] > 0.5)
        holds[stays] = np.minimum(np.maximum(shares, _SHORTEST) * own, longest[stays]) * held
    if asked_again:  # so it can leave on the dot
        holds = until_due(views, days, holds)
    return holds, orders


class DispatchingAgent(GeneralAgent):
    """It gives orders in the dispatch env, and elsewhere only holds.

    Without the dispatch view it does not see the second bus on each side, or the followers' loads.
    It was trained for that too.
    """

    def __init__(self, env: Any, weights: Weights) -> None:
        super().__init__(env, weights)
        self._day = day_of(self.task, weights.margins)
        self._surveyed = self._batch.task.view == "dispatch"

    def _stays(self, views: Array) -> Array:
        day = self._day
        hold = np.maximum(views[:, G.STEP] - views[:, G.READY_IN], 0) * headways(views, day)
        rows = inputs(views, day, until_due(views, day, hold) / 2, False)
        logits = adjusted(self.weights.alone(rows), rows, _CAUTION)
        return np.asarray(logits[:, STAY] > logits[:, GO])

    def _answers(self, observations: Array) -> Array:
        task, surveyed = self.task, self._surveyed
        views = observations if surveyed else self._generalised(observations)
        days = self._day.repeat(len(views))
        holds, orders = decide(self.weights, views, days, surveyed, task.ask_again)
        answers = task.actions.answers(holds)
        return np.where(holds > 0, answers, orders) if task.env == "dispatch" else answers
