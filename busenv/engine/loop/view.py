"""What a bus on a loop sees of its place among the others."""

from __future__ import annotations

from busenv.engine.angles import sin_cos
from busenv.engine.driving import distance_left
from busenv.engine.jit import part
from busenv.engine.layout import DRIVING, NEVER, Records, World
from busenv.engine.loop.order import gap_behind
from busenv.features import BOUND, Feature


@part
def see_position(world: World, index: int, view: Records) -> tuple[float, int, float]:
    route, bus, now, fleet = world.route, world.buses[index], world.env.time, len(world.buses)
    site, stop = world.sites[bus.stop], world.stops[bus.stop]
    drive, driving = distance_left(bus, now), bus.status == DRIVING
    sine, cosine = sin_cos((site.position - drive) * route.per_loop)
    rank = stop.standing + (stop.first_coming != index) if driving else bus.rank
    headway = now + drive - stop.last_arrival if driving else bus.headway_ahead
    ahead = gap_behind(world, 0 if bus.place == fleet - 1 else bus.place + 1, now)
    was_ready = not driving and bus.ready_at < NEVER
    behind = bus.gap_behind if was_ready else gap_behind(world, bus.place, now)
    view[Feature.SIN.value] = sine
    view[Feature.COS.value] = cosine
    view[Feature.RANK.value] = rank * (1.0 / fleet)
    view[Feature.SINCE_DEPARTURE.value] = min(
        (now - stop.last_departure) * route.per_headway, BOUND
    )
    view[Feature.HEADWAY_AHEAD.value] = min(headway * route.per_headway, BOUND)
    view[Feature.GAP_AHEAD.value] = min(ahead * fleet * route.per_loop, BOUND)
    view[Feature.GAP_BEHIND.value] = min(behind * fleet * route.per_loop, BOUND)
    return drive, site.station, site.to_station
