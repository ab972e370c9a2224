"""Results of transit theory that the engine was not fitted to."""

from dataclasses import replace

import numpy as np
import pytest
from random_scenarios import HOLDING, make

from busenv import Scenario, Stop
from busenv.evaluation.episodes import run_episodes
from busenv.evaluation.measures import measure
from busenv.evaluation.score import Protocol, score

HEADWAY_RULES = ("min-headway", "forward-headway", "even-headway", "self-equalising")


def waits_and_theory(policy):
    """The mean wait, and E[H]/2 (1 + CV^2) from each stop's headways, with fast boarding."""
    campus = Scenario.load("campus-no-trains")
    fast = {"boarding_rate": 1000, "alighting_rate": None, "door_time": 0, "capacity": None}
    station = campus.stops[0]  # nobody boards there, so holding there shortens nobody's wait
    stops = (station, *(replace(stop, control=False) for stop in campus.stops[1:]))
    trace = next(run_episodes(policy, replace(campus, stops=stops, **fast), horizon=1e6))
    visits, theory, spreads = trace.visits, [], []
    for stop in range(1, len(stops)):
        headways = np.diff(visits["arrival"][visits["stop"] == stop])
        spreads.append(headways.std() / headways.mean())
        theory.append(headways.mean() / 2 * (1 + spreads[-1] ** 2))
    return measure(trace).figures["wait"], np.mean(theory), np.mean(spreads)


@pytest.mark.parametrize(("policy", "cv_range"), [("bunched", (0.6, 2)), ("staggered", (0.1, 0.4))])
def test_poisson_waits_follow_the_mean_and_cv_of_the_headways(policy, cv_range):
    wait, theory, cv = waits_and_theory(policy)
    assert cv_range[0] < cv < cv_range[1]
    assert wait == pytest.approx(theory, rel=0.02)


@pytest.mark.parametrize("busy", [0.05, 0.2, 0.4])
def test_a_small_delay_grows_by_one_over_one_minus_k_at_each_stop(busy):
    """Newell and Potts (1964). Their second result is that the bus behind runs early."""
    stops = [Stop(name="", link_time=10, rate=busy * (0 < index < 7)) for index in range(8)]
    stops[-1] = replace(stops[-1], link_time=3000)
    scenario = Scenario(stops=tuple(stops), n_buses=3, horizon=2500, boarding_rate=1)

    def departures(delay):
        env = make(scenario, HOLDING, max_hold=1, record=True)
        starts = [scenario.loop_time - due for due in (0.5, 400, 1200)]
        _, info = env.reset(seed=0, options={"positions": starts})
        while info["time"] < scenario.horizon:
            held = (info["bus"], info["stop"]) == (1, 0)
            info = env.step([2.0 * delay * held - 1])[-1]
        visits = env.unwrapped.trace().visits
        return [visits["departure"][visits["bus"] == bus][:4] for bus in range(3)]

    ahead, delayed, behind = np.subtract(departures(0.01), departures(0))
    stop = np.arange(4)
    assert ahead == pytest.approx(0)
    assert delayed == pytest.approx(0.01 / (1 - busy) ** stop, rel=1e-6)
    assert behind == pytest.approx(-0.01 * stop * busy / (1 - busy) ** (stop + 1), rel=1e-6)


@pytest.fixture(scope="module")
def protocol():
    return Protocol.make("campus-no-trains", episodes=20)


def test_uncontrolled_buses_bunch(protocol):
    early = score("bunched", replace(protocol, warmup=0, horizon=3600))
    late = score("bunched", replace(protocol, warmup=7200))
    assert late["headway_cv"] > max(2 * early["headway_cv"], 0.6)
    assert late["bunching"] > max(2 * early["bunching"], 0.2)


@pytest.mark.parametrize("rule", HEADWAY_RULES)
def test_headway_rules_cut_both_headway_cv_and_wait(protocol, rule):
    free, held = score("bunched", protocol), score(rule, protocol)
    for name in ("headway_cv", "wait"):
        assert held[name] + held[f"{name}_ci95"] < free[name] - free[f"{name}_ci95"]
