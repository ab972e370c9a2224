"""A fit keeps today's control and passengers apart from the line, and carries its verdict."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from busenv import Pattern, Scenario, Stop, Trip
from busenv.evaluation.episodes import run_episodes
from busenv.records import calibrate, write_tides


def slack_line(gap=600, timepoints=(3, 6), **changes):
    """Nine stops 100 s apart, with a timetable that allows 130 s."""
    stops = [Stop(name=f"S{n}", id=f"S{n}", rate=3 / gap * (n < 8)) for n in range(9)]
    pattern = Pattern(name="p", stops=range(9), link_times=[100] * 8, timepoints=timepoints)
    trips = [Trip(pattern="p", times=gap * n + 130 * np.arange(9)) for n in range(20)]
    return Scenario(
        **dict(name="7", stops=stops, patterns=[pattern], trips=trips, horizon=21 * gap + 1200),
        **dict(start_time=6 * 3600, arrivals="poisson", link_cv=0.2, dispatch_delay_sd=90),
        **dict(boarding_rate=0.4, alighting_rate=0.8, door_time=5, pass_empty_stops=True),
        **changes,
    )


def fitted(scenario, folder, drop=(), end="09:20", days=5, **options):
    write_tides(run_episodes("usual", scenario, range(days)), folder)
    path = folder / "stop_visits.csv"
    pl.read_csv(path).drop(drop).write_csv(path)
    return calibrate(folder, "7", None, "06:00", end, **{"episodes": 3, **options})


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr("busenv.records.fit.matching._REACHES", ())


def test_waits_at_timepoints_are_neither_dwell_nor_driving_nor_recovery(tmp_path):
    scenario = fitted(slack_line(), tmp_path, episodes=6).scenario
    assert scenario.patterns[0].timepoints == (3, 6)
    assert (scenario.door_time, scenario.boarding_rate) == pytest.approx((5, 0.4), rel=0.05)
    links = np.mean([trip.link_times for trip in scenario.trips], axis=0)
    assert links == pytest.approx([100] * 8, rel=0.07)
    assert scenario.recovery < 0.06  # it trades off against pace_cv; with the waits in it, 0.11
    assert scenario.assumptions[0].startswith(("Fit: good. On the fitted", "Fit: fair. On the"))


@pytest.mark.parametrize("drop", [[], ["actual_arrival_time"], ["actual_departure_time"]])
@pytest.mark.parametrize("timepoints", [(), (3,)])
def test_timepoints_are_found_from_either_time_and_not_invented(tmp_path, quick, drop, timepoints):
    scenario = fitted(slack_line(timepoints=timepoints), tmp_path, drop).scenario
    assert scenario.patterns[0].timepoints == timepoints


@pytest.mark.parametrize("random", [False, True])
def test_passengers_aim_for_a_bus_unless_told_not_to(tmp_path, quick, random):
    true = slack_line(1800, timed_arrivals=True)
    scenario = fitted(true, tmp_path, end="16:00", random_arrivals=random).scenario
    assert (scenario.timed_arrivals, scenario.cost) == (not random, "journey")
    keys = {line.partition(":")[0] for line in scenario.assumptions}
    assert {"timed_arrivals", "cost"} <= keys
    expected = replace(true, horizon=scenario.horizon).demand.passengers
    assert scenario.demand.passengers == pytest.approx(expected, rel=0.06)


def test_an_inferred_timetable_is_one_that_few_buses_leave_before(tmp_path, quick):
    true = slack_line(1800, (), timed_arrivals=True)
    scenario = fitted(true, tmp_path, ["schedule_departure_time"], "16:00").scenario
    visits = np.concatenate([trace.visits for trace in run_episodes("usual", scenario, range(5))])
    assert np.mean(visits["departure"] < visits["planned"] - 1) < 0.3
