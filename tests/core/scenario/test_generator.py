"""Generated routes are valid, varied and playable."""

import numpy as np
import pytest

from busenv import BusEnvError, Scenario
from busenv.evaluation.score import Protocol, score

ROUTES = [Scenario.generate(seed) for seed in range(100, 160)]


def test_a_seed_fixes_the_route_and_its_kind():
    assert Scenario.load("generated:101") == ROUTES[1]
    assert [route.timetabled for route in ROUTES] == [False, True] * 30
    assert len({route.fingerprint for route in ROUTES}) == len(ROUTES)


def test_the_routes_are_varied_and_within_what_real_ones_do():
    headways = np.array([route.demand.headway for route in ROUTES]) / 60
    assert 2 < headways.min() < 4 and 12 < headways.max() < 40
    assert min(route.n_buses for route in ROUTES) <= 3
    assert 16 < max(route.n_buses for route in ROUTES) <= 24
    for has in (
        lambda route: route.stations,
        lambda route: route.compliance < 1,
        lambda route: route.stops[0].berths,
        lambda route: len({pattern.line for pattern in route.patterns}) > 1,
        lambda route: len(route.control_stops) < len(route.stops),
    ):
        assert 0 < sum(bool(has(route)) for route in ROUTES) < len(ROUTES)


@pytest.mark.parametrize("route", ROUTES[:12], ids=lambda route: route.name)
def test_a_route_runs_and_survives_its_file(route, tmp_path):
    route.save(tmp_path / "route.toml")
    assert Scenario.load(tmp_path / "route.toml") == route
    with pytest.warns(UserWarning, match="not tuned"):
        result = score("even-headway", Protocol.make(route, 2))
    assert 0.2 < result["wait"] / route.demand.headway < 2.5


def test_one_route_needs_its_number():
    with pytest.raises(BusEnvError, match="generated:7"):
        Scenario.load("generated")
    with pytest.raises(BusEnvError, match="at least 0"):
        Scenario.generate(-1)
    with pytest.raises(BusEnvError, match="assorted:7"):
        Scenario.load("assorted")
    with pytest.raises(BusEnvError, match="Did you mean 'assorted'"):
        Scenario.generate(1, family="asorted")


@pytest.fixture(scope="module")
def assorted():
    return [Scenario.generate(seed, family="assorted") for seed in range(100, 140)]


def test_assorted_routes_hold_every_kind_that_one_agent_must_play(assorted):
    assert Scenario.load("assorted:101") == assorted[1] != ROUTES[1]
    assert sum(route.timetabled for route in assorted) == 22
    assert max(route.n_buses for route in assorted) <= 24
    assert not any(route.builtin_name for route in assorted)
    for has in (
        lambda route: route.deterministic and route.start == "random" and route.stations,
        lambda route: route.stops[0].boarding_limit,
        lambda route: route.demand.headway > 1700 and route.timed_arrivals and route.n_buses <= 4,
        lambda route: route.timetabled and not route.timed_arrivals,
        lambda route: route.turn_backs,
        lambda route: route.disruption > 1,
        lambda route: route.cost == "journey",
        lambda route: route.compliance < 1,
        lambda route: route.stops[0].berths,
        lambda route: any(pattern.timepoints for pattern in route.patterns),
    ):
        assert 0 < sum(bool(has(route)) for route in assorted) < len(assorted)


def test_drills_add_hard_kinds_and_share_no_route_with_a_suite(tmp_path):
    drills = [Scenario.load(f"drills:{number}") for number in range(30)]
    for number, route in enumerate(drills[:20]):
        assert route.stops != Scenario.generate(number, family="assorted").stops
    assert all(route.stations and not route.timetabled for route in drills[20:25])
    for route in drills[25::2]:
        assert len({pattern.line for pattern in route.patterns}) > 1
    for route in drills[24:26]:
        route.save(tmp_path / "route.toml", overwrite=True)
        assert Scenario.load(tmp_path / "route.toml") == route


def test_an_assorted_route_survives_its_file(assorted, tmp_path):
    for route in assorted[:7]:
        route.save(tmp_path / "route.toml", overwrite=True)
        assert Scenario.load(tmp_path / "route.toml") == route
