"""Legs joined into one ring of stops, still without passengers."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

from busenv.gtfs.fleet import layover
from busenv.gtfs.line import NEARBY, Leg, turn_time
from busenv.gtfs.network import Place
from busenv.gtfs.timetable import Run, Timetable
from busenv.scenario import Stop
from busenv.scenario.geography import EMPTY_SPEED


@dataclass
class Ring:
    """Stops in driving order, the feed's place for each, and those where passengers may board."""

    stops: list[Stop] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)
    boarding: dict[int, Place] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)

    def add(
        self,
        place: Place,
        link_time: float,
        boards: bool,
        alights: bool,
        end: bool,
        rest: float = 0,
    ) -> None:
        if boards:
            self.boarding[len(self.stops)] = place
        self.places.append(place)
        self.stops.append(
            Stop(
                name=place.name,
                link_time=link_time,
                all_alight=end,
                attraction=float(alights or end),
                layover=rest,
                lat=place.lat,
                lon=place.lon,
            )
        )

    @property
    def lap(self) -> float:
        """The scheduled time of a lap, with layovers."""
        return sum((stop.link_time or 0) + stop.layover for stop in self.stops)


def _turn(ring: Ring, leg: Leg, following: Leg) -> None:
    """End `leg` at a stop of its own, where `following` starts from another."""
    end, start, time = leg.places[-1], following.places[0], turn_time(leg, following)
    metres = end.metres_to(start)
    basis = "like a usual link"
    if math.isfinite(metres):
        basis = f"{metres:.0f} m at {EMPTY_SPEED * 3.6:.0f} km/h"
    ring.assumptions.append(
        f"stops[{len(ring.stops)}].link_time: the empty drive from {end.name} to {start.name} is "
        f"not in the timetable; it takes {time:g} s ({basis})."
    )
    if NEARBY < metres < math.inf:
        warnings.warn(
            f"no trip in the window leads from {end.name} to {start.name}, so buses drive those "
            f"{metres / 1000:.1f} km empty. Check that both directions run between --from and --to",
            stacklevel=2,
        )
    ring.add(end, time, boards=False, alights=True, end=True)


def join(timetable: Timetable, runs: Sequence[Run], legs: Sequence[Leg]) -> Ring:
    """The ring. A stop where one leg ends and the next starts is in it once."""
    ring = Ring()
    for index, leg in enumerate(legs):
        rest, shown = layover(timetable, runs, legs[index - 1], leg)
        if rest and not shown:
            ring.assumptions.append(
                f"stops[{len(ring.stops)}].layover: {rest:g} s at {leg.places[0].name}, if each "
                "bus takes the next departure; no block_id says which it takes."
            )
        anywhere = not any(leg.boards[:-1])
        for at, link_time in enumerate(leg.link_times):
            boards, start = leg.boards[at] or anywhere, at == 0
            ring.add(leg.places[at], link_time, boards, leg.alights[at], start, rest * start)
        following = legs[(index + 1) % len(legs)]
        if leg.places[-1] != following.places[0]:
            _turn(ring, leg, following)
    if estimated := sum(leg.estimated for leg in legs):
        ring.assumptions.append(
            f"{estimated} of the {len(ring.stops)} links have a blank or zero time in the "
            "timetable, and share the time between their timed neighbours by distance."
        )
    return ring
