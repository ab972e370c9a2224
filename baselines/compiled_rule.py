"""The base of the built-in rules, whose formulas are in `compiled.departures`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from busenv.engine.kernel import DONE, Outcome
from busenv.engine.surroundings import AROUND
from busenv.envs.batch import Batch
from busenv.views.dispatch import aiming_shares
from busenv.views.standard import SEEN, scales_of

from .compiled.departures import POINT, RULE, Formula
from .compiled.orders import TERMS
from .compiled.run import Rules, departures, follow
from .rule import Array, BusView, Rule


class CompiledRule(Rule):
    """Subclasses name their `formula`, and fill in `constants` and `points` for it."""

    formula: ClassVar[Formula]
    share = 5  # so few traces fit the cache
    terms = np.zeros(1, TERMS)  # only `dispatcher` has any

    def __init__(self, env: Any, **parameters: Any) -> None:
        super().__init__(env, **parameters)
        self.constants = np.zeros(1, RULE)
        self.points = np.zeros(len(self.scenario.stops), POINT)
        self.timed = np.zeros(0, bool)
        named = {name: v for name, v in self.parameters.items() if name in (RULE.fields or ())}
        self.set(formula=self.formula, **named)

    def set(self, **constants: float) -> None:
        for name, value in constants.items():
            self.constants[name] = value

    def leave_in(self, bus: BusView) -> Array:
        waits = np.empty(bus.records.shape)
        departures(
            bus.records.reshape(-1), self.constants, self.points, self.timed, waits.reshape(-1)
        )
        return waits

    def run_to_end(self, batch: Batch, outcome: Outcome) -> bool:
        return RuleMix([self], [0] * batch.size).run_to_end(batch, outcome)


class RuleMix:
    """Several rules in one batch: environment i follows `rules[followed[i]]`."""

    def __init__(self, rules: Sequence[CompiledRule], followed: Sequence[int]) -> None:
        task = rules[0].task
        self.table = Rules(
            np.concatenate([rule.constants for rule in rules]),
            np.stack([rule.points for rule in rules]),
            max((rule.timed for rule in rules), key=len),
            np.array(followed, np.int64),
            scales_of(task),
            np.zeros(2, SEEN),
            task.max_hold,
            np.concatenate([rule.terms for rule in rules]),
            aiming_shares(task.scenario),
            np.zeros(1, AROUND),
            np.array(task.hold_levels if task.env == "dispatch" else (), float),
        )

    def run_to_end(self, batch: Batch, outcome: Outcome) -> bool:
        """Finish every episode, if this is an env that rules are scored in."""
        task = batch.task
        if task.env == "dispatch":
            suits = not (np.diff(self.table.levels) < 0).any()
        else:
            dispatches = self.table.terms["dispatches"].any() and not task.disrupted
            suits = task.ask_again and not (task.hold_levels or dispatches)
        if not suits or task.view != "standard":
            return False
        simulation, first = batch.simulation, 0
        given = outcome, self.table, 0 if outcome.finished.all() else simulation.address
        with simulation.controls_kept():
            while (first := follow(*simulation.arrays, *given, first)) != DONE:
                simulation.resume(first, outcome)
        return True
