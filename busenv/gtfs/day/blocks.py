"""Which bus drives which run: as the feed says where that can be believed, and else by chaining."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise, zip_longest

from busenv.gtfs.day.links import find_links
from busenv.gtfs.day.runs import Link, Run, ServiceDay
from busenv.scenario.blocks import Resting
from busenv.scenario.geography import EMPTY_SPEED
from busenv.tables.text import fold

LONGEST_REST = 3600  # seconds; a bus that stands for longer has left the route
NEARBY = 1000  # metres between the two stops of one end of a line
SAME_TERMINUS = 150  # metres between two stops that a bus needs no time to change between


def _blocks(runs: Sequence[Run]) -> list[list[int]]:
    """The runs that the feed gives to each bus, by their numbers."""
    blocks = defaultdict(list)
    for number, run in enumerate(runs):
        if run.bus:
            blocks[run.bus].append(number)
    return list(blocks.values())


def _following(runs: Sequence[Run]) -> dict[int, int]:
    return dict(pair for block in _blocks(runs) for pair in pairwise(block))


def _chains(following: Mapping[int, int], size: int) -> Iterator[list[int]]:
    for number in sorted(set(range(size)) - set(following.values())):
        chain = [number]
        while chain[-1] in following:
            chain.append(following[chain[-1]])
        yield chain


def successive(runs: Sequence[Run]) -> list[tuple[Run, Run | None]]:
    """Each run whose bus the feed names, with the next run of that bus."""
    blocks = ([runs[number] for number in block] for block in _blocks(runs))
    return [pair for block in blocks for pair in zip_longest(block, block[1:])]


def borrowed(timetable: ServiceDay, run: Run, after: Run | None) -> bool:
    """Whether a run's bus goes on to another route, before it drives `after`."""
    if run.link.goes_on:
        return run.link.lent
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


def with_links(timetable: ServiceDay, runs: Sequence[Run]) -> list[Run]:
    """The runs, with what transfers.txt says of their buses. That overrules their blocks."""
    linked, lent, fetched = find_links(timetable, runs)
    if not (linked or lent or fetched):
        return list(runs)
    fetched |= (supplied := set(linked.values()))
    following = {a: b for a, b in _following(runs).items() if b not in supplied} | linked
    marked = list(runs)
    for chain in _chains(following, len(runs)):
        for n in chain:
            link = Link(chain[0] + 1, n in fetched, n in linked or n in lent, n in lent)
            marked[n] = runs[n]._replace(link=link)
    return marked


def _empty_drive(
    timetable: ServiceDay, runs: Sequence[Run], reach: float, run: Run, number: int
) -> float:
    """From the end of run `number` to the start of `run`. Without a map, it takes as long again."""
    done = runs[number]
    end, start = timetable.ends(done)[1], timetable.ends(run)[0]
    metres = end.metres_to(start)
    if math.isinf(metres) and fold(end.name) == fold(start.name):
        metres = 0.0
    if metres > reach:
        return math.inf
    drive = max(metres - SAME_TERMINUS, 0) / EMPTY_SPEED
    return drive if drive < math.inf else done.end - done.start


def assign_buses(timetable: ServiceDay, runs: Sequence[Run]) -> list[list[Run]]:
    """The runs of each bus. Where the feed does not say, they are chained within their route.

    A bus takes a departure from the terminus where it rests. Only one that has no such departure
    drives empty to another terminus.
    """
    following = _following(runs)
    for reach, rest in ((NEARBY, LONGEST_REST), (math.inf, math.inf)):
        resting, supplied = defaultdict[str, Resting](Resting), set(following.values())
        for number, run in enumerate(runs):
            if not (run.block or run.link.goes_on or number in following):
                resting[run.trip.route].park(number, int(timetable.stops(run)[-1]), run.end)
        for number, run in enumerate(runs):
            if run.needs_bus and number not in supplied:
                drive = partial(_empty_drive, timetable, runs, reach, run)
                done = resting[run.trip.route].take(run.start, drive, run.start - rest)
                if done is not None:
                    following[done] = number
    return [[runs[number] for number in chain] for chain in _chains(following, len(runs))]
