"""Making a rule's card: watch the rule, tabulate it in several ways, and keep the cheapest."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from busenv.envs.batch import Batch
from busenv.errors import BusEnvError
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.episodes import task_for
from busenv.evaluation.score import Protocol
from busenv.policies.base import PolicySetup
from busenv.policies.card import Card, Table
from busenv.policies.parameters import STOPS
from busenv.scenario import Scenario

from .card import READINGS, card_setup
from .rule import Array, BusView

MOST_POINTS, MOST_ROWS = 6, 10  # that fit on a page
_FURTHEST = 15  # minutes beyond what was seen, for the rows
_WATCHED = 32  # episodes
_TRIED = 4  # layouts, of those that are most like the rule
_PRIOR = 5  # a cell leans on the fitted plane as much as on this many buses
_SIMPLER = 0.001  # a simpler card is preferred while it costs at most this share more


def check_card(scenario: Scenario, points: int) -> None:
    scenario.require_clock("a card")
    if points > MOST_POINTS:
        raise BusEnvError(f"a card has room for {MOST_POINTS} control points; lower --points")


def _watch(rule: PolicySetup, protocol: Protocol) -> dict[str, Array]:
    """Each stop, sight and hold in minutes, whenever a bus was ready at a control point."""
    task = task_for(rule, protocol.scenario, horizon=protocol.horizon, ask_again=False)
    batch, minute = Batch(task, _WATCHED), 60 * protocol.scenario.second
    policy: Any = rule.build(batch)
    outcome, seen = batch.reset(range(protocol.seed, protocol.seed + _WATCHED)), []
    while not outcome.finished.all():
        bus = BusView(task, outcome.observations, bool(rule.parameters.get("by_line")))
        asked = np.isin(bus.stop, rule.parameters[STOPS]) & ~outcome.finished[:, None]
        if asked.any():
            holds = policy.leave_in(bus).clip(0, task.max_hold) / minute
            columns = [bus.stop, holds, *(sight(bus, minute) for sight in READINGS.values())]
            seen.append([column[asked] for column in columns])
        outcome = batch.step(policy.act(outcome.observations), (batch.size,))
    if not seen:
        raise BusEnvError("no bus calls at the rule's control points, so it has no card")
    return dict(
        zip(("stop", "hold", *READINGS), map(np.concatenate, zip(*seen, strict=True)), strict=True)
    )


def _row_edges(sight: str, held: Array, over: float) -> list[float]:
    """Even steps of half minutes, from where buses are `held` until that is `over`."""
    low, high = np.quantile(held, [0.03, 0.97])
    high = max(high, min(over, high + _FURTHEST))
    step = max(math.ceil((high - low) / (MOST_ROWS - 2) * 2), 1) / 2
    edges = np.arange(math.floor(low / step), high / step + 1) * step
    return [float(edge) for edge in edges if edge > 0 or sight != "gap"]


def _column_edges(sight: str, held: Array) -> list[float]:
    step = 5 if sight == "load" else 1
    edges = np.round(np.quantile(held, [1 / 3, 2 / 3]) / step) * step
    return sorted({float(edge) for edge in edges if edge > 0})


def _table(stop: int, seen: dict[str, Array], rows: str, columns: str, longest: float) -> Table:
    """Each cell's mean hold, rounded. A plane through all the holds fills in for rare cells."""
    here = seen["stop"] == stop
    x, y, holds = seen[rows][here], seen[columns][here], seen["hold"][here]
    if not (held := holds >= 0.25).any():
        return Table(stop, [], [], [[0.0]])

    def plane(terms: Array, x: Array, y: Array) -> Array:
        return np.asarray(np.clip(terms[0] + terms[1] * x + terms[2] * y, 0, longest))

    def misses(terms: Array) -> Array:
        return np.asarray(plane(terms, x, y) - holds)

    start = np.linalg.lstsq(np.column_stack([x**0, x, y]), holds, rcond=None)[0]
    terms = least_squares(misses, start).x
    # The last row must tell a very late bus to go, even if the simulated days had none.
    over = (terms[0] + (terms[2] * y).max()) / -terms[1] if terms[1] < 0 else -math.inf
    edges = _row_edges(rows, x[held], over), _column_edges(columns, y[held])
    cells = [
        np.searchsorted(own, values, "right") for own, values in zip(edges, (x, y), strict=True)
    ]
    middles = [
        [
            values[at == n].mean() if (at == n).any() else (own or [0])[max(n - 1, 0)]
            for n in range(len(own) + 1)
        ]
        for own, values, at in zip(edges, (x, y), cells, strict=True)
    ]
    sums = _PRIOR * plane(terms, *np.meshgrid(*middles, indexing="ij"))
    counts = np.full(sums.shape, _PRIOR)
    np.add.at(sums, tuple(cells), holds)
    np.add.at(counts, tuple(cells), 1)
    means = np.minimum.accumulate(
        sums / counts
    )  # a bus that is further behind is never held longer
    table = np.minimum(np.round(2 * means), math.floor(2 * longest)) / 2
    new_row, new_column = np.diff(table, axis=0).any(axis=1), np.diff(table, axis=1).any(axis=0)
    return Table(
        stop,
        np.array(edges[0])[new_row].tolist(),
        np.array(edges[1])[new_column].tolist(),
        table[np.append(True, new_row)][:, np.append(True, new_column)].tolist(),
    )


def _misfit(card: Card, seen: dict[str, Array]) -> float:
    total = 0.0
    for table in card.tables:
        x, y, holds = (
            seen[k][seen["stop"] == table.stop] for k in (card.rows, card.columns, "hold")
        )
        total += float(np.square(table.look_up(x, y) - holds).sum())
    return total


def make_card(rule: PolicySetup, protocol: Protocol) -> Card:
    """The card for a headway rule with a list of stops. `protocol` has the tuning episodes."""
    scenario, seen = protocol.scenario, _watch(rule, protocol)
    longest = task_for(rule, scenario).max_hold / scenario.second / 60
    kinds = ("gap", "late", "off_plan") if scenario.timetabled else ("gap",)
    cards = [
        Card(
            rows,
            columns,
            bool(rule.parameters.get("by_line")),
            [_table(stop, seen, rows, columns, longest) for stop in rule.parameters[STOPS]],
        )
        for columns, rows in product(("", "load", "next"), kinds)  # the simplest first
    ]
    closest = sorted(cards, key=lambda card: _misfit(card, seen))[:_TRIED]
    cards = [card for card in cards if any(card is other for other in closest)]
    few = replace(protocol, episodes=min(protocol.episodes, 64))
    costs = np.array([episode_costs(card_setup(card, scenario), few).mean() for card in cards])
    return cards[int(np.argmax(costs <= (1 + _SIMPLER) * costs.min()))]
