"""Service as it ran: a row for every stop of every trip, whether or not it was logged.

Real and simulated days share this table, so that one piece of code measures both. It has the
columns of `Network.calls`, and:

- day: its number.
- time: the departure, in seconds from time 0. Where the records have both times, a trip's last is
  its arrival, because the departure from there comes after the layover. Where they have only
  arrivals, all but a trip's first are arrivals.
- logged: whether that time was recorded, and not interpolated.
- served: false where a trip that started late or ended early on its route took nobody further. The
  time there only says when it would have left, unless it is logged.
- on, off, load: null where they were not counted.
- wait: the part of the step to here that was spent waiting for the timetable.
- dwell, planned, timepoint: in real days, where the records have them.
- mended: in real days, whether a recorded time at a terminal was replaced.
- early: in real days, whether the bus was early enough for that step to hold a wait.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from busenv.records.log import Remarks
from busenv.records.reading.clocks import TIME
from busenv.records.reading.columns import TRIP_TIMES
from busenv.records.service import terminals
from busenv.records.service.patterns import Network
from busenv.scenario.rates import Floats

STEP = pl.when(pl.col("run") == pl.col("run").shift()).then(pl.col("time").diff())
UNHELD = STEP - pl.col("wait")
MEASURED = pl.col("logged") & pl.col("logged").shift(fill_value=False)  # both ends of a step
_FAR_OUT = 2400.0  # seconds from the rest of its trip, at which a time is taken to be wrong


@dataclass(frozen=True)
class Days:
    """Some real days.

    Attributes:
        visits: The table above.
        trips: A row for each run: day, pattern, start, planned, block, vehicle, and either as bus.
        times: Which the records have at a stop: "both", "departure" or "arrival".
        resolution: The seconds to which those are known.
    """

    visits: pl.DataFrame
    trips: pl.DataFrame
    times: str
    resolution: float = 1.0

    @property
    def dates(self) -> list[int]:
        return self.trips["day"].unique().sort().to_list()

    @property
    def counted(self) -> bool:
        return bool(self.visits["on"].sum() > 0)


def _neighbours(times: Floats, runs: Any) -> tuple[Any, Any]:
    """The nearest rows with a time, at or before and at or after each, or the one that there is."""
    rows, known = np.arange(len(times), dtype=np.int32), ~np.isnan(times)
    before = np.maximum.accumulate(np.where(known, rows, 0))
    after = np.minimum.accumulate(np.where(known, rows, rows[-1])[::-1])[::-1]
    has_before, has_after = (known[at] & (runs[at] == runs) for at in (before, after))
    before = np.where(has_before, before, np.where(has_after, after, rows))
    return before, np.where(has_after, after, before)


def _usual_progress(calls: pl.DataFrame, times: Floats, like: Any = None) -> Floats:
    """A running sum of each link's median time. One that is never timed shares a longer stretch.

    It shares it equally, or as in the running sum `like`.
    """
    like = 60.0 * np.arange(len(times)) if like is None else like
    size = np.diff(like, prepend=0)
    before, after = _neighbours(times, calls["run"].to_numpy())
    before = np.roll(before, 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = pl.Series(
            size * (times[after] - times[before]) / (like[after] - like[before]), nan_to_null=True
        )
    steps = calls.select(
        "link", "place", size=pl.Series(size), share=shares, alone=pl.Series(after - before == 1)
    )
    usual = steps.filter(pl.col("place") > 0).group_by("link")
    share = pl.col("share")
    medians = usual.agg(
        pl.coalesce(share.filter("alone").median(), share.median(), pl.median("size")).clip(1)
    )
    table = np.zeros(calls["link"].to_numpy().max() + 1)
    table[medians["link"]] = medians["share"]
    return np.cumsum(table[calls["link"]])


def _without_wrong_times(times: Floats, progress: Floats, runs: Any) -> Floats:
    """Where times run backwards, drop the one that agrees less with the rest of its trip."""
    lag = pl.DataFrame({"run": runs, "lag": pl.Series(times - progress, nan_to_null=True)})
    middle = pl.col("lag").quantile(0.5, "lower").over("run")
    oddness = lag.select((pl.col("lag") - middle).abs()).to_series().to_numpy()
    times = np.where(oddness > _FAR_OUT, np.nan, times)
    rows = np.flatnonzero(~np.isnan(times))
    while len(back := np.flatnonzero((np.diff(times[rows]) < 0) & (np.diff(runs[rows]) == 0))):
        first, second = rows[back], rows[back + 1]
        times[np.where(oddness[first] > oddness[second], first, second)] = np.nan
        rows = rows[np.isin(runs[rows], runs[first]) & ~np.isnan(times[rows])]
    return times


def _completed(
    calls: pl.DataFrame, recorded: Floats, progress: Floats
) -> tuple[pl.Series, pl.Series]:
    """Believable times at every call of a trip that has any, and which of them were recorded."""
    runs = calls["run"].to_numpy()
    times = _without_wrong_times(recorded, progress, runs)
    before, after = _neighbours(times, runs)
    span = progress[after] - progress[before]
    pace = np.divide(times[after] - times[before], span, out=np.ones(len(span)), where=span > 0)
    filled = times[before] + pace * (progress - progress[before])
    return pl.Series(filled, nan_to_null=True).cast(pl.Float32), pl.Series(~np.isnan(times))


def _served(calls: pl.DataFrame, logged: pl.Series, left_out: Any) -> pl.Series:
    """False from a trip's ends to the calls beyond its logged times that are marked as left out."""
    if not left_out.any():
        return pl.repeat(True, len(calls), eager=True)
    place, rows = pl.col("place"), calls.select("run", "place", logged=logged, out=left_out)
    seen, out = place.filter("logged"), pl.col("out")
    # A mark counts only if no stop that was merely not logged lies beyond it.
    starts_after = place.filter(out & (place < seen.min())).max()
    ends_before = place.filter(out & (place > seen.max())).min()
    ends = rows.group_by("run", maintain_order=True).agg(
        after=pl.when(out.first()).then(starts_after), before=pl.when(out.last()).then(ends_before)
    )[rows["run"]]
    return (rows["place"] > ends["after"]).fill_null(True) & (
        rows["place"] < ends["before"] - 1
    ).fill_null(True)


def _logs_only_open_doors(calls: pl.DataFrame) -> bool:
    """Whether no visit is empty, and many are missing, or far more at some stops than others."""
    riders, missing = pl.col("on") + pl.col("off").fill_null(0), pl.col("on").is_null()
    inner = (pl.col("on").count().over("run") > 0) & (pl.col("place") > 0) & ~pl.col("last")
    stops = (
        calls.select("stop", "on", "off", inner=inner)
        .filter("inner")
        .group_by("stop")
        .agg(
            pl.len(), empty=(riders == 0).sum(), quiet=(-riders.mean()).exp(), share=missing.mean()
        )
    )
    if not len(stops):
        return False
    size, empty, quiet, share = stops.drop("stop").fill_null(0).to_numpy().T
    mean = np.average(share, weights=size)
    beyond_chance = np.average((share - mean) ** 2 - mean * (1 - mean) / size, weights=size)
    many = min(mean, np.average(quiet, weights=size)) > 0.15
    return bool(empty.sum() < 0.01 * size.sum() and (many or beyond_chance > 0.07**2))


def lay_out(
    visits: pl.DataFrame, trips: pl.DataFrame, network: Network, zero: int, log: Remarks
) -> Days:
    """Complete the trips of some placed visits. `zero` is the time of day at time 0."""
    dwell = pl.col("departure") - pl.col("arrival")
    arrivals, departures, stood, seconds = visits.select(
        pl.col("arrival", "departure").count(),
        stood=(dwell.filter(pl.col("place") > 0, ~pl.col("run").is_last_distinct()) > 0).sum(),
        seconds=(TIME.cast(pl.Int64) % 60 != 0).mean(),
    ).row(0)
    kind = "arrival" if departures < arrivals / 2 else "departure"
    kind = "both" if stood > 0.05 * len(visits) else kind
    own = ["pattern", "row", "vehicle", *(n for n in TRIP_TIMES.values() if n in visits.columns)]
    runs = visits.group_by("run", maintain_order=True).agg(pl.col(own).drop_nulls().first())
    calls = network.calls(runs["pattern"].to_numpy())
    firsts = np.flatnonzero(calls["place"] == 0)
    rows = firsts[visits["run"].rle_id()] + visits["place"].to_numpy()

    def spread(value: pl.Expr) -> Floats:
        column = np.full(len(calls), np.nan, np.float32)
        column[rows] = visits.select(value).to_series().to_numpy()
        return column.astype(float)

    def at_ends(start: str, end: str) -> Floats:
        """The times that the list of trips gives."""
        column = np.full(len(calls), np.nan)
        for name, at in ((start, firsts), (end, np.flatnonzero(calls["last"]))):
            column[at] = runs[name].to_numpy() - zero if name in runs.columns else np.nan
        return column

    times, listed = spread(TIME - zero), at_ends("began", "ended")
    planned = spread(pl.col("planned") - zero)
    planned = np.where(np.isnan(planned), at_ends("due_start", "due_end"), planned)
    if kind == "both":
        times = np.where(calls["last"], spread(pl.col("arrival") - zero), times)
    if kind == "arrival":  # a bus may reach its first stop long before it leaves
        second = calls[firsts + 1].with_columns(
            step=pl.Series(times[firsts + 1] - times[firsts], nan_to_null=True)
        )
        quickest = second.select(pl.col("step").quantile(0.1).over("link")).to_series()
        times[firsts] = times[firsts + 1] - quickest.to_numpy()
    times = np.where(np.isnan(times) | (kind == "arrival") & (listed > times), listed, times)
    vehicles = runs["vehicle"].gather(calls["run"])
    days = trips["day"].gather(runs["row"]).gather(calls["run"])
    calls = calls.with_columns(vehicles, days)
    recorded, times = times, terminals.without_early_starts(calls, times, planned, log)
    guessed = np.zeros(len(calls), bool)
    if kind == "departure":
        times, guessed = terminals.without_layovers(calls, times, planned, listed, log)
    progress = _usual_progress(calls, times)
    time, logged = _completed(calls, times, progress)
    log.count(
        "times dropped because they are out of order, or far from the rest of their trip",
        np.isfinite(times).sum() - logged.sum(),
        len(visits),
    )
    served = _served(calls, logged, spread(pl.col("left_out").cast(pl.Float32)) > 0)
    log.count("missing times at stops, interpolated", (served & ~logged).sum())
    what = "trips that skipped the start or the end of their route, and leave a gap there"
    log.count(what, calls["run"].filter(~served).n_unique())
    values = {name: pl.col(name) for name in ("on", "off", "load")}
    values["dwell"] = pl.when(dwell >= 0, ~pl.col("aided")).then(dwell)
    calls = calls.with_columns(
        *(pl.Series(n, spread(v), nan_to_null=True).cast(pl.Float32) for n, v in values.items()),
        time=time,
        logged=logged & pl.Series(~guessed),
        served=served,
        mended=pl.Series(np.abs(times - recorded) > 0),
        wait=pl.lit(0, pl.Float32),
        early=pl.lit(False),
        timepoint=spread(pl.col("timepoint").cast(pl.Float32)) > 0,
        planned=_completed(calls, planned, _usual_progress(calls, planned, progress))[0],
    )
    calls = terminals.with_counts_on_their_trips(calls, log)
    if _logs_only_open_doors(calls):
        log.remarks.append(
            "The records log a stop only where somebody gets on or off, so the others count as 0."
        )
        counter = pl.col("on").count().over("run") > 0
        calls = calls.with_columns(pl.when(counter).then(pl.col("on", "off").fill_null(0)))

    trips = (
        calls[firsts]
        .select("run", "day", "pattern", "planned", "vehicle", start="time")
        .with_columns(block=trips["block_id"].gather(runs["row"]))
    )
    trips = trips.with_columns(bus=pl.coalesce("block", pl.col("vehicle").cast(pl.String)))
    ends = calls.filter("last")["time"]
    copy = ~pl.struct("day", "pattern", "start", ends.alias("end")).is_first_distinct()
    kept = trips.filter(~copy & (ends > pl.col("start")))
    log.count("trips dropped as copies of another, or for want of times", len(trips) - len(kept))
    calls = calls.filter(pl.col("run").is_in(kept["run"].to_list())).drop("vehicle")
    return Days(calls, kept, kind, 60.0 if seconds < 0.02 else 1.0)
