"""The general view: its values, what it must not tell, and its place in every interface."""

from contextlib import nullcontext
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import busenv
from busenv import GeneralFeature as G
from busenv import Pattern, Scenario, Stop, Trains, Trip
from busenv.features import N_GENERAL

LOOP, HOLDING = "busenv/BusLoop-v0", "busenv/BusHolding-v0"
SCENARIOS = ["paper-mixed", "campus", "city", "branches", "corridor", "generated:3"]


def rows(env_id, scenario, steps=80, seed=0, **settings):
    env = gym.make(env_id, scenario=scenario, view="general", **settings)
    env.action_space.seed(seed)
    seen = [
        env.reset(seed=seed)[0],
        *(env.step(env.action_space.sample())[0] for _ in range(steps)),
    ]
    assert all(env.observation_space.contains(observation) for observation in seen)
    return np.reshape(seen, (-1, N_GENERAL))


def ring(factor=1.0, crowd=1.0):
    """Four buses on eight stops, with time stretched by `factor` and `crowd` times the riders."""
    stop = Stop(name="S", link_time=100 * factor, rate=0.01 * crowd / factor)
    trains = Trains(size=12 * crowd, period=700 * factor, first=150 * factor)
    return Scenario(
        stops=(replace(stop, trains=trains), *[stop] * 7),
        n_buses=4,
        horizon=6000 * factor,
        decision_interval=20 * factor,
        boarding_rate=crowd / factor,
        capacity=40 * crowd,
    )


def test_it_does_not_depend_on_the_units_of_time_or_the_size_of_a_passenger():
    assert rows(LOOP, ring(60, 5)) == pytest.approx(rows(LOOP, ring()), abs=2e-4)


def test_an_even_loop_without_dwell_has_gaps_of_one_headway():
    stops = [Stop(name="S", link_time=100, rate=0.01)] * 8
    scenario = Scenario(stops=stops, n_buses=4, horizon=4000, boarding_rate=1e6)
    env = gym.make(HOLDING, scenario=scenario, view="general")
    env.reset(seed=0)
    for _ in range(64):
        view, *_, info = env.step([-1])
    assert view[[G.GAP_AHEAD, G.GAP_BEHIND, G.SINCE_BUS, G.LEADER]] == pytest.approx(1, abs=1e-4)
    assert view[[G.SAY, G.READY, G.READY_IN, G.LATENESS]] == pytest.approx([1, 1, 0, 0], abs=1e-4)
    assert view[[G.DEMAND_HERE, G.TO_CONTROL, G.CYCLE_SHARE]] == pytest.approx(
        [1 / 8, 1 / 2, 1 / 4], abs=1e-4
    )
    assert view[G.LOAD] == pytest.approx(view[G.USUAL_LOAD], abs=1e-4)


def resting(layover):
    """An even loop of four buses, which rest at the first of eight stops."""
    stop = Stop(name="S", link_time=100, rate=0.01)
    stops = [replace(stop, layover=layover), *[stop] * 7]
    return Scenario(stops=stops, n_buses=4, horizon=8000, boarding_rate=1e6)


@pytest.mark.parametrize("layover", [0, 80, 400])
def test_the_next_bus_is_expected_when_it_comes_despite_a_layover(layover):
    env = gym.make(HOLDING, scenario=resting(layover), view="general")
    view, info = env.reset(seed=0)
    headway, expected, errors = (800 + layover) / 4, {}, []
    while info["time"] < 6000:
        if info["stop"] in expected and info["time"] > 2000:
            errors.append(abs(info["time"] - expected[info["stop"]]))
        expected[info["stop"]] = info["time"] + view[G.NEXT_BUS] * headway
        view, *_, info = env.step([-1])
    assert max(errors) <= layover / 2 + 0.1  # the view does not tell how long a bus has rested
    assert np.median(errors) < 0.1


def test_a_held_bus_on_a_loop_is_late_by_one_headway_at_most():
    env = gym.make(HOLDING, scenario=resting(0), view="general")
    view, info = env.reset(seed=0)
    late = []
    for _ in range(60):
        view, *_, info = env.step(env.unwrapped.task.action_for(50))
        late.append(view[G.LATENESS])
    assert sorted({round(float(value), 3) for value in late}) == [0, 0.25, 0.5, 0.75, 1]


@pytest.mark.parametrize(("size", "period", "overloaded"), [(0.1, 700, False), (5, 10, True)])
def test_trains_that_are_not_worth_timing_count_as_walk_ups(size, period, overloaded):
    trains = Trains(size=size, period=period)
    route = ring()
    route = replace(route, stops=(replace(route.stops[0], trains=trains), *route.stops[1:]))
    features = [G.AT_STATION, G.TRAIN_SIZE, G.MET_TRAIN]
    with pytest.warns(UserWarning, match="overloaded") if overloaded else nullcontext():
        assert not rows(LOOP, route)[:, features].any()
    assert rows(LOOP, ring())[:, features].any(axis=0).all()


def test_an_uneven_timetable_shows_its_planned_gaps():
    """Trips leave 200 s and 600 s apart in turn, so a headway is 400 s."""
    stops = [Stop(name=name, rate=0.01) for name in "ABCD"]
    scenario = Scenario(
        stops=stops,
        patterns=[Pattern(name="p", stops=tuple("ABCD"), link_times=(50, 50, 50))],
        trips=[Trip(pattern="p", start=800 * n + gap) for n in range(-2, 8) for gap in (100, 300)],
        horizon=4000,
        boarding_rate=1e6,
    )
    env = gym.make(HOLDING, scenario=scenario, view="general")
    view, info = env.reset(seed=0)
    while info["time"] < 949:
        view, *_, info = env.step([-1])
    assert (info["stop"], round(info["time"])) == (1, 950)
    features = [G.GAP_AHEAD, G.GAP_BEHIND, G.PLANNED_TILT, G.LATENESS, G.DEMAND_HERE]
    assert view[features] == pytest.approx([1.5, 0.5, -1, 0, 0.5], abs=1e-3)
    view = env.step(env.unwrapped.task.action_for(40))[0]  # the same bus, one stop on
    assert view[features[:4]] == pytest.approx([1.6, 0.4, -1, 0.1], abs=1e-3)


@pytest.mark.parametrize("scenario", ["campus-no-trains", "corridor"])
def test_it_tells_nothing_of_the_queues(scenario):
    env = gym.make(LOOP, scenario=scenario, view="general").unwrapped
    env.reset(seed=0)
    for _ in range(50):
        before = env.step(np.zeros(env.action_space.shape))[0]
    batch, standard = env.batch, env.batch.present().observations
    batch.simulation.state.stops["queue"] += 9
    batch.simulation.state.stops["arrived"] += 9
    batch.simulation.state.envs["arrived"] += 9 * len(env.scenario.stops)
    assert not np.array_equal(batch.present().observations, standard)
    assert np.array_equal(batch.shown(batch.present().observations)[0], before)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_every_interface_shows_the_same(scenario):
    single = gym.make(LOOP, scenario=scenario, view="general")
    vector = gym.make_vec(LOOP, 2, scenario=scenario, view="general")
    parallel, plain = (
        busenv.parallel_env(scenario, view="general"),
        gym.make(LOOP, scenario=scenario),
    )
    for env in (single, vector, parallel, plain):
        env.reset(seed=4)
    single.action_space.seed(0)
    for _ in range(40):
        action = single.action_space.sample()
        observation, reward, *_ = single.step(action)
        assert reward == plain.step(action)[1]
        assert np.array_equal(vector.step(np.array([action] * 2))[0][0], observation)
        views = parallel.step(dict(zip(parallel.agents, action, strict=True)))[0]
        assert np.array_equal(np.concatenate(list(views.values())), observation)


@pytest.mark.parametrize("env_id", [LOOP, HOLDING])
def test_it_passes_the_checker_and_is_not_the_default(env_id):
    check_env(
        gym.make(env_id, scenario="branches", view="general").unwrapped, skip_render_check=True
    )
    assert gym.make(env_id).unwrapped.task.view == "standard"
    with pytest.raises(busenv.BusEnvError, match="general"):
        gym.make(env_id, view="genral")


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(stops=[Stop(name="S", link_time=10)], n_buses=1, horizon=900),
        Scenario.load("branches").vary(demand=0),
        Scenario.load("campus").vary(n_buses=60),
    ],
)
def test_odd_routes_give_numbers(scenario):
    assert np.isfinite(rows(LOOP, scenario)).all()


@pytest.mark.parametrize("name", ["even-headway", "ppo", "generalist"])
def test_a_built_in_policy_plays_the_same_under_either_view(name):
    costs = []
    for view in ("standard", "general"):
        env = gym.make(LOOP, scenario="campus", view=view)
        policy, (observation, info) = busenv.make_policy(name, env), env.reset(seed=1)
        for _ in range(100):
            old, (observation, *_, info) = observation, env.step(policy.predict(observation)[0])
        costs.append((info["waiting_time"], info["held_time"]))
    assert costs[0] == costs[1]
    assert costs[0][1] > 0
    if name != "generalist":
        with pytest.raises(busenv.BusEnvError, match="present observations"):
            policy.predict(old)


@pytest.mark.parametrize("sooner", [0, 300])
def test_the_last_trip_sees_those_who_came_before_demand_ended(sooner):
    stops = [
        Stop(name=str(n), rate=0.01, rate_changes=((1200 + 100 * n - sooner, 0),)) for n in range(3)
    ]
    line = Scenario(
        stops=tuple(stops),
        patterns=(Pattern(name="out", stops=(0, 1, 2)),),
        trips=tuple(Trip(pattern="out", times=(t, t + 100, t + 200)) for t in (0, 1200)),
        horizon=1800,
        boarding_rate=1,
    )
    env = gym.make(HOLDING, scenario=line, view="general")
    view, info = env.reset(seed=0)
    while info["time"] < 1000:
        view, *_, info = env.step([-1.0])
    assert view[G.DEMAND_HERE] == pytest.approx(0.5)
    assert view[G.BOARDING_SHARE] == pytest.approx(0.02 * (1 - sooner / 1200))
