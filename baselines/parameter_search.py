"""Searching for a rule's best parameters and control points, on seeds that no test uses.

Costs are noisy, they jump where laps lock to the trains, and control points are a set. So gradients
and simplexes do not help. The search has three steps:

1. It samples the whole range evenly, and tries the defaults at single stops.
2. It lets a population drift towards its best quarter, on new episodes each time, which averages
   the noise out. This is the cross-entropy method.
3. It varies the best few candidates, which finds narrow optima.

Every comparison is a `Race`, so a candidate gets only the episodes that it takes to judge it. With
a limit on the control points, it also tries every other stop in the place of each point.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from busenv.errors import BusEnvError, whole
from busenv.evaluation.bench import applies
from busenv.evaluation.cores import count_cores
from busenv.evaluation.score import TUNING_SEEDS, Protocol
from busenv.policies.parameters import BASE, STOPS, Parameters, with_parameters
from busenv.policies.registry import POLICIES, builtin_setup, policy_class
from busenv.scenario import Scenario

from .candidates import Candidates
from .dispatch_search import DispatchSearch
from .dispatcher import Dispatcher
from .race import Race, margin
from .tunable import Tunable

DEFAULT_EPISODES = 96
DRIFTS, VARIATIONS = 10, 4  # rounds of each
STAGES = 1 + DRIFTS + VARIATIONS  # of one rule, for showing progress
SAMPLES, POPULATION, CHILDREN = 128, 40, 24  # on a route like `campus`, for each parameter
PARENTS = 6
_USUAL_EVENTS = 1700  # in an episode of that route
_NO_LOSS = 0.002  # a simpler candidate is preferred while it costs at most this share more


@dataclass(frozen=True)
class Found:
    """A rule's best parameters, and their mean cost on the tuning episodes."""

    parameters: Parameters
    cost: float


def _found(parameters: Parameters, race: Race) -> Found:
    return Found(parameters, float(race.costs([parameters]).mean()))


def _parents(ranked: Sequence[Parameters]) -> list[Parameters]:
    """The best two, and then the best with other control points, so that the search stays wide."""
    leaders = {candidate.get(STOPS): candidate for candidate in reversed(ranked)}
    chosen = [*ranked[:2], *(c for c in ranked if leaders[c.get(STOPS)] is c), *ranked]
    return list({id(candidate): candidate for candidate in chosen}.values())[:PARENTS]


def _no_worse(option: Parameters, target: Parameters, race: Race) -> bool:
    """Whether its loss is small, and too small for the episodes to show."""
    for episodes in race.rounds():
        mine, theirs = race.costs([option, target], episodes)
        loss, allowed = (mine - theirs).mean(), _NO_LOSS * theirs.mean()
        # To keep a needless term costs passengers nothing, so that takes less proof.
        if abs(loss - allowed) > margin(mine - theirs, 0.7 if loss > allowed else 0.95):
            break
    return bool(loss <= min(margin(mine - theirs, 0.975), allowed) + 1e-9)


def _simplified(target: Parameters, candidates: Candidates, race: Race) -> Parameters:
    """Leave out what makes no difference. Each simplification is tried once."""
    best = target
    for simplify in candidates.simplifications(target):
        if (option := simplify(best)) != best and _no_worse(option, target, race):
            best = option
    return best


def _exchanged(best: Parameters, candidates: Candidates, race: Race, first: int) -> Parameters:
    """Move one control point at a time to the stop where it does most good."""
    for place in range(candidates.most or 0) if candidates.has_points else ():
        best = race.rank([best, *race.run(candidates.exchanges(best, place), first, 2, True)])[0]
    return best


class Tuner:
    """Tunes rules on one scenario.

    Args:
        protocol: Gives the scenario and the window to measure. Its seeds are not used.
        episodes: How many tuning episodes the best candidates meet.
        seed: Chooses those episodes and the search's own draws.
        threads: By default one for each core. The result does not depend on it.
        effort: A factor on the number of candidates.
        points: The most stops that a rule may hold at.
    """

    def __init__(
        self,
        protocol: Protocol,
        episodes: int = DEFAULT_EPISODES,
        seed: int = 0,
        threads: int | None = None,
        effort: float = 1.0,
        points: int | None = None,
    ) -> None:
        self.protocol = replace(protocol, episodes=episodes, seed=TUNING_SEEDS + seed)
        self.threads = threads or count_cores()
        self.points = None if points is None else whole("points", points)
        scenario = protocol.scenario
        events = scenario.demand.events * protocol.horizon / scenario.horizon
        self.effort = effort * float(np.clip((_USUAL_EVENTS / events) ** 0.5, 0.15, 2))
        self.samples = SAMPLES
        # The episodes that a candidate first meets. A long one tells as much as several short ones.
        self.first_round = float(np.clip(2 * (_USUAL_EVENTS / events) ** (1 / 3), 0.5, 2))
        if scenario.deterministic:  # its optima are narrow, but one episode tells much
            self.effort, self.samples, self.first_round = 2 * self.effort, 4 * SAMPLES, 1
        self.found: dict[type[Tunable], Found] = {}

    def tune(
        self,
        rule: type[Tunable],
        fixed: Parameters | None = None,
        progress: Callable[[], object] = int,
    ) -> Found:
        """Search all but the `fixed` parameters. `progress` is called `STAGES` times."""
        if fixed:
            return self._search(rule, fixed, progress)
        if rule in self.found:
            for _ in range(STAGES):
                progress()
        else:
            self.found[rule] = self._search(rule, {}, progress)
        return self.found[rule]

    def needs(self, rule: type[Tunable], fixed: Parameters) -> list[type[Tunable]]:
        """The rules that a search starts from, which it first tunes unless they are in `found`."""
        if rule is not Dispatcher:
            return list(rule.includes)
        rules = {} if BASE in fixed else tunable_rules(self.protocol.scenario)
        return [other for other in rules.values() if other is not Dispatcher]

    def _dispatch(self, fixed: Parameters, done: Callable[[], object]) -> Found:
        """It starts from the best holding rule, so it is never worse than that."""
        rules = sorted(self.needs(Dispatcher, fixed), key=lambda rule: self.tune(rule).cost)
        bases = [with_parameters(rule.name, self.tune(rule).parameters) for rule in rules[:1]]
        # It would warn of its notes, and may wait at more timepoints than there are points.
        if not (self.points or builtin_setup("usual", self.protocol.scenario, {}).notes):
            bases.append("usual")
        race = Race(Dispatcher, self.protocol, self.threads)
        found = DispatchSearch(race, fixed, self.effort).run(
            ["bunched", *bases], lambda: [done() for _ in range(STAGES // 3)]
        )
        return _found(found, race)

    def _search(self, rule: type[Tunable], fixed: Parameters, done: Callable[[], object]) -> Found:
        if rule is Dispatcher:
            return self._dispatch(fixed, done)
        candidates = Candidates(rule, self.protocol, fixed, self.points)
        if self.points and len(given := candidates.make({}).get(STOPS, ())) > self.points:
            raise BusEnvError(
                f"{rule.name} is given {len(given)} stops, which is more than {self.points} "
                "points; leave its stops out, or allow more points"
            )
        race = Race(rule, self.protocol, self.threads)
        first, double, longer = (max(round(n * self.first_round), 1) for n in (1, 2, 3))
        effort = self.effort * max(len(candidates.ranges), 1)
        best, included = [candidates.make({})], []
        for simpler, (values, names) in rule.includes.items():
            theirs = self.tune(simpler)
            renamed = {names.get(k, k): v for k, v in theirs.parameters.items()}
            best.append(candidates.make(renamed | values))
            included.append(Found(best[-1], theirs.cost))

        field = list(candidates.spread(max(round(self.samples * effort), 32)))
        best += race.run(field, first, keep=3)
        best += race.run(list(candidates.single_points()), longer, keep=2, fresh=True)
        done()

        costs, size = (
            race.costs(field, first).mean(axis=1),
            max(round(POPULATION * effort**0.5), 32),
        )
        for left in reversed(range(DRIFTS)):
            field = candidates.like([field[at] for at in np.argsort(costs)[: size // 4]], size)
            costs = race.fresh_costs(field, double)
            best += field[:1] if left in (0, 2) else []
            done()

        for turn, reach in enumerate(np.geomspace(0.2, 0.02, VARIATIONS)):
            best = race.rank(best)
            if turn % 2 == 0:
                best.insert(0, _exchanged(best[0], candidates, race, double))
                best = race.rank(best)
            parents, count = _parents(best), max(round(CHILDREN * effort), PARENTS)
            field = [candidates.near(parents[at % len(parents)], reach) for at in range(count)]
            best += race.run(field, first, keep=2, fresh=True)
            best += race.run(candidates.neighbours(best[0], reach), longer, keep=1, fresh=True)
            done()

        chosen = _simplified(race.rank(best)[0], candidates, race)
        found = _found(chosen, race)
        # On all the episodes it is never worse than the rules that it includes.
        cheaper = [_found(other.parameters, race) for other in included if other.cost < found.cost]
        return min([*cheaper, found], key=lambda each: each.cost)


def tunable_rules(scenario: Scenario | None = None) -> dict[str, type[Tunable]]:
    """The built-in rules that have parameters to tune, and a meaning on `scenario`.

    Without incidents, that leaves out `dispatcher`, which is far harder to carry out by hand.
    """
    kinds = {name: policy_class(name) for name in POLICIES}
    rules = {name: kind for name, kind in kinds.items() if issubclass(kind, Tunable)}
    if scenario and not scenario.disrupted:
        del rules[Dispatcher.name]
    return {name: rule for name, rule in rules.items() if not scenario or applies(name, scenario)}
