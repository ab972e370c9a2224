"""Turning standard views into general ones."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busenv.engine.jit import direct, entry_for, part
from busenv.engine.layout import Record, Records
from busenv.features import GENERAL_BOUND, N_FEATURES, N_GENERAL, Feature
from busenv.features import GeneralFeature as G
from busenv.scenario.builtin import DEFAULT
from busenv.task import Task
from busenv.views.places import SPANS, busyness, find_places
from busenv.views.standard import SEEN, Scales, read_view, scales_of

# How each feature changes while the bus waits for one headway more.
DRIFT = np.zeros(N_GENERAL, np.float32)
DRIFT[[G.HELD_FOR, G.GAP_AHEAD, G.SINCE_BUS, G.LEADER, G.LATENESS, G.SINCE_TRAIN]] = 1
DRIFT[[G.GAP_BEHIND, G.NEXT_BUS, G.TRAIN_SLACK]] = -1


class Tables(NamedTuple):
    scales: Scales
    places: Records  # [place] PLACE
    fixed: Records  # [place, feature]
    busyness: Records  # [span]
    step: float
    reach: float  # the mean driving time that a quick bus covers in a step


@part
def _clip(value: float) -> float:
    return max(min(value, GENERAL_BOUND), -GENERAL_BOUND)


@part
def _since(bus: Record, then: float, on_its_link: bool) -> float:
    """From the last bus's departure until then. One that is still ahead leaves as this comes."""
    if bus.rank == 0:
        return float(then - bus.last_departure)
    return float(then - bus.drive + (bus.headway_ahead if on_its_link else 0.0))


@part
def _follower_leaves(view: Records, tables: Tables, bus: Record) -> float:
    """On a loop, when the bus behind should leave this one's stop, given the stays on its way."""
    unit, places, at = tables.scales.units[0], tables.places, bus.call
    gap = min(view[Feature.GAP_BEHIND.value] / unit.buses, 1.0) * unit.loop_time
    way, near = min(bus.drive, unit.loop_time) + gap, 1e-5 * unit.loop_time
    leaves = bus.ready - bus.drive  # the gap is the one from when this bus was first ready
    while way > near:
        leaves += tables.scales.dwells[at]
        at = (at if at else len(places)) - 1
        leaves += min(way / places[at].link, 1.0) * places[at].drive
        way -= places[at].link
    return float(leaves + (way > -near) * tables.scales.dwells[at] / 2)


@part
def _see_gaps(view: Records, tables: Tables, seen: Records, then: float, out: Records) -> None:
    anyone, line = seen[0], seen[1]
    place, company = tables.places[anyone.call], view[Feature.COMPANY.value]
    on_a_loop, per_headway = len(tables.scales.gaps) == 0, 1.0 / place.headway
    follows = on_a_loop and not anyone.standing and view[Feature.RANK.value] > company
    since, since_own = _since(anyone, then, follows), _since(line, then, follows)
    if on_a_loop:
        until = until_own = _follower_leaves(view, tables, anyone) - then
        late = (anyone.now + then - anyone.timetable - anyone.planned_dwell) * per_headway
        late = max(min(late, 1.0), -1.0)  # a loop drifts from its timetable without bound
    else:
        until = anyone.ready + anyone.headway_behind - then
        until_own = line.ready + line.headway_behind - then
        late = (anyone.now + then - place.departure) * per_headway
    ahead = place.shared * (since - anyone.planned_headway) * (anyone.planned_headway > 0.0)
    ahead += (1.0 - place.shared) * (since_own - line.planned_headway) * (line.planned_headway > 0)
    behind = place.shared * (until - anyone.planned_behind)
    behind += (1.0 - place.shared) * (until_own - line.planned_behind)
    leader = view[Feature.GAP_AHEAD.value] if on_a_loop else since_own * per_headway
    out[G.GAP_AHEAD.value] = _clip((place.gap_ahead + ahead) * per_headway)
    out[G.GAP_BEHIND.value] = _clip((place.gap_behind + behind) * per_headway)
    out[G.SINCE_BUS.value] = _clip(since * per_headway)
    out[G.NEXT_BUS.value] = _clip(until * per_headway)
    out[G.LEADER.value] = _clip(leader)
    out[G.LATENESS.value] = _clip(late)
    out[G.RANK.value] = _clip(anyone.rank)
    out[G.COMPANY.value] = _clip(round(company * tables.scales.units[0].buses))


@part
def _see_load(tables: Tables, bus: Record, out: Records) -> None:
    place, span = tables.places[bus.call], bus.now / tables.scales.units[0].episode * SPANS
    busy, load = tables.busyness[min(max(int(span), 0), SPANS - 1)], bus.load
    if not bus.standing:
        gap = min(max(out[G.GAP_AHEAD.value], 0.0), 2.0) * place.headway
        boarding = place.walk_ups * busy * gap + place.train_riders * bus.met_train
        load = min(load * place.staying + boarding, place.places)
    out[G.LOAD.value] = _clip(load * place.per_crowd / busy)
    out[G.FULL.value] = load / place.places
    out[G.BOARDING_SHARE.value] = _clip(place.boarding_share * busy)


@part
def _see_trains(place: Record, bus: Record, then: float, out: Records) -> None:
    out[G.MET_TRAIN.value] = bus.met_train and place.train_riders > 0.0
    if place.train_gap > 0.0:
        slack = bus.train_in - then - place.to_station
        if place.to_station > 0.0 and slack < 0.0:  # it will be too late for that train
            slack %= place.train_gap
        out[G.TRAIN_SLACK.value] = _clip(slack / place.headway)
        out[G.SINCE_TRAIN.value] = _clip(max(place.train_gap - slack, 0.0) / place.headway)
    else:
        out[G.TRAIN_SLACK.value] = out[G.SINCE_TRAIN.value] = 1.0


@part
def _see(view: Records, tables: Tables, seen: Records, out: Records) -> None:
    read_view(view, tables.scales, False, seen[0])
    read_view(view, tables.scales, True, seen[1])
    bus = seen[0]
    place, fixed = tables.places[bus.call], tables.fixed[bus.call]
    if len(tables.scales.gaps) > 0 and view[Feature.PROGRESS.value] >= 1.0:  # its trip is over
        for feature in range(N_GENERAL):
            out[feature] = 0.0
        out[G.STEP.value] = _clip(tables.step / tables.scales.units[0].headway)
        return
    for feature in range(N_GENERAL):
        out[feature] = fixed[feature]
    ready = view[Feature.READY.value] > 0.5
    stay = max(place.door_time, place.layover)
    then = 0.0 if ready else max(max(bus.arrival + stay, place.free_at - bus.now), 0.0)
    reached = bus.drive < tables.reach and then - bus.drive < tables.step + place.door_time
    out[G.SAY.value] = place.control and reached
    out[G.STEP.value] = _clip(tables.step / place.headway)
    out[G.READY.value] = ready
    out[G.READY_IN.value] = _clip(then / place.headway)
    out[G.HELD_FOR.value] = _clip((bus.drive - bus.ready) / place.headway)
    _see_gaps(view, tables, seen, then, out)
    _see_load(tables, bus, out)
    _see_trains(place, bus, then, out)


@entry_for("the general view")
def generalise(observations: Records, tables: Tables, seen: Records, out: Records) -> None:
    for row in range(len(out)):
        for bus in range(out.shape[1] // N_GENERAL):
            view = observations[row, bus * N_FEATURES :]
            _see(view, tables, seen, out[row, bus * N_GENERAL :])


def _tables(task: Task) -> Tables:
    levels = busyness(task.scenario, task.units.episode)
    return Tables(
        scales_of(task), *find_places(task.scenario), levels, task.decision_interval, task.reach
    )


@cache
def _compiled() -> Callable[..., None]:
    rows = np.zeros((2, 2), np.float32)
    return direct(generalise, rows, _tables(Task.make(DEFAULT)), np.zeros(2, SEEN), rows)


class GeneralViews:
    """Call it on standard observations of a task, or on single views, as [row, number]."""

    def __init__(self, task: Task, size: int = N_GENERAL) -> None:
        """A larger `size` leaves room after a single bus's view."""
        self.tables, self._buses, self._size = _tables(task), task.scenario.n_buses, size

    def __call__(self, observations: NDArray[Any], simulation: Any = None) -> NDArray[np.float32]:
        count = min(observations.shape[1] // N_FEATURES, self._buses)
        out = np.empty((len(observations), count * self._size), np.float32)
        rows = np.ascontiguousarray(observations, np.float32)
        _compiled()(rows, self.tables, np.empty(2, SEEN), out)
        return out
