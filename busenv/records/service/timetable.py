"""One day's timetable from several days' trips, and which trips ran but were not logged.

Trips that start at the same stop are matched from day to day by their planned departures or, where
the records have none, by their actual ones. A *slot* is a departure that most days have.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.optimize import linear_sum_assignment

from busenv.errors import BusEnvError
from busenv.records.service.days import Days
from busenv.records.service.patterns import Network
from busenv.records.service.profile import Profile
from busenv.scenario.rates import Floats

_NEAREST, _FURTHEST = 120.0, 900.0  # seconds: the range of how far a trip may be from its slot
_OUTAGE = 4  # missing trips in a row, beyond which a day has lost all of them
_LIGHT = 0.72  # a bus with less than this share of the riders that its gap implies had one ahead
_FULL, _MANY = 0.85, 4  # the share that shows there was none, as the median of so many buses
_FREQUENT = 900.0  # seconds between buses, up to which riders come without a look at the timetable
_SAME = 60.0  # seconds within which two planned departures are the same


@dataclass(frozen=True)
class SeenTimetable:
    """The slots, and what each day shows of them.

    Attributes:
        starts: Each slot's planned departure.
        patterns: Its pattern.
        runs: [day, slot] The run that was logged for it, or -1.
        unlogged: [day, slot] Whether it is taken to have run with no record.
        cancelled: [day, slot] Whether it was in that day's plan, and did not run.
        unserved: The `day`, `slot` and `place` of the calls that logged trips left out at an end.
    """

    starts: Floats
    patterns: NDArray[np.int64]
    runs: NDArray[np.int64]
    unlogged: NDArray[np.bool_]
    cancelled: NDArray[np.bool_]
    unserved: pl.DataFrame

    def slots(self) -> pl.DataFrame:
        """Each logged `run` that has a `slot`."""
        day, slot = np.nonzero(self.runs >= 0)
        return pl.DataFrame({"run": self.runs[day, slot], "slot": slot}).cast(pl.Int32)


def is_scheduled(days: Days) -> bool:
    return days.trips["planned"].count() > 0.8 * len(days.trips)


def _usual_gaps(times: Floats) -> Floats:
    """The usual gap about each of some sorted times."""
    if len(times) < 2:
        return np.full(len(times), np.inf)
    return np.asarray(median_filter(np.gradient(times), 7, mode="mirror"))


def _match(slots: Floats, times: Floats) -> NDArray[np.int64]:
    """For each slot, the index of its time, or -1."""
    reach = np.clip(_usual_gaps(slots), _NEAREST, _FURTHEST)
    worth = np.maximum(1 - ((times - slots[:, None]) / reach[:, None]) ** 2, 0)
    rows, columns = linear_sum_assignment(worth, maximize=True)
    found = np.full(len(slots), -1)
    found[rows] = np.where(worth[rows, columns] > 0, columns, -1)
    return found


def _boardings(days: Days, network: Network) -> pl.DataFrame:
    """Each run's boardings, as `on`, and those that the gaps ahead of it imply."""
    rows = days.visits.filter(~pl.col("last")).select("run", "day", "stop", "link", "time", "on")
    rows = rows.sort("day", "stop", "time")
    same = (pl.col("stop").diff() == 0) & (pl.col("day").diff() == 0)
    rows = rows.with_columns(gap=pl.when(same).then(pl.col("time").diff())).drop_nulls()
    riders, gaps = (Profile.fit(network, rows, pl.col(name)).of(rows) for name in ("on", "gap"))
    rows = rows.with_columns(implied=pl.col("gap") * riders / gaps.clip(1))
    sums = rows.group_by("run").agg(pl.col("on", "implied").sum()).filter(pl.col("implied") > 0)
    return sums.with_columns(pl.col("implied") * (pl.col("on") / pl.col("implied")).median())


class _Origin:
    """The trips that leave one stop in one direction, day by day."""

    def __init__(self, trips: pl.DataFrame, dates: list[int], scheduled: bool, sure: bool) -> None:
        """With `sure`, the slots are a feed's, so all of them were meant to run."""
        key = pl.coalesce("planned", "start") if scheduled else pl.col("start")
        trips = trips.with_columns(key=key.cast(pl.Float64)).sort("key", "run")
        # Buses that leave together share their riders, so they are judged together.
        gap = pl.col("key").diff()
        apart = (gap >= gap.mean() / 3).fill_null(True)
        trips = trips.with_columns(bunch=apart.cum_sum().over("day"))
        crowding = (pl.col("on").sum() / pl.col("implied").sum()).over("day", "bunch")
        trips = trips.with_columns(crowding=pl.when(pl.col("on").is_not_null()).then(crowding))
        self.days = [trips.filter(pl.col("day") == day) for day in dates]
        self.keys = [day["key"].to_numpy() for day in self.days]
        self.scheduled, self.sure = scheduled, sure

    def matched(self, slots: Floats, column: str) -> Floats:
        """[day, slot] A column of the trip that matches, or NaN."""
        return np.array(
            [
                np.append(day[column].to_numpy(), np.nan)[_match(slots, keys)]
                for day, keys in zip(self.days, self.keys, strict=True)
            ]
        )

    def _centred(self, slots: Floats) -> Floats:
        """Move each slot to the middle of its trips. One without any stays where it is."""
        keys = self.matched(slots, "key")
        keys = np.where(np.isnan(keys).all(axis=0), slots, keys)
        return np.sort(np.nanmedian(keys, axis=0) if self.scheduled else np.nanmean(keys, axis=0))

    def _smoothed(self, slots: Floats) -> Floats:
        """Take out as much of the slots' unevenness as the days' own delays explain."""
        keys = self.matched(slots, "key")
        seen = (~np.isnan(keys)).sum(axis=0)
        if len(slots) < 5 or seen.max() < 2:
            return slots
        squares, freedom = np.nansum((keys - slots) ** 2, axis=0), np.maximum(seen - 1.0, 0)
        variance = uniform_filter1d(squares, 15) / np.maximum(uniform_filter1d(freedom, 15), 1e-3)
        rough = np.pad((slots - uniform_filter1d(slots, 5))[2:-2], 2)
        noise = 0.8 * variance / np.maximum(seen, 1)  # what is left of it about a mean of five
        share = np.minimum(noise / np.maximum(uniform_filter1d(rough**2, 7), 1), 1)
        return np.sort(slots - share * rough)

    def _with_extras(self, slots: Floats) -> Floats:
        """Add the trips that a third of the days have between two slots."""
        extras = [np.delete(k, [at for at in _match(slots, k) if at >= 0]) for k in self.keys]
        fullest = max(extras, key=len)
        while len(fullest) and len(self.keys) <= 3 * sum(map(bool, map(len, extras))):
            found = [_match(fullest, times) for times in extras]
            slots = np.append(slots, fullest[3 * (np.array(found) >= 0).sum(axis=0) >= len(found)])
            extras = [np.delete(t, at[at >= 0]) for t, at in zip(extras, found, strict=True)]
            fullest = max(extras, key=len)
        return np.sort(slots)

    @staticmethod
    def _with_holes(slots: Floats) -> Floats:
        """Add the trips that would make the gaps of a frequent service even."""
        gaps, usual = np.diff(slots), np.maximum(_usual_gaps(slots)[:-1], _NEAREST)
        parts = np.where(usual <= _FREQUENT, np.clip(np.round(gaps / usual - 0.2), 1, 3), 1)
        steps = np.append(0, np.cumsum(parts))
        return np.asarray(np.interp(np.arange(steps[-1] + 1), steps, slots))

    def keeps_to(self, slots: Floats) -> NDArray[np.bool_]:
        """[day] Whether the day's own timetable is the one in `slots`."""
        agreeing = (np.abs(self.matched(slots, "key") - slots) < _SAME).sum(axis=1)
        return np.asarray((agreeing >= 0.8 * np.array([*map(len, self.keys)])) & self.scheduled)

    def unlogged(self, slots: Floats, cancellations: list[bool]) -> NDArray[np.bool_]:
        """[day, slot] Whether an empty slot's trip ran, by the timetable or else by the counts."""
        keys, usual = self.matched(slots, "key"), np.clip(_usual_gaps(slots), 1, _FREQUENT)
        empty, ran = np.isnan(keys), np.zeros(keys.shape, bool)
        regular = (2 * (~empty).sum(axis=0) >= len(keys)) | self.sure
        planned = self.keeps_to(slots)
        expected, shares = np.zeros(keys.shape, bool), np.full(keys.shape, np.nan)
        for number, (day, times) in enumerate(zip(self.days, self.keys, strict=True)):
            after = np.searchsorted(times, slots)
            room = np.round(np.diff(times, prepend=-np.inf, append=np.inf)[after] / usual) - 1
            before = np.cumsum(empty[number]) - empty[number]
            fits = (before - before[np.searchsorted(after, after)] < room) | (room > _OUTAGE)
            crowding = np.append(day["crowding"].to_numpy(), np.nan)[after]
            unknown = np.isnan(crowding) | (usual == _FREQUENT)
            ran[number] = fits & np.where(unknown, regular, crowding < _LIGHT)
            if planned[number] and not cancellations[number]:
                expected[number] = regular
            shares[number] = np.where(unknown | (room > _OUTAGE), np.nan, crowding)
        # One bus's riders say little, but many together show whether such trips really run.
        told = expected & empty & ~np.isnan(shares)
        if told.sum() >= _MANY and np.median(shares[told]) > _FULL:
            ran[told] = shares[told] < 0.5
            expected &= ~told
        return empty & (ran | expected)

    def slots(self, cancellations: list[bool]) -> Floats:
        """Start from a day with a usual number of trips, and let the others correct it."""
        usual = sorted(self.keys, key=len)[len(self.keys) // 2]
        if not len(usual):
            return np.zeros(0)
        slots = self._with_holes(self._centred(self._with_extras(self._centred(usual))))

        def support() -> tuple[Floats, Floats]:
            unlogged = self.unlogged(slots, cancellations)
            return (~np.isnan(self.matched(slots, "key"))).mean(axis=0), unlogged.mean(axis=0)

        slots = slots[np.add(*support()) + 1e-6 * (_match(slots, usual) >= 0) > 0.5]
        if self.scheduled:
            return np.asarray(slots)
        # A bunch on one day and another on the next can leave more slots than a day has trips.
        while len(slots) > 2:
            logged, unlogged = support()
            if len(slots) <= np.mean([*map(len, self.keys)]) + unlogged.sum() + 0.5:
                break
            span = np.gradient(slots) / np.maximum(uniform_filter1d(np.gradient(slots), 7), 1)
            slots = self._centred(np.delete(slots, np.argmin(span * (logged + unlogged) ** 2)))
        return self._smoothed(slots)


def _marked(timetable: SeenTimetable, dates: list[int], cancelled: pl.DataFrame) -> SeenTimetable:
    """Cancel the empty slots that start with a cancelled trip, or all if there are no others."""
    empty = timetable.runs < 0
    marked = np.zeros_like(empty)
    for number, day in enumerate(dates if len(cancelled) else ()):
        starts = cancelled.filter(day=day)["start"].to_numpy()
        marked[number] = (np.abs(timetable.starts - starts[:, None]) < _SAME).any(axis=0)
        marked[number] |= (empty[number] & ~marked[number]).sum() <= np.isnan(starts).sum()
    marked &= empty
    return replace(
        timetable, unlogged=timetable.unlogged & ~marked, cancelled=timetable.cancelled | marked
    )


def find_timetable(
    days: Days,
    network: Network,
    cancelled: pl.DataFrame | None = None,
    given: tuple[Floats, Any] | None = None,
    sure: bool = False,
) -> SeenTimetable:
    """The days' timetable, or how they kept to one with `given` starts and patterns.

    `cancelled` has the `day` and the planned `start` of the trips that are marked so. With `sure`,
    every given trip was planned on every day.
    """
    origins = [*zip(network.directions, (stops[0] for stops in network.patterns), strict=True)]
    origin_of = np.array([origins.index(origin) for origin in origins])
    trips = days.trips.join(_boardings(days, network), on="run", how="left")
    marked = set() if cancelled is None else set(cancelled["day"])
    cancellations, parts = [day in marked for day in days.dates], []
    for number in np.unique(origin_of):
        own = trips.filter(origin_of[trips["pattern"]] == number)
        origin = _Origin(own, days.dates, is_scheduled(days), sure)
        if given:
            chosen = np.flatnonzero(origin_of[given[1]] == number)
            starts, patterns = given[0][chosen], given[1][chosen]
        else:
            starts = origin.slots(cancellations)
            usual = Counter(own["pattern"].to_list())
            votes = (
                Counter(c[c >= 0].tolist()) or usual for c in origin.matched(starts, "pattern").T
            )
            patterns = np.array([max(v, key=lambda p: (v[p], usual[p])) for v in votes], int)
        if len(starts):
            runs = np.nan_to_num(origin.matched(starts, "run"), nan=-1).astype(int)
            unlogged = origin.unlogged(starts, cancellations)
            absent = (runs < 0) & ~unlogged & origin.keeps_to(starts)[:, None]
            parts.append((starts, patterns, runs, unlogged, absent))
    if not parts:
        raise BusEnvError("the days have no trips in common; give --dates days that are alike")
    columns = [np.concatenate(column, axis=-1) for column in zip(*parts, strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    starts, patterns, runs, unlogged, absent = (column[..., order] for column in columns)
    day, slot = np.nonzero(runs >= 0)
    slots = pl.DataFrame({"run": runs[day, slot], "day": day, "slot": slot}).cast(pl.Int32)
    unserved = days.visits.select("run", "place", "served").filter(~pl.col("served"))
    unserved = unserved.join(slots, "run").select("day", "slot", "place")
    timetable = SeenTimetable(starts, patterns, runs, unlogged, absent, unserved)
    return timetable if cancelled is None else _marked(timetable, days.dates, cancelled)
