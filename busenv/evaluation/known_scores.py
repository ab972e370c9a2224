"""Scores that need not be played here: those of a run that was stopped, or from a cluster."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from busenv.cost import checked_cost
from busenv.evaluation import provenance
from busenv.evaluation.entrants import Player, text_of
from busenv.evaluation.journal import digest
from busenv.evaluation.score import Protocol, Score
from busenv.evaluation.workers import Workers
from busenv.policies.parameters import STOPS


def as_plain(score: Score) -> dict[str, Any]:
    """For JSON, without the example episode."""
    return asdict(replace(score, example=None, made_for=score.made_for and str(score.made_for)))


def _score_from(plain: Mapping[str, Any], name: str) -> Score:
    result, cost = Score(**plain), plain["made_for"]
    result.policy, result.notes = name, list(result.notes)
    result.tuned = None if result.tuned is None else tuple(result.tuned)
    result.made_for = cost and checked_cost("cost", cost)
    if isinstance(stops := result.parameters.get(STOPS), list):
        result.parameters = {**result.parameters, STOPS: tuple(stops)}
    return result


class KnownScores:
    """A score is filed under what was asked for, with a stamp of each file that its policy read.

    An object in memory, as a policy or a setting, has no name to be filed under. It plays here.
    """

    def __init__(self, workers: Workers, settings: Mapping[str, Any]) -> None:
        self._journal = workers.journal
        self._settings = {name: value for name, value in settings.items() if value is not None}
        plain = all(isinstance(value, str | int | float) for value in self._settings.values())
        self._active = plain and (workers.journal is not None or bool(workers.scheduler))
        self._stored: dict[str, Any] = {}
        self._stamps: dict[str, provenance.Stamps] = {}

    def name(self, run: Player) -> str:
        """Empty for a run that cannot be filed."""
        return (run.key or text_of(run.policy)) * self._active

    def key(self, run: Player, protocol: Protocol) -> str:
        places = protocol.scenario.turn_backs  # the fingerprint leaves them out
        asked = os.getcwd(), protocol.as_dict(), places, sorted(self._settings.items())
        about = digest([provenance.busenv_digest(), repr(asked)])
        return f"{protocol.scenario.name} {self.name(run)} {about}"

    def _stamps_of(self, run: Player) -> provenance.Stamps:
        """They gather over the tasks, because a module may read its weights only once."""
        return self._stamps.setdefault(self.name(run), {})

    def watching(self, run: Player) -> contextlib.AbstractContextManager[None]:
        """Files that are read in the block count as the run's."""
        if not self.name(run):
            return contextlib.nullcontext()
        return provenance.watching(text_of(run.policy), self._stamps_of(run))

    def get(self, run: Player, protocol: Protocol) -> Score | None:
        if not self.name(run):
            return None
        if (key := self.key(run, protocol)) not in self._stored and self._journal is not None:
            self._stored[key] = self._journal.load(key)
        stored = self._stored.get(key)
        with contextlib.suppress(KeyError, TypeError, AttributeError, ValueError):
            if stored and provenance.unchanged(stored["files"]):
                return _score_from(stored["score"], run.name)
        return None

    def keep(
        self, run: Player, protocol: Protocol, score: Mapping[str, Any], files: provenance.Stamps
    ) -> None:
        """`score` is from `as_plain`, and `files` are those that another process read for it."""
        key = self.key(run, protocol)
        self._stored[key] = {"files": files | self._stamps_of(run), "score": score}
        if self._journal is not None:
            self._journal.save(key, self._stored[key])
