"""Rail stations within walking distance of a route, and the trains that set people down there."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass

import numpy as np

from busenv.gtfs.day.runs import ServiceDay
from busenv.gtfs.reading.network import FeedStop, read_places
from busenv.gtfs.reading.stop_times import NO_DROP_OFF
from busenv.scenario.geography import EARTH_RADIUS
from busenv.tables.text import fold

SAME_STATION = 50  # metres between platforms that have no parent, and different names
SAME_NAME = 400  # the same, for platforms with one name
LARGEST_STATION = 1000  # metres from a platform to an entrance


@dataclass(frozen=True)
class Station:
    """A station that feeds the route's stop number `stop`; `times` are from the window's start."""

    name: str
    stop: int
    metres: float
    times: list[float]


def _nearest(place: FeedStop, stops: Mapping[int, FeedStop]) -> tuple[float, int]:
    return min((place.metres_to(stop), index) for index, stop in stops.items())


def _platforms_near(
    timetable: ServiceDay, used: set[int], stops: Mapping[int, FeedStop], walk: float
) -> dict[int, FeedStop]:
    """Those of the `used` stops near `stops`; most are ruled out by latitude alone."""
    by_latitude = sorted(
        (stop for stop in stops.values() if stop.lat is not None), key=lambda stop: stop.lat or 0
    )
    latitudes = np.array([stop.lat for stop in by_latitude])
    near = {}
    for number in used:
        place = timetable.place(number)
        # A station's far platforms count too, so look further than the walk.
        reach = walk + (LARGEST_STATION if place.parent else SAME_NAME)
        band = math.degrees(reach / EARTH_RADIUS)
        if place.lat is not None:
            low, high = np.searchsorted(latitudes, [place.lat - band, place.lat + band])
            if any(place.metres_to(stop) <= reach for stop in by_latitude[low:high]):
                near[number] = place
    return near


def _group(platforms: Mapping[int, FeedStop]) -> list[list[int]]:
    """The platforms of each station: by parent_station, or else by name and distance."""

    def together(one: FeedStop, other: FeedStop) -> bool:
        if one.parent or other.parent:
            return one.parent == other.parent
        same_name = fold(one.name) == fold(other.name)
        return one.metres_to(other) <= (SAME_NAME if same_name else SAME_STATION)

    groups: list[list[int]] = []
    for number, place in sorted(platforms.items(), key=lambda item: item[1].id):
        home = next((group for group in groups if together(platforms[group[0]], place)), None)
        if home is None:
            groups.append([number])
        else:
            home.append(number)
    return groups


def find_stations(
    timetable: ServiceDay, routes: Container[str], stops: Mapping[int, FeedStop], walk: float
) -> list[Station]:
    """The stations within `walk` metres of `stops`, each tied to the nearest of them."""
    if not stops:
        return []
    window, calls = timetable.window, timetable.calls
    runs = [
        run
        for run in timetable.runs
        if run.trip.route in routes and run.start < window.end and run.end >= window.start
    ]
    runs = timetable.without_copies(runs)
    used = np.zeros(len(calls.stop_ids), bool)
    for run in runs:
        used[timetable.stops(run)] = True
    platforms = _platforms_near(timetable, set(np.flatnonzero(used).tolist()), stops, walk)
    names = {place.parent for place in platforms.values()} - {""}
    parents = read_places(timetable.feed, names, entrances=True)

    station_of = np.full(len(calls.stop_ids), -1)
    found: list[tuple[str, int, float]] = []
    for group in _group(platforms):
        places = [platforms[number] for number in group]
        places = [parents[places[0].parent], *places] if places[0].parent in parents else places
        metres, stop = min(_nearest(place, stops) for place in places)
        ways = [(metres, stop)] if metres <= walk else []
        for door in () if ways else parents.values():
            if door.parent and door.parent == platforms[group[0]].parent:
                outside, stop = _nearest(door, stops)
                if outside <= walk:
                    ways.append((outside + min(map(door.metres_to, places)), stop))
        if ways:
            station_of[group] = len(found)
            metres, stop = min(ways)
            found.append((places[0].name, stop, metres))

    times, feeding = defaultdict(list), []
    for run in runs:
        stations = station_of[timetable.stops(run)]
        sets_down = (stations >= 0) & (calls.barred[run.calls] & NO_DROP_OFF == 0)
        sets_down[0] = False  # a train that starts here brings nobody
        sets_down[1:] &= stations[1:] != stations[:-1]  # nor one that only changes its platform
        if sets_down.any():
            feeding.append(run)
            for station, time in zip(
                stations[sets_down], timetable.times(run)[0][sets_down], strict=True
            ):
                if round(time) in window:
                    times[int(station)].append(float(round(time) - window.start))
    timetable.warn_of_faults(feeding)
    return [Station(*found[station], sorted(times[station])) for station in sorted(times)]
