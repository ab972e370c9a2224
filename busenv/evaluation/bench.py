"""A benchmark: several policies on the same passengers, compared episode by episode."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from busenv import drawing
from busenv.cost import NAMED, WAITING
from busenv.envs.batch import Batch
from busenv.errors import BusEnvError, ReportedWarning, whole
from busenv.evaluation.cluster import play_on_cluster
from busenv.evaluation.entrants import Entrant, Player, Policies, entrants
from busenv.evaluation.episodes import task_for
from busenv.evaluation.known_scores import KnownScores
from busenv.evaluation.playing import play_runs
from busenv.evaluation.pooling import pooled, same_costs
from busenv.evaluation.score import Protocol, Score
from busenv.evaluation.workers import Workers
from busenv.policies.base import PolicySetup
from busenv.policies.lookup import find_policy
from busenv.policies.registry import LETTERS, POLICIES
from busenv.scenario import Scenario
from busenv.version import __version__

FORMAT_VERSION = 1
PLANNER, TODAY = "planner", "usual"
IMPROVERS = ("lookahead", "hindsight")  # of a base policy
NO_CONTROL, TODAYS_SERVICE = "no control", "today's service"


def _rank(result: Score) -> tuple[bool, float]:
    return result.foresight, result["cost"]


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
        """The policies that have a result, cheapest first. One that sees the future comes last."""
        return sorted((s for s in self.scores if not s.error), key=_rank)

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
        rivals = (other for other in others if not other.foresight)
        longer = [(*winner.less(other, "journey"), self.title(other)) for other in rivals]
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
            "runs": [
                {"source": run.policy, "cost": known(run["cost"]), "episode_costs": run.costs}
                for run in result.runs
            ],
            "foresight": result.foresight,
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
        **dict.fromkeys(IMPROVERS, False),
        PLANNER: in_suite,
        "dispatcher": scenario.disrupted,
        TODAY: has_today(scenario),
        "generalist-1": False,
        "ppo": bool(scenario.builtin_name),
    }
    return [name for name in POLICIES if wanted.get(name, True) and applies(name, scenario)]


def _note_twins(scores: Sequence[Score], scenario: Scenario) -> None:
    """Say where a policy has collapsed into another, so that two rows are one result."""
    for index, result in enumerate(scores):
        for other in scores[:index]:
            if same_costs(result, other):
                twin = title(other.policy, scenario)
                result.notes.append(f"it has the same cost as {twin} in every episode")
                break


class Lineup(NamedTuple):
    """The runs of each row of one table. Those of the `groups` are pooled."""

    protocol: Protocol
    rows: Mapping[str, Sequence[Player]]
    groups: frozenset[str]
    yardstick: str = ""
    reference: str = ""  # unless the user names one

    @classmethod
    def of(cls, playing: Sequence[Entrant], protocol: Protocol, task: str = "") -> Lineup:
        task = task or protocol.scenario.name
        rows = {entrant.label: entrant.runs(task) for entrant in playing}
        for entrant in (entrant for entrant in playing if not rows[entrant.label]):
            raise entrant.nothing_found(task)
        return cls(protocol, rows, frozenset(each.label for each in playing if each.is_group))

    @property
    def runs(self) -> list[Player]:
        return [run for runs in self.rows.values() for run in runs]

    def bench(self, played: Sequence[Score], reference: str | None) -> Bench:
        """From a score for each of its runs."""
        scenario, left, scores = self.protocol.scenario, iter(played), []
        for label, runs in self.rows.items():
            own = [next(left) for _ in runs]
            scores.append(pooled(label, own) if label in self.groups else own[0])
        finished = [result for result in scores if not result.error]
        _note_twins(finished, scenario)
        wanted = reference, self.reference, TODAY if has_today(scenario) and not reference else None
        chosen = [result for name in wanted for result in finished if result.policy == name][:1]
        chosen = chosen or [s for s in finished if not (s.runs or s.foresight)] or finished
        return Bench(self.protocol, scores, min(chosen, key=_rank, default=None), self.yardstick)


def bench_all(
    lineups: Sequence[Lineup],
    reference: str | None,
    starting: Callable[[str], object],
    workers: Workers,
    settings: Mapping[str, Any],
) -> list[Bench]:
    """A benchmark for each lineup. It does not depend on where, or when, its runs were played."""
    labels = list(dict.fromkeys(label for lineup in lineups for label in lineup.rows))
    if reference is not None and reference not in labels:
        raise BusEnvError(f"the reference '{reference}' is not among the policies: {labels}")
    finished, benches = KnownScores(workers, settings), []
    if workers.scheduler:
        runs = ((run, lineup.protocol) for lineup in lineups for run in lineup.runs)
        play_on_cluster(runs, settings, workers, finished, starting)
    for lineup in lineups:
        played = play_runs(
            lineup.runs, lineup.protocol, settings, finished, starting, workers.count
        )
        benches.append(lineup.bench(played, reference))
        for doubt in benches[-1].warnings:
            warnings.warn(doubt, ReportedWarning, stacklevel=3)
    return benches


def bench(
    policies: Policies | None,
    protocol: Protocol,
    reference: str | None = None,
    starting: Callable[[str], object] = str,
    jobs: int = 1,
    **settings: Any,
) -> Bench:
    """Score each policy. One that raises gets an `error`, and the others keep their results.

    Args:
        policies: What `make_policy` takes, in a list or by label. None is the built-in ones.
            A list of runs, or a pattern such as "runs/seed*", is a group with one pooled score.
        protocol: The episodes.
        reference: The label that differences are measured from. The default is `usual`, if it is
            among them on an imported or fitted line, and otherwise the cheapest that is no group.
        starting: Called with each run's name before it plays.
        jobs: The cores that built-in policies and trained agents share. No result depends on it.
        **settings: Arguments of `Task.make` that overrule each policy's own env. `cost`
            replaces the protocol's. `observation`, `reward` and `wrappers` go to your own code and
            models, and leave the cost as it is.
    """
    protocol = protocol.with_cost(settings.pop("cost", None))
    playing = entrants(default_policies(protocol.scenario) if policies is None else policies)
    workers = Workers(whole("jobs", jobs))
    return bench_all([Lineup.of(playing, protocol)], reference, starting, workers, settings)[0]
