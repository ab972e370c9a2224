"""Legs joined into one ring of stops, still without passengers."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace

from busenv.errors import BusEnvError
from busenv.gtfs.day.blocks import LONGEST_REST, NEARBY
from busenv.gtfs.day.runs import Run, ServiceDay
from busenv.gtfs.drafts.draft import ScenarioDraft, stop_at
from busenv.gtfs.drafts.fleet import empty_drive, fleet_size, layover
from busenv.gtfs.drafts.legs import Leg, find_legs, runs_along, turn_time
from busenv.gtfs.reading.network import FeedStop
from busenv.gtfs.settings import RIDERS_A_LAP, rounded
from busenv.scenario import Scenario
from busenv.scenario.geography import EMPTY_SPEED


def _add(
    ring: ScenarioDraft,
    place: FeedStop,
    time: float,
    boards: bool,
    alights: bool,
    end: bool,
    rest: float = 0,
) -> None:
    if boards:
        ring.boarding[len(ring.stops)] = place
    ring.places.append(place)
    ring.stops.append(
        stop_at(
            place, link_time=time, all_alight=end, attraction=float(alights or end), layover=rest
        )
    )


def _turn(ring: ScenarioDraft, leg: Leg, following: Leg) -> None:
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
        ring.drives_empty = True
        warnings.warn(
            f"no trip in the window leads from {end.name} to {start.name}, so buses drive those "
            f"{metres / 1000:.1f} km empty. Check that both directions run between --from and --to",
            stacklevel=2,
        )
    _add(ring, end, time, boards=False, alights=True, end=True)


def _join(
    timetable: ServiceDay, runs: Sequence[Run], legs: Sequence[Leg], fleet: int
) -> ScenarioDraft:
    """The ring. A stop where one leg ends and the next starts is in it once."""
    ring = ScenarioDraft()
    for index, leg in enumerate(legs):
        rest, shown = layover(timetable, runs, legs[index - 1], leg)
        basis = "if each bus takes the next departure; no block_id says which it takes"
        if len(legs) == 1 < len(leg.runs) and not shown and (back := empty_drive(leg, leg)):
            lap = fleet * timetable.window.length / len(leg.runs)
            rest = min(max(0, round(lap - leg.time - back)), LONGEST_REST)
            basis = "so that buses which drive back empty leave as often as the trips do"
        if rest and not shown:
            ring.assumptions.append(
                f"stops[{len(ring.stops)}].layover: {rest:g} s at {leg.places[0].name}, {basis}."
            )
        anywhere = not any(leg.boards[:-1])
        for at, link_time in enumerate(leg.link_times):
            boards, start = leg.boards[at] or anywhere, at == 0
            stay = rest if start else leg.waits[at]
            _add(ring, leg.places[at], link_time, boards, leg.alights[at], start, stay)
        following = legs[(index + 1) % len(legs)]
        if leg.places[-1] != following.places[0]:
            _turn(ring, leg, following)
        else:
            ring.turning.add(leg.places[-1].id)
    if estimated := sum(leg.estimated for leg in legs):
        ring.assumptions.append(
            f"{estimated} of the {len(ring.stops)} links have a blank or zero time in the "
            "timetable, and share the time between their timed neighbours by distance."
        )
    return ring


def draft_loop(
    timetable: ServiceDay, runs: Sequence[Run], direction: int | None, n_buses: int | None
) -> ScenarioDraft:
    """The route as a fixed fleet that goes round its usual stops."""
    window, legs = timetable.window, find_legs(timetable, runs, direction)
    along = runs_along(timetable, runs, legs)
    fleet = fleet_size(timetable, along, legs)
    ring = _join(timetable, along, legs, fleet)
    chosen = direction is not None and len(legs) == 1
    ring.runs = [run for run in runs if not chosen or run.trip.direction == str(direction)]
    if others := sum(r.start in window for r in runs) - sum(r.start in window for r in along):
        ring.assumptions.append(f"{others} trip(s) that mostly take another way are left out.")
    if n_buses is not None:
        ring.assumptions.append(f"n_buses: {n_buses}, where the timetable needs {fleet}.")
    ring.assumptions.append(
        "Timepoints: in today's service, buses leave each terminal on an even timetable."
    )
    ring.fields["n_buses"] = fleet if n_buses is None else n_buses

    laps = fleet * window.length / sum((s.link_time or 0) + s.layover for s in ring.stops)
    per_hour = rounded(RIDERS_A_LAP * laps / len(ring.boarding) * 3600 / window.length)
    ring.buses = dict.fromkeys(ring.boarding, laps)
    ring.rates = dict.fromkeys(ring.boarding, ((0.0, per_hour / 3600),))
    ring.rates_basis = f"{per_hour:g} passengers an hour walk up to each stop."
    return ring


def without_dwell(scenario: Scenario) -> Scenario:
    """Shorten every link alike, until driving and the expected dwell take the scheduled time."""

    def scaled(factor: float) -> Scenario:
        stops = (
            replace(s, link_time=max(1, round(time * factor, 1)))
            for s, time in zip(scenario.stops, scenario.link_times, strict=True)
        )
        return replace(scenario, stops=tuple(stops))

    rests = sum(stop.layover for stop in scenario.stops)
    low, high = 0.0, 1.0
    for _ in range(12):
        factor = (low + high) / 2
        too_slow = scaled(factor).lap_time > scenario.loop_time + rests
        low, high = (low, factor) if too_slow else (factor, high)
    if low < 0.25:
        raise BusEnvError(
            "--subtract-dwell would leave under a quarter of the scheduled time for driving; "
            "lower the demand or --door-time"
        )
    note = f"stops.link_time: {low:.1%} of the scheduled time is driving, and the rest is dwell."
    return replace(scaled(low), assumptions=(*scenario.assumptions, note))
