"""Drawing parameter sets for a rule: from its whole range, like some others, or near one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import qmc

from busenv.evaluation.score import Protocol
from busenv.policies.parameters import STOPS, Parameters

from .headway_rules import control_points
from .tunable import PLACES, Tunable, overlay


class Candidates:
    """Draws parameter sets for a rule, with at `most` so many stops. Those in `fixed` stay."""

    def __init__(
        self, rule: type[Tunable], protocol: Protocol, fixed: Parameters, most: int | None = None
    ) -> None:
        self.rule, self.scenario, self.fixed = rule, protocol.scenario, fixed
        self.ranges = {name: ends for name, ends in rule.search.items() if name not in fixed}
        self.random = np.random.default_rng(protocol.seed)
        self.switches = rule.switches_on(self.scenario)
        self.controls = self.scenario.control_stops
        self.most = None if fixed.keys() & PLACES else most
        if most and self.scenario.timetabled:  # no point is wasted where no bus leaves
            calls = self.scenario.service.calls
            during = (calls["departure"] >= 0) & (calls["departure"] < protocol.horizon)
            used = set(calls["stop"][during & ~calls["last"]].tolist())
            self.controls = tuple(sorted(used.intersection(self.controls))) or self.controls
        self.has_points = STOPS in rule.defaults and bool(self.controls)
        # Holding costs least where buses are empty, and helps most where trains come.
        stops = self.scenario.stops
        origins = {pattern.stops[0] for pattern in self.scenario.patterns} or {0}
        likely = [
            at for at in self.controls if at in origins or stops[at].trains or stops[at].all_alight
        ]
        self.likely = likely or list(self.controls[:1])

    def make(self, values: Parameters) -> Parameters:
        """A whole, rounded candidate, with its control points as a list."""
        rounded = {k: v if k == STOPS else round(float(v), 4) for k, v in values.items()}
        whole = self.rule.complete(self.scenario, overlay(rounded, self.fixed))
        if not self.has_points:
            return whole
        points = control_points(self.scenario, whole)
        if self.most:
            usable = [stop for stop in points if stop in self.controls] or self.likely
            points = tuple(sorted(self.random.permutation(usable)[: self.most].tolist()))
        return overlay(whole, {STOPS: points})

    def exchanges(self, best: Parameters, place: int) -> list[Parameters]:
        """`best`, with every other stop in turn as its point number `place`, or as one more."""
        others = [stop for at, stop in enumerate(best[STOPS]) if at != place]
        free = (stop for stop in self.controls if stop not in best[STOPS])
        return [self.make(best | {STOPS: (*others, stop)}) for stop in free]

    def _any_points(self) -> tuple[int, ...]:
        random, controls, kind = self.random, self.controls, self.random.random()
        if kind < 0.35:
            chosen = [stop for stop in self.likely if random.random() < 0.7]
        elif kind < 0.7:
            spacing = round(len(controls) ** random.random())
            first = (
                controls.index(random.choice(self.likely)) if kind < 0.6 else random.integers(99)
            )
            chosen = list(controls[first % spacing :: spacing])
        else:
            share = random.random()
            chosen = [s for s in controls if random.random() < (0.8 if s in self.likely else share)]
        return tuple(chosen or self.likely[:1])

    def _near_points(self, points: tuple[int, ...]) -> tuple[int, ...]:
        """Add a point, drop one, move one, or start afresh."""
        random, chosen, kind = self.random, set(points), self.random.random()
        if kind < 0.15:
            return self._any_points()
        if kind < 0.7:
            chosen.discard(dropped := points[random.integers(len(points))])
            if kind < 0.4:
                beside = self.controls.index(dropped) + random.choice((-2, -1, 1, 2))
                chosen.add(self.controls[beside % len(self.controls)])
        else:
            chosen.add(self.controls[random.integers(len(self.controls))])
        return tuple(sorted(chosen)) or points

    def spread(self, count: int) -> Iterator[Parameters]:
        """Candidates from the whole range, and more densely from its lower end."""
        for point in qmc.Halton(len(self.ranges) or 1, seed=self.random).random(count):
            shares = point ** self.random.choice((1, 1, 3), len(point))
            values: Parameters = {
                name: low + share * (high - low)
                for (name, (low, high)), share in zip(self.ranges.items(), shares, strict=False)
            }
            values |= {name: self.random.integers(2) for name in self.switches}
            yield self.make(values | ({STOPS: self._any_points()} if self.has_points else {}))

    def single_points(self) -> Iterator[Parameters]:
        """Multiples of the defaults at one likely stop, which sampling seldom tries."""
        usual, stops = self.make({}), self.likely[:6] if self.has_points else []
        for stop, factor in product(stops, np.geomspace(0.8, 1.6, 10)):
            yield self.make({STOPS: (stop,), **{k: factor * usual[k] for k in self.ranges}})

    def like(self, models: Sequence[Parameters], count: int) -> list[Parameters]:
        """The average of `models`, and then `count` draws that are spread as they are."""
        random, names = self.random, list(self.ranges)
        table = np.array([[model[name] for name in names] for model in models])
        mean, lows = table.mean(axis=0), [low for low, _ in self.ranges.values()]
        mixes = random.normal(0, 1.15 / len(models) ** 0.5, (count, len(models)))
        rows = np.maximum([mean, *(mean + mixes @ (table - mean))], lows)
        drawn: list[Parameters] = [dict(zip(names, row, strict=True)) for row in rows]

        def coins(outcomes: Any) -> Any:
            shares = np.mean(outcomes, axis=0)
            rare = min(0.5 / len(shares), 0.06)
            tosses = random.random((count, len(shares))) < np.clip(shares, rare, 1 - rare)
            return zip(drawn, [shares >= 0.5, *tosses], strict=True)

        for name in self.switches:
            for values, heads in coins([[model[name]] for model in models]):
                values[name] = heads[0]
        if self.has_points:
            controls = np.array(self.controls)
            for values, heads in coins([np.isin(controls, model[STOPS]) for model in models]):
                values[STOPS] = tuple(controls[heads].tolist() or self.likely[:1])
        return [self.make(values) for values in drawn]

    def near(self, parent: Parameters, reach: float) -> Parameters:
        """A variation on `parent`, by up to about `reach` of each range."""
        random, child = self.random, dict(parent)
        stride = reach * 10 ** -random.random()
        for name, (low, high) in self.ranges.items():
            child[name] = max(parent[name] + stride * (high - low) * random.normal(), low)
        for name in self.switches:
            child[name] = parent[name] if random.random() < 0.9 else 1 - parent[name]
        if self.has_points and random.random() < 0.5:
            child[STOPS] = self._near_points(parent[STOPS])
        return self.make(child)

    def neighbours(self, best: Parameters, reach: float) -> list[Parameters]:
        """`best`, and copies with one change: to a number, to a switch, or at one of 16 stops."""
        stops = self.random.permutation(self.controls)[: 16 * self.has_points].tolist()
        sets = (tuple(sorted({*best[STOPS]} ^ {stop})) for stop in stops)
        changes: list[Parameters] = [{STOPS: points} for points in sets if points]
        changes += [{name: 1 - best[name]} for name in self.switches]
        for (name, (low, high)), step in product(self.ranges.items(), (-0.5, -0.2, 0.2, 0.5)):
            changes.append({name: max(best[name] + step * reach * (high - low), low)})
        return [best, *(self.make(best | change) for change in changes)]

    def simplifications(self, best: Parameters) -> Iterator[Callable[[Parameters], Parameters]]:
        """Changes that make it a rule that it includes, or take out a term or a control point."""

        def changed(values: Parameters, candidate: Parameters) -> Parameters:
            return self.make(candidate | values)

        def without(stop: int, candidate: Parameters) -> Parameters:
            others = tuple(other for other in candidate[STOPS] if other != stop)
            return changed({STOPS: others}, candidate) if others else candidate

        yield from (partial(changed, values) for values, _ in self.rule.includes.values())
        yield from (partial(changed, {name: low}) for name, (low, _) in self.ranges.items())
        if len(points := best.get(STOPS, ())) <= 12:
            yield from (partial(without, stop) for stop in points)
