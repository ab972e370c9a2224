"""The measures that need a timetable: waits queue by queue, and punctuality."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np

from busenv.engine.layout import Records
from busenv.evaluation.curves import arrival_curve, sample_places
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


def sample_passengers(trace: Trace, start: float, spacing: float) -> Records:
    """One `SAMPLE` for every `spacing` passengers of each queue who came from `start` on."""
    service, visits = trace.scenario.service, trace.visits
    journeys, left = service.journeys, np.full(len(service.calls), trace.end)
    left[visits["call"]] = np.nan_to_num(visits["departure"], nan=trace.end)
    boardings = group(trace.boarding_rows, "queue", max(len(journeys.share), 1))
    bounds = np.searchsorted(journeys.stop, np.arange(len(trace.by_stop) + 1)).tolist()
    samples = [np.zeros(0, SAMPLE)]
    for rows, (first, beyond) in zip(trace.by_stop, pairwise(bounds), strict=True):
        if first == beyond:
            continue
        times, arrived = arrival_curve(rows, trace.end)
        shares = journeys.share[first:beyond]
        # [queue, piece of the curve]: a piece goes to the queues that were open at its start.
        parts = shares[:, None] * (service.closes[first:beyond, None] > times[:-1])
        parts *= np.diff(arrived) / np.maximum(parts.sum(axis=0), 1e-300)
        for queue, part in enumerate(parts, first):
            own = np.append(0, np.cumsum(part))
            places = sample_places(own[-1], spacing, queue)
            came = np.interp(places, own, times)
            kept = came >= start
            if kept.any() and len(boardings[queue]):
                samples.append(
                    _queue_sample(trace, queue, boardings[queue], came[kept], places[kept], left)
                )
    return np.concatenate(samples)


def _mean(values: Any) -> float:
    return float(np.mean(values)) if len(values) else math.nan


def on_time(trace: Trace, start: float, line: int | None = None) -> float:
    """The share of the planned departures that were on time. One that never came is not."""
    calls, visits = trace.scenario.service.calls, trace.visits
    if trace.scenario.time_unit != "s":
        return math.nan
    lateness = np.full(len(calls), np.nan)
    lateness[visits["call"]] = visits["departure"] - visits["planned"]
    due = ~calls["last"] & (calls["departure"] >= start) & (calls["departure"] + LATE <= trace.end)
    lateness = lateness[due if line is None else due & (calls["line"] == line)]
    return _mean((lateness >= -EARLY) & (lateness <= LATE))


def passenger_figures(sample: Records) -> dict[str, float]:
    return {"wait": _mean(sample["wait"]), "excess_wait": _mean(sample["excess"])}
