"""A trip that is planned to stand at a stop in mid-route."""

from dataclasses import replace
from pathlib import Path

import pytest

from busenv import BusEnvError, Scenario, Trip
from busenv.evaluation.episodes import run_episodes
from busenv.scenario.files import to_toml

DATA = Path(__file__).parents[2] / "data"
SAMPLE = Scenario.load(DATA / "version3.toml")
PATTERNS = [replace(pattern, timepoints=None) for pattern in SAMPLE.patterns]
LINE = replace(SAMPLE, patterns=PATTERNS, timed_arrivals=False, cost="waiting", varied_from=())


def stays(scenario, stop):
    (trace,) = run_episodes("bunched", scenario, [0])
    visits = trace.visits[trace.visits["stop"] == stop]
    return visits[["arrival", "departure"]].tolist()


@pytest.mark.parametrize("options", [{}, {"pass_empty_stops": True}, {"compliance": 0}])
def test_a_bus_drives_and_then_waits_for_its_departure(options):
    assert stays(replace(LINE, **options), 1) == [(0, 300), (900, 1500), (2100, 2700)]


def test_a_late_bus_makes_up_time_by_waiting_less():
    assert stays(replace(LINE, dispatch_delay_mean=260), 1)[1] == (1100, 1500)
    assert stays(replace(LINE, dispatch_delay_mean=760), 1)[1] == (1600, 1600)


def test_dwell_is_part_of_the_wait_also_after_a_change():
    slow = replace(LINE, door_time=20)
    assert stays(slow, 1)[1] == stays(slow.vary(demand=2), 1)[1] == (900, 1500)


def test_planned_times_follow_from_a_start_and_waits():
    trip = Trip(pattern="hill", start=0, link_times=[100, 50], waits=[0, 200, 0])
    assert replace(LINE, trips=[trip]).service.calls["departure"].tolist() == [0, 300, 350]


@pytest.mark.parametrize(
    "waits, message",
    [([0, 901, 0], "no time to drive"), ([60, 0, 0], "start and end with 0"), ([0, 0], "give 3")],
)
def test_impossible_waits_are_refused(waits, message):
    with pytest.raises(BusEnvError, match=message):
        replace(LINE, trips=[replace(LINE.trips[0], waits=waits)])


def test_only_waits_need_version_3_or_change_a_fingerprint():
    assert "format_version = 3" in to_toml(LINE)
    plain = replace(LINE, trips=[replace(trip, waits=()) for trip in LINE.trips])
    assert "format_version = 2" in to_toml(plain)
    assert plain.fingerprint != LINE.fingerprint
    assert Scenario.load(DATA / "version2.toml").fingerprint == "cfd5c09bdf69"  # as in 0.2.0
