"""Changes to a line, side by side with today's service, on the same passengers."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from busenv.errors import BusEnvError, OverloadWarning, ReportedWarning
from busenv.evaluation.bench import TODAY, TODAYS_SERVICE, Bench, bench, title
from busenv.evaluation.changes import Change, ChangeLike
from busenv.evaluation.entrants import numbered
from busenv.evaluation.ledger import Arm, Ledger
from busenv.evaluation.score import Protocol
from busenv.policies.base import PolicySetup
from busenv.policies.building import warn_if_unsuited
from busenv.policies.lookup import PolicyLike, find_policy
from busenv.scenario import Scenario
from busenv.scenario.summary import assumed, duration
from busenv.scenario.vary import PARAMETERS, usual_layover
from busenv.version import __version__

FORMAT_VERSION = 1
MAX_CHANGES = 30
OTHER_DEMANDS = {"half": 0.5, "double": 2.0}
Finder = Callable[[PolicyLike, Scenario], PolicySetup]


@dataclass(frozen=True)
class Comparison(Ledger):
    """Today's service and then each change.

    `other_demands` has the same at half and double the demand, where that was assumed.
    """

    other_demands: dict[str, Ledger] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        """As for a benchmark."""
        arms = [arm for arm in self.arms if arm.is_remedy]
        return Bench(self.protocol, [replace(a.score, policy=a.title) for a in arms], None).warnings

    def as_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "busenv": __version__,
            **self.protocol.as_dict(),
            "warnings": self.warnings,
            "results": [self.row(arm) for arm in self.arms],
            "other_demands": {
                name: [other.row(arm) for arm in other.arms]
                for name, other in self.other_demands.items()
            },
        }


def demand_is_assumed(scenario: Scenario) -> bool:
    """Whether it is illustrative, or lists its stops' rates among its assumptions."""
    own = any("stops.rate" in line.partition(":")[0] for line in assumed(scenario))
    return own or not scenario.real_line


def _with_demand(scenario: Scenario, factor: float) -> Scenario:
    """As if it had been assumed from the start, so an import's driving times make room for it."""
    scaled: Scenario = PARAMETERS["demand"](scenario, factor)
    return replace(scaled, varied_from=(scenario.fingerprint, *scenario.varied_from))


def _trips(scenario: Scenario) -> int:
    return sum(0 <= trip.departure < scenario.horizon for trip in scenario.trips)


def _notes(change: Change, today: Scenario, changed: Scenario) -> Iterator[str]:
    """What else a change brought with it."""
    start = change.start
    if change.name and (change.values or start is not today):
        yield replace(change, name="").title(today, "")
    if start.timetabled and change.values and changed is not start:
        calls = (s.service.calls["departure"].tolist() for s in (start, changed))
        if next(calls) != next(calls):
            before, after = (
                (_trips(s), duration(s, round(s.lap_time)), duration(s, round(usual_layover(s))))
                for s in (start, changed)
            )
            yield (
                "the timetable is retimed: {} trips of {} with a layover of {}, against {} of {} "
                "with {}".format(*after, *before)
            )
    if start is not today:
        if abs(more := start.demand.passengers / (today.demand.passengers or 1) - 1) > 0.02:
            yield f"it has {abs(more):.0%} {'more' if more > 0 else 'fewer'} passengers than today"
        dwell = [(s.boarding_rate, s.alighting_rate, s.door_time) for s in (start, today)]
        if dwell[0] != dwell[1] and start.trips and start.trips == today.trips:
            yield (
                "it has today's trips with other dwell times, which the driving times may absorb; "
                "use a change such as boarding_rate=1 instead"
            )


def _policy_words(spec: PolicyLike, setup: PolicySetup, scenario: Scenario) -> str:
    name = spec.partition(":")[0] if isinstance(spec, str) and setup.does else str(spec)
    if place := setup.does.partition(", a bus ")[0]:
        return f"holding {place}" + f" ({name})" * (name != "best")
    shown = title(name, scenario)
    return shown if shown != name else f"the policy {name}"


class _Trial:
    """Scores the changes on one demand."""

    def __init__(
        self, protocol: Protocol, changes: Sequence[Change], find: Finder, factor: float
    ) -> None:
        starts = {id(c.start): c.start.with_cost(protocol.scenario.cost) for c in changes}
        starts = {key: s if factor == 1 else _with_demand(s, factor) for key, s in starts.items()}
        self.scenarios = [change.applied(starts[id(change.start)]) for change in changes]
        self.protocol, self.changes = replace(protocol, scenario=self.scenarios[0]), changes
        self.specs = [changes[0].policy if c.policy is None else c.policy for c in changes]
        self.setups = list(map(find, self.specs, self.scenarios))

    def titles(self) -> list[str]:
        today, found = self.changes[0].start, list[str]()
        for change, setup, scenario in zip(self.changes, self.setups, self.scenarios, strict=True):
            policy = "" if change.policy is None else _policy_words(change.policy, setup, scenario)
            words = change.title(today, policy)
            found.append(words[:1].upper() + words[1:] if found and not change.name else words)
        return numbered(found)

    def arms(
        self, titles: Sequence[str], starting: Callable[[str], object], jobs: int
    ) -> list[Arm]:
        arms: list[Arm] = []
        for change, scenario, spec, setup, name in zip(
            self.changes, self.scenarios, self.specs, self.setups, titles, strict=True
        ):
            starting(name)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ReportedWarning)
                warnings.filterwarnings("ignore", f"{TODAY}: ")  # its notes say the same
                protocol = replace(self.protocol, scenario=scenario)
                (result,) = bench({str(spec): setup}, protocol, jobs=jobs).scores
            if result.error:
                raise BusEnvError(f"the change '{change.text}': {result.error}")
            result.notes[:0] = _notes(change, self.changes[0].start, scenario)
            if scenario.demand.utilisation >= 1:
                result.notes.append("more passengers come than the buses can take")
            if arms and result.costs == arms[0].score.costs:
                result.notes.append("it changes nothing in any episode")
            arms.append(Arm(change.text, name, result, scenario, change.is_remedy))
        return arms


def compare(
    changes: Sequence[ChangeLike],
    protocol: Protocol,
    policy: PolicyLike = TODAY,
    *,
    other_demands: bool | None = None,
    find: Finder = find_policy,
    starting: Callable[[str], object] = str,
    jobs: int = 1,
) -> Comparison:
    """Score today's service and each change to it, under the protocol's seeds and cost.

    Args:
        changes: Each is text such as "n_buses=+1,speed=1.2", or a dict. The keys are those of
            `Scenario.vary`, and `policy`, `scenario` and `name`.
        protocol: Today's scenario, and the episodes.
        policy: How buses are run today, and under every change that names no policy.
        other_demands: Whether to repeat it all at half and double the demand. By default it does
            where the demand was assumed.
        find: Gives the setup for a policy on a scenario.
        starting: Called with each title before that arm plays.
        jobs: The cores to use. No result depends on it.
    """
    today = protocol.scenario
    given = [changes] if isinstance(changes, str | dict) else list(changes)
    if not 0 < len(given) <= MAX_CHANGES:
        raise BusEnvError(f"give from 1 to {MAX_CHANGES} changes, such as n_buses=+1")
    read = [Change(TODAYS_SERVICE, today, {}, policy), *(Change.read(c, today) for c in given)]
    trial = _Trial(protocol, read, find, 1)  # all are checked before any plays
    titles = trial.titles()
    warn_if_unsuited(dict(zip(titles, trial.setups, strict=True)), today)
    arms, others = trial.arms(titles, starting, jobs), {}
    if demand_is_assumed(today) if other_demands is None else other_demands:
        for name, factor in OTHER_DEMANDS.items():
            with warnings.catch_warnings(action="ignore", category=OverloadWarning):
                other = _Trial(protocol, read, find, factor)
                others[name] = Ledger(other.protocol, other.arms(titles, starting, jobs))
    done = Comparison(protocol, arms, others)
    for doubt in done.warnings:
        warnings.warn(doubt, ReportedWarning, stacklevel=2)
    return done
