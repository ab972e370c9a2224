"""Seeded episodes of the released scenarios stay as release 0.2.0 played them."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import busenv  # noqa: F401

RECORDED = Path(__file__).parents[2] / "data" / "released_episodes.json"
TOTALS = ("time", "arrived", "boarded", "waiting_time", "held_time", "left_behind")


def episode(env_id, scenario):
    """The steps, the return, the totals, and every observed number weighted by its column."""
    env, chance = gym.make(env_id, scenario=scenario), np.random.RandomState(0)
    seen, steps, rewards, over = env.reset(seed=1)[0].astype(float), 0, 0.0, False
    while not over:
        draw = chance.rand(*env.action_space.shape)
        observation, reward, _, over, info = env.step(
            draw < 0.2 if "Loop" in env_id else draw**4 - 1
        )
        seen, steps, rewards = seen + observation, steps + 1, rewards + reward
    return [
        steps,
        rewards,
        *(info[name] for name in TOTALS),
        (seen * np.arange(1, len(seen) + 1)).sum(),
    ]


@pytest.mark.parametrize(("case", "recorded"), json.loads(RECORDED.read_text()).items())
def test_an_episode_is_as_it_was_recorded(case, recorded):
    # Only the last bits are left free, since another processor's libraries may round otherwise.
    assert episode(*case.split()) == pytest.approx(recorded, rel=1e-9)
