"""One cell reads the same alone and in a column."""

import datetime
import subprocess
import sys

import polars as pl
import pytest

from busenv import BusEnvError
from busenv.tables import columns
from busenv.tables.dates import Dates, day_number, parse_date
from busenv.tables.numbers import Numbers, integer


@pytest.mark.parametrize(
    ("cell", "other", "value"),
    [
        ("1,234", "36", 1234),
        ("1,234", "0,5", 1.234),
        ("1,234", "0.5", 1234),
        ("1.234", "36", 1.234),
        ("1.234", "0,5", 1234),
        ("1,234.5", "1", 1234.5),
        ("1.234,5", "1", 1234.5),
        ("1\xa0234", "1", 1234),
        ("1'234", "1", 1234),
        ("0,125", "1", 0.125),
        ("\u22121,5E2", "1", -150),
        ("inf", "1", None),
        ("12%", "1", None),
        ("1,2,3", "1", None),
    ],
)
def test_numbers(cell, other, value):
    assert Numbers(lambda: [{cell, other}]).parse("x", cell) == value
    assert columns.numbers(pl.Series([cell, other, None])).to_list()[::2] == [value, None]


def test_a_number_with_two_readings_and_no_evidence_is_refused():
    with pytest.raises(BusEnvError, match="write 1,2340 or 1234"):
        columns.numbers(pl.Series(["1,234", "2,500"]))
    with pytest.raises(BusEnvError, match="decimals or thousands"):
        columns.numbers(pl.Series(["1.200", "36"]), counts=True)
    assert Numbers().read("lat", "41,010", most=90) == 41.01
    assert integer("headway", "1,200") == 1200
    with pytest.raises(BusEnvError, match="plain digits"):
        integer("headway", "1,000")


@pytest.mark.parametrize(
    "text",
    [
        *("2023-05-10", "2023/5/10", "20230510", "20230510.0", "120230510", "2023年5月10日"),
        *("10-MAY-23", "10MAY2023:00:00:00", "May 10 2023 12:00AM", "2023-May-10"),
        *("Wednesday, May 10th, 2023", "10-MAY-23 12.00.00.000000 AM", "20230510T000000"),
        *("2023-05-10 00:00:00.000 +02:00", "45056", "20,230,510", "2.0230510E+07"),
    ],
)
def test_dates(text):
    assert parse_date(text) == datetime.date(2023, 5, 10)
    assert columns.days(pl.Series([text, None, "soon"]), Dates()).to_list() == [19487, None, None]


def test_other_dates_show_whether_the_day_is_first():
    assert (
        parse_date("01/02/2024") is parse_date("2023-02-30") is parse_date("2.023051E+07") is None
    )
    assert Dates().parse(["1/2/24", "1/25/24"])["1/2/24"] == datetime.date(2024, 1, 2)
    with pytest.raises(BusEnvError, match="day or the month first"):
        Dates().parse(["01/02/2024"])


@pytest.mark.parametrize(
    ("text", "seconds", "offset"),
    [
        ("2023-05-10T19:05:30.25-04:00", 68730.25, -14400),
        ("10-MAY-23 07.05.30.000000 PM", 68730, None),
        ("10MAY2023:19:05:30", 68730, None),
        ("May 10 2023  7:05:30:500PM", 68730.5, None),
        ("5/13/2023 0:05 UTC", 3 * 86400 + 300, 0),
        ("1683745530", 68730, 0),
        ("1683745530500", 68730.5, 0),
        ("25:10", 90600, None),
        ("10.05.23", None, None),
        ("7:05.5", None, None),
    ],
)
def test_time_stamps(text, seconds, offset):
    day = pl.Series([day_number("day", "2023-05-10")] * 2)
    read = columns.times(pl.Series([text, None]), day, Dates())
    assert [own.to_list() for own in read] == [[seconds, None], [offset, None]]


def test_the_package_loads_without_polars():
    program = "import sys, busenv, busenv.ridership; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
