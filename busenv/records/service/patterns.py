"""The patterns of stops that trips run, found from trips that logged only some of their stops.

Pairs of stops that were logged one after the other form a graph. A pair that takes about as long
as a path through other stops has only left those out. With such gaps filled, trips differ from
their pattern only at the ends.
"""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import pairwise, product

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from busenv.errors import BusEnvError
from busenv.records.log import Remarks
from busenv.scenario.limits import MAX_MATRIX_STOPS

Stops = tuple[int, ...]
_RARE = 0.03  # of the pairs that start at a stop
_STOPPING = 30.0  # seconds that a bus may save by passing a stop
_EDGE = 300.0  # seconds
_END = -1
_SURE = 6  # ordered pairs of trips that agree, which one trip on three days gives
_FRAYED = 0.3  # a list with one or two stops more, and this share of the trips, is the true one


def _path(weights: NDArray[np.float64], start: int, end: int) -> list[int]:
    """The lightest path, or none."""
    before = dijkstra(csr_array(weights), indices=[start], return_predecessors=True)[1][0]
    path = [end]
    while path[-1] >= 0 and path[-1] != start:
        path.append(int(before[path[-1]]))
    return path[::-1] if path[-1] == start else []


def _planned_pairs(visits: pl.DataFrame) -> set[tuple[int, int]]:
    """Pairs of stops that the same trips always log in a row, while the other trips do not.

    Logging fails at random, so these are part of the plan. `_END` stands before and after a trip.
    """
    run, found, size = pl.col("run"), set[tuple[int, int]](), pl.col("len").cast(pl.Int64)
    labels = visits.select("shape", pl.coalesce("plan", "name"), "planned")
    for way in (1, -1):
        other = pl.when(run.shift(-way) == run).then(pl.col("stop").shift(-way)).otherwise(_END)
        pairs = visits.select("stop", other=other)
        for label in (label for label in labels if label.count()):
            rows = pairs.with_columns(label=label).drop_nulls().group_by(pl.all()).len()
            rows = rows.with_columns(alike=size * (size - 1), all=size.sum().over("stop"))
            rows = rows.with_columns(mates=size * (size.sum().over("stop", "label") - 1))
            sums = rows.group_by("stop", "other").agg(
                pl.sum("len", "alike", "mates"), pl.max("all")
            )
            sure = (pl.col("alike") >= _SURE) & (pl.col("alike") > 0.85 * pl.col("mates"))
            sums = sums.filter(sure, size < 0.75 * pl.col("all")).select("stop", "other")
            found |= {(a, b) if way > 0 else (b, a) for a, b in sums.rows()}
    return found


def _emptying(visits: pl.DataFrame) -> set[tuple[int, int]]:
    """Ends of trips at which the last riders get off, though buses that go on keep some."""
    last, load = pl.col("run").is_last_distinct(), pl.col("load")
    kept = (pl.col("on") - pl.col("off")).cum_sum().over("run")
    rows = visits.select("stop", last=last, empty=pl.coalesce(load, kept) <= 0).drop_nulls()
    empty, last = pl.col("empty"), pl.col("last")
    sure = (last.sum() > 3) & (empty.filter(last).mean() > empty.filter(~last).mean() + 0.5)
    return {(stop, _END) for stop in rows.group_by("stop").agg(sure=sure).filter("sure")["stop"]}


def _links(visits: pl.DataFrame, size: int, planned: set[tuple[int, int]]) -> NDArray[np.float64]:
    """[from, to] How unlikely each true link is to be the next; zero where there is none."""
    time = pl.coalesce("departure", "arrival")
    step = pl.col("scheduled").diff()
    pairs = (
        visits.select(
            a=pl.col("stop").shift(),
            b="stop",
            time=time.diff(),
            next=step == step.filter(step > 0).quantile(0.25, "lower"),  # some count in tens
            same=pl.col("run") == pl.col("run").shift(),
        )
        .filter(pl.col("same") & (pl.col("a") != pl.col("b")))
        .group_by("a", "b")
        .agg(pl.len(), pl.col("time").median().fill_null(0), pl.col("next").mean().fill_null(0))
        .sort("time", "a", "b", descending=True)
    )
    counts, times = np.zeros((2, size, size))
    counts[pairs["a"], pairs["b"]], times[pairs["a"], pairs["b"]] = pairs["len"], pairs["time"]
    leaving = counts.sum(axis=1, keepdims=True)
    usual = counts >= _RARE * np.minimum(leaving, counts.sum(axis=0))
    weights = np.where(usual & (counts > 0), 0.01 + np.log((leaving + 1) / (counts + 1)), 0)
    for a, b, count, time_taken, scheduled in pairs.rows():
        if not (weight := weights[a, b]) or scheduled > 0.5 or (a, b) in planned:
            continue
        weights[a, b] = 0
        path = _path(weights, a, b)
        steps, passed = (path[:-1], path[1:]), len(path) - 2
        unlogged = (
            bool(path)
            and counts[steps].min() >= _RARE * count
            and 0.75 * times[steps].sum() - _STOPPING * passed <= time_taken
        )
        # Chance would also leave out shorter stretches, and an express does not.
        express = passed > 2 and count > max(
            5 * counts[a, path[2:-1]].sum(), 0.1 * leaving[a, 0], 4
        )
        weights[a, b] = 0 if unlogged and not express else weight
    return weights


def _shorter(stops: Stops, planned: set[tuple[int, int]]) -> Iterator[Stops]:
    """What these look like without a stop or two at an end, unless trips are meant to end there."""
    for head, tail in product(range(3), range(3)):
        if (part := stops[head : len(stops) - tail]) and not (
            head == tail == 0
            or (head and (_END, part[0]) in planned)
            or (tail and (part[-1], _END) in planned)
        ):
            yield part


def _placed(stops: Stops, pattern: Stops) -> list[int]:
    """Each stop's place in a pattern, or -1."""
    places = [-1] * len(stops)
    for at, to, size in difflib.SequenceMatcher(None, stops, pattern, False).get_matching_blocks():
        places[at : at + size] = range(to, to + size)
    return places


def nearest_pattern(stops: Stops, patterns: list[Stops]) -> tuple[int, list[int]]:
    """The pattern that has most of these stops, or -1, and their places in it.

    Among equals it is one that starts and ends near where they do, and then one that has the
    fewest other stops among them.
    """
    best, least = (-1, list[int]()), (len(stops) / 2, 0, 0)
    for number, pattern in enumerate(patterns):
        places = _placed(stops, pattern)
        if found := [place for place in places if place >= 0]:
            ends = min(found[0], 3) + min(len(pattern) - 1 - found[-1], 3)
            passed = found[-1] - found[0] + 1 - len(found)
            if (misfit := (places.count(-1), ends, passed)) < least:
                best, least = (number, places), misfit
    return best


def _choose(seen: Counter[Stops], days: int, planned: set[tuple[int, int]]) -> list[Stops]:
    frayed = {
        part
        for stops, n in seen.items()
        for part in _shorter(stops, planned)
        if n >= _FRAYED * seen[part]
    }
    patterns: list[Stops] = []
    for stops, count in seen.most_common():
        if stops not in frayed and len(stops) > 1:
            daily, alone = count >= max(3, days), count > days / 2 or not patterns
            if daily or (alone and nearest_pattern(stops, patterns)[0] < 0):
                patterns.append(stops)
    return patterns


def _not_cut_short(visits: pl.DataFrame) -> pl.DataFrame:
    """Without the trips that were under way when their day's records began or ended."""
    time = pl.coalesce("departure", "arrival")
    edge = pl.min_horizontal(time - time.min().over("day"), time.max().over("day") - time)
    cut = visits.select("run", edge=edge).filter(pl.col("edge") < _EDGE)["run"].unique()
    return visits.filter(~pl.col("run").is_in(cut.to_list()))


def _lists(visits: pl.DataFrame) -> Iterator[list[int]]:
    stops, runs = visits["stop"].to_numpy(), visits["run"].to_numpy()
    return (part.tolist() for part in np.split(stops, np.flatnonzero(np.diff(runs)) + 1))


def _directions(patterns: list[Stops]) -> list[int]:
    """A number for each pattern, the same for those that share a good part of their links."""
    known: list[set[tuple[int, int]]] = []
    numbers = [0] * len(patterns)
    for index in sorted(range(len(patterns)), key=lambda index: -len(patterns[index])):
        links = set(pairwise(patterns[index]))
        shared = [len(links & others) for others in known]
        if max(shared, default=0) < len(links) / 4:
            known.append(set())
            shared.append(len(links))
        numbers[index] = int(np.argmax(shared))
        known[numbers[index]] |= links
    return numbers


class Network:
    """The patterns that some visits show. `stop_ids` turns the number of a stop into its id."""

    def __init__(self, visits: pl.DataFrame, stop_ids: list[str]) -> None:
        if len(stop_ids) > MAX_MATRIX_STOPS:
            raise BusEnvError(
                f"the route has {len(stop_ids):,} stop ids, past the limit of "
                f"{MAX_MATRIX_STOPS:,}; check that stop_id names stops, and route_id one route"
            )
        days, served = visits["day"].n_unique(), pl.col("day").n_unique().alias("days")
        # A stop that was served on only a few of the days is on a diversion.
        often = pl.col("days") >= pl.min_horizontal(pl.col("days").max(), max(2, days / 4))
        self._regular = visits.group_by("stop").agg(served).filter(often)["stop"].to_list()
        visits = visits.filter(pl.col("stop").is_in(self._regular))
        whole = _not_cut_short(visits)
        whole = whole if len(whole) > len(visits) / 2 else visits
        planned = _planned_pairs(whole) | _emptying(whole)
        self._weights = _links(visits, len(stop_ids), planned)
        self.stop_ids, self._paths = stop_ids, dict[Stops, list[int]]()
        lists = Counter(self._filled(stops)[0] for stops in _lists(whole))
        self.patterns = _choose(lists, days, planned)
        self.directions = _directions(self.patterns)
        if not self.patterns:
            raise BusEnvError("no trip calls at two stops; check that stop_id names stops")

    def _filled(self, stops: list[int]) -> tuple[Stops, list[int]]:
        """The stops with the unlogged ones between them, and where each logged one is."""
        whole, logged = stops[:1], [0]
        for pair in pairwise(stops):
            if pair not in self._paths:
                path = [] if self._weights[pair] else _path(self._weights, *pair)
                self._paths[pair] = path[1:] or [pair[1]]
            whole += self._paths[pair]
            logged.append(len(whole) - 1)
        return tuple(whole), logged

    def place(self, visits: pl.DataFrame, log: Remarks) -> pl.DataFrame:
        """The visits that fit a pattern, each with that `pattern` and its `place` in it."""
        size, visits = len(visits), visits.filter(pl.col("stop").is_in(self._regular))
        best, row = cache(lambda stops: nearest_pattern(stops, self.patterns)), 0
        numbers, places = np.full((2, len(visits)), -1, np.int16)
        for stops in _lists(visits) if len(visits) else ():
            whole, logged = self._filled(stops)
            number, found = best(whole)
            if number < 0 or min(found[at] for at in logged) < 0:
                # Filling may have gone right round the route, to reach a stop that is out of order.
                (number, found), logged = best(tuple(stops)), list(range(len(stops)))
            if number >= 0:
                numbers[row : row + len(stops)] = number
                places[row : row + len(stops)] = [found[at] for at in logged]
            row += len(stops)
        visits = visits.with_columns(pattern=pl.Series(numbers), place=pl.Series(places))
        visits = visits.filter(pl.col("place") >= 0)
        if not len(visits):
            raise BusEnvError("no trip on those dates keeps to the fitted stops; choose others")
        why = "visits dropped because they fit no regular pattern, as on a diversion"
        log.count(why, size - len(visits), size)
        return visits

    def main_pattern(self, direction: int) -> Stops:
        """The longest in a direction."""
        own = zip(self.patterns, self.directions, strict=True)
        return max((stops for stops, number in own if number == direction), key=len)

    def name(self, stops: Stops) -> str:
        return f"{self.stop_ids[stops[0]]} to {self.stop_ids[stops[-1]]}"

    @cached_property
    def places(self) -> pl.DataFrame:
        """Every place of every pattern, with a number for the link that ends there."""
        links: dict[tuple[int | None, ...], int] = {}
        rows = []
        for number, (stops, way) in enumerate(zip(self.patterns, self.directions, strict=True)):
            for place, (before, stop) in enumerate(pairwise((None, *stops))):
                last = place == len(stops) - 1
                link = links.setdefault((way, before, stop, last), len(links))
                rows.append((number, place, stop, way, link, last))
        schema = dict.fromkeys(("pattern", "place", "stop", "direction"), pl.Int16)
        return pl.DataFrame(rows, {**schema, "link": pl.Int32, "last": pl.Boolean}, orient="row")

    def calls(self, patterns: NDArray[np.int64]) -> pl.DataFrame:
        """The `places` of one trip of each of these patterns in turn, numbered as `run`."""
        sizes = np.array([len(stops) for stops in self.patterns])
        runs = np.repeat(np.arange(len(patterns), dtype=np.int32), sizes[patterns])
        shifts = np.cumsum(sizes)[patterns] - np.cumsum(sizes[patterns])
        rows: NDArray[np.int64] = np.arange(len(runs)) + shifts[runs]
        return self.places[rows].with_columns(run=pl.Series(runs))
