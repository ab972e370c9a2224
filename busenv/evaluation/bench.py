"""A benchmark: several policies on the same passengers, compared episode by episode."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from busenv import drawing
from busenv.cost import NAMED, WAITING
from busenv.envs.batch import Batch
from busenv.errors import BusEnvError, OverloadWarning, ReportedWarning, UnknownName, whole
from busenv.evaluation.cores import started
from busenv.evaluation.episodes import SelfRunning, task_for
from busenv.evaluation.score import Measured, Protocol, Score, measuring, summed_up
from busenv.policies.base import PolicySetup
from busenv.policies.building import warn_if_unsuited
from busenv.policies.lookup import PolicyLike, find_policy
from busenv.policies.registry import LETTERS, POLICIES
from busenv.policies.tracebacks import user_traceback
from busenv.scenario import Scenario
from busenv.version import __version__

FORMAT_VERSION = 1
PLANNER, LOOKAHEAD, TODAY = "planner", "lookahead", "usual"
NO_CONTROL, TODAYS_SERVICE = "no control", "today's service"
Job = Callable[[], Measured]


@dataclass(frozen=True)
class Bench:
    """Scores on one protocol, and the one that the others are compared with.

    In a suite, `yardstick` is the label of the scenario's best tuned rule.
    """

    protocol: Protocol
    scores: list[Score]
    reference: Score | None
    yardstick: str = ""

    @property
    def ranked(self) -> list[Score]:
        """The policies that have a result, cheapest first."""
        return sorted((s for s in self.scores if not s.error), key=lambda result: result["cost"])

    def title(self, result: Score) -> str:
        """What readers are shown for a policy."""
        return title(result.policy, self.protocol.scenario)

    def difference(self, result: Score, figure: str = "cost") -> tuple[float, float]:
        """A policy's figure less the reference's, paired by episode: the mean and its interval."""
        if self.reference is None or result.error:
            return math.nan, math.nan
        return result.less(self.reference, figure)

    @property
    def warnings(self) -> list[str]:
        """Why the cheapest policy may not be the best for passengers."""
        scenario, (winner, *others) = self.protocol.scenario, self.ranked or [Score("")]
        if scenario.weights != NAMED[WAITING]:
            return []
        longer = [(*winner.less(other, "journey"), self.title(other)) for other in others]
        clear = [each for each in longer if each[0] - each[1] > 1e-6 * winner["journey"]]
        if not clear:
            return []
        mean, half_width, other = max(clear)
        amount = f"{mean:.2f} ± {half_width:.2f} {scenario.time_unit}".rstrip()
        return [
            f"{self.title(winner)} is cheapest, but its passengers' journey is {amount} longer "
            f"than under {other}. The cost '{WAITING}' leaves out time on a moving bus; rank by "
            "the whole journey with --cost journey."
        ]

    def gap(self, result: Score) -> float:
        """How far a policy's cost is above the planner's, as a share of it."""
        planned = [s["cost"] for s in self.scores if s.policy.startswith(PLANNER) and not s.error]
        return result["cost"] / min(planned) - 1 if planned and min(planned) > 0 else math.nan

    def row(self, result: Score) -> dict[str, Any]:
        """A policy's results as plain values; None where a figure has no meaning."""
        difference, half_width = self.difference(result)
        journey = self.difference(result, "journey")
        figures = {
            **dict.fromkeys(("wait", "held", "cost", "cost_ci95", "sync"), math.nan),
            **dict.fromkeys(("journey", "journey_ci95"), math.nan),
            **result.figures,
            "difference": difference,
            "difference_ci95": half_width,
            "journey_difference": journey[0],
            "journey_difference_ci95": journey[1],
            "gap_to_planner": self.gap(result),
        }
        parts = result.cost_parts(self.protocol.scenario)
        return {
            "policy": result.policy,
            **{name: known(value) for name, value in figures.items()},
            "cost_parts": {part.name: known(term) for part, term in parts.items()},
            "title": self.title(result),
            "does": result.does or None,
            "unbounded": result.unbounded,
            "notes": result.notes,
            "error": result.error,
            "wait_by_stop": [known(value) for value in result.wait_by_stop],
            "by_line": [
                {"line": line, **{name: known(value) for name, value in own.items()}}
                for line, own in result.by_line.items()
            ],
            "episode_costs": result.costs,
            "parameters": dict(result.parameters),
            "tuned": None if result.tuned is None else set(result.tuned) == set(result.parameters),
            "tuned_parameters": list(result.tuned or ()),
            "carried_over": result.carried,
            "made_for_cost": result.made_for and str(result.made_for),
        }

    def _repr_html_(self) -> str:
        return drawing.bench_html(self)

    def as_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "busenv": __version__,
            **self.protocol.as_dict(),
            "warnings": self.warnings,
            "reference": self.reference and self.reference.policy,
            "results": [self.row(result) for result in self.scores],
        }


def known(value: float) -> float | None:
    return value if math.isfinite(value) else None


def check_applies(setup: PolicySetup, scenario: Scenario) -> None:
    """Raise if a built-in policy has no meaning on a scenario."""
    setup.build(Batch(task_for(setup, scenario)))


def applies(name: str, scenario: Scenario) -> bool:
    """Whether a built-in policy has a meaning on a scenario."""
    try:
        check_applies(find_policy(name, scenario), scenario)
    except BusEnvError:
        return False
    return True


def has_today(scenario: Scenario) -> bool:
    """Whether today's service is the thing to beat: on a real line, or where people aim for it."""
    return scenario.real_line or scenario.timed_arrivals


def title(policy: str, scenario: Scenario) -> str:
    """The name `bunched` is for the paper's loop, whose time has no unit."""
    if LETTERS.get(policy, policy) == "bunched" and (scenario.time_unit or scenario.timetabled):
        return NO_CONTROL
    return TODAYS_SERVICE if policy == TODAY else policy


def default_policies(scenario: Scenario, in_suite: bool = False) -> list[str]:
    """Without the slow ones, and without `ppo` where it would be `generalist` again."""
    wanted = {
        LOOKAHEAD: False,
        PLANNER: in_suite,
        "dispatcher": scenario.disrupted,
        TODAY: has_today(scenario),
        "ppo": bool(scenario.builtin_name),
    }
    return [name for name in POLICIES if wanted.get(name, True) and applies(name, scenario)]


def numbered(labels: Sequence[str]) -> list[str]:
    """Labels that differ, even for a policy that is given twice."""
    repeats = [labels[:index].count(label) for index, label in enumerate(labels)]
    return [f"{a} #{n + 1}" if n else a for a, n in zip(labels, repeats, strict=True)]


def _note_twins(scores: Sequence[Score], scenario: Scenario) -> None:
    """Say where a policy has collapsed into another, so that two rows are one result."""
    for index, result in enumerate(scores):
        for other in scores[:index]:
            if np.allclose(result.costs, other.costs, rtol=1e-6, atol=0):
                twin = title(other.policy, scenario)
                result.notes.append(f"it has the same cost as {twin} in every episode")
                break


def _failed(label: str, error: BaseException) -> Score:
    cause = str(error) if isinstance(error, BusEnvError) else f"{type(error).__name__}: {error}"
    return Score(label, error=cause, traceback=user_traceback(error))


def _prepared(setup: PolicySetup, protocol: Protocol, settings: Any) -> list[Job]:
    """A policy's jobs. Its warnings are given and its code is compiled here, before any fork."""
    if setup.share:
        task = task_for(setup, protocol.scenario, **settings)
        batch = Batch(replace(task, horizon=min(task.decision_interval, task.horizon)))
        policy, outcome = setup.build(batch), batch.reset(0)
        if isinstance(policy, SelfRunning):
            policy.run_to_end(batch, outcome)
    return measuring(setup, protocol, **settings)


def _scores(
    setups: Mapping[str, PolicySetup | Score],
    protocol: Protocol,
    starting: Callable[[str], object],
    cores: int,
    settings: Any,
) -> list[Score]:
    scores = {label: setup for label, setup in setups.items() if isinstance(setup, Score)}
    ready = {label: setup for label, setup in setups.items() if isinstance(setup, PolicySetup)}
    jobs: dict[str, list[Job]] = {}
    for label, setup in ready.items():
        try:
            jobs[label] = _prepared(setup, protocol, settings)
        except Exception as error:
            scores[label] = _failed(label, error)
    shared = [job for label in jobs if ready[label].share for job in jobs[label]]
    with started(shared, cores) as results:
        waiting = dict(zip(shared, results, strict=True))
        for label, own in jobs.items():
            starting(label)
            try:
                parts = [waiting.pop(job, job)() for job in own]
                scores[label] = summed_up(ready[label], protocol, label, parts, **settings)
            except (Exception, SystemExit) as error:  # a user's policy can raise anything
                scores[label] = _failed(label, error)
    return [scores[label] for label in setups]


def bench(
    policies: Sequence[PolicyLike] | Mapping[str, PolicyLike] | None,
    protocol: Protocol,
    reference: str | None = None,
    starting: Callable[[str], object] = str,
    jobs: int = 1,
    **settings: Any,
) -> Bench:
    """Score each policy. One that raises gets an `error`, and the others keep their results.

    Args:
        policies: What `make_policy` takes, in a list or by label. None is the built-in ones.
        protocol: The episodes.
        reference: The label that differences are measured from. The default is `usual`, if it is
            among them on an imported or fitted line, and otherwise the cheapest.
        starting: Called with each label before its policy plays.
        jobs: The cores that built-in policies and trained agents share. No result depends on it.
        **settings: Arguments of `Task.make` that overrule each policy's own env. `cost`
            replaces the protocol's.
    """
    protocol = protocol.with_cost(settings.pop("cost", None))
    if not isinstance(policies, Mapping):
        specs = default_policies(protocol.scenario) if policies is None else list(policies)
        policies = dict(zip(numbered([str(spec) for spec in specs]), specs, strict=True))
    named = policies
    if reference is not None and reference not in named:
        raise BusEnvError(f"the reference '{reference}' is not among the policies: {list(named)}")
    setups: dict[str, PolicySetup | Score] = {}
    for label, spec in named.items():  # before any plays, so that a slip costs no waiting
        try:
            setups[label] = find_policy(spec, protocol.scenario)
        except BusEnvError as error:
            if len(named) == 1 or isinstance(error, UnknownName):
                raise
            setups[label] = _failed(label, error)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OverloadWarning)  # the protocol has said it
        scores = _scores(setups, protocol, starting, whole("jobs", jobs), settings)
    finished = [result for result in scores if not result.error]
    _note_twins(finished, protocol.scenario)
    reference = reference or (TODAY if has_today(protocol.scenario) else None)
    chosen = [result for result in finished if result.policy == reference] or finished
    done = Bench(protocol, scores, min(chosen, key=lambda result: result["cost"], default=None))
    played = {s.policy: own for s in finished if isinstance(own := setups[s.policy], PolicySetup)}
    warn_if_unsuited(played, protocol.scenario)
    for doubt in done.warnings:
        warnings.warn(doubt, ReportedWarning, stacklevel=2)
    return done
