"""Planned waits, linked trips, days when the clocks change, and times past 48:00."""

from dataclasses import replace

import pytest

from busenv import Scenario
from busenv.evaluation.episodes import run_episodes
from busenv.gtfs import import_gtfs
from busenv.tables.times import clock, parse_clock

pytestmark = pytest.mark.filterwarnings("ignore:buses are over 20 minutes apart")


def timetable(feed, date="2024-01-10", **options):
    return import_gtfs(feed, "R", service="timetable", date=date, **options)


def starts(scenario):
    return {
        trip.id: trip.departure for trip in scenario.trips if 0 <= trip.departure < scenario.horizon
    }


def buses(scenario):
    return sorted([scenario.trips[n].id for n in bus] for bus in scenario.service.buses)


def wait_at_b(town, seconds):
    """Make every bus come to B that much sooner."""
    header, *rows = (line.split(",") for line in town.read("stop_times").splitlines())
    for row in rows:
        row[1] = clock(parse_clock(row[1]) - seconds * (row[3] == "B"))
    town.write("stop_times", "\n".join(map(",".join, [header, *rows])))


def test_a_planned_wait_is_a_drive_and_then_a_wait_also_once_saved(town, tmp_path):
    wait_at_b(town.run("ABC", "06:00", 4, link=15), 660)
    timetable(town).save(tmp_path / "line.toml")
    scenario = replace(Scenario.load(tmp_path / "line.toml"), link_cv=0)
    (trace,) = run_episodes("bunched", scenario, [1])
    number = next(n for n, trip in enumerate(scenario.trips) if trip.id == "ABC0700")
    first, second, _ = trace.visits[trace.visits["trip"] == number]
    assert second["arrival"] - first["departure"] == pytest.approx(240)
    assert second["departure"] == pytest.approx(900)


def test_an_allowance_for_boarding_is_no_wait(town):
    wait_at_b(town.run("ABC", "06:00", 10), 30)
    assert {trip.waits for trip in timetable(town).trips} == {()}


def test_on_a_loop_a_planned_wait_is_a_layover_and_the_lap_stays(town):
    town.run("ABCA", "06:00", 10, link=10)
    plain = import_gtfs(town, "R", service="loop")
    wait_at_b(town, 420)
    loop = import_gtfs(town, "R", service="loop")
    assert [(s.link_time, s.layover) for s in loop.stops] == [(180, 0), (600, 420), (600, 0)]
    assert loop.n_buses == plain.n_buses == 3


@pytest.fixture
def shuttle(town):
    """Left to itself, the first bus out takes the first trip back."""
    town.run("AB", "07:00", 10, "07:10").run("BA", "07:20", 10, "07:30")
    return town


def link(town, *rows):
    town.write("transfers", "\n".join(["from_trip_id,to_trip_id,transfer_type", *rows]))


IN_TURN = [["AB0700", "BA0720"], ["AB0710", "BA0730"]]
CROSSED = [["AB0700", "BA0730"], ["AB0710", "BA0720"]]


@pytest.mark.parametrize(
    "kind, expected", [(4, CROSSED), (5, CROSSED), (1, IN_TURN), ("", IN_TURN)]
)
def test_linked_trips_share_a_bus_and_the_rest_are_chained(shuttle, kind, expected):
    link(shuttle, f"AB0700,BA0730,{kind}")
    assert buses(timetable(shuttle)) == expected


def test_a_linked_pair_still_takes_a_bus_that_has_come_in(shuttle):
    link(shuttle.run("AB", "07:40").run("BA", "07:50"), "AB0700,BA0720,4", "AB0740,BA0750,4")
    assert buses(timetable(shuttle))[0] == ["AB0700", "BA0720", "AB0740", "BA0750"]


def test_a_link_overrules_blocks(town):
    town.run("AB", "07:00", 10, "07:10", blocks="xy").run("BA", "07:20", 10, "07:30", blocks="xy")
    link(town, "AB0700,BA0730,5", "AB0710,BA0720,5")
    assert buses(timetable(town)) == CROSSED


def test_a_link_is_followed_over_another_route_if_that_runs(shuttle):
    shuttle.run("BCB", "07:06", route="S").run("BCB", "07:06", route="S", days="end")
    link(shuttle, "AB0700,BCB0706,4", "BCB0706,BA0730,4")
    assert buses(timetable(shuttle)) == CROSSED
    link(shuttle, "AB0700,BCB0706end,4", "BCB0706end,BA0730,4")
    assert buses(timetable(shuttle)) == IN_TURN
    link(shuttle, "AB0700,BCB0706,4")
    assert buses(timetable(shuttle))[0] == ["AB0700"]


def test_a_trip_that_splits_goes_on_as_its_first_part(shuttle):
    link(shuttle, "AB0710,BA0720,4", "AB0710,BA0730,4")
    assert buses(timetable(shuttle)) == CROSSED


def test_a_link_reaches_into_the_next_service_day(town):
    link(town.run("AB", "23:45", 5, "23:50").run("BA", "00:10"), "AB2350,BA0010,5")
    assert buses(timetable(town, start="23:30", end="25:00")) == [["AB2345"], ["AB2350", "BA0010"]]


@pytest.mark.parametrize(
    "row, message", [("BA0730,AB0700,4", "starts before they end"), ("AB0700,BA0730,x", "line 2")]
)
def test_a_faulty_link_is_left_out_with_a_warning(shuttle, row, message):
    link(shuttle, row)
    with pytest.warns(UserWarning, match=message):
        assert buses(timetable(shuttle)) == IN_TURN


def all_year(town, zone="Europe/Berlin"):
    town.replace("agency", "Europe/Lisbon", zone)
    town.add(
        "calendar", "sat,0,0,0,0,0,1,0,20240101,20241231", "sun,0,0,0,0,0,0,1,20240101,20241231"
    )
    return town


@pytest.mark.parametrize("date, hours", [("2024-03-24", 2), ("2024-03-31", 3), ("2024-10-27", 1)])
def test_saturdays_late_trips_and_trains_when_the_clocks_change(town, other_town, date, hours):
    all_year(town).run("AB", "29:00", days="sat").run("AB", "03:15", 10, "07:30", days="sun")
    all_year(other_town).run("HA", "28:55", route="T", days="sat").run(
        "HA", "12:00", route="T", days="sun"
    )
    scenario = timetable(town, date, start="03:00", end="07:00", rail=other_town)
    assert starts(scenario)["AB2900sat"] == hours * 3600
    assert scenario.stops[0].train_times == (hours * 3600,)


@pytest.mark.parametrize("date, hours", [("2024-03-30", 2), ("2024-10-26", 4)])
def test_sundays_early_trips_seen_from_saturday(town, date, hours):
    all_year(town).run("AB", "24:00", days="sat").run("AB", "03:00", days="sun")
    assert starts(timetable(town, date, start="24:00", end="29:00"))["AB0300sun"] == hours * 3600


def test_a_window_that_the_clocks_show_otherwise_is_warned_of(town):
    all_year(town).run("AB", "01:00", 10, "03:00", days="sun")
    with pytest.warns(UserWarning, match="01:30 is 00:30 on 2024-03-31"):
        timetable(town, "2024-03-31", start="01:30", end="03:00")


@pytest.mark.parametrize("time, date", [("55:30", "2024-01-08"), ("103:30", "2024-01-10")])
def test_times_past_48_hours_fall_on_their_day(town, other_town, time, date):
    all_year(town).run("AB", time, days="sat").run("AB", "07:10")
    all_year(other_town).run("HA", time, route="T", days="sat").run("HA", "12:00", route="T")
    scenario = timetable(town, date, rail=other_town)
    assert sorted(starts(scenario).values()) == [600, 1800]
    assert scenario.stops[0].train_times == (2100,)
    assert list(starts(timetable(town, "2024-01-09"))) == ["AB0710"]
