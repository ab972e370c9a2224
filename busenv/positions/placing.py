"""Each report's place along its trip, from its position and the stop that it names."""

from __future__ import annotations

import numpy as np
import polars as pl

from busenv.positions.roads import OPTIONS
from busenv.positions.runs import RunPlan
from busenv.positions.timing import INCOMING_AT, STOPPED_AT
from busenv.positions.tracking import SKIP, TERMINAL, track

_TRUSTED = 0.6  # of a run's reports must be near the stop that they name, for those to count
_DOUBT = 0.7 * SKIP  # the cost of a place that is not on the way to that stop


def _named_places(reports: pl.DataFrame, plan: RunPlan, stop_ids: pl.Series) -> pl.Series:
    """The place in its trip of the stop that each report names. The id outranks the sequence."""
    calls = plan.schedule.calls_of(plan.schedule.trips[reports["trip"].unique()])[0]
    numbered = calls.select(
        "trip", pl.col("sequence").cast(pl.Int32, strict=False), "place", its="stop_id"
    )
    once = calls.select("trip", "stop_id", by_id="place").unique(["trip", "stop_id"], keep="none")
    table = (
        reports.select("trip", "sequence", "lent", stop_id=stop_ids.gather(reports["stop"]))
        .join(
            numbered.unique(["trip", "sequence"]),
            ["trip", "sequence"],
            "left",
            maintain_order="left",
        )
        .join(once, ["trip", "stop_id"], "left", maintain_order="left")
    )
    return table.select(
        pl.when(pl.col("lent") == 0).then(pl.coalesce("by_id", "place"))
    ).to_series()


def place(reports: pl.DataFrame, plan: RunPlan, stop_ids: pl.Series) -> pl.DataFrame:
    """Add `along` and `restart` as `track` gives them, and the `place` of the named stop or -1."""
    trips = plan.schedule.trips.select("first", "size")[reports["trip"]]
    first, size = trips.to_numpy().T
    length, degrees = plan.along[first + size - 1], reports.select("lat", "lon").to_numpy()
    along, cost = np.zeros((len(reports), OPTIONS)), np.full((len(reports), OPTIONS), np.inf)
    roads, seen = reports["road"].to_numpy(), ~np.isnan(degrees[:, 0])
    rows = np.flatnonzero(seen)
    for own in filter(len, np.split(rows, np.flatnonzero(np.diff(roads[rows])) + 1)):
        road = plan.roads[roads[own[0]]]
        along[own], cost[own] = road.options(degrees[own].astype(float))
        along[own] -= road.stops[0]
    along = np.clip(along, 0, length[:, None])
    lent = reports["lent"].to_numpy()[:, None]
    cost[
        ((lent < 0) & (along > TERMINAL)) | ((lent > 0) & (along < length[:, None] - TERMINAL))
    ] = np.inf

    named = _named_places(reports, plan, stop_ids).fill_null(-1).to_numpy()
    status, run = reports["status"].fill_null(-1).to_numpy(), reports["run"].rle_id().to_numpy()
    behind, ahead = (plan.along[first + np.maximum(named + shift, 0)] for shift in (-1, 0))
    far = (along < behind[:, None] - 2 * TERMINAL) | (along > ahead[:, None] + 2 * TERMINAL)
    checked = (named >= 0) & (cost < SKIP).any(axis=1)
    agreed = checked & (~far & (cost < SKIP)).any(axis=1)
    trusted = np.bincount(run, agreed) >= _TRUSTED * np.bincount(run, checked)
    named = np.where(trusted[run], named, -1)
    # A bus that still names its first stop has not started, wherever it is.
    cost += np.where(far, np.select([named == 0, named > 0], [np.inf, _DOUBT])[:, None], 0)
    # A report with no position is somewhere on its link, which helps only if few have one.
    needed = (np.bincount(run, seen) < np.bincount(run) / 2)[run] | (status == STOPPED_AT)
    blind = ~seen & (named >= 0) & needed
    share = np.select([status == STOPPED_AT, status == INCOMING_AT], [1, 0.85], 0.5)
    along[blind, 0], cost[blind, 0] = (behind + share * (ahead - behind))[blind], 0

    tables = (table.astype(np.float32) for table in (along, cost, length))
    found, restart = track(run.astype(np.int64), reports["time"].to_numpy(), *tables)
    return reports.select("run", "trip", "start", "vehicle", "time", "lent").with_columns(
        along=pl.Series(found, nan_to_null=True).cast(pl.Float64),
        restart=pl.Series(restart),
        place=pl.Series(named),
        status=pl.Series(status),
    )
