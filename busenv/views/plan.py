"""What a bus usually meets from stop to stop, in one form for loops and timetables."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busenv.scenario import Scenario
from busenv.scenario.rates import Floats, mean_factor, rate_steps

Ints = NDArray[np.int64]


class UsualRun(NamedTuple):
    """Arrays by call. A loop's calls are its stops for two laps, of which the first counts."""

    places: int  # the calls that count
    stop: Ints
    end: Ints  # the trip's last call, or the same stop a lap later
    time: Floats  # of the planned departure
    drive: Floats
    free_at: Floats  # the earliest that a trip may leave
    load: Floats  # on leaving
    staying: Floats  # the share of its riders who do not get off
    share: Floats  # of the stop's passengers, those who can take this bus
    rate: Floats  # at which they come
    shared: Floats  # the part of that which can take another line too
    gap_ahead: Floats  # their planned gaps, times that rate
    gap_behind: Floats
    spare: Floats


def _loop_plan(scenario: Scenario) -> UsualRun:
    demand, size = scenario.demand, len(scenario.stops)
    stop = np.arange(2 * size) % size
    drive = np.array(scenario.link_times) * mean_factor(scenario.link_profile, scenario.horizon)
    loads = [0.0]
    for index in stop:
        loads.append(loads[-1] * demand.staying[index] + demand.rates[index] * demand.headway)
    rate, none = demand.rates[stop], np.zeros(2 * size)
    return UsualRun(
        places=size,
        stop=stop,
        end=np.minimum(np.arange(2 * size) + size, 2 * size - 1),
        time=np.cumsum((demand.dwells + np.roll(drive, 1))[stop]),
        drive=drive[stop],
        free_at=none - np.inf,
        load=np.array(loads[size + 1 :])[stop],
        staying=demand.staying[stop],
        share=none + 1,
        rate=rate,
        shared=none,
        gap_ahead=rate * demand.headway,
        gap_behind=rate * demand.headway,
        spare=none,
    )


def _served(scenario: Scenario) -> NDArray[Any]:
    """`share`, `rate`, `shared`, `gap_ahead` and `gap_behind`, summed over each call's queues."""
    service, sums = scenario.service, np.zeros((5, len(scenario.service.calls)))
    departures, lines = service.calls["departure"].copy(), service.calls["line"].copy()
    steps = [rate_steps(stop, scenario.demand_profile) for stop in scenario.stops]
    by_train = scenario.demand.rates - scenario.demand.walk_ups
    queues = zip(service.journeys.stop, service.journeys.share, service.serving, strict=True)
    for stop, share, calls in queues:
        times, (changes, rates) = departures[calls], steps[stop]
        walking = rates[np.searchsorted(changes, np.maximum(times, 0), "right") - 1]
        rate = share * (walking + by_train[stop])
        gaps = np.diff(times, prepend=min(times[0], 0), append=times[-1])
        sums[0, calls] += share
        sums[1:, calls] += (
            rate,
            rate * (np.ptp(lines[calls]) > 0),
            rate * gaps[:-1],
            rate * gaps[1:],
        )
    return sums


def _trip_plan(scenario: Scenario) -> UsualRun:
    calls, starts = scenario.service.calls, scenario.service.starts
    share, rate, shared, gap_ahead, gap_behind = _served(scenario)
    return UsualRun(
        places=len(calls),
        stop=calls["stop"],
        end=starts[calls["trip"] + 1] - 1,
        time=calls["departure"],
        drive=calls["drive"],
        free_at=calls["free_at"],
        load=scenario.service.loads,
        staying=scenario.service.staying,
        share=share,
        rate=rate,
        shared=shared,
        gap_ahead=gap_ahead,
        gap_behind=gap_behind,
        spare=scenario.service.spare[calls["trip"]],
    )


def plan_of(scenario: Scenario) -> UsualRun:
    return _trip_plan(scenario) if scenario.timetabled else _loop_plan(scenario)
