"""Each bus's part of the cost, worked out from the trace as an episode goes on."""

from __future__ import annotations

import heapq
import math
from collections import namedtuple
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from busenv.cost import FIRST_COUNTED, REFUSALS
from busenv.engine.layout import BUS_ROW, STOP_ROW
from busenv.engine.simulation import Simulation
from busenv.engine.status import counts_as_held, stands
from busenv.task import Task

_named: Any = namedtuple  # rows as tuples are many times quicker to read than NumPy's records
StopRow, BusRow = _named("StopRow", STOP_ROW.names), _named("BusRow", BUS_ROW.names)
_ROUNDING = 1e-6  # of a passenger


def _integral(value: float, slope: float, span: float) -> float:
    return max(value + slope * span / 2, 0.0) * span


@dataclass
class _Account:
    """What a stop or a bus had run up by its last `row`, and how much of that is settled."""

    row: Any = None
    cost: float = 0.0  # of the waiting at a stop, or of all that a bus answers for
    settled: float = 0.0
    boarded: float = 0.0  # whose wait is settled: at a stop in all, and on a bus in this visit
    refusals: float = 0.0  # that are settled


class BusAccounts:
    """It follows one episode of a simulation that records one environment.

    A bus answers for the time on board it, for those whom it refuses or puts off, and for the wait
    of those who board it. They bring equal shares of the waiting that is unsettled at their stop.
    """

    def __init__(self, task: Task) -> None:
        self.weights, self.scenario = task.weights, task.scenario
        self.stops = [_Account() for _ in self.scenario.stops]
        self.buses = [_Account() for _ in range(self.scenario.n_buses)]
        self.read = [0, 0, 0, 0]  # how many rows of each kind

    def follow(self, simulation: Simulation) -> None:
        """Enter the rows that are new."""
        recorded = simulation.recorded()
        stops, buses, _, incidents = (rows[n:] for rows, n in zip(recorded, self.read, strict=True))
        self.read = [len(rows) for rows in recorded]
        both = map(StopRow._make, stops.tolist()), map(BusRow._make, buses.tolist())
        for row in heapq.merge(*both, key=attrgetter("time")):  # at one time, the stops' first
            if isinstance(row, StopRow):
                stop = self.stops[row.stop]
                stop.cost, stop.row = self._waiting(stop, row.time), row
                continue
            bus = self.buses[row.bus]
            if row.visited and bus.row:  # it names the next stop
                self._settle(bus, row, row.time)
                bus.boarded = 0.0
            bus.cost, bus.row = self._riding(bus, row.time), row
        for incident in incidents[incidents["put_off"] > 0] if len(incidents) else ():
            self.buses[incident["bus"]].cost += self.weights.put_off * float(incident["put_off"])

    def _waiting(self, stop: _Account, time: float) -> float:
        if (row := stop.row) is None:
            return 0.0
        waited = _integral(row.queue, row.inflow - row.boarding, time - row.time)
        return stop.cost + self.weights.wait * waited

    def _riding(self, bus: _Account, time: float) -> float:
        if (row := bus.row) is None:
            return 0.0
        weight: float = self.weights.ride + self.weights.held * counts_as_held(row.status)
        return bus.cost + weight * _integral(row.load, row.intake, time - row.time)

    def _settle(self, bus: _Account, visit: Any, time: float) -> None:
        """Move to a bus what it owes its stop. `visit` is a row that describes its stay there."""
        stop, taken = self.stops[bus.row.stop], visit.intake * (time - visit.time)
        boarded = visit.boarded + taken
        if (new := boarded - bus.boarded) > _ROUNDING:
            came = stop.row.arrived + stop.row.inflow * (time - stop.row.time)
            owed = (self._waiting(stop, time) - stop.settled) * new / max(came - stop.boarded, new)
            stop.settled, stop.boarded = stop.settled + owed, stop.boarded + new
            bus.cost, bus.boarded = bus.cost + owed, boarded
        if (refusals := stop.row.counts[REFUSALS - FIRST_COUNTED]) > stop.refusals:
            places, limit = self.scenario.capacity, self.scenario.stops[bus.row.stop].boarding_limit
            room = min((places or math.inf) - visit.load - taken, (limit or math.inf) - boarded)
            if room < _ROUNDING or not visit.serves:
                bus.cost += self.weights.left_behind * float(refusals - stop.refusals)
                stop.refusals = refusals

    def collect(self, number: int, time: float) -> float:
        """A bus's cost since the last call for it, up to the present `time`."""
        bus = self.buses[number]
        if bus.row and stands(bus.row.status):
            self._settle(bus, bus.row, time)
        before, bus.settled = bus.settled, self._riding(bus, time)
        return bus.settled - before
