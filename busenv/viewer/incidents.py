"""An episode's incidents and orders, as pictures need them: only what is known by a given time."""

from __future__ import annotations

import numpy as np

from busenv.engine.disruption.layout import (
    BLOCKAGE,
    BREAKDOWN,
    CANCEL,
    DELAY,
    INCIDENT_ROW,
    LATE_START,
    SET_DOWN,
    SURGE,
    TURN,
    TURN_ORDER,
)
from busenv.engine.disruption.tables import build_script
from busenv.engine.layout import Records
from busenv.engine.status import AWAY, OUT, STALLED
from busenv.scenario import Scenario
from busenv.trace import departures_left_out

_DRAWN = {DELAY, LATE_START, CANCEL, BREAKDOWN, BLOCKAGE, SURGE}


def possible_incidents(scenario: Scenario) -> set[int]:
    """The kinds that a scenario draws or scripts."""
    if scenario.disruption:
        return set(_DRAWN)
    return set(build_script(scenario)["kind"][0, : len(scenario.incidents)].tolist())


def can_set_down(scenario: Scenario) -> Records:
    """For each call, or each stop of a loop, whether `Order.SET_DOWN_ONLY` is open there."""
    control = np.array([stop.control for stop in scenario.stops])
    ends = np.zeros(len(control), bool)
    if scenario.timetabled:
        control, ends = control[scenario.service.calls["stop"]], scenario.service.calls["last"]
    return np.asarray(control & ~ends & ~np.roll(control | ends, -1))


def possible_orders(scenario: Scenario) -> set[int]:
    """The kinds of order that a dispatcher can give somewhere."""
    allowed = {SET_DOWN: can_set_down(scenario).any(), TURN: bool(scenario.turn_backs)}
    return {kind for kind, somewhere in allowed.items() if somewhere}


class Incidents:
    """The rows of `Trace.incidents`, in which a bus's `call` is the one at its `stop`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.rows: Records = np.zeros(0, INCIDENT_ROW)
        self._missed: list[tuple[float, range]] = []

    def read(self, rows: Records, bus_rows: Records) -> Records:
        """Add rows. It returns the bus rows, with each bus that is kept still at its incident."""
        if len(rows):
            self._missed += departures_left_out(self.scenario, rows, bus_rows)
            rows = rows.copy()
            rows["call"] -= (rows["kind"] == DELAY) & self.scenario.timetabled
            self.rows = np.concatenate([self.rows, rows])
        still = np.flatnonzero((bus_rows["status"] == STALLED) | (bus_rows["status"] == OUT))
        if not len(still):
            return bus_rows
        placed, causes = bus_rows.copy(), self.rows[self.keep_still(self.rows)]
        for row in (placed[index] for index in still):
            own = causes[(causes["bus"] == row["bus"]) & (causes["time"] <= row["time"])]
            if len(own):
                row["stop"], row["call"] = own["stop"][-1], own["call"][-1]
            else:  # it stopped before the trace began, and nothing says where
                row["status"] = AWAY
        return placed

    def keep_still(self, rows: Records) -> Records:
        """Which rows keep their bus where it is. That of a cancelled trip drives off empty."""
        kinds = [DELAY, LATE_START, BREAKDOWN] + [CANCEL] * (not self.scenario.timetabled)
        return np.isin(rows["kind"], kinds)

    @property
    def orders(self) -> set[int]:
        """The kinds of order that were given."""
        given = set(self.rows["kind"].tolist())
        return (given & {SET_DOWN, TURN}) | ({TURN} if TURN_ORDER in given else set())

    def begun_by(self, time: float) -> Records:
        """The rows so far. One that is not over ends at `time`, so that its length stays hidden."""
        rows = self.rows[self.rows["time"] <= time]
        rows["until"] = np.minimum(rows["until"], time)
        return rows

    def going_on(self, time: float) -> Records:
        return self.rows[(self.rows["time"] <= time) & (time < self.rows["until"])]

    def missed_by(self, time: float) -> list[range]:
        """The runs of calls from which, as is known by then, no bus leaves."""
        return [calls for known, calls in self._missed if known <= time]
