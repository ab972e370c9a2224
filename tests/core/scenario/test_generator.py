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
