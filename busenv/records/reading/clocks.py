"""Putting all of a service day's times on one clock, which neither wraps nor jumps."""

from __future__ import annotations

import datetime
import zoneinfo

import numpy as np
import polars as pl

from busenv.records.log import Remarks
from busenv.records.reading.columns import TIMES
from busenv.tables.dates import date_of
from busenv.tables.times import DAY

HOUR = 3600
TIME = pl.coalesce("departure", "arrival")
_NIGHT, _MORNING = 4 * HOUR, 8 * HOUR  # by when clocks change, and the last service day has ended
_STEP = 900  # seconds from one stop to the next, at most, across a change of clocks


def times_in(visits: pl.DataFrame) -> list[str]:
    return [name for name in TIMES.values() if name in visits.columns]


def without_dummy_dates(times: pl.DataFrame, day: pl.Series) -> pl.DataFrame:
    """Databases date a bare time 1900-01-01 or the like. Among real dates, that means no time."""
    far = pl.all().abs() > 366 * DAY
    odd, size = times.select(
        a=pl.sum_horizontal(far.sum()), b=pl.sum_horizontal(pl.all().count())
    ).row(0)
    if 2 * odd <= size:
        return times.select(pl.when(~far).then(pl.all()))
    stamps = pl.when(far).then(pl.all() + day.cast(pl.Float64) * DAY)
    first = times.select(pl.min_horizontal(stamps.min())).item() // DAY * DAY
    since = pl.when(stamps - first < 2 * DAY).then(stamps - first)
    return times.select(pl.when(far).then(since).otherwise(pl.all()))


def _offset(zone: zoneinfo.ZoneInfo, day: int, seconds: int) -> int:
    moment = datetime.datetime.combine(date_of(day), datetime.time())
    offset = zone.utcoffset(moment + datetime.timedelta(seconds=seconds))
    return int(offset.total_seconds()) if offset else 0


def with_offsets_applied(
    visits: pl.DataFrame, zone: zoneinfo.ZoneInfo | None, utc: bool, log: Remarks
) -> pl.DataFrame:
    """Times that have an offset go on their day's usual clock. With `utc`, the others have 0."""
    names = times_in(visits)
    if utc:
        visits = visits.with_columns(pl.col("^.*_offset$").fill_null(0))
    offset = pl.coalesce(f"{name}_offset" for name in names)
    usual = visits.select("day", offset=offset).drop_nulls().group_by("day", "offset").len()
    offsets = dict(usual.sort("len", "offset").select("day", "offset").rows())
    if zone:
        offsets = {day: _offset(zone, day, 12 * HOUR) for day in offsets}
    elif offsets and not any(offsets.values()):
        log.warn(
            "the times are in UTC, and so are --from and --to; for local time, give "
            "--timezone, such as --timezone Europe/Zurich"
        )
    local = pl.col("day").replace_strict(offsets or {0: 0}, default=None, return_dtype=pl.Int32)
    visits = visits.with_columns(
        pl.col(name) + (local - pl.col(f"{name}_offset")).fill_null(0).cast(pl.Float32)
        for name in names
    )
    return visits.select(pl.exclude("^.*_offset$"))


def past_midnight(visits: pl.DataFrame, routes: pl.Series, undated: bool) -> pl.DataFrame:
    """Where the clock starts again at midnight, a day ends in its route's longest lull at night."""
    minutes = visits.select("run", route=routes, time=TIME).drop_nulls()
    if minutes.is_empty() or minutes.select(pl.col("time").max() >= DAY).item():
        return visits
    spans = minutes.group_by("run").agg(span=pl.col("time").max() - pl.col("time").min())
    if not (undated or (spans["span"] > DAY - 2 * HOUR).any()):
        return visits
    ends = {}
    for own in minutes.select("route", pl.col("time") // 60 * 60).unique().partition_by("route"):
        times = np.sort(own["time"].to_numpy())
        if times[0] < HOUR and times[-1] >= DAY - HOUR:
            lulls = np.diff(times) * (times[:-1] < _MORNING)
            ends[own["route"][0]] = float(times[lulls.argmax()] + lulls.max() / 2)
    end = routes.replace_strict(ends or {"": 0.0}, default=0.0, return_dtype=pl.Float32)
    every = pl.col(times_in(visits))
    return visits.with_columns(every + DAY * (every < end).cast(pl.Float32))


def _changes_in(zone: zoneinfo.ZoneInfo, days: list[int]) -> dict[int, tuple[int, int]]:
    """For a day on which clocks change, the time that they then show and their jump."""
    found = {}
    for day in (day for day in days if _offset(zone, day, 0) != _offset(zone, day, 2 * DAY)):
        offsets = np.array([_offset(zone, day, t) for t in range(0, 2 * DAY + 1, HOUR // 2)])
        jump = int(offsets[-1] - offsets[0])
        found[day] = int((offsets != offsets[0]).argmax()) * HOUR // 2 - max(jump, 0), jump
    return found


def _changes_seen(steps: pl.DataFrame) -> dict[int, tuple[int, int]]:
    """The same from trips whose times jump by an hour, at a whole hour of a weekend's night."""
    before, found = pl.col("before"), dict[int, tuple[int, int]]()
    at = (before // HOUR + 1) * HOUR
    night = (at % DAY <= _NIGHT) & ((pl.col("day") + at // DAY + 3) % 7 >= 4)
    for jump in (HOUR, -HOUR):
        across = (TIME - jump >= at) & (TIME - jump - before < _STEP)
        seen = steps.filter(night, across).group_by("day", at.alias("at")).len()
        found |= {day: (int(at), jump) for day, at, count in seen.rows() if count > 1}
    return found


def _second_time_round(day: pl.DataFrame, others: pl.DataFrame, at: int, jump: int) -> pl.Series:
    """Whether each visit is after the clocks went back from `at`; null where nothing shows it."""
    usual = others.group_by("name", "stop").agg(
        usual=TIME.median(), size=pl.len() / pl.n_unique("day")
    )
    day = day.join(
        usual.filter(pl.col("size") <= 1), ["name", "stop"], "left", maintain_order="left"
    )
    back = (TIME - pl.col("before") < jump / 2).fill_null(False)
    return day.select(
        pl.when(TIME.is_null() | ~TIME.is_between(at + jump, at, "left"))
        .then(pl.coalesce(TIME, "planned", 0) >= at)
        .when(back.any().over("run"))
        .then(back.cum_sum().over("run") > 0)
        .when((TIME.min() < at + jump).over("run") | (TIME.max() >= at).over("run"))
        .then((TIME.max() >= at).over("run"))
        .otherwise((pl.col("usual") - TIME).median().over("run") > -jump / 2)
    ).to_series()


def across_clock_changes(
    visits: pl.DataFrame, zone: zoneinfo.ZoneInfo | None, log: Remarks
) -> pl.DataFrame:
    """Make local times with no offset run on evenly through the night on which clocks change."""
    if not visits.select(((TIME % DAY) <= _NIGHT + HOUR).any()).item() and (
        not zone or not visits.select((TIME > DAY).any()).item()
    ):
        return visits
    before = pl.when(pl.col("run") == pl.col("run").shift()).then(TIME.forward_fill().shift())
    order = visits.select(pl.arg_sort_by("run", "sequence", maintain_order=True)).to_series()
    steps = visits[order].with_columns(before=before, order=order)
    changes = _changes_in(zone, visits["day"].unique().to_list()) if zone else _changes_seen(steps)
    if not changes:
        return visits
    parts = [others := steps.filter(~pl.col("day").is_in(list(changes)))]
    for day, (at, jump) in changes.items():
        own, times = steps.filter(day=day), pl.col(times_in(visits))
        after = times >= at
        if jump < 0:
            own = own.with_columns(second=_second_time_round(own, others, at, jump))
            what = "visits dropped as they could be before or after the clocks went back"
            log.count(what, own["second"].null_count(), len(own))
            own, when = own.drop_nulls("second"), pl.coalesce(TIME, "planned")
            # A visit's other times go the way that leaves them nearest to it.
            near = times - jump / 2 < when - jump * pl.col("second").cast(pl.Float32)
            after = (times >= at) | ((times >= at + jump) & near)
        shift = jump * (after.cast(pl.Float32) - (at < 12 * HOUR))
        parts.append(own.with_columns(times - shift).select(steps.columns))
    return pl.concat(parts).sort("order").select(visits.columns)
