from contextlib import nullcontext

import numpy as np
import pytest

from busenv import BusEnvError, Scenario
from busenv.cli.main import main
from busenv.evaluation.episodes import run_episodes
from busenv.gtfs import Assumed, import_gtfs
from busenv.scenario import limits

pytestmark = pytest.mark.filterwarnings("ignore:buses are over")


def trip(scenario, name):
    return next(trip for trip in scenario.trips if trip.id == name)


def stop(scenario, name):
    return next(stop for stop in scenario.stops if stop.id == name)


def reported(*arguments, **options):
    lines = []
    return import_gtfs(*arguments, report=lines.append, **options), " ".join(lines[0].split())


def test_trips_are_taken_as_they_are(town):
    town.run("ABC", "06:52", 20, blocks="xy").run("CBA", "07:04", 20, blocks="xy")
    scenario = import_gtfs(town, "R", service="timetable", date="2024-01-10")
    assert [pattern.name for pattern in scenario.patterns] == [
        "Stop A to Stop C",
        "Stop C to Stop A",
    ]
    assert trip(scenario, "ABC0652").times == (-480, -180, 120)
    assert (trip(scenario, "CBA0724").block, scenario.n_buses) == ("y", 2)
    assert "Wednesday 2024-01-10" in scenario.description


def test_an_even_circle_stays_a_loop(town, calls):
    scenario, report = reported(town.run("ABCDA", "06:00", 5), "R")
    assert not scenario.timetabled
    assert "a loop, because" in report and "12.0 scheduled" in report
    assert calls(scenario)["C"] == pytest.approx(24, rel=0.15)


def test_branches_each_get_their_own_buses(town, calls):
    town.run("ABCD", "06:02", 20).run("ABCE", "06:12", 20)
    town.run("DCBA", "06:02", 20).run("ECBA", "06:12", 20)
    scenario, report = reported(town, "R")
    assert "a loop would leave out 1 stop" in report
    assert [calls(scenario)[name] for name in "BDE"] == [24, 12, 12]


def test_short_turns_leave_the_outer_stops_fewer_buses(town, calls):
    town.run("ABCDE", "06:02", 10).run("ABC", "06:07", 10)
    town.run("EDCBA", "06:02", 10).run("CBA", "06:07", 10)
    scenario, report = reported(town, "R")
    assert "a timetable, because on a loop" in report
    assert [calls(scenario)[name] for name in "BD"] == [48, 24]
    with pytest.warns(UserWarning, match="differ from the scheduled ones by over 15%"):
        assert not import_gtfs(town, "R", service="loop").timetabled


def test_a_single_trip_is_not_repeated(town, calls):
    assert calls(import_gtfs(town.run("ABCA", "07:30"), "R"))["B"] == 1


def test_a_line_in_segments_keeps_all_its_stops(town):
    for stops, first in (("ABC", "06:00"), ("CDE", "06:10"), ("EDC", "06:25"), ("CBA", "06:35")):
        town.run(stops, first, 25)
    scenario = import_gtfs(town, "R")
    assert (sorted(stop.id for stop in scenario.stops), scenario.n_buses) == (list("ABCDE"), 2)


@pytest.mark.parametrize("service", ["auto", "loop"])
def test_a_one_way_route_keeps_its_frequency(town, calls, service):
    town.run("ABC", "06:02", 30).run("ABC", "06:12", 30)
    invented = pytest.warns(UserWarning, match="no trip in the window")
    with invented if service == "loop" else nullcontext():
        scenario = import_gtfs(town, "R", service=service)
    assert scenario.timetabled == (service == "auto")
    assert calls(scenario)["B"] == 8


@pytest.mark.parametrize("service", ["timetable", "loop"])
def test_resting_buses_count_without_blocks(town, service):
    town.run("ABC", "06:00", 30, link=10).run("CBA", "06:15", 30, link=10)
    with pytest.warns(UserWarning, match="simulated calls") if service == "loop" else nullcontext():
        assert import_gtfs(town, "R", service=service).n_buses == 3


def test_a_bus_on_another_route_is_not_at_the_stop(town):
    town.run("ABCA", "06:00", 20, blocks="xyz").run(
        "AHA", "06:20", 20, link=15, route="S", blocks="xyz"
    )
    scenario, report = reported(town, "R")
    assert scenario.timetabled and "also drive other routes" in report
    assert "S (line 20, 1 stop)" in report
    assert import_gtfs(town, "R", service="loop").stops[0].layover == 300


def test_several_routes_share_their_stops(town, calls):
    town.run("ABCD", "06:02", 10).run("EBCF", "06:07", 10, route="S")
    scenario = import_gtfs(town, ["10", "S", "R"])
    assert (scenario.service.lines, len(scenario.stops)) == (("10", "20"), 6)
    assert calls(scenario)["B"] == 24


def test_one_of_several_routes_that_does_not_run_is_named(town):
    town.run("ABC", "06:00", 10).run("EBC", "16:00", route="S")
    with pytest.warns(UserWarning, match="no trip of route 'S' runs .* left out"):
        assert import_gtfs(town, ["R", "S"]).service.lines == ("10",)


def test_a_trip_that_is_only_under_way_is_imported(town, calls):
    assert calls(import_gtfs(town.run("ABCD", "06:52"), "R")) == {"C": 1, "D": 1}


def test_trips_outside_the_window_bring_passengers_and_no_buses(town):
    town.run("ABA", "05:05", 20, blocks=[f"b{number}" for number in range(15)])
    scenario = import_gtfs(town, "R", service="timetable")
    assert [scenario.trips[at].id for at in (0, -1)] == ["ABA0645", "ABA0905"]
    assert scenario.n_buses == 6
    assert scenario.demand.passengers == pytest.approx(6 * 20)


def test_undisturbed_trips_keep_to_their_times_with_dwell(town):
    town.run("ABCDE", "06:00", 10).run("EDCBA", "06:05", 10)
    assumed = Assumed(link_cv=0, door_time=15)
    (trace,) = run_episodes("bunched", import_gtfs(town, "R", service="timetable", assumed=assumed))
    lateness = trace.visits["departure"] - trace.visits["planned"]
    assert abs(np.nanmean(lateness)) < 15 and np.nanmax(np.abs(lateness)) < 60


def test_nobody_comes_hours_before_a_bus(town):
    town.run("ABC", "07:00", 10, last="08:00").run("ABC", "15:00", 10, last="16:00")
    first = stop(import_gtfs(town, "R", start="05:00", end="18:00"), "A")
    hours = [5 + time / 3600 for time, _ in first.rate_changes]
    assert first.rate == 0 and hours == pytest.approx([7 - 1 / 6, 8, 15 - 1 / 6, 16])
    assert [rate * 600 for _, rate in first.rate_changes] == pytest.approx([10, 0, 10, 0])


def test_nobody_waits_on_the_trunk_for_a_rare_branch(town):
    town.run("ABC", "06:00", 10).run("ABD", "06:05", 30).run("ABH", "08:45")
    scenario = import_gtfs(town, "R")
    weights = dict(zip((s.id for s in scenario.stops), scenario.destinations[0], strict=True))
    assert weights["H"] == 0 < weights["D"] < weights["C"] < weights["B"]


def test_trains_long_before_the_first_bus_bring_nobody(town):
    town.add("stops", "P,Platform,50.0005,10", "Z,Far,51,10")
    town.run("ABC", "08:30", 10).run("ZP", "07:00", 60, link=10, route="T")
    assert stop(import_gtfs(town, "R"), "A").train_times == (4200,)


def test_stops_without_pickup_or_drop_off_are_closed(town):
    town.run("ABCD", "07:30")
    town.replace("stop_times", "B,10", "B,10,0,1")
    town.replace("stop_times", "C,20", "C,20,1,0")
    (pattern,) = import_gtfs(town, "R").patterns
    assert (pattern.no_alighting, pattern.no_boarding) == ((1,), (2,))


def test_long_gaps_are_warned_of_where_passengers_come_at_random(town, other_town, recwarn):
    import_gtfs(town.run("ABC", "06:00", 20).run("CBA", "06:10", 20), "R", random_arrivals=True)
    import_gtfs(other_town.run("ABC", "06:00", 30).run("CBA", "06:15", 30), "R")
    assert not recwarn
    with pytest.warns(UserWarning, match="over 20 minutes apart at 3 of 3 stops"):
        import_gtfs(other_town, "R", random_arrivals=True)


def test_direction_keeps_one_way_of_a_timetable(town):
    town.run("ABC", "06:00", 10).run("CBA", "06:15", 10)
    (pattern,) = import_gtfs(town, "R", service="timetable", direction=1).patterns
    assert pattern.name == "Stop C to Stop A"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"route": ["R", "S"], "service": "loop"}, "more than one --route a timetable"),
        ({"n_buses": 3, "service": "timetable"}, "--buses makes a loop"),
        ({"service": "loop", "assumed": Assumed(layover=60)}, "--layover a timetable"),
        ({"service": "timetabel"}, "Did you mean 'timetable'"),
        ({"route": []}, "at least one route"),
    ],
)
def test_options_that_conflict_are_named(town, options, message):
    town.run("ABC", "07:00").run("DEF", "07:00", route="S")
    with pytest.raises(BusEnvError, match=message):
        import_gtfs(town, **{"route": "R"} | options)


def test_a_timetable_past_the_limits_is_refused(town, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TRIPS", 5)
    with pytest.raises(BusEnvError, match="12 trips, past the limit of 5"):
        import_gtfs(town.run("ABC", "07:00", 10), "R")


def test_the_command_marks_the_new_assumptions(town, tmp_path, capsys):
    town.run("ABC", "06:00", 15).run("CBA", "06:12", 15).run("DBC", "06:05", 15, route="S")
    out = tmp_path / "corridor.toml"
    flags = "--route R --route S --berths 2 --compliance 0.5 --layover 180 --pass-empty-stops"
    assert main(["import-gtfs", str(town.path), *flags.split(), "--out", str(out)]) == 0
    scenario = Scenario.load(out)
    assert (scenario.compliance, scenario.stops[1].berths, scenario.pass_empty_stops) == (
        0.5,
        2,
        True,
    )
    assert [stop(scenario, name).layover for name in "ABC"] == [180, 0, 120]
    lines = out.read_text(encoding="utf-8").splitlines()
    marked = {line.split()[0] for line in lines if "# ASSUMED" in line}
    assert {"berths", "compliance", "layover", "pass_empty_stops", "block"} <= marked
    assert "simulated buses an hour" in capsys.readouterr().out
