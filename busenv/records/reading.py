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
from busenv.records.log import Log
from busenv.records.precision import read_precision
from busenv.tables import columns as cells
from busenv.tables.dates import Dates, date_of
from busenv.tables.pieces import Progress, find_tables, read_pieces
from busenv.tables.text import fold
from busenv.tables.times import find_zone

ONLY_ROUTE = "all"  # the route of records that name none
_KEYS = ("service_date", "trip_id_performed")
# Directions are found from the patterns, so direction_id may be named but is not used.
_OF_A_TRIP = ("route_id", "direction_id", "block_id", "vehicle_id", "trip_type")
_TIMES = {
    "actual_arrival_time": "arrival",
    "actual_departure_time": "departure",
    "schedule_arrival_time": "due",
    "schedule_departure_time": "planned",
}
_SEQUENCES = ("trip_stop_sequence", "scheduled_stop_sequence")
_NUMBERS = (*_SEQUENCES, "boarding_1", "boarding_2", "alighting_1", "alighting_2", "departure_load")
_OF_A_VISIT = ("stop_id", *_TIMES, *_NUMBERS)
COLUMNS = (*_KEYS, *_OF_A_TRIP, *_OF_A_VISIT, "schedule_relationship")
_MOST_UNREADABLE = 0.2  # of a column's cells


def _id(name: str) -> pl.Expr:
    """An id, without the .0 that a table library adds to whole numbers."""
    return pl.col(name).str.replace(r"^(\d+)\.0$", "${1}")


def _word(name: str) -> pl.Expr:
    return pl.col(name).str.to_lowercase().str.replace_all(r"[^a-z]", "")


def _total(*names: str) -> pl.Expr:
    """The sum over both doors, or null where neither was counted."""
    counted = pl.any_horizontal(pl.col(name).is_not_null() for name in names)
    return pl.when(counted).then(pl.sum_horizontal(names))


class Records:
    """TIDES tables in a folder, or one file of stop visits.

    Args:
        path: The folder or the file.
        columns: The records' own title for each TIDES column that they call something else.
        timezone: Such as "Europe/Zurich", for times that are not written in local time.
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
        date_order: str | None = None,
        encoding: str | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.path, self.columns, self.encoding = Path(path), dict(columns or {}), encoding
        self.progress: Progress = progress or (lambda task, share: None)
        for name in self.columns.keys() - set(COLUMNS):
            raise unknown("TIDES column", name, COLUMNS)
        self.zone = find_zone(timezone) if timezone else None
        if not self.path.exists():
            raise BusEnvError(f"there is no {path}; give a folder of TIDES tables, or one file")
        self._dates, self._found, folder = Dates(date_order), set[str](), self.path.is_dir()
        self._visit_files = find_tables(self.path, "stop_visits") if folder else [self.path]
        self._trip_files = find_tables(self.path if folder else self.path.parent, "trips_performed")
        self.precision = read_precision(self.path if folder else self.path.parent)
        self._unreadable = Counter[str]()
        if not self._visit_files:
            raise BusEnvError(
                f"{path} has no stop_visits.csv, stop_visits.csv.gz or stop_visits.parquet; "
                "give the folder that does, or the file of stop visits itself"
            )

    def _pieces(self, files: list[Path], names: Sequence[str], task: str) -> Iterator[pl.DataFrame]:
        """Rows with a `day`, a `trip`, and all of `names`."""
        titles = {name: self.columns.get(name, name) for name in (*_KEYS, *names)}
        needed, rows = [name for name in (*_KEYS, "stop_id") if name in titles], 0
        for number, path in enumerate(files):
            for piece, share in read_pieces(path, titles, needed, self.encoding):
                self._found.update(piece.columns)
                absent = (pl.lit(None, pl.String).alias(n) for n in names if n not in piece.columns)
                with located(path):
                    day = self._checked(
                        piece["service_date"], cells.days(piece[_KEYS[0]], self._dates)
                    )
                rows += len(piece)
                yield piece.with_columns(*absent, day=day, trip=_id("trip_id_performed"))
                self.progress(task, (number + share) / len(files))
        if not rows:
            raise BusEnvError(f"{files[0]} has a header and no rows; export it again")

    def _checked(self, texts: pl.Series, values: pl.Series) -> pl.Series:
        """Count the cells that gave no value, and refuse a column that has many."""
        bad = texts.filter(texts.is_not_null() & values.is_null())
        if len(bad) > max(_MOST_UNREADABLE * texts.count(), min(texts.count() - 1, 5), 0):
            example = "2023-05-10T07:05:30" if texts.name in _TIMES else "2023-05-10"
            raise BusEnvError(
                f"{self.columns.get(texts.name, texts.name)} has cells such as {bad[0][:60]!r}; "
                f"write them like {'12' if texts.name in _NUMBERS else example}"
            )
        self._unreadable[texts.name] += len(bad)
        return values

    @cached_property
    def trips(self) -> pl.DataFrame:
        """A row for each trip: day, trip, route, bus, in_service and cancelled."""
        own = bool(self._trip_files)
        names, parts = [*_OF_A_TRIP, *["schedule_relationship"] * own], list[pl.DataFrame]()
        for piece in self._pieces(self._trip_files or self._visit_files, names, "Reading trips"):
            state = _word("schedule_relationship") if own else pl.lit("")
            part = piece.select(
                "day",
                "trip",
                route=_id("route_id"),
                bus=pl.coalesce("block_id", "vehicle_id"),
                in_service=(_word("trip_type") == "inservice").fill_null(True),
                cancelled=state.str.starts_with("cancel").fill_null(False),
            )
            parts.append(part.unique(["day", "trip"], keep="first", maintain_order=True))
            if sum(map(len, parts)) > limits.MAX_TRIPS:
                raise BusEnvError(
                    f"{self.path} is past the limit of {limits.MAX_TRIPS:,} trips; split it"
                )
        trips = pl.concat(parts).drop_nulls(["day", "trip"])
        if trips["route"].is_null().all():
            trips = trips.with_columns(route=pl.lit(ONLY_ROUTE))
        self._check_found(_OF_A_TRIP)
        return trips.drop_nulls("route").unique(["day", "trip"], keep="first").sort("day", "trip")

    def _check_found(self, names: Sequence[str]) -> None:
        for name in (self.columns.keys() & set(names)) - self._found:
            raise BusEnvError(
                f"{self.path} has no column {self.columns[name]!r}; correct --column {name}=TITLE"
            )

    def routes(self) -> dict[str, dict[datetime.date, int]]:
        """For each route, its number of trips in service on each date."""
        running = self.trips.filter(pl.col("in_service") & ~pl.col("cancelled"))
        routes: dict[str, dict[datetime.date, int]] = {}
        for route, day, count in running.group_by("route", "day").len().sort("route", "day").rows():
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

    def visits(self, trips: pl.DataFrame, log: Log) -> tuple[pl.DataFrame, list[str]]:
        """The visits of some `trips`, and their stops' ids. `run` is a row number in `trips`."""
        listed = self.trips.filter(pl.col("day").is_in(trips["day"].unique().to_list()))
        runs = trips.select("day", "trip").with_row_index("run")
        runs = listed.select("day", "trip", listed=True).join(runs, on=["day", "trip"], how="left")
        days, parts = runs["day"].unique().to_list(), list[pl.DataFrame]()
        stops: dict[str, int] = {}
        names, strays = [*_OF_A_VISIT, "schedule_relationship"], 0
        self._unreadable.clear()
        for piece in self._pieces(self._visit_files, names, "Reading stop visits"):
            piece = piece.filter(pl.col("day").is_in(days)).join(runs, ["day", "trip"], "left")
            strays += piece["listed"].null_count()
            with located(self.path):
                parts.append(self._parsed(piece.drop_nulls("run"), stops))
            if sum(map(len, parts)) > limits.MAX_VISITS:
                raise BusEnvError(
                    f"the route is past the limit of {limits.MAX_VISITS:,} stop visits; "
                    "choose fewer days with --dates"
                )
        self._check_found(_OF_A_VISIT)
        visits = pl.concat(parts)
        if not len(visits):
            raise BusEnvError(
                f"{self.path} has no stop visits of these trips; check that both tables spell "
                "service_date and trip_id_performed alike"
            )
        log.remarks += [str(self.precision)] * bool(self.precision)
        what = "visits, of any route, dropped because their trip is not listed with a route"
        log.count(what, strays, strays + len(visits))
        for name, count in self._unreadable.items():
            log.count(f"cells of {name} that could not be read, taken as missing", count)
        ranks = {stops[text]: rank for rank, text in enumerate(sorted(stops))} or {0: 0}
        stop = pl.col("stop").replace_strict(ranks, default=None, return_dtype=pl.Int32)
        return self._on_one_clock(visits.with_columns(stop), log), sorted(stops)

    def _parsed(self, piece: pl.DataFrame, stops: dict[str, int]) -> pl.DataFrame:
        columns = {
            name: self._checked(piece[name], cells.numbers(piece[name], counts=True))
            for name in _NUMBERS
        }
        for name, short in _TIMES.items():
            seconds, columns[f"{short}_offset"] = cells.times(
                piece[name], piece["day"], self._dates
            )
            columns[short] = self._checked(piece[name], seconds)
        ids = piece.select(_id("stop_id")).to_series()
        codes = {
            text: stops.setdefault(unicodedata.normalize("NFC", text), len(stops))
            for text in ids.drop_nulls().unique().sort()
        }
        state = _word("schedule_relationship")
        made = ~state.is_in(["skipped", "missing"]).fill_null(False)
        on, off = (
            pl.when(state == "skipped").then(0).when(made).then(_total(f"{n}_1", f"{n}_2"))
            for n in ("boarding", "alighting")
        )
        return piece.with_columns(**columns).select(
            "run",
            "day",
            pl.col("^.*_offset$"),
            pl.when(made).then(pl.col("arrival", "departure").cast(pl.Float32)),
            pl.col("due", "planned").cast(pl.Float32),
            sequence=pl.col("trip_stop_sequence").cast(pl.Float32),
            scheduled=pl.col("scheduled_stop_sequence").cast(pl.Float32),
            stop=ids.replace_strict(codes or {"": 0}, default=None, return_dtype=pl.Int32),
            on=on.cast(pl.Float32),
            off=off.cast(pl.Float32),
            load=pl.col("departure_load").cast(pl.Float32),
        )

    def _on_one_clock(self, visits: pl.DataFrame, log: Log) -> pl.DataFrame:
        """Put all of a day's times on its usual clock, so that a change of clocks is no gap."""
        offset = pl.coalesce("departure_offset", "arrival_offset", "planned_offset", "due_offset")
        usual = visits.select("day", offset=offset).drop_nulls().group_by("day", "offset").len()
        offsets = dict(usual.sort("len", "offset").select("day", "offset").rows())
        if self.zone:
            noons = (datetime.datetime.combine(date_of(d), datetime.time(12)) for d in offsets)
            shifts = (self.zone.utcoffset(noon) or datetime.timedelta() for noon in noons)
            offsets = {d: int(s.total_seconds()) for d, s in zip(offsets, shifts, strict=True)}
        elif offsets and not any(offsets.values()):
            log.warn(
                "the times are in UTC, and so are --from and --to; for local time, give "
                "--timezone, such as --timezone Europe/Zurich"
            )
        local = pl.col("day").replace_strict(offsets or {0: 0}, default=None, return_dtype=pl.Int32)
        visits = visits.with_columns(
            pl.col(name) + (local - pl.col(f"{name}_offset")).fill_null(0).cast(pl.Float32)
            for name in _TIMES.values()
        )
        visits = visits.with_columns(planned=pl.coalesce("planned", "due"))
        return visits.select(pl.exclude("^.*_offset$", "due"))
