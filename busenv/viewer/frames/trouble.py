"""Incidents in a frame: on the map, on the live diagram, and in a line of words."""

from __future__ import annotations

import numpy as np
from pygame import Rect, Surface, draw

from busenv.engine.disruption import layout as kinds
from busenv.engine.layout import Record
from busenv.scenario import Scenario
from busenv.scenario.rates import Floats
from busenv.viewer.incidents import Incidents
from busenv.viewer.layout.plan import MapPlan
from busenv.viewer.look import captions, signs, sprites, style, text

_NEWS = {
    kinds.DELAY: "Bus {bus} is delayed at {stop}",
    kinds.LATE_START: "Bus {bus} starts late from {stop}",
    kinds.CANCEL: "Bus {bus} misses a lap",
    kinds.BREAKDOWN: "Bus {bus} has broken down at {stop}",
    kinds.BLOCKAGE: "Blockage after {stop}",
    kinds.SURGE: "Surge at {stop}",
    kinds.TURN: "Bus {bus} turns short at {stop}",
}


def news(scenario: Scenario, row: Record) -> str:
    """What an incident is, with no word of how long it will last."""
    if row["kind"] == kinds.CANCEL and scenario.timetabled:
        call = scenario.service.calls[row["call"]]
        time = call["departure"]
        if scenario.time_unit == "s":
            time -= (time + (scenario.start_time or 0)) % 60
        stop = captions.stop_name(scenario, call["stop"])
        return f"The {captions.instant(scenario, time)} from {stop} is cancelled"
    stop = captions.stop_name(scenario, row["stop"])
    words = _NEWS[row["kind"]].format(bus=row["bus"] + 1, stop=stop)
    return words + f", {row['put_off']:.0f} put off" * int(row["put_off"] > 0.5)


def draw_news(surface: Surface, box: Rect, font: int, incidents: Incidents, now: float) -> None:
    """What is going on, the latest first, as far as it fits."""
    rows, x = incidents.going_on(now)[::-1], box.left
    if not len(rows):
        text.write(surface, "No incident now", font, style.MUTED, midleft=box.midleft)
    for shown, row in enumerate(rows):
        more = f"and {len(rows) - shown} more"
        room = box.right - x - 2 * font - text.width(more, font) * (shown + 1 < len(rows))
        words = news(incidents.scenario, row)
        if shown and text.width(words, font) + font > room:
            text.write(surface, more, font, style.MUTED, midleft=(x, box.centery))
            return
        x = text.put(surface, sprites.sign(font + 2, row["kind"]), midleft=(x, box.centery)).right
        words = text.shortened(words, font, room - font)
        x = text.write(surface, words, font, midleft=(x + font // 2, box.centery)).right + font


def draw_dashes(surface: Surface, colour: str, points: Floats, dash: int, width: int) -> None:
    arcs = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    cuts = np.arange(0, arcs[-1] + 2 * dash, dash)
    ends = np.column_stack([np.interp(cuts, arcs, axis) for axis in points.T]).tolist()
    for first, last in zip(ends[::2], ends[1::2], strict=False):
        draw.line(surface, colour, first, last, width)


def draw_ground(
    surface: Surface, plan: MapPlan, incidents: Incidents, now: float
) -> list[tuple[int, Floats]]:
    """Draw what lies under the buses: blocked roads, surges, and a cross where a bus should be.

    It returns the kinds and places of the signs that stand beside the road, to go over the buses.
    """
    network, route, beside = plan.network, plan.route, []
    clear = plan.kerb + plan.sign / 2
    for row in incidents.going_on(now):
        kind, stop = int(row["kind"]), int(row["stop"])
        for waypoint in network.links_from(stop) if kind == kinds.BLOCKAGE else ():
            points, headings = route.locate(np.full(17, waypoint), np.linspace(1, 0, 17))
            draw.lines(surface, style.ALARM, False, points.tolist(), round(plan.road) + 1)
            beside.append(
                (kind, points[8] + route.beside(headings)[8] * (0.6 * plan.bus + plan.sign / 2))
            )
        if kind in (kinds.SURGE, kinds.TURN) and stop in plan.queues:
            centre, colour = tuple(route.stops[stop]), signs.SIGNS[kind].colour
            draw.aacircle(surface, colour, centre, plan.sign, max(plan.sign // 6, 2))
            beside.append((kind, route.stops[stop] - route.outward[stop] * clear))
    for calls in incidents.missed_by(now):
        times = network.scenario.service.calls["departure"][calls.start : calls.stop + 1]
        if times[0] - network.scenario.pull_in <= now < times[-1]:
            place = float(np.interp(now, times, np.arange(len(times))))
            if (waypoint := network.driving_to[calls.start + int(place) + 1]) >= 0:
                point = route.locate(np.array([waypoint]), np.array([1 - place % 1]))[0][0]
                text.put(surface, sprites.sign(plan.sign, kinds.CANCEL), center=tuple(point))
    return beside
