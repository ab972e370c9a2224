"""Routes as a timetable: their trips as they are, grouped into patterns."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import count, pairwise

import numpy as np

from busenv.errors import BusEnvError
from busenv.gtfs.day.blocks import assign_buses
from busenv.gtfs.day.runs import Run, ServiceDay
from busenv.gtfs.demand.walk_ups import LONGEST_WAIT, assume_walk_ups
from busenv.gtfs.drafts.draft import ScenarioDraft, stop_at
from busenv.gtfs.drafts.timepoints import find_timepoints, timepoint_assumptions
from busenv.gtfs.reading.network import FeedRoute
from busenv.gtfs.reading.stop_times import NO_DROP_OFF, NO_PICKUP
from busenv.scenario import Pattern, Trip, limits
from busenv.tables.times import clock

Way = tuple[str, bytes, bytes]  # a route, its stops, and where passengers are barred


def _way(timetable: ServiceDay, run: Run) -> Way:
    barred = timetable.calls.barred[run.calls].copy()
    barred[0] &= NO_PICKUP
    barred[-1] = 0  # everybody gets off at the end
    return run.trip.route, timetable.stops(run).tobytes(), barred.tobytes()


def _distinct(names: Iterable[str]) -> list[str]:
    """The names, with a number after each that has come before."""
    taken: dict[str, None] = {}
    for name in names:
        numbered = (f"{name} ({number})" for number in count(2))
        taken[next(n for n in numbered if n not in taken) if name in taken else name] = None
    return list(taken)


def _sequences(timetable: ServiceDay, run: Run, usual: Sequence[int] = ()) -> tuple[int, ...]:
    """Its stop_sequence values, or none if they are the `usual` ones, which count from 1."""
    own = tuple(timetable.calls.sequence[run.calls].tolist())
    return () if own == tuple(usual or range(1, len(own) + 1)) else own


def _check_size(runs: Sequence[Run], ways: Mapping[Way, Run]) -> None:
    sizes = [run.calls.stop - run.calls.start for run in runs]
    pairs = sum(math.comb(run.calls.stop - run.calls.start, 2) for run in ways.values())
    for what, size, most in (
        ("trips", len(runs), limits.MAX_TRIPS),
        ("calls", sum(sizes), limits.MAX_CALLS),
        ("patterns", len(ways), limits.MAX_PATTERNS),
        ("stops in one trip", max(sizes), limits.MAX_PATTERN_STOPS),
        ("pairs of stops in its patterns", pairs, limits.MAX_JOURNEYS),
    ):
        if size > most:
            raise BusEnvError(
                f"the timetable has {size:,} {what}, past the limit of {most:,}; import fewer "
                "routes, or a shorter time"
            )


def _with_neighbours(
    timetable: ServiceDay, runs: Sequence[Run], ways: Mapping[Way, object], buses: list[list[Run]]
) -> list[Run]:
    """Add each pattern's next run after the window to `buses`, and return its last one before.

    They tell who is waiting at the start, and who still comes at the end. The episode is over
    before a later run leaves, so it may go to any bus that is free, and never adds one.
    """
    window = timetable.window
    earlier: dict[Way, Run] = {}
    later: set[Way] = set()
    for run in runs:
        way = _way(timetable, run)
        if way in ways and 0 <= window.start - run.end <= LONGEST_WAIT:
            earlier[way] = run
        elif way in ways and way not in later and 0 <= run.start - window.end <= LONGEST_WAIT:
            origin = timetable.ends(run)[0]
            free = [
                (
                    not run.bus or bus[-1].bus != run.bus,
                    timetable.ends(bus[-1])[1].metres_to(origin),
                    bus[-1].end,
                    number,
                )
                for number, bus in enumerate(buses)
                if bus[-1].end <= run.start
            ]
            if free:
                buses[min(free)[-1]].append(run)
                later.add(way)
    return list(earlier.values())


def _patterns(
    timetable: ServiceDay,
    ways: Mapping[Way, Run],
    routes: Sequence[FeedRoute],
    draft: ScenarioDraft,
) -> dict[Way, Pattern]:
    """The patterns. Their stops are added to the draft."""
    labels = _distinct(route.short_name or route.name for route in routes)
    lines = {route.id: label for route, label in zip(routes, labels, strict=True)}
    ends = ((lines[way[0]], *timetable.ends(run)) for way, run in ways.items())
    names = _distinct(
        f"{line}: " * (len(routes) > 1) + f"{start.name} to {end.name}" for line, start, end in ends
    )
    bars = {way: np.frombuffer(way[2], np.int8) for way in ways}
    open_routes = {way[0] for way, barred in bars.items() if not (barred[:-1] & NO_PICKUP).all()}
    indices: dict[int, int] = {}
    patterns = {}
    for name, (way, run) in zip(names, ways.items(), strict=True):
        barred = bars[way] * (way[0] in open_routes)  # a route that nobody may board is a slip
        patterns[way] = Pattern(
            name=name,
            stops=tuple(indices.setdefault(s, len(indices)) for s in timetable.stops(run).tolist()),
            line=lines[way[0]],
            route_id=way[0],
            sequences=_sequences(timetable, run),
            no_boarding=tuple(np.flatnonzero(barred & NO_PICKUP).tolist()),
            no_alighting=tuple(np.flatnonzero(barred & NO_DROP_OFF).tolist()),
        )
    if len(indices) > limits.MAX_STOPS:
        raise BusEnvError(
            f"the routes have {len(indices):,} stops, past the limit of {limits.MAX_STOPS:,}; "
            "import fewer routes"
        )
    draft.places = [timetable.place(stop) for stop in indices]
    draft.stops = [stop_at(place) for place in draft.places]
    return patterns


def _add_layovers(
    timetable: ServiceDay, draft: ScenarioDraft, buses: Sequence[Sequence[Run]], layover: float
) -> None:
    least: dict[str, float] = {}
    for bus in buses:
        for run, after in pairwise(bus):
            terminus = timetable.ends(run)[1].id
            least[terminus] = min(least.get(terminus, layover), after.start - run.end)
    draft.stops = [replace(stop, layover=least.get(stop.id, 0)) for stop in draft.stops]


def draft_timetable(
    timetable: ServiceDay, runs: Sequence[Run], routes: Sequence[FeedRoute], layover: float
) -> ScenarioDraft:
    """The runs that are under way in the window, and their nearest neighbours outside it."""
    draft, during = (
        ScenarioDraft(runs=list(runs)),
        [run for run in runs if timetable.under_way(run)],
    )
    ways = {_way(timetable, run): run for run in during}
    _check_size(during, ways)
    runs_of, order = defaultdict(list), [route.id for route in routes]
    for run in during:
        runs_of[_way(timetable, run)].append(run)
    ranked = sorted(
        ways, key=lambda w: (order.index(w[0]), ways[w].trip.direction, -len(runs_of[w]))
    )
    patterns = _patterns(timetable, {way: ways[way] for way in ranked}, routes, draft)
    for way, pattern in patterns.items():
        patterns[way] = replace(pattern, timepoints=find_timepoints(timetable, runs_of[way]))
    draft.assumptions += timepoint_assumptions(list(patterns.values()))

    links = {link for pattern in patterns.values() for link in pairwise(pattern.indices)}
    draft.ways = Counter(stop for stop, _ in links)

    buses = assign_buses(timetable, during)
    past = _with_neighbours(timetable, runs, ways, buses)
    _add_layovers(timetable, draft, buses, layover)
    chains = count(1)
    names = [bus[0].block or f"chain {next(chains)}" for bus in buses]
    names += [f"before the start {number}" for number in range(1, len(past) + 1)]
    blocks = zip(_distinct(names), [*buses, *([run] for run in past)], strict=True)
    driven = [(run, name) for name, bus in blocks for run in bus]
    repeats = Counter(run.trip.id for run, _ in driven)
    ids = _distinct(
        run.trip.id + f" at {clock(run.start % 86400)}" * (repeats[run.trip.id] > 1)
        for run, _ in driven
    )
    trips = [
        Trip(
            id=name,
            pattern=patterns[_way(timetable, run)].name,
            times=tuple(timetable.planned(run).tolist()),
            block=block,
            waits=tuple(waits.tolist()) if (waits := timetable.waits(run)).any() else (),
            feed_id=run.trip.id * (run.trip.id != name),
            feed_block=None if run.trip.block == block else run.trip.block,
            sequences=_sequences(timetable, run, patterns[_way(timetable, run)].sequences),
        )
        for name, (run, block) in zip(ids, driven, strict=True)
    ]
    draft.fields = {"patterns": tuple(patterns.values()), "trips": tuple(trips)}
    if loose := sum(run.needs_bus for run in during):
        draft.assumptions.append(
            "trips.block: "
            * (loose == len(during))
            + f"{loose} trip(s) have no block_id, so each is given to a bus of its route that has "
            "come in and can reach its first stop."
        )
    assume_walk_ups(draft, list(patterns.values()), trips, timetable.window.length)
    return draft
