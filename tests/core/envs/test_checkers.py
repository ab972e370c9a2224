"""Gymnasium's, Stable-Baselines3's and PettingZoo's own checks."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test
from pettingzoo.test.state_test import test_parallel_env as check_parallel_state
from pettingzoo.test.state_test import test_state as check_state
from pettingzoo.test.state_test import test_state_space as check_state_space
from random_scenarios import DISPATCH, HOLDING, LOOP
from stable_baselines3.common.env_checker import check_env as check_sb3_env

import busenv
from busenv.scenario.builtin import NAMES

OPTIONS = [
    *({"scenario": name} for name in NAMES),
    {"horizon": 55, "held_weight": 0},
    {"record": True},
    {"scenario": "campus", "disruption": 3},
    {"scenario": "branches", "scenario_ranges": {"disruption": (0, 3)}},
    {"scenario": ["campus", "generated"], "view": "general", "disruption": 1},
    {"reward": lambda now: -now.queues.max()},
    {"scenario_ranges": {"spike_size": (20, 80), "loop_time": (80, 120)}},
]
OWN_OBSERVATION = {"observation": lambda now: now.queues}
IDS = (LOOP, HOLDING, DISPATCH)
CASES = [
    *((env_id, options) for env_id in IDS for options in [*OPTIONS, OWN_OBSERVATION]),
    (LOOP, {"decision_interval": 7}),
    (HOLDING, {"max_hold": 20}),
    (HOLDING, {"hold_levels": 4}),
    (HOLDING, {"hold_levels": [0, 5, 60], "ask_again": True}),
    (DISPATCH, {"hold_levels": 1, "view": "standard"}),
    (DISPATCH, {"hold_levels": [60, 5]}),
]


def test_every_id_is_covered():
    assert {name for name in gym.registry if name.startswith("busenv/")} == set(IDS)


@pytest.mark.parametrize(("env_id", "options"), CASES)
def test_gymnasium_and_stable_baselines3(env_id, options):
    check_env(gym.make(env_id, **options).unwrapped, skip_render_check=True)
    check_sb3_env(gym.make(env_id, **options))


@pytest.mark.parametrize("env_id", IDS)
def test_gymnasium_with_every_render_mode(env_id, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    check_env(gym.make(env_id).unwrapped)


def test_discrete_holds():
    with pytest.warns(UserWarning, match="different from the unwrapped"):  # of any wrapper
        check_env(busenv.DiscreteHolds(gym.make(LOOP)), skip_render_check=True)
    check_sb3_env(busenv.DiscreteHolds(gym.make(LOOP)))


@pytest.mark.parametrize(
    "options", [*OPTIONS, {"observation": lambda now: np.column_stack([now.loads, now.positions])}]
)
def test_pettingzoo(options):
    with pytest.warns(UserWarning, match="unknown reset option"):  # the API test passes one
        parallel_api_test(busenv.parallel_env(**options), num_cycles=60)
    parallel_seed_test(lambda: busenv.parallel_env(**options), num_cycles=60)
    check_parallel_state(busenv.parallel_env(**options))


@pytest.mark.parametrize("options", [*OPTIONS, OWN_OBSERVATION, {"hold_levels": 3}])
@pytest.mark.parametrize("env", ["holding", "dispatch"])
def test_pettingzoo_in_turns(env, options):
    credit = "team" if env == "holding" or "reward" in options else "own"
    make = partial(busenv.aec_env, env=env, credit=credit, **{"horizon": 900} | options)
    if "observation" in options:  # the checker warns of an observation of zeros
        make = partial(make, observation=lambda now: now.queues + 1)
    with pytest.warns(UserWarning, match="unknown reset option"):
        api_test(make(), num_cycles=60)
    seed_test(make, num_cycles=20)
    check_state_space(make())
    check_state(make(), 2)
