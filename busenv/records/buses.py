"""Every bus that left every stop of a route, whether or not the records show it.

The table has the columns of `Days.visits`, and:

- known: whether its time is good enough to measure a gap. The others only mark where a bus that
  was not logged probably passed, so that nobody takes its absence for a gap in service.
- ran: false for a cancelled trip, and for the calls that a trip left out at an end. Those gaps are
  real.

A trip with no record has a negative `run`.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from busenv.gtfs.reading.schedule import FeedSchedule
from busenv.records.log import Remarks
from busenv.records.service.days import Days
from busenv.records.service.patterns import Network, nearest_pattern
from busenv.records.service.timetable import find_timetable, is_scheduled
from busenv.tables.dates import date_of

_NEAR = 300.0  # seconds between two logged times of a trip, within which the others are known too
_COLUMNS = ("run", "day", "direction", "pattern", "place", "stop", "last", "time", "planned")


@dataclass(frozen=True)
class Buses:
    """A route's buses.

    Attributes:
        table: The one above.
        plan: Where its planned times are from: "records", "feed", "nearest" or None.
        cancelling: The days with a cancelled trip that cannot be told from the unlogged ones. On
            those, no trip without a record is taken to have run.
    """

    table: pl.DataFrame
    plan: str | None
    cancelling: list[int]


def with_feed_times(visits: pl.DataFrame, names: pl.DataFrame, feed: FeedSchedule) -> pl.DataFrame:
    """Give planned times to visits that lack them, where `names` has the feed's trip and stop."""
    trips = feed.trips.filter(~pl.col("repeated")).select("trip", "id", "start")
    calls = feed.calls.join(trips, "trip").unique(["id", "stop_id"], keep="none")
    due = calls.select(
        "id", "stop_id", due=(pl.col("start") + pl.col("departure")).cast(pl.Float32)
    )
    found = names.join(due, ["id", "stop_id"], "left", maintain_order="left")["due"]
    return visits.with_columns(pl.col("planned").fill_null(found))


def _feed_calls(feed: FeedSchedule, trips: pl.DataFrame, network: Network) -> pl.DataFrame | None:
    """A feed's trips on the records' patterns, by start, with a `planned` time at every stop."""
    numbers, rows = {label: number for number, label in enumerate(network.stop_ids)}, []
    placed: dict[tuple[int, ...], tuple[int, list[int]]] = {}
    for name, start, first, size in trips.select("id", "start", "first", "size").rows():
        calls = feed.calls[first : first + size]
        stops = tuple(numbers.get(stop, -1) for stop in calls["stop_id"].to_list())
        if stops not in placed:
            placed[stops] = nearest_pattern(stops, network.patterns)
        pattern, places, due = placed[stops][0], np.array(placed[stops][1]), calls["departure"]
        if pattern >= 0 and (timed := (places >= 0) & due.is_not_null().to_numpy()).any():
            every = np.arange(len(network.patterns[pattern]))
            times = start + np.interp(every, places[timed], due.to_numpy()[timed])
            own = (every >= places[timed][0]) & (every <= places[timed][-1])
            rows.append((times[0], pattern, name, np.where(own, times, np.nan)))
    if not rows:
        return None
    starts, patterns, names, times = zip(*sorted(rows, key=lambda row: row[:3]), strict=True)
    calls = network.calls(np.array(patterns)).rename({"run": "slot"})
    return calls.with_columns(
        planned=pl.Series(np.concatenate(times), nan_to_null=True),
        start=pl.Series(starts).gather(calls["slot"]),
        id=pl.Series(names).gather(calls["slot"]),
    )


def _on(days: Days, dates: list[int]) -> Days:
    wanted = pl.col("day").is_in(dates)
    return replace(days, visits=days.visits.filter(wanted), trips=days.trips.filter(wanted))


def _by_the_feed(
    days: Days, network: Network, feed: FeedSchedule, route: str
) -> pl.DataFrame | None:
    """The feed's calls on each day, with the `run` that made each, or -1."""
    alike, parts = defaultdict(list), []
    for day in days.dates:
        alike[frozenset(feed.services[day])].append(day)
    for dates in alike.values():
        trips = feed.departures(dates[0]).filter(pl.col("route") == route)
        if (calls := _feed_calls(feed, trips, network)) is None:
            continue
        slots = calls.filter(pl.col("place") == 0)
        given = slots["start"].to_numpy(), slots["pattern"].to_numpy()
        found = find_timetable(_on(days, dates), network, None, given).runs
        for day, runs in zip(dates, found, strict=True):
            parts.append(calls.with_columns(day=day, run=pl.Series(runs).gather(calls["slot"])))
    return pl.concat(parts) if parts else None


def _by_other_days(days: Days, network: Network, cancelled: pl.DataFrame) -> list[pl.DataFrame]:
    """The trips that a day lacks, if like days or the next bus's few riders show that they ran."""
    since = pl.col("time") - pl.col("time").first().over("run")
    usual = (
        days.visits.with_columns(since=since).group_by("pattern", "place").agg(pl.median("since"))
    )
    alike, parts = defaultdict(list), []
    for day in days.dates:
        alike[max(date_of(day).weekday(), 4)].append(day)
    for dates in alike.values():
        if len(dates) > 1 or days.counted:
            timetable = find_timetable(_on(days, dates), network, cancelled)
            on, slot = np.nonzero(timetable.unlogged)
            calls = network.calls(timetable.patterns[slot]).join(usual, ["pattern", "place"])
            time = pl.col("since") + timetable.starts[slot][calls["run"]]
            parts.append(calls.with_columns(time=time, day=np.array(dates)[on][calls["run"]]))
    return parts


def _logged(days: Days) -> pl.DataFrame:
    seen = pl.when("logged").then("time")
    span = (seen.backward_fill() - seen.forward_fill()).over("run")
    known = (span <= _NEAR).fill_null(False)
    return days.visits.select(*_COLUMNS, "logged", known=known, ran="served")


def _in_their_holes(days: Days, cancelled: pl.DataFrame) -> tuple[list[pl.DataFrame], pl.DataFrame]:
    """The calls of the cancelled trips whose direction is clear, and the other cancelled trips.

    Each is planned like the nearest trip from its first stop. Where that stop is not known, only
    one direction may have a hole in its planned starts at that time.
    """
    firsts = days.visits.filter(pl.col("place") == 0).drop_nulls("planned").sort("planned")
    origin = "day", "direction", "stop"
    firsts = firsts.select(*origin, "run", "planned", gap=pl.col("planned").diff().over(origin))
    firsts = firsts.with_columns(pl.col("gap").median().over(origin))
    marks = cancelled.with_row_index("mark").with_columns(pl.col("start").cast(pl.Float32))
    tries = marks.rename({"stop": "own"}).join(firsts.select(origin).unique(), "day")
    near = (
        tries.drop_nulls("start")
        .sort("start")
        .join_asof(
            firsts,
            left_on="start",
            right_on="planned",
            by=origin,
            strategy="nearest",
            check_sortedness=False,
        )
    )
    near = near.with_columns(shift=pl.col("start") - pl.col("planned"))
    hole = pl.col("shift").abs() > 0.75 * pl.col("gap")
    near = near.filter((pl.col("own") == pl.col("stop")).fill_null(hole))
    near = near.filter(pl.col("mark").is_unique()).select("mark", "run", "shift")
    due = pl.col("planned") + pl.col("shift")
    calls = days.visits.select(_COLUMNS).join(near, "run")
    calls = calls.with_columns(time=due, planned=due, run=pl.col("mark").cast(pl.Int32), ran=False)
    return [calls], marks.join(near, "mark", "anti")


def find_buses(
    days: Days,
    network: Network,
    cancelled: pl.DataFrame,
    feed: FeedSchedule | None,
    route: str,
    log: Remarks,
) -> Buses:
    """`cancelled` has the route's trips that did not run, as `without_cancelled` gives them."""
    table, plan = _logged(days), "records" if is_scheduled(days) else None
    planned = _by_the_feed(days, network, feed, route) if feed else None
    if feed and (planned is None or set(days.dates) - set(planned["day"])):
        log.warn("the feed lacks the route or its stops on some days, so its timetable is not used")
        planned = None
    others = []
    if planned is not None:
        if not plan:
            due = planned.select("run", "stop", due="planned").unique(["run", "stop"], keep="none")
            table = table.join(due, ["run", "stop"], "left", maintain_order="left")
            table = table.with_columns(planned="due").drop("due")
        late = (pl.col("time") - pl.col("planned")).median().alias("late")
        usual = table.filter("known").group_by("day", "direction", "stop").agg(late)
        marks = cancelled.select("day", id="trip", ran=False).unique()
        cancelled = marks.join(planned, ["day", "id"], "anti")
        missing = planned.filter(pl.col("run") < 0).join(usual, ["day", "direction", "stop"])
        missing = missing.join(marks, ["day", "id"], "left").with_columns(
            time=pl.col("planned") + pl.col("late"), run="slot"
        )
        others, plan = [missing.drop_nulls("time")], "feed" if plan else "nearest"
    elif not plan:
        table = table.with_columns(planned=pl.lit(None, pl.Float32))
        others = _by_other_days(days, network, cancelled)
    elif len(cancelled):
        others, cancelled = _in_their_holes(days, cancelled)
    cancelling = cancelled["day"].unique().to_list()
    absent = (part.with_columns(run=-1 - pl.col("run")) for part in others)
    table = (
        pl.concat([table, *absent], how="diagonal_relaxed")
        .select(table.columns)
        .with_columns(
            pl.col("logged", "known").fill_null(False),
            pl.col("ran").fill_null(~pl.col("day").is_in(cancelling)),
            pl.col("time", "planned").cast(pl.Float64),
        )
    )
    return Buses(table, plan, cancelling)
