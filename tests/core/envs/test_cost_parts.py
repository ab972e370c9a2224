"""The cost's weights, and the reward that every env makes of them."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from random_scenarios import HOLDING, LOOP, random_scenario, random_timed

import busenv
from busenv import BusEnvError, Cost, Scenario
from busenv.cost import checked_cost
from busenv.task import Task

pytestmark = pytest.mark.filterwarnings("ignore::busenv.OverloadWarning")
both_envs = pytest.mark.parametrize("env_id", [LOOP, HOLDING])

OWN = Cost(wait=1.5, held=0.25, ride=0.75, left_behind=7, put_off=3)
TOTALS = ("waiting_time", "held_time", "ride_time", "refusals", "put_off")
CROWDED = replace(random_timed(3, demand=2), capacity=8)  # in minutes


def charged(info, scenario, weights=OWN.weights):
    total = sum(weight * info[name] for weight, name in zip(weights, TOTALS, strict=True))
    return total / Task.make(scenario).demand.passengers


@both_envs
@pytest.mark.parametrize(
    ("scenario", "cost", "weights"),
    [
        (CROWDED, None, (2, 0, 1, 5, 5)),
        (CROWDED, "waiting", (1, 1, 0, 0, 0)),
        (CROWDED, OWN, (1.5, 0.25, 0.75, 7, 3)),
        (replace(random_scenario(7, demand=2), capacity=8), "journey", (2, 0, 1, 300, 300)),
    ],
)
def test_the_rewards_so_far_are_minus_the_weighted_parts(env_id, scenario, cost, weights):
    env, total, over = gym.make(env_id, scenario=scenario, cost=cost), 0.0, False
    env.reset(seed=0), env.action_space.seed(0)
    while not over:
        _, reward, _, over, info = env.step(env.action_space.sample())
        assert -(total := total + reward) == pytest.approx(charged(info, scenario, weights))
    assert min(info[name] for name in TOTALS[:4]) > 0
    assert tuple(info) == env.unwrapped.batch.info_names


BATCHES = {
    "one route": {"scenario": CROWDED},
    "ranges": {"scenario": CROWDED, "scenario_ranges": {"demand": (0.5, 2)}},
    "mixed": {"scenario": [CROWDED, random_timed(4), random_scenario(7)], "view": "general"},
}


@both_envs
@pytest.mark.parametrize("kind", BATCHES)
def test_so_they_are_in_a_native_batch_over_several_episodes(env_id, kind):
    envs = gym.make_vec(env_id, 4, cost=OWN, horizon=100, **BATCHES[kind])
    envs.reset(seed=0), envs.action_space.seed(0)
    totals, ended, batch = np.zeros(4), 0, envs.unwrapped.batch
    while ended < 10:
        _, rewards, _, over, info = envs.step(envs.action_space.sample())
        totals += rewards
        for n in np.flatnonzero(over):
            own = {name: info[name][n] for name in batch.info_names}
            assert -totals[n] == pytest.approx(
                charged(own, replace(batch.scenarios[n], horizon=100))
            )
            totals[n], ended = 0, ended + 1


@both_envs
def test_so_they_are_in_stable_baselines(env_id):
    envs, returns = busenv.sb3_env(env_id, 3, scenario=CROWDED, cost=OWN), []
    envs.seed(0), envs.reset(), envs.action_space.seed(0)
    while len(returns) < 6:
        infos = envs.step(np.array([envs.action_space.sample() for _ in range(3)]))[3]
        returns += [(-i["episode"]["r"], charged(i, CROWDED)) for i in infos if "episode" in i]
    assert np.divide(*np.transpose(returns)) == pytest.approx(1, rel=1e-4)


def test_so_they_are_for_every_agent_in_pettingzoo():
    env, total = busenv.parallel_env(CROWDED, cost=OWN), 0.0
    env.reset(seed=0)
    while env.agents:
        _, rewards, _, _, infos = env.step({name: name < "bus_2" for name in env.agents})
        (reward,) = set(rewards.values())
        total += reward
    assert -total == pytest.approx(charged(infos["bus_0"], CROWDED))


def test_the_cost_changes_only_the_reward():
    one, other = (gym.make(HOLDING, scenario=CROWDED, cost=cost) for cost in ("waiting", OWN))
    one.reset(seed=1), other.reset(seed=1)
    for action in np.linspace(-1, 0, 12, dtype=np.float32)[:, None]:
        first, second = one.step(action), other.step(action)
        assert (first[0] == second[0]).all() and first[4] == second[4]


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf, "much", None, True, [1]])
def test_a_weight_must_be_a_finite_number_of_at_least_zero(weight):
    with pytest.raises(BusEnvError, match="weight of ride"):
        Cost(wait=1, ride=weight)


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        ("jorney", "Did you mean 'journey'"),
        ("wait=2,rid=1", "Did you mean 'ride'"),
        ("wait=2,wait=1", "twice"),
        ("wait=2;ride=1", "must read like"),
        ("wait=0", "above zero"),
        ("wait=nan", "weight of wait"),
        (2, "busenv.Cost"),
    ],
)
def test_a_bad_cost_is_named(cost, message):
    with pytest.raises(BusEnvError, match=message):
        gym.make(LOOP, cost=cost)


def test_a_cost_reads_back_from_its_text_and_does_not_mix_with_held_weight():
    assert checked_cost("cost", str(OWN)) == OWN
    assert checked_cost("cost", " wait = 2, ride=1") == Cost(wait=2, ride=1)
    with pytest.raises(BusEnvError, match="held_weight"):
        gym.make(LOOP, cost="journey", held_weight=2)


@pytest.mark.parametrize("cost", ["journey", OWN, Cost(wait=1 / 3, left_behind=1e-7)])
def test_timed_arrivals_and_the_cost_survive_a_file(cost, tmp_path):
    replace(CROWDED, cost=cost).save(tmp_path / "line.toml")
    assert "format_version = 3" in (tmp_path / "line.toml").read_text()
    loaded = Scenario.load(tmp_path / "line.toml")
    assert (loaded.cost, loaded.timed_arrivals) == (cost, True)
    assert loaded == replace(CROWDED, cost=cost)


def test_a_loop_has_no_timed_arrivals():
    with pytest.raises(BusEnvError, match="timed_arrivals"):
        replace(Scenario.load("campus"), timed_arrivals=True)
