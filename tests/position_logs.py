"""Logs of vehicle positions, simulated from an episode whose every stop time is known.

The engine says when each bus came to each stop and left it. Between stops a bus here speeds up,
slows down and often stands at a light, none of which `busenv records` knows of.
"""

import datetime
import zoneinfo
from dataclasses import dataclass

import numpy as np
import polars as pl
from google.transit.gtfs_realtime_pb2 import FeedMessage

from busenv import Pattern, Scenario, Stop, Trip
from busenv.evaluation.episodes import run_episodes
from busenv.tables.times import clock

ZONE = "America/Toronto"
STOP_FIELDS = ("stop_id", "current_stop_sequence", "current_status")
_METRES = np.array([111_195, 111_195 * np.cos(np.radians(45))])  # in a degree north, and east


def degrees(points):
    return np.array([45.0, -75.0]) + points / _METRES


@dataclass
class Way:
    """A pattern's road, as corners in metres north and east, and its stops' metres along it."""

    corners: np.ndarray
    along: np.ndarray
    stops: list

    def at(self, metres):
        lengths = np.append(0, np.cumsum(np.hypot(*np.diff(self.corners, axis=0).T)))
        return np.stack([np.interp(metres, lengths, axis) for axis in self.corners.T], axis=-1)


def _way(corners, name, spacing, random):
    corners = np.array(corners, float)
    length = np.hypot(*np.diff(corners, axis=0).T).sum()
    links = random.uniform(0.5, 1.5, round(length / spacing))
    along = np.append(0, np.cumsum(links)) * length / links.sum()
    return Way(corners, along, [f"{name}{number}" for number in range(len(along))])


def ways(kind, seed=0):
    """A "line" with bends, driven both ways; or a "loop" that has a spur and crosses itself."""
    random = np.random.default_rng(seed)
    if kind == "line":
        corners = [(0, 0), (0, 1500), (700, 1500), (900, 3600), (2400, 3900), (2400, 6500)]
        return {"0": _way(corners, "O", 400, random), "1": _way(corners[::-1], "B", 400, random)}
    corners = [(0, 0), (0, 1500), (1200, 1500), (0, 1500), (0, 3000), (-900, 3000), (-900, 800)]
    way = _way([*corners, (600, 800), (600, 0), (0, 0)], "L", 400, random)
    way.stops[-1] = way.stops[0]
    return {"0": way}


class Line:
    """One episode of a route, whose buses leave every `headway` seconds from `start` on `date`.

    Attributes:
        truth: A row for each visit, with its `arrival` and `departure` as Unix times.
    """

    def __init__(
        self, kind="line", hours=2, headway=600, start=7 * 3600, date="2024-05-08", seed=0
    ):
        self.ways, self.start, self.headway = ways(kind), start, headway
        links = {name: np.round(np.diff(way.along) / 6.5) for name, way in self.ways.items()}
        self.planned = {name: np.append(0, np.cumsum(own + 12)) for name, own in links.items()}
        turn = int(np.ceil((self.planned["0"][-1] + 400) / headway))  # headways for a trip and rest
        self.trips = [
            Trip(
                id=f"t{name}-{count}",
                pattern=name,
                times=600 + count * headway + self.planned[name],
                link_times=links[name],
                block=f"b{(count + turn * int(name)) % (turn * len(self.ways))}",
            )
            for count in range(int(hours * 3600 / headway))
            for name in self.ways
        ]
        names = dict.fromkeys(stop for way in self.ways.values() for stop in way.stops)
        scenario = Scenario(
            stops=[Stop(name=name, id=name, rate=12 / 3600) for name in names],
            patterns=[Pattern(name=name, stops=way.stops) for name, way in self.ways.items()],
            trips=self.trips,
            **dict(horizon=hours * 3600 + 4000, arrivals="poisson", link_cv=0.2),
            **dict(boarding_rate=0.3, alighting_rate=0.6, door_time=6, pass_empty_stops=True),
            dispatch_delay_sd=45,
        )
        visits = next(iter(run_episodes("bunched", scenario, [seed]))).visits
        noon = datetime.datetime.fromisoformat(f"{date}T12:00")
        self.zero = noon.replace(tzinfo=zoneinfo.ZoneInfo(ZONE)).timestamp() - 43200 + start - 600
        trips = [scenario.trips[number] for number in visits["trip"]]
        self.truth = pl.DataFrame(
            dict(
                trip_id=[trip.id for trip in trips],
                way=[trip.pattern for trip in trips],
                vehicle_id=[f"bus {bus}" for bus in visits["bus"]],
                place=scenario.service.calls["place"][visits["call"]].astype(int),
                arrival=visits["arrival"] + self.zero,
                departure=visits["departure"] + self.zero,
            )
        ).sort("vehicle_id", "arrival", "place")

    def tables(self, shapes=True):
        """The static feed. Its stop sequences go in tens."""
        days = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
        stops = {
            stop: (stop, f"{stop} Street", *degrees(way.at(metres) + 4))
            for way in self.ways.values()
            for stop, metres in zip(way.stops, way.along, strict=True)
        }
        calls = [
            (
                trip.id,
                stop,
                10 * (place + 1),
                *[clock(self.start - 600 + time) + ":00" * (time % 60 == 0)] * 2,
            )
            for trip in self.trips
            for place, (stop, time) in enumerate(
                zip(self.ways[trip.pattern].stops, trip.times, strict=True)
            )
        ]
        points = [
            (name, *point, number)
            for name, way in self.ways.items()
            for number, point in enumerate(degrees(way.corners))
        ]
        tables = {
            "agency": ("agency_name agency_timezone", [("Test", ZONE)]),
            "routes": ("route_id route_short_name route_type", [("7", "Seven", 3)]),
            "calendar": (
                f"service_id start_date end_date {' '.join(days)}",
                [("all", 20240101, 20251231, *[1] * 7)],
            ),
            "stops": ("stop_id stop_name stop_lat stop_lon", list(stops.values())),
            "trips": (
                "trip_id route_id service_id direction_id block_id shape_id",
                [(t.id, "7", "all", t.pattern, t.block, t.pattern) for t in self.trips],
            ),
            "stop_times": ("trip_id stop_id stop_sequence arrival_time departure_time", calls),
            "shapes": ("shape_id shape_pt_lat shape_pt_lon shape_pt_sequence", points),
        }
        return {
            name: pl.DataFrame(rows, titles.split(), orient="row")
            for name, (titles, rows) in tables.items()
            if shapes or name != "shapes"
        }

    def _course(self, visits, random):
        """Times, and the metres along the road at each, for one trip."""
        along, arrival, departure = (
            self.ways[visits["way"][0]].along,
            *visits["arrival", "departure"],
        )
        times, metres = [arrival[0]], [0]
        for place in range(len(visits) - 1):
            # At a light, the bus stands for up to half of the link's time.
            light, stood = (
                random.uniform(0.1, 0.9),
                random.uniform(0, 0.5) * (random.random() < 0.4),
            )
            knots = [0, light * (1 - stood), light * (1 - stood) + stood, 1]
            share = np.linspace(0, 1, 21)
            driven = np.interp(share, knots, [0, light, light, 1])
            driven = (driven + driven**2 * (3 - 2 * driven)) / 2
            times += [*departure[place] + share * (arrival[place + 1] - departure[place])]
            metres += [*along[place] + driven * (along[place + 1] - along[place])]
        return times, metres

    def positions(self, every=30, noise=15, seed=0, early=0):
        """A flat log. A bus names its next trip from `early` seconds before it ends the last."""
        random, parts = np.random.default_rng(seed), []
        for (vehicle,), own in self.truth.group_by("vehicle_id", maintain_order=True):
            trips = own.partition_by("trip_id")
            time = np.arange(
                own["arrival"][0] - 90 - random.uniform(0, every), own["arrival"][-1] + 150, every
            )
            time = np.round(time + random.uniform(-0.1, 0.1, len(time)) * every)
            ends = np.array([trip["arrival"][-1] for trip in trips[:-1]])
            driving, named = (np.searchsorted(ends + shift, time) for shift in (10, 10 - early))
            for number, trip in enumerate(trips):
                way, now, names = (
                    self.ways[trip["way"][0]],
                    time[driving == number],
                    named[driving == number],
                )
                point = way.at(np.interp(now, *self._course(trip, random)))
                lat, lon = degrees(point + random.normal(0, noise, point.shape)).T
                place = np.minimum(np.searchsorted(trip["departure"], now), len(trip) - 1)
                there = (now >= trip["arrival"].to_numpy()[place]) | (place == 0)
                place = np.where(names == number, place, 0)
                columns = dict(
                    vehicle_id=vehicle,
                    timestamp=now.astype(int),
                    latitude=lat.round(6),
                    longitude=lon.round(6),
                    trip_id=[trips[at]["trip_id"][0] for at in names],
                    stop_id=[
                        self.ways[trips[n]["way"][0]].stops[p]
                        for n, p in zip(names, place, strict=True)
                    ],
                    current_stop_sequence=10 * (place + 1),
                    current_status=np.where(there & (names == number), 1, 2),
                )
                parts.append(pl.DataFrame(columns))
        return pl.concat(parts).sort("timestamp", "vehicle_id")

    def errors(self, folder):
        """Each true departure, with the `error` of the records in a folder: null if untimed."""
        found = read_visits(folder).select("place", "left", trip_id="trip_id_performed")
        truth = self.truth.filter(pl.col("place") < pl.col("place").max().over("trip_id"))
        table = truth.join(found, ["trip_id", "place"], "left")
        return table.with_columns(error=(pl.col("left") - pl.col("departure")).abs())


def write_feed(tables, folder):
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.write_csv(folder / f"{name}.txt")
    return folder


def read_visits(folder):
    """stop_visits.csv, with each row's `place`, and the Unix time at which the bus `left`."""
    left = pl.col("actual_departure_time").str.to_datetime("%Y-%m-%dT%H:%M:%S%:z").dt.epoch("s")
    visits = pl.read_csv(folder / "stop_visits.csv", infer_schema=False)
    return visits.with_columns(left=left, place=pl.col("trip_stop_sequence").cast(int) - 1)


def snapshot(reports, time=0):
    """Some rows of a flat log, as a GTFS-Realtime message."""
    message = FeedMessage(header=dict(gtfs_realtime_version="2.0", timestamp=time))
    for number, row in enumerate(reports.rows(named=True)):
        vehicle = dict(
            trip=dict(trip_id=row.pop("trip_id")),
            vehicle=dict(id=row.pop("vehicle_id")),
            position=dict(latitude=row.pop("latitude"), longitude=row.pop("longitude")),
        )
        message.entity.add(id=str(number), vehicle=vehicle | row)
    return message.SerializeToString()
