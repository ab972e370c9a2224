import pytest

from busenv import BusEnvError, Scenario
from busenv.cli.main import main
from busenv.gtfs import import_gtfs
from busenv.scenario.timepoints import timepoints


def marked(town, *trips):
    """A trip of seven stops for each text: 0, 1, "." for an empty mark, "-" for no time either."""
    rows = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence,timepoint"]
    for number, marks in enumerate(trips):
        town.add("trips", f"R,week,t{number},0,")
        for place, mark in enumerate(marks):
            time = "" if mark == "-" else f"07:{10 * number + 5 * place:02}:00"
            rows.append(f"t{number},{time},{time},{'ABCDEFG'[place]},{place},{mark.strip('.-')}")
    town.write("stop_times", "\n".join(rows) + "\n")
    return import_gtfs(town, "R", service="timetable")


@pytest.mark.parametrize(
    ("trips", "listed", "said"),
    [
        (["1001001"], (0, 3), "the feed's own"),
        (["1..1..1"], (0, 3), "the feed's own"),
        ([".00.00."], (0, 3), "the feed's own"),
        ([".--.--."], (0, 3), "the feed's own"),
        (["1001001", "1101001", "1001001"], (0, 3), "the feed's own"),
        (["1111111"], (0, 1, 2, 3, 4, 5), "every stop"),
        (["1000001"], (0,), "no stop on the way"),
        (["0000000"], None, "every ten minutes"),
        (["......."], None, "every ten minutes"),
        (["..-...."], None, "every ten minutes"),
        ([".-----."], None, "every ten minutes"),
    ],
)
def test_timepoints_are_read_or_assumed_and_the_scenario_says_which(town, trips, listed, said):
    scenario = marked(town, *trips)
    assert scenario.patterns[0].timepoints == listed
    assert timepoints(scenario) == [(0, 2, 4) if listed is None else listed]
    assert any(line.startswith("Timepoints") and said in line for line in scenario.assumptions)


@pytest.mark.parametrize(("every", "loop"), [(10, True), (12, False), (30, False)])
def test_only_frequent_buses_become_a_loop(town, every, loop):
    scenario = import_gtfs(town.run("ABCDEFA", "05:00", every, link=10), "R")
    assert (scenario.timetabled, scenario.timed_arrivals) == (not loop, not loop)
    assert scenario.cost == "journey"


def test_a_long_gap_among_short_ones_keeps_the_timetable(town):
    town.run("ABCDA", "06:00", 5, last="07:30").run("ABCDA", "08:05", 5)
    report = []
    assert import_gtfs(town, "R", report=report.append).timetabled
    assert "over 11 minutes apart" in report[0]


def test_the_command_lists_the_defaults_and_can_undo_them(town, tmp_path):
    town.run("ABC", "06:00", 15)
    new, old = tmp_path / "new.toml", tmp_path / "old.toml"
    command = ["import-gtfs", str(town.path), "--route", "R", "--out"]
    assert main([*command, str(new)]) == 0
    assert main([*command, str(old), "--random-arrivals", "--cost", "waiting"]) == 0
    lines = new.read_text(encoding="utf-8").splitlines()
    assert {"timed_arrivals", "cost"} <= {line.split()[0] for line in lines if "# ASSUMED" in line}
    loaded = [Scenario.load(path) for path in (new, old)]
    assert [(s.timed_arrivals, s.cost) for s in loaded] == [(True, "journey"), (False, "waiting")]
    assert all(scenario.real_line for scenario in loaded)
    with pytest.raises(BusEnvError, match="journey"):
        import_gtfs(town, "R", cost="jurney")
