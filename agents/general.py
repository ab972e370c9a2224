"""An agent that reads the general view, and so plays any route in any env."""

from __future__ import annotations

from typing import Any

import numpy as np

from busenv.errors import BusEnvError
from busenv.features import GENERAL_BOUND, N_GENERAL
from busenv.features import GeneralFeature as G
from busenv.policies.base import BuiltInPolicy, batch_of
from busenv.views.general import DRIFT, GeneralViews

from .weights import Array, Weights

_AHEAD = np.append(np.arange(8) / 40, np.geomspace(0.2, GENERAL_BOUND, 24))  # in headways
_SHORTEST, _LOOK_AGAIN = 0.004, 0.15  # holds, likewise: no dithering, and no acting on old news


def for_one_ask(views: Array) -> tuple[Array, Array]:
    """Where no bus is asked again, a hold for a train must allow for its delay, and then end.

    Returns the views with the train that late, and the longest holds in headways.
    """
    views, longest = views.copy(), np.full(len(views), np.inf)
    there, spread = views[:, G.AT_STATION] > 0.5, views[:, G.TRAIN_SPREAD]
    comes = np.maximum(views[:, G.TRAIN_SLACK] + 1.5 * spread, spread)[there]
    views[there, G.TRAIN_SLACK], longest[there] = comes, comes + 0.02
    return views, longest


def when_it_leaves(keen: Array, ahead: Array) -> Array:
    """Where each row, of a keenness to stay at the times `ahead`, first falls to zero."""
    keen[:, 0], keen[:, -1] = np.maximum(keen[:, 0], 1e-9), np.minimum(keen[:, -1], 0)
    row, leaves = np.arange(len(keen)), (keen <= 0).argmax(axis=1)
    before, after = keen[row, leaves - 1], keen[row, leaves]
    return np.asarray(ahead[leaves - 1] + np.diff(ahead)[leaves - 1] * before / (before - after))


class GeneralAgent(BuiltInPolicy):
    """Each bus decides on its own view whether to stay for the next step.

    Where the env asks for a holding time, it lets the view run on until it would no longer stay.
    """

    reads_general = True

    def __init__(self, env: Any, weights: Weights) -> None:
        super().__init__(env)
        self.weights, self._batch = weights, batch_of(env)
        self._general = GeneralViews(self.task)
        self._drawn: dict[int, tuple[object, GeneralViews]] = {}

    def _views_in(self, number: int) -> GeneralViews:
        """For one env of a batch that draws its scenarios from ranges."""
        scenario = self._batch.scenarios[number]
        if self._drawn.get(number, [None])[0] is not scenario:
            self._drawn[number] = scenario, GeneralViews(self.task.on(scenario))
        return self._drawn[number][1]

    def _generalised(self, observations: Array) -> Array:
        if self._batch.task.view != "standard":
            return observations[:, :N_GENERAL] if self.task.event_driven else observations
        if not self._batch.ranges:
            return self._general(observations)
        if self._batch.size == 1:
            return self._views_in(0)(observations)
        if len(observations) != self._batch.size:
            raise BusEnvError("each env has its own scenario; pass the observations of them all")
        return np.concatenate([self._views_in(n)(row[None]) for n, row in enumerate(observations)])

    def _keenness(self, rows: Array) -> Array:
        """Above zero for a bus that would stay."""
        logits = self.weights.alone(rows)
        return np.asarray(logits[:, 1] - logits[:, 0])

    def _stays(self, views: Array) -> Array:
        """On the clock, whether each bus stays for the next step."""
        return self._keenness(views) > 0

    def _answers(self, observations: Array) -> Array:
        """The actions of the buses that are asked."""
        now = self._generalised(observations).copy()
        headways = self.task.decision_interval / np.maximum(now[:, G.STEP], 1e-9)
        now[:, G.STEP], holds, longest = 0, np.zeros(len(now)), np.full(len(now), _LOOK_AGAIN)
        if not self.task.ask_again:
            now, longest = for_one_ask(now)
        stays = self._keenness(now) > 0
        later = np.clip(now[stays, None] + np.outer(_AHEAD, DRIFT), -GENERAL_BOUND, GENERAL_BOUND)
        keen = self._keenness(later.reshape(-1, N_GENERAL).astype(np.float32))
        holds[stays] = when_it_leaves(keen.reshape(-1, len(_AHEAD)), _AHEAD)
        holds = np.minimum(holds, longest) * (holds > _SHORTEST) * headways
        return self.task.actions.answers(holds)

    def act(self, observations: Array) -> Array:
        if self.task.event_driven:
            return self._answers(observations)
        views = self._generalised(observations).reshape(len(observations), -1, N_GENERAL)
        say, holds = views[..., G.SAY] > 0.5, np.zeros(views.shape[:2], np.int64)
        holds[say] = self._stays(views[say])
        return holds
