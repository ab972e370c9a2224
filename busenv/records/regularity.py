"""Each departure against its plan, and the figures that sum those up."""

from __future__ import annotations

import polars as pl

FREQUENT = 900.0  # seconds between buses, up to which riders come without a look at the timetable
EARLY, LATE = 60.0, 300.0  # seconds from the plan, within which a departure is on time
BUNCHED, GAPPED = 0.25, 1.5  # times the planned gap
_HOLE = 1.6  # times the planned gaps round it, from which a gap lacks a trip
_BREAK, _LEAST_BREAK = 4.0, 1800.0  # with no plan: times the usual gap, and seconds
_AROUND = 9  # gaps that make the usual one
_PLACE = ("direction", "stop", "round")  # `round` tells a trip's two calls at one stop apart
_SERIES = (*_PLACE, "day")


def _around(gaps: pl.Expr, share: float | None = None) -> pl.Expr:
    """The mean of the gaps round each, or a quantile of them."""
    if share is None:
        return gaps.rolling_mean(_AROUND, min_samples=1, center=True).over(_SERIES)
    usual = gaps.rolling_quantile(share, "lower", _AROUND, min_samples=1, center=True)
    return usual.over(_SERIES)


def _planned_gaps(rows: pl.DataFrame, complete: bool, cancelling: list[int]) -> pl.Series:
    """The planned gap before each bus that ran. Buses overtake, so the nth takes the nth gap."""
    rows = rows.sort(*_SERIES, pl.coalesce("planned", "time"))
    planned, gap = pl.col("planned"), pl.col("gap")
    rows = rows.with_columns(gap=(planned - planned.forward_fill().shift()).over(_SERIES))
    # A plan that lists only the logged trips has a hole for each of the others.
    hole = (gap > _HOLE * _around(gap, 0.6)) & (not complete)
    lost = pl.when(pl.col("day").is_in(cancelling)).then(_around(gap, 0.5))
    extra = pl.when(planned.is_null()).then(_around(gap))
    gaps = pl.when(hole).then(lost).otherwise(pl.coalesce(gap, extra))
    return rows.select("ran", gap=gaps).filter("ran")["gap"]


def departures(buses: pl.DataFrame, plan: str | None, cancelling: list[int]) -> pl.DataFrame:
    """The rows of `Buses` that are departures, with these, which are null where they are unknown:

    - gap, planned_gap: seconds since the bus before. With no plan, the usual gap stands in.
    - off: their difference, as a share of the planned gaps at that time.
    - late: seconds after the planned time.

    On the days in `cancelling`, a hole in a plan that lists only the logged trips is a real gap.
    """
    passing = pl.int_range(pl.len()).over("day", "run", "stop")
    rows = buses.sort("day", "run", "place").with_columns(round=passing).filter(~pl.col("last"))
    ran, gap = rows.filter("ran").sort(*_SERIES, "time"), pl.col("gap")
    ran = ran.with_columns(gap=pl.col("time").diff().over(_SERIES))
    if plan:
        ran = ran.with_columns(planned_gap=_planned_gaps(rows, plan != "records", cancelling))
    else:
        pause = (gap > _BREAK * _around(gap, 0.5)) & (gap > _LEAST_BREAK)
        ran = ran.with_columns(gap=pl.when(~pause).then(gap))
        ran = ran.with_columns(planned_gap=_around(gap))
    planned = pl.col("planned_gap")
    ran = ran.with_columns(usual=_around(planned))
    sure = pl.col("known") & pl.col("known").shift() & (gap + planned).is_not_null()
    sure &= pl.col("usual") > 0
    return ran.with_columns(
        pl.when(sure).then(pl.col("gap", "planned_gap", "usual")),
        off=pl.when(sure).then((gap - planned) / pl.col("usual")),
        late=pl.when("logged").then(pl.col("time") - pl.col("planned")),
    )


def _wait(name: str) -> pl.Expr:
    """The mean wait of riders who come at random."""
    return (pl.col(name) ** 2).sum() / 2 / pl.col(name).sum()


_OFF = pl.col("off")
FIGURES = {
    "headway_cv": (_OFF**2).mean().sqrt(),
    "bunched": (pl.col("gap") < BUNCHED * pl.col("planned_gap")).mean(),
    "gapped": (_OFF > GAPPED - 1).mean(),
    "uneven": (_OFF.abs() > GAPPED - 1).mean(),
    "excess_wait": _wait("gap") - _wait("planned_gap"),
    "on_time": pl.col("late").is_between(-EARLY, LATE).mean(),
    "early": (pl.col("late") < -EARLY).mean(),
    "late": pl.col("late").mean(),
    "spread": (pl.col("late") ** 2).mean().sqrt(),
    "gaps": _OFF.count(),
    "departures": pl.col("logged").sum(),
}
