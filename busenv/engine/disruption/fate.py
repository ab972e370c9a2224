"""Which incidents a bus meets: those of the script, and those drawn for its trip or lap."""

from __future__ import annotations

import numpy as np

from busenv.engine import draws
from busenv.engine.disruption.layout import BLOCKAGE, BREAKDOWN, CANCEL, DELAY, DRAWN, LATE_START
from busenv.engine.jit import optional, part
from busenv.engine.layout import NOBODY, Record, World
from busenv.engine.record import INCIDENT_ROWS, record_bus
from busenv.engine.status import STALLED
from busenv.scenario import incidents as mix
from busenv.scenario.incidents import Odds


@part
def odds_of(kind: int) -> Odds:
    if kind == DELAY:
        return mix.LOST_TIME
    if kind == LATE_START:
        return mix.LATE_START
    if kind == CANCEL:
        return mix.CANCELLATION
    return mix.BREAKDOWN if kind == BREAKDOWN else mix.BLOCKAGE_OR_SURGE


@part
def between(least: float, most: float, chance: float) -> float:
    return least + chance * (most - least)


@part
def _drawn(world: World, index: int, kind: int) -> float:
    route, key, trouble = world.route, world.env.key, world.disruption.buses[index]
    odds, count = odds_of(kind), 32 * trouble.run + 4 * kind
    if draws.uniform(key, draws.INCIDENT, trouble.owner, count) >= odds.chance * route.disruption:
        return -1.0
    if kind in (DELAY, BREAKDOWN):  # it happens on one link, or at the stop at the end of it
        link = int(draws.uniform(key, draws.INCIDENT, trouble.owner, count + 1) * trouble.links)
        if trouble.place != (link if kind == DELAY else (link + 1) % trouble.links):
            return -1.0
    chance = draws.uniform(key, draws.INCIDENT, trouble.owner, count + 2)
    return float(route.minute * between(odds.shortest, odds.longest, chance))


@part
def befalls(world: World, index: int, kind: int, stop: int) -> float:
    """The duration of what happens to a bus at or from a stop. It is negative if nothing does."""
    incidents, trip = world.disruption.incidents, world.disruption.buses[index].trip
    duration = _drawn(world, index, kind) if world.route.disruption > 0.0 else -1.0
    for number in range(len(incidents) - DRAWN):
        incident = incidents[number]
        waits = not incident.begun and incident.start <= world.env.time + world.route.tie
        own = incident.bus == index if incident.trip == NOBODY else incident.trip == trip
        if incident.kind == kind and waits and own and incident.stop in (NOBODY, np.int64(stop)):
            incident.begun, duration = True, max(duration, 0.0) + incident.duration
    return duration


@part
def redrawn_end(world: World, kind: int, owner: int, since: float) -> float:
    """When an incident that is still going on might end, by the usual lengths of its kind."""
    odds, so_far = odds_of(kind), (world.env.time - since) / world.route.minute
    least, most = max(odds.shortest, so_far), max(odds.longest, so_far + odds.shortest)
    chance = draws.uniform(world.env.key, draws.INCIDENT, owner, draws.AGAIN + kind)
    return float(since + world.route.minute * between(least, most, chance))


@part
def note(world: World, kind: int, index: int, stop: int, until: float, put_off: float) -> None:
    """Write a row of the trace."""
    log = world.log
    if log.used[INCIDENT_ROWS] < len(log.incident_rows):
        row = log.incident_rows[log.used[INCIDENT_ROWS]]
        log.used[INCIDENT_ROWS] += 1
        row.env, row.time, row.until, row.put_off = world.number, world.env.time, until, put_off
        row.kind, row.bus, row.stop = kind, index, stop
        row.call = world.buses[index].call if index > NOBODY else NOBODY


@optional(False)
def log_is_full(world: World) -> bool:
    room = len(world.log.incident_rows) - world.log.used[INCIDENT_ROWS]
    return bool(len(world.log.incident_rows) > 0 and room < 4 * len(world.buses))


@part
def pause(world: World, index: int, status: int, until: float, way_left: float) -> None:
    """Keep a bus still. It is in no stop's list, so nothing shows when it will go on."""
    bus, env = world.buses[index], world.env
    bus.status, bus.open, bus.intake, bus.room = status, False, 0.0, 0.0
    bus.arrives_at, bus.speed, bus.stuck = max(until, env.time), 0.0, way_left
    env.next_incident = min(env.next_incident, bus.arrives_at)
    record_bus(world, index, env.time)


@part
def stall(world: World, index: int, kind: int, stop: int, until: float, way_left: float) -> None:
    trouble = world.disruption.buses[index]
    trouble.kind, trouble.since = kind, world.env.time
    note(world, kind, index, stop, until, 0.0)
    pause(world, index, STALLED, until, way_left)


@optional(-0.0)  # which the compiler need not add
def way_stuck(world: World, bus: Record) -> float:
    return float(bus.stuck)


@optional(False)
def stalls(world: World, index: int, origin: int, distance: float) -> bool:
    """Whether a bus loses time as it sets out on a link."""
    trouble = world.disruption.buses[index]
    if not trouble.setting_out:
        return False
    lost = max(befalls(world, index, DELAY, origin), 0.0) + trouble.late_by
    kind = LATE_START if trouble.late_by > 0.0 else DELAY
    trouble.setting_out, trouble.late_by = False, 0.0
    if lost > 0.0:
        stall(world, index, kind, origin, world.env.time + lost, distance)
    return bool(lost > 0.0)


@part
def is_caught(world: World, incident: Record, index: int, origin: int) -> bool:
    """Whether a bus set out from a stop during a blockage there that is not over."""
    blocks = incident.kind == BLOCKAGE and incident.stop == origin
    return bool(
        blocks and incident.start <= world.disruption.buses[index].set_out + world.route.tie
    )


@optional()
def slow_down(world: World, index: int, origin: int) -> None:
    """A bus crawls until the blockage ends. Its speed does not tell when that will be."""
    for incident in world.disruption.incidents:
        if is_caught(world, incident, index, origin):
            world.buses[index].speed /= incident.size
