"""What Gymnasium promises, and what trainers and dataset tools rely on."""

import copy
import inspect
import json
import pickle
from fractions import Fraction
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_equal
from random_scenarios import HOLDING, LOOP, random_scenario

import busenv
from busenv import BusEnvError, DiscreteHolds, Scenario
from busenv.envs.parallel import BusParallelEnv
from busenv.envs.single import BusDispatchEnv, BusHoldingEnv, BusLoopEnv
from busenv.envs.vector import BusDispatchVectorEnv, BusHoldingVectorEnv, BusLoopVectorEnv

both_envs = pytest.mark.parametrize("env_id", [LOOP, HOLDING])
single_and_batch = pytest.mark.parametrize(
    "make", [gym.make, partial(gym.make_vec, num_envs=3)], ids=["single", "batch"]
)
COMMON = {"scenario", "horizon", "cost", "held_weight", "render_mode", "reward", "observation"}
COMMON |= {"observation_space", "scenario_ranges", "record", "threads", "view", "disruption"}
CLOCKED = COMMON | {"decision_interval"}
ASKED = COMMON | {"max_hold", "hold_levels", "ask_again"}
BATCHED = {"num_envs", "max_episode_steps"}
CONSTRUCTORS = {
    BusLoopEnv: CLOCKED,
    BusHoldingEnv: ASKED,
    BusLoopVectorEnv: CLOCKED | BATCHED | {"autoreset_mode"},
    BusHoldingVectorEnv: ASKED | BATCHED | {"autoreset_mode"},
    BusDispatchEnv: ASKED - {"ask_again"},
    BusDispatchVectorEnv: ASKED - {"ask_again"} | BATCHED | {"autoreset_mode"},
    busenv.aec_env: ASKED | {"env", "credit"},
    BusParallelEnv: CLOCKED,
    busenv.parallel_env: CLOCKED,
    busenv.sb3_env: CLOCKED | ASKED | BATCHED | {"env_id"},
}


def episode(env, **reset):
    env.action_space.seed(0)
    return [env.reset(**reset), *(env.step(env.action_space.sample()) for _ in range(5))]


@pytest.mark.parametrize("constructor", CONSTRUCTORS)
def test_a_signature_lists_the_real_arguments(constructor):
    parameters = inspect.signature(constructor).parameters
    assert set(parameters) == CONSTRUCTORS[constructor]
    assert (parameters["held_weight"].default, parameters["horizon"].default) == (1, None)


@pytest.mark.parametrize(
    "make",
    [*CONSTRUCTORS, partial(gym.make, LOOP), partial(gym.make_vec, HOLDING)],
)
def test_an_unknown_keyword_is_a_type_error_in_pythons_words(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make(frameskip=1)
    assert isinstance(caught.value, BusEnvError)


@pytest.mark.parametrize(
    ("env_id", "name"), [(LOOP, "max_hold"), (LOOP, "ask_again"), (HOLDING, "decision_interval")]
)
def test_the_adapter_refuses_an_argument_of_the_other_env(env_id, name):
    with pytest.raises(TypeError, match=f"unknown argument '{name}'"):
        busenv.sb3_env(env_id, **{name: True})


@both_envs
@single_and_batch
def test_gymnasium_is_a_direct_base_as_skrl_requires(make, env_id):
    assert {gym.Env, gym.vector.VectorEnv} & set(type(make(env_id).unwrapped).__bases__)


@single_and_batch
@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        (LOOP, {"scenario": Scenario.paper(3, spike_size=33.3, capacity=20)}),
        (HOLDING, {"scenario": random_scenario(1), "hold_levels": np.array([0, 7.5])}),
        (LOOP, {"scenario": "campus", "horizon": np.int64(900), "held_weight": np.float32(0.1)}),
        (LOOP, {"scenario_ranges": {"demand": (np.float32(0.5), 2)}, "horizon": Fraction(901, 3)}),
        (HOLDING, {"hold_levels": range(0, 30, 10), "ask_again": True}),
    ],
)
def test_a_spec_survives_json(make, env_id, settings):
    env = make(env_id, **settings)
    spec = EnvSpec.from_json(env.spec.to_json())
    twin = make(spec)
    assert twin.task == env.task
    assert_equal(episode(twin, seed=3), episode(env, seed=3))
    assert spec == env.spec


@pytest.mark.parametrize("kind", [str, lambda path: path], ids=["str", "Path"])
def test_a_spec_needs_no_scenario_file_and_keeps_discrete_holds(kind, tmp_path):
    scenario, file = Scenario.paper(n_buses=3), tmp_path / "mine.toml"
    scenario.save(file)
    env = DiscreteHolds(gym.make(LOOP, scenario=kind(file)))
    file.unlink()
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert (twin.unwrapped.scenario, twin.action_space) == (scenario, gym.spaces.Discrete(8))


def test_a_batchs_spec_keeps_its_autoreset_mode_and_a_built_in_name():
    env = gym.make_vec(LOOP, 2, scenario="campus", autoreset_mode=AutoresetMode.SAME_STEP)
    text = env.spec.to_json()
    assert json.loads(text)["kwargs"]["scenario"] == "campus"
    assert gym.make_vec(EnvSpec.from_json(text)).autoreset_mode is AutoresetMode.SAME_STEP


@both_envs
@single_and_batch
@pytest.mark.parametrize("read_first", [False, True])
def test_np_random_seed_replays_unseeded_episodes(make, env_id, read_first):
    env, twin = make(env_id, scenario="campus"), make(env_id, scenario="campus")
    before = env.np_random_seed if read_first else None
    played = [episode(env), episode(env)]
    assert before in (None, env.np_random_seed)
    assert_equal([episode(twin, seed=env.np_random_seed), episode(twin)], played)


@pytest.mark.parametrize("seed", [np.int64(5), [7, None, 2]])
def test_np_random_seed_replays_a_batch_however_it_was_seeded(seed):
    env = gym.make_vec(LOOP, 3)
    played = episode(env, seed=seed)
    assert_equal(episode(gym.make_vec(LOOP, 3), seed=env.np_random_seed), played)


@single_and_batch
def test_a_generator_assigned_to_np_random_decides_the_episodes(make):
    env, twin = make(LOOP), make(LOOP)
    env.np_random, twin.np_random = np.random.default_rng(1), np.random.default_rng(1)
    assert_equal([episode(env), episode(env)], [episode(twin), episode(twin)])


@both_envs
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("extras", [{}, {"scenario_ranges": {"demand": (0.5, 1)}}])
@pytest.mark.parametrize("limit", [1, 4, 1000, -1])
def test_max_episode_steps_truncates_as_in_sync_vector_env(env_id, mode, extras, limit):
    settings = {"max_episode_steps": limit, "horizon": 200, **extras}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **settings)
    sync = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **settings)
    assert_equal(native.reset(seed=1)[0], sync.reset(seed=1)[0])
    native.action_space.seed(0)
    ends = 0
    for _ in range(25):
        action = native.action_space.sample()
        mine, theirs = native.step(action), sync.step(action)
        assert_equal(mine[:4], theirs[:4])
        assert_equal(*(list(step[4].get("final_obs", ())) for step in (mine, theirs)))
        ends += mine[3]
        if mode is AutoresetMode.DISABLED and mine[3].any():
            assert_equal(*(env.reset(options={"reset_mask": mine[3]})[0] for env in (native, sync)))
    assert ends.min() >= 1


def test_the_adapter_takes_max_episode_steps():
    env = busenv.sb3_env(LOOP, 1, max_episode_steps=2)
    env.reset()
    infos = [env.step(np.zeros((1, 2)))[3][0] for _ in range(4)]
    assert [info["TimeLimit.truncated"] for info in infos] == [False, True, False, True]


@pytest.mark.parametrize("limit", [0, -2, 1.5, "ten"])
def test_a_bad_max_episode_steps_is_refused(limit):
    with pytest.raises(BusEnvError, match="max_episode_steps must"):
        gym.make_vec(LOOP, 2, max_episode_steps=limit)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_discrete_holds_numbers_each_env_of_a_batch(mode):
    make = partial(gym.make_vec, LOOP, 2, mode, scenario=Scenario.paper(3))
    numbered, plain = DiscreteHolds(make()), make()
    assert isinstance(numbered, gym.vector.VectorEnv)
    assert numbered.single_action_space == gym.spaces.Discrete(8)
    assert numbered.action_space == gym.spaces.MultiDiscrete([8, 8])
    assert_equal(numbered.reset(seed=0), plain.reset(seed=0))
    for _ in range(20):
        assert_equal(numbered.step(np.array([1, 6])), plain.step(np.array([[1, 0, 0], [0, 1, 1]])))
    for bad in ([1, 8], [-1, 0], [1], [0.5, 1], [[1], [1, 2]]):
        with pytest.raises(BusEnvError, match="from 0 to 7 for each of 2 envs"):
            numbered.step(bad)


def test_discrete_holds_numbers_the_adapter():
    numbered, plain = DiscreteHolds(busenv.sb3_env(LOOP, 2)), busenv.sb3_env(LOOP, 2)
    assert numbered.action_space == gym.spaces.Discrete(4)
    numbered.seed(0), plain.seed(0)
    assert_equal(numbered.reset(), plain.reset())
    for _ in range(20):
        assert_equal(numbered.step(np.array([1, 2])), plain.step(np.array([[1, 0], [0, 1]])))


@single_and_batch
def test_discrete_holds_can_be_copied(make):
    env = DiscreteHolds(make(LOOP))
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        assert_equal(episode(twin, seed=0), episode(env, seed=0))


@pytest.mark.parametrize("dtype", [np.float64, np.int64])
@pytest.mark.parametrize("row", [(), (1,)])
def test_pettingzoo_keeps_a_users_dtype(dtype, row):
    env = busenv.parallel_env(
        observation=lambda now: now.positions.reshape(2, *row),
        observation_space=gym.spaces.Box(0, 100, (2, *row), dtype),
    )
    for agent, seen in env.reset(seed=0)[0].items():
        assert env.observation_space(agent) == gym.spaces.Box(0, 100, row, dtype)
        assert seen.dtype == dtype and env.observation_space(agent).contains(seen)


@both_envs
def test_torchrl_plays_the_env(env_id):
    libraries = pytest.importorskip("torchrl.envs")
    env = libraries.GymEnv(env_id, scenario="campus", categorical_action_encoding=True)
    assert env.rollout(5).batch_size == (5,)


@pytest.mark.parametrize(
    ("make", "count"),
    [
        (partial(gym.make, LOOP), 1),
        (partial(gym.make, HOLDING), 1),
        (partial(gym.make_vec, LOOP, 3), 3),
        (partial(gym.make_vec, HOLDING, 3), 3),
        (lambda **settings: DiscreteHolds(gym.make_vec(LOOP, 3, **settings)), 3),
    ],
)
def test_skrl_plays_the_env(make, count):
    wrap_env = pytest.importorskip("skrl.envs.wrappers.torch").wrap_env
    from skrl.utils.spaces.torch import flatten_tensorized_space, sample_space

    env = wrap_env(make(render_mode="rgb_array"))
    env.reset()
    actions = sample_space(env.action_space, batch_size=count, backend="native")
    assert env.step(flatten_tensorized_space(actions))[1].shape == (count, 1)
    assert np.shape(env.render())[-1] == 3


def test_skrl_plays_the_pettingzoo_env():
    wrap_env = pytest.importorskip("skrl.envs.wrappers.torch").wrap_env
    import torch

    env = wrap_env(busenv.parallel_env())
    env.reset()
    rewards = env.step({agent: torch.ones((1, 1), dtype=torch.int64) for agent in env.agents})[1]
    assert list(rewards) == ["bus_0", "bus_1"]
    assert env.state()["bus_0"].shape == (1, 52)


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_minari_recovers_the_env(tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = DiscreteHolds(gym.make(LOOP, scenario=Scenario.paper(3), horizon=np.int64(50)))
    collector = minari.DataCollector(env)
    played = episode(collector, seed=0)
    collector.create_dataset("buses/test-v0")
    recovered = minari.load_dataset("buses/test-v0").recover_environment()
    assert_equal(episode(recovered, seed=0), played)
