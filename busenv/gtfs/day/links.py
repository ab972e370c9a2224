"""Linked trips: those that transfers.txt gives to one vehicle."""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence

from busenv.gtfs.day.runs import Run, ServiceDay
from busenv.gtfs.reading.trips import read_links
from busenv.tables.times import DAY


def _follows(run: Run, after: Run) -> bool:
    """On the same service day or, over midnight, on the next."""
    next_day = round((after.shift - run.shift) / DAY) == 1 and after.start - run.end < DAY / 2
    return after.shift == run.shift or next_day


def find_links(
    timetable: ServiceDay, runs: Sequence[Run]
) -> tuple[dict[int, int], set[int], set[int]]:
    """The next run of each linked run's bus, by their numbers.

    Also the runs whose bus goes on to another route, and those whose bus comes from one.
    """
    links, routes = read_links(timetable.feed), {run.trip.route for run in runs}
    named = links.keys() | set().union(*links.values())
    elsewhere = {
        name
        for name in named
        if (trip := timetable.trip(name))
        and trip.route not in routes
        and trip.service in timetable.today
    }
    fetched = {target for name in elsewhere for target in links.get(name, ())}
    untaken = defaultdict(list)
    for number, run in enumerate(runs):
        untaken[run.trip.id].append(number)

    following, lent, backwards = dict[int, int](), set[int](), set[str]()
    for number, run in sorted(enumerate(runs), key=lambda pair: pair[1].end):
        targets = list(links.get(run.trip.id, ()))
        if elsewhere.intersection(targets):
            lent.add(number)
        for name in targets:  # it grows, to follow the bus over other routes
            targets += links.get(name, set()).difference(targets) if name in elsewhere else ()
        able = []
        for own in (untaken[name] for name in targets):
            at = bisect_left(own, run.end, key=lambda n: runs[n].start)
            if at < len(own) and _follows(run, runs[own[at]]):
                able.append(own[at])
            elif at and timetable.under_way(run) and run.trip.id not in timetable.repeating:
                backwards.update(run.trip.id for n in own[:at] if runs[n].shift == run.shift)
        if able:  # where a trip splits, its bus takes the first part
            following[number] = first = min(able)
            untaken[runs[first].trip.id].remove(first)
    timetable.warn_of_trips(
        backwards,
        "are linked in transfers.txt to a trip that starts before they end; "
        "those links are left out",
    )
    return following, lent, {n for n, run in enumerate(runs) if run.trip.id in fetched}
