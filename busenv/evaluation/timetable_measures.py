"""The measures that need a timetable: waits queue by queue, and punctuality."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from busenv.engine.disruption.layout import BREAKDOWN, TURN
from busenv.engine.layout import Records
from busenv.engine.trips.layout import CAME
from busenv.evaluation.curves import arrival_curve, sample_places
from busenv.scenario.rates import Floats
from busenv.trace import Trace, group

EARLY, LATE = 60.0, 300.0  # seconds; a departure within these of its planned time is on time
SAMPLE = np.dtype([("wait", "f8"), ("excess", "f8"), ("line", "i8")])  # -1: still waiting


def _queue_sample(
    trace: Trace, queue: int, rows: Records, came: Any, places: Any, left: Any
) -> Records:
    """Follow the passengers who came at `came`, with these places in one queue's order."""
    service, end = trace.scenario.service, trace.end
    boarded = np.cumsum(rows["amount"])  # it starts at minus those who waited at time 0
    row = np.minimum(np.searchsorted(boarded, places), len(rows) - 1)
    gone, took = places <= boarded[-1], rows[row]
    still_ahead = (boarded[row] - places) / np.where(took["amount"] > 0, took["amount"], 1)
    boarding = np.where(gone, took["time"] - still_ahead * (took["time"] - took["began"]), end)
    planned = np.append(service.calls["departure"][service.serving[queue]], end)
    promised = np.minimum(planned[np.searchsorted(planned[:-1], came)], end)
    sample = np.empty(len(came), SAMPLE)
    sample["wait"] = np.maximum(boarding - came, 0)
    sample["excess"] = np.where(gone, left[took["call"]], end) - promised
    sample["line"] = np.where(gone, service.calls["line"][took["call"]], -1)
    return sample


def _shared_curves(trace: Trace) -> Iterator[tuple[Floats, Floats]]:
    """For each queue, times and its arrivals by then, where it has a fixed share of its stop's."""
    service = trace.scenario.service
    bounds = np.searchsorted(service.journeys.stop, np.arange(len(trace.by_stop) + 1)).tolist()
    for rows, (first, beyond) in zip(trace.by_stop, pairwise(bounds), strict=True):
        if first < beyond:
            times, arrived = arrival_curve(rows, trace.end)
            # [queue, piece of the curve]: a piece goes to the queues that were open at its start.
            are_open = service.closes[first:beyond, None] > times[:-1]
            parts = service.journeys.share[first:beyond, None] * are_open
            parts *= np.diff(arrived) / np.maximum(parts.sum(axis=0), 1e-300)
            yield from ((times, np.append(0, np.cumsum(part))) for part in parts)


def _own_curve(rows: Records, end: float) -> tuple[Floats, Floats]:
    """The same from a queue's own rows of arrivals: jumps, and flows that follow one another."""
    at_once = rows["began"] == rows["time"]
    jumps, flows = rows[at_once], rows[~at_once]
    edges = np.append(0, np.column_stack([flows["began"], flows["time"]]))
    times = np.unique(np.concatenate([edges, jumps["time"], [end]]).clip(0, end))
    flowed = np.interp(times, edges, np.append(0, np.cumsum(flows["amount"])).repeat(2)[:-1])
    jumped = np.append(0, np.cumsum(jumps["amount"]))
    sides = [flowed + jumped[jumps["time"].searchsorted(times, s)] for s in ("left", "right")]
    return times.repeat(2), np.column_stack(sides).ravel()


def sample_passengers(trace: Trace, start: float, spacing: float) -> Records:
    """One `SAMPLE` for every `spacing` passengers of each queue who came from `start` on."""
    service, visits, rows = trace.scenario.service, trace.visits, trace.boarding_rows
    count, left = max(len(service.serving), 1), np.full(len(service.calls), trace.end)
    left[visits["call"]] = np.nan_to_num(visits["departure"], nan=trace.end)
    curves: Iterable[tuple[Floats, Floats]] = _shared_curves(trace)
    if (rows["call"] == CAME).any():
        joined, rows = group(rows[rows["call"] == CAME], "queue", count), rows[rows["call"] != CAME]
        curves = (_own_curve(own, trace.end) for own in joined)
    boardings, samples = group(rows, "queue", count), [np.zeros(0, SAMPLE)]
    for queue, (times, arrived) in enumerate(curves):
        places = sample_places(arrived[-1], spacing, queue)
        came = np.interp(places, arrived, times)
        kept = came >= start
        if kept.any() and len(own := boardings[queue]):
            samples.append(_queue_sample(trace, queue, own, came[kept], places[kept], left))
    return np.concatenate(samples)


def _mean(values: Any) -> float:
    return float(np.mean(values)) if len(values) else math.nan


def on_time(trace: Trace, start: float, line: int | None = None) -> float:
    """The share of the planned departures that were on time. One that never came is not."""
    calls, visits = trace.scenario.service.calls, trace.visits
    if trace.scenario.time_unit != "s":
        return math.nan
    lateness = np.full(len(calls), np.nan)
    visits = visits[visits["served"]]
    lateness[visits["call"]] = visits["departure"] - visits["planned"]
    due = ~calls["last"] & (calls["departure"] >= start) & (calls["departure"] + LATE <= trace.end)
    lateness = lateness[due if line is None else due & (calls["line"] == line)]
    return _mean((lateness >= -EARLY) & (lateness <= LATE))


def missed(trace: Trace, start: float) -> float:
    """The share of the planned departures that a cancellation, breakdown or short turn left out."""
    calls, rows = trace.scenario.service.calls, trace.bus_by_bus
    latest = rows["call"][np.append(np.diff(rows["bus"]) != 0, True)]  # of each bus
    passed = np.arange(len(calls)) < np.where(latest < 0, len(calls), latest)[calls["bus"]]
    passed[trace.visits["call"]] = False
    ended = trace.incidents[np.isin(trace.incidents["kind"], (BREAKDOWN, TURN))]
    passed[ended["call"]] = True
    due = ~calls["last"] & (calls["departure"] >= start) & (calls["departure"] < trace.end)
    return _mean(passed[due])


def passenger_figures(sample: Records) -> dict[str, float]:
    return {"wait": _mean(sample["wait"]), "excess_wait": _mean(sample["excess"])}
