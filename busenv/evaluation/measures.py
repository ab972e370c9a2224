"""The measures of one episode, computed exactly from its trace after a warm-up."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from busenv.cost import HELD_TIME, PARTS, PUT_OFF, RIDE_TIME, WAITING_TIME
from busenv.engine.layout import Records
from busenv.engine.status import QUEUEING
from busenv.evaluation import timetable_measures
from busenv.evaluation.curves import Curves, sample_waits
from busenv.evaluation.driver_measures import driver_figures
from busenv.scenario.rates import Floats
from busenv.scenario.streams import ANY_LINE, OWN_LINE
from busenv.trace import CROWDS, Trace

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


def _headways(trace: Trace, left: Records, kind: int = ANY_LINE) -> dict[str, float]:
    """Of the departures in `left`, at each stop or, with trips, in each stream."""
    left = left[left["served"]]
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
        self._lines: dict[int, tuple[Curves, list[Floats]]] = {}
        for part, crowd in CROWDS.items():
            curves = stops if crowd.rows == "stop" else buses
            self._lines[part] = curves, [each.copy() for each in crowd.line(curves.rows)]
        self.arrived = stops.integral(stops.rows["inflow"], 0, start, end)
        self.arrived += stops.total(stops.rows["jump"] * (stops.begins >= start))
        self.waiting, self.start = self.time_of(WAITING_TIME, start, end), start
        self.totals = [float(self.time_of(part, start, end).sum()) for part in CROWDS]
        self.totals += map(self.growth, stops.rows["counts"].T)
        self.passengers = self.arrived.sum() - self.totals[PUT_OFF]  # those join a queue twice
        self.parts = [_ratio(total, self.passengers) for total in self.totals]

    def time_of(self, part: int, start: float, stop: float, counted: Any = None) -> Floats:
        """A timed part of the cost, at each stop or on each bus, in the rows that are `counted`."""
        curves, line = self._lines[part]
        level, slope = line if counted is None else (each * counted for each in line)
        return curves.integral(level, slope, start, stop)

    def growth(self, counts: Floats) -> float:
        """Of a running count in the stops' rows."""
        newly = np.diff(counts, prepend=0) * ~np.roll(self.stops.last, 1)
        return float(newly[self.stops.begins >= self.start].sum())


def cost(trace: Trace, warmup: float = 0.0) -> float:
    """Only the cost for each passenger, for searches that need nothing else."""
    return float(trace.scenario.weights.of(_Window(trace, warmup).parts))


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
            "held": (HELD_TIME, own),
            "ride": (RIDE_TIME, own),
            "berth_wait": (RIDE_TIME, own & (rows["status"] == QUEUEING)),
        }
        figures[name] = {
            "boarded": boarded,
            **timetable_measures.passenger_figures(sample[sample["line"] == line]),
            **{
                kind: _ratio(window.time_of(part, start, trace.end, counted).sum(), boarded)
                for kind, (part, counted) in kinds.items()
            },
            "on_time": timetable_measures.on_time(trace, start, line),
            **_headways(trace, visits[lines == line], OWN_LINE),
        }
    return figures


def measure(trace: Trace, warmup: float = 0.0) -> Measures:
    """All the measures. Each is for a passenger who arrived, so stranding people never helps."""
    window, end = _Window(trace, warmup), trace.end
    stops, passengers = window.stops, window.passengers
    boarded = stops.integral(stops.rows["boarding"], 0, warmup, end).sum() - window.totals[PUT_OFF]
    wait, ride = window.parts[WAITING_TIME], _ratio(window.totals[RIDE_TIME], boarded)
    figures = {
        "wait": wait,
        "held": window.parts[HELD_TIME],
        "cost": trace.scenario.weights.of(window.parts),
        "ride": ride,
        "left_behind": window.growth(stops.rows["left_behind"]),
        "passengers": float(passengers),
        **_headways(trace, trace.visits[trace.visits["departure"] >= warmup]),
        **_meeting_trains(trace, warmup),
        "journey": wait + ride,
        **driver_figures(trace, warmup),
        **dict.fromkeys(("berth_wait", "on_time", "excess_wait", "missed"), math.nan),
        **{f"{p.total}_each": amount for p, amount in zip(PARTS, window.parts, strict=True)},
    }
    if any(stop.berths for stop in trace.scenario.stops):
        queueing = window.time_of(RIDE_TIME, warmup, end, window.buses.rows["status"] == QUEUEING)
        figures["berth_wait"] = _ratio(queueing.sum(), passengers)
    spacing, by_line = (passengers or 1.0) / _WAIT_SAMPLES, {}
    if trace.scenario.timetabled:
        sample = timetable_measures.sample_passengers(trace, warmup, spacing)
        waits, by_line = sample["wait"], _line_figures(trace, window, warmup, sample)
        figures["on_time"] = timetable_measures.on_time(trace, warmup)
        figures["missed"] = timetable_measures.missed(trace, warmup)
        figures["excess_wait"] = timetable_measures.passenger_figures(sample)["excess_wait"]
    else:
        waits = sample_waits(stops, warmup, spacing)
    edges = np.linspace(warmup, end, 5)
    backlog = [
        np.append(window.time_of(WAITING_TIME, *span), window.time_of(RIDE_TIME, *span).sum())
        / (span[1] - span[0])
        for span in zip(edges[:-1], edges[1:], strict=True)
    ]
    return Measures(figures, window.waiting, window.arrived, waits, np.array(backlog), by_line)
