"""Cancelled trips, and calls left out at a trip's ends, do not look as if they ran."""

import numpy as np
import polars as pl
import pytest

from busenv.records import RecordsWarning, calibrate, diagnose

TRIP, PLACE = pl.col("trip_id_performed"), pl.col("trip_stop_sequence")
STATE, TIME = "schedule_relationship", "actual_departure_time"


def even(days=("2024-05-08",)):
    """25 punctual trips each way, ten minutes apart, and six stops two minutes apart."""
    return pl.DataFrame(
        dict(
            service_date=day,
            route_id="1",
            trip_id_performed=f"{way}{trip}",
            trip_stop_sequence=place + 1,
            stop_id=f"{way}-{place}",
            schedule_departure_time=(due := 25200 + 600 * trip + 120 * place),
            actual_departure_time=due + 7,
            schedule_relationship="Scheduled",
        )
        for day in days
        for way in "NS"
        for trip in range(25)
        for place in range(6)
    )


def marked(visits, which, state="Skipped", timed=False):
    return visits.with_columns(
        pl.when(which).then(pl.lit(state)).otherwise(STATE).alias(STATE),
        pl.when(~which | timed).then(TIME),
    )


@pytest.fixture
def write(tmp_path):
    def write(visits, trips=None):
        visits.write_csv(tmp_path / "stop_visits.csv")
        if trips is not None:
            trips.write_csv(tmp_path / "trips_performed.csv")
        return tmp_path

    return write


@pytest.fixture
def fit(write, monkeypatch):
    monkeypatch.setattr("busenv.records.fit.matching._REACHES", ())

    def fit(visits, **options):
        with pytest.warns(RecordsWarning, match="count no boardings"):
            return calibrate(write(visits), "1", episodes=1, **options)

    return fit


@pytest.mark.parametrize(
    ("places", "state", "timed", "gaps"),
    [
        ([5, 6], "Skipped", False, 2),  # it leaves neither the fourth stop nor the fifth
        ([1, 2, 3], "Skipped", False, 3),
        ([1, 2, 3, 4, 5, 6], "Skipped", False, 5),
        ([2, 3, 4, 5, 6], "Skipped", False, 5),
        ([1, 2, 3, 4, 5, 6], "Canceled", False, 5),
        ([3], "Skipped", False, 0),
        ([5, 6], "Skipped", True, 0),
        ([5, 6], "Missing", False, 0),
    ],
)
def test_calls_left_out_at_an_end_are_gaps(write, places, state, timed, gaps):
    visits = marked(even(), (TRIP == "N9") & PLACE.is_in(places), state, timed)
    (found,) = diagnose(write(visits)).routes
    assert found.gapped == pytest.approx(gaps / (240 - gaps))


@pytest.mark.parametrize("clock", ["%H:%M:%S", "2024-05-08T%H:%M:%S-04:00"])
def test_a_cancelled_trip_is_told_from_an_unlogged_one_by_its_planned_start(write, clock):
    times = pl.from_epoch(pl.col(TIME, "schedule_departure_time")).dt.strftime(clock)
    visits = even().with_columns(times)
    trips = marked(visits, TRIP == "N9", "Canceled").filter(PLACE == 1)
    trips = trips.select(
        "service_date", TRIP, "route_id", STATE, schedule_trip_start="schedule_departure_time"
    )
    (found,) = diagnose(write(visits.filter(~TRIP.is_in(["N9", "S15"])), trips)).routes
    assert found.gapped == pytest.approx(5 / (240 - 5 - 10))
    assert not any("every missing trip" in note for note in found.notes)


def test_a_fit_sees_the_gaps_and_leaves_the_same_calls_out_of_its_own_days(fit):
    visits = even(["2024-05-07", "2024-05-08", "2024-05-09"])
    visits = marked(visits, (TRIP == "N9") & (PLACE > 4))
    visits = marked(visits, (TRIP == "S9") & (pl.col("service_date") == "2024-05-08"), "Canceled")
    result = fit(visits, start="07:00", end="11:00")
    assert (result.incidents.cancelled, len(result.scenario.trips)) == (1, 50)
    assert not any("taken to have run" in note for note in result.notes)
    for side in result.fit.observed, result.fit.simulated:
        longest = side.headways.group_by("stop").agg(pl.max("headway")).sort("stop")["headway"]
        assert np.round(longest.to_numpy() / 600).tolist() == [1, 1, 1, 2, 2, 2, 2, 2, 2, 2]


def test_the_default_window_shrinks_to_the_hours_that_the_records_cover(fit):
    later = even().with_columns(pl.col(TIME, "schedule_departure_time") + 4 * 3600 - 120)
    result = fit(later)
    assert (result.scenario.start_time, result.scenario.horizon) == (11 * 3600, 4.25 * 3600)
    assert any("runs from 11:00 to 15:15" in note for note in result.notes)
