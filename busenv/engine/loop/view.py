"""What a bus on a loop sees of its place among the others."""

from __future__ import annotations

from busenv.engine.angles import sin_cos
from busenv.engine.driving import distance_left
from busenv.engine.jit import part
from busenv.engine.layout import NEVER, Records, World
from busenv.engine.loop.order import gap_ahead, gap_behind
from busenv.engine.status import stands
from busenv.features import Feature


@part
def see_position(world: World, index: int, view: Records) -> tuple[float, int, float]:
    route, bus, now, fleet = world.route, world.buses[index], world.env.time, len(world.buses)
    site, stop = world.sites[bus.stop], world.stops[bus.stop]
    drive, driving = distance_left(world, bus, now), not stands(bus.status)
    sine, cosine = sin_cos((site.position - drive) * route.per_loop)
    rank = stop.standing + (stop.first_coming != index) if driving else bus.rank
    headway = now + drive - stop.last_arrival if driving else bus.headway_ahead
    ahead, behind = gap_ahead(world, bus, now), gap_behind(world, bus, now)
    behind = bus.gap_behind if (not driving) & (bus.ready_at < NEVER) else behind
    view[Feature.SIN.value] = sine
    view[Feature.COS.value] = cosine
    view[Feature.RANK.value] = rank * (1.0 / fleet)
    view[Feature.SINCE_DEPARTURE.value] = (now - stop.last_departure) * route.per_headway
    view[Feature.HEADWAY_AHEAD.value] = headway * route.per_headway
    view[Feature.GAP_AHEAD.value] = ahead * fleet * route.per_loop
    view[Feature.GAP_BEHIND.value] = behind * fleet * route.per_loop
    return drive, site.station, site.to_station
