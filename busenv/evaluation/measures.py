"""The measures of one episode, computed exactly from its trace after a warm-up."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from busenv.engine.layout import COUNTED_AS_HELD, QUEUEING, Records
from busenv.evaluation import timetable_measures
from busenv.evaluation.curves import Curves, arrival_curve, sample_places
from busenv.scenario.rates import Floats
from busenv.scenario.streams import ANY_LINE, OWN_LINE
from busenv.trace import Trace, group

SYNC_WINDOW = 0.1  # in loop times after a spike
BUNCHED_BELOW = 0.25  # a headway under this share of its stop's mean counts as bunched
_WAIT_SAMPLES = 2000


@dataclass(frozen=True)
class Measures:
    """An episode's single figures by name, and the arrays that are pooled over episodes."""

    figures: dict[str, float]
    waiting_by_stop: Floats
    arrived_by_stop: Floats
    waits: Floats  # of passengers spread through each stop's order of arrival
    backlog: Floats  # [quarter of the window, each stop's mean queue and then the fleet's load]
    by_line: dict[str, dict[str, float]]  # empty on a loop


def _ratio(amount: float, count: float) -> float:
    return float(amount / count) if count > 0 else 0.0


def _waits(rows: Records, start: float, end: float, spacing: float) -> Floats:
    """First in, first out: a wait is the gap between the curves of arrivals and of boardings."""
    times, arrived = arrival_curve(rows, end)
    boarded, tail = rows["arrived"] - rows["queue"], end - rows["time"][-1]
    boarded = np.maximum.accumulate(np.append(boarded, boarded[-1] + rows["boarding"][-1] * tail))
    places = sample_places(arrived[-1], spacing)
    came = np.interp(places, arrived, times)
    return np.asarray(np.maximum(np.interp(places, boarded, times[::2]) - came, 0)[came >= start])


def _headways(trace: Trace, left: Records, kind: int = ANY_LINE) -> dict[str, float]:
    """Of the departures in `left`, at each stop or, with trips, in each stream."""
    streams = left["stop"]
    if trace.scenario.timetabled:
        left = left[~trace.scenario.service.calls["last"][left["call"]]]
        streams = trace.scenario.streams.gaps["stream"][left["call"], kind]
    order = np.lexsort((left["departure"], streams))
    spreads, short, count = [], 0, 0
    for times in np.split(left["departure"][order], np.flatnonzero(np.diff(streams[order])) + 1):
        gaps = np.diff(times)
        if len(gaps) >= 2 and (mean := gaps.mean()) > 0:
            spreads.append(gaps.std() / mean)
            short, count = short + int((gaps < BUNCHED_BELOW * mean).sum()), count + len(gaps)
    if not spreads:
        return {"headway_cv": math.nan, "bunching": math.nan}
    return {"headway_cv": float(np.mean(spreads)), "bunching": short / count}


def _meeting_trains(trace: Trace, start: float) -> dict[str, float]:
    """`sync`, and how many laps a bus drives from one train to the next."""
    scenario, station = trace.scenario, trace.scenario.main_station
    window = SYNC_WINDOW * scenario.loop_time
    trains = np.zeros(0) if station is None else trace.train_arrivals(station)
    trains = trains[trains >= start]
    spikes = trains[trains + window <= trace.end]
    if not len(spikes):
        return {"sync": math.nan, "laps_per_train": math.nan}
    there, present = trace.visits[trace.visits["stop"] == station], 0
    for visits in group(there, "bus", scenario.n_buses):
        departures = np.append(-np.inf, np.nan_to_num(visits["departure"], nan=np.inf))
        latest = np.searchsorted(visits["arrival"], spikes + window, "right")
        present += int((departures[latest] >= spikes).sum())
    laps = (trace.visits["arrival"] >= start).sum() / len(scenario.stops) / scenario.n_buses
    return {
        "sync": present / len(spikes) / scenario.n_buses,
        "laps_per_train": math.nan if scenario.timetabled else float(laps / len(trains)),
    }


class _Window:
    """The integrals of one trace from `start` to its end."""

    def __init__(self, trace: Trace, start: float) -> None:
        self.stops = stops = Curves(trace.by_stop, "stop", trace.end)
        self.buses = buses = Curves(trace.by_bus, "bus", trace.end)
        self.waiting = self.queueing(start, trace.end)
        self.arrived = stops.integral(stops.rows["inflow"], 0, start, trace.end)
        self.arrived += stops.total(stops.rows["jump"] * (stops.begins >= start))
        self.held = self.carrying(start, trace.end, np.isin(buses.rows["status"], COUNTED_AS_HELD))

    def queueing(self, start: float, stop: float) -> Floats:
        rows = self.stops.rows
        return self.stops.integral(rows["queue"], rows["inflow"] - rows["boarding"], start, stop)

    def carrying(self, start: float, stop: float, counted: Any = True) -> float:
        load, intake = self.buses.rows["load"], self.buses.rows["intake"]
        return float(self.buses.integral(load * counted, intake * counted, start, stop).sum())


def cost(trace: Trace, warmup: float = 0.0) -> float:
    """Only the cost for each passenger, for searches that need nothing else."""
    window = _Window(trace, warmup)
    return _ratio(window.waiting.sum() + window.held, window.arrived.sum())


def _line_figures(
    trace: Trace, window: _Window, start: float, sample: Records
) -> dict[str, dict[str, float]]:
    """Of each line's buses, and of the passengers who boarded them."""
    service, rows = trace.scenario.service, window.buses.rows
    visits = trace.visits[trace.visits["departure"] >= start]
    lines, of_rows = service.calls["line"][visits["call"]], service.calls["line"][rows["call"]]
    figures = {}
    for line, name in enumerate(service.lines):
        own, boarded = of_rows == line, float(visits["boarded"][lines == line].sum())
        kinds = {
            "held": np.isin(rows["status"], COUNTED_AS_HELD),
            "ride": True,
            "berth_wait": rows["status"] == QUEUEING,
        }
        figures[name] = {
            "boarded": boarded,
            **timetable_measures.passenger_figures(sample[sample["line"] == line]),
            **{
                k: _ratio(window.carrying(start, trace.end, own & v), boarded)
                for k, v in kinds.items()
            },
            "on_time": timetable_measures.on_time(trace, start, line),
            **_headways(trace, visits[lines == line], OWN_LINE),
        }
    return figures


def measure(trace: Trace, warmup: float = 0.0) -> Measures:
    """All the measures. Each is for a passenger who arrived, so stranding people never helps."""
    window, end = _Window(trace, warmup), trace.end
    stops, passengers = window.stops, window.arrived.sum()
    boarded = stops.integral(stops.rows["boarding"], 0, warmup, end).sum()
    newly_left = np.diff(stops.rows["left_behind"], prepend=0) * ~np.roll(stops.last, 1)
    wait, held = _ratio(window.waiting.sum(), passengers), _ratio(window.held, passengers)
    ride = _ratio(window.carrying(warmup, end), boarded)
    figures = {
        "wait": wait,
        "held": held,
        "cost": wait + held,
        "ride": ride,
        "left_behind": float(newly_left[stops.begins >= warmup].sum()),
        "passengers": float(passengers),
        **_headways(trace, trace.visits[trace.visits["departure"] >= warmup]),
        **_meeting_trains(trace, warmup),
        "journey": wait + ride,
        **dict.fromkeys(("berth_wait", "on_time", "excess_wait"), math.nan),
    }
    if any(stop.berths for stop in trace.scenario.stops):
        queueing = window.carrying(warmup, end, window.buses.rows["status"] == QUEUEING)
        figures["berth_wait"] = _ratio(queueing, passengers)
    spacing, by_line = (passengers or 1.0) / _WAIT_SAMPLES, {}
    if trace.scenario.timetabled:
        sample = timetable_measures.sample_passengers(trace, warmup, spacing)
        waits, by_line = sample["wait"], _line_figures(trace, window, warmup, sample)
        figures["on_time"] = timetable_measures.on_time(trace, warmup)
        figures["excess_wait"] = timetable_measures.passenger_figures(sample)["excess_wait"]
    else:
        waits = np.concatenate([_waits(rows, warmup, end, spacing) for rows in trace.by_stop])
    edges = np.linspace(warmup, end, 5)
    backlog = [
        np.append(window.queueing(*span), window.carrying(*span)) / (span[1] - span[0])
        for span in zip(edges[:-1], edges[1:], strict=True)
    ]
    return Measures(figures, window.waiting, window.arrived, waits, np.array(backlog), by_line)
