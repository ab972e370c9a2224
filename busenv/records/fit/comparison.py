"""Real days beside simulated ones, and a verdict on where they differ."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from busenv.records.fit import measures
from busenv.records.service.patterns import Network
from busenv.scenario import Scenario
from busenv.tables.times import clock

CV_TOLERANCE, TIME_TOLERANCE, BOARDINGS_TOLERANCE = 0.06, 0.03, 0.10
HOUR_TOLERANCE, LOAD_TOLERANCE = 0.08, 0.20
_FAIR = 0.25  # the share of the figures that may be poor in a fair fit
_FEWEST_TRIPS = 4  # in an hour, to judge it


@dataclass(frozen=True)
class Figure:
    """One measure of one direction. The error of a CV is a difference, and any other is a share."""

    direction: str
    measure: str
    observed: float
    simulated: float
    tolerance: float

    @property
    def is_cv(self) -> bool:
        return "CV" in self.measure

    @property
    def error(self) -> float:
        return (self.simulated - self.observed) / (1 if self.is_cv else self.observed)

    @property
    def poor(self) -> bool:
        return abs(self.error) > self.tolerance

    def cells(self) -> list[str]:
        values = (f"{v:.{2 if self.is_cv else 1}f}" for v in (self.observed, self.simulated))
        error = f"{self.error:+z.2f}" if self.is_cv else f"{self.error:+z.1%}"
        return [self.direction, self.measure, *values, error, "poor" * self.poor]


HEADER = ("direction", "measure", "observed", "simulated", "error", "")


class Side:
    """The figures of some real or simulated days, within the scenario's window."""

    def __init__(self, visits: pl.DataFrame, horizon: float) -> None:
        visits = measures.within(visits, horizon)
        self.headways = measures.headways(visits)
        self.cv = measures.headway_cv(self.headways)
        self.trips = measures.whole_trips(visits).with_columns(
            hour=(pl.col("time") // 3600).cast(pl.Int32)
        )
        # A simulated bus that is under way at time 0 is empty, so only whole trips count.
        whole = visits.select("run", "direction", "pattern", "stop", "last", "on", "load").filter(
            pl.col("run").is_in(self.trips["run"].to_list()), ~pl.col("last")
        )
        on = pl.col("on").cast(pl.Float64)
        stops = whole.group_by("direction", "stop").agg(
            pl.col("load").cast(pl.Float64).mean(), on=on.mean(), visits=pl.len()
        )
        self.stops = stops.sort("direction", "stop")
        self.example = visits.filter(pl.col("day") == pl.col("day").min())


def _own(table: pl.DataFrame, direction: int) -> pl.DataFrame:
    return table.filter(pl.col("direction") == direction)


@dataclass(frozen=True)
class FitComparison:
    """Some real days, and the scenario's days without the trips that those did not log."""

    title: str
    scenario: Scenario
    network: Network
    observed: Side
    simulated: Side
    doubts: Sequence[str] = ()  # the independent checks that failed

    @property
    def directions(self) -> list[int]:
        both = set(self.observed.cv["direction"]) & set(self.simulated.cv["direction"])
        return sorted(both)

    def name(self, direction: int) -> str:
        stops, ids = self.network.main_pattern(direction), self.network.stop_ids
        names = {stop.id: stop.name for stop in self.scenario.stops if "/" not in stop.name}
        return " to ".join(names.get(ids[stop], ids[stop]) for stop in (stops[0], stops[-1]))

    def along(self, direction: int, table: str, column: str) -> list[pl.Series]:
        """A column for each stop of the main pattern but the last: observed, then simulated."""
        stops = self.network.main_pattern(direction)[:-1]
        sides = (_own(getattr(side, table), direction) for side in (self.observed, self.simulated))
        values = (dict(side.select("stop", column).rows()) for side in sides)
        return [pl.Series([own.get(stop) for stop in stops], dtype=pl.Float64) for own in values]

    def by_hour(self, direction: int) -> pl.DataFrame:
        """The mean minutes of the most usual pattern's trips, by the hour in which they start."""
        trips = [_own(side.trips, direction) for side in (self.observed, self.simulated)]
        usual = pl.col("pattern") == pl.lit(trips[0]["pattern"].mode().min(), pl.Int16)
        observed, simulated = (
            own.filter(usual).group_by("hour").agg(pl.len(), **{n: pl.col("duration").mean() / 60})
            for own, n in zip(trips, ("observed", "simulated"), strict=True)
        )
        return observed.join(simulated.drop("len"), on="hour").sort("hour")

    def _figures(self, direction: int) -> list[Figure]:
        stops, rows = self.network.main_pattern(direction), []
        real, model = self.along(direction, "cv", "cv")
        for place in sorted({1, len(stops) // 2, len(stops) - 2} - {len(stops) - 1}):
            label = f"headway CV at {self.network.stop_ids[stops[place]]}"
            rows.append((label, real[place], model[place], CV_TOLERANCE))
        trips = (_own(side.trips, direction) for side in (self.observed, self.simulated))
        counts = [_own(side.stops, direction) for side in (self.observed, self.simulated)]
        minutes = [own.select(pl.col("duration").mean() / 60).item() for own in trips]
        rows.append(("trip time (min)", minutes[0], minutes[1], TIME_TOLERANCE))
        boardings = [
            (own["on"] * own["visits"]).sum() / max(len(_own(side.trips, direction)), 1)
            for own, side in zip(counts, (self.observed, self.simulated), strict=True)
        ]
        rows.append(("boardings a trip", boardings[0], boardings[1], BOARDINGS_TOLERANCE))
        peaks = [loads.max() for loads in self.along(direction, "stops", "load")]
        rows.append(("load at the fullest stop", peaks[0], peaks[1], LOAD_TOLERANCE))
        name = self.name(direction)
        return [Figure(name, *row) for row in rows if row[1] and row[2] is not None]

    @cached_property
    def figures(self) -> list[Figure]:
        return [figure for direction in self.directions for figure in self._figures(direction)]

    def _poor_hours(self, direction: int) -> list[str]:
        error = pl.col("simulated") / pl.col("observed") - 1
        hours = self.by_hour(direction).filter(pl.col("len") >= _FEWEST_TRIPS)
        zero = self.scenario.start_time or 0
        return [
            f"{self.name(direction)}: trips in the hour from {clock(zero + 3600 * hour)} are "
            f"{abs(share):.0%} too {'slow' if share > 0 else 'fast'}."
            for hour, share in hours.select("hour", error).rows()
            if abs(share) > HOUR_TOLERANCE
        ]

    def _cv_distance(self, other: Side) -> float:
        """The mean difference from the observed CV, with each stop weighted by its departures."""
        both = self.observed.cv.join(other.cv, on=["direction", "stop"])
        distance = (pl.col("cv") - pl.col("cv_right")).abs()
        return float(both.select(distance.dot("len") / pl.col("len").sum()).item())

    @cached_property
    def faults(self) -> list[str]:
        """A sentence for each place where the fit is poor."""
        poor = [
            f"{f.direction}: {f.measure} is too {'high' if f.error > 0 else 'low'}, "
            f"at {f.cells()[3]} against {f.cells()[2]}."
            for f in self.figures
            if f.poor
        ]
        hours = (line for way in self.directions for line in self._poor_hours(way))
        return [*self.doubts, *poor, *hours]

    def grade(self) -> tuple[str, str]:
        """One of "good", "fair" and "poor", and a sentence that says why."""
        if not self.figures:
            return "poor", f"There are too few trips on {self.title} to judge it."
        if self.doubts:
            return "poor", " ".join(self.doubts)
        poor, distance = sum(f.poor for f in self.figures), self._cv_distance(self.simulated)
        fair = poor <= _FAIR * len(self.figures) and distance <= CV_TOLERANCE
        hours = len(self.faults) - poor
        return "poor" if not fair else "fair" if self.faults else "good", (
            f"On {self.title}, the headway CV is off by {distance:.2f} on average, and "
            f"{poor or 'none'} of {len(self.figures)} figures {'is' if poor < 2 else 'are'} poor"
            + f", as is the trip time in {hours} hour(s)" * bool(hours)
            + "."
        )

    def verdict(self, fitted: Side | None = None) -> list[str]:
        """A sentence on the whole, and one for each place where the fit is poor."""
        if not self.figures:
            return [f"There are too few trips on {self.title} to judge the fit.", *self.doubts]
        poor = self.faults
        whole = (
            f"On {self.title}, the headway CV is off by {self._cv_distance(self.simulated):.2f} on "
            "average over all stops. "
        )
        if fitted:
            whole += f"The fitted days themselves are off by {self._cv_distance(fitted):.2f}. "
        return [whole + ("The fit is poor here:" if poor else "No figure is poor."), *poor]
