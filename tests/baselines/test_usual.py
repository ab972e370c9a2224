from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import busenv
from busenv import BusEnvError, Pattern, Scenario, Stop, Trip
from busenv.evaluation.episodes import run_episodes
from busenv.evaluation.score import Protocol, score
from busenv.scenario.files import from_toml, to_toml
from busenv.scenario.streams import OWN_LINE
from busenv.scenario.timepoints import terminals, timepoints


def line(timepoints=(2, 4), **fields):
    """Buses drive a link in 100 s, and the timetable allows 140. Both ways use the same stops."""
    names = [f"S{number}" for number in range(7)]
    links = (100,) * 6
    patterns = (
        Pattern(name="out", stops=names, link_times=links, timepoints=timepoints),
        Pattern(name="in", stops=names[::-1], link_times=links, timepoints=()),
    )
    trips = [
        Trip(pattern=name, times=[start + 140 * place for place in range(7)])
        for name in ("out", "in")
        for start in (103, 1303)
    ]
    stops = [Stop(name=name, rate=0.001) for name in names]
    return Scenario(stops=stops, patterns=patterns, trips=trips, horizon=2400, **fields)


def lateness(scenario, policy="usual", **settings):
    """As [trip, place], for the trips out and for those in."""
    visits = next(run_episodes(policy, scenario, [0], **settings)).visits
    visits = visits[np.argsort(visits["call"])]
    calls = scenario.service.calls[visits["call"]]
    late = visits["departure"] - calls["departure"]
    return [late[calls["pattern"] == number].reshape(-1, 7) for number in (0, 1)], visits


@pytest.mark.parametrize(
    ("settings", "latest"),
    [
        ({}, 0.01),
        ({"ask_again": False}, 0.01),
        ({"view": "general"}, 0.01),
        ({"hold_levels": (0, 30, 200), "ask_again": False}, 200),
        ({"hold_levels": (0, 30, 200)}, 30),
        ({"env": "loop", "decision_interval": 20}, 20),
        ({"env": "loop", "decision_interval": 20, "view": "general"}, 20),
    ],
)
def test_it_waits_at_timepoints_and_nowhere_else(settings, latest):
    scenario = line()
    (out, back), visits = lateness(scenario, **settings)
    assert (out[:, [2, 4]] > -0.01).all()
    assert (out[:, [2, 4]] < latest).all()
    assert (back[:, 1:] < -30).all()
    held = scenario.service.calls[visits["call"][visits["hold"] > 0]]
    assert set(held["pattern"]) == {0}
    assert set(held["place"]) <= {2, 4}


def test_a_bus_that_would_pass_an_empty_timepoint_stops_and_waits():
    scenario = line(pass_empty_stops=True, door_time=10, arrivals="poisson").vary(demand=1e-6)
    assert lateness(scenario)[0][0][:, [2, 4]] == pytest.approx(0, abs=0.01)


def test_the_first_stop_holds_an_early_start_only_as_a_timepoint():
    (out, back), _ = lateness(line((0,), early_start=50))
    assert out[:, 0] == pytest.approx(0, abs=0.01)
    assert back[:, 0] == pytest.approx(-50)


def test_without_timepoints_it_is_no_control():
    scenario = line((), link_cv=0.2, arrivals="poisson")
    assert lateness(scenario)[1].tobytes() == lateness(scenario, "bunched")[1].tobytes()


def test_timepoints_are_assumed_every_ten_minutes_at_control_stops():
    names = [f"S{number}" for number in range(21)]
    scenario = Scenario(
        stops=[Stop(name=name, control=name != "S10") for name in names],
        patterns=[Pattern(name="p", stops=names)],
        trips=[Trip(pattern="p", times=[2 * place - (place == 11) / 2 for place in range(21)])],
        horizon=60,
        time_unit="min",
    )
    assert timepoints(scenario) == [(0, 5, 11, 15)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: replace(s, max_hold=30), "max_hold is 30"),
        (lambda s: replace(s, max_hold=90, link_cv=0.2), "max_hold is 90"),
        (lambda s: replace(s, compliance=0.5), "50% of holds"),
        (lambda s: replace(s, stops=[replace(x, control=x.name != "S4") for x in s.stops]), "S4"),
    ],
)
def test_it_says_what_makes_buses_leave_early(change, cause):
    busenv.make_policy("usual", gym.make("busenv/BusHolding-v0", scenario=line(max_hold=90)))
    with pytest.warns(UserWarning, match=cause):
        busenv.make_policy("usual", gym.make("busenv/BusHolding-v0", scenario=change(line())))


def test_a_loop_leaves_its_terminals_evenly():
    stops = [Stop(name=f"S{n}", link_time=100, rate=0.01, all_alight=n in (3, 4)) for n in range(8)]
    stops[3] = replace(stops[3], rate=0)
    scenario = Scenario(stops=stops, n_buses=3, horizon=20_000)
    assert terminals(scenario) == [0, 4]
    visits = next(run_episodes("usual", scenario, options={"positions": [0, 260, 540]})).visits
    assert set(visits["stop"][visits["hold"] > 0]) == {0, 4}
    for stop in (0, 4):
        leaving = np.sort(visits["departure"][visits["stop"] == stop])
        assert np.diff(leaving)[-20:-2] == pytest.approx(1.05 * scenario.demand.headway, rel=1e-4)


@pytest.mark.parametrize("listed", [None, (), (0, 3)])
def test_timepoints_survive_saving(listed):
    scenario = line(listed)
    assert from_toml(to_toml(scenario)).patterns[0].timepoints == listed
    assert "format_version = 3" in to_toml(scenario)
    assert ("timepoints" in repr(scenario.patterns[0])) == (listed is not None)


def test_a_timepoint_outside_its_pattern_is_refused():
    with pytest.raises(BusEnvError, match=r"timepoints .* 0 to 6"):
        line((7,))


def test_an_import_is_a_real_line_after_saving_and_a_built_in_is_not():
    assert from_toml(to_toml(replace(line(), description="Fitted to the records of 1"))).real_line
    assert not Scenario.load("branches").real_line


def test_town_has_rare_buses_that_run_both_ways_and_gains_from_its_timepoints():
    town = Scenario.load("town")
    gaps = town.streams.gaps["ahead"][:, OWN_LINE]
    assert set(gaps[gaps > 0]) == {1200, 1800}
    assert (town.n_buses, town.timed_arrivals, town.cost) == (5, True, "journey")
    assert all(len({town.trips[trip].pattern for trip in bus}) == 2 for bus in town.service.buses)
    today, uncontrolled = (score(name, Protocol.make(town, 20)) for name in ("usual", "bunched"))
    assert today["wait"] < uncontrolled["wait"]
