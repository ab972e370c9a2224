"""A fault in a feed gets a warning and the most sensible reading."""

import pytest

from busenv import BusEnvError
from busenv.gtfs import import_gtfs

pytestmark = pytest.mark.filterwarnings("ignore:buses are over")


def only_trip(town, warning):
    with pytest.warns(UserWarning, match=warning):
        scenario = import_gtfs(town, "R", service="timetable")
    return "".join(scenario.stops[at].id for at in scenario.patterns[0].stops), scenario.trips[
        0
    ].times


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("07:15,07:15", "06:15,06:15", "go back in time"),
        ("07:15,07:15", "08:15,08:15", "go back in time"),
        ("07:25,07:25", "07:01,07:01", "go back in time"),
        ("07:25,07:25", ",", "no time at their first or last stop"),
        ("07:10,07:10", ",", "no time at their first or last stop"),
        ("B,10", "B,20", "one stop_sequence to different rows"),
    ],
)
def test_a_faulty_time_is_estimated_from_the_others(town, old, new, warning):
    town.run("ABCD", "07:10").replace("stop_times", old, new)
    stops, times = only_trip(town, f"'ABCD0710', .*{warning}")
    assert (stops, times) == ("ABCD", pytest.approx((600, 900, 1200, 1500), abs=1))


def test_a_trip_that_takes_no_time_drives_at_twenty_km_an_hour(town):
    assert only_trip(town.run("AB", "07:10", link=0), "take no time")[1] == (600, 801)


def test_a_route_without_times_names_the_cause(town):
    town.run("AB", "07:10", link=0).replace("stop_times", "07:10,07:10", ",")
    with pytest.raises(BusEnvError, match="has two regular stops and a time"):
        import_gtfs(town, "R")


def test_a_stop_that_stops_txt_lacks_is_kept(town):
    assert only_trip(town.run("AXC", "07:10"), "such as 'X', that are not in stops.txt")[0] == "AXC"


@pytest.mark.parametrize("row", [",,H,5,2,2,07:00:00", ",,H,5,2,2", ",,,5,2,1,07:00:00"])
def test_a_stop_that_must_be_booked_is_left_out(town, row):
    town.run("ABC", "07:10").add("stop_times", f"ABC0710,{row}")
    assert only_trip(town, "must be booked")[0] == "ABC"


def test_a_block_whose_trips_overlap_is_not_believed(town):
    town.run("ABCA", "06:00", 10, blocks="x")
    with pytest.warns(UserWarning, match="trips overlap in 1 block.* in block 'x'"):
        assert import_gtfs(town, "R", service="timetable").n_buses == 2


@pytest.mark.parametrize("service", ["loop", "timetable"])
def test_trips_under_two_services_run_once(town, service):
    town.add("calendar", "also,1,1,1,1,1,0,0,20240101,20240131")
    town.run("ABCDEA", "06:00", 10, blocks="xyz").run(
        "ABCDEA", "06:00", 10, blocks="uvw", days="also"
    )
    with pytest.warns(UserWarning, match="duplicate another trip"):
        assert import_gtfs(town, "R", service=service, date="2024-01-10").n_buses == 3


def test_two_blocks_of_one_service_may_run_together(town):
    town.run("ABC", "07:10", blocks="x")
    town.replace("trips", "ABC0710", "first")
    town.replace("stop_times", "ABC0710", "first")
    assert import_gtfs(town.run("ABC", "07:10", blocks="y"), "R").n_buses == 2


def test_a_call_written_as_two_rows_is_one(town):
    town.add("stops", "P,Platform,50.0005,10", "Z,Far,51,10")
    town.run("ABBCA", "06:00", 10).run("ZPPZ", "07:00", 60, route="T").run(
        "PPZ", "07:30", route="T"
    )
    scenario = import_gtfs(town, "R", service="timetable")
    assert scenario.stops[0].train_times == (300, 3900)
    assert next(t.times for t in scenario.trips if t.id == "ABBCA0700") == (0, 600, 900, 1200)


def test_a_station_is_reached_by_its_entrance(town):
    town.add("stops", "S,Central,49.997,10,1", "P,Platform,49.997,10,0,S", "Z,Far,51,10")
    town.run("ABCA", "06:00", 10).run("ZP", "07:00", route="T")
    assert import_gtfs(town, "R").main_station is None
    town.add("stops", "N,North door,49.9998,10,2,S")
    trains = import_gtfs(town, "R").stops[0].trains
    assert (trains.times, trains.walk_time) == ((300,), 60 + 334)


@pytest.mark.parametrize(
    ("zone", "arrival"), [("Europe/Madrid", "08:10"), ("America/Los_Angeles", "23:10")]
)
def test_trains_are_moved_to_the_routes_time_zone(town, other_town, zone, arrival):
    other_town.replace("agency", "Europe/Lisbon", zone)
    other_town.run("HA", arrival, route="T")
    scenario = import_gtfs(town.run("ABCA", "06:00", 10), "R", rail=other_town, date="2024-01-10")
    assert scenario.stops[0].train_times == (900,)


def test_an_unknown_time_zone_is_warned_of(town, other_town):
    other_town.replace("agency", "Europe/Lisbon", "Nowhere/Town")
    with pytest.warns(UserWarning, match="times are taken as written"):
        import_gtfs(
            town.run("ABCA", "06:00", 10), "R", rail=other_town.run("HA", "07:10", route="T")
        )
