"""One score for a group of runs that played the same episodes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from busenv.evaluation.intervals import mean_and_ci95, with_runs
from busenv.evaluation.score import Score


def _means(rows: Iterable[Iterable[float]]) -> list[float]:
    """Of each column, over the values that are known."""
    table = np.array([list(row) for row in rows], float)
    counts = (~np.isnan(table)).sum(axis=0)
    return list((np.nansum(table, axis=0) / np.where(counts, counts, np.nan)).tolist())


def same_costs(one: Score, other: Score) -> bool:
    return bool(np.allclose(one.costs, other.costs, rtol=1e-6, atol=0))


def twins(runs: Sequence[Score]) -> tuple[Score, Score] | None:
    """The first two runs that cannot be told apart."""
    return next(((a, b) for n, b in enumerate(runs) for a in runs[:n] if same_costs(a, b)), None)


def _notes(runs: Sequence[Score]) -> list[str]:
    notes = [f"pools {len(runs)} runs"]
    if len(runs) == 1:
        notes = ["is one run only, so its interval leaves out the spread between runs"]
    if pair := twins(runs):
        notes.append(
            f"{pair[0].policy} and {pair[1].policy} have the same cost in every episode, and if "
            "they are one run, the interval is too narrow"
        )
    return [*notes, *dict.fromkeys(note for run in runs for note in run.notes)]


def pooled(label: str, runs: Sequence[Score]) -> Score:
    """Each figure is the mean over the runs. If one failed, the rest would flatter the group."""
    if failed := [run for run in runs if run.error]:
        error = (
            f"{len(failed)} of its {len(runs)} runs failed, so it has no result; mend "
            f"{failed[0].policy}: {failed[0].error}"
        )
        return Score(label, error=error, traceback=failed[0].traceback)
    first = runs[0]
    episodes = {name: _means(run.episodes[name] for run in runs) for name in first.episodes}
    means = _means(map(run.__getitem__, first.figures) for run in runs)
    figures = dict(zip(first.figures, means, strict=True))
    for name, values in episodes.items():
        figures[f"{name}_ci95"] = with_runs(mean_and_ci95(values)[1], [run[name] for run in runs])
    by_line = {
        line: dict(zip(own, _means(run.by_line[line].values() for run in runs), strict=True))
        for line, own in first.by_line.items()
    }
    shared = {
        name: value
        for name, value in first.parameters.items()
        if all(run.parameters.get(name) == value for run in runs)
    }
    return replace(
        first,
        policy=label,
        runs=[replace(run, example=None) for run in runs],
        figures=figures,
        episodes=episodes,
        costs=episodes["cost"],
        wait_by_stop=_means(run.wait_by_stop for run in runs),
        by_line=by_line,
        parameters=shared,
        does=first.does * all(run.does == first.does for run in runs),
        unbounded=any(run.unbounded for run in runs),
        foresight=any(run.foresight for run in runs),
        notes=_notes(runs),
    )
