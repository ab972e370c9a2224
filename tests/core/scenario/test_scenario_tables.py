import csv
import io
import re
import shutil
from pathlib import Path

import pytest

from busenv import BusEnvError, Scenario, Trains
from busenv.tables.text import EncodingGuess

TABLES = Path(__file__).parents[2] / "data" / "tables"


@pytest.fixture
def load(tmp_path):
    """Loads the sample route with some of its tables replaced."""

    def load(encoding="utf-8", extra="", **tables):
        shutil.copytree(TABLES, tmp_path, dirs_exist_ok=True)
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_bytes(text.encode(encoding))
        with (tmp_path / "route.toml").open("a") as file:
            file.write(extra)
        return Scenario.load(tmp_path / "route.toml")

    return load


def sample(name):
    return (TABLES / f"{name}.csv").read_text(encoding="utf-8")


def resaved(name, separator, newline):
    """The table as a European spreadsheet saves it, under a title and with empty padding."""
    header, *rows = csv.reader(io.StringIO(sample(name)))
    rows = [[cell.replace(".", ",") for cell in row] + [""] for row in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=newline).writerows(
        [["Route 7", ""], [], [title.upper() for title in header], *rows, ["", ""]]
    )
    return text.getvalue()


def test_the_three_tables_make_the_scenario(load):
    scenario = load()
    station, market, pier = scenario.stops
    assert (station.link_time, station.trains) == (120.5, Trains(size=25, period=900))
    assert (market.name, market.control, market.lon) == ("Market, north side", False, -8.6072)
    assert (pier.rate, pier.rate_changes) == (72 / 3600, ((3600, 90 / 3600),))
    assert scenario.destinations == ((0, 1.5, 3), (1, 0, 1), (1200, 0, 0))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize(("separator", "newline"), [(";", "\r\n"), ("\t", "\r"), (",", "\n")])
def test_spreadsheet_dialects_give_the_same_scenario(load, encoding, separator, newline):
    names = ("stops", "demand", "destinations")
    assert load(encoding, **{name: resaved(name, separator, newline) for name in names}) == load()


def test_code_pages(load):
    with pytest.warns(EncodingGuess, match="csv_encoding"):
        assert load("cp1252", stops=sample("stops")) == load()
    assert load("mac_roman", 'csv_encoding = "mac_roman"', stops=sample("stops")) == load()
    with pytest.raises(BusEnvError, match="csv_encoding is 'elvish'"):
        load("cp1252", 'csv_encoding = "elvish"', stops=sample("stops"))


@pytest.mark.parametrize(
    ("cell", "other", "value"),
    [
        ("1.200", "0,5", 1200),
        ("1.200", "0.5", 1.2),
        ("1,200", "0,5", 1.2),
        ("1 200,5", "1", 1200.5),
    ],
)
def test_other_numbers_settle_the_decimal_mark(load, cell, other, value):
    scenario = load(demand=f"stop;rate\nCafé Pier;{cell}\nGare São João;{other}")
    assert scenario.stops[2].rate == value / 3600


@pytest.mark.parametrize(
    ("table", "rate", "changes"),
    [
        ("Stop,Per minute\ncafé pier,6", 0.1, ()),
        ("stop,boardings\nCafé Pier,720", 0.1, ()),
        ("stop,0,600\nCafé Pier,360,720", 0.1, ((600, 0.2),)),
        ("stop,6:00 AM,6:30 AM,7:10 AM\nCafé Pier,1,360,720", 0.1, ((600, 0.2),)),
        ("stop,time,per_hour\nCafé Pier,07:10,720\nCafé Pier,07:00,360", 0.1, ((600, 0.2),)),
    ],
)
def test_layouts_of_demand(load, table, rate, changes):
    pier = load(demand=table).stops[2]
    assert (pier.rate, pier.rate_changes) == (rate, changes)


def test_stops_that_share_a_name_take_rows_in_order(load):
    stops = "name,link_time,train_size,train_times\nA,9,5,07:05 900\nB,9\nA,9"
    matrix = ",A,B,A\nA,,1,2\nB,3\nA,4"
    scenario = load(stops=stops, demand="stop,rate\nA,36\nA,72", destinations=matrix)
    assert [stop.rate for stop in scenario.stops] == [0.01, 0, 0.02]
    assert scenario.destinations == ((0, 1, 2), (3, 0, 0), (4, 0, 0))
    assert scenario.stops[0].train_times == (300, 900)
    with pytest.raises(BusEnvError, match="route has 2 stop"):
        load(stops=stops, demand="stop,rate\nA,36")


def test_a_column_that_is_not_used_is_reported(load):
    with pytest.warns(UserWarning, match="'surveyor' is not used"):
        assert load(demand="stop,rate,surveyor\nCafé Pier,36,Ana").stops[2].rate == 0.01


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("stops", "name,link_tme\nA,1", "Did you mean 'link_time'"),
        ("stops", "name;link_time\nA;1.200", "line 2: link_time is 1.200, where '.' could mark"),
        ("stops", 'name,link_time\nA,"1,200"', "decimals or thousands"),
        ("stops", "name,link_time\nA,1,5", "line 2 has more cells"),
        ("stops", "name,link_time\n\nA,n/a", "line 3: link_time must be a number"),
        ("stops", "name,link_time\nA,5\nTotal,5", "row of totals"),
        ("stops", 'link_time,name\n5,"A\n5,B\n', "unclosed quote"),
        ("stops", "name,link_time,Link Time\nA,1,2", "two columns"),
        ("stops", "name,link_time,train_period\nA,1,2", "train_size is missing"),
        ("stops", "name,link_time\n" + "A,1\n" * 5001, "limit of 5,000 rows"),
        ("stops", "A,1\nB,2", "no header row"),
        ("demand", "stop,rate\nCafe Peer,1", "Did you mean 'Café Pier'"),
        ("demand", "stop,07:00\nCafé Pier,", "line 2: column '07:00' is empty"),
        ("demand", "stop,rate\nCafé Pier,1\nCafé Pier,2", "listed 2 time"),
        ("destinations", "from,Café Pier\nCafé Pier,-1", "line 2: column 'Café Pier' must be"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_name_the_table_and_the_place(load, name, table, message):
    with pytest.raises(BusEnvError, match=f"route.toml: .*{name}.csv: .*{re.escape(message)}"):
        load(**{name: table})
