"""The timetable worked out: every call's planned times, its bus and its expected passengers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.errors import BusEnvError
from busenv.scenario.blocks import Span, assign_buses, empty_drive, spans_of
from busenv.scenario.data import AnyScenario, ScenarioData
from busenv.scenario.journeys import Journeys, find_journeys
from busenv.scenario.rates import Floats, integral, rate_steps, value_at

Ints = NDArray[np.int64]
LEAST_DRIVING = 0.25  # the share of a trip's scheduled time that expected dwell cannot take

CALL = np.dtype(
    [
        *((name, "i8") for name in ("trip", "pattern", "line", "place", "stop")),
        ("bus", "i8"),  # -1 for a trip that ends by time 0
        ("arrival", "f8"),  # planned; at the first stop, when the bus pulls in
        ("departure", "f8"),  # planned; at the last stop, the timetable's arrival
        ("wait", "f8"),  # planned, before that departure
        ("free_at", "f8"),  # the earliest that the bus may leave
        ("drive", "f8"),  # the mean time of the link from here, before the link profile
        ("distance", "f8"),  # the sum of those from the trip's first stop
        ("dwell", "f8"),  # this and the next two are expected
        ("boarding", "f8"),
        ("alighting", "f8"),
        ("last", "?"),
    ]
)


def steps_in(values: Floats, bounds: Ints) -> Floats:
    """The rise to each value, within stretches that begin at `bounds` and count from 0 if later."""
    before, firsts = np.roll(values, 1), bounds[:-1]
    before[firsts] = np.where(values[firsts] > 0, 0, values[firsts])
    return values - before


@dataclass(frozen=True)
class Service:
    """What follows from a scenario's patterns and trips.

    Attributes:
        calls: A `CALL` for each stop of each trip, in the order of the trips.
        starts: Where each trip's calls start, and where the last one's end.
        lines: The names of the lines.
        buses: Each bus's trips.
        turns: For each trip, the least time from its end until its bus can start the next.
        journeys: The queues, and where their passengers go.
        serving: For each queue, the calls that serve it, by planned departure.
    """

    calls: NDArray[Any]
    starts: Ints
    lines: tuple[str, ...]
    buses: list[list[int]]
    turns: Floats
    journeys: Journeys
    serving: list[Ints]

    def calls_of(self, trip: int) -> NDArray[Any]:
        return self.calls[self.starts[trip] : self.starts[trip + 1]]

    @cached_property
    def spans(self) -> list[Span]:
        return spans_of(self.calls, self.starts)

    @cached_property
    def closes(self) -> Floats:
        """For each queue, its last planned departure. Nobody joins it after that."""
        return np.array([self.calls["departure"][calls[-1]] for calls in self.serving])

    @cached_property
    def spare(self) -> Floats:
        """For each trip, how late it can end without making its bus's next trip late."""
        spare = np.full(len(self.turns), np.inf)
        pairs = [pair for trips in self.buses for pair in pairwise(trips)]
        done, following = np.array(pairs, int).reshape(-1, 2).T
        last, first = self.calls[self.starts[done + 1] - 1], self.calls[self.starts[following]]
        needed = last["arrival"] + last["dwell"] + self.turns[done] + first["dwell"]
        spare[done] = np.maximum(first["departure"] - needed, 0)
        return spare

    @cached_property
    def loads(self) -> Floats:
        """For each call, the riders that its bus is expected to leave with."""
        return np.asarray(np.cumsum(self.calls["boarding"] - self.calls["alighting"]).clip(0))

    @cached_property
    def staying(self) -> Floats:
        """For each call, the share of the arriving riders who are expected to stay on."""
        arriving = self.loads + self.calls["alighting"] - self.calls["boarding"]
        return np.asarray(np.clip(1 - self.calls["alighting"] / np.maximum(arriving, 1e-9), 0, 1))

    @cached_property
    def driving_time(self) -> float:
        """Of a trip, on average."""
        return float(self.calls["drive"].sum() / len(self.turns))

    @cached_property
    def trip_time(self) -> float:
        """From a trip's first planned time to its last, on average."""
        times = self.calls["departure"]
        return float((times[self.starts[1:] - 1] - times[self.starts[:-1]]).mean())


@dataclass(frozen=True, kw_only=True)
class Planned(ScenarioData):
    """A scenario that can work out its timetable."""

    @cached_property
    def service(self) -> Service:
        """The timetable worked out, for a scenario with trips."""
        if not self.timetabled:
            raise BusEnvError(f"'{self.name}' is a loop, so it has no timetable")
        return plan_service(self)


class _Planner:
    """Fills in the calls. Dwell depends on the gaps between trips, and planned times on dwell."""

    def __init__(self, scenario: ScenarioData) -> None:
        self.scenario, self.journeys = scenario, find_journeys(scenario)
        patterns, trips = scenario.patterns, scenario.trips
        self.lines = tuple(dict.fromkeys(pattern.line for pattern in patterns))
        numbers = {pattern.name: number for number, pattern in enumerate(patterns)}
        pattern_of = np.array([numbers[trip.pattern] for trip in trips])
        self.trips_of = [np.flatnonzero(pattern_of == number) for number in range(len(patterns))]
        sizes = np.array([len(pattern.stops) for pattern in patterns])[pattern_of]
        self.starts = np.append(0, np.cumsum(sizes))
        self.calls = calls = np.zeros(self.starts[-1], CALL)
        calls["trip"] = np.repeat(np.arange(len(trips)), sizes)
        calls["pattern"] = pattern_of[calls["trip"]]
        calls["line"] = np.array([self.lines.index(p.line) for p in patterns])[calls["pattern"]]
        calls["place"] = np.arange(len(calls)) - self.starts[calls["trip"]]
        stops = [np.array(pattern.indices) for pattern in patterns]
        calls["stop"] = np.concatenate([stops[number] for number in pattern_of])
        calls["last"][self.starts[1:] - 1] = True
        calls["dwell"] = scenario.door_time
        self.own = [calls[first:beyond] for first, beyond in pairwise(self.starts.tolist())]
        for trip, own in zip(trips, self.own, strict=True):
            if trip.waits:
                own["wait"] = trip.waits
        self.links = [
            trip.link_times or patterns[numbers[trip.pattern]].link_times for trip in trips
        ]
        self.serving: list[Ints] = []

    def slowness(self, times: Any) -> Floats:
        return value_at(self.scenario.link_profile, times)

    def write_times(self) -> None:
        """Planned departures. Those that a trip does not give follow from its links and dwells."""
        for trip, own, links in zip(self.scenario.trips, self.own, self.links, strict=True):
            times = trip.times or [trip.departure]
            if isinstance(times, list):
                dwells = [*np.maximum(own["dwell"], own["wait"])[1:-1].tolist(), 0.0]
                for link, dwell in zip(links or (), dwells, strict=True):
                    factor = self.slowness(times[-1]) if self.scenario.link_profile else 1.0
                    times.append(times[-1] + link * float(factor) + dwell)
            own["departure"] = times

    def _offered(self, index: int, times: Floats) -> Floats:
        """The passengers expected at a stop from time 0 to each time, with trains spread out."""
        scenario = self.scenario
        stop, horizon = scenario.stops[index], scenario.horizon
        by_train = stop.trains.size * stop.trains.expected(horizon) / horizon if stop.trains else 0
        steps, rates = rate_steps(stop, scenario.demand_profile)
        return integral(steps, rates + by_train, times)

    def expect_passengers(self) -> None:
        """Each call takes those who came for it since the previous call that would have done."""
        scenario, calls, journeys = self.scenario, self.calls, self.journeys
        departures, offered = calls["departure"].copy(), np.zeros(len(calls))
        by_stop = np.argsort(calls["stop"], kind="stable")
        bounds = np.searchsorted(calls["stop"][by_stop], np.arange(len(scenario.stops) + 1))
        for index, (first, beyond) in enumerate(pairwise(bounds.tolist())):
            offered[by_stop[first:beyond]] = self._offered(index, departures[by_stop[first:beyond]])
        rows = [np.arange(offers[0], offers[-1]) for offers in journeys.offers]
        firsts = [self.starts[trips] for trips in self.trips_of]
        tables = [
            journeys.place[own, None] + first for own, first in zip(rows, firsts, strict=True)
        ]
        serving = np.concatenate([table.ravel() for table in tables])  # as [offer, trip], in turn
        queue = journeys.queue.repeat(np.repeat([*map(len, firsts)], [*map(len, rows)]))
        order = np.lexsort((serving, departures[serving], queue))
        serving, queue, taken = serving[order], queue[order], np.empty(len(order))
        bounds = np.searchsorted(queue, np.arange(len(journeys.share) + 1))
        taken[order] = journeys.share[queue] * steps_in(offered[serving], bounds)
        self.serving = [serving[first:beyond] for first, beyond in pairwise(bounds.tolist())]
        calls["boarding"] = 0
        for table, own, first, offers in zip(tables, rows, firsts, journeys.offers, strict=True):
            size, on, taken = len(offers) - 1, *np.split(taken, [table.size])
            on = on.reshape(table.shape)
            np.add.at(calls["boarding"], table, on)
            calls["alighting"][first[:, None] + np.arange(size)] = (
                on.T @ journeys.alighting[own, :size]
            )
        calls["dwell"] = self._dwells()

    def _dwells(self) -> Floats:
        scenario, calls = self.scenario, self.calls
        on, off = (
            np.minimum(calls[n], scenario.capacity or np.inf) for n in ("boarding", "alighting")
        )
        stopping: Any = 1.0
        if scenario.pass_empty_stops:
            stopping = 1 - np.exp(-on - off) if scenario.whole_riders else on + off > 0
        unloading = off / (scenario.alighting_rate or np.inf)
        return np.asarray(scenario.door_time * stopping + on / scenario.boarding_rate + unloading)

    def write_driving(self, trips: Ints, sooner: Floats) -> None:
        """Arrivals and driving times, for trips of one pattern that all have links, or none do.

        Each must end `sooner`, to turn in time.
        """
        calls, links = self.calls, [self.links[number] for number in trips.tolist()]
        own = self.starts[trips, None] + np.arange(len(self.own[trips[0]]))
        planned, waits, dwells = (calls[name][own] for name in ("departure", "wait", "dwell"))
        pulling_in, waits = np.maximum(self.scenario.pull_in, dwells[:, 0]), waits[:, 1:]
        dwells = np.maximum(dwells[:, 1:] - waits, 0)  # beyond a wait
        scheduled = np.diff(planned) - waits
        if links[0] is None:  # scheduled times hold the dwell, so driving is what is left
            dwells[:, -1], whole = sooner, scheduled.sum(1)[:, None]
            drives = np.maximum(scheduled - dwells, LEAST_DRIVING * scheduled)
            drives = np.maximum(drives, scheduled.mean(1)[:, None] / 100)
            total = np.maximum(whole - dwells.sum(1)[:, None], LEAST_DRIVING * whole)
            drives = drives * total / drives.sum(1)[:, None] / self.slowness(planned[:, :-1])
        else:
            drives, dwells[:, -1] = np.array(links), 0
        calls["drive"][own[:, :-1]], calls["distance"][own[:, 1:]] = drives, drives.cumsum(1)
        calls["arrival"][own[:, 1:]] = planned[:, 1:] - waits - np.minimum(dwells, scheduled)
        calls["arrival"][own[:, 0]] = planned[:, 0] - pulling_in
        calls["free_at"][own[:, 1:]] = np.where(waits > 0, planned[:, 1:], -np.inf)
        calls["free_at"][own[:, 0]] = planned[:, 0] - self.scenario.early_start


def plan_service(scenario: ScenarioData) -> Service:
    """Work out a timetabled scenario's calls."""
    planner = _Planner(scenario)
    for _ in range(1 if all(trip.times for trip in scenario.trips) else 3):
        planner.write_times()
        planner.expect_passengers()
    calls, starts = planner.calls, planner.starts
    spans = spans_of(calls, starts)
    buses, driver = assign_buses(scenario, spans), np.full(len(spans), -1)
    turns, sooner = np.zeros((2, len(spans)))
    opening, closing = (calls["dwell"][at].tolist() for at in (starts[:-1], starts[1:] - 1))
    for bus, trips in enumerate(buses):
        driver[trips] = bus
        for done, following in pairwise(trips):
            rest = spans[following].start - spans[done].end
            layover = scenario.stops[spans[done].terminus].layover
            handling = closing[done] + opening[following]
            drive = empty_drive(scenario, spans[done], spans[following].origin)
            # A block shows that the drive fits, so an estimate of it cannot make the bus late.
            turns[done] = layover + min(max(rest - layover - handling, 0), drive)
            sooner[done] = min(max(handling + layover - rest, 0), handling)
    calls["bus"] = driver[calls["trip"]]
    linked = np.array([links is not None for links in planner.links])
    for own in planner.trips_of:
        for alike in filter(len, (own[linked[own]], own[~linked[own]])):
            planner.write_driving(alike, sooner[alike])
    return Service(
        planner.calls,
        planner.starts,
        planner.lines,
        buses,
        turns,
        planner.journeys,
        planner.serving,
    )


def pinned(scenario: AnyScenario, service: Service) -> AnyScenario:
    """A copy whose planned times, driving times and buses no longer follow from the demand."""
    trips = []
    for number, trip in enumerate(scenario.trips):
        own = service.calls_of(number)
        times, links = tuple(own["departure"].tolist()), tuple(own["drive"][:-1].tolist())
        trips.append(replace(trip, start=None, times=times, link_times=links))
    return replace(scenario, trips=tuple(trips))
