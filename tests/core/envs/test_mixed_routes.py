"""Envs that draw their routes and fleets."""

import copy
import pickle
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

import busenv
from busenv.envs.routes import SELECTION_ROUTES, TRAINING_ROUTES
from busenv.evaluation import suite
from busenv.features import N_GENERAL

LOOP, HOLDING = "busenv/BusLoop-v0", "busenv/BusHolding-v0"
MIX = {"scenario": ["paper-mixed", "campus", "branches"], "view": "general", "horizon": 400}


def test_an_env_of_the_mix_is_the_plain_env_of_its_route():
    mixed, names = gym.make(LOOP, **MIX), set()
    assert mixed.action_space.shape == (11,)
    for seed in range(8):
        observation, _ = mixed.reset(seed=seed)
        scenario = mixed.unwrapped.scenario
        plain, size = gym.make(LOOP, **MIX | {"scenario": scenario}), scenario.n_buses * N_GENERAL
        expected, over = plain.reset(seed=seed)[0], False
        while not over:
            assert np.array_equal(observation[:size], expected)
            assert not observation[size:].any()
            action = mixed.action_space.sample()
            observation, reward, _, over, info = mixed.step(action)
            expected, *rest = plain.step(action[: scenario.n_buses])
            assert [reward, False, over, info] == rest
        names.add(scenario.name)
    assert len(names) == 3


@pytest.mark.parametrize("env_id", [LOOP, HOLDING])
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_native_batch_agrees_with_single_envs_over_several_episodes(env_id, mode):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **MIX)
    listed = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **MIX)
    assert np.array_equal(native.reset(seed=5)[0], listed.reset(seed=5)[0])
    native.action_space.seed(0)
    routes = set()
    for _ in range(120):
        action = native.action_space.sample()
        for ours, theirs in zip(native.step(action)[:4], listed.step(action), strict=False):
            assert np.array_equal(ours, theirs)
        routes.add(native.unwrapped.batch.scenarios[0].name)
    assert len(routes) > 1


@pytest.mark.parametrize("env_id", [LOOP, HOLDING])
def test_the_checker_passes_on_generated_routes(env_id):
    check_env(
        gym.make(env_id, scenario="generated", view="general").unwrapped, skip_render_check=True
    )


@pytest.mark.filterwarnings("ignore:No agents present")
def test_pettingzoo_has_an_agent_for_each_bus_of_the_route_drawn():
    env = busenv.parallel_env(**MIX)
    with pytest.warns(UserWarning, match="unknown reset option"):  # the API test passes one
        parallel_api_test(env, 60)
    assert {len(env.reset(seed=seed)[0]) for seed in range(9)} == {2, 4, 11}


def test_a_copy_and_a_restored_state_go_on_alike_into_later_episodes():
    env = gym.make_vec(LOOP, 2, **MIX)
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(90)]
    env.step(actions[0])
    state, twins = env.get_state(), [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    first = np.array([env.step(action)[0] for action in actions])
    env.set_state(state)
    for twin in (env, *twins):
        assert np.array_equal([twin.step(action)[0] for action in actions], first)


def test_the_fleet_varies_wherever_the_spaces_allow():
    varied = {"scenario": "campus", "scenario_ranges": {"n_buses": (3, 6), "demand": (0.5, 1)}}
    for env in (gym.make(HOLDING, **varied), gym.make(LOOP, view="general", **varied)):
        fleets = set()
        for seed in range(24):
            assert env.observation_space.contains(env.reset(seed=seed)[0])
            env.step(env.action_space.sample())
            fleets.add(env.unwrapped.scenario.n_buses)
        assert fleets == {3, 4, 5, 6}
    with pytest.raises(busenv.BusEnvError, match='view="general"'):
        gym.make(LOOP, **varied)
    env = gym.make(HOLDING, scenario="branches", scenario_ranges={"n_buses": (10, 13)}).unwrapped
    assert {env.reset(seed=seed) and env.scenario.n_buses for seed in range(16)} == {10, 11, 12, 13}


@pytest.mark.parametrize("name", ["min-headway", "generalist"])
@pytest.mark.parametrize("env_id", [LOOP, HOLDING])
def test_a_policy_plays_each_route_as_it_would_alone(name, env_id):
    settings = MIX | {"horizon": 2000}
    mixed = gym.make_vec(env_id, 4, autoreset_mode="Disabled", **settings)
    policy, (observations, _) = busenv.make_policy(name, mixed), mixed.reset(seed=0)
    over = np.zeros(4, bool)
    while not over.all():
        observations, _, _, over, infos = mixed.step(policy.predict(observations)[0])
    assert infos["held_time"].any()
    for seed, scenario in enumerate(mixed.unwrapped.batch.scenarios):
        env = gym.make(env_id, **settings | {"scenario": scenario})
        policy, (observation, _), done = busenv.make_policy(name, env), env.reset(seed=seed), False
        while not done:
            observation, _, _, done, info = env.step(policy.predict(observation)[0])
        assert info["held_time"] == infos["held_time"][seed]


def test_a_bad_action_changes_no_env():
    env = gym.make_vec(LOOP, 3, **MIX)
    env.reset(seed=0)
    action = np.zeros((3, 11), int)
    action[2, 0] = 2
    with pytest.raises(busenv.BusEnvError, match="0 .go. or 1"):
        env.step(action)
    steps = [env.batch.task_of(number).decision_interval for number in range(3)]
    assert env.step(action * 0)[4]["time"].tolist() == steps


def test_a_mixed_env_draws_each_route_and_keeps_its_trace():
    env = gym.make(LOOP, render_mode="rgb_array", record=True, **MIX)
    for seed in range(3):
        env.reset(seed=seed)
        env.step(env.action_space.sample())
        assert env.render().std() > 0
        assert env.unwrapped.trace().scenario is env.unwrapped.scenario


def test_no_training_sees_the_routes_of_the_suite():
    names = [entry.scenario for entry in suite.SUITES["v2"] if ":" in entry.scenario]
    numbers = {int(name.partition(":")[2]) for name in names}
    assert len(numbers) == 20
    assert numbers.isdisjoint({*TRAINING_ROUTES, *SELECTION_ROUTES})


@pytest.mark.parametrize("env_id", [HOLDING, "busenv/BusDispatch-v0"])
def test_no_result_depends_on_the_size_the_mix_or_the_threads(env_id):
    settings = {"scenario": "generated", "view": "dispatch", "horizon": 1500, "hold_levels": 3}
    large, small = (gym.make_vec(env_id, n, threads=t, **settings) for n, t in ((6, 2), (2, 1)))
    seen = large.reset(seed=0)[0]
    assert np.array_equal(seen[4:], small.reset(seed=4)[0])
    routes = list(large.batch.scenarios)
    assert {route.timetabled for route in routes} == {True, False}
    plain = [gym.make(env_id, **settings | {"scenario": route}) for route in routes]
    assert np.array_equal(seen, [env.reset(seed=n)[0] for n, env in enumerate(plain)])
    large.action_space.seed(0)
    over = np.zeros(6, bool)
    for _ in range(150):
        action = large.action_space.sample()
        seen, rewards, _, ended, _ = large.step(action)
        assert np.array_equal(rewards[4:], small.step(action[4:])[1])
        for n in np.flatnonzero(~over):
            own, reward, *_ = plain[n].step(action[n])
            assert np.array_equal(own, seen[n])
            assert reward == rewards[n]
            assert np.array_equal(plain[n].unwrapped.action_masks(), large.action_masks()[n])
        over |= ended
    assert over.any()


def test_a_mixed_batch_that_would_not_fit_is_refused_as_a_plain_one_is():
    with pytest.raises(busenv.BusEnvError, match="past the limit of 8 GB"):
        gym.make_vec(HOLDING, 1_000_000, scenario="generated", view="general")


@pytest.mark.parametrize(("scenario", "view"), [("generated", "general"), ("branches", "standard")])
def test_envs_whose_routes_vary_need_room_for_tables_of_their_own(scenario, view):
    make = partial(gym.make_vec, HOLDING, scenario=scenario, view=view)
    size = 20_000 if scenario == "generated" else 50_000
    assert make(size).num_envs == size
    with pytest.raises(busenv.BusEnvError, match="past the limit of 8 GB"):
        make(size, scenario_ranges={"disruption": (0, 1)})


def test_one_env_of_a_mixed_batch_can_be_drawn_without_changing_any():
    drawn, plain = (gym.make_vec(LOOP, 3, render_mode=mode, **MIX) for mode in ("rgb_array", None))
    drawn.reset(seed=1), plain.reset(seed=1)
    for _ in range(4):
        assert drawn.batch.render(1).std() > 0
        action = drawn.action_space.sample()
        assert np.array_equal(drawn.step(action)[0], plain.step(action)[0])
    assert drawn.batch.member(1).traces()[0].end == 4 * drawn.batch.task_of(1).decision_interval
