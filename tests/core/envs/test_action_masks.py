"""Every interface gives the same action masks, in the form that its trainers take."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import busenv
from busenv import DiscreteHolds
from busenv.envs.wrappers import holds_from

LOOP, HOLDING = "busenv/BusLoop-v0", "busenv/BusHolding-v0"
MIXED = {"scenario": ["paper-mixed", "campus"], "view": "general"}


def seeded(env):
    """An env of any kind after a reset with seed 0."""
    if hasattr(env, "step_async"):
        env.seed(0)
        env.reset()
    else:
        env.reset(seed=0)
    return env


@pytest.mark.parametrize(
    "settings", [{"scenario": "campus"}, {"scenario": "branches", "view": "general"}, MIXED]
)
def test_the_interfaces_agree(settings):
    single = seeded(gym.make(LOOP, **settings))
    vector = seeded(gym.make_vec(LOOP, 2, **settings))
    sb3 = seeded(busenv.sb3_env(LOOP, 2, **settings))
    parallel, seen = seeded(busenv.parallel_env(**settings)), set()
    go = np.zeros(single.action_space.shape, int)
    for _ in range(30):
        masks = single.unwrapped.action_masks()
        assert masks.shape == (2 * len(go),) and masks[::2].all()
        for rows in (vector.action_masks(), vector.call("action_masks"), get_action_masks(sb3)):
            np.testing.assert_array_equal(rows[0], masks)
        np.testing.assert_array_equal(sb3.action_masks(), vector.action_masks())
        assert np.array_equal(sb3.env_method("action_masks", indices=1), sb3.action_masks()[1:])
        by_agent = np.concatenate(list(parallel.action_masks().values()))
        np.testing.assert_array_equal(by_agent, masks[: len(by_agent)])
        assert not masks[len(by_agent) + 1 :: 2].any()  # the buses that this route lacks
        seen |= set(by_agent[1::2].tolist())
        single.step(go), vector.step([go, go]), sb3.step(np.array([go, go]))
        parallel.step(dict.fromkeys(parallel.agents, 0))
    assert seen == {False, True}


def test_without_chance_a_closed_hold_has_no_effect_and_asking_changes_nothing():
    free, masked = (seeded(gym.make(LOOP, scenario="paper-mixed")) for _ in range(2))
    closed = 0
    for holds in np.random.default_rng(0).integers(2, size=(200, 2)):
        allowed = holds * masked.unwrapped.action_masks()[1::2]
        closed += (allowed != holds).sum()
        assert masked.step(allowed)[4] == pytest.approx(free.step(holds)[4])
    assert closed > 20


def test_a_pettingzoo_agent_can_sample_with_its_mask():
    env = seeded(busenv.parallel_env("campus"))
    while all(mask.all() for mask in env.action_masks().values()):
        env.step(dict.fromkeys(env.agents, 0))
    masks = env.action_masks()
    assert masks
    for bus, mask in masks.items():
        assert all(mask[env.action_space(bus).sample(mask)] for _ in range(20))


@pytest.mark.parametrize(
    ("make", "ask"),
    [
        (partial(gym.make, LOOP), get_action_masks),
        (partial(gym.make_vec, LOOP, 3), lambda env: env.action_masks()),
        (partial(gym.make_vec, LOOP, 3, "sync"), lambda env: env.call("action_masks")),
        (partial(busenv.sb3_env, LOOP, 3), lambda env: env.action_masks()),
        (lambda **given: DummyVecEnv([partial(gym.make, LOOP, **given)]), get_action_masks),
    ],
    ids=["single", "vector", "sync", "sb3", "dummy"],
)
def test_a_number_is_open_if_all_its_holds_are(make, ask):
    plain = seeded(make(scenario="campus"))
    env, counts = DiscreteHolds(plain), set()
    holds = holds_from(np.arange(2**env.n_buses), env.n_buses)
    for _ in range(20):
        open_holds = np.asarray(ask(plain))[..., None, 1::2]
        np.testing.assert_array_equal(ask(env), (holds <= open_holds).all(axis=-1))
        counts.add(np.sum(ask(env)))
        env.step(np.zeros(open_holds.shape[:-2], int))
    assert len(counts) > 1


def test_every_hold_level_is_open():
    assert get_action_masks(seeded(gym.make(HOLDING, hold_levels=3))).tolist() == [True] * 3
    mixed = seeded(busenv.sb3_env(HOLDING, 2, hold_levels=3, **MIXED))
    assert get_action_masks(mixed).tolist() == [[True] * 3] * 2


def test_masks_need_choices_and_an_episode():
    with pytest.raises(busenv.BusEnvError, match="hold_levels"):
        get_action_masks(seeded(gym.make(HOLDING)))
    with pytest.raises(ResetNeeded):
        get_action_masks(gym.make(LOOP))


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("make", [gym.make, partial(busenv.sb3_env, num_envs=2)])
def test_maskable_ppo_trains_and_holds_only_buses_with_a_say(make, numbered):
    env = make(LOOP, horizon=200)
    task = env.unwrapped.task
    env = DiscreteHolds(env) if numbered else env
    env = VecNormalize(env, norm_obs=False) if hasattr(env, "step_async") else env
    model = MaskablePPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    say = task.has_say(task.views(model.rollout_buffer.observations))
    actions = model.rollout_buffer.actions.astype(int)
    holds = holds_from(actions[:, 0], 2) if numbered else actions
    assert holds[say].any() and not say.all() and not holds[~say].any()
