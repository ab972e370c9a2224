"""Checks of a fit against plain counts, which no misreading of the records can bend.

The other figures compare the scenario with the records as they were understood, so they cannot
notice rows that were lost, or trips that were split or merged.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from busenv.records.log import Remarks
from busenv.records.reading.clocks import TIME
from busenv.records.service.days import Days
from busenv.records.service.timetable import SeenTimetable
from busenv.scenario import Scenario
from busenv.tables.times import clock

LEAST_USED, FLEET_TOLERANCE, TRIPS_TOLERANCE = 0.9, 0.25, 0.15
_MOST_CANCELLED, _MOST_UNLOGGED = 0.1, 0.2  # of the trips
_SAME_VISIT = 120.0  # seconds within which a trip's rows at one stop are one visit
MARGIN = 3600  # seconds round the window; trips there set the first queues and take the last


class Tally:
    """What the fitted days' rows hold within the window, counted before any cleaning."""

    def __init__(self, visits: pl.DataFrame, stop_ids: list[str], window: tuple[int, int]) -> None:
        rows = visits.select("run", "day", "stop", "vehicle", "planned", time=TIME)
        rows = rows.with_columns(pl.col("planned", "time") - window[0])
        length, time = window[1] - window[0], pl.col("time")
        timed = rows.filter(time.is_between(0, length)).sort("run", "stop", "time")
        again = (pl.col("run").diff() == 0) & (pl.col("stop").diff() == 0)
        timed = timed.filter(~(again & (time.diff() < _SAME_VISIT)).fill_null(False))
        timed = timed.unique(["day", "stop", "time", "vehicle"])
        self.visits, self.vehicles = len(timed), 0
        if timed["vehicle"].count() > 0.8 * len(timed):
            by_day = timed.group_by("day").agg(pl.col("vehicle").drop_nulls().n_unique())
            self.vehicles = int(by_day["vehicle"].to_numpy().max())
        # A trip that never ran is in the plan too.
        calls = pl.concat(
            [timed, rows.filter(time.is_null(), pl.col("planned").is_between(0, length))]
        )
        sizes = calls.drop_nulls("stop").group_by("stop", "day").len()
        busiest = sizes.group_by("stop").agg(pl.median("len")).sort("len", "stop").rows()
        self.stop: str = stop_ids[busiest[-1][0]] if busiest else ""
        self.calls: float = busiest[-1][1] if busiest else 0

    def _used(self, days: Days, timetable: SeenTimetable, horizon: float, log: Remarks) -> float:
        used = days.visits.filter(
            pl.col("logged") | pl.col("mended"),
            pl.col("time").is_between(0, horizon),
            pl.col("run").is_in(timetable.runs.ravel().tolist()),
        )
        return min(len(used) / max(self.visits, 1), 1) * (1 - log.unread)

    def doubts(
        self,
        scenario: Scenario,
        days: Days,
        timetable: SeenTimetable,
        planned: int | None,
        log: Remarks,
    ) -> list[str]:
        """A sentence for each check that fails. `planned` is a feed's number of trips."""
        calls, horizon, doubts = scenario.service.calls, scenario.horizon, []
        during = calls[(calls["departure"] >= 0) & (calls["departure"] <= horizon)]
        if (used := self._used(days, timetable, horizon, log)) < LEAST_USED:
            doubts.append(f"Only {used:.0%} of the records' visits in these hours were used.")
        slots = (timetable.starts >= 0) & (timetable.starts <= horizon)
        for lacking, most, what in (
            (timetable.cancelled, _MOST_CANCELLED, "did not run, and the scenario runs them all"),
            (timetable.unlogged, _MOST_UNLOGGED, "have no record, and are taken to have run"),
        ):
            drawn = lacking is timetable.cancelled and scenario.disruption
            if slots.any() and (share := lacking[:, slots].mean()) > most and not drawn:
                doubts.append(f"{share:.0%} of the planned trips {what}.")
        share = 1 - np.mean(days.visits["served"].to_numpy())
        if share > _MOST_CANCELLED and not scenario.disruption:
            doubts.append(f"Trips left out {share:.0%} of their calls, and the scenario makes all.")
        buses = len(np.unique(during["bus"]))
        if self.vehicles and buses > (1 + FLEET_TOLERANCE) * self.vehicles + 1:
            doubts.append(
                f"The scenario needs {buses} buses, and the records name at most {self.vehicles} "
                "vehicles in a day."
            )
        ids = np.array([stop.id for stop in scenario.stops])
        for source, theirs, ours in (
            (
                f"the records have {{:g}} a day at {self.stop}",
                self.calls,
                (ids[during["stop"]] == self.stop).sum(),
            ),
            ("the feed plans {:g}", planned, (during["place"] == 0).sum()),
        ):
            if theirs and abs(ours - theirs) > TRIPS_TOLERANCE * theirs + 1:
                doubts.append(f"The scenario has {ours} trips where {source.format(theirs)}.")
        return doubts


def note_gaps(
    days: Days, timetable: SeenTimetable, window: tuple[int, int], table: bool, log: Remarks
) -> None:
    """Say what the records lack. With `table`, a table of boardings gives the passengers."""
    during = (timetable.starts >= 0) & (timetable.starts < window[1] - window[0])
    unlogged, empty = timetable.unlogged[:, during], timetable.runs[:, during] < 0
    what = "timetabled trips with no record on a day, taken to have run"
    log.count(what, unlogged.sum(), unlogged.size)
    what = "timetabled trips with no record on a day, taken not to have run"
    log.count(what, (empty & ~unlogged).sum(), unlogged.size)
    runs = days.trips.filter(pl.col("start").is_between(0, window[1] - window[0]))["run"]
    what = "logged trips left out of the timetable, because most days have none like them"
    log.count(what, (~np.isin(runs, timetable.runs)).sum(), len(runs))
    first, last = (window[0] + t for t in np.quantile(days.visits["time"], [0, 1]).tolist())
    if first > window[0] + MARGIN or last < window[1] - MARGIN:
        log.warn(
            f"the records cover only {clock(max(first, window[0]) // 60 * 60)} to "
            f"{clock(min(last, window[1]) // 60 * 60)} of the window, and no bus runs in the rest"
        )
    if not (days.counted or table):
        log.warn("the records count no boardings, so the demand and the dwell are assumed")
    elif not table:
        stops = days.visits.filter(~pl.col("last")).group_by("stop").agg(pl.col("on").count())
        if never := (stops["on"] == 0).sum():
            log.warn(f"{never} of {len(stops)} stops were never counted, so nobody comes to them")
        log.count(
            "visits with no count, given the mean for their stop", days.visits["on"].null_count()
        )
    if days.resolution == 60:
        log.warn("every time is a whole minute, so link spread and dwell are unreliable")
    start = days.visits.filter(pl.col("place") == 0)
    if (extra := start.select((pl.col("load") - pl.col("on")).mean()).item() or 0) >= 1:
        log.remarks.append(
            f"Buses start with {extra:.1f} more on board than were counted on. The scenario's "
            "buses start empty, so its loads, and the cost of holding, may be too low."
        )
    ending = days.visits.filter("last")["on"].sum()
    log.count("boardings at the last stop of a trip, dropped since it goes no further", ending)
