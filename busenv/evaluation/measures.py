"""The measures of one episode, computed exactly from its trace after a warm-up."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from busenv.engine.layout import COUNTED_AS_HELD, QUEUEING, Records
from busenv.evaluation import timetable_measures
from busenv.evaluation.curves import Curves, sample_waits
from busenv.scenario.rates import Floats
from busenv.scenario.streams import ANY_LINE, OWN_LINE
from busenv.trace import Trace

SYNC_WINDOW = 0.1  # in loop times after a spike
BUNCHED_BELOW = 0.25  # a headway under this share of its stop's mean counts as bunched
_WAIT_SAMPLES = 2000
_IS_HELD = np.isin(np.arange(max(COUNTED_AS_HELD) + 1), COUNTED_AS_HELD)  # by status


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


def _headways(trace: Trace, left: Records, kind: int = ANY_LINE) -> dict[str, float]:
    """Of the departures in `left`, at each stop or, with trips, in each stream."""
    streams = left["stop"]
    if trace.scenario.timetabled:
        left = left[~trace.scenario.service.calls["last"][left["call"]]]
        streams = trace.scenario.streams.gaps["stream"][left["call"], kind]
    order = np.lexsort((left["departure"], streams))
    streams, times = streams[order], left["departure"][order]
    same = np.diff(streams) == 0
    gaps, owner = np.diff(times)[same], streams[1:][same]
    counts = np.bincount(owner)
    means = np.bincount(owner, gaps) / np.maximum(counts, 1)
    known = (counts >= 2) & (means > 0)
    if not known.any():
        return {"headway_cv": math.nan, "bunching": math.nan}
    spreads = np.sqrt(np.bincount(owner, (gaps - means[owner]) ** 2)[known] / counts[known])
    short = (gaps < BUNCHED_BELOW * means[owner])[known[owner]]
    return {"headway_cv": float(np.mean(spreads / means[known])), "bunching": float(short.mean())}


def _meeting_trains(trace: Trace, start: float) -> dict[str, float]:
    """`sync`, and how many laps a bus drives from one train to the next."""
    scenario, station = trace.scenario, trace.scenario.main_station
    window = SYNC_WINDOW * scenario.loop_time
    trains = np.zeros(0) if station is None else trace.train_arrivals(station)
    trains = trains[trains >= start]
    spikes = trains[trains + window <= trace.end]
    if not len(spikes):
        return {"sync": math.nan, "laps_per_train": math.nan}
    there = trace.visits[trace.visits["stop"] == station]
    first = np.searchsorted(spikes + window, there["arrival"])  # the spikes that each visit meets
    beyond = np.searchsorted(spikes, np.nan_to_num(there["departure"], nan=np.inf), "right")
    counts = np.maximum(beyond - first, 0)
    met = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
    present = len(np.unique(met * scenario.n_buses + np.repeat(there["bus"], counts)))
    laps = (trace.visits["arrival"] >= start).sum() / len(scenario.stops) / scenario.n_buses
    return {
        "sync": present / len(spikes) / scenario.n_buses,
        "laps_per_train": math.nan if scenario.timetabled else float(laps / len(trains)),
    }


class _Window:
    """The integrals of one trace from `start` to its end."""

    def __init__(self, trace: Trace, start: float) -> None:
        scenario, end = trace.scenario, trace.end
        self.stops = stops = Curves(trace.stop_by_stop, "stop", len(scenario.stops), end)
        self.buses = buses = Curves(trace.bus_by_bus, "bus", scenario.n_buses, end)
        self._queues = stops.rows["queue"].copy(), stops.rows["inflow"] - stops.rows["boarding"]
        self._loads = buses.rows["load"].copy(), buses.rows["intake"].copy()
        self.waiting = self.queueing(start, end)
        self.arrived = stops.integral(stops.rows["inflow"], 0, start, end)
        self.arrived += stops.total(stops.rows["jump"] * (stops.begins >= start))
        self.is_held = _IS_HELD[buses.rows["status"]]
        self.held = self.carrying(start, end, self.is_held)

    def queueing(self, start: float, stop: float) -> Floats:
        return self.stops.integral(*self._queues, start, stop)

    def carrying(self, start: float, stop: float, counted: Any = True) -> float:
        load, intake = self._loads if counted is True else (a * counted for a in self._loads)
        return float(self.buses.integral(load, intake, start, stop).sum())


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
            "held": window.is_held,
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
        waits = sample_waits(stops, warmup, spacing)
    edges = np.linspace(warmup, end, 5)
    backlog = [
        np.append(window.queueing(*span), window.carrying(*span)) / (span[1] - span[0])
        for span in zip(edges[:-1], edges[1:], strict=True)
    ]
    return Measures(figures, window.waiting, window.arrived, waits, np.array(backlog), by_line)
