"""Choosing real routes from GTFS feeds by a seeded shuffle, before anything is scored."""

from __future__ import annotations

import random
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import numpy as np

from busenv import BusEnvError, Scenario
from busenv.gtfs import import_gtfs, list_routes
from busenv.scenario.streams import ANY_LINE

FICTIONAL = "sample"  # the specification's own feed
Suits = Callable[[Scenario], bool]


def median_gap(scenario: Scenario) -> float:
    """Between the planned departures of a timetable. On a loop, the headway."""
    if not scenario.timetabled:
        return scenario.demand.headway
    times, gaps = scenario.service.calls["departure"], scenario.streams.gaps["ahead"][:, ANY_LINE]
    gaps = gaps[(gaps > 0) & (times >= 0) & (times < scenario.horizon)]
    return float(np.median(gaps)) if len(gaps) else np.inf


def _shuffled(feed: Path, suits: Suits, besides: Collection[str]) -> Iterator[tuple[str, Scenario]]:
    routes = [route.id for route in list_routes(feed) if route.mode == "bus" and route.trips]
    random.Random(0).shuffle(routes)
    for route in routes:
        try:
            name = f"{feed.stem}-{route}"
            if name not in besides and suits(scenario := import_gtfs(feed, route)):
                yield name, scenario
        except BusEnvError:
            continue


def choose_routes(
    folder: Path, work: Path, count: int, suits: Suits, besides: Collection[str] = ()
) -> dict[str, Scenario]:
    """Take the feeds in turn, and from each the next route that suits. They are saved in `work`."""
    zips = [feed for feed in sorted(folder.glob("*.zip")) if feed.stem != FICTIONAL]
    feeds, chosen = [_shuffled(feed, suits, besides) for feed in zips], {}
    while feeds and len(chosen) < count:
        if found := next(routes := feeds.pop(0), None):
            chosen[found[0]] = found[1]
            feeds.append(routes)
    work.mkdir(parents=True, exist_ok=True)
    for name, scenario in chosen.items():
        scenario.save(work / f"{name}.toml")
    return chosen
