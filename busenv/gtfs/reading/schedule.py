"""Many routes' trips and calls as tables, to set beside what buses really did."""

from __future__ import annotations

import datetime
import zoneinfo
from collections.abc import Collection, Container

import numpy as np
import polars as pl

from busenv.gtfs.reading.calendar import Calendar
from busenv.gtfs.reading.feed import Feed
from busenv.gtfs.reading.neighbours import Neighbours
from busenv.gtfs.reading.network import read_places
from busenv.gtfs.reading.stop_times import BLANK, read_stop_times
from busenv.gtfs.reading.trips import FeedTrip, read_frequencies, read_trips
from busenv.tables.dates import date_of
from busenv.tables.times import DAY


def day_start(day: int, zone: zoneinfo.ZoneInfo) -> int:
    """The Unix time from which a service day's times count: twelve hours before its noon."""
    noon = datetime.datetime.combine(date_of(day), datetime.time(12), zone)
    return round(noon.timestamp()) - DAY // 2


class FeedSchedule:
    """The trips with these `ids`, and those that the `routes` run on any of the `days`.

    Attributes:
        trips: The fields of `FeedTrip`; `trip`, the row's number; `start` and `duration`; the row
            of its `first` call and their number as `size`; and whether it is `repeated`.
        calls: `trip`, `place`, `last`, `stop_id`, `sequence`, and `arrival` and `departure` in
            seconds from the trip's start, or null where the feed has none.
        places: The rows of stops.txt, by id.
        services: Those that run on each of the days.
        frequencies: The departures of each repeated trip, by id.
    """

    def __init__(
        self, feed: Feed, routes: Container[str], days: Collection[int], ids: Container[str] = ()
    ) -> None:
        self.feed, every = feed, read_trips(feed, (), ())[1]
        services = dict.fromkeys((trip.service for trip in every.values()), 0)
        calendar = Calendar(feed, services)
        self.services = {day: calendar.services_on(date_of(day)) for day in days}
        running = set[str]().union(*self.services.values())
        wanted = {
            name: trip
            for name, trip in every.items()
            if name in ids or (trip.route in routes and trip.service in running)
        }
        kinds = ({trip[at] for trip in wanted.values()} for at in range(2))
        trips = [trip for trip in read_trips(feed, *kinds)[0] if trip.id in wanted]
        rows = read_stop_times(feed, [trip.id for trip in trips], Neighbours(every, (), ()))
        self.places, self.frequencies = (
            read_places(feed, set(rows.stop_ids)),
            read_frequencies(feed),
        )

        sizes = np.diff(rows.bounds)
        owner = np.repeat(np.arange(len(trips), dtype=np.int32), sizes)
        times = pl.col("arrival", "departure")
        calls = pl.DataFrame(
            dict(
                trip=owner,
                place=(np.arange(len(owner)) - rows.bounds[owner]).astype(np.int32),
                last=np.arange(len(owner)) == rows.bounds[owner + 1] - 1,
                stop_id=pl.Series(rows.stop_ids, dtype=pl.String).gather(rows.stop),
                sequence=rows.sequence,
                arrival=rows.arrival,
                departure=rows.departure,
            )
        ).with_columns(pl.when(times != BLANK).then(times))
        calls = calls.with_columns(start=pl.col("departure").drop_nulls().first().over("trip"))
        # 00:05 after 23:55 is ten minutes later.
        calls = calls.with_columns((times - pl.col("start") + DAY // 8) % DAY - DAY // 8)
        spans = calls.group_by("trip").agg(pl.col("start").first(), duration=pl.max("arrival"))
        self.calls = calls.drop("start")
        self.trips = (
            pl.DataFrame(trips, dict.fromkeys(FeedTrip._fields, pl.String), orient="row")
            .with_columns(
                trip=pl.int_range(pl.len(), dtype=pl.Int32),
                first=pl.Series(rows.bounds[:-1]),
                size=pl.Series(sizes),
                repeated=pl.Series(
                    [trip.id in self.frequencies for trip in trips], dtype=pl.Boolean
                ),
            )
            .join(spans, "trip", "left", maintain_order="left")
        )

    def departures(self, day: int) -> pl.DataFrame:
        """The `trips` of one of the days, with a row for each departure of a repeated one."""
        trips = self.trips.filter(pl.col("service").is_in(list(self.services[day])))
        starts = [
            sorted(set().union(*self.frequencies.get(name, [[start]])))
            for name, start in trips.select("id", "start").rows()
        ]
        trips = trips.with_columns(start=pl.Series(starts, dtype=pl.List(pl.Int32)))
        return trips.explode("start").drop_nulls("start")

    def calls_of(self, trips: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
        """The calls of some rows of `trips` in turn, and the number of the row that has each."""
        sizes = trips["size"].to_numpy()
        owner = np.repeat(np.arange(len(trips)), sizes)
        shifts = trips["first"].to_numpy() - (np.cumsum(sizes) - sizes)
        return self.calls[np.arange(len(owner)) + shifts[owner]], pl.Series(owner)
