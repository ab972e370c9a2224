"""The incidents that are under way, as rows for a trace that began after they did."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from busenv.engine.disruption.layout import BREAKDOWN, CANCEL, INCIDENT_ROW, TURN
from busenv.engine.layout import NEVER, NOBODY, Arrays, Records
from busenv.engine.status import AWAY, OUT, STALLED
from busenv.scenario import Scenario

_Row = tuple[float, float, int, int, int, int]  # time, until, kind, bus, stop, call


def _left_trips(scenario: Scenario, index: int, bus: Records, trouble: Records) -> Iterator[_Row]:
    """Why a bus of a timetable is not on its way. Only a stall or a breakdown keeps its time."""
    service, kind, trip = scenario.service, int(trouble["kind"]), int(trouble["trip"])
    calls, call = service.calls, int(service.starts[trip] + trouble["place"])
    stop = int(calls["stop"][call])
    if bus["status"] == STALLED:
        yield float(trouble["since"]), float(bus["arrives_at"]), kind, index, stop, int(bus["call"])
        return
    if bus["status"] == OUT:
        yield float(trouble["since"]), float(trouble["repaired_at"]), kind, index, stop, call
    elif bus["call"] != call and not calls["last"][call]:
        end = float(service.calls_of(trip)["departure"][-1])
        joins = bus["call"] > NOBODY and calls["place"][bus["call"]] > 0
        cut_short = joins if kind == TURN else kind == BREAKDOWN and trouble["place"] > 0
        yield -NEVER, -NEVER if cut_short else end, kind if cut_short else CANCEL, index, stop, call
    later = service.buses[index][service.buses[index].index(trip) + 1 :]
    for other in later:
        if not NOBODY < bus["call"] < service.starts[other + 1]:
            own, first = service.calls_of(other), int(service.starts[other])
            yield -NEVER, float(own["departure"][-1]), CANCEL, index, int(own["stop"][0]), first


def under_way(scenario: Scenario, state: Arrays, number: int) -> Records:
    found: list[_Row] = []
    if state.disruption is not None:
        for incident in state.disruption.incidents[number]:
            if incident["begun"] and incident["due"] < NEVER:
                start, end = incident["start"], incident["start"] + incident["duration"]
                found.append((start, end, incident["kind"], NOBODY, incident["stop"], NOBODY))
        troubles = state.disruption.buses[number]
        for index, (bus, trouble) in enumerate(zip(state.buses[number], troubles, strict=True)):
            if trouble["trip"] > NOBODY and bus["status"] in (STALLED, OUT, AWAY):
                found += _left_trips(scenario, index, bus, trouble)
            elif bus["status"] in (STALLED, OUT):
                times = trouble["since"], bus["arrives_at"]
                found.append((*times, trouble["kind"], index, trouble["place"], NOBODY))
    rows = [(time, until, 0.0, *rest, number) for time, until, *rest in sorted(found)]
    return np.array(rows, INCIDENT_ROW)
