"""A ridership table's counts, fitted to the window and matched to a route's stops."""

from __future__ import annotations

import datetime
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from busenv.errors import BusEnvError
from busenv.gtfs.day.runs import ServiceDay, TimeWindow
from busenv.gtfs.demand.spans import Shares
from busenv.gtfs.drafts.draft import ScenarioDraft
from busenv.gtfs.reading.network import FeedRoute, FeedStop
from busenv.ridership.counts import Counts, read_counts
from busenv.ridership.selection import plain
from busenv.ridership.settings import Ridership
from busenv.scenario.fields import Steps
from busenv.scenario.rates import integral, value_at
from busenv.scenario.timing import Timing
from busenv.tables.text import fold

MOST_LISTED = 30  # unmatched stops in one warning
_Found = dict[str, list[int]]  # the stops for each label


@dataclass
class Counted:
    """Passengers in the window, by the index of a draft's stop.

    Attributes:
        pooled: For each stop, the one whose `offs` hold its own, where a row stands for several.
        rates: How the boardings of a stop are spread over time, where the table says.
        summary: The table's totals, in words.
    """

    ons: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    offs: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    pooled: dict[int, int] = field(default_factory=dict)
    rates: dict[int, Steps] = field(default_factory=dict)
    summary: str = ""


def passengers(rates: Steps, horizon: float) -> float:
    """How many come at these (time, rate) pairs, from time 0 to `horizon`."""
    times = np.unique([0.0, *(time for time, _ in rates)])
    return float(integral(times, value_at(rates, times, 0), horizon))


def _added(one: Steps, other: Steps, share: float) -> Steps:
    times = np.unique([0.0, *(time for time, _ in (*one, *other))])
    rates = value_at(one, times, 0) + share * value_at(other, times, 0)
    return tuple(zip(times.tolist(), rates.tolist(), strict=True))


def load_counts(
    table: Ridership,
    routes: Sequence[FeedRoute],
    day: datetime.date,
    window: TimeWindow,
    encoding: str | None,
) -> Counts:
    names = {route.id: {route.short_name, route.long_name, route.name} - {""} for route in routes}
    return read_counts(table, names, day, Timing("s", window.start, window.length), encoding)


def _match(counts: Counts, places: Sequence[FeedStop]) -> tuple[int, _Found]:
    """The stop column that fits the feed best, ids first, and the stops for each of its labels."""
    ways: list[Callable[[FeedStop], tuple[str, ...]]] = [
        lambda place: (place.id, place.parent),
        lambda place: (place.code,),
        lambda place: (place.name,),
    ]

    def find(names: Mapping[str, str], way: Callable[[FeedStop], tuple[str, ...]]) -> _Found:
        found: _Found = {}
        for spelling in (plain, fold, str):  # an exact match overrules a looser one
            stops = defaultdict(list)
            for index, place in enumerate(places):
                for name in filter(None, way(place)):
                    stops[spelling(name)].append(index)
            found |= {own: at for own, name in names.items() if (at := stops.get(spelling(name)))}
        return found

    matches = []
    for column in range(len(counts.rows[0].stop)):
        labels = {count.stop[column] for count in counts.rows} - {""}
        new = {old: counts.renamed[plain(old)] for old in labels if plain(old) in counts.renamed}
        mapped = {old: at for way in reversed(ways) for old, at in find(new, way).items()}
        kept = {label: label for label in labels - new.keys()}
        matches += [(column, find(kept, way) | mapped) for way in ways]
    return max(matches, key=lambda m: (bool(m[1]) and m[0] < counts.ids, len(m[1])))


def _warn_of_unmatched(shares: Shares, missed: Mapping[str, float], total: float) -> None:
    worst = sorted(missed, key=lambda label: -missed[label])
    names = [f"{label} ({missed[label] / total:.1%})" for label in worst[:MOST_LISTED]]
    names += [f"{len(worst) - MOST_LISTED} more"] * (len(worst) > MOST_LISTED)
    shares.warn(
        f"{len(missed)} stop(s), with {sum(missed.values()) / total:.1%} of the boardings, are "
        f"left out, as nobody can board this route there from {shares.window}: {', '.join(names)}"
        ". If one has another id in the feed, give --stop-map OLD=NEW"
    )


def _visits(
    counts: Counts, labels: Sequence[str], stops: Sequence[list[int]], draft: ScenarioDraft
) -> list[list[int]]:
    """The stops for each row. A label that is listed once for each of its stops goes in order."""
    listings = defaultdict(list)
    for number, label in enumerate(labels):
        listings[plain(label)].append(number)
    chosen = list(stops)
    for own in listings.values() if counts.in_order else ():
        every = stops[own[0]]
        if len(own) == 1 or not every:
            continue
        visits = every if len(every) == len(own) else [i for i in every if i in draft.boarding]
        if len(visits) == len(own):
            for number, visit in zip(own, visits, strict=True):
                chosen[number] = [visit]
        elif len(own) != sum(draft.ways.get(index, 1) for index in every):
            raise BusEnvError(
                f"{labels[own[0]]!r} is listed {len(own)} times, and the route has {len(every)} "
                "such stop(s); list it once, or pass --repeats sum or --repeats mean"
            )
    return chosen


def match_counts(
    counts: Counts, timetable: ServiceDay, draft: ScenarioDraft, source: str
) -> Counted:
    """Give each stop its passengers in the window, and warn of those who have no stop."""
    shares, horizon = Shares(counts, timetable, draft, source), timetable.window.length
    column, found = _match(counts, draft.places)
    rows = shares.with_feed_trips(counts.rows)
    labels = [count.stop[column] for count in rows]
    if not found.keys() & labels:
        example = draft.places[0]
        raise BusEnvError(
            f"none of its stops, such as {counts.rows[0].stop[0]!r}, is on the route, which has "
            f"stops such as {example.id!r} ({example.name}); check the route and "
            "--stop-column, or give the feed's ids with --stop-map OLD=NEW"
        )
    stops = [found.get(label, []) for label in labels]
    ids = [frozenset(draft.places[index].id for index in own) for own in stops]
    if counts.span is None:
        factors, words = shares.of_trips(rows, ids), "on the trips that it counts"
    elif counts.span == "trip":
        factors, words = shares.of_mean_trip(rows, ids), "on a mean trip each way"
    else:
        factor, words = shares.of_span()
        factors = [factor] * len(rows)

    counted, missed, listed, total = Counted(), defaultdict[str, float](float), 0.0, 0.0
    split = set()
    visits = _visits(counts, labels, stops, draft)
    for count, factor, own in zip(rows, factors, visits, strict=True):
        ons = passengers(count.rates, horizon) if count.rates else count.ons
        listed, total = listed + ons, total + ons * factor
        boarding = [index for index in own if index in draft.boarding]
        alighting = [index for index in own if draft.stops[index].attraction]
        for index in boarding if count.share else ():
            counted.ons[index] += ons * factor / len(boarding)
            if count.rates:
                before = counted.rates.get(index, ())
                counted.rates[index] = _added(before, count.rates, 1 / len(boarding))
        if alighting and count.offs * factor:
            pool = counted.pooled.get(alighting[0], alighting[0])
            for index in alighting:
                counted.pooled.setdefault(index, pool)
            counted.offs[pool] += count.offs * factor
        if len(boarding) > 1 and ons * factor:
            split.add(boarding[0])
        if not boarding and ons * factor:
            missed[" ".join(map(repr, filter(None, count.stop))) or "no name"] += ons * factor
    if not sum(counted.ons.values()):
        raise BusEnvError(
            f"it has no boardings at the route's stops from {timetable.window}; check --from, --to "
            "and --where"
        )
    if split:
        draft.assumptions.append(
            f"{len(split)} count(s) are each for several stops or visits, which share them equally."
        )
    if missed:
        _warn_of_unmatched(shares, missed, total)
    offs = sum(count.offs * factor for count, factor in zip(rows, factors, strict=True))
    if (lost := offs - sum(counted.offs.values())) > 0.01 * offs:
        shares.warn(
            f"{lost / offs:.1%} of the alightings are at stops that the route does not have; "
            "those riders get off at the others"
        )
    counted.summary = (
        f"the table ({counts.source}) has {listed:,.0f} boardings"
        + (f" {words}, which makes {total:,.0f}" if words else "")
        + f" from {timetable.window}"
        + (f", and {sum(counted.ons.values()):,.0f} at the route's stops" if missed else "")
    )
    return counted
