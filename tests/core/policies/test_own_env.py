"""One's own observation, reward or wrappers are scored on the standard cost and episodes."""

import copy
import json

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import busenv
from busenv import BusEnvError, Feature
from busenv.cli.main import main
from busenv.evaluation.bench import bench
from busenv.evaluation.measures import measure
from busenv.evaluation.score import Protocol, score

HOLDING = "busenv/BusHolding-v0"
PROTOCOL = Protocol.make("campus", 3, seed=5, warmup=600, horizon=2400)
CODE = """
import gymnasium as gym
from busenv import Feature

def gap(now):
    return [now.observation[Feature.SINCE_DEPARTURE]]

class Halved(gym.ActionWrapper):
    def action(self, action):
        return [action[0] / 2]

def act(seen):
    return [-1.4 if seen[0] < 0.7 else -2.0]
"""


def declaring(function, **settings):
    def policy(seen):
        return function(seen)

    policy.env_settings = {"env": "holding", **settings}
    return policy


def plain(view):
    return [-0.7 if view[Feature.SINCE_DEPARTURE] < 0.7 else -1.0]


def gap(now):
    return [now.observation[Feature.SINCE_DEPARTURE]]


def on_gap(seen):
    return [-0.7 if np.ravel(seen)[0] < 0.7 else -1.0]


def by_hand(env, act):
    costs = []
    for seed in PROTOCOL.seeds:
        (seen, _), over = env.reset(seed=seed), False
        while not over:
            seen, _, _, over, _ = env.step(act(seen))
        costs.append(measure(env.unwrapped.trace(), PROTOCOL.warmup).figures["cost"])
    return costs


def made(env_id=HOLDING, **arguments):
    return gym.make(env_id, scenario="campus", horizon=PROTOCOL.horizon, record=True, **arguments)


@pytest.fixture(scope="module")
def expected():
    return score(declaring(plain), PROTOCOL).costs


def test_a_loop_by_hand_gives_the_score_with_its_seeds_and_warm_up(expected):
    assert by_hand(made(), plain) == expected
    env = made("busenv/BusLoop-v0")  # on a clock, a step ends with the warm-up
    policy, costs = busenv.make_policy("train-aware", env), []
    for seed in PROTOCOL.seeds:
        (seen, info), over, totals = env.reset(seed=seed), False, []
        while not over:
            seen, _, _, over, info = env.step(policy.predict(seen)[0])
            if info["time"] >= PROTOCOL.warmup:
                totals.append((info["waiting_time"] + info["held_time"], info["arrived"]))
        lost, arrived = np.subtract(totals[-1], totals[0])
        costs.append(lost / arrived)
    assert costs == pytest.approx(score("train-aware", PROTOCOL, env="loop").costs, rel=1e-9)


class Reseeding(gym.Wrapper):
    def reset(self, **arguments):
        return self.env.reset(seed=1, options={"positions": [0.0] * 4})


@pytest.mark.parametrize(
    "settings",
    [
        {"observation": gap, "reward": lambda now: 1e6},
        {"observation": lambda now: [gap(now), gap(now)]},
        {"observation": busenv.batched(lambda now: now.observation[:, [Feature.SINCE_DEPARTURE]])},
        {"observation": gap, "wrappers": [Reseeding, gym.wrappers.Autoreset]},
    ],
    ids=["reward", "two axes", "batched", "other seeds"],
)
def test_the_same_decisions_cost_the_same_whatever_the_policy_sees(settings, expected):
    assert score(declaring(on_gap, **settings), PROTOCOL).costs == expected


def test_settings_of_a_whole_benchmark_leave_the_built_in_policies_alone(expected):
    done = bench({"mine": declaring(on_gap), "rule": "train-aware"}, PROTOCOL, observation=gap)
    assert done.scores[0].costs == expected and done.scores[0].parameters["observation"] == "gap"
    assert done.scores[1].costs == score("train-aware", PROTOCOL).costs


def test_the_command_line_names_the_code(tmp_path, monkeypatch, capsys, expected):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(CODE)
    policy = "mine.py:act:env=holding,observation=mine.py:gap,wrappers=mine.py:Halved"
    window = "--episodes 3 --seed 5 --warmup 600 --horizon 2400 --jobs 1 --json"
    assert main(["bench", "campus", "--policy", policy, *window.split()]) == 0
    assert json.loads(capsys.readouterr().out)["results"][0]["episode_costs"] == expected


def test_what_would_falsify_the_score_is_refused_or_named():
    cut = declaring(plain, wrappers=lambda env: gym.wrappers.TimeLimit(env, 5))
    with pytest.raises(BusEnvError, match="ends an episode before the horizon"):
        score(cut, PROTOCOL)
    with pytest.raises(BusEnvError, match="must return a Gymnasium wrapper"):
        score(declaring(plain, wrappers=lambda env: made()), PROTOCOL)
    with pytest.warns(UserWarning, match="updates its statistics"):
        score(declaring(plain, wrappers=gym.wrappers.NormalizeObservation), PROTOCOL)
    with pytest.raises(BusEnvError, match="make the env with it"):
        busenv.make_policy(declaring(on_gap, observation=gap), made())


@pytest.mark.parametrize("on_a_copy", [True, False])
def test_a_policy_may_rewind_a_copy_of_its_env_but_not_the_env(on_a_copy, expected):
    def rewinding(env):
        scratch = copy.deepcopy(env) if on_a_copy else env
        return lambda seen: scratch.set_state(env.get_state()) or plain(seen)

    rewinding.env_settings = {"env": "holding"}
    if on_a_copy:
        assert score(rewinding, PROTOCOL).costs == expected
    else:
        with pytest.raises(BusEnvError, match="on a copy"):
            score(rewinding, PROTOCOL)


def queues(now):
    return now.queues


@pytest.mark.filterwarnings("ignore:loading .* runs code")
def test_a_model_is_scored_as_it_plays_in_its_own_stack_of_wrappers(tmp_path):
    def stack(n_envs, **arguments):
        arguments |= {"scenario": "campus", "observation": queues, "hold_levels": 3}
        return VecFrameStack(busenv.sb3_env(HOLDING, n_envs, **arguments), 2)

    scaler = VecNormalize(stack(2))
    model = PPO("MlpPolicy", scaler, n_steps=32, n_epochs=1, seed=0).learn(64)
    model.save(tmp_path / "model.zip")
    scaler.save(tmp_path / "stats.pkl")
    frames = gym.wrappers.FrameStackObservation(
        made(observation=queues, hold_levels=3), 2, padding_type="zero"
    )
    costs = by_hand(
        frames,
        lambda seen: model.predict(scaler.normalize_obs(seen.ravel()), deterministic=True)[0],
    )
    assert score(model, PROTOCOL).costs == costs
    saved = f"{tmp_path / 'model.zip'}:env=holding,frames=2"
    assert (
        score(f"{saved},stats={tmp_path / 'stats.pkl'}", PROTOCOL, observation=queues).costs
        == costs
    )
    with pytest.raises(BusEnvError, match="trained under VecNormalize"):
        score(saved, PROTOCOL, observation=queues)
    with pytest.raises(BusEnvError, match="observation=file.py:f"):
        score(saved, PROTOCOL)


def test_a_model_under_a_wrapper_needs_that_wrapper():
    class Named(gym.ObservationWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.observation_space = gym.spaces.Dict(view=env.observation_space)

        def observation(self, observation):
            return {"view": observation}

    model = PPO("MultiInputPolicy", Named(made()), seed=0)
    costs = by_hand(Named(made()), lambda seen: model.predict(seen, deterministic=True)[0])
    assert score(model, PROTOCOL, wrappers=Named).costs == costs
    with pytest.raises(BusEnvError, match="trained with Named; name that code"):
        score(model, PROTOCOL)
