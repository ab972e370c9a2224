"""`busenv calibrate`, its report and its feed, and `busenv trace --tides`."""

import datetime

import numpy as np
import polars as pl
import pytest

from busenv import Pattern, Scenario, Stop, Trip
from busenv.cli.main import main
from busenv.evaluation.episodes import run_episodes
from busenv.records import RecordsWarning, write_tides

WINDOW = ["--route", "7", "--from", "07:00", "--to", "10:00", "--episodes", "1"]


def test_without_a_route_the_routes_and_dates_are_listed(line, capsys):
    assert main(["calibrate", str(line.folder)]) == 0
    assert "7      6 days from 2024-01-01 to 2024-01-06           76" in capsys.readouterr().out


def test_the_report_ends_with_a_verdict_and_keeps_names_as_text(line, save, fit, capsys):
    folder = save(line.visits.with_columns(pl.col("stop_id").replace("B1", "<b>$\\x$\x1b")))
    files = ["--out", str(folder / "s.toml"), "--report", str(folder / "r.html")]
    command = ["calibrate", str(folder), *WINDOW, "--check-dates", "2024-01-02", *files]
    assert main(command) == 0
    assert "\x1b" not in capsys.readouterr().out
    assert "2024-01-01, 2024-01-03" in Scenario.load(folder / "s.toml").description
    page = (folder / "r.html").read_text()
    assert "&lt;b&gt;" in page and "<b>" not in page and page.count("<img") == 10
    assert "On the days left out (2024-01-02)" in page.rpartition("Verdict</h2>")[2]
    assert main(command) == 2
    assert "--force" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--route", "8"], "Choose from: 7"),
        (["--dates", "2024-02-01"], "when the route has no trips"),
        (["--dates", "soon"], "not a date"),
        (["--dates", "2024-01-01", "--check-dates", "2024-01-01"], "both fitted and left out"),
        (["--from", "14:00", "--to", "15:00"], "the records run from 0"),
        (["--to", "06:00"], "later than --from"),
        (["--capacity", "-1"], "capacity must be"),
        (["--report", "r.pdf"], "in .html"),
    ],
)
def test_bad_flags_get_one_line(line, capsys, flags, message):
    assert main(["calibrate", str(line.folder), *WINDOW, *flags]) == 2
    assert message in capsys.readouterr().err


def write_feed(folder, line, first_day):
    """The line's way back every five minutes, and a train at B3 every quarter of an hour."""
    calls = [
        f"{name}{start},{time},{time},{stop},{n}"
        for name, stops, step in (("bus", line.back, 300), ("train", ["far", "rail"], 900))
        for start in range(25200, 36600, step)
        for n, stop in enumerate(stops)
        for time in [datetime.timedelta(seconds=start + 100 * n)]
    ]
    calls.remove("bus25500,7:05:00,7:05:00,B0,0")  # one trip starts a stop later
    trips = {call.partition(",")[0] for call in calls}
    tables = {
        "agency": ["agency_name,agency_url,agency_timezone", "A,https://example.org,UTC"],
        "routes": ["route_id,route_short_name,route_type", "bus,7,3", "train,S,2"],
        "calendar_dates": ["service_id,date,exception_type"]
        + [f"s,{first_day + day},1" for day in range(7)],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon", "far,Far,47,6", "rail,Station,46.03,6"]
        + [f"{stop},Street {n},46.0{n},6" for n, stop in enumerate(line.back)],
        "trips": ["route_id,service_id,trip_id", *(f"{t[:-5]},s,{t}" for t in sorted(trips))],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls],
    }
    folder.mkdir()
    for name, rows in tables.items():
        (folder / f"{name}.txt").write_text("\n".join(rows))
    return folder


def test_a_feed_adds_names_the_timetable_and_trains_without_adding_riders(line, fit, tmp_path):
    visits = line.visits.filter(pl.col("stop_id").str.starts_with("B"))
    visits = visits.drop("schedule_departure_time")
    # Every third bus is the first after a train, and takes 12 more.
    meets = (pl.col("stop_id") == "B3") & (pl.col("trip_id_performed").cast(int) % 6 == 2)
    visits = visits.with_columns(pl.col("boarding_1").cast(int) + 12 * meets.cast(int))
    scenario = fit(visits, gtfs=write_feed(tmp_path / "feed", line, 20240101)).scenario
    station = scenario.stops[3]
    assert (station.id, station.name, station.lat) == ("B3", "Street 3", 46.03)
    assert station.trains.size == pytest.approx(12, abs=2)
    assert scenario.trips[1].times == tuple(range(300, 1100, 100))
    without = fit(visits).scenario
    assert scenario.demand.passengers == pytest.approx(without.demand.passengers, rel=0.02)


def test_a_feed_from_other_days_gives_only_names(line, fit, tmp_path):
    with pytest.warns(RecordsWarning) as caught:
        scenario = fit(gtfs=write_feed(tmp_path / "feed", line, 20250101)).scenario
    assert "only names and places" in str(caught[0].message)
    assert "Street 3" in [stop.name for stop in scenario.stops] and not scenario.stations


def test_trips_that_the_feed_plans_and_the_records_miss_are_no_gaps(line, fit, tmp_path):
    number = pl.col("trip_id_performed").cast(int)
    visits = line.visits.filter(pl.col("stop_id").str.starts_with("B"), number % 24 != 10)
    feed = write_feed(tmp_path / "feed", line, 20240101)
    visits = visits.drop("boarding_1", "alighting_1")
    with pytest.warns(RecordsWarning, match="count no boardings"):
        scenario = fit(visits, dates=line.dates[:1], gtfs=feed).scenario
    assert [trip.departure for trip in scenario.trips[:36]] == pytest.approx(range(0, 10800, 300))


def test_the_verdict_counts_the_feeds_trips(line, fit, tmp_path):
    with pytest.warns(RecordsWarning, match="no name or place"):
        result = fit(gtfs=write_feed(tmp_path / "feed", line, 20240101))
    assert "The scenario has 74 trips where the feed plans 37." in result.verdict()


def test_tides_tables_join_back_to_the_feed(line, tmp_path):
    feed = write_feed(tmp_path / "feed", line, 20230301)
    trips = pl.read_csv(feed / "trips.txt").with_row_index()
    block = pl.when(pl.col("index") % 2 == 0).then("b" + (pl.col("index") % 8).cast(str))
    (trips := trips.with_columns(block_id=block)).write_csv(feed / "trips.txt")
    calls = pl.read_csv(feed / "stop_times.txt")
    tens = 10 - 5 * (pl.col("trip_id") == "bus26100")
    (calls := calls.with_columns(pl.col("stop_sequence") * tens)).write_csv(feed / "stop_times.txt")
    flags = ["--route", "7", "--service", "timetable", "--date", "2023-03-02"]
    assert main(["import-gtfs", str(feed), *flags, "--out", str(tmp_path / "s.toml")]) == 0
    assert main(["trace", str(tmp_path / "s.toml"), "--tides", "--out", str(tmp_path)]) == 0
    performed = pl.read_csv(tmp_path / "trips_performed.csv").rename(
        {"trip_id_scheduled": "trip_id"}
    )
    assert set(performed["service_date"]) == {"2023-03-02"}
    keys = ["trip_id", "route_id", "block_id"]
    assert performed.join(trips, keys, "anti", nulls_equal=True).is_empty()
    visits = pl.read_csv(tmp_path / "stop_visits.csv").join(performed, "trip_id_performed")
    visits = visits.rename({"scheduled_stop_sequence": "stop_sequence"})
    assert len(visits.join(calls, ["trip_id", "stop_id", "stop_sequence"])) == len(visits) > 100


def test_tides_times_are_real_ones_in_any_time_unit(tmp_path):
    stops = [Stop(name=name) for name in "AB"]
    plan = dict(
        patterns=[Pattern(name="p", stops=[0, 1])], trips=[Trip(pattern="p", times=[5, 35])]
    )
    scenario = Scenario(stops=stops, **plan, horizon=60, time_unit="min", start_time=7200)
    write_tides(run_episodes("bunched", scenario), tmp_path)
    times = pl.read_csv(tmp_path / "stop_visits.csv")["actual_departure_time"]
    assert times.to_list() == ["2024-01-01T02:05:00", "2024-01-01T02:35:00"]


@pytest.mark.parametrize("name", ["branches", "paper-mixed"])
def test_tides_tables_hold_the_episode(name, tmp_path):
    command = ["trace", name, "--tides", "--out", str(tmp_path), "--date", "2023-05-10"]
    assert main([*command, "--days", "2"]) == 0
    visits, trips = (
        pl.read_csv(tmp_path / f"{table}.csv", try_parse_dates=True)
        for table in ("stop_visits", "trips_performed")
    )
    keys = ["service_date", "trip_id_performed"]
    assert visits.select(keys).unique().sort(keys).equals(trips.select(keys).sort(keys))
    assert visits.select(pl.int_range(1, pl.len() + 1).over(keys)).to_series().to_list() == list(
        visits["trip_stop_sequence"]
    )
    second = visits.filter(pl.col("service_date").dt.day() == 11)
    trace = next(run_episodes("bunched", name, [1]))
    seconds = np.sort(second["actual_arrival_time"].dt.epoch("s")) % 86400
    due = trace.visits["arrival"] + (trace.scenario.start_time or 0)
    assert seconds == pytest.approx(due, abs=0.51)
    boarded = trace.visits["boarded"].sum()
    assert second["boarding_1"].sum() == pytest.approx(boarded, abs=trace.scenario.n_buses / 2)
    assert main(command) == 2
