"""One's own reward and observation, in the form that takes a whole batch."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import busenv

LOOP, HOLDING = "busenv/BusLoop-v0", "busenv/BusHolding-v0"


def reward(now):
    riders = now.loads.sum(axis=-1) + np.nansum(now.positions, axis=-1) + now.reward
    return riders - now.queues.max(axis=-1) - now.change["waiting_time"] + now.info["time"]


def observation(now):
    parts = now.observation[..., 5], (now.status == 4).sum(axis=-1), now.change["arrived"]
    return np.stack(parts, axis=-1)


@busenv.batched
def decorated(now):
    return now.reward


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    ("env_id", "settings"),
    [
        (LOOP, {"scenario": "campus"}),
        (HOLDING, {"scenario": "branches", "view": "general"}),
        (LOOP, {"scenario": ["campus", "branches"]}),
        (LOOP, {"scenario": "campus", "scenario_ranges": {"demand": (0.5, 1)}}),
    ],
)
def test_both_forms_give_the_same_episodes(env_id, settings, mode):
    one, whole = (
        gym.make_vec(
            env_id,
            3,
            horizon=300,
            autoreset_mode=mode,
            reward=form(reward),
            observation=form(observation),
            **settings,
        )
        for form in (lambda function: function, busenv.batched)
    )
    assert one.observation_space == whole.observation_space
    assert np.array_equal(one.reset(seed=0)[0], whole.reset(seed=0)[0])
    one.action_space.seed(0)
    ends = 0
    for _ in range(40):
        action = one.action_space.sample()
        ours, theirs = whole.step(action), one.step(action)
        assert np.array_equal(ours[0], theirs[0])
        assert ours[1] == pytest.approx(theirs[1], rel=1e-12)
        ends += ours[3].sum()
    assert ends


def test_a_single_env_is_a_batch_of_one_and_can_be_pickled():
    env = gym.make(LOOP, reward=decorated, observation=busenv.batched(observation))
    plain = gym.make(LOOP)
    assert env.reset(seed=0)[0].shape == (3,)
    plain.reset(seed=0)
    assert pickle.loads(pickle.dumps(env)).step([0, 1])[1] == plain.step([0, 1])[1] != 0


@pytest.mark.parametrize(
    ("name", "function", "message"),
    [
        ("reward", lambda now: -now.queues.max(), r"for each env, with the shape \(2,\)"),
        ("reward", lambda now: now.reward * np.nan, "finite"),
        ("observation", lambda now: now.queues[0], "a row for each env"),
        ("observation", lambda now: now.queues[:1], r"shape \(1, 2\)"),
    ],
)
def test_a_result_for_one_env_is_not_taken_for_all(name, function, message):
    def play():
        env = gym.make_vec(LOOP, 2, **{name: busenv.batched(function)})
        env.reset(seed=0)
        env.step(np.zeros((2, 2), int))

    with pytest.raises(busenv.BusEnvError, match=message):
        play()
