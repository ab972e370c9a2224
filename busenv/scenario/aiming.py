"""Timed arrivals: when passengers come, where some of them aim for a bus of the timetable."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from busenv.errors import BusEnvError
from busenv.scenario.data import ScenarioData
from busenv.scenario.limits import MAX_TIMED_RATES
from busenv.scenario.rates import Floats, integral, rate_steps
from busenv.scenario.service import Service

# In seconds. The two gaps are from Fan and Machemehl (2009); the rest is assumed.
NOBODY_AIMS, ALL_AIM = 11 * 60.0, 38 * 60.0
MARGIN = 5 * 60.0  # those who aim come evenly in this time before the planned departure


class StopArrivals(NamedTuple):
    """The walk-ups of one stop."""

    times: Floats  # from 0, at which their rates change
    rates: Floats  # [time, queue] from then on
    waiting: Floats  # [queue] those who came before time 0


class TimedArrivals(NamedTuple):
    stops: list[StopArrivals]
    aiming: Floats  # [call] the share of its expected walk-ups who aim for it


def aiming_share(gap: Any, second: float = 1.0) -> Floats:
    """Of the passengers whose planned departures are this far apart."""
    return np.asarray(np.clip((gap / second - NOBODY_AIMS) / (ALL_AIM - NOBODY_AIMS), 0, 1))


class _Departures:
    """One queue's planned departures. Each is for those who would have come since the last."""

    def __init__(self, times: Floats, steps: Floats, rates: Floats, scenario: ScenarioData) -> None:
        second = scenario.second
        self.times, self.margin = times, MARGIN * second
        self.since = np.append(min(times[0], 0), times[:-1])
        gaps, later = times - self.since, times[times > times[0]]
        # The timetable does not show the gap before its first trip, so the next stands in for it.
        gaps[0] = max(gaps[0], later[0] - times[0] if len(later) else np.inf)
        self.aiming, self.rate_at_0 = aiming_share(gaps, second) * scenario.timed_arrivals, rates[0]
        self.crowds = integral(steps, rates, times) - integral(steps, rates, self.since)

    def changes(self) -> Floats:
        aimed = self.times[self.aiming > 0]
        before = self.since[self.aiming > 0]
        return np.concatenate([aimed - self.margin, aimed, before, self.times[-1:]])

    def rates(self, times: Floats, at_random: Floats) -> Floats:
        """From each time on, given the rates if nobody aimed."""
        own = np.minimum(self.times.searchsorted(times, "right"), len(self.times) - 1)
        near = times >= self.times[own] - self.margin
        aimed = near * self.crowds[own] / self.margin
        rates = at_random + self.aiming[own] * (aimed - at_random)
        return np.asarray(rates.clip(0) * (times < self.times[-1]))

    def waiting(self) -> float:
        if self.times[-1] < 0:
            return 0.0
        own = self.times.searchsorted(0)
        aimed = self.crowds[own] * max(1 - self.times[own] / self.margin, 0)
        at_random = -self.since[own] * self.rate_at_0
        return float(at_random + self.aiming[own] * (aimed - at_random))


def timed_arrivals(scenario: ScenarioData, service: Service) -> TimedArrivals:
    """As many come for each planned departure as would at random, but some just before it."""
    journeys, planned = service.journeys, service.calls["departure"].copy()
    bounds = np.searchsorted(journeys.stop, np.arange(len(scenario.stops) + 1))
    stops, size, (aimers, crowds) = [], 0, np.zeros((2, len(planned)))
    for index, stop in enumerate(scenario.stops):
        steps, rates = rate_steps(stop, scenario.demand_profile)
        numbers = range(bounds[index], bounds[index + 1])
        queues = [
            _Departures(planned[service.serving[number]], steps, rates, scenario)
            for number in numbers
        ]
        times = np.unique(np.concatenate([steps, *(queue.changes() for queue in queues)]).clip(0))
        if (size := size + len(times) * len(queues)) > MAX_TIMED_RATES:
            raise BusEnvError(
                f"timed arrivals would need more than {MAX_TIMED_RATES:,} rates; use fewer trips "
                "or patterns, or set timed_arrivals = false"
            )
        at_random, shares = rates[steps.searchsorted(times, "right") - 1], journeys.share[numbers]
        own = np.reshape([queue.rates(times, at_random) for queue in queues], (-1, len(times)))
        stops.append(StopArrivals(times, own.T * shares, shares * [q.waiting() for q in queues]))
        for number, queue, share in zip(numbers, queues, shares, strict=True):
            crowds[service.serving[number]] += share * queue.crowds
            aimers[service.serving[number]] += share * queue.crowds * queue.aiming
    return TimedArrivals(stops, aimers / np.where(crowds > 0, crowds, 1))
