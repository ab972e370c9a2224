"""Which bus drives which trip, and which ends of trips are one terminal."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np

from busenv.records.service.days import Days
from busenv.records.service.timetable import SeenTimetable
from busenv.scenario import Scenario
from busenv.scenario.blocks import Span, assign_buses, empty_drive

SPARE_SHARE, LEAST_SPARE = 0.1, 180.0  # the planned rest that is assumed: of a trip, and in seconds


def recorded_buses(days: Days, timetable: SeenTimetable) -> list[str]:
    """Each slot's block or vehicle on the fullest day, and on the days that name them alike."""
    bus_of = dict(days.trips.select("run", "bus").drop_nulls().rows())
    by_day = [[bus_of.get(run, "") for run in runs] for runs in timetable.runs.tolist()]
    buses, *others = sorted(by_day, key=lambda names: names.count(""))
    for names in others:
        alike = [a == b for a, b in zip(buses, names, strict=True) if a and b]
        if alike and np.mean(alike) > 0.8:
            buses = [a or b for a, b in zip(buses, names, strict=True)]
    return buses


def _spans(scenario: Scenario) -> list[Span]:
    stops = {pattern.name: pattern.indices for pattern in scenario.patterns}
    return [
        Span(trip.times[0], trip.times[-1], stops[trip.pattern][0], stops[trip.pattern][-1], 0)
        for trip in scenario.trips
    ]


def _with_terminals(scenario: Scenario, spans: list[Span], blocks: list[list[int]]) -> Scenario:
    """Without a map, give the two stops of a terminal one name, so that a bus can turn there."""
    turns = Counter(
        (spans[a].terminus, spans[b].origin)
        for block in blocks
        for a, b in pairwise(block)
        if 0 <= spans[b].start - spans[a].end < (spans[a].end - spans[a].start) / 2
    )
    if not turns:  # the busiest pattern and the busiest that shares few of its stops
        (there, _), *others = Counter(trip.pattern for trip in scenario.trips).most_common()
        stops = {pattern.name: pattern.indices for pattern in scenario.patterns}
        out = stops[there]
        for back in (stops[name] for name, _ in others):
            if not set(pairwise(out)) & set(pairwise(back)):
                turns = Counter([(out[-1], back[0]), (back[-1], out[0])])
                break
    renamed, taken = list(scenario.stops), set[int]()
    for pair, _ in turns.most_common():
        end, origin = (renamed[index] for index in pair)
        if end is not origin and not taken & set(pair) and end.metres_to(origin) == np.inf:
            for index in pair:
                renamed[index] = replace(renamed[index], name=f"{end.name} / {origin.name}")
        taken.update(pair)
    return replace(scenario, stops=tuple(renamed))


def with_blocks(scenario: Scenario, buses: dict[str, str]) -> Scenario:
    """Give every trip a block: the one in `buses` under its id, or one with a usual rest."""
    spans, recorded = _spans(scenario), defaultdict(list)
    for number, trip in enumerate(scenario.trips):
        if buses.get(trip.id):
            recorded[buses[trip.id]].append(number)
    scenario = _with_terminals(scenario, spans, list(recorded.values()))
    trips, count = list(scenario.trips), 0
    for block in recorded.values():
        for place, number in enumerate(block):
            # Where the bus could not get there in time, or nobody knows, another one takes over.
            done, span = spans[block[place - 1]], spans[number]
            count += not place or done.end + empty_drive(scenario, done, span.origin) > span.start
            trips[number] = replace(trips[number], block=str(count))
    rest = max(SPARE_SHARE * scenario.lap_time, LEAST_SPARE)
    stops = tuple(replace(stop, layover=rest) for stop in scenario.stops)
    planning = replace(scenario, stops=stops, trips=tuple(trips))
    for bus, block in enumerate(assign_buses(planning, spans), 1):
        for number in block:
            trips[number] = replace(trips[number], block=f"bus {bus}")
    past = (replace(t, block="") if t.times[-1] <= 0 else t for t in trips)
    return replace(scenario, trips=tuple(past))
