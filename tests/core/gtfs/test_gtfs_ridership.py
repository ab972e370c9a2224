import numpy as np
import pytest

from busenv import BusEnvError
from busenv.cli.main import main
from busenv.gtfs import Assumed, Ridership, import_gtfs

PERIODS = """Day Type,Route,Direction,Time Period,Stop ID,Avg On,Trip On,On Street
Weekday,10,Out,AM,A,90,5,1st Avenue
Weekday,10,Out,AM,B,30,2,1st Avenue
Weekday,10,In,AM,B,15,1,1st Avenue
Weekday,10,Both,AM,B,45,3,1st Avenue
Weekday,10,Out,Midday,A,60,3,1st Avenue
Weekday,20,Out,AM,A,500,9,1st Avenue
Sunday,10,Out,AM,A,30,1,1st Avenue
"""
MORNING = {"Day Type": "Weekday", "time_period": "am"}
RIDE = "trip_id,stop_id,stop_sequence,record_use,boardings,bike_boardings,service_date\n"


@pytest.fixture(params=["loop", "timetable"])
def load(request, town, tmp_path):
    """Imports a line from A to C and back, every 10 minutes from 06:00 to 10:00, with a table."""
    town.run("ABC", "06:00", 10, last="09:50").run("CBA", "06:05", 10, last="09:55")

    def imported(text, assumed=None, **options):
        (path := tmp_path / "counts.csv").write_text(text, encoding="utf-8")
        table = Ridership(path, **options)
        return import_gtfs(
            town, "R", service=request.param, date="2024-01-10", boardings=table, assumed=assumed
        )

    return imported


def riders(scenario):
    """Expected boardings at A, B and C."""
    ids = np.array([stop.id for stop in scenario.stops])
    expected = scenario.demand.rates * scenario.horizon
    return pytest.approx([expected[ids == name].sum() for name in "ABC"], rel=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "StopID,Boardings\nA,30\nB,20\nC,10",
        "route,stop_id,boardings,lat\nR,A,30,50.1\nR,B,20,50.2\nR,C,10,50.3\nS,C,99,50.3",
        "Stop Name;ONS\nstop a;30\nStop B;20,0\nStop C;10\nTotal;60",
        "STOP_CODE,totalOn\n0700,30\n701.0,20\n702,10",
        "Stop No,Stop,Riders\n1,A,30\n2,B,20\n3,C,10",
        "line,stop,per_hour\n10,A,15\n10,B,10\n10,C,5\n20,A,99",
        "stop,time,rate\nA,07:00,10\nA,08:00,20\nB,07:00,10\nC,07:00,5",
    ],
)
def test_usual_spellings_are_recognised(load, text):
    assert riders(load(text)) == [30, 20, 10]


def test_columns_can_be_named(load):
    text = "Halt,Zustieg,Jahr\nA,30,2024\nC,10,2024"
    with pytest.raises(BusEnvError, match="--stop-column"):
        load(text)
    with pytest.raises(BusEnvError, match="--boardings-column Zustieg, --boardings-column Jahr"):
        load(text, stop_column="halt")
    assert riders(load(text, stop_column="halt", boardings_column="Zustieg")) == [30, 0, 10]


def test_every_open_choice_is_listed_at_once(load):
    with pytest.raises(BusEnvError) as error:
        load(PERIODS)
    for flag in ("--boardings-column 'Trip On'", "'Day Type=Sunday'", "Period=Midday'", "--span"):
        assert flag in str(error.value)
    assert "On Street" not in str(error.value)


@pytest.mark.parametrize(
    ("column", "where", "span", "expected"),
    [
        ("Avg On", {}, "06:00-09:00", [60, 30, 0]),
        ("Avg On", {}, "hour", [180, 90, 0]),
        ("Avg On", {"direction": "In"}, "window", [0, 15, 0]),
        ("Avg On", {"time_period": ["AM", "Midday"]}, "06:00-16:00", [30, 9, 0]),
        ("Avg On", {"Day Type": ["Weekday", "Sunday"]}, "window", [60, 22.5, 0]),
        ("Trip On", {}, "trip", [60, 36, 0]),
    ],
)
def test_counts_are_scaled_from_their_span(load, column, where, span, expected):
    scenario = load(PERIODS, boardings_column=column, where=MORNING | where, span=span)
    assert riders(scenario) == expected


def test_a_days_count_is_shared_out_by_the_service(load):
    assert riders(load("StopID,DailyBoard\nA,200")) == [100, 0, 0]
    assert riders(load("stop,Monthly Boardings\nA,4000", span="day", days=20)) == [100, 0, 0]


def test_a_span_that_misses_the_window_is_warned_of(load):
    with pytest.warns(UserWarning, match="counts are for 15:00 to 18:00"):
        assert riders(load("stop,ons\nA,30", span="15:00-18:00")) == [20, 0, 0]


def test_repeated_rows_are_summed_or_averaged_only_when_asked(load):
    text = "signup,stop,ons\nspring,A,30\nautumn,A,10"
    with pytest.raises(BusEnvError, match="lines 2 and 3 .* --where signup=spring.* --repeats"):
        load(text)
    assert riders(load(text, repeats="sum")) == [40, 0, 0]
    assert riders(load(text, repeats="mean")) == [20, 0, 0]


def test_dates_like_the_day_are_averaged(load):
    text = "date,stop,ons\n2024-01-08,A,30\n2024-01-08,C,8\n2024-01-09,A,10\n2024-01-13,A,99"
    with pytest.warns(UserWarning, match="1 date.* not a weekday"):
        assert riders(load(text, span="window")) == [20, 0, 4]


def test_gtfs_ride_sums_trips_and_averages_dates(town, load):
    town.run("AH", "07:00", route="S")
    rows = [
        "ABC0700,A,1,0,10,1,20240108",
        "ABC0700,A,1,0,20,1,20240109",
        "ABC0700,A,1,1,,,20240110",  # no counts
        "ABC0710,A,1,0,5,,20240108",
        "ABC0850,B,2,0,7,,20240108",
        "ABC0650,A,1,0,99,,20240108",  # before the window
        "AH0700,A,1,0,99,,20240108",  # another route
    ]
    with pytest.warns(UserWarning, match="only 3 trip.* were counted, and 24 start"):
        assert riders(load(RIDE + "\n".join(rows))) == [20, 7, 0]


def test_unmatched_stops_are_all_reported_with_their_share(load):
    with pytest.warns(UserWarning, match=r"2 stop.*40.0% .* 'Y' \(30.0%\), 'X' \(10.0%\)"):
        assert riders(load("stop_id,boardings\nX,10\nA,60\nY,30")) == [60, 0, 0]


def test_an_empty_count_is_warned_of(load):
    with pytest.warns(UserWarning, match="line 3, have no count"):
        assert riders(load("stop,ons\nA,30\nB,n/a")) == [30, 0, 0]


def test_a_station_that_is_left_out_gets_no_invented_riders(town, load):
    town.add("stops", "P,Platform,50.0005,10", "Z,Far,51,10")
    town.run("ZP", "07:00", 30, route="T")
    assert riders(load("stop,ons\nB,20\nC,10")) == [0, 20, 10]
    assert load("stop,ons\nA,40").stops[0].trains.size == pytest.approx(10)
    assert riders(load("stop,ons\nB,20", Assumed(train_size=3))) == [12, 20, 0]


def test_alightings_set_the_destinations(load):
    scenario = load("stop,ons,offs\nA,100,0\nB,0,25\nC,0,75")
    assert scenario.destinations[0][:3] == pytest.approx([0, 0.25, 0.75], abs=1e-3)


def test_the_total_holds_where_service_ends_early(town, tmp_path):
    town.run("ABC", "07:00", 10, last="08:00").run("ABD", "07:05", 10, last="07:35")
    (path := tmp_path / "counts.csv").write_text("stop,ons\nA,70\nB,30", encoding="utf-8")
    assert riders(import_gtfs(town, "R", boardings=path)) == [70, 30, 0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("stop,ons\nX,3", {}, "none of its stops, such as 'X'"),
        ("stop,ons\nA,0", {}, "no boardings"),
        ("stop,ons\nA,-3", {}, "line 2: column 'ons' must be"),
        ("stop,ons\nA,3\nA,4\nA,5", {}, "'A' is listed 3 times"),
        ("stop,2023,2024\nA,3,4", {}, "--boardings-column 2024"),
        ("stop,ons,per_hour\nA,3,4", {}, "Several columns"),
        ("stop,Weekday Ons\nA,3", {}, "--span"),
        ("stop,Annual Ons\nA,3", {"span": "day"}, "--days"),
        ("route,stop,ons\n7,A,3\n8,A,4", {}, "--where route=7, --where route=8"),
        ("stop,ons\nA,3", {"where": {"period": "AM"}}, "the table has 'stop', 'ons'"),
        ("stop,ons,tod\nA,3,AM", {"where": {"tod": "PM"}}, "--where tod=AM"),
        ("stop,ons\nA,3", {"span": "morning"}, "--span cannot be"),
        (RIDE + "t9,A,1,0,5", {}, "such as 't9'.* --span"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_remedy(load, text, options, message):
    with pytest.raises(BusEnvError, match=message):
        load(text, **options)


def test_the_command_shows_both_totals(town, tmp_path, capsys):
    town.run("ABC", "06:00", 10)
    (path := tmp_path / "counts.csv").write_text(PERIODS, encoding="utf-8")
    command = ["import-gtfs", str(town.path), "--route", "10", "--span", "06:00-09:00"]
    assert main(command) == 2
    assert "--span goes with --boardings" in capsys.readouterr().err
    flags = ["--where", "day type=Weekday", "--where", "Time Period=AM", "--boardings", str(path)]
    assert main([*command, *flags, "--boardings-column", "Avg On"]) == 0
    summary = " ".join(capsys.readouterr().out.split())
    assert "has 135 boardings from 06:00 to 09:00, which makes 90" in summary
    assert "the scenario expects 90" in summary


@pytest.mark.parametrize(
    "text",
    [
        'stop_id,boardings\nA,"1,200"\nB,20\nC,10',
        'stop_id,transfers,boardings\nA,"3,12","1,200"\nB,3,20\nC,7,10',
        "stop_id,% of boardings,riders\nA,97,1200\nB,2,20\nC,1,10",
        "stop_id,Boardings,Boardings %,PCTBOARDINGS\nA,1200,97,97\nB,20,2,2\nC,10,1,1",
        "SERVICE_RTE_NUM,STOP_ID,ONS\n10,A,1200\n10,B,20\n20,B,99\n10,C,10",
    ],
)
def test_counts_are_told_from_decimals_shares_and_other_routes(load, text):
    assert riders(load(text, Assumed(capacity=500))) == [1200, 20, 10]


def test_a_share_alone_is_no_count(load):
    with pytest.raises(BusEnvError, match="No column has a usual title for the boardings"):
        load("stop_id,% of boardings\nA,97\nB,3")


def test_old_stop_ids_are_mapped_to_new_ones(load, town, tmp_path, capsys):
    text = "stop_id,boardings\n0017,50\n18,10\nB,40"
    with pytest.warns(UserWarning, match="60.0% of the boardings.*--stop-map OLD=NEW"):
        load(text)
    (moved := tmp_path / "moved.csv").write_text("Old ID;New ID\n17;A")
    assert riders(load(text, stop_map={17: "A", 18: "A", "B": "C"})) == [60, 0, 40]
    words = [
        "import-gtfs",
        town.__fspath__(),
        "--route",
        "R",
        "--boardings",
        tmp_path / "counts.csv",
    ]
    assert main([*map(str, words), "--stop-map", str(moved), "--stop-map", "18=B"]) == 0
    assert "left out" not in capsys.readouterr().err
    moved.write_text("old,new\n17,A\n17,B")
    with pytest.raises(BusEnvError, match="moved.csv: line 3"):
        load(text, stop_map=moved)
