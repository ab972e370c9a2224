"""What a GTFS feed adds to the records: names, places, the timetable and trains."""

from __future__ import annotations

import datetime
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from busenv.errors import BusEnvError
from busenv.gtfs import import_gtfs
from busenv.output import PathLike
from busenv.records.log import Remarks
from busenv.records.service.days import Days
from busenv.records.service.patterns import Network, nearest_pattern
from busenv.records.service.timetable import is_scheduled
from busenv.scenario import Scenario, Stop
from busenv.scenario.rates import Floats
from busenv.tables.times import DAY, clock


class Plan(NamedTuple):
    """A feed's trips on the records' patterns, by start and then by pattern."""

    starts: Floats
    patterns: NDArray[np.int64]
    times: list[tuple[float, ...]]


@dataclass(frozen=True)
class Published:
    """A feed's route as a scenario. Unless it is `current`, it is from another day."""

    scenario: Scenario
    current: bool

    def stops(self, network: Network, log: Remarks) -> dict[str, Stop]:
        """The stops of the patterns that the feed knows, by id."""
        wanted = {network.stop_ids[stop] for stops in network.patterns for stop in stops}
        found = {
            s.id: Stop(
                id=s.id,
                name=s.name,
                lat=s.lat,
                lon=s.lon,
                trains=s.trains if self.current else None,
            )
            for s in self.scenario.stops
            if s.id in wanted
        }
        if not found:
            raise BusEnvError(
                f"the feed's route has none of the records' stop ids: it has "
                f"{self.scenario.stops[0].id!r} and they have {min(wanted)!r}. Give the feed that "
                "goes with them, or leave out --gtfs"
            )
        lacking = len(wanted) - len(found)
        log.count(
            "stops with no name or place, because they are not on the feed's route",
            lacking,
            len(wanted),
        )
        return found

    def trips_until(self, horizon: float) -> int | None:
        starts = (trip.departure for trip in self.scenario.trips)
        return sum(0 <= start <= horizon for start in starts) if self.current else None

    def plan_for(self, days: Days, network: Network, log: Remarks) -> Plan | None:
        """The feed's timetable, unless the records have another.

        Where they have the same, it adds the trips that they missed between their first and last.
        """
        if not is_scheduled(days):
            return self.plan(network, log)
        if not (plan := self.plan(network, Remarks(quiet=True))):
            return None
        trips, ways = days.trips.drop_nulls("planned"), np.array(network.directions)
        own = trips["planned"].to_numpy()
        shared = trips.filter((own >= 0) & (own <= plan.starts[-1])).unique(["pattern", "planned"])
        same = np.abs(shared["planned"].to_numpy()[:, None] - plan.starts) < 60
        same &= ways[shared["pattern"]][:, None] == ways[plan.patterns]
        if not len(shared) or same.any(axis=1).mean() < 0.9:
            return None
        kept = np.flatnonzero((plan.starts > own.min() - 60) & (plan.starts < own.max() + 60))
        return Plan(plan.starts[kept], plan.patterns[kept], [plan.times[n] for n in kept])

    def plan(self, network: Network, log: Remarks) -> Plan | None:
        """The feed's timetable, if it is for these days and these patterns."""
        scenario, numbers = self.scenario, {label: n for n, label in enumerate(network.stop_ids)}
        placed, trips = {}, []
        for pattern in scenario.patterns:
            stops = tuple(numbers.get(scenario.stops[index].id, -1) for index in pattern.indices)
            placed[pattern.name] = nearest_pattern(stops, network.patterns)
        usual: dict[int, Floats] = {}  # each pattern's times, from the trip that has most of them
        for index, trip in sorted(
            enumerate(scenario.trips if self.current else ()),
            key=lambda pair: -sum(place >= 0 for place in placed[pair[1].pattern][1]),
        ):
            number, places = placed[trip.pattern]
            if number < 0:
                continue
            at, every = np.array(places), np.arange(len(network.patterns[number]))
            at, due = at[at >= 0], scenario.service.calls_of(index)["departure"][at >= 0]
            course = usual.setdefault(number, np.interp(every, at, due))
            times = np.maximum.accumulate(course + np.interp(every, at, due - course[at])).round()
            if times[-1] > times[0]:
                trips.append((times[0], number, tuple(times.tolist())))
        if self.current:
            what = "trips of the feed left out because no pattern in the records is like theirs"
            log.count(what, len(scenario.trips) - len(trips), len(scenario.trips))
        if len(trips) < len(scenario.trips) / 2:
            return None
        starts, patterns, planned = zip(*sorted(trips), strict=True)
        return Plan(np.array(starts), np.array(patterns), list(planned))


def read_feed(
    feed: PathLike, route: str, date: datetime.date, window: tuple[int, int], log: Remarks
) -> Published:
    """The route on `date` or, if the feed does not cover that, on a typical day."""
    start, end = clock(window[0]), clock(min(window[1], window[0] + DAY, 2 * DAY))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they concern the importer's assumed demand and dwell
        try:
            imported = import_gtfs(
                feed, route, service="timetable", date=date, start=start, end=end
            )
            return Published(imported, current=True)
        except BusEnvError:  # any other fault than the date comes up again
            imported = import_gtfs(feed, route, service="timetable", start=start, end=end)
    log.warn(f"the feed does not run the route on {date}, so it gave only names and places")
    return Published(imported, current=False)
