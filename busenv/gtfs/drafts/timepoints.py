"""The stops that a feed's drivers do not leave early."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from busenv.gtfs.day.runs import Run, ServiceDay
from busenv.gtfs.reading.stop_times import BLANK
from busenv.scenario import Pattern


def _exact(timetable: ServiceDay, run: Run) -> NDArray[np.bool_] | None:
    """Which of a run's calls are timepoints. None where the feed does not tell."""
    marks, timed = timetable.calls.timepoint[run.calls], timetable.calls.arrival[run.calls] != BLANK
    if (marks == 0).any():
        exact = timed & (marks != 0)  # an empty cell stands for 1
        return exact if exact.any() else None
    if (marks == 1).any():
        return np.asarray(timed & (marks == 1))  # unless it is the only other value
    # With no marks all times count as exact, which tells something only if most stops have none.
    between = timed[1:-1]
    return timed if 0 < between.sum() <= len(between) / 2 else None


def find_timepoints(timetable: ServiceDay, runs: Sequence[Run]) -> tuple[int, ...] | None:
    """The places in their pattern that at least half of these runs have as timepoints."""
    told = [exact for run in runs if (exact := _exact(timetable, run)) is not None]
    return tuple(np.flatnonzero(np.mean(told, axis=0)[:-1] >= 0.5).tolist()) if told else None


def timepoint_assumptions(patterns: Sequence[Pattern]) -> list[str]:
    """What today's service is taken to do on these patterns."""
    listed = [(p.timepoints, len(p.stops)) for p in patterns if p.timepoints is not None]
    every = sum(len(places) == size - 1 > 1 for places, size in listed)
    none = sum(not any(places) for places, size in listed if size > 2)
    counts = {
        "the feed's own timepoints": len(listed) - every - none,
        "every stop, as the feed marks them all": every,
        "no stop on the way, as the feed marks only the ends": none,
        "a stop about every ten minutes, as the feed does not say": len(patterns) - len(listed),
    }
    where = "; at ".join(
        text + f" ({count} of {len(patterns)} patterns)" * (count < len(patterns))
        for text, count in counts.items()
        if count
    )
    return [f"Timepoints: in today's service, an early bus waits at {where}."]
