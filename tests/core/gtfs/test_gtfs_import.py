import datetime
import re
from functools import partial
from pathlib import Path

import pytest

from busenv import BusEnvError, OverloadWarning, Scenario
from busenv.cli.main import main
from busenv.gtfs import Assumed, importer, list_routes

BOARDINGS = Path(__file__).parents[2] / "data" / "boardings.csv"
import_gtfs = partial(importer.import_gtfs, service="loop")
pytestmark = pytest.mark.filterwarnings("ignore:simulated calls", "ignore:buses are over")


def column(scenario, field):
    return [getattr(stop, field) for stop in scenario.stops]


def test_a_loop(feed):
    scenario = import_gtfs(feed, "loop", date="2024-01-10")
    assert column(scenario, "name") == ["Estação", "Market, north side", "Café"]
    assert column(scenario, "link_time") == [120, 360, 720]  # B is a quarter of the way to C
    assert column(scenario, "layover") == [240, 0, 0]
    assert column(scenario, "id") == ["A", "B", "C"]
    assert (scenario.n_buses, scenario.start_time, scenario.horizon) == (2, 7 * 3600, 7200)
    assert (scenario.stops[1].lat, scenario.stops[1].lon) == (41.01, -8)
    assert scenario.demand.utilisation < 0.5


def test_an_out_and_back_line_by_frequency(feed):
    scenario = import_gtfs(feed, "harbour line")
    assert column(scenario, "name") == ["Market, north side", "Café", "Harbour", "Café"]
    assert column(scenario, "link_time") == [360, 360, 240, 360]
    assert column(scenario, "all_alight") == [True, False, True, False]
    assert column(scenario, "layover") == [300, 0, 180, 0]
    assert scenario.n_buses == 2
    assert import_gtfs(feed, "line", direction=1).stops[0].name == "Harbour"
    feed.drop_column("trips", 3)
    assert sorted(column(import_gtfs(feed, "line"), "link_time")) == [240, 360, 360, 360]


def test_ends_that_are_two_stops_are_joined_by_an_assumed_drive(feed):
    feed.add("stops", "E,Harbour bay 2,41.0410,-8.0200,0,")
    feed.replace("stop_times", "back,06:00:00,06:00:00,D", "back,06:00:00,06:00:00,E")
    scenario = import_gtfs(feed, "line")
    assert column(scenario, "link_time") == [360, 360, 20, 240, 360]  # 111 m at 20 km/h
    assert scenario.stops[2].rate == 0
    assert any(line.startswith("stops[2].link_time") for line in scenario.assumptions)


def test_a_route_with_no_way_back_says_so(feed):
    feed.replace("frequencies", "06:15:00,10:00:00", "06:15:00,06:30:00")
    with pytest.warns(UserWarning, match="km empty"):
        scenario = import_gtfs(feed, "line")
    assert len(scenario.stops) == 3
    assert scenario.n_buses == 2  # one would do, but for the drive back


def test_links_of_no_time_are_spread(feed):
    feed.replace("stop_times", "06:05:00,06:06:00", "06:00:00,06:00:00")
    feed.replace("stop_times", "06:04:00,06:04:00", "06:10:00,06:10:00")
    links = column(import_gtfs(feed, "line"), "link_time")
    assert links == pytest.approx([479, 241, 201, 399], abs=1)


def test_the_pattern_is_chosen_inside_the_window(feed):
    feed.add("trips", "loop,week,late,0,")
    feed.add("stop_times", "late,20:00:00,,A,1,0", "late,20:05:00,,D,2,0", "late,20:09:00,,A,3,0")
    assert len(import_gtfs(feed, "loop").stops) == 3
    assert column(import_gtfs(feed, "loop", start="20:00", end="21:00"), "link_time") == [300, 240]


@pytest.mark.parametrize("hour", ["24", "00"])
def test_trips_past_midnight(feed, hour):
    feed.add("trips", "loop,week,owl,0,", "rail,week,last,0,")
    feed.add("stop_times", "owl,24:05:00,,A,1", "owl,24:10:00,,D,2", "owl,24:20:00,,A,3")
    feed.add("stop_times", "last,23:50:00,,F,1", f"last,{hour}:15:00,,P1,2")
    late = import_gtfs(feed, "loop", date="20240109", start="24:00", end="25:00")
    early = import_gtfs(feed, "loop", date="20240110", start="00:00", end="01:00")
    assert late.stops == early.stops
    assert early.stops[0].train_times == (900,)


def test_only_trains_that_set_passengers_down_count(feed):
    station = import_gtfs(feed, "loop").stops[0]
    assert (station.train_times, station.trains.walk_time) == ((600, 2400), 160)
    assert import_gtfs(feed, "loop", end="07:40").stops[0].train_times == (600,)
    assert import_gtfs(feed, "loop", walk=90).main_station is None
    feed.replace("stop_times", "P2,2,0", "P2,2,1")
    assert import_gtfs(feed, "loop").stops[0].train_times == (600,)


def test_platforms_without_a_parent_are_one_station(feed):
    feed.replace("stops", ",0,S", ",0,")
    assert import_gtfs(feed, "loop", walk=115).stops[0].train_times == (600, 2400)


def test_trains_from_another_feed(feed, other_feed):
    other_feed.replace("stop_times", "07:10:00,07:11:00", "07:05:00,07:06:00")
    assert import_gtfs(feed, "loop", rail=other_feed).stops[0].train_times == (300, 2400)
    other_feed.replace("calendar", "2024", "2025")
    with pytest.raises(BusEnvError, match="no train runs on .* Try --rail-date 2025-01"):
        import_gtfs(feed, "loop", rail=other_feed)
    scenario = import_gtfs(feed, "loop", rail=other_feed, rail_date="2025-01-15")
    assert scenario.stops[0].train_times == (300, 2400)
    other_feed.replace("routes", "Railway,2", "Railway,3")
    with pytest.raises(BusEnvError, match="a feed with trains"):
        import_gtfs(feed, "loop", rail=other_feed)


def test_a_typical_weekday_is_no_holiday_and_is_named(feed):
    feed.add("calendar_dates", "week,20240116,2", "end,20240116,1", "end,20240118,1")
    day = datetime.date.fromisoformat(
        re.search(r"2024-01-\d\d", import_gtfs(feed, "1").description)[0]
    )
    assert day.weekday() in (1, 2, 3) and day.day not in (16, 17, 18)
    assert import_gtfs(feed, "loop", date="20240117").loop_time == 1800


def test_calendar_dates_alone(feed):
    (feed.path / "calendar.txt").unlink()
    feed.write("calendar_dates", "service_id,date,exception_type\nweek,20240110,1\nend,20240113,1")
    assert "Wednesday 2024-01-10" in import_gtfs(feed, "loop").description


def test_demand_from_flags(feed):
    scenario = import_gtfs(feed, "loop", assumed=Assumed(per_hour=18, train_size=7), n_buses=3)
    assert column(scenario, "rate") == [0.005] * 3
    assert (scenario.stops[0].trains.size, scenario.n_buses) == (7, 3)
    with pytest.warns(OverloadWarning):
        import_gtfs(feed, "loop", assumed=Assumed(per_hour=900))


def test_counted_boardings_are_kept_whole(feed, tmp_path):
    scenario = import_gtfs(feed, "loop", boardings=BOARDINGS)
    assert scenario.demand.rates * 7200 == pytest.approx([120, 36, 4.5])
    assert scenario.stops[0].trains.size == 60
    (tmp_path / "counts.csv").write_text("Stop name;07:00;08:00\nCAFÉ;72;144\n", encoding="utf-16")
    line = import_gtfs(feed, "line", boardings=tmp_path / "counts.csv")
    assert column(line, "rate") == [0, 0.01, 0, 0.01]
    assert line.stops[3].rate_changes == ((3600, 0.02),)
    with pytest.warns(UserWarning, match=r"boardings.csv: 1 stop.*74.8% .* 'A'"):
        import_gtfs(feed, "line", boardings=BOARDINGS)


def test_subtracting_dwell_restores_the_scheduled_lap(feed):
    scenario = import_gtfs(feed, "loop", assumed=Assumed(door_time=10), subtract_dwell=True)
    assert scenario.loop_time < 1180
    assert scenario.demand.headway * 2 == pytest.approx(1200 + 240, abs=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"route": "lop"}, "Did you mean 'loop'"),
        ({"route": "idle"}, "runs on no day"),
        ({"date": "2030-01-01"}, "runs from 2024-01-01 to 2024-01-31. Try --date 2024-01"),
        ({"date": "01/02/2024"}, "--date must be a date like"),
        ({"start": "12:00", "end": "13:00"}, "they start from 07:00 to 07:24"),
        ({"start": "09:00", "end": "07:00"}, "--to must be later"),
        ({"start": "7h"}, "--from must be a time"),
        ({"end": "47:00"}, "limit of 24 hours"),
        ({"walk": -1}, "--walk must be"),
        ({"direction": 1}, "direction_id 1"),
    ],
)
def test_bad_choices_name_the_remedy(feed, options, message):
    with pytest.raises(BusEnvError, match=message):
        import_gtfs(feed, **{"route": "loop"} | options)


def test_routes_are_listed(feed, capsys):
    trips = {route.id: route.trips for route in list_routes(feed)}
    assert trips == {"loop": 3, "line": 31, "rail": 3, "idle": 0}
    assert main(["import-gtfs", str(feed.path)]) == 0
    assert "Harbour Line" in capsys.readouterr().out


def test_frequencies_that_overlap_count_each_departure_once(feed):
    feed.add("frequencies", "out,07:00:00,11:00:00,900")
    assert {route.id: route.trips for route in list_routes(feed)}["line"] == 35
    with pytest.warns(UserWarning, match="frequencies.txt that overlap"):
        assert import_gtfs(feed, "line").n_buses == 2


def test_the_command_marks_assumptions_in_the_file_and_the_summary(feed, tmp_path, capsys):
    out = tmp_path / "loop.toml"
    command = [
        "import-gtfs",
        str(feed.path),
        "--route",
        "loop",
        "--service",
        "loop",
        "--out",
        str(out),
    ]
    assert main(command) == 0
    assert Scenario.load(out) == import_gtfs(feed, "loop")
    lines = out.read_text(encoding="utf-8").splitlines()
    marked = {line.split()[0] for line in lines if "# ASSUMED" in line}
    expected = "rate size walk_time random_size delay_sd arrivals capacity link_cv max_hold cost"
    assert marked == {*expected.split(), "boarding_rate", "alighting_rate", "door_time"}
    summary = capsys.readouterr().out
    assert all(key in summary for key in marked)
    assert main([*command, "--capacity", "50"]) == 2
    assert main([*command, "--capacity", "50", "--force"]) == 0
    assert Scenario.load(out).capacity == 50
