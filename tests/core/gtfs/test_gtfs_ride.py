"""GTFS-ride: trips of other services, changes to the service, and ridership.txt."""

# ruff: noqa: E501

import pytest

from busenv.errors import BusEnvError
from busenv.gtfs import Ridership, import_gtfs

RIDE = "trip_id,stop_id,stop_sequence,record_use,schedule_relationship,boardings,service_date,service_departure_time"
TOTALS = "total_boardings,ridership_start_date,ridership_end_date,route_id,stop_id"
TIMES = ["07:00", "07:10", "07:20"]


@pytest.fixture
def riders(town, tmp_path):
    """The boardings at A and B from 07:00 to 07:30 on a Wednesday, by a table."""
    town.add("calendar", "fri,0,0,0,0,1,0,0,20240101,20241231")
    town.add("calendar", "thu,0,0,0,1,0,0,0,20240101,20241231")
    town.run("ABC", "07:00", 10, "07:20", link=2)
    for days in ("thu", "fri"):
        town.run("ABC", "07:01", 10, "07:21", link=2, days=days)

    def load(header, rows, **options):
        (path := tmp_path / "counts.txt").write_text("\n".join([header, *rows]))
        table = Ridership(path, **options)
        scenario = import_gtfs(
            town, "R", service="timetable", date="2024-01-10", end="07:30", boardings=table
        )
        return (scenario.demand.rates[:2] * scenario.horizon).round(6).tolist()

    return load


def day(date, times=TIMES, days="", each=10):
    return [
        f"ABC{time.replace(':', '')}{days},{stop},{n},0,0,{each},{date},{time}"
        for time in times
        for n, stop in enumerate("AB")
    ]


@pytest.mark.parametrize("days, date", [("thu", 20240111), ("fri", 20240112)])
def test_trips_of_other_services_are_not_added_on(riders, days, date):
    with pytest.warns(UserWarning, match="3 trip.*do not run on this day"):
        assert riders(RIDE, day(20240108) + day(date, ["07:01", "07:11", "07:21"], days)) == [
            30,
            30,
        ]


def test_one_other_service_stands_in_where_none_of_the_day_was_counted(riders):
    rows = day(20240112, ["07:01", "07:11", "07:21"], "fri", 7) + day(20240111, ["07:01"], "thu")
    with pytest.warns(UserWarning, match="'fri' are used|do not run") as caught:
        assert riders(RIDE, rows) == [21, 21]
    assert len(caught) == 2


@pytest.mark.parametrize(
    "last_trip, expected",
    [
        (["ABC0720,A,0,0,1,0,20240109,", "ABC0720,B,1,0,1,0,20240109,"], [30, 30]),
        (["ABC0720,A,0,1,1,,20240109,"], [30, 30]),
        (["ABC0720,A,0,1,2,,20240109,", "X,A,0,0,6,20,20240109,", "X,B,1,0,6,10,20240109,"], [35, 30]),
        (["ABC0720,A,0,0,0,10,20240109,", "ABC0720,B,1,1,4,,20240109,", "ABC0720,H,1,0,8,16,20240109,"], [30, 33]),
    ],
    ids=["cancelled with zeros", "cancelled", "replaced", "stop moved"],
)  # fmt: skip
def test_cancelled_service_is_not_counted_and_a_replacement_stands_in(riders, last_trip, expected):
    assert riders(RIDE, day(20240108) + day(20240109, TIMES[:2]) + last_trip) == expected


def test_a_skipped_stop_was_not_counted(riders):
    rows = day(20240108) + day(20240109)[:-1] + ["ABC0720,B,1,1,3,,20240109,"]
    with pytest.warns(UserWarning, match="no count of boardings"):
        assert riders(RIDE, rows) == [30, 30]


def test_an_extra_trip_is_averaged_over_all_the_dates(riders):
    with pytest.warns(UserWarning, match="not in the feed"):
        rows = ["X,A,0,0,5,8,20240108,07:15", *day(20240108), *day(20240109)]
        assert riders(RIDE, rows) == [34, 30]


def test_ridership_txt_asks_for_its_span_and_is_divided_by_its_days(riders):
    rows = ["280,20240201,20240228,R,A", "56,20240201,20240228,R,B", "336,20240201,20240228,R,"]
    with pytest.raises(BusEnvError, match="--span"):
        riders(TOTALS, rows)
    with pytest.warns(UserWarning, match="such as 28"):
        assert riders(TOTALS, rows, span="window") == [10, 2]
    assert riders(TOTALS, rows, span="window", days=14) == [20, 4]


def test_ridership_txt_counts_only_the_flagged_days_and_one_level_of_totals(riders):
    header = TOTALS + ",trip_id,monday,tuesday,sunday"
    rows = ["80,20240201,20240228,R,A,,1,1,0", "50,20240201,20240228,R,A,ABC0700,1,1,0"]
    with pytest.warns(UserWarning, match="such as 8"):
        assert riders(header, rows, span="window") == [10, 0]


def test_ridership_txt_asks_where_its_rows_do_not_tell_the_days(riders):
    with pytest.raises(BusEnvError, match="--days"):
        riders(TOTALS + ",service_id", ["80,20240201,20240228,R,A,week"], span="window")
    with pytest.raises(BusEnvError, match="--where ridership_start_date=20240301"):
        riders(TOTALS, ["8,20240201,20240228,R,A", "9,20240301,20240331,R,A"], span="day")
