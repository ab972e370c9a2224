"""A bus's view in the scenario's units. Times are from now, and the past is negative."""

from __future__ import annotations

import numpy as np

from busenv.engine.jit import entry, part
from busenv.engine.layout import Record, Records, record_type
from busenv.features import BOUND, Feature
from busenv.task import Task

SCALES = record_type(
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
    train_in="f8",
    load="f8",
    waiting="f8",
    stop="i8",
    rank="i8",
    met_train="?",
    train_in_sight="?",
)


def scales_of(task: Task) -> Records:
    scenario, units = task.scenario, task.units
    times = scenario.loop_time, units.headway, units.episode
    counts = len(scenario.stops), scenario.n_buses
    return np.array([(*times, units.load, units.waiting, *counts)], SCALES)


@part
def read_view(view: Records, unit: Record, bus: Record) -> None:
    """Fill the record `bus` from its features."""
    bus.stop = min(max(round(view[Feature.STOP.value] * unit.stops), 0), unit.stops - 1)
    bus.rank = round(view[Feature.RANK.value] * unit.buses)
    bus.now = view[Feature.CLOCK.value] * unit.episode
    bus.timetable = view[Feature.TIMETABLE.value] * unit.episode
    bus.drive = view[Feature.DRIVE.value] * unit.loop_time
    bus.arrival = bus.drive - view[Feature.DWELL.value] * unit.headway
    bus.ready = bus.drive - view[Feature.HELD_FOR.value] * unit.headway
    bus.last_departure = -view[Feature.SINCE_DEPARTURE.value] * unit.headway
    bus.headway_ahead = view[Feature.HEADWAY_AHEAD.value] * unit.headway
    if view[Feature.STANDING.value] == 0 and view[Feature.RANK.value] > view[Feature.COMPANY.value]:
        bus.headway_ahead = view[Feature.GAP_AHEAD.value] * unit.loop_time / unit.buses
    bus.headway_behind = view[Feature.GAP_BEHIND.value] * unit.headway
    bus.met_train = view[Feature.MET_TRAIN.value] > 0.5
    bus.train_in = view[Feature.TRAIN_IN.value] * unit.loop_time
    bus.train_in_sight = view[Feature.TRAIN_IN.value] < BOUND
    bus.load = view[Feature.LOAD.value] * unit.load
    bus.waiting = view[Feature.WAITING.value] * unit.waiting


@entry
def read_views(views: Records, scales: Records, buses: Records) -> None:
    for index in range(len(buses)):
        read_view(views[index], scales[0], buses[index])
