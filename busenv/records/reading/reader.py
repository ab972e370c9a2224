"""An agency's records: which trips they hold, and the stop visits of some of them."""

from __future__ import annotations

import datetime
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import polars as pl

from busenv.errors import BusEnvError, located, unknown
from busenv.output import PathLike
from busenv.records import limits
from busenv.records.log import Remarks
from busenv.records.precision import read_precision
from busenv.records.reading import clocks, listing
from busenv.records.reading.columns import (
    COLUMNS,
    DURATIONS,
    IN_SERVICE,
    KEYS,
    LEFT_OUT,
    MADE,
    NUMBERS,
    OF_A_TRIP,
    OF_PARSED_CELLS,
    TIMES,
    TRIP_TIMES,
    identifier,
)
from busenv.tables import columns as cells
from busenv.tables.dates import Dates, date_of
from busenv.tables.pieces import Progress, find_tables, read_pieces
from busenv.tables.text import fold
from busenv.tables.times import find_zone

ONLY_ROUTE = "all"  # the route of records that name none
_MOST_UNREADABLE = 0.2  # of a column's cells
_STARTS = ("trip_stop_sequence", "actual_departure_time", "actual_arrival_time")


class Records:
    """TIDES tables in a folder, or one file of stop visits.

    Args:
        path: The folder or the file.
        columns: The records' own title for each TIDES column that they call something else.
        timezone: Such as "Europe/Zurich", for times that are not written in local time.
        utc: Whether times that have no offset are in UTC.
        date_order: "dmy" or "mdy", where dates such as 01/02/2024 do not show it.
        encoding: The code page of files that are not Unicode.
        progress: Called now and then with the task and the share of it that is done.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        columns: Mapping[str, str] | None = None,
        timezone: str | None = None,
        utc: bool = False,
        date_order: str | None = None,
        encoding: str | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.path, self.columns, self.encoding = Path(path), dict(columns or {}), encoding
        self.progress: Progress = progress or (lambda task, share: None)
        for name in self.columns.keys() - set(COLUMNS):
            raise unknown("TIDES column", name, COLUMNS)
        self.zone, self.utc = find_zone(timezone) if timezone else None, utc
        if not self.path.exists():
            raise BusEnvError(f"there is no {path}; give a folder of TIDES tables, or one file")
        self._dates, self._found, folder = Dates(date_order), set[str](), self.path.is_dir()
        self._visit_files = find_tables(self.path, "stop_visits") if folder else [self.path]
        self._trip_files = find_tables(self.path if folder else self.path.parent, "trips_performed")
        self.precision = read_precision(self.path if folder else self.path.parent)
        self._unreadable, self._undated = Counter[str](), False
        if not self._visit_files:
            raise BusEnvError(
                f"{path} has no stop_visits.csv, stop_visits.csv.gz or stop_visits.parquet; "
                "give the folder that does, or the file of stop visits itself"
            )

    def _pieces(self, files: list[Path], names: Sequence[str], task: str) -> Iterator[pl.DataFrame]:
        """Rows with a `day`, a `trip`, and all of `names`."""
        titles = {name: self.columns.get(name, name) for name in (*KEYS, *names)}
        needed, rows = [name for name in (*KEYS, "stop_id") if name in titles], 0
        for number, path in enumerate(files):
            for piece, share in read_pieces(path, titles, needed, self.encoding):
                self._found.update(piece.columns)
                absent = (pl.lit(None, pl.String).alias(n) for n in names if n not in piece.columns)
                with located(path):
                    day = self._checked(
                        piece["service_date"], cells.days(piece[KEYS[0]], self._dates)
                    )
                rows += len(piece)
                yield piece.with_columns(*absent, day=day, trip=identifier("trip_id_performed"))
                self.progress(task, (number + share) / len(files))
        if not rows:
            raise BusEnvError(f"{files[0]} has a header and no rows; export it again")

    def _checked(self, texts: pl.Series, values: pl.Series) -> pl.Series:
        """Count the cells that gave no value, and refuse a column that has many."""
        bad = texts.filter(texts.is_not_null() & values.is_null())
        if len(bad) > max(_MOST_UNREADABLE * texts.count(), min(texts.count() - 1, 5), 0):
            example = "2023-05-10T07:05:30" if texts.name in TIMES else "2023-05-10"
            raise BusEnvError(
                f"{self.columns.get(texts.name, texts.name)} has cells such as {bad[0][:60]!r}; "
                f"write them like {'12' if texts.name in NUMBERS + DURATIONS else example}"
            )
        self._unreadable[texts.name] += len(bad)
        return values

    @cached_property
    def trips(self) -> pl.DataFrame:
        """A row for each trip: day, trip, route, bus, in_service, cancelled and more."""
        own, parts = bool(self._trip_files), list[pl.DataFrame]()
        names = [*OF_A_TRIP, *(TRIP_TIMES if own else _STARTS)]
        for piece in self._pieces(self._trip_files or self._visit_files, names, "Reading trips"):
            parts.append(listing.listed(piece) if own else listing.implied(piece))
            if sum(map(len, parts)) > limits.MAX_TRIPS:
                raise BusEnvError(
                    f"{self.path} is past the limit of {limits.MAX_TRIPS:,} trips; split it"
                )
        trips = pl.concat(parts).drop_nulls(["day", "trip"])
        if trips["route"].is_null().all():
            trips = trips.with_columns(route=pl.lit(ONLY_ROUTE))
        self._check_found(["route_id"])
        return listing.merged(trips.drop_nulls("route"), own).with_row_index("row")

    def _check_found(self, names: Sequence[str]) -> None:
        for name in (self.columns.keys() & set(names)) - self._found:
            raise BusEnvError(
                f"{self.path} has no column {self.columns[name]!r}; correct --column {name}=TITLE"
            )

    def routes(self) -> dict[str, dict[datetime.date, int]]:
        """For each route, its number of trips in service on each date."""
        running = self.trips.filter(pl.col("in_service") & ~pl.col("cancelled"))
        sizes = running.group_by("route", "day").agg(pl.sum("size"))
        routes: dict[str, dict[datetime.date, int]] = {}
        for route, day, count in sizes.sort("route", "day").rows():
            routes.setdefault(route, {})[date_of(day)] = count
        if not routes:
            raise BusEnvError(
                f"{self.path} has no trip that ran in service; look at its trip_type, which must "
                "be empty or 'In service', and its schedule_relationship"
            )
        return routes

    def find_route(self, wanted: str) -> str:
        routes = self.routes()
        alike = [route for route in routes if fold(route) == fold(wanted)]
        if wanted not in routes and len(alike) != 1:
            raise unknown("route", wanted, routes)
        return wanted if wanted in routes else alike[0]

    def visits(
        self, trips: pl.DataFrame, log: Remarks, window: tuple[int, int] | None = None
    ) -> tuple[pl.DataFrame, list[str]]:
        """The visits of some `trips`, and their stops' ids. `run` is a row number in `trips`.

        `window` has the times of day that are wanted, which may show that the times are in UTC.
        """
        days, parts = trips["day"].unique().to_list(), list[pl.DataFrame]()
        owners = listing.Owners(self.trips.filter(pl.col("day").is_in(days)), self.seconds)
        runs = trips.select("row", *(pl.col(n).alias(f"its {n}") for n in listing.INHERITED))
        runs, stops, strays = runs.with_row_index("run"), dict[str, int](), 0
        inherited = [pl.coalesce(name, f"its {name}") for name in listing.INHERITED]
        self._unreadable.clear()
        for piece in self._pieces(self._visit_files, COLUMNS[len(KEYS) :], "Reading stop visits"):
            with located(self.path):
                piece = piece.filter(pl.col("day").is_in(days), IN_SERVICE)
                piece = piece.with_columns(owners.rows(piece))
                strays += piece["row"].null_count()
                piece = piece.join(runs, "row", maintain_order="left").with_columns(inherited)
                parts.append(self._parsed(piece, stops))
            if sum(map(len, parts)) > limits.MAX_VISITS:
                raise BusEnvError(
                    f"the route is past the limit of {limits.MAX_VISITS:,} stop visits; "
                    "choose fewer days with --dates"
                )
        self._check_found(COLUMNS)
        visits = pl.concat(parts, how="diagonal")
        if not len(visits):
            raise BusEnvError(
                f"{self.path} has no stop visits of these trips; check that both tables spell "
                "service_date and trip_id_performed alike"
            )
        log.remarks += [str(self.precision)] * bool(self.precision)
        what = "visits, of any route, dropped because their trip is not listed with a route"
        log.count(what, strays, strays + len(visits))
        untimed = max(self._unreadable[f"actual_{n}_time"] for n in ("arrival", "departure"))
        log.unread = (strays + untimed + self._unreadable["service_date"]) / (strays + len(visits))
        for name, count in self._unreadable.items():
            what = f"cells of {name} that could not be read, taken as missing"
            log.count(what, count, len(visits))
        ranks = {stops[text]: rank for rank, text in enumerate(sorted(stops))} or {0: 0}
        stop = pl.col("stop").replace_strict(ranks, default=None, return_dtype=pl.Int32)
        visits = self._on_one_clock(visits.with_columns(stop), trips, window, log)
        return _completed(visits, log), sorted(stops)

    def seconds(self, rows: pl.DataFrame) -> pl.Series:
        """The text in the column `time`, as seconds from the start of the row's `day`."""
        return cells.times(rows["time"], rows["day"], self._dates)[0]

    def _duration(self, texts: pl.Series) -> pl.Series:
        """Seconds, or a time such as 0:00:25."""
        if texts.str.contains(":").any():
            return cells.times(texts, pl.zeros(len(texts), pl.Int32, eager=True), self._dates)[0]
        return cells.numbers(texts)

    def _parsed(self, piece: pl.DataFrame, stops: dict[str, int]) -> pl.DataFrame:
        numbers = {
            n: self._checked(piece[n], cells.numbers(piece[n], counts=True)) for n in NUMBERS
        }
        numbers |= {n: self._checked(piece[n], self._duration(piece[n])) for n in DURATIONS}
        seconds, offsets = {}, {}
        for name, short in TIMES.items():
            if short in ("arrival", "departure", "planned") or piece[name].count():
                values, offsets[f"{short}_offset"] = cells.times(
                    piece[name], piece["day"], self._dates
                )
                seconds[short] = self._checked(piece[name], values)
        times = clocks.without_dummy_dates(pl.DataFrame(seconds), piece["day"])
        # A skipped stop with a time of its own was driven past.
        passed = times.select(clocks.TIME.is_not_null() & clocks.TIME.ne_missing(pl.col("planned")))
        left_out = piece.select(LEFT_OUT).to_series() & ~passed.to_series()
        for name in ("actual_arrival_time", "actual_departure_time", "door_open", "door_close"):
            if piece[name].count():  # a real date makes the seconds depend on the service date
                row = piece.with_row_index().drop_nulls(name).head(1)
                other = self.seconds(row.select(time=name, day=pl.col("day") + 1))[0]
                self._undated = (
                    other == seconds[TIMES[name]][row["index"][0]] or abs(other or 0) > 9e7
                )
                times = times.with_columns(
                    pl.when(piece.select(MADE).to_series()).then(TIMES[name])
                )
        ids = piece.select(identifier("stop_id")).to_series()
        codes = {
            text: stops.setdefault(unicodedata.normalize("NFC", text), len(stops))
            for text in ids.drop_nulls().unique().sort()
        }
        stop = ids.replace_strict(codes or {"": 0}, default=None, return_dtype=pl.Int32)
        visits = piece.with_columns(**numbers).select("run", "day", **OF_PARSED_CELLS)
        return visits.with_columns(*times.cast(pl.Float32), **offsets, stop=stop, left_out=left_out)

    def _on_one_clock(
        self,
        visits: pl.DataFrame,
        trips: pl.DataFrame,
        window: tuple[int, int] | None,
        log: Remarks,
    ) -> pl.DataFrame:
        for own, door in (("arrival", "opened"), ("departure", "closed"), ("planned", "due")):
            for end in ("", "_offset") if door in visits.columns else ():
                visits = visits.with_columns(pl.coalesce(own + end, door + end)).drop(door + end)
        marked = visits.select(pl.coalesce("departure_offset", "arrival_offset").count()).item()
        utc = self.utc
        if self.zone and not (marked or utc):
            moved = clocks.with_offsets_applied(visits, self.zone, True, log)
            hits = (
                [v.select(clocks.TIME.is_between(*window).any()).item() for v in (visits, moved)]
                if window
                else []
            )
            if utc := hits == [False, True]:
                log.warn(
                    "the times have no offset, and fit these hours only as UTC, so are read so"
                )
            else:
                log.warn(
                    f"the times have no offset, so they are taken as local time in {self.zone.key}"
                    "; if they are in UTC, add --utc"
                )
        routes = trips["route"].gather(visits["run"])
        visits = clocks.past_midnight(visits, routes, self._undated)
        visits = clocks.with_offsets_applied(visits, self.zone, utc, log)
        return visits if marked or utc else clocks.across_clock_changes(visits, self.zone, log)


def _completed(visits: pl.DataFrame, log: Remarks) -> pl.DataFrame:
    """Fill the main columns from those that say the same in another way."""
    if not visits["on"].sum() and visits["fares"].sum():
        log.warn("the records count no boardings, so fare transactions stand in for them")
        visits = visits.with_columns(on="fares")
    return visits.with_columns(
        pl.coalesce("arrival", pl.col("departure") - pl.col("stood")),
        pl.coalesce("departure", pl.col("arrival") + pl.col("stood")),
    ).drop("fares", "stood")
