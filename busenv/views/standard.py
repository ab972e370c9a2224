"""A bus's view in the scenario's units. Times are from now, and the past is negative."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from busenv.engine.jit import entry_for, part
from busenv.engine.layout import Record, Records, record_type
from busenv.features import BOUND, Feature
from busenv.scenario.streams import ANY_LINE, GAPS, KNOWN, OWN_LINE
from busenv.task import Task

UNITS = record_type(
    loop_time="f8", headway="f8", episode="f8", load="f8", waiting="f8", stops="i8", buses="i8"
)
SEEN = record_type(  # `rule.BusView` explains them
    now="f8",
    timetable="f8",
    drive="f8",
    arrival="f8",
    ready="f8",
    last_departure="f8",
    headway_ahead="f8",
    headway_behind="f8",
    planned_headway="f8",
    planned_behind="f8",
    planned_dwell="f8",
    train_in="f8",
    load="f8",
    waiting="f8",
    stop="i8",
    call="i8",
    rank="i8",
    standing="?",
    met_train="?",
    train_in_sight="?",
)


class Scales(NamedTuple):
    """What a rule knows before an episode. On a loop the last three are empty."""

    units: Records  # [1] UNITS
    dwells: Records  # [stop] planned
    gaps: Records  # as in `Streams`
    by_stop: Records
    stop_bounds: Records


def scales_of(task: Task) -> Scales:
    scenario, units = task.scenario, task.units
    times = scenario.loop_time, units.headway, units.episode
    counts = len(scenario.stops), scenario.n_buses
    fixed = np.array([(*times, units.load, units.waiting, *counts)], UNITS), scenario.demand.dwells
    if not scenario.timetabled:
        return Scales(*fixed, np.zeros((0, 2), GAPS), np.zeros(0, KNOWN), np.zeros(0, np.int64))
    streams = scenario.streams
    return Scales(*fixed, streams.gaps, streams.by_stop, streams.stop_bounds)


@part
def _read_loop_spacing(view: Records, scales: Scales, bus: Record) -> None:
    unit = scales.units[0]
    bus.call, bus.planned_headway, bus.planned_behind = bus.stop, unit.headway, unit.headway
    bus.planned_dwell = scales.dwells[bus.stop]
    bus.last_departure = -view[Feature.SINCE_DEPARTURE.value] * unit.headway
    bus.headway_ahead = view[Feature.HEADWAY_AHEAD.value] * unit.headway
    if view[Feature.STANDING.value] == 0 and view[Feature.RANK.value] > view[Feature.COMPANY.value]:
        bus.headway_ahead = view[Feature.GAP_AHEAD.value] * unit.loop_time / unit.buses
    bus.headway_behind = view[Feature.GAP_BEHIND.value] * unit.headway


@part
def _find_call(scales: Scales, bus: Record) -> Record:
    """The call at the bus's stop whose planned arrival is nearest to that in its view."""
    known, first = scales.by_stop, scales.stop_bounds[bus.stop]
    last = scales.stop_bounds[bus.stop + 1] - 1
    while first < last:
        middle = (first + last) // 2
        if 2 * bus.timetable < known[middle].shown_arrival + known[middle + 1].shown_arrival:
            last = middle
        else:
            first = middle + 1
    return known[max(last, 0)]


@part
def _read_trip_spacing(view: Records, scales: Scales, by_line: bool, bus: Record) -> None:
    known = _find_call(scales, bus)
    bus.call = known.call
    gaps = scales.gaps[known.call, OWN_LINE if by_line else ANY_LINE]
    bus.planned_headway, bus.planned_behind = gaps.ahead, gaps.behind
    bus.planned_dwell = known.departure - known.shown_arrival
    if by_line:
        bus.rank, bus.last_departure = 0, -view[Feature.GAP_AHEAD.value] * gaps.unit_ahead
        bus.headway_ahead = max(bus.arrival + bus.planned_dwell - bus.last_departure, 0.0)
        bus.headway_behind = view[Feature.GAP_BEHIND.value] * gaps.unit_behind
    else:
        bus.last_departure = -view[Feature.SINCE_DEPARTURE.value] * gaps.unit_ahead
        bus.headway_ahead = view[Feature.HEADWAY_AHEAD.value] * gaps.unit_ahead
        bus.headway_behind = view[Feature.NEXT_BUS.value] * gaps.unit_behind


@part
def read_view(view: Records, scales: Scales, by_line: bool, bus: Record) -> None:
    """Fill the record `bus` from its features. With trips, `by_line` counts only its own line."""
    unit = scales.units[0]
    bus.stop = min(max(round(view[Feature.STOP.value] * unit.stops), 0), unit.stops - 1)
    bus.rank = round(view[Feature.RANK.value] * unit.buses)
    bus.now = view[Feature.CLOCK.value] * unit.episode
    bus.timetable = view[Feature.TIMETABLE.value] * unit.episode
    bus.drive = view[Feature.DRIVE.value] * unit.loop_time
    bus.arrival = bus.drive - view[Feature.DWELL.value] * unit.headway
    bus.ready = bus.drive - view[Feature.HELD_FOR.value] * unit.headway
    bus.standing = view[Feature.STANDING.value] > 0.5
    bus.met_train = view[Feature.MET_TRAIN.value] > 0.5
    bus.train_in = view[Feature.TRAIN_IN.value] * unit.loop_time
    bus.train_in_sight = view[Feature.TRAIN_IN.value] < BOUND
    bus.load = view[Feature.LOAD.value] * unit.load
    bus.waiting = view[Feature.WAITING.value] * unit.waiting
    if len(scales.gaps) > 0:
        _read_trip_spacing(view, scales, by_line, bus)
    else:
        _read_loop_spacing(view, scales, bus)


@entry_for("the rules' view")
def read_views(views: Records, scales: Scales, by_line: bool, buses: Records) -> None:
    for index in range(len(buses)):
        read_view(views[index], scales, by_line, buses[index])
