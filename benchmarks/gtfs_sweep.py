"""Import bus routes from every feed in a folder, and compare simulated calls with the feed's.

    python benchmarks/gtfs_sweep.py FOLDER [--routes 30] [--service auto] [--all]

Each route is imported with the default settings and run once with no control. Its error is the sum
over stops of the difference in calls, over the scheduled total. The scheduled calls are counted
here from the feed's rows, without the importer's reading of its trips. At a stop where a loop
turns, an arrival and the next departure are one call.
"""

from __future__ import annotations

import argparse
import datetime
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Container, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from busenv import BusEnvError, Scenario
from busenv.evaluation.episodes import run_episodes
from busenv.gtfs import import_gtfs, list_routes
from busenv.gtfs.importer import SERVICES
from busenv.gtfs.reading.calendar import Calendar
from busenv.gtfs.reading.feed import Feed
from busenv.gtfs.reading.trips import read_frequencies
from busenv.output import printable, text_table
from busenv.tables.times import parse_clock

START, END, TARGET = 7 * 3600, 9 * 3600, 0.2
SEED = 1000  # not one of those by which the importer judges a loop


class Rows:
    """The trips of some of a feed's routes, as they are written."""

    def __init__(self, path: Path, routes: Container[str]) -> None:
        self.feed = Feed(path)
        self.frequencies = read_frequencies(self.feed)
        with self.feed.rows("trips.txt", ["trip_id", "route_id", "service_id"]) as rows:
            cells = (map(str.strip, row) for row in rows)
            self.trips = {trip: (route, days) for trip, route, days in cells if route in routes}
        self.calls: dict[str, dict[float, tuple[str, int | None]]] = defaultdict(dict)
        columns = ["trip_id", "stop_sequence", "stop_id", "departure_time", "arrival_time"]
        with self.feed.rows("stop_times.txt", columns) as rows:
            for trip, sequence, stop, departure, arrival in rows:
                if trip.strip() in self.trips:
                    time = parse_clock(departure.strip() or arrival)
                    self.calls[trip.strip()][float(sequence)] = stop.strip(), time

    def scheduled(self, route: str, day: datetime.date, turning: Container[str]) -> Counter[str]:
        own = {trip: days for trip, (line, days) in self.trips.items() if line == route}
        shifts, counts = Calendar(self.feed, Counter(own.values())).shifts(day), Counter[str]()
        for trip, service in own.items():
            calls = [call for _, call in sorted(self.calls[trip].items())]
            timed = [(at, time) for at, (_, time) in enumerate(calls) if time is not None]
            if not timed:
                continue
            times = np.interp(range(len(calls)), *zip(*timed, strict=True))
            stops = [stop for stop, _ in calls][: -1 if calls[-1][0] in turning else None]
            for start in set().union(*self.frequencies.get(trip, [[times[0]]])):
                for shift in shifts[service]:
                    moved = zip(stops, times - times[0] + start + shift, strict=False)
                    counts.update(stop for stop, time in moved if START <= time < END)
        return counts


class Outcome(NamedTuple):
    feed: str
    route: str
    service: str  # empty if it was not imported
    error: float
    remark: str


def _turning(scenario: Scenario) -> set[str]:
    """Where a loop's visit is both an arrival and a departure; two bays in a row are not."""
    stops = scenario.stops
    ends = [stop for stop in stops if stop.all_alight]
    return {stop.id for stop in ends if stop.rate or stop.layover or stop is stops[0]}


def sweep(path: Path, most: int, service: str) -> Iterator[Outcome]:
    """Up to `most` bus routes that have trips, spread evenly over the feed's list."""
    routes = [route.id for route in list_routes(path) if route.mode == "bus" and route.trips]
    routes = [routes[at * len(routes) // most] for at in range(most)] if routes[most:] else routes
    rows = Rows(path, routes)
    for route in routes:
        try:
            scenario = import_gtfs(path, route, service=service)
        except BusEnvError as error:
            yield Outcome(path.name, route, "", 0, str(error).removeprefix(f"{path}: "))
            continue
        day = re.findall(r"day (\d{4}-\d\d-\d\d)", scenario.description)[0]
        scheduled = rows.scheduled(route, datetime.date.fromisoformat(day), _turning(scenario))
        (trace,) = run_episodes("bunched", scenario, [SEED])
        simulated = Counter(scenario.stops[stop].id for stop in trace.visits["stop"])
        off = (scheduled - simulated).total() + (simulated - scheduled).total()
        remark = f"{scheduled.total()} scheduled calls, {simulated.total()} simulated"
        kind = "timetable" if scenario.timetabled else "loop"
        yield Outcome(path.name, route, kind, off / max(scheduled.total(), 1), remark)


def _tally(name: str, outcomes: list[Outcome]) -> list[str]:
    errors = np.array([outcome.error for outcome in outcomes if outcome.service])
    loops = sum(outcome.service == "loop" for outcome in outcomes)
    counts = len(outcomes), len(errors), loops, (errors <= TARGET).sum()
    spread = np.percentile(errors, [50, 100]) if len(errors) else []
    return [name, *map(str, counts), *([f"{error:.1%}" for error in spread] or ["", ""])]


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare imported routes with their timetables.")
    parser.add_argument("folder", type=Path, help="a folder of GTFS zips")
    parser.add_argument("--routes", type=int, default=30, help="the most from one feed")
    parser.add_argument("--service", choices=SERVICES, default="auto")
    parser.add_argument("--all", action="store_true", help="list every route, not only the misses")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    outcomes, table = [], []
    for path in sorted(args.folder.glob("*.zip")):
        try:
            own = list(sweep(path, args.routes, args.service))
        except BusEnvError as error:
            own = [Outcome(path.name, "", "", 0, str(error))]
        for feed, route, service, off, remark in own:
            if args.all or not service or off > TARGET:
                verdict = f"{service}, {off:.0%} off" if service else "not imported"
                print(printable(f"{feed} {route}: {verdict}: {remark}"), flush=True)
        outcomes += own
        table.append(_tally(path.name, own))
    header = "feed", "routes", "imported", "as loops", f"within {TARGET:.0%}", "median", "worst"
    print(f"\n{text_table(header, [*table, _tally('all', outcomes)])}")


if __name__ == "__main__":
    main()
