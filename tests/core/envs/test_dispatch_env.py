"""`BusDispatch-v0` through every interface, and incidents in the other envs."""

import copy
import pickle
from dataclasses import replace
from functools import partial
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_equal
from random_scenarios import DISPATCH, HOLDING, LOOP, random_episode
from sb3_contrib.common.maskable.utils import get_action_masks

import busenv
from busenv import BusEnvError, DispatchFeature, Incident, Order, Scenario

BRANCHES = Scenario.load("branches")
SPARSE = replace(  # where both orders can be open
    BRANCHES, stops=[replace(stop, control=i % 2 == 0) for i, stop in enumerate(BRANCHES.stops)]
)
SCRIPTED = replace(SPARSE, incidents=[Incident(kind="breakdown", bus=1, start=60, duration=200)])
ROUTES = {
    "one": {"scenario": SCRIPTED, "disruption": 4},
    "mixed": {"scenario": [SPARSE, "campus", "corridor"], "disruption": 4},
    "generated": {"scenario": "generated", "disruption": 4},
    "ranges": {"scenario": "campus", "scenario_ranges": {"disruption": (0, 6), "demand": (1, 2)}},
    "ranges in one engine": {
        "scenario": replace(Scenario.load("campus"), incidents=SCRIPTED.incidents),
        "scenario_ranges": {"disruption": (0, 6), "capacity": (40, 90), "demand": (0.5, 1.5)},
        "view": "standard",
    },
}
routes = pytest.mark.parametrize("settings", ROUTES.values(), ids=ROUTES)


def some_actions(count, size=3):
    return np.random.default_rng(0).choice(5, (count, size), p=[0.4, 0.2, 0.2, 0.1, 0.1])


@pytest.mark.parametrize(
    ("name", "mode"),
    [*product(["one", "mixed"], AutoresetMode), *zip(list(ROUTES)[2:], AutoresetMode, strict=True)],
)
def test_the_native_batch_equals_single_envs_and_has_their_masks(name, mode):
    settings = {**ROUTES[name], "horizon": 400, "max_episode_steps": 30}
    native = gym.make_vec(DISPATCH, 3, autoreset_mode=mode, **settings)
    sync = gym.vector.SyncVectorEnv(
        [partial(gym.make, DISPATCH, **settings)] * 3, autoreset_mode=mode
    )
    assert_equal(native.reset(seed=5)[0], sync.reset(seed=5)[0])
    ends = 0
    for actions in some_actions(70):
        mine, theirs = native.step(actions), sync.step(actions)
        assert_equal(mine[:4], theirs[:4])
        for key in ("bus", "elapsed", "put_off", "missed_calls", "on_board"):
            assert_equal(mine[4][key], theirs[4][key])
        assert_equal(native.action_masks(), np.array(sync.call("action_masks")))
        ends += (over := mine[3])
        if mode is AutoresetMode.DISABLED and over.any():
            assert_equal(*(env.reset(options={"reset_mask": over})[0] for env in (native, sync)))
    assert ends.min() >= 2


@routes
def test_the_stable_baselines3_batch_equals_the_native_one(settings):
    settings = {**settings, "horizon": 300}
    native = gym.make_vec(DISPATCH, 3, autoreset_mode="SameStep", **settings)
    sb3 = busenv.sb3_env(DISPATCH, 3, **settings)
    sb3.seed(1)
    assert_equal(sb3.reset(), native.reset(seed=1)[0])
    for actions in some_actions(60):
        seen, rewards, _, over, _ = native.step(actions)
        assert_equal(sb3.step(actions)[:3], (seen, rewards.astype(np.float32), over))
        assert_equal(get_action_masks(sb3), native.action_masks())


@routes
def test_copies_saved_states_and_specs_give_the_same_episodes(settings):
    def play(env):
        return [env.step(action) for action in some_actions(30, 1)[:, 0]]

    env = gym.make(DISPATCH, **settings, hold_levels=np.array([10, 40]), cost=busenv.Cost(ride=1))
    remade = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert_equal((env.reset(seed=4), play(env)), (remade.reset(seed=4), play(remade)))
    saved, twins = env.unwrapped.get_state(), (copy.deepcopy(env), pickle.loads(pickle.dumps(env)))
    masks, rest = env.unwrapped.action_masks(), (play(env), env.reset())
    env.unwrapped.set_state(saved)
    for each in (env, *twins):
        assert_equal((each.unwrapped.action_masks(), play(each), each.reset()), (masks, *rest))


def test_the_mask_is_in_the_view_and_says_exactly_which_orders_do_something():
    env, opened = gym.make(DISPATCH, scenario=SPARSE, record=True).unwrapped, set()
    seen, _ = env.reset(seed=0)
    for _ in range(40):
        masks = env.action_masks()
        assert masks[Order.GO] and masks[len(Order) :].all()
        assert_equal(masks[1:3], seen[[DispatchFeature.CAN_SET_DOWN, DispatchFeature.CAN_TURN]])
        for order in (Order.SET_DOWN_ONLY, Order.TURN_SHORT):
            told, left = copy.deepcopy(env), copy.deepcopy(env)
            same = np.array_equal(told.step(order)[0], left.step(Order.GO)[0])
            assert len(told.trace().incidents) == masks[order] and (same or masks[order])
            opened |= {order} if masks[order] else set()
        seen = env.step(Order.GO)[0]
    assert len(opened) == 2


def test_going_at_once_is_the_holding_env_without_holds():
    def last(env_id, action):
        env, over = gym.make(env_id, scenario="branches", disruption=3, horizon=4000), False
        env.reset(seed=0)
        while not over:
            *_, over, info = env.step(action)
        return [info[name] for name in ("waiting_time", "ride_time", "put_off", "missed_calls")]

    assert last(DISPATCH, Order.GO) == pytest.approx(last(HOLDING, [-1.0]))
    assert last(DISPATCH, Order.GO) == pytest.approx(last(LOOP, [0] * BRANCHES.n_buses))


@pytest.mark.parametrize(
    ("settings", "holds"),
    [
        ({"hold_levels": 3, "max_hold": 90}, [30, 60, 90]),
        ({"hold_levels": 1, "max_hold": 45}, [45]),
        ({"hold_levels": [50, 10]}, [50, 10]),
        ({"hold_levels": (level for level in [25])}, [25]),
        ({"max_hold": 48}, [4, 12, 24, 48]),
    ],
)
def test_each_level_holds_the_bus_for_that_long_and_asks_it_again(settings, holds):
    env = gym.make(DISPATCH, scenario=Scenario.paper(1, 100, 1000, 1, 0), **settings)
    assert env.action_space.n == len(Order) + len(holds)
    env.reset(seed=0, options={"first_spike": 900})
    infos = [env.step(len(Order) + level)[4] for level in range(len(holds))]
    assert [info["elapsed"] for info in infos] == pytest.approx(holds)
    assert len({info["stop"] for info in infos}) == 1


def test_your_own_reward_and_observation_see_orders_and_incidents():
    env = gym.make(
        DISPATCH,
        scenario=SCRIPTED,
        horizon=1500,
        reward=lambda now: -now.change["missed_calls"],
        observation=lambda now: np.append(now.status, now.observation[DispatchFeature.CAN_TURN]),
    )
    steps = []
    for _, seen, reward, info in random_episode(env, 0):
        assert seen[-1] == env.unwrapped.action_masks()[Order.TURN_SHORT]
        steps.append((seen[1], reward, info["missed_calls"]))
    statuses, rewards, missed = zip(*steps, strict=True)
    assert 9 in statuses and sum(rewards) == -missed[-1] < 0


@pytest.mark.parametrize("settings", [ROUTES["one"], ROUTES["mixed"]])
def test_it_renders_through_orders_and_incidents(settings):
    env = gym.make(DISPATCH, render_mode="rgb_array", horizon=1500, **settings)
    frames = [env.render() for step, _ in enumerate(random_episode(env, 0)) if step % 10 == 0]
    env.close()
    assert frames[0].ndim == 3 and (frames[0] != frames[-1]).any()


@pytest.mark.parametrize("action", [7, -1, 1.5, np.nan, None, "GO", [0, 1]])
@pytest.mark.parametrize("scenario", ["campus", ["campus", "city"]])
def test_a_bad_action_is_refused_before_any_env_moves(scenario, action):
    envs, twin = (gym.make_vec(DISPATCH, 2, scenario=scenario) for _ in range(2))
    with pytest.raises(ResetNeeded):
        envs.action_masks()
    envs.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(BusEnvError, match="from 0 to 6"):
        envs.step([0, action])
    assert_equal(envs.step([3, 0]), twin.step([3, 0]))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, busenv.sb3_env])
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"hold_levels": 0}, "hold_levels"),
        ({"hold_levels": []}, "hold_levels"),
        ({"hold_levels": [10, -5]}, "hold_levels"),
        ({"hold_levels": 2.5}, "hold_levels"),
        ({"max_hold": 0}, "max_hold"),
        ({"ask_again": True}, "ask_again"),
        ({"decision_interval": 10}, "decision_interval"),
        ({"view": "dispach"}, "dispatch"),
        ({"disruption": 7}, "disruption"),
        ({"disruption": "bad"}, "disruption"),
        ({"disruption": -1, "scenario": "generated"}, "disruption"),
        ({"scenario_ranges": {"disruption": (0, 7)}}, "disruption"),
        ({"scenario_ranges": {"demand": (1, 2)}, "scenario": "generated"}, "already vary"),
    ],
)
def test_bad_arguments_are_refused(make, settings, message):
    with pytest.raises(BusEnvError, match=message):
        make(DISPATCH, **settings)


@pytest.mark.parametrize("env_id", [LOOP, HOLDING, DISPATCH])
@pytest.mark.parametrize(
    "settings", [{"disruption": 5}, {"scenario_ranges": {"disruption": (5, 6)}}]
)
@pytest.mark.parametrize("scenario", ["campus", "branches", ["city", "corridor"], "generated"])
def test_every_env_has_incidents_on_any_routes(env_id, settings, scenario):
    env = gym.make(env_id, scenario=scenario, view="general", record=True, horizon=3000, **settings)
    assert all(env.observation_space.contains(step[1]) for step in random_episode(env, 1))
    assert env.unwrapped.scenario.disruption >= 5
    assert (env.unwrapped.trace().incidents["kind"] < 6).any()  # and not only orders


def test_the_parallel_env_meets_the_loop_env_s_incidents():
    settings = {"scenario": "branches", "disruption": 6, "horizon": 3000}
    team, env = busenv.parallel_env(**settings), gym.make(LOOP, **settings)
    team.reset(seed=0)
    for action, _, _, info in random_episode(env, 0):
        assert team.step(dict(zip(team.agents, action, strict=True)))[4]["bus_0"] == info
    assert info["missed_calls"] > 0


@pytest.mark.parametrize("view", ["standard", "general"])
@pytest.mark.parametrize("scenario", ["campus", "town"])
def test_a_range_of_no_disruption_overrules_the_scenario_s(scenario, view):
    calm = gym.make(HOLDING, scenario=scenario, view=view, horizon=3000)
    ranges = {"scenario_ranges": {"disruption": (0, 0)}, "disruption": 6}
    drawn = gym.make(HOLDING, scenario=scenario, view=view, horizon=3000, **ranges)
    assert_equal(list(random_episode(drawn, 0)), list(random_episode(calm, 0)))
