"""Which bus drives which run: by block_id where that can be believed, and else by chaining."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest

from busenv.gtfs.day.runs import Run, ServiceDay
from busenv.gtfs.drafts.legs import NEARBY
from busenv.gtfs.reading.network import FeedStop
from busenv.scenario.geography import EMPTY_SPEED
from busenv.tables.text import fold

LONGEST_REST = 3600  # seconds; a bus that stands for longer has left the route
SAME_TERMINUS = 150  # metres between two stops that a bus needs no time to change between


def _blocks(runs: Sequence[Run]) -> list[list[Run]]:
    blocks = defaultdict(list)
    for run in runs:
        if run.block:
            blocks[run.block].append(run)
    return list(blocks.values())


def successive(runs: Sequence[Run]) -> list[tuple[Run, Run | None]]:
    """Each run that has a block, with the next run of that block."""
    return [pair for block in _blocks(runs) for pair in zip_longest(block, block[1:])]


def borrowed(timetable: ServiceDay, run: Run, after: Run | None) -> bool:
    """Whether a run's bus goes on to another route, before it drives `after`."""
    until = after.start if after else run.end + LONGEST_REST
    return timetable.neighbours.borrow(run.trip.block, run.end - run.shift, until - run.shift)


def without_false_blocks(timetable: ServiceDay, runs: Sequence[Run]) -> list[Run]:
    """The runs, without a block where its runs overlap, since one bus cannot drive those."""
    clashes = [(run, after) for run, after in successive(runs) if after and after.start < run.end]
    false = {run.block for run, _ in clashes}
    if felt := false & {run.block for run in runs if timetable.under_way(run)}:
        run, after = next(pair for pair in clashes if pair[0].block in felt)
        timetable.feed.warn(
            f"trips overlap in {len(felt)} block(s), such as {run.trip.id!r} and "
            f"{after.trip.id!r} in block {run.trip.block!r}. One bus cannot drive both, so the "
            "trips of those blocks are taken to have no block_id"
        )
    return [run._replace(block="") if run.block in false else run for run in runs]


def _metres(end: FeedStop, start: FeedStop) -> float:
    metres = end.metres_to(start)
    return 0.0 if math.isinf(metres) and fold(end.name) == fold(start.name) else metres


def _link(
    timetable: ServiceDay, runs: Sequence[Run], following: dict[int, int], reach: float
) -> None:
    """Give each run that has no bus the one that has waited longest at the nearest terminus."""
    waiting: dict[FeedStop, list[int]] = defaultdict(list)
    for number in sorted(set(range(len(runs))) - following.keys(), key=lambda n: (runs[n].end, n)):
        waiting[timetable.ends(runs[number])[1]].append(number)
    for number in sorted(set(range(len(runs))) - set(following.values())):
        start, origin, able = runs[number].start, timetable.ends(runs[number])[0], []
        for terminus, buses in waiting.items():
            metres = _metres(terminus, origin)
            # At first only buses that are still resting count; the others are the last resort.
            since = start - LONGEST_REST - 1 if reach < math.inf else -math.inf
            at = bisect_right(buses, since, key=lambda n: runs[n].end)
            if metres <= reach and at < len(buses):
                done = runs[buses[at]]
                drive = max(metres - SAME_TERMINUS, 0) / EMPTY_SPEED
                if done.end + (drive if drive < math.inf else done.end - done.start) <= start:
                    able.append((drive, done.end, buses[at], terminus))
        if able:
            *_, bus, terminus = min(able)
            waiting[terminus].remove(bus)
            following[bus] = number


def assign_buses(timetable: ServiceDay, runs: Sequence[Run]) -> list[list[Run]]:
    """The runs of each bus. Those with no block are chained within their route.

    A bus takes a departure from the terminus that it came to. Only one that has no such departure
    drives empty to another terminus.
    """
    buses, loose = _blocks(runs), defaultdict(list)
    for run in runs:
        if not run.block:
            loose[run.trip.route].append(run)
    for own in loose.values():
        following: dict[int, int] = {}
        for reach in (NEARBY, math.inf):
            _link(timetable, own, following, reach)
        for number in sorted(set(range(len(own))) - set(following.values())):
            buses.append([own[number]])
            while number in following:
                number = following[number]
                buses[-1].append(own[number])
    return sorted(buses, key=lambda bus: bus[0][:3])
