"""The tables that sum up a suite, in words and cells that every format shares."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from busenv.evaluation.bench import Bench
from busenv.evaluation.headline import (
    ALL,
    EACH,
    Headline,
    SuiteBench,
    difference,
    has_tracks,
    score_of,
    shown,
    some,
)
from busenv.evaluation.intervals import mean_and_ci95
from busenv.evaluation.pooling import twins
from busenv.policies.registry import builtin_name

_TRACKS = {ALL: "one agent for all tasks", EACH: "an agent for each task"}
_BUILT_IN = 5  # the entries that are shown task by task, unless the user has more of their own


class Section(NamedTuple):
    """A table with a title, a note on its method, and what a reader must know first."""

    title: str
    method: str
    header: list[str]
    rows: list[list[str]]
    cautions: Sequence[str] = ()


def _row(row: Headline) -> list[str]:
    return [
        row.policy,
        str(len(row.relative_costs)),
        f"{row.iqm.value:+.1%}",
        "[{:+.1%}, {:+.1%}]".format(*row.iqm.interval),
        "[{:+.1%}, {:+.1%}]".format(*row.iqm.other_tasks),
        "{:.0%} [{:.0%}, {:.0%}]".format(row.chance.value, *row.chance.interval),
        f"{row.tasks_on(-1)} / {row.tasks_on(1)}",
        f"{mean_and_ci95(row.waits)[0]:+.1%}",
        f"{row.by_task[row.worst].mean:+.1%} ({row.worst})",
    ]


def _cautions(done: SuiteBench, track: str) -> Iterator[str]:
    if done.changed:
        yield (
            f"The suite's {' and '.join(done.changed).replace('_', ' ')} was replaced, but the "
            "best rules were chosen without that. These figures cannot be set beside the "
            "leaderboard's."
        )
    benches = {task: own for task, own in done.benches.items() if task in done.tracks[track]}
    rules = {task: score_of(bench.yardstick, bench) for task, bench in benches.items()}
    if untuned := [task for task, rule in rules.items() if rule and rule.tuned == ()]:
        yield f"The best rule is not tuned for {some(untuned)}, which flatters every other policy."
    for policy in done.entries(track):
        if reason := done.objection(policy, track):
            yield f"{policy} has no headline: {reason}."
        if growing := [t for t, (own, _) in done.pairs(policy, track).items() if own.unbounded]:
            yield f"Queues keep growing under {policy} on {some(growing)}."
        if (pairs := done.pairs(policy, track)) and all(
            twins(own.runs) for own, _ in pairs.values()
        ):
            yield f"Runs of {policy} have the same costs on every task; check that they differ."


def _overall(done: SuiteBench, track: str, title: str) -> Section:
    method = (
        "IQM is the interquartile mean, over runs and tasks, of how far a cost is above that of "
        "the task's best tuned rule, so below zero is better. Its 95% interval is from a "
        "stratified bootstrap of runs and episodes; with one run it covers the episodes alone. "
        "The interval for other tasks resamples the tasks too. Beats rule is the chance that a "
        "run costs less than the best rule on a task, where a tie counts as half. Leads and "
        "trails count the tasks on which the difference is beyond its interval. p95 is the mean "
        "change in the 95th-percentile wait."
    )
    header = ["policy", "runs", "IQM", "95% interval", "other tasks", "beats rule"]
    header += ["leads / trails", "p95", "worst task"]
    rows = [_row(row) for row in done.headlines if row.track == track]
    return Section(title, method * bool(rows), header, rows, list(_cautions(done, track)))


def _by_task(done: SuiteBench, track: str, title: str) -> Section:
    ranked = [row.policy for row in done.headlines if row.track == track]
    pairs = {policy: done.pairs(policy, track) for policy in [*ranked, *done.entries(track)]}
    own = [policy for policy in pairs if not builtin_name(policy) or policy in ("ppo", "hindsight")]
    others = [policy for policy in pairs if policy not in own][: max(_BUILT_IN - len(own), 1)]
    columns = [policy for policy in pairs if policy in own + others and pairs[policy]]

    def cell(policy: str, task: str) -> str:
        result, rule = pairs[policy].get(task, (None, None))
        if result is None or rule is None or result is rule:
            return "best rule" if result else "-"
        found = difference(result, rule)
        return "* " * (found.side < 0) + shown(*found)

    rows = [
        [task, rule.policy, f"{rule['cost']:.1f}", *(cell(policy, task) for policy in columns)]
        for task in done.tracks[track]
        if (bench := done.benches.get(task)) and (rule := score_of(bench.yardstick, bench))
    ]
    method = (
        "How far each policy's cost is above that of the best tuned rule, with a 95% interval "
        "over paired episodes and a group's runs. A star marks a lead beyond the interval."
    )
    method += "".join(
        f" {policy} sees the future, so it is a yardstick, and no bound or contestant."
        for policy in columns
        if any(result.foresight for result, _ in pairs[policy].values())
    )
    return Section(title, method, ["task", "best rule", "its cost", *columns], rows)


def sections(done: Sequence[Bench]) -> list[Section]:
    """Two for each track that has an entry. Only a suite has any."""
    if not isinstance(done, SuiteBench):
        return []
    found = []
    for track in filter(done.entries, done.tracks):
        name = f"Suite {done.version}" + f", {_TRACKS[track]}" * has_tracks(done.version)
        found += [_overall(done, track, name), _by_task(done, track, f"{name}, task by task")]
    return found
