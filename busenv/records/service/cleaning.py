"""Putting each trip's visits in order, without duplicates and impossible values."""

from __future__ import annotations

import polars as pl

from busenv.errors import BusEnvError
from busenv.records.log import Remarks
from busenv.records.reading.clocks import TIME, times_in
from busenv.records.service import identity
from busenv.tables.times import DAY

MOST_RIDERS = 1_000  # on one vehicle
_SURELY_SOMEBODY = 8  # where the usual trip boards this many, one with nobody had no counter
_COUNTS = ("on", "off", "load")


def _as_before(*names: str) -> pl.Expr:
    return pl.all_horizontal(pl.col(name).eq_missing(pl.col(name).shift()) for name in names)


def _without(visits: pl.DataFrame, which: pl.Expr, why: str, log: Remarks) -> pl.DataFrame:
    kept = visits.filter(~which.fill_null(False))
    log.count(f"visits dropped {why}", len(visits) - len(kept), len(visits))
    return kept


def _in_order(visits: pl.DataFrame) -> pl.DataFrame:
    """By sequence where a trip has one, and with times past midnight on the next day."""
    for name in ("sequence", "scheduled"):
        whole = pl.col(name).is_not_null().all().over("run")
        visits = visits.with_columns(pl.when(whole).then(pl.col(name)))
    # Without a sequence, a trip whose times span most of a day has run past midnight.
    wrapped = (TIME.max().over("run") - TIME > DAY / 2).cast(pl.Float32)
    order = pl.coalesce("sequence", "scheduled", TIME + DAY * wrapped)
    visits = visits.with_columns(sequence=order).sort(
        "run", "sequence", TIME, "on", nulls_last=True
    )
    first = TIME.drop_nulls().first().over("run")
    times = pl.col(times_in(visits))
    return visits.with_columns(times - ((times - first) / DAY).round() * DAY)


def _merge_repeats(visits: pl.DataFrame, log: Remarks) -> pl.DataFrame:
    """Make one visit of a bus that opened its doors twice."""
    visits = visits.with_columns(visit=(~_as_before("run", "stop")).cum_sum())
    repeated = _as_before("run", "stop") | _as_before("run", "stop").shift(-1, fill_value=False)
    least, most = ("arrival", "left_out"), ("departure", "planned", "aided")
    merged = (
        visits.filter(repeated)
        .group_by("visit")
        .agg(
            pl.exclude("visit", *least, *most, *_COUNTS).first(),
            pl.col(least).min(),
            pl.col(most).max(),
            pl.when(pl.col("on", "off").count() > 0).then(pl.col("on", "off").sum()),
            pl.col("load").last(),
        )
    )
    if len(merged):
        size = len(visits)
        visits = pl.concat([visits.filter(~repeated), merged.select(visits.columns)]).sort("visit")
        log.count("visits merged with the one before, at the same stop", size - len(visits))
    return visits.drop("visit", "sequence")


def _believable_counts(visits: pl.DataFrame, log: Remarks) -> pl.DataFrame:
    possible = pl.col(*_COUNTS).is_between(0, MOST_RIDERS)
    wrong = visits.select(pl.sum_horizontal((~possible).sum())).item()
    log.count(f"counts below 0 or above {MOST_RIDERS:,}, taken as missing", wrong)
    visits = visits.with_columns(pl.when(possible).then(pl.col(*_COUNTS)))
    totals = visits.group_by("run").agg(pl.col("on").sum(), cells=pl.col("on").count())
    usual = totals.filter(pl.col("on") > 0).select(pl.col("on").median()).item()
    if usual is None or usual >= _SURELY_SOMEBODY:
        idle = totals.filter((pl.col("on") == 0) & (pl.col("cells") > 0))["run"].to_list()
        log.count("trips that counted nobody at all, taken to have no counter", len(idle))
        visits = visits.with_columns(pl.when(~pl.col("run").is_in(idle)).then(pl.col(*_COUNTS)))
    return visits


def clean(visits: pl.DataFrame, start: float, end: float, log: Remarks) -> pl.DataFrame:
    """The usable visits of the trips that ran at some time from `start` to `end`."""
    if not visits.select(TIME.count()).item():
        raise BusEnvError(
            "the visits have no actual_departure_time or actual_arrival_time; name your column, "
            "as in --column actual_departure_time=TITLE"
        )
    visits = _without(visits, pl.col("stop").is_null(), "for want of a stop_id", log)
    visits = _in_order(identity.cut_apart(visits, log))
    time = pl.coalesce(TIME, "planned")
    outside = (time.max() < start) | (time.min() > end)
    visits = visits.filter(~outside.over("run").fill_null(False))
    same = _as_before("run", "stop", "arrival", "departure", "on", "off")
    visits = _without(visits, same, "as duplicates", log)
    why = "because another has the same trip and trip_stop_sequence"
    visits = _without(visits, _as_before("run", "sequence"), why, log)
    copied = ((pl.col("planned") == TIME).sum() >= pl.len().clip(4)) & (pl.col("on").sum() == 0)
    if visits.select(copied.over("run").mean() < 0.5).item():
        why = "because their trip's times are only copies of the planned ones"
        visits = _without(visits, copied.over("run"), why, log)
    visits = _merge_repeats(identity.joined_up(visits, log), log)
    untimed = ((TIME.max() - TIME.min()).fill_null(0) < 1).over("run")
    visits = _without(visits, untimed, "because their trip has fewer than two times", log)
    return _believable_counts(visits, log)
