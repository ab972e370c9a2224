"""A model of the dispatch env is scored as it plays there, with its masks."""

import json
from functools import partial

import gymnasium as gym
import pytest
import torch
from random_scenarios import DISPATCH, HOLDING
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import busenv
from busenv.evaluation.score import Protocol, score

DAY = {"scenario": "branches", "disruption": 2, "horizon": 1500}
BENCH = ("bench", "branches", "--disruption", 2, "--horizon", 1500, "--warmup", 0, "--episodes", 1)


def trained(algorithm, env):
    """Its weights are so large that every input matters, and it leans to orders that are closed."""
    few = {"buffer_size": 64} if algorithm is DQN else {"n_steps": 16, "batch_size": 16}
    model = algorithm("MlpPolicy", env, seed=0, **few).learn(16)
    generator = torch.Generator().manual_seed(1)
    for weights in model.policy.parameters():
        weights.data = torch.randn(weights.shape, generator=generator) / weights.shape[-1] ** 0.5
    if algorithm is MaskablePPO:
        model.policy.action_net.bias.data[1:3] += 9
    return model


def played(model, env):
    """The last info in Stable-Baselines3's own way of playing."""
    env.seed(0)
    seen, done = env.reset(), [False]
    while not done[0]:
        masks = {"action_masks": get_action_masks(env)} if type(model) is MaskablePPO else {}
        seen, _, done, infos = env.step(model.predict(seen, deterministic=True, **masks)[0])
    assert infos[0]["held_time"] > 0
    return infos[0]


@pytest.mark.parametrize(
    ("algorithm", "env_id", "settings", "wrap", "written"),
    [
        (DQN, DISPATCH, {}, None, ""),
        (PPO, DISPATCH, {"hold_levels": 2}, None, ""),
        (MaskablePPO, DISPATCH, {}, None, ""),
        (MaskablePPO, DISPATCH, {"hold_levels": 4}, None, ":hold_levels=4"),
        (MaskablePPO, DISPATCH, {"max_hold": 30}, None, ":max_hold=30"),
        (MaskablePPO, DISPATCH, {"hold_levels": [40, 10]}, None, ":hold_levels=40+10"),
        (MaskablePPO, DISPATCH, {"view": "general"}, None, ":env=dispatch"),
        (MaskablePPO, DISPATCH, {"view": "standard"}, None, ":env=dispatch"),
        (MaskablePPO, DISPATCH, {}, VecNormalize, ":stats=stats.pkl"),
        (MaskablePPO, DISPATCH, {}, partial(VecFrameStack, n_stack=2), ":frames=2"),
        (PPO, HOLDING, {"view": "dispatch"}, None, ""),
        (PPO, HOLDING, {"view": "dispatch", "hold_levels": 5}, None, ":env=holding"),
    ],
)
def test_a_zip_and_a_model_in_memory_play_as_in_training(
    command, algorithm, env_id, settings, wrap, written
):
    env = DummyVecEnv([partial(gym.make, env_id, **DAY, **settings)])
    env = wrap(env) if wrap else env
    model = trained(algorithm, env)
    model.save("model.zip")
    if wrap is VecNormalize:
        env.training = False
        env.save("stats.pkl")
    last = played(model, env)
    status, out, error = command(*BENCH, "--policy", f"model.zip{written}", "--json")
    assert status == 0, error
    protocol = Protocol.make(env.get_attr("unwrapped")[0].scenario, 1, 0, 0, DAY["horizon"])
    in_memory = score(model, protocol)
    assert json.loads(out)["results"][0]["episode_costs"] == pytest.approx(in_memory.costs)
    assert in_memory["held"] / in_memory["cost"] == pytest.approx(
        last["held_time"] / (last["held_time"] + last["waiting_time"])
    )


def test_a_zip_that_needs_a_setting_says_which(command):
    trained(PPO, VecNormalize(busenv.sb3_env(DISPATCH, **DAY))).save("scaled.zip")
    trained(PPO, VecFrameStack(busenv.sb3_env(DISPATCH, **DAY), 2)).save("stacked.zip")
    trained(PPO, busenv.sb3_env(DISPATCH, **DAY)).save("plain.zip")
    assert "stats=FILE" in command(*BENCH, "--policy", "scaled.zip")[2]
    assert "frames=2" in command(*BENCH, "--policy", "stacked.zip")[2]
    assert "env=dispatch" in command(*BENCH, "--policy", "plain.zip", "--env", "holding")[2]
    assert "the default is hold_levels=8.18+" in command(*BENCH, "--policy", "plain.zip")[1]


@pytest.mark.parametrize("scenario", ["branches", ["branches", "campus"]])
def test_a_masked_model_plays_each_bus_of_the_aec_env(scenario):
    settings = {**DAY, "scenario": scenario}
    model = trained(MaskablePPO, busenv.sb3_env(DISPATCH, **settings))
    env = busenv.aec_env(env="dispatch", **settings)
    if scenario == "branches":
        policy = busenv.make_policy(model, env)
    else:
        with pytest.warns(UserWarning, match="does not record its scenario"):
            policy = busenv.make_policy(model, env)
    env.reset(seed=0)
    for _ in env.agent_iter(20):
        seen, *_, info = env.last()
        action = policy.predict(seen, deterministic=True)[0]
        assert (
            action == model.predict(seen, deterministic=True, action_masks=info["action_mask"])[0]
        )
        env.step(action)
