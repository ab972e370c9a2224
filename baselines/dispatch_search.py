"""Tuning `dispatcher`, which has too many parameters to sample their whole range.

It starts from the best tuned holding rule, and improves the holds and then each order in turn. A
step is kept only if it wins on episodes that the step has not seen.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from busenv.policies.parameters import BASE, Parameters, parse_parameters, with_parameters
from busenv.policies.registry import builtin_name, policy_class
from busenv.scenario.rates import Floats

from .dispatcher import HOLDING, ORDERS, SET_DOWN, TURN_SHORT, Dispatcher
from .race import Race

Ranges = dict[str, tuple[float, float]]
POPULATION, EPISODES, GENERATIONS = 32, 8, 24  # at an effort of 1


class DispatchSearch:
    """Searches all but the `fixed` parameters, with a `Race` of dispatchers."""

    def __init__(self, race: Race, fixed: Parameters, effort: float) -> None:
        self.race, self.fixed, self.scenario = race, fixed, race.protocol.scenario
        self.random = np.random.default_rng(race.protocol.seed)
        self.generations = max(round(GENERATIONS * effort**0.25), 6)
        self.episodes = max(round(EPISODES * effort**0.5), 2)

    def _changed(self, start: Parameters, names: Sequence[str], values: Floats) -> Parameters:
        """Names that are not the dispatcher's own are its base's."""
        changes = dict(zip(names, values.round(4).tolist(), strict=True))
        theirs = {name: changes.pop(name) for name in names if name not in start}
        if theirs:
            spec = start[BASE]
            changes[BASE] = with_parameters(
                str(builtin_name(spec)), parse_parameters(spec) | theirs
            )
        return start | changes

    def _evolved(self, start: Parameters, ranges: Ranges, reach: float) -> list[Parameters]:
        """An evolution strategy's last centres. Its steps shrink from `reach` of each range."""
        names = [name for name in ranges if name not in self.fixed]
        if not names:
            return [start]
        known = parse_parameters(start[BASE]) | start
        centre = np.array([known[name] for name in names], float)
        low, high = np.array([ranges[name] for name in names]).T
        least, centres = np.where(low < 0, -np.inf, low), []
        weights = np.log(POPULATION / 2 + 0.5) - np.log(np.arange(1, POPULATION // 2 + 1))
        for step in np.geomspace(reach, reach / 4, self.generations):
            moves = self.random.normal(0, step, (POPULATION // 2, len(names))) * (high - low)
            moves = self.random.permutation(np.vstack([moves, -moves]))  # ties fall at random
            rows = np.maximum(centre + moves, least)
            field = [self._changed(start, names, row) for row in rows]
            if (ranks := self.race.fresh_order(field, self.episodes)) is not None:
                centre = np.average(rows[ranks[: len(weights)]], axis=0, weights=weights)
            centres.append(centre)
        tails = (centres[-count:] for count in (1, 3, len(centres) // 2))
        return [self._changed(start, names, np.mean(tail, axis=0)) for tail in tails]

    def _better(self, present: Parameters, others: list[Parameters]) -> Parameters:
        """The best of the others, if it wins by a standard error."""
        best = self.race.rank(others)[0]
        gains = np.subtract(*self.race.costs([present, best]))
        return best if gains.mean() > gains.std() / len(gains) ** 0.5 else present

    def is_open(self, order: str) -> bool:
        scenario = self.scenario
        if order == TURN_SHORT:
            return bool(scenario.turn_backs)
        return order == SET_DOWN and 0 < len(scenario.control_stops) < len(scenario.stops)

    def run(self, bases: Sequence[str], done: Callable[[], object]) -> Parameters:
        """`bases` are the holding rules to choose from. `done` is called after each of 3 steps."""
        off = dict.fromkeys(ORDERS, 0)
        starts = [Dispatcher.complete(self.scenario, {BASE: b} | self.fixed | off) for b in bases]
        best = starts[self.race.costs(starts).mean(axis=1).argmin()]
        ranges = {
            k: v for k, v in HOLDING.items() if k != "punctual" or self.scenario.timed_arrivals
        }
        if BASE not in self.fixed:
            ranges |= getattr(policy_class(str(builtin_name(best[BASE]))), "search", {})
        best = self._better(best, self._evolved(best, ranges, 0.08))
        done()
        for order, terms in ORDERS.items():
            if self.fixed.get(order, self.is_open(order)):
                found = self._evolved(best | {order: 1.0}, terms, 0.3)
                best = (
                    self.race.rank(found)[0] if order in self.fixed else self._better(best, found)
                )
            done()
        return best
