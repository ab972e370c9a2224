"""How many buses a loop needs, and how long they rest at its ends."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from statistics import median_low

from busenv.gtfs.day.blocks import LONGEST_REST, NEARBY, borrowed, successive
from busenv.gtfs.day.runs import Run, ServiceDay
from busenv.gtfs.drafts.legs import Leg, turn_time


def _onward(timetable: ServiceDay, runs: Sequence[Run]) -> list[tuple[Run, Run]]:
    """Pairs of runs that one bus drives, by block_id, with only a rest between them."""
    return [
        (run, after)
        for run, after in successive(runs)
        if after and after.start - run.end <= LONGEST_REST and not borrowed(timetable, run, after)
    ]


def empty_drive(leg: Leg, following: Leg) -> float:
    """The empty drive between two legs, where it is more than a turn at the terminus."""
    far = leg.places[-1].metres_to(following.places[0]) > NEARBY
    return turn_time(leg, following) if far else 0.0


def _next_departures(
    timetable: ServiceDay, runs: Sequence[Run], leg: Leg, following: Leg
) -> list[tuple[Run, Run]]:
    """Each run that ends where `leg` does, with the first departure that its bus can reach."""
    leaving = [run for run in runs if timetable.ends(run)[0] == following.places[0]]
    starts, pairs, drive = [run.start for run in leaving], [], empty_drive(leg, following)
    for run in sorted(runs, key=lambda run: run.end):
        at = bisect_left(starts, run.end + drive)
        in_time = at < len(starts) and starts[at] - run.end - drive <= LONGEST_REST
        if in_time and timetable.ends(run)[1] == leg.places[-1]:
            pairs.append((run, leaving[at]))
    return pairs


def fleet_size(timetable: ServiceDay, runs: Sequence[Run], legs: Sequence[Leg]) -> int:
    """The most buses at one moment of the window: driving, or resting within a block.

    Where no block shows the rests, it is at least enough to drive a lap with them at the headway.
    """
    window, way_back = timetable.window, empty_drive(legs[0], legs[0]) if len(legs) == 1 else 0.0
    next_start = {run[:3]: after.start for run, after in _onward(timetable, runs)}
    spans = [(run.start, next_start.get(run[:3], run.end + way_back)) for run in runs]
    spans = [(start, end) for start, end in spans if start < window.end and end > window.start]
    changes = sorted([(start, 1) for start, _ in spans] + [(end, -1) for _, end in spans])
    peak = max(accumulate(change for _, change in changes))
    turns = list(zip([legs[-1], *legs], legs, strict=False))
    rests, shown = zip(*(layover(timetable, runs, *turn) for turn in turns), strict=True)
    lap = sum(rests) + sum(leg.time + turn_time(last, leg) for last, leg in turns)
    needed = round(lap * min(len(leg.runs) for leg in legs) / window.length)
    return peak if all(shown) or way_back else max(peak, needed)


def layover(
    timetable: ServiceDay, runs: Sequence[Run], leg: Leg, following: Leg
) -> tuple[float, bool]:
    """The usual rest between `leg` and `following`, and whether blocks show it.

    Without blocks, a bus is taken to drive the first departure that it can reach.
    """
    turn, arriving = turn_time(leg, following), {run[:3] for run in leg.runs}

    def rests(pairs: list[tuple[Run, Run]]) -> list[float]:
        return [
            after.start - run.end - turn
            for run, after in pairs
            if run[:3] in arriving and timetable.ends(after)[0] == following.places[0]
        ]

    shown = rests(_onward(timetable, runs))
    usual = shown or rests(_next_departures(timetable, runs, leg, following)) or [0.0]
    return max(0.0, median_low(usual)), bool(shown)
