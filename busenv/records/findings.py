"""What the records show of one route: its figures, and the same in plain sentences."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import polars as pl

from busenv.records.regularity import BUNCHED, EARLY, FIGURES, GAPPED, LATE
from busenv.tables.times import clock

HEADER = (
    *("route", "judged by", "unreliable", "headway CV", "bunched", "gapped", "on time"),
    *("excess wait (min)", "every (min)", "trips"),
)
FEWEST = 4  # gaps or departures at a stop, for a figure of its own
FEW_TRIPS = 20
_CALM = {"gaps": 0.2, "punctuality": 150.0}  # a CV, and seconds from the plan
_STRETCH = 0.15  # of a direction's stops


@dataclass(frozen=True)
class Direction:
    """One direction, along its longest pattern.

    Attributes:
        name: Its first and last stop.
        stops: A row for each stop but the last: its `place`, `stop_id`, `name` and figures.
        hours: The same figures for each `place` and `hour`.
        paths: The `run`, `place` and `time` of each visit on the busiest `day`; `known` is false
            where the time is only a guess.
        source: Where the unevenness starts: "terminal", "along the way", "both", "nowhere", or
            None if the records do not show it.
        finding: The same in words.
    """

    name: str
    stops: pl.DataFrame
    hours: pl.DataFrame
    paths: pl.DataFrame
    source: str | None
    finding: str

    @property
    def sentence(self) -> str:
        return f"From {self.name}, {self.finding[0].lower()}{self.finding[1:]}"


@dataclass(frozen=True)
class RouteDiagnosis:
    """One route. Shares run from 0 to 1, times are in seconds, and None is a figure not known.

    Attributes:
        route: Its `route_id`.
        name: Its name in the feed, or its id.
        judged_by: "gaps" for a frequent route or one with no timetable, or else "punctuality".
        unreliable: What ranks it. By gaps, the share that are under half or over one and a half
            times the planned one. By punctuality, the share of departures that are not on time.
        headway_cv: How far gaps are from the planned ones, as a share of them: the root mean
            square at each stop, and then the mean of the stops.
        bunched: The share of gaps under a quarter of the planned one.
        gapped: The share over one and a half times it.
        on_time: The share of departures from one minute early to five minutes late.
        excess_wait: How much longer than planned a rider who comes at random waits.
        headway: The median planned gap.
        trips: Those that the figures rest on.
        sentences: What the figures say.
        notes: What was dropped, assumed or not known.
    """

    route: str
    name: str
    judged_by: str
    unreliable: float | None
    headway_cv: float | None
    bunched: float | None
    gapped: float | None
    on_time: float | None
    excess_wait: float | None
    headway: float | None
    trips: int
    sentences: list[str]
    notes: list[str]
    directions: list[Direction] = field(repr=False)

    @property
    def title(self) -> str:
        return (
            f"Route {self.name}"
            if f" {self.route} " in f" {self.name} "
            else f"Route {self.route}, {self.name}"
        )

    def cells(self) -> list[str]:
        """Its row under `HEADER`."""
        waits = self.excess_wait if self.judged_by == "gaps" else None
        figures = (
            (self.unreliable, ".0%"),
            (self.headway_cv, ".2f"),
            *((share, ".0%") for share in (self.bunched, self.gapped, self.on_time)),
            (waits and waits / 60, "z.1f"),
            (self.headway and self.headway / 60, ".0f"),
            (self.trips, ","),
        )
        return [
            self.route,
            self.judged_by,
            *("-" if v is None else format(v, f) for v, f in figures),
        ]

    def as_dict(self) -> dict[str, Any]:
        """The figures and the sentences, without the tables."""
        ways = [
            dict(name=way.name, source=way.source, stops=way.stops.to_dicts())
            for way in self.directions
        ]
        return {own.name: getattr(self, own.name) for own in fields(self)} | {"directions": ways}


def _minutes(seconds: float) -> str:
    return f"{seconds / 60:.1f} minutes"


def _source(stops: pl.DataFrame, judged_by: str) -> tuple[str | None, str]:
    """Where a direction's unevenness starts, and a sentence that says so."""
    column, count = ("headway_cv", "gaps") if judged_by == "gaps" else ("spread", "departures")
    known = stops.filter(pl.col(count) >= FEWEST).drop_nulls(column)
    if len(known) < 2 or known["place"][0] > 2 + len(stops) // 10:
        return None, "Too few buses were logged to say where the unevenness starts."
    values, names = known[column].to_numpy(), known["name"]
    step = max(round(_STRETCH * len(values)), 1)
    # A first stop's times are often the least exact, and one stop's figure is noisy.
    start = float(np.median(values[: min(step, 3)]))
    worst = float(np.convolve(values, np.ones(step) / step, "valid").max())
    if judged_by == "gaps":
        change = f"The headway CV is {start:.2f} at the start, and up to {worst:.2f} further on"
    else:
        change = f"Buses are about {_minutes(start)} off the plan at the start, and up to "
        change += f"{worst / 60:.1f} further on"
    if worst < _CALM[judged_by]:
        return "nowhere", f"The service is regular from end to end. {change}."
    if (share := (start / worst) ** 2) >= 2 / 3:  # variances add up, and deviations do not
        return "terminal", f"The unevenness starts at the terminal. {change}."
    at = int(np.argmax(values[step:] ** 2 - values[:-step] ** 2))
    where = f"It grows most between {names[at]} and {names[at + step]}"
    if share >= 1 / 3:
        both = "About half of the unevenness starts at the terminal, and the rest along the way"
        return "both", f"{both}. {change}. {where}."
    return "along the way", f"The unevenness builds up along the way. {change}. {where}."


def direction(
    rows: pl.DataFrame, buses: pl.DataFrame, stops: pl.DataFrame, judged_by: str
) -> Direction:
    """From one direction's departures and buses, and its `stop`, `stop_id` and `name` in order."""
    name = f"{stops['name'][0]} to {stops['name'][-1]}"
    passing = pl.int_range(pl.len()).over("stop")
    stops = stops.with_columns(place=pl.int_range(pl.len()), round=passing)
    places = stops.select("stop", "round", "place")
    rows = rows.drop("place").join(places, ["stop", "round"])
    figures = rows.group_by("place").agg(**FIGURES)
    table = stops[:-1].select("place", "stop_id", "name")
    table = table.join(figures, "place", "left", maintain_order="left").fill_nan(None)
    hour = (pl.col("time") // 3600).cast(int).alias("hour")
    hours = rows.filter("known").group_by("place", hour).agg(**FIGURES).sort("place", "hour")
    day = rows.filter("known").group_by("day").len().sort("len", -pl.col("day"))["day"][-1]
    paths = buses.filter(pl.col("day") == day, "ran").sort("run", "place").drop("place")
    paths = paths.with_columns(round=pl.int_range(pl.len()).over("run", "stop")).join(
        places, ["stop", "round"]
    )
    paths = paths.select("day", "run", "place", "time", "known").sort("run", "place")
    return Direction(name, table, hours, paths, *_source(table, judged_by))


def sentences(figures: dict[str, Any], rows: pl.DataFrame, judged_by: str, plan: bool) -> list[str]:
    """What a route's figures say, but for its directions."""
    lines, usual = [], "planned" if plan else "usual"
    if figures["headway"] is not None:
        verb = "are due" if plan else "come"
        every = f"Buses {verb} about every {figures['headway'] / 60:.0f} minutes"
        why = "so the timetable matters more than the gaps"
        lines.append(f"{every}, {why}." if judged_by == "punctuality" else f"{every}.")
    if judged_by == "gaps" and figures["gaps"]:
        longer = "longer" if figures["excess_wait"] >= 0 else "less"
        lines.append(
            f"{figures['bunched']:.0%} of buses are bunched, within {BUNCHED:.0%} of the {usual} "
            f"gap behind another, and {figures['gapped']:.0%} come after over {GAPPED:g} times "
            f"that gap. A rider waits {_minutes(abs(figures['excess_wait']))} {longer} than "
            f"{'the timetable promises' if plan else 'even gaps would need'}."
        )
    if figures["on_time"] is not None:
        late = max(1 - figures["on_time"] - figures["early"], 0)
        lines.append(
            f"{figures['on_time']:.0%} of departures are on time, {figures['early']:.0%} are over "
            f"{EARLY / 60:g} minute early, and {late:.0%} are over {LATE / 60:g} minutes late."
        )
    if not plan:
        lines.append(
            "There is no timetable, so a trip that was not logged may count as a gap. "
            "--gtfs gives one."
        )
    bad = FIGURES["uneven"] if judged_by == "gaps" else 1 - FIGURES["on_time"]
    hours = rows.group_by(hour=pl.col("time") // 3600).agg(bad=bad, size=pl.col("known").sum())
    hours = (
        hours.filter(pl.col("size") >= pl.col("size").max() / 4).drop_nulls().sort("bad", "hour")
    )
    if len(hours) > 1 and hours["bad"][-1] >= 0.1:
        hour, share, _ = hours.row(-1)
        fault = (
            f"gaps are far from the {usual} one"
            if judged_by == "gaps"
            else "departures are not on time"
        )
        span = f"{clock(3600 * hour)} to {clock(3600 * hour + 3600)}"
        lines.append(f"The worst hour is {span}, when {share:.0%} of {fault}.")
    return lines
