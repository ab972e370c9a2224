"""Times in a timetable, as people and spreadsheets write them."""

import pytest

from busenv import BusEnvError, Scenario
from busenv.scenario.files import from_toml, to_toml
from busenv.tables.times import clock

HEAD = """format_version = 2
start_time = "{}"
horizon = {}
stops = [{{ name = "A", rate = 0.01 }}, {{ name = "B" }}, {{ name = "C" }}]
patterns = [{{ name = "p", stops = ["A", "B", "C"], link_times = [240, 300] }}]
"""


@pytest.fixture
def load(tmp_path):
    def load(start, rows, header="start", hours=2, extra=""):
        lines = [f"pattern;{header}", *(f"p;{row}" for row in rows.split("|"))]
        (tmp_path / "trips.csv").write_text("\n".join(lines))
        text = HEAD.format(start, hours * 3600) + 'trip_table = "trips.csv"\n' + extra
        (tmp_path / "line.toml").write_text(text)
        return Scenario.load(tmp_path / "line.toml")

    return load


def starts(scenario):
    return " ".join(clock((scenario.start_time + t.departure) % 172800) for t in scenario.trips)


@pytest.mark.parametrize(
    "row",
    [
        *("0750;0759;0805", "750;759;805", "750.0;759.0;805.0", "075000;075900;080500"),
        *("7.50;7.59;8.05", "7,5;7,59;8,05", "7h50;7h59;8h05", "7 50;7 59;8 05", "750a;759a;805a"),
        *(
            "7-50;7-59;8-05",
            "7.50 am;7.59 am;8.05 am",
            "7.8333;7.9833;8.0833",
            "7.50.00;7.59.00;8.05.00",
        ),
        *("0.326389;0.332639;0.336806", "45420.326389;45420.332639;45420.336806"),
        "1899-12-30 07:50:00;1899-12-30 07:59:00;1899-12-30 08:05:00",
        *("3000;3540;3900", "3000s;3540s;3900s"),
    ],
)
def test_spellings_of_one_trip(load, row):
    assert load("07:00", row, "A;B;C").trips[0].times == (3000, 3540, 3900)


@pytest.mark.parametrize(
    ("start", "rows", "expected"),
    [
        ("07:00", "700|720|740|800", "07:00 07:20 07:40 08:00"),
        ("07:00", "655|725|755|825", "06:55 07:25 07:55 08:25"),
        ("07:00", "25200|26400", "07:00 07:20"),
        ("23:00", "0.9861|0.0486", "23:40 25:10"),
        ("07:00", "0|600|1200|1800", "07:00 07:10 07:20 07:30"),
        ("06:00", "300|600|900", "06:05 06:10 06:15"),
        ("07:00", "-600|700|800", "06:50 07:11:40 07:13:20"),
        ("12:00", "11:40|12:35|1:05|2:30", "11:40 12:35 13:05 14:30"),
        ("12:00", "12:35|01:05", "12:35 13:05"),
        ("12:00", "1235|1255|105|115", "12:35 12:55 13:05 13:15"),
        ("12:00", "12:35 PM|1:05", "12:35 13:05"),
        ("16:00", "3:50|4:20", "15:50 16:20"),
        ("07:00", "7:30|10:00|12:30|3:00|5:30|7:45", "07:30 10:00 12:30 15:00 17:30 19:45"),
        ("07:00", "7:30|8:00|7:15", "07:15 07:30 08:00"),
        ("23:00", "11:30|12:10|1:20", "23:30 24:10 25:20"),
        ("23:00", "00:20|01:10|22:40|23:30", "22:40 23:30 24:20 25:10"),
        ("00:00", "23:50|00:20", "47:50 00:20"),  # ten minutes before the start
        ("07:00", "00:10|07:30|21:00", "00:10 07:30 21:00"),
    ],
)
def test_order_and_the_episode_tell_the_cases_apart(load, start, rows, expected):
    scenario = load(start, rows)
    assert starts(scenario) == expected
    assert from_toml(to_toml(scenario)) == scenario


@pytest.mark.parametrize(
    ("start", "row", "last"),
    [("23:00", "23:58;00:02;00:08", 4080), ("12:00", "12:58;1:02;1:08", 4080)],
)
def test_a_trip_goes_round_the_dial(load, start, row, last):
    assert load(start, row, "A;B;C").trips[0].times[-1] == last


@pytest.mark.parametrize(
    ("start", "first", "until", "count"),
    [
        ("23:00", "22:40", "01:40", 10),
        ("07:00", "05:00", "01:00", 61),
        ("12:00", "11:40", "2:20", 9),
        ("23:00", "00:20", "23:40", 71),
    ],
)
def test_until_may_be_past_midnight_or_noon(load, start, first, until, count):
    scenario = load(start, f"{first};1200;{until}", "start;every;until")
    assert (len(scenario.trips), starts(scenario)[:5]) == (count, first)
    trips = f'trips = [{{ pattern = "p", start = "{first}", every = 1200, until = "{until}" }}]'
    assert from_toml(HEAD.format(start, 7200) + trips).trips == scenario.trips


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("700|800|900", "could be 0[789]:00, or seconds from the start"),
        ("7|7.5|8", "7.5 could be 07:50 or 07:30"),
        ("710|07:30", "710 could be 07:10, or seconds"),
        ("0755|0775", "could be a time of day"),
        ("1455|1459|1502", "could be a time of day"),
        ("7:00|8:30|3:30|7:10", "line 4: 3:30 could be before or after noon"),
    ],
)
def test_what_cannot_be_told_is_asked(load, rows, message):
    with pytest.raises(BusEnvError, match=message):
        load("07:00", rows)


def test_a_demand_table_takes_the_same_spellings(load, tmp_path):
    (tmp_path / "demand.csv").write_text("stop,1200,1230,0100\nA,1,2,3")
    stop = load("12:00", "12:10", extra='demand_table = "demand.csv"').stops[0]
    assert (stop.rate, stop.rate_changes) == (1, ((1800, 2), (3600, 3)))
