"""The incidents that the records show, and the same days without them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import polars as pl

from busenv.records.fit.links import fit_steps
from busenv.records.service.days import UNHELD, Days
from busenv.records.service.patterns import Network
from busenv.records.service.timetable import SeenTimetable
from busenv.scenario.incidents import CANCELLATION, LATE_START, LOST_TIME, MOST_DISRUPTION

STOPPAGE, LATE = 60 * LOST_TIME.shortest, 60 * LATE_START.shortest  # the least seconds of each
_TURNING = 180.0  # seconds at a terminal, within which a late start is only the last trip's delay


@dataclass(frozen=True)
class SeenIncidents:
    """How many of each kind the fitted days' planned `trips` had."""

    trips: int
    cancelled: int
    stoppages: int
    late_starts: int

    @property
    def delays(self) -> float:
        """The `disruption` that has as many stoppages and late starts."""
        return self._level(self.stoppages + self.late_starts, LOST_TIME.chance + LATE_START.chance)

    @property
    def disruption(self) -> float:
        """The one that has as many of all three kinds."""
        chance = LOST_TIME.chance + LATE_START.chance + CANCELLATION.chance
        return self._level(self.stoppages + self.late_starts + self.cancelled, chance)

    def _level(self, count: int, chance: float) -> float:
        return min(round(count / max(self.trips, 1) / chance, 2), MOST_DISRUPTION)

    def __str__(self) -> str:
        return (
            f"Of {self.trips:,} trips, {self.cancelled:,} did not run and {self.late_starts:,} "
            f"started over {LATE / 60:g} minutes later than usual. There were {self.stoppages:,} "
            f"stoppages, in which a bus lost over {STOPPAGE / 60:g} minutes between two stops."
        )


def find_incidents(
    days: Days, network: Network, timetable: SeenTimetable, cancelled: int, horizon: float
) -> tuple[SeenIncidents, Days]:
    """Those of the trips that start in the window, and the days with all lost time given back."""
    visits, first = days.visits, pl.col("place") == 0
    extra = (UNHELD - fit_steps(network, visits, UNHELD).of(visits)).fill_null(0)
    # Time that was lost among stops with no record is spread over their links.
    stretch = (pl.col("logged").shift(fill_value=True) | first).cum_sum()
    visits = visits.with_columns(extra=extra, stretch=stretch)
    stalled = pl.col("extra").sum().over("stretch") >= STOPPAGE

    trips = days.trips.join(timetable.slots(), "run", "left").sort("start")
    ends = visits.filter("last").select("run", end="time")
    late = pl.col("start") - pl.lit(pl.Series(timetable.starts)).gather(pl.col("slot"))
    trips = trips.join(ends, "run", maintain_order="left").with_columns(late=late)
    rest = pl.col("start") - pl.col("end").shift().over("day", "bus")
    trips = trips.select(
        "run",
        late=pl.col("late") - pl.col("late").median(),
        passed_on=(pl.col("bus").is_not_null() & (rest < _TURNING)).fill_null(False),
        during=pl.col("start").is_between(0, horizon),
    )
    visits = visits.join(trips, "run", "left", maintain_order="left")
    started_late = first & pl.col("served") & (pl.col("late") >= LATE)
    visits = visits.with_columns(
        stalled=stalled, lost=pl.when(started_late).then("late").when(stalled).then("extra")
    )
    counts = visits.filter("during").select(
        first.sum() + cancelled,
        stoppages=pl.col("stretch").filter("stalled").n_unique(),
        late_starts=(started_late & ~pl.col("passed_on")).sum(),
    )
    size, stoppages, late_starts = counts.row(0)
    lost = pl.col("lost").fill_null(0).cast(pl.Float32)
    calm = visits.with_columns(
        pl.col("time") - lost.cum_sum().over("run"), dwell=pl.when(lost == 0).then("dwell")
    ).select(days.visits.columns)
    starts = days.trips.with_columns(start=calm.filter(first)["time"])
    return (
        SeenIncidents(size, cancelled, stoppages, late_starts),
        replace(days, visits=calm, trips=starts),
    )
