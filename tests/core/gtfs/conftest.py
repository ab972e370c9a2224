import shutil
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from busenv.evaluation.episodes import run_episodes
from busenv.tables.times import clock, parse_clock

SAMPLE = Path(__file__).parents[2] / "data" / "feed"


class FeedFolder:
    """A copy of the sample feed for a test to edit."""

    def __init__(self, path):
        self.path = shutil.copytree(SAMPLE, path)

    def __fspath__(self):
        return str(self.path)

    def read(self, table):
        return (self.path / f"{table}.txt").read_text(encoding="utf-8")

    def write(self, table, text, encoding="utf-8"):
        (self.path / f"{table}.txt").write_bytes(text.encode(encoding))

    def replace(self, table, old, new):
        assert old in self.read(table)
        self.write(table, self.read(table).replace(old, new))

    def add(self, table, *rows):
        self.write(table, self.read(table) + "\n".join(rows) + "\n")

    def drop_column(self, table, index):
        rows = [line.split(",") for line in self.read(table).splitlines()]
        for row in rows:
            del row[index]
        self.write(table, "\n".join(map(",".join, rows)) + "\n")


class Town(FeedFolder):
    """A feed with no trips yet. Stops A to H lie on a line, about 1.1 km apart."""

    def __init__(self, path):
        super().__init__(path)
        (self.path / "frequencies.txt").unlink()
        self.write("routes", "route_id,route_short_name,route_type\nR,10,3\nS,20,3\nT,,2\n")
        self.write("trips", "route_id,service_id,trip_id,direction_id,block_id\n")
        self.write(
            "stop_times",
            "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type,"
            "start_pickup_drop_off_window\n",
        )
        self.write(
            "stops", "stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station,stop_code\n"
        )
        self.add(
            "stops",
            *(f"{s},Stop {s},{50 + n / 100},10,,,{700 + n}" for n, s in enumerate("ABCDEFGH")),
        )

    def run(
        self, stops, first, every=None, last="10:00", link=5, route="R", blocks=(), days="week"
    ):
        """Add trips, named like "ABC0700", that take `link` minutes from stop to stop."""
        start = parse_clock(first)
        starts = range(start, parse_clock(last) + 1, every * 60) if every else [start]
        trips, calls = [], []
        for number, start in enumerate(starts):
            trip = "".join(stops) + clock(start).replace(":", "") + days.removeprefix("week")
            block = blocks[number % len(blocks)] if blocks else ""
            trips.append(f"{route},{days},{trip},{int(stops[0] > stops[-1])},{block}")
            times = [clock(start + place * link * 60) for place in range(len(stops))]
            calls += [f"{trip},{t},{t},{stops[n]},{10 * n}" for n, t in enumerate(times)]
        self.add("trips", *trips)
        self.add("stop_times", *calls)
        return self


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path / "town")


@pytest.fixture
def other_town(tmp_path):
    return Town(tmp_path / "other town")


@pytest.fixture
def calls():
    """Counts a scenario's simulated calls by stop_id, with no control and no noise on the links."""

    def count(scenario):
        (trace,) = run_episodes("bunched", replace(scenario, link_cv=0), [99])
        return Counter(scenario.stops[stop].id for stop in trace.visits["stop"])

    return count


@pytest.fixture
def feed(tmp_path):
    return FeedFolder(tmp_path / "feed")


@pytest.fixture
def other_feed(tmp_path):
    return FeedFolder(tmp_path / "other")
