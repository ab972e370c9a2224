"""Assumed demand on a timetable: passengers come where and when there is service for them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from busenv.gtfs.drafts.draft import ScenarioDraft
from busenv.gtfs.settings import RIDERS_A_LAP, rounded
from busenv.scenario import Pattern, Trip
from busenv.scenario.fields import Steps
from busenv.scenario.rates import Floats

HOUR = 3600
LONGEST_WAIT = HOUR  # nobody comes to a stop longer before its next bus
LONE_WAIT = HOUR / 2  # or before its only bus
RARE = 1.25 * HOUR  # nobody makes a journey for which they might wait longer than this

Call = tuple[int, int]  # a pattern's number, and a place in its stops


def _journeys(patterns: Sequence[Pattern]) -> dict[int, dict[tuple[Call, ...], list[int]]]:
    """For each stop, its destinations, grouped by the calls that lead to them."""
    leading: dict[int, dict[int, list[Call]]] = defaultdict(lambda: defaultdict(list))
    for number, pattern in enumerate(patterns):
        stops, ahead = pattern.indices, set[int]()
        for place in reversed(range(len(stops))):
            for goal in () if place in pattern.no_boarding else ahead - {stops[place]}:
                leading[stops[place]][goal].append((number, place))
            if place not in pattern.no_alighting:
                ahead.add(stops[place])
    groups: dict[int, dict[tuple[Call, ...], list[int]]] = {}
    for origin, goals in sorted(leading.items()):
        for goal, calls in sorted(goals.items()):
            groups.setdefault(origin, {}).setdefault(tuple(calls), []).append(goal)
    return groups


def _openings(departures: Floats) -> Floats:
    """When people start to come for each departure: after the last, unless that is long ago."""
    gaps = np.diff(departures)
    usual = min(float(np.median(gaps)), LONGEST_WAIT) if len(gaps) else LONE_WAIT
    return np.asarray(departures - np.append(usual, np.where(gaps > LONGEST_WAIT, usual, gaps)))


def _longest_wait(departures: Floats, opens: Floats, closes: Floats, horizon: float) -> float:
    """For these departures, of anybody who comes between `opens` and `closes`."""
    before = np.append(0, departures[:-1])
    spell = np.minimum(np.searchsorted(closes, np.maximum(before, 0), "right"), len(closes) - 1)
    first = np.where(opens[spell] > 0, np.maximum(opens[spell], before), before)
    come = (departures > 0) & (first < min(horizon, closes[-1]))
    return float((departures - first)[come].max(initial=0))


def _rates(opens: Floats, closes: Floats, riders: float, horizon: float) -> Steps:
    """Rates that bring `riders` for each departure, evened out over each hour or so."""
    edges = np.linspace(0, horizon, max(1, round(horizon / HOUR)) + 1).round()
    steps: dict[float, float] = {0.0: 0.0}
    for start, end in pairwise(edges):
        first, last = np.clip(opens, start, end), np.clip(closes, start, end)
        if (last > first).any():
            expected = riders * ((last - first) / (closes - opens)).sum()
            rate = rounded(expected / (last - first).sum() * HOUR) / HOUR
            for begin, finish in zip(first[last > first], last[last > first], strict=True):
                steps[float(begin)], steps[float(finish)] = rate, 0.0
    kept: list[tuple[float, float]] = []
    for time, rate in sorted(steps.items()):
        if time < horizon and (not kept or rate != kept[-1][1]):
            kept.append((time, rate))
    return tuple(kept)


def assume_walk_ups(
    draft: ScenarioDraft, patterns: Sequence[Pattern], trips: Sequence[Trip], horizon: float
) -> None:
    """Fill in a draft's boarding stops, their rates, and the weights of its journeys.

    A stop's best-served journey sets when people come. A journey weighs as much as it has trips.
    """
    planned = defaultdict(list)
    for trip in trips:
        planned[trip.pattern].append(trip.times)
    times = [np.array(planned[pattern.name]) for pattern in patterns]
    share = [RIDERS_A_LAP / max(1, len(p.stops) - 1 - len(p.no_boarding)) for p in patterns]
    draft.journeys = np.zeros((len(draft.stops),) * 2)
    for stop, groups in _journeys(patterns).items():
        leaving = {
            calls: np.sort(np.concatenate([times[number][:, place] for number, place in calls]))
            for calls in groups
        }
        offered = {calls: int((own > 0).sum()) for calls, own in leaving.items()}
        best = max(groups, key=lambda calls: (offered[calls], len(groups[calls])))
        closes = np.unique(leaving[best])
        opens = np.round(_openings(closes))
        used: set[Call] = set()
        for calls, goals in groups.items():
            if calls == best or _longest_wait(leaving[calls], opens, closes, horizon) <= RARE:
                draft.journeys[stop, goals] = offered[calls]
                used.update(calls)
        draft.uneven |= len({draft.journeys[stop, goals[0]] for goals in groups.values()}) > 1
        boarded = [(share[number], times[number][:, place]) for number, place in sorted(used)]
        riders = sum(each * len(own) for each, own in boarded) / len(closes)
        rates = _rates(opens, closes, riders, horizon)
        if any(rate for _, rate in rates):
            draft.boarding[stop], draft.rates[stop] = draft.places[stop], rates
            draft.departures[stop] = closes
            draft.buses[stop] = sum(int(((own >= 0) & (own < horizon)).sum()) for _, own in boarded)
    draft.rates_basis = (
        f"about {RIDERS_A_LAP} passengers walk up for each trip, spread over its stops. Nobody "
        "comes more than an hour before a bus."
    )
