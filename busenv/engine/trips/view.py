"""What a bus on a trip sees of its place among the others."""

from __future__ import annotations

from busenv.engine.jit import part
from busenv.engine.layout import NEVER, NOBODY, Records, World
from busenv.engine.status import is_away, stands
from busenv.engine.trips.calls import time_to_follower, way_to_stop
from busenv.features import BOUND, Feature
from busenv.scenario.streams import ANY_LINE, OWN_LINE


@part
def _ahead_here(world: World, index: int, kind: int) -> int:
    """The buses of its stream that stand at its stop, came before it, and are free to leave."""
    buses, neighbours = world.buses, world.trips.neighbours
    stream, count = neighbours[buses[index].call, kind].stream, 0
    here = world.stops[buses[index].stop].first_here
    while here > NOBODY and here != index:
        free = buses[here].free_at <= world.env.time + world.route.tie
        count += free and neighbours[buses[here].call, kind].stream == stream
        here = buses[here].next
    return count


@part
def _see_spacing(world: World, index: int, way: float, view: Records) -> None:
    bus, trips, now = world.buses[index], world.trips, world.env.time
    anyone, line = trips.neighbours[bus.call, ANY_LINE], trips.neighbours[bus.call, OWN_LINE]
    stream, standing = trips.streams[anyone.stream], stands(bus.status)
    headway = bus.headway_ahead if standing else now + way - stream.last_arrival
    since_own = now - trips.streams[line.stream].last_departure
    since_own *= _ahead_here(world, index, OWN_LINE) == 0
    next_bus, next_own = bus.next_bus, bus.gap_behind
    if is_away(bus.status):
        next_bus = next_own = 0.0
    elif not (standing and bus.ready_at < NEVER):
        next_bus = time_to_follower(world, bus, ANY_LINE)
        next_own = time_to_follower(world, bus, OWN_LINE)
    since = now - stream.last_departure
    view[Feature.RANK.value] = _ahead_here(world, index, ANY_LINE) / len(world.buses)
    view[Feature.SINCE_DEPARTURE.value] = since * anyone.per_gap_ahead
    view[Feature.HEADWAY_AHEAD.value] = headway * anyone.per_gap_ahead
    view[Feature.NEXT_BUS.value] = next_bus * anyone.per_gap_behind
    view[Feature.GAP_AHEAD.value] = since_own * line.per_gap_ahead
    view[Feature.GAP_BEHIND.value] = next_own * line.per_gap_behind


@part
def see_position(world: World, index: int, view: Records) -> tuple[float, int, float]:
    bus = world.buses[index]
    view[Feature.RANK.value] = view[Feature.NEXT_BUS.value] = view[Feature.GAP_BEHIND.value] = 0.0
    view[Feature.SINCE_DEPARTURE.value] = view[Feature.HEADWAY_AHEAD.value] = 0.0
    view[Feature.GAP_AHEAD.value], view[Feature.PROGRESS.value] = 0.0, 1.0
    if bus.call == NOBODY:  # it has no more trips
        return BOUND * world.route.loop_time, NOBODY, 0.0
    call, way = world.trips.calls[bus.call], way_to_stop(world, bus)
    view[Feature.PROGRESS.value] = call.progress
    if not call.last:
        _see_spacing(world, index, way, view)
    return way, int(call.station), call.to_station
