"""Running a suite: who plays which task, and in which track."""

from __future__ import annotations

import fnmatch
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from busenv.errors import BusEnvError, unknown, whole
from busenv.evaluation import suite
from busenv.evaluation.bench import Lineup, applies, bench_all, default_policies
from busenv.evaluation.entrants import GENERALIST, SPECIALISTS, Entrant, Policies, entrants
from busenv.evaluation.headline import ALL, EACH, SuiteBench, has_tracks
from busenv.evaluation.journal import Journal
from busenv.evaluation.workers import Workers
from busenv.output import PathLike
from busenv.policies.registry import builtin_name
from busenv.scenario import Scenario

Tracks = Mapping[str, Sequence[str]]


def tracks_of(version: str) -> dict[str, list[str]]:
    """The tasks of each track."""
    if version not in suite.SUITES:
        raise unknown("suite", version, suite.SUITES)
    tasks = [entry.scenario for entry in suite.SUITES[version]]
    named = [task for task in tasks if ":" not in task]
    return {ALL: tasks, EACH: named} if has_tracks(version) else {ALL: tasks}


def _entered(entrant: Entrant, tracks: Tracks) -> list[str]:
    """A built-in rule is no agent, and stands in every track for comparison."""
    name = builtin_name(entrant.source)
    if len(tracks) == 1 or name not in (None, SPECIALISTS, GENERALIST):
        return list(tracks)
    return [EACH if entrant.by_task or name == SPECIALISTS else ALL]


def _built_in(scenario: Scenario, tracks: Tracks) -> list[Entrant]:
    """From `v3` on, `dispatcher` is tuned for the calm tasks too, and plays them."""
    extra = ["dispatcher"] * (EACH in tracks and applies("dispatcher", scenario))
    return entrants(list(dict.fromkeys([*default_policies(scenario, True), *extra])))


def _chosen(tasks: Sequence[str], wanted: Sequence[str] | str | None) -> list[str]:
    wanted = [wanted] if isinstance(wanted, str) else wanted or ["*"]
    for pattern in wanted:
        if not fnmatch.filter(tasks, pattern):
            raise unknown("task", pattern, tasks)
    return [task for task in tasks if any(fnmatch.fnmatch(task, each) for each in wanted)]


def _check_runs(entrant: Entrant, tasks: Sequence[str]) -> None:
    counts = {task: len(entrant.runs(task)) for task in tasks}
    if not counts:
        raise BusEnvError(
            f"'{entrant.label}' has an agent for each task, and none of these tasks is in that "
            "track; choose a named task, or leave it out"
        )
    if not (most := max(counts.values())):
        raise entrant.nothing_found(tasks[0])
    if short := [f"{count} on {task}" for task, count in counts.items() if count < most]:
        warnings.warn(
            f"'{entrant.label}' has {most} run{'s' * (most > 1)} on some tasks, but "
            f"{', '.join(short)}, so it gets no headline; add those that are missing",
            stacklevel=3,
        )


def plan_suite(
    policies: Policies | None,
    version: str,
    track: str | None,
    tasks: Sequence[str] | str | None,
    changes: Mapping[str, Any],
) -> tuple[dict[str, Lineup], SuiteBench]:
    """Each task's lineup, and results that lack their benches. `changes` of None are none."""
    tracks = tracks_of(version)
    if track is not None and track not in tracks:
        raise unknown(f"track of suite {version}", track, tracks)
    chosen = _chosen(tracks[track or ALL], tasks)
    given = None if policies is None else entrants(policies)
    entered: dict[str, list[str]] = {}

    def tasks_of(entrant: Entrant) -> list[str]:
        own = _entered(entrant, tracks)
        if track == ALL and ALL not in own:
            return []
        entered[entrant.label] = own = [track] if track else own  # one for all is one for each too
        return [task for task in chosen if any(task in tracks[name] for name in own)]

    for entrant in given or ():
        if track == ALL and not tasks_of(entrant):
            raise BusEnvError(
                f"'{entrant.label}' has an agent for each task, so it cannot enter the track of "
                "one agent for all; leave it or the track out"
            )
        _check_runs(entrant, tasks_of(entrant))
    lineups, changed = {}, {name for name, value in changes.items() if value is not None}
    changed -= {"cost", "disruption"}  # those may be the suite's own
    for entry in (entry for entry in suite.SUITES[version] if entry.scenario in chosen):
        task, rule, protocol = entry.scenario, entry.best_rule, suite.protocol_of(entry, version)
        scenario = protocol.scenario.with_cost(changes.get("cost"))
        scenario = scenario.with_disruption(changes.get("disruption"))
        changed |= {"cost"} if scenario.weights != protocol.scenario.weights else set()
        changed |= {"disruption"} if scenario.disruption != protocol.scenario.disruption else set()
        everyone = _built_in(scenario, tracks) if given is None else given
        playing = [each for each in everyone if task in tasks_of(each) and each.runs(task)]
        if any(e.label == rule and builtin_name(e.source) != rule for e in playing):
            raise BusEnvError(f"'{rule}' is the best rule of {task}; choose another label")
        if playing:
            playing += [Entrant(rule, rule)] * (
                bool(rule) and all(e.label != rule for e in playing)
            )
            lineup = Lineup.of(playing, replace(protocol, scenario=scenario), task)
            lineups[task] = lineup._replace(yardstick=rule, reference=rule * (EACH in tracks))
    return lineups, SuiteBench(
        version,
        {},
        {name: own for name, own in tracks.items() if track in (None, name)},
        entered,
        {e.label for e in given or () if e.by_task},
        sorted(changed),
    )


def bench_suite(
    policies: Policies | None = None,
    version: str = suite.LATEST,
    *,
    track: str | None = None,
    tasks: Sequence[str] | str | None = None,
    reference: str | None = None,
    disruption: float | None = None,
    starting: Callable[[str], object] = str,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: PathLike | None = None,
    **settings: Any,
) -> SuiteBench:
    """Score policies on a suite, beside each task's best tuned rule.

    `tables.as_text` and `exports.as_latex` take the result as it is.

    Args:
        policies: As for `bench`. A path with `{task}` in it, or a dict by task, gives each task
            runs of its own.
        version: The suite.
        track: Play only "each", with an agent for each task, or "all", with one agent for all.
        tasks: Play only these; `*` stands for any text. A track that is cut short has no headline.
        reference: As for `bench`. The headline is relative to the best rule in any case.
        disruption: Replaces each task's own.
        starting: Called with each run's name before it plays.
        jobs: The cores to use. No result depends on it.
        scheduler: The address of a Dask cluster to play on.
        resume: A folder that keeps each finished score, from which the same call goes on.
        **settings: As for `bench`.
    """
    changes = {"disruption": disruption, **settings}
    lineups, done = plan_suite(policies, version, track, tasks, changes)
    settings.pop("cost", None)
    journal = None if resume is None else Journal(resume, "bench", {})
    workers = Workers(whole("jobs", jobs), scheduler, journal)
    benches = bench_all([*lineups.values()], reference, starting, workers, settings)
    return replace(done, benches=dict(zip(lineups, benches, strict=True)))
