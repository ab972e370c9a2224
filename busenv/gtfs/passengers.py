"""Passengers for an imported route. GTFS holds none: they are assumed, or read from counts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from busenv.gtfs.ring import Ring
from busenv.gtfs.settings import LARGEST_TRAIN, PLATFORM_TIME, RIDERS_A_LAP, WALKING_SPEED, Assumed
from busenv.gtfs.stations import Station
from busenv.gtfs.timetable import Window
from busenv.output import PathLike
from busenv.scenario import Stop, Trains, tables
from busenv.scenario.fields import Steps
from busenv.scenario.rates import rate_steps
from busenv.scenario.sheet import read_sheet
from busenv.scenario.text import located


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def read_boardings(
    path: PathLike, ring: Ring, window: Window, encoding: str | None
) -> dict[int, Steps]:
    """The boarding rates in a CSV of counts, by the stop's number in the ring."""
    with located(path):
        sheet = read_sheet(Path(path), (*tables.NAME_COLUMNS, "stop_id"), encoding, "--encoding")
        labels = [place.id if "stop_id" in sheet.keys else place.name for place in ring.places]
        # A row is shared only among the visits at which passengers may board.
        open_labels = {labels[index] for index in ring.boarding}
        usable = [
            i for i, label in enumerate(labels) if i in ring.boarding or label not in open_labels
        ]
        timing = tables.Timing("s", window.start, window.length)
        rates = tables.read_demand(
            sheet, [labels[i] for i in usable], timing, "per_hour", share=True
        )
    return {usable[index]: steps for index, steps in rates.items()}


def _passengers(stop: Stop, horizon: float) -> float:
    times, rates = rate_steps(stop, ())
    return float(np.diff(np.minimum(times, horizon), append=horizon) @ rates)


def _add_walkers(ring: Ring, per_hour: float, counts: dict[int, Steps] | None) -> None:
    guessed = [index for index in ring.boarding if index not in (counts or {})]
    for index in guessed:
        ring.stops[index] = replace(ring.stops[index], rate=per_hour / 3600)
    for index, steps in (counts or {}).items():
        ring.stops[index] = tables.with_rates(ring.stops[index], steps)
    if counts is None:
        ring.assumptions.append(
            f"stops.rate: {per_hour:g} passengers an hour walk up to each stop."
        )
    elif guessed:
        keys = ", ".join(f"stops[{index}].rate" for index in guessed) + ": " if per_hour else ""
        ring.assumptions.append(
            f"{keys}{per_hour:g} passengers an hour at the {len(guessed)} stop(s) that the "
            "boardings table leaves out."
        )


def add_passengers(
    ring: Ring,
    stations: Sequence[Station],
    laps: float,
    window: Window,
    assumed: Assumed,
    counts: dict[int, Steps] | None,
) -> None:
    """Give the ring's stops their rates and trains. The fleet drives `laps` in the window."""
    riders = RIDERS_A_LAP * laps
    per_hour = _rounded(riders / len(ring.boarding) * 3600 / window.length) if counts is None else 0
    _add_walkers(ring, per_hour if assumed.per_hour is None else assumed.per_hour, counts)
    ring.assumptions.append(
        "arrivals: passengers come at random, and are as likely to ride to any stop ahead."
    )
    if not stations:
        return
    size = assumed.train_size
    if size is None:
        size = _rounded(min(LARGEST_TRAIN, riders / sum(len(at.times) for at in stations)))
    by_stop = defaultdict(list)
    for station in sorted(stations, key=lambda station: station.metres):
        by_stop[station.stop].append(station)
    for index, group in sorted(by_stop.items()):
        stop, times = ring.stops[index], [time for station in group for time in station.times]
        trains = Trains(
            size=size,
            times=tuple(times),
            random_size=True,
            delay_sd=assumed.train_delay_sd,
            walk_time=round(PLATFORM_TIME + group[0].metres / WALKING_SPEED),
        )
        basis = ""
        if counts and index in counts and assumed.train_size is None:
            share = _passengers(stop, window.length) / max(1, trains.expected(window.length))
            trains, stop = replace(trains, size=share), replace(stop, rate=0, rate_changes=())
            basis = ", which is all of the stop's counted boardings"
        ring.stops[index] = replace(stop, trains=trains)
        names = " and ".join(f"{station.name} ({station.metres:.0f} m)" for station in group)
        ring.assumptions.append(
            f"trains.size, trains.walk_time: each of {len(times)} trains at {names} brings a mean "
            f"of {trains.size:.3g} passengers{basis}; they walk {trains.walk_time:g} s to stop "
            f"{index}, {stop.name}."
        )
    ring.assumptions.append(
        "trains.random_size, trains.delay_sd: sizes are Poisson, and delays have a standard "
        f"deviation of {assumed.train_delay_sd:g} s."
    )
