"""`aec_env`: whose turn it is, and which reward each bus gets."""

import copy
import pickle
from collections import defaultdict
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from numpy.testing import assert_equal
from pettingzoo.utils.wrappers import OrderEnforcingWrapper
from random_scenarios import random_scenario, random_timed, random_timetable

import busenv
from busenv import BusEnvError, Cost, Feature, Incident, Order, Scenario, Stop
from busenv.task import ENV_IDS

both_kinds = pytest.mark.parametrize("kind", ["holding", "dispatch"])
BAD_DAY = {"disruption": 4, "horizon": 2500, "cost": "journey", "hold_levels": [0, 20]}
EVERY_PART = Cost(wait=2, held=0.5, ride=1, left_behind=30, put_off=50)


def turns(env, choose=None, most=2**63):
    """Each turn as (agent, observation, reward, truncated, info, action)."""
    played = []
    for agent in env.agent_iter(most):
        seen, reward, terminated, truncated, info = env.last()
        assert not terminated
        if truncated:
            action = None
        elif choose:
            action = choose(seen)
        else:  # any that is open, by the time alone
            open_ones = np.flatnonzero(info["action_mask"])
            action = open_ones[(round(info["time"] * 7) + len(played)) % len(open_ones)]
        played.append((agent, seen, reward, truncated, info, action))
        env.step(action)
    return played


def returns_of(env, seed=0, choose=None):
    env.reset(seed=seed)
    played, totals = turns(env, choose), defaultdict(float)
    for agent, _, reward, *_ in played:
        totals[agent] += reward
    return totals, played[-1][4]


@both_kinds
@pytest.mark.parametrize("scenario", ["campus", "branches", ["campus", "corridor"]])
def test_it_is_the_single_env_with_rewards_and_times_since_each_bus_acted(kind, scenario):
    env = busenv.aec_env(scenario, env=kind, **BAD_DAY)
    single = gym.make(ENV_IDS[kind], scenario=scenario, **BAD_DAY)
    env.reset(seed=3)
    (expected, theirs), over = single.reset(seed=3), False
    fleet, owed, acted = list(env.agents), defaultdict(float), defaultdict(float)
    played = turns(env)
    for agent, seen, reward, truncated, info, action in played:
        assert truncated == over and reward == pytest.approx(owed.pop(agent, 0))
        assert info["elapsed"] == pytest.approx(theirs["time"] - acted[agent])
        assert agent == f"bus_{info['bus']}" and info["waiting_time"] == theirs["waiting_time"]
        if not over:
            assert_equal((seen, info["bus"]), (expected, theirs["bus"]))
            assert_equal(info["action_mask"], single.unwrapped.action_masks())
            acted[agent] = theirs["time"]
            expected, earned, _, over, theirs = single.step(action)
            for each in fleet:
                owed[each] += earned
    assert sorted(turn[0] for turn in played if turn[3]) == sorted(fleet)
    assert len(fleet) == single.unwrapped.scenario.n_buses and not env.agents


def test_a_bus_that_is_never_asked_gets_the_whole_return_on_its_last_turn():
    env = busenv.aec_env("branches", horizon=200, hold_levels=2)
    env.reset(seed=0)
    played = turns(env)
    idle = set(env.possible_agents) - {agent for agent, _, _, over, *_ in played if not over}
    totals, _ = returns_of(env)
    assert idle and totals["bus_0"] < 0
    assert list(totals.values()) == pytest.approx([totals["bus_0"]] * len(env.possible_agents))
    assert {info["elapsed"] for agent, *_, info, _ in played if agent in idle} == {200}


def test_an_episode_in_which_nobody_is_ready_ends_after_one_action():
    env = busenv.aec_env("campus", horizon=0.001, hold_levels=2, credit="own")
    env.reset(seed=0)
    assert [turn[3] for turn in turns(env)] == [False] + [True] * len(env.possible_agents)


@pytest.mark.parametrize("scenario", ["campus", "branches"])
def test_any_bus_can_be_observed_and_looking_changes_nothing(scenario):
    watched, plain = (busenv.aec_env(scenario, env="dispatch", **BAD_DAY) for _ in range(2))
    standard = busenv.aec_env(scenario, env="dispatch", view="standard", **BAD_DAY)
    for env in (watched, plain, standard):
        env.reset(seed=1)
    while watched.agents:
        assert watched.state_space.contains(watched.state())
        scene = standard.batch.simulation.state.scene(standard.scenario, slice(1))
        loads = standard.state().reshape(-1, len(Feature))[:, Feature.LOAD]
        assert loads * standard.task.units.load == pytest.approx(scene.loads[0], abs=1e-3)
        assert_equal(turns(watched, most=9), turns(plain, most=9))
        turns(standard, most=9)


def test_own_rewards_in_a_case_worked_by_hand():
    """One passenger comes in each unit of time. The buses call at 10 and 30, and all ride 50."""
    stops = [
        Stop(name="busy", rate=1, link_time=50),
        Stop(name="far", link_time=50, all_alight=True),
    ]
    line = Scenario(stops=stops, n_buses=2, boarding_rate=1e6, horizon=100)
    env = busenv.aec_env(line, credit="own", cost=Cost(wait=2, ride=1))
    env.reset(seed=0, options={"positions": [90, 70]})
    played = turns(env, lambda seen: [-1.0])
    own = [sum(turn[2] for turn in played if turn[0] == bus) for bus in env.possible_agents]
    expected = 100  # passengers, by which a cost is divided
    assert own[0] == pytest.approx(-(2 * 10**2 / 2 + 10 * 50) / expected, rel=1e-4)
    assert own[1] == pytest.approx(-(2 * 20**2 / 2 + 20 * 50) / expected, rel=1e-4)
    assert played[-1][4]["unclaimed"] == pytest.approx(-(2 * 70**2 / 2) / expected, rel=1e-4)


@pytest.mark.filterwarnings("ignore::busenv.OverloadWarning")
@pytest.mark.parametrize("seed", range(12))
def test_own_rewards_and_what_is_unclaimed_add_up_to_the_team_s(seed):
    line = [random_scenario, random_timetable, random_timed][seed % 3](seed)
    line = replace(line, stops=[replace(line.stops[0], control=True), *line.stops[1:]])

    def play(credit, cost):
        settings = {"disruption": 4, "cost": cost, "hold_levels": [3], "horizon": 300}
        return returns_of(busenv.aec_env(line, env="dispatch", credit=credit, **settings), seed)

    (team, _), (own, info) = play("team", EVERY_PART), play("own", EVERY_PART)
    assert sum(own.values()) + info["unclaimed"] == pytest.approx(team["bus_0"])
    assert max(*own.values(), info["unclaimed"]) < 1e-9
    assert play("own", Cost(ride=1, held=2))[1]["unclaimed"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("scenario", ["campus", "branches"])
def test_the_bus_that_breaks_down_pays_for_those_whom_it_puts_off(scenario):
    broken = Incident(kind="breakdown", bus=2, start=1500, duration=600)
    line = replace(Scenario.load(scenario), incidents=[broken])
    env = busenv.aec_env(line, credit="own", cost=Cost(put_off=1), horizon=4000)
    own, info = returns_of(env, choose=lambda seen: [-1.0])
    assert info["put_off"] > 0 and info["unclaimed"] == pytest.approx(0)
    assert [bus for bus, total in own.items() if total] == ["bus_2"]


@pytest.mark.filterwarnings("ignore::busenv.OverloadWarning")
@pytest.mark.parametrize("scenario", ["campus", "corridor"])
def test_only_full_buses_pay_for_those_who_are_left_behind(scenario):
    line = Scenario.load(scenario).vary(capacity=12)
    env = busenv.aec_env(line, credit="own", cost=Cost(left_behind=1), horizon=1500, record=True)
    own, info = returns_of(env, choose=lambda seen: [-1.0])
    visits = env.trace().visits
    full = {f"bus_{bus}" for bus in visits["bus"][visits["load"] > 12 - 1e-6]}
    assert set() < {bus for bus, total in own.items() if total} <= full
    assert info["unclaimed"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("credit", ["team", "own"])
@pytest.mark.parametrize("scenario", ["branches", ["campus", "branches"]])
def test_copies_and_saved_states_go_on_alike_and_a_reset_keeps_nothing(scenario, credit):
    def figures(env):
        return [(agent, pytest.approx(reward)) for agent, _, reward, *_ in turns(env)]

    env = busenv.aec_env(scenario, env="dispatch", credit=credit, **BAD_DAY)
    env.reset(seed=2)
    first = turns(env, most=40)
    kept, saved = copy.deepcopy(first), env.get_state()
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    rest = [(agent, reward) for agent, _, reward, *_ in turns(env)]
    env.set_state(saved)
    assert [figures(each) for each in (env, *twins)] == [rest] * 3
    env.reset(seed=2)
    assert_equal((first, turns(env, most=40)), (kept, kept))


@both_kinds
@pytest.mark.parametrize("scenario", ["branches", ["campus", "branches"]])
@pytest.mark.filterwarnings("ignore:even-headway was tuned")
@pytest.mark.parametrize("name", ["usual", "even-headway", "generalist"])
def test_make_policy_plays_as_in_the_single_env(kind, scenario, name):
    settings = {"scenario": scenario, "disruption": 2, "horizon": 1200}
    env = OrderEnforcingWrapper(busenv.aec_env(env=kind, **settings))
    single = gym.make(ENV_IDS[kind], **settings)
    mine, theirs = busenv.make_policy(name, env), busenv.make_policy(name, single)
    totals, _ = returns_of(env, choose=lambda seen: mine.predict(seen)[0])
    (seen, _), total, over = single.reset(seed=0), 0, False
    while not over:
        seen, reward, _, over, _ = single.step(theirs.predict(seen)[0])
        total += reward
    assert totals["bus_0"] == pytest.approx(total)


def test_it_renders():
    env = busenv.aec_env("branches", env="dispatch", render_mode="rgb_array", **BAD_DAY)
    env.reset(seed=0)
    before = env.render()
    turns(env, most=60)
    assert before.ndim == 3 and (env.render() != before).any()
    env.close()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"env": "loop"}, "parallel_env"),
        ({"env": "dispach"}, "dispatch"),
        ({"credit": "mine"}, "own"),
        ({"credit": "own", "reward": len}, "built-in reward"),
        ({"decision_interval": 5}, "decision_interval"),
        ({"env": "dispatch", "ask_again": True}, "ask_again"),
        ({"credit": "own", "record": "yes"}, "record"),
    ],
)
def test_bad_arguments_are_refused(settings, message):
    with pytest.raises(BusEnvError, match=message):
        busenv.aec_env(**settings)


def test_bad_calls_are_refused_and_change_nothing():
    env = busenv.aec_env("campus", env="dispatch", horizon=300)
    with pytest.raises(ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    before = copy.deepcopy(env.last())
    for action in (None, 7, -1, 0.5, "go"):
        with pytest.raises(BusEnvError, match="from 0 to 6"):
            env.step(action)
    with pytest.raises(BusEnvError, match="bus_0"):
        env.observe("bus_99")
    with pytest.raises(BusEnvError, match="get_state"):
        env.set_state(None)
    assert_equal(env.last(), before)
    while not env.last()[3]:
        env.step(Order.GO)
    with pytest.raises(BusEnvError, match="must be None"):
        env.step(Order.GO)
