"""What a bus usually meets from stop to stop, in one form for loops and timetables."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busenv.scenario import Scenario
from busenv.scenario.rates import Floats, integral, mean_factor, rate_steps
from busenv.scenario.service import steps_in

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
    service, journeys = scenario.service, scenario.service.journeys
    sizes = [*map(len, service.serving)]
    calls, bounds = np.concatenate([np.zeros(0, int), *service.serving]), np.cumsum([0, *sizes])
    times, lines = service.calls["departure"][calls], service.calls["line"][calls]
    share, rate = journeys.share.repeat(sizes), np.empty(len(calls))
    by_train, come = scenario.demand.rates - scenario.demand.walk_ups, np.zeros(len(calls))
    by_stop = bounds[np.searchsorted(journeys.stop, np.arange(len(scenario.stops) + 1))].tolist()
    for index, (first, beyond) in enumerate(pairwise(by_stop)):
        changes, rates = rate_steps(scenario.stops[index], scenario.demand_profile)
        rate[first:beyond] = rates[changes[1:].searchsorted(times[first:beyond], "right")]
        if not rates.all():
            come[first:beyond] = integral(changes, rates, times[first:beyond])
    ahead = steps_in(times, bounds)
    # Where nobody comes any more, as at the last trip, a bus still takes those who came before.
    np.divide(steps_in(come, bounds), ahead, out=rate, where=(rate == 0) & (ahead > 0))
    rate = share * (rate + by_train[journeys.stop].repeat(sizes))
    behind, mixed = np.roll(ahead, -1), lines != lines[bounds[:-1]].repeat(sizes)
    behind[bounds[1:] - 1] = 0
    shared = np.logical_or.reduceat(mixed, bounds[:-1]).repeat(sizes)
    parts = share, rate, rate * shared, rate * ahead, rate * behind
    return np.array([np.bincount(calls, part, len(service.calls)) for part in parts], float)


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
