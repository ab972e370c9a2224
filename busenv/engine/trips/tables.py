"""Turning a timetable into the arrays that the kernel reads."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from busenv.engine.layout import NOBODY, Records
from busenv.engine.trips.layout import BUS_PLAN, CALL, NEIGHBOURS, QUEUE_PLAN, STREAM, Timetable
from busenv.scenario import Scenario
from busenv.scenario.rates import rate_steps

_LONG_AGO = -1e15


def _add_turn_backs(calls: Records, scenario: Scenario) -> None:
    """A bus can turn at its next turn-back if its next trip calls at the paired stop."""
    service, calls["turn_at"], calls["turn_to"] = scenario.service, NOBODY, NOBODY
    ends = [
        [(place, turn) for turn in scenario.turn_backs for place in turn.places_in(pattern)]
        for pattern in scenario.patterns
    ]
    for trips in service.buses if scenario.turn_backs else ():
        for done, following in pairwise(trips):
            first, onward = service.starts[done], service.calls_of(following)["stop"][:-1].tolist()
            own = ends[service.calls["pattern"][first]]
            for since, place in pairwise(sorted({0, *(place for place, _ in own)})):
                for turn in (t for at, t in reversed(own) if at == place and t.to in onward):
                    before = calls[first + since : first + place]
                    before["turn_at"], before["turn_time"] = first + place, turn.time
                    before["turn_to"] = service.starts[following] + onward.index(turn.to)


def _calls(scenario: Scenario) -> Records:
    service = scenario.service
    planned, starts = service.calls, service.starts
    calls = np.zeros(len(planned), CALL)
    for name in (
        "arrival",
        "departure",
        "free_at",
        "drive",
        "distance",
        "stop",
        "place",
        "trip",
        "bus",
        "last",
    ):
        calls[name] = planned[name]
    calls["shown_arrival"] = scenario.streams.shown_arrivals
    calls["dispatch_spread"] = np.array([s.dispatch_spread for s in scenario.stops])[calls["stop"]]
    calls["progress"] = planned["place"] / (np.diff(starts) - 1)[planned["trip"]]
    bounds = np.concatenate(service.journeys.offers)
    at = np.cumsum([0, *map(len, service.journeys.offers)])[planned["pattern"]] + planned["place"]
    calls["first_offer"], calls["offers"] = bounds[at], bounds[at + 1] - bounds[at]

    far = np.append(0, np.cumsum(service.journeys.far))
    calls["near_offers"] = calls["offers"] - (far[bounds[at + 1]] - far[bounds[at]])

    numbers, ends = np.arange(len(calls)), starts[1:] - 1
    calls["to_go"] = ends[planned["trip"]] - numbers
    calls["next"], calls["turn"][ends] = (
        np.where(planned["last"], NOBODY, numbers + 1),
        service.turns,
    )
    spare = np.zeros(len(ends))
    for trips in service.buses:
        for done, following in pairwise(trips):
            calls["next"][ends[done]] = starts[following]
            spare[following] = spare[done] + service.spare[done]
    calls["spare"], calls["staying"] = spare[planned["trip"]], service.staying

    at_station = np.isin(planned["stop"], scenario.stations) & ~planned["last"]
    ahead = np.minimum.accumulate(
        np.where(at_station | planned["last"], numbers, len(calls))[::-1]
    )[::-1]
    calls["station"] = np.where(at_station[ahead], planned["stop"][ahead], NOBODY)
    calls["to_station"] = planned["distance"][ahead] - planned["distance"]
    _add_turn_backs(calls, scenario)
    return calls


def _neighbours(scenario: Scenario) -> Records:
    gaps, driven = scenario.streams.gaps, scenario.service.calls["bus"] >= 0
    neighbours = np.zeros(gaps.shape, NEIGHBOURS)
    neighbours["stream"] = gaps["stream"]
    for side in ("before", "after"):
        neighbours[side] = np.where(driven[gaps[side]], gaps[side], NOBODY)
    neighbours["per_gap_ahead"] = 1 / gaps["unit_ahead"]
    neighbours["per_gap_behind"] = 1 / gaps["unit_behind"]
    return neighbours


def _queues(scenario: Scenario) -> Records:
    service, journeys = scenario.service, scenario.service.journeys
    queues, departures = (
        np.zeros(len(journeys.share), QUEUE_PLAN),
        service.calls["departure"].copy(),
    )
    queues["share"], queues["stop"], queues["closes"] = (
        journeys.share,
        journeys.stop,
        service.closes,
    )
    if scenario.own_streams:
        queues["waiting"] = np.concatenate([own.waiting for own in scenario.aiming.stops])
        queues["waiting"] /= np.where(journeys.share > 0, journeys.share, 1)
        return queues
    rates = [rate_steps(stop, scenario.demand_profile)[1][0] for stop in scenario.stops]
    for queue, serving in zip(queues, service.serving, strict=True):
        times = departures[serving]
        if times[0] < 0 <= times[-1] and queue["share"] > 0:
            queue["waiting"] = -times[times < 0][-1] * rates[queue["stop"]]
    return queues


def _buses(scenario: Scenario) -> Records:
    service, buses = scenario.service, np.zeros(scenario.n_buses, BUS_PLAN)
    for bus, trips in zip(buses, service.buses, strict=True):
        own = service.calls_of(trips[0])
        place = int(np.searchsorted(own["departure"], 0))
        bus["first_call"], bus["distance"] = service.starts[trips[0]] + place, np.nan
        if place > 0:
            left, arrival = own["departure"][place - 1], max(own["arrival"][place], 0)
            bus["distance"] = own["drive"][place - 1] * arrival / (arrival - left)
    return buses


def _streams(scenario: Scenario) -> Records:
    calls, numbers = scenario.service.calls, scenario.streams.gaps["stream"]
    streams, past = np.zeros(numbers.max() + 1, STREAM), calls["departure"] < 0
    for name in ("arrival", "departure"):
        streams[f"last_{name}"] = _LONG_AGO
        np.maximum.at(streams[f"last_{name}"], numbers[past], calls[name][past, None])
    gaps = scenario.streams.gaps[past]
    streams["departure_before"] = _LONG_AGO
    earlier = np.where(gaps["before"] >= 0, calls["departure"][gaps["before"]], _LONG_AGO)
    np.maximum.at(streams["departure_before"], gaps["stream"], earlier)
    return streams


def build_timetable(scenario: Scenario) -> Timetable:
    """With a single row."""
    offers = scenario.service.journeys.queue.astype(np.int32)
    parts = _calls(scenario), _neighbours(scenario), offers, _queues(scenario), _buses(scenario)
    return Timetable(*(part[None] for part in (*parts, _streams(scenario))))
