"""From the stretches that buses drove to the trips that they performed.

A *stretch* is a run's course between two restarts. Most trips are one. The others are a bus on its
way to the terminal or lingering after it, another lap under the same id, the rest of a trip after
a detour or a change of vehicle, or a second bus on the same trip.
"""

from __future__ import annotations

import datetime
import math
import zoneinfo
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from busenv.gtfs.reading.schedule import day_start
from busenv.positions.runs import RunPlan
from busenv.positions.tracking import FALSE_START, TERMINAL
from busenv.tables.times import DAY

_LEAST = 2 * TERMINAL  # metres of a trip that show that it ran
_ANOTHER = 0.8  # of a timetabled trip's length, for a second bus on it to count
_ANOTHER_LAP = 0.25  # the same, where laps have no departures to tell them apart
_SAME_BUS, _EARLY = 20.0, 300.0  # seconds


@dataclass
class Stretch:
    """From `low` metres at the time `began` to `high` at `ended`; `late` is against the plan."""

    number: int
    vehicle: int | None
    low: float
    high: float
    began: float
    ended: float
    late: float = 0.0
    joined: list[Stretch] = field(default_factory=list)
    since: float = -math.inf  # its reports count only between these two times
    until: float = math.inf

    def join(self, other: Stretch) -> bool:
        """Take in a shorter stretch that leads to this one or follows it, less what overlaps."""
        parts, middle = [self, *self.joined], (other.low + other.high) / 2
        first, last = min(parts, key=lambda p: p.low), max(parts, key=lambda p: p.high)
        if other.high <= FALSE_START:
            return False
        if other.began < first.began and middle < first.low:
            other.until = first.since = first.began
        elif other.ended > last.ended and middle > last.high:
            other.since = last.until = last.ended
        else:
            return False
        self.joined.append(other)
        return True

    def copies(self, other: Stretch) -> bool:
        return max(abs(self.began - other.began), abs(self.ended - other.ended)) < _SAME_BUS


def _chosen(stretches: list[Stretch], least: float) -> list[Stretch]:
    """The trips among one departure's stretches, with the one nearest to the plan first."""
    trips: list[Stretch] = []
    for stretch in sorted(stretches, key=lambda own: own.low - own.high):
        if not any(trip.join(stretch) or trip.copies(stretch) for trip in trips):
            trips += [stretch] if not trips or stretch.high - stretch.low >= least else []
    return sorted(trips, key=lambda trip: abs(trip.late))


def _departure(
    plan: RunPlan, zone: zoneinfo.ZoneInfo, trip: int, start: int | None, own: Stretch
) -> tuple[int, int | None, float]:
    """A stretch's service day, its trip's planned start on that day, and its trip's length.

    The day is the one whose plan is nearest. After midnight, many feeds give a wrong start_date.
    """
    row = plan.schedule.trips.row(trip, named=True)
    length, planned = plan.along[row["first"] + row["size"] - 1], plan.start_of(trip, start)
    began = own.ended - row["duration"] * own.high / length
    if (usual := planned) is None:
        periods = plan.schedule.frequencies[row["id"]]
        usual = (min(p.start for p in periods) + max(p.stop for p in periods)) // 2
    offset = datetime.datetime.fromtimestamp(began, zone).utcoffset() or datetime.timedelta()
    day = round((began + offset.total_seconds() - usual) / DAY)
    own.late = began - day_start(day, zone) - usual
    return day, planned, length


def perform(
    placed: pl.DataFrame, plan: RunPlan, zone: zoneinfo.ZoneInfo
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The reports that are of a trip, in order, with its row number as `performed`; and the trips.

    Those have `trip`, `day`, `vehicle`, `began`, the `planned` start, how `late` they are against
    it, and whether they are `extra`.
    """
    placed = placed.drop_nulls("along").with_columns(stretch=pl.col("restart").cum_sum())
    along, time = pl.col("along"), pl.col("time")
    found = placed.group_by("stretch", maintain_order=True).agg(
        pl.col("vehicle").first(),
        low=along.min(),
        high=along.max(),
        began=time.filter(along < along.min() + TERMINAL).max(),
        ended=time.filter(along > along.max() - TERMINAL).min(),
        trip=pl.first("trip"),
        start=pl.first("start"),
        run=pl.first("run"),
    )
    departures = defaultdict(list)
    for *fields, trip, start, run in found.filter(pl.col("high") - pl.col("low") >= _LEAST).rows():
        stretch = Stretch(*fields)
        day, planned, length = _departure(plan, zone, trip, start, stretch)
        if stretch.high <= FALSE_START < length and planned is not None and stretch.late < -_EARLY:
            continue  # the bus has only gone to rest
        alone = run if planned is None and start is None else None
        departures[day, trip, start, alone, planned, length].append(stretch)
    trips, parts = list[tuple[object, ...]](), list[tuple[float, ...]]()
    for (day, trip, _, alone, planned, length), stretches in departures.items():
        least = length * (_ANOTHER if alone is None else _ANOTHER_LAP)
        for rank, own in enumerate(_chosen(stretches, least)):
            parts += [
                (len(trips), part.number, part.since, part.until) for part in (own, *own.joined)
            ]
            extra = rank > 0 and planned is not None
            due = (None, None) if extra or planned is None else (planned, own.late)
            trips.append((trip, day, own.vehicle, own.began, *due, extra))
    names = ("performed", "stretch", "since", "until")
    windows = pl.DataFrame(np.reshape(parts, (-1, 4)), names, orient="row")
    windows = windows.cast({"performed": pl.Int64, "stretch": placed["stretch"].dtype})
    kept = placed.join(windows, "stretch").filter(time.is_between("since", "until"))
    types = (pl.Int32, pl.Int32, pl.Int32, pl.Float64, pl.Int32, pl.Float64, pl.Boolean)
    schema = zip(
        ("trip", "day", "vehicle", "began", "planned", "late", "extra"), types, strict=True
    )
    return kept.sort("performed", "time", "along"), pl.DataFrame(trips, dict(schema), orient="row")
