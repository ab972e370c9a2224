"""Seeds, resets, copies and workers behave as trainers expect."""

import copy
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from numpy.testing import assert_equal
from random_scenarios import DISPATCH, HOLDING, LOOP
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

import busenv

both_envs = pytest.mark.parametrize("env_id", [LOOP, HOLDING, DISPATCH])
SHORT = {"scenario": "campus", "horizon": 400}
RANGES = {"scenario_ranges": {"demand": (0.5, 1.5), "disruption": (0, 6)}, "view": "standard"}


def own_reward(now):
    return -now.change["waiting_time"] - now.loads.sum()


def own_observation(now):
    return np.append(now.queues, now.change["arrived"])


OWN = {"record": True, "reward": own_reward, "observation": own_observation}
VARIANTS = [{}, {"disruption": 6}, RANGES, OWN]
variants = pytest.mark.parametrize("extras", VARIANTS, ids=["plain", "incidents", "ranges", "own"])


def single(env_id, **extras):
    return gym.make(env_id, scenario="campus", **extras)


def vector(env_id, **extras):
    return gym.make_vec(env_id, 3, **SHORT, **extras)


def actions_for(env, count=40):
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(count)]


def steps(env, count=40):
    return [env.step(action) for action in actions_for(env, count)]


@both_envs
@pytest.mark.parametrize("make", [single, vector])
def test_two_instances_with_one_seed_stepped_in_turn_agree(make, env_id):
    first, second = make(env_id), make(env_id)
    assert_equal(first.reset(seed=3), second.reset(seed=3))
    for action in actions_for(first):
        assert_equal(first.step(action), second.step(action))


@both_envs
@pytest.mark.parametrize("make", [single, vector])
def test_a_plain_reset_after_a_seeded_one_gives_a_new_episode(make, env_id):
    def three_episodes():
        env = make(env_id)
        return [(env.reset(seed=seed), steps(env, 10))[1][-1][0] for seed in (0, None, None)]

    episodes = three_episodes()
    assert len({observation.tobytes() for observation in episodes}) == 3
    assert_equal(episodes, three_episodes())


@both_envs
@variants
@pytest.mark.parametrize("make", [single, vector])
def test_a_reset_in_mid_episode_keeps_nothing(make, env_id, extras):
    used, fresh = make(env_id, **extras), make(env_id, **extras)
    used.reset(seed=9, options={"positions": [5, 5, 700, 20], "first_spike": 3})
    steps(used, 9)
    assert_equal(used.reset(seed=1), fresh.reset(seed=1))
    assert_equal(steps(used), steps(fresh))


@both_envs
@pytest.mark.parametrize(
    "make",
    [
        single,
        vector,
        partial(vector, autoreset_mode="SameStep"),
        partial(busenv.sb3_env, num_envs=1, **SHORT),
    ],
)
def test_what_the_caller_kept_never_changes(make, env_id):
    env, kept, copies = make(env_id), [], []
    batched = isinstance(env, VecMonitor)
    calls = [partial(env.step, np.array([a]) if batched else a) for a in actions_for(env)]
    for call in (env.reset, *calls, env.reset, *calls):
        kept.append(call())
        copies.append(copy.deepcopy(kept[-1]))
    assert data_equivalence(kept, copies, exact=True)


def test_what_the_caller_kept_never_changes_in_pettingzoo():
    env = busenv.parallel_env()
    kept = [env.reset(seed=0), env.state(), env.step({"bus_0": 1, "bus_1": 0}), env.state()]
    copies = copy.deepcopy(kept)
    env.step({"bus_0": 0, "bus_1": 0})
    env.reset()
    assert_equal(kept, copies)


def masked(infos):
    """Vector infos without the entries that their masks disown."""
    return {
        name: masked(value) if isinstance(value, dict) else list(value[infos[f"_{name}"]])
        for name, value in infos.items()
        if not name.startswith("_")
    } | {name: value for name, value in infos.items() if name.startswith("_")}


@both_envs
@variants
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_native_vector_env_equals_sync_vector_env(env_id, mode, extras):
    native = vector(env_id, autoreset_mode=mode, **extras)
    sync = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **SHORT, **extras)
    assert isinstance(sync, gym.vector.SyncVectorEnv) and type(native) is not type(sync)
    assert (native.observation_space, native.action_space) == (
        sync.observation_space,
        sync.action_space,
    )

    def agree(call):
        (*mine, my_infos), (*theirs, their_infos) = call(native), call(sync)
        assert_equal((mine, masked(my_infos)), (theirs, masked(their_infos)))
        assert [part.dtype for part in mine] == [part.dtype for part in theirs]
        return mine

    agree(lambda env: env.reset(seed=7))
    episodes = 0
    for action in actions_for(native, 100 if env_id == DISPATCH else 50):
        over = agree(lambda env, action=action: env.step(action))[3]
        episodes += over
        if mode is AutoresetMode.DISABLED and over.any():
            agree(lambda env, over=over: env.reset(options={"reset_mask": over}))
    assert episodes.min() >= 3
    agree(lambda env: env.reset(seed=[4, None, 2], options={"first_spike": 30}))


@variants
@pytest.mark.parametrize(
    ("env_id", "settings"),
    [(LOOP, {}), (HOLDING, {}), (HOLDING, {"hold_levels": 3}), (DISPATCH, {})],
)
def test_the_adapter_equals_dummy_vec_env_so_time_limits_bootstrap(env_id, settings, extras):
    settings = {**SHORT, **settings, **extras}
    native = busenv.sb3_env(env_id, 3, **settings)
    dummy = VecMonitor(DummyVecEnv([partial(gym.make, env_id, **settings)] * 3))
    for env in (native, dummy):
        env.seed(11)
        env.set_options([{"first_spike": 20}, {}, {"positions": [0, 1, 2, 3]}])
    assert_equal(native.reset(), dummy.reset())
    ends = 0
    for actions in np.reshape(actions_for(native, 300), (100, 3, *native.action_space.shape)):
        mine, theirs = native.step(actions), dummy.step(actions)
        for info in (*mine[3], *theirs[3]):
            info.get("episode", {}).pop("t", None)  # wall time
        assert_equal(mine, theirs)
        assert_equal(native.venv.reset_infos, dummy.venv.reset_infos)
        ends += sum(i["TimeLimit.truncated"] and "terminal_observation" in i for i in mine[3])
    assert ends >= 9


@both_envs
@variants
@pytest.mark.parametrize("make", [single, vector])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_continues_identically(clone, make, env_id, extras):
    env = make(env_id, **extras)
    env.reset(seed=2)
    steps(env, 7)
    twin = clone(env)
    assert_equal(steps(env, 20), steps(twin, 20))
    assert_equal(env.reset(), twin.reset())


@pytest.mark.slow
@pytest.mark.parametrize(("method", "env_id"), [("spawn", LOOP), ("forkserver", DISPATCH)])
def test_workers_find_the_id_under_spawn_and_forkserver(method, env_id):
    makers = [partial(gym.make, f"busenv:{env_id}")]
    workers, here = gym.vector.AsyncVectorEnv(makers, context=method), gym.make_vec(env_id, 1)
    try:
        assert_equal(workers.reset(seed=0), here.reset(seed=0))
        assert_equal(steps(workers, 5), steps(here, 5))
    finally:
        workers.close()


READ_ONLY = """
import os, sys, gymnasium
if os.getuid() == 0:  # become nobody, after loading the libraries, which only root may read
    gymnasium.make("busenv:busenv/BusLoop-v0")
    for names in (sys.modules, gymnasium.registry):
        for name in [name for name in names if name.startswith("busenv")]:
            del names[name]
    os.setuid(65534)
home = os.environ["HOME"]
assert not os.access(home, os.W_OK) and not os.access(home + "/busenv/engine", os.W_OK)
sys.path.insert(0, home)
gymnasium.make("busenv:busenv/BusLoop-v0")
print(sys.modules["busenv.engine.kernel"].__file__)
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_import_works_for_a_user_with_a_read_only_install_and_home():
    with tempfile.TemporaryDirectory() as name:  # pytest's own folders are closed to other users
        home, no_cache = Path(name).resolve(), shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(busenv.__file__).parent, home / "busenv", ignore=no_cache)
        for path in (home, *home.rglob("*")):
            path.chmod(0o555)
        variables = {"HOME": str(home)}
        command = [sys.executable, "-P", "-W", "error", "-c", READ_ONLY]
        done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert (done.stderr, done.stdout.strip()) == ("", str(home / "busenv/engine/kernel.py"))
