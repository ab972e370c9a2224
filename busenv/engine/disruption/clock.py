"""What incidents do at times of their own: blockages, surges, and buses that can go on again."""

from __future__ import annotations

import math

import numpy as np

from busenv.engine import draws
from busenv.engine import loop_or_trips as service
from busenv.engine.disruption import on_loops, on_trips
from busenv.engine.disruption.fate import between, is_caught, note, redrawn_end
from busenv.engine.disruption.layout import (
    BLOCKAGE,
    BREAKDOWN,
    CANCEL,
    COUNT,
    DRAWN,
    LATE_START,
    SURGE,
)
from busenv.engine.driving import drive, speed_up
from busenv.engine.jit import either, optional, part
from busenv.engine.layout import NEVER, NOBODY, Record, World
from busenv.engine.status import DRIVING, OUT, STALLED
from busenv.scenario.incidents import BLOCKAGE_FACTORS, BLOCKAGE_OR_SURGE, SURGE_LOADS

_come_back = either(on_loops.come_back, on_trips.come_back)
_repair_at = either(on_loops.repair_at, on_trips.repair_at)
_HOURS = 16_000  # the owner of the hours' draws, which is no bus


@part
def _luck(world: World, hour: float, which: int) -> float:
    return draws.uniform(world.env.key, draws.INCIDENT, _HOURS, 8 * int(hour + DRAWN) + which)


@part
def _draw_next(world: World, incident: Record) -> None:
    """Draw the next blockage or surge among every other hour, passing over any that is past."""
    route, odds = world.route, BLOCKAGE_OR_SURGE
    incident.begun, incident.came, incident.start = False, 0, -1.0
    while incident.start < world.env.time:
        calm = np.floor(
            math.log(_luck(world, incident.hour, 0)) / math.log1p(-odds.chance * route.disruption)
        )
        if not 0.0 <= calm < 1e6:
            incident.start = incident.due = NEVER
            return
        incident.hour += DRAWN * (1.0 + calm)
        incident.start = 60.0 * route.minute * (incident.hour + _luck(world, incident.hour, 1))
    hour, size = incident.hour, _luck(world, incident.hour, 2)
    incident.due, incident.stop = incident.start, int(_luck(world, hour, 3) * len(world.stops))
    incident.duration = route.minute * between(odds.shortest, odds.longest, _luck(world, hour, 4))
    if _luck(world, hour, 5) < 0.5:
        incident.kind, incident.size = BLOCKAGE, between(*BLOCKAGE_FACTORS, size)
    else:
        passengers = np.ceil(between(*SURGE_LOADS, size) / route.per_load)
        incident.kind, incident.size, incident.gap = SURGE, 1.0, incident.duration / passengers


@part
def _set_clock(world: World) -> None:
    due = NEVER
    for incident in world.disruption.incidents:
        due = min(due, incident.due)
    for bus in world.buses:
        if bus.status in (STALLED, OUT):
            due = min(due, bus.arrives_at)
    world.env.next_incident = due


@optional()
def restart(world: World) -> None:
    script, incidents = world.disruption.script, world.disruption.incidents
    troubles, put_off = world.disruption.buses, world.disruption.put_off
    for number in range(len(script)):
        incidents[number] = script[number]
        if number >= len(script) - DRAWN:
            _draw_next(world, incidents[number])
    for index in range(len(troubles)):
        trouble = troubles[index]
        trouble.out_for = trouble.late_by = trouble.set_out = 0.0
        trouble.owner, trouble.run, trouble.links = index + 1, 0, len(world.stops)
        trouble.trip = trouble.turn_at = trouble.turn_to = trouble.boards_from = NOBODY
        trouble.setting_out = trouble.returning = False
    for stop in range(len(put_off)):
        put_off[stop, COUNT] = 0.0
    _set_clock(world)


@optional(NEVER)
def next_incident(world: World) -> float:
    return float(world.env.next_incident)


@part
def _plan_step(incident: Record) -> None:
    incident.due = incident.start + incident.duration
    if incident.kind == SURGE:
        incident.due = min(incident.due, incident.start + (incident.came + 0.5) * incident.gap)


@part
def _step(world: World, number: int) -> float:
    """Start a blockage or a surge, or end it, or return a surge's next passengers."""
    incidents = world.disruption.incidents
    incident, passengers = incidents[number], 0.0
    if not incident.begun:
        incident.begun = True
        note(world, incident.kind, NOBODY, incident.stop, incident.start + incident.duration, 0.0)
    elif incident.due < incident.start + incident.duration:
        incident.came, passengers = incident.came + 1, incident.size
    else:
        for index in range(len(world.buses)):
            bus = world.buses[index]
            driving = bus.status == DRIVING and bus.speed > 0.0
            if driving and is_caught(world, incident, index, service.link_start(world, bus)):
                speed_up(world, index, incident.size)
        incident.start = incident.due = NEVER
        if number >= len(incidents) - DRAWN:
            _draw_next(world, incident)
        return 0.0
    _plan_step(incident)
    return passengers


@optional((0, 0.0))
def happen(world: World) -> tuple[int, float]:
    """Do one thing that is due. It returns the stop that it concerns, and who comes there."""
    incidents, due, stop, passengers = (
        world.disruption.incidents,
        world.env.next_incident,
        NOBODY,
        0.0,
    )
    for number in range(len(incidents)):
        if stop == NOBODY and incidents[number].due <= due:
            stop = incidents[number].stop
            passengers = _step(world, number)
    for index in range(len(world.buses)):
        bus = world.buses[index]
        if stop == NOBODY and bus.status in (STALLED, OUT) and bus.arrives_at <= due:
            way, bus.stuck = bus.stuck, 0.0
            if way > 0.0:
                world.disruption.buses[index].set_out = world.env.time
                drive(world, index, service.link_start(world, bus), way)
            else:
                _come_back(world, index)
            stop = bus.stop
    _set_clock(world)
    return max(int(stop), 0), passengers


@optional()
def redraw(world: World) -> None:
    """Forget the incidents that have not begun, and the lengths of those that have."""
    incidents, now = world.disruption.incidents, world.env.time
    for number in range(len(incidents)):
        incident = incidents[number]
        if incident.begun and incident.due < NEVER:
            end = redrawn_end(world, incident.kind, _HOURS + 1 + number % 256, incident.start)
            incident.duration = end - incident.start
            _plan_step(incident)
        elif number < len(incidents) - DRAWN:
            incident.start = incident.due = NEVER
        else:
            hour = np.floor(now / (60.0 * world.route.minute))
            incident.hour = hour - DRAWN + (hour + len(incidents) - number) % DRAWN
            _draw_next(world, incident)
    for index in range(len(world.buses)):
        bus, trouble = world.buses[index], world.disruption.buses[index]
        if trouble.late_by > 0.0:
            trouble.late_by = redrawn_end(world, LATE_START, index, now) - now
        if bus.status == STALLED:
            bus.arrives_at = redrawn_end(world, trouble.kind, index, trouble.since)
        elif bus.status == OUT:
            if trouble.kind != CANCEL:  # a lap's length is known
                _repair_at(world, index, redrawn_end(world, trouble.kind, index, trouble.since))
        elif trouble.out_for > 0.0 and trouble.kind != CANCEL:
            kind = LATE_START if trouble.kind == LATE_START else BREAKDOWN
            trouble.out_for = redrawn_end(world, kind, index, now) - now
    _set_clock(world)
