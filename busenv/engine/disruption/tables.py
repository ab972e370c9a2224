"""Turning a scenario's incidents and turn-backs into the arrays that the kernel reads."""

from __future__ import annotations

import math

import numpy as np

from busenv.engine.disruption.layout import DRAWN, EVENTS, INCIDENT, LATE_START
from busenv.engine.layout import NEVER, NOBODY, Records
from busenv.scenario import Scenario
from busenv.scenario.data import SECONDS

_LAP_MINUTES = 30  # what a lap's driving stands for, where the time unit has no known length


def minute_of(scenario: Scenario) -> float:
    known = scenario.time_unit in SECONDS
    return 60 * scenario.second if known else scenario.loop_time / _LAP_MINUTES


def build_script(scenario: Scenario) -> Records:
    """With a single row."""
    script = np.zeros(len(scenario.incidents) + DRAWN, INCIDENT)
    script["hour"][-DRAWN:], script["due"] = np.arange(-DRAWN, 0), NEVER
    trips = {trip.id: number for number, trip in enumerate(scenario.trips)}
    for row, incident in zip(script, scenario.incidents, strict=False):
        row["kind"], row["start"] = EVENTS.index(incident.kind), incident.start
        row["duration"], row["trip"] = (
            incident.duration or 0,
            trips.get(incident.trip or "", NOBODY),
        )
        for name in ("bus", "stop"):
            row[name] = NOBODY if getattr(incident, name) is None else getattr(incident, name)
        if incident.kind == "delay" and incident.trip is not None and incident.stop is None:
            row["kind"] = LATE_START
        if incident.factor:
            row["due"], row["size"] = incident.start, incident.factor
        if incident.passengers:
            arrivals = math.ceil(incident.passengers)
            row["due"], row["gap"] = incident.start, row["duration"] / arrivals
            row["size"] = incident.passengers / arrivals
    return script[None]
