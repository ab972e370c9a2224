"""Which visits make one trip. Ids are used again, started again, and changed in mid-trip.

So a trip is what one vehicle did along a route: an id's visits are cut apart where they start
over, and two pieces are joined where one goes on from the other. `row` stays the listed trip.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from busenv.records.log import Remarks
from busenv.records.reading.clocks import TIME

_AGAIN = 180.0  # seconds between two visits of one sequence number, beyond which it is used again
_LOST, _LOST_AMONG_OTHERS = 3600.0, 1200.0  # seconds of silence that end a trip
_BREAK = 600.0  # seconds between two pieces of one trip, at most
_REACH = 4  # links from the last of one piece to the first of the next, at most
_RUN, _STOP = pl.col("run"), pl.col("stop")


def _next(value: pl.Expr, by: int = 1) -> pl.Expr:
    return pl.when(_RUN.shift(-by) == _RUN).then(value.shift(-by))


_LINK = _STOP.cast(pl.Int64) * 2**20 + _next(_STOP)


def _reused(visits: pl.DataFrame) -> tuple[list[int], list[int]]:
    """The runs in which sequence numbers come again, and those in which only links do."""
    when = pl.coalesce(TIME, "planned")
    rows = visits.select("run", "stop", "sequence", "vehicle", when=when).drop_nulls("when")
    span = pl.col("when").max() - pl.col("when").min()
    twice = rows.drop_nulls("sequence").group_by("run", "sequence").agg(again=span > _AGAIN)
    numbered = twice.group_by("run").agg(pl.col("again").sum()).filter(pl.col("again") > 1)["run"]
    rows = rows.sort("run", "vehicle", "when").filter(_next(_STOP).ne_missing(_STOP))
    kinds = rows.select("run", "stop", link=_LINK).group_by("run")
    sizes = kinds.agg(pl.len(), pl.n_unique("link", "stop"))
    cyclic = sizes.filter((pl.col("link") <= 0.6 * pl.col("len")) | (pl.col("len") > 3 * _STOP))
    return numbered.to_list(), list(set(cyclic["run"]) - set(numbered))


def _numbered(rows: pl.DataFrame) -> pl.DataFrame:
    """Number each run's stops as they are first met, from the one after the longest rest."""
    rest = pl.when(pl.col("vehicle").is_not_null()).then(
        pl.col("when").diff().over("run", "vehicle")
    )
    rows = rows.with_columns(
        rest=rest, lead=pl.col("vehicle").eq_missing(pl.col("vehicle").first().over("run"))
    )
    stops = rows.group_by("run", "stop").agg(
        pl.col("rest").median(),
        when=pl.coalesce(pl.col("when").filter("lead").min(), pl.col("when").min()),
    )
    rank = (pl.col("when").rank("ordinal").cast(int)).over("run")
    stops = stops.sort("run", "when").with_columns(rank=rank)
    first = pl.col("rank").get(pl.col("rest").fill_null(0).arg_max()).over("run")
    order = ((pl.col("rank") - first) % pl.len().over("run")).cast(pl.Float32)
    places = stops.select("run", "stop", sequence=order)
    rows = rows.drop("sequence", "rest", "lead")
    return rows.join(places, ["run", "stop"], "left", maintain_order="left")


def _chains(rows: pl.DataFrame) -> pl.Series:
    """A number for each trip, among visits that are in order of run and time.

    A vehicle makes one trip at a time. Without one, a visit goes on from the trip that is nearest
    behind, and among equals from the row above it in the file.
    """
    numbers, count, current = [], 0, None
    trips: dict[object, list[tuple[float, float, int, int, int]]] = {}
    names = "run", "vehicle", "sequence", "when", "stop", "index"
    for run, vehicle, place, when, stop, index in rows.select(names).iter_rows():
        trips, current = trips if run == current else {}, run
        patience = _LOST_AMONG_OTHERS if vehicle is None else _LOST
        own = [trip for trip in trips.get(vehicle, ()) if when - trip[1] < patience]
        behind = [t for t in own if t[0] < place or (t[2] == stop and when - t[1] < _AGAIN / 3)]
        best = max(behind, key=lambda t: (t[0], t[3] == index - 1, -t[1]), default=None)
        count += best is None
        numbers.append(best[4] if best else count)
        rest = [trip for trip in own if trip is not best and vehicle is None]
        trips[vehicle] = [*rest, (place, when, stop, index, numbers[-1])]
    return pl.Series(numbers, dtype=pl.UInt32)


def cut_apart(visits: pl.DataFrame, log: Remarks) -> pl.DataFrame:
    """Give each use of an id its own `run`."""
    visits = visits.with_columns(row="run")
    numbered, cyclic = _reused(visits)
    if not (numbered or cyclic):
        return visits
    rows = visits.with_row_index().with_columns(when=pl.coalesce(TIME, "planned"))
    rows = rows.drop_nulls("when").sort("run", "when", "sequence", "index")
    rows = pl.concat(
        [rows.filter(_RUN.is_in(numbered)), _numbered(rows.filter(_RUN.is_in(cyclic)))],
        how="diagonal",
    ).drop_nulls("sequence")
    chains = _chains(rows)
    log.count("trips found by vehicle and time, since they share an id", chains.n_unique())
    rows = rows.with_columns(run=chains + visits["run"].max()).select(visits.columns)
    return pl.concat([visits.filter(~_RUN.is_in(numbered + cyclic)), rows])


def _pieces(visits: pl.DataFrame) -> pl.DataFrame:
    links, time = pl.col("link").drop_nulls(), pl.col("time")
    return visits.group_by("run").agg(
        pl.col("day", "plan").first(),
        start=time.min(),
        end=time.max(),
        head=links.first(),
        tail=links.last(),
        first=pl.col("vehicle").drop_nulls().first(),
        last=pl.col("vehicle").drop_nulls().last(),
        name=pl.first("name"),
    )


def joined_up(visits: pl.DataFrame, log: Remarks) -> pl.DataFrame:
    """Make one `run` of pieces that go on from each other. The visits are in order."""
    rows = visits.select("run", "day", "plan", "name", "vehicle", link=_LINK, time=TIME)
    pieces = _pieces(rows)
    links = rows.select("run", "link")
    ahead = pl.concat(
        links.select(tail="link", head=_next(pl.col("link"), by)).drop_nulls().unique()
        for by in range(1, _REACH + 1)
    ).unique()
    ends = pieces.select("day", "run", "tail", "end", "last", "plan", "name", own="head")
    starts = pieces.select("day", "head", "start", "first", "plan", "name", then="run")
    gap, same = pl.col("start") - pl.col("end"), pl.col("last") == pl.col("first")
    one_bus = same.fill_null(gap < _BREAK / 2) | (pl.col("name") == pl.col("name_right"))
    pairs = pl.concat(
        part.filter(gap.is_between(-60, _BREAK), pl.col("own") != pl.col("head")).select(
            "run", "then", gap=gap.abs()
        )
        for part in (
            ends.join(ahead, "tail").join(starts, ["day", "head"]).filter(one_bus),
            ends.join(starts, ["day", "plan"]),
        )
    )
    pairs = pairs.filter(pl.col("then") != _RUN).sort("gap", "run", "then")
    pairs = pairs.filter(_RUN.is_first_distinct()).filter(pl.col("then").is_first_distinct())
    if pairs.is_empty():
        return visits
    log.count(
        "trips joined to the one that they go on from, as after a change of driver", len(pairs)
    )
    first, depth = np.arange(visits["run"].to_numpy().max() + 1), dict[int, int]()
    pairs = pairs.join(pieces.select("run", "start"), "run").sort("start", "run")
    for run, then in pairs.select("run", "then").rows():
        first[then], depth[then] = first[run], depth.get(run, 0) + 1
    part = _RUN.replace_strict(depth, default=0, return_dtype=pl.Int32)
    visits = visits.with_columns(part=part, run=pl.Series(first[visits["run"]], dtype=pl.UInt32))
    return visits.sort("run", "part", maintain_order=True).drop("part")
