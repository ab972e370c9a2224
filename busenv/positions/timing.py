"""When a bus came to each stop and left it, from its places at the times of its reports.

All trips lie one after the other on one line of metres, so that one search serves them all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from busenv.positions.roads import NOISE
from busenv.positions.tracking import TERMINAL, TOP_SPEED
from busenv.scenario.rates import Floats

INCOMING_AT, STOPPED_AT, IN_TRANSIT_TO = range(3)  # GTFS-Realtime's values of current_status
_APART = 1e7  # metres between the starts of two trips on the line
_STANDING = 1.0  # metres a second
_CRUISING, _SLOWEST = 0.85, 3.0  # the quantile of a trip's speeds that is free driving; its least
_ROAD_STOP = 1000.0  # metres of road on which a bus stands as long as at one stop


class Times(NamedTuple):
    """For each call, NaN where the log does not show it. `gap` is between the reports round it."""

    arrival: Floats
    departure: Floats
    gap: Floats


def _at_stops(reports: pl.DataFrame, calls: pl.DataFrame, line: Floats, stops: Floats) -> Floats:
    """Places that never go back, and are exactly a stop's for a bus that is there."""
    trip, time = reports["performed"].to_numpy(), reports["time"].to_numpy()
    line = (np.maximum.accumulate(line) + np.minimum.accumulate(line[::-1])[::-1]) / 2
    still = np.diff(line) < np.minimum(_STANDING * np.abs(np.diff(time)), 1.5 * NOISE)
    standing = np.append(still, False) | np.append(False, still)
    nearest = np.searchsorted((stops[1:] + stops[:-1]) / 2, line)
    place, distance = calls["place"].to_numpy()[nearest], np.abs(line - stops[nearest])
    named, status = reports["place"].to_numpy(), reports["status"].to_numpy()
    left = (named > place) & ~standing
    stopped = (named == place) & (status == STOPPED_AT)
    outermost = (np.diff(trip, prepend=-1) != 0) | (np.diff(trip, append=-1) != 0)
    at_an_end = (place == 0) | calls["last"].to_numpy()[nearest]
    reach = np.where(stopped, np.where(standing, 2 * NOISE, 1.5 * NOISE), np.where(left, 0, NOISE))
    reach = np.where(at_an_end & (standing | outermost), 1.5 * TERMINAL, reach)
    line = np.where(left & (distance < 1.5 * NOISE), np.maximum(line, stops[nearest] + 0.05), line)
    line = np.where(distance <= reach, stops[nearest], line)
    return np.asarray(np.minimum.accumulate(line[::-1])[::-1])


def _cruising_speeds(trip: NDArray[np.int64], metres: Floats, seconds: Floats) -> Floats:
    speed = pl.col("metres") / pl.col("seconds")
    usual = speed.filter(speed.is_between(_STANDING, TOP_SPEED)).quantile(_CRUISING).over("trip")
    steps = pl.DataFrame({"trip": trip, "metres": metres, "seconds": seconds})
    return steps.select(usual.fill_null(0).clip(_SLOWEST)).to_series().to_numpy()


def time_calls(reports: pl.DataFrame, calls: pl.DataFrame, max_gap: float) -> Times:
    """Both tables are in order, and have `performed` for the trip, `along` and `place`.

    Between two reports a bus drives at its trip's cruising speed. The time that is left over is
    shared between the stops on the way, and the road. No time is given between reports that are
    over `max_gap` seconds apart.
    """
    trip, time = reports["performed"].to_numpy(), reports["time"].to_numpy()
    stops = _APART * calls["performed"].to_numpy() + calls["along"].to_numpy()
    line = _at_stops(reports, calls, _APART * trip + reports["along"].to_numpy(), stops)
    # Step i leads to report i. The first and the last are there for stops outside all reports.
    metres, seconds = (np.diff(values, prepend=np.nan, append=np.nan) for values in (line, time))
    usable = (seconds > 0) & (seconds <= max_gap) & (metres <= TOP_SPEED * seconds + 3 * TERMINAL)
    seconds = np.where(usable, seconds, np.nan)
    line, time = np.append(np.nan, line), np.append(np.nan, time)
    first = np.searchsorted(stops, line)
    count = np.searchsorted(stops, np.append(line[1:], np.nan), "right") - first
    spare = np.maximum(seconds - metres / _cruising_speeds(np.append(-1, trip), metres, seconds), 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        dwell = spare / (count + metres / _ROAD_STOP)
        pace = (seconds - count * dwell) / metres

    def passing(step: NDArray[np.intp], dwells: int) -> Floats:
        before = np.arange(len(stops)) - first[step] + dwells
        return np.asarray(time[step] + (stops - line[step]) * pace[step] + before * dwell[step])

    coming, going = (np.searchsorted(line[1:], stops, side) for side in ("left", "right"))
    last = calls["last"].to_numpy()
    arrival = np.where(calls["place"] == 0, np.nan, passing(coming, 0))
    departure = np.where(last, np.nan, passing(going, 1))
    return Times(arrival, departure, seconds[np.where(last, coming, going)])
