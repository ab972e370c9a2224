"""A Stable-Baselines3 model is scored as it plays in the env that it was trained in."""

import json
import sys
from collections import OrderedDict
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import torch
import yaml
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

import busenv
from busenv.evaluation.score import Protocol, score
from busenv.policies.normalisation import looks_raw

LOOP, HOLDING, HORIZON = "busenv/BusLoop-v0", "busenv/BusHolding-v0", 900
SHORT = ("--episodes", 2, "--horizon", HORIZON, "--warmup", 0)
TRUST = "runs code from the file"
DEFAULTS = ("does not record its scenario", "does not record its env's settings")
WRAPPED = "check that it was trained under the same"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def make(env_id=HOLDING, **settings):
    return gym.make(env_id, horizon=HORIZON, **settings)


def vec(env_id=HOLDING, **settings):
    return DummyVecEnv([partial(make, env_id, **settings)])


def saved(env, path="model.zip", algorithm=PPO, network="MlpPolicy", steps=32, **keywords):
    """A model that has seen a few steps, with weights so large that every input matters."""
    if issubclass(algorithm, PPO | sb3_contrib.RecurrentPPO | MaskablePPO):
        keywords |= {"n_steps": 32, "batch_size": 32, "n_epochs": 1}
    model = algorithm(network, env, seed=0, **keywords)
    if steps:
        model.learn(steps)
    generator = torch.Generator().manual_seed(1)
    for weights in model.policy.parameters():
        weights.data = torch.randn(weights.shape, generator=generator) / weights.shape[-1] ** 0.5
    model.save(path)
    if model.get_vec_normalize_env():
        model.get_vec_normalize_env().training = False
        model.get_vec_normalize_env().save("stats.pkl")
    return model


def cost_in(info):
    return (info["waiting_time"] + info["held_time"]) / info["arrived"]


def true_costs(model, env):
    """Stable-Baselines3's own way of playing, on seeds 0 and 1."""
    costs = []
    for seed in (0, 1):
        env.seed(seed)
        observation, state, done = env.reset(), None, [False]
        while not done[0]:
            masks = {"action_masks": get_action_masks(env)} if type(model) is MaskablePPO else {}
            action, state = model.predict(observation, state, deterministic=True, **masks)
            observation, _, done, infos = env.step(action)
        costs.append(cost_in(infos[0]))
    return pytest.approx(costs, rel=1e-4)


@contextmanager
def warning_of(policy, *notes):
    """Each of these notes is warned of, and so is a file of Stable-Baselines3's that is opened."""
    opens = isinstance(policy, str) and (policy == "run" or ".zip" in policy or ".pkl" in policy)
    with ExitStack() as stack:
        for note in (*notes, *[TRUST] * opens):
            stack.enter_context(pytest.warns(UserWarning, match=note))
        yield


def made(policy, env, *notes, **parameters):
    with warning_of(policy, *notes):
        return busenv.make_policy(policy, env, **parameters)


def costs(policy, scenario="paper-mixed", notes=(), **settings):
    with warning_of(policy, *notes):
        return score(policy, Protocol.make(scenario, 2, 0, 0, HORIZON), **settings).costs


def refused(policy, message, **settings):
    with pytest.raises(busenv.BusEnvError, match=message):
        costs(policy, **settings)


OFF_POLICY = {"algorithm": SAC, "buffer_size": 64, "policy_kwargs": {"net_arch": [16]}}


@pytest.mark.parametrize("keywords", [{}, OFF_POLICY], ids=["PPO", "SAC"])
def test_a_normalised_model_is_refused_without_statistics_and_right_with_them(keywords, command):
    env = VecNormalize(vec())
    model = saved(env, **keywords)
    refused("model.zip", "stats=vecnormalize.pkl")
    out = command("bench", "--policy", "model.zip:stats=stats.pkl", *SHORT, "--json")[1]
    assert json.loads(out)["results"][0]["episode_costs"] == true_costs(model, env)


@pytest.mark.parametrize("keywords", [{}, OFF_POLICY], ids=["PPO", "SAC"])
@pytest.mark.parametrize("wrap", [lambda env: env, partial(VecNormalize, norm_obs=False)])
def test_a_model_trained_on_raw_observations_needs_no_settings(keywords, wrap):
    model = saved(wrap(vec()), **keywords)
    assert costs("model.zip") == true_costs(model, vec())


def test_statistics_that_are_not_the_models_are_refused_or_reported():
    saved(VecNormalize(vec(LOOP)), "loop.zip")
    Path("stats.pkl").rename("a,b=1.pkl")
    saved(VecNormalize(vec()))
    saved(vec(), "raw.zip")
    refused("model.zip:stats=a,b=1.pkl", "give the file that was saved with it")
    refused("raw.zip:stats=stats.pkl", "leave out stats")
    refused("model.zip:stats=raw.zip", "cannot read the statistics")
    made("model.zip", make(), *DEFAULTS, stats="stats.pkl")
    made("model.zip", make(), *DEFAULTS, "another run", stats=VecNormalize(vec()))


def test_a_model_trained_under_gymnasiums_normaliser_is_refused():
    model = saved(gym.wrappers.NormalizeObservation(make()))
    refused("model.zip", "not trained on the env's raw observations")
    refused(model, "trained with NormalizeObservation")


def test_a_shared_pettingzoo_policy_must_say_so_and_then_plays_for_each_bus():
    model = saved(vec(hold_levels=2))
    refused("model.zip", "env=parallel.*env=holding")
    assert costs("model.zip:env=holding") == true_costs(model, vec(hold_levels=2))
    expected = []
    env = busenv.parallel_env(horizon=HORIZON, decision_interval=20)
    policy = made("model.zip", env, *DEFAULTS)
    for seed in (0, 1):
        views, _ = env.reset(seed=seed)
        while env.agents:
            actions = {bus: model.predict(v, deterministic=True)[0] for bus, v in views.items()}
            assert policy.predict(views, deterministic=True)[0] == actions
            views, *_, infos = env.step(actions)
        expected.append(cost_in(infos["bus_0"]))
    assert costs("model.zip:env=parallel,decision_interval=20") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("env_id", "settings", "text"),
    [
        (HOLDING, {"max_hold": 60}, "max_hold=60"),
        (HOLDING, {"hold_levels": [0, 5, 40]}, "hold_levels=0+5+40"),
        (
            HOLDING,
            {"hold_levels": 4, "max_hold": 9, "ask_again": True},
            "max_hold=9,ask_again=true",
        ),
        (LOOP, {"decision_interval": 25}, "decision_interval=25"),
    ],
)
def test_a_model_plays_with_its_envs_settings(env_id, settings, text):
    model = saved(vec(env_id, **settings))
    expected = true_costs(model, vec(env_id, **settings))
    assert costs(model) == expected
    assert costs(f"model.zip:{text}") == expected


def test_settings_for_the_whole_run_still_fill_in_a_zips():
    model = saved(vec(hold_levels=[0, 5, 40]))
    assert costs("model.zip", hold_levels=[0, 5, 40]) == true_costs(model, model.get_env())


def test_settings_for_the_whole_run_do_not_overrule_a_models_own():
    model = saved(vec(LOOP, decision_interval=25))
    refused(model, "give the policy decision_interval=10", decision_interval=10)
    refused("model.zip:decision_interval=25", "decision_interval=25, and", decision_interval=10)
    saved(vec(hold_levels=2))
    refused("model.zip:env=parallel", "leave out the --env", env="holding", hold_levels=2)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: VecFrameStack(env, 3),
        lambda env: VecFrameStack(VecNormalize(env), 3),
        lambda env: VecNormalize(VecFrameStack(env, 3)),
        lambda env: DummyVecEnv([lambda: gym.wrappers.FrameStackObservation(make(), 3)]),
    ],
    ids=["stacked", "scaled then stacked", "stacked then scaled", "by Gymnasium"],
)
def test_stacked_frames_are_rebuilt(wrap):
    env = wrap(vec())
    model, stats = saved(env), ",stats=stats.pkl" * Path("stats.pkl").exists()
    refused("model.zip", "add frames=3")
    assert costs(f"model.zip:frames=3{stats}") == true_costs(model, env)
    assert costs(model) == true_costs(model, env)


def recurrent(env):
    small = {"lstm_hidden_size": 8, "net_arch": []}
    return saved(env, "model.zip", sb3_contrib.RecurrentPPO, "MlpLstmPolicy", policy_kwargs=small)


def test_a_recurrent_model_keeps_its_state():
    model = recurrent(vec(max_hold=300))
    assert costs("model.zip") == true_costs(model, vec())


def test_in_a_batch_each_episode_starts_with_a_fresh_state():
    model, env = recurrent(vec(max_hold=30)), busenv.sb3_env(HOLDING, 3, horizon=300, max_hold=30)
    policy = made("model.zip", env, *DEFAULTS)
    env.seed(0)
    observations, state, done, apart = env.reset(), None, np.ones(3, bool), 0
    for _ in range(40):
        actions, state = model.predict(observations, state, done, deterministic=True)
        assert policy.predict(observations, deterministic=True)[0] == pytest.approx(actions)
        observations, _, done, _ = env.step(actions)
        apart += done.any() and not done.all()
    assert apart


@pytest.mark.parametrize("name", ["TRPO", "QRDQN", "TQC", "CrossQ", "ARS"])
def test_the_other_contrib_algorithms_load_as_themselves(name):
    settings = {"hold_levels": 3} if name == "QRDQN" else {}
    keywords = {"policy_kwargs": {"net_arch": [8]}}
    keywords |= {} if name in ("TRPO", "ARS") else {"buffer_size": 1}
    model = saved(vec(**settings), algorithm=getattr(sb3_contrib, name), steps=0, **keywords)
    if name == "ARS":  # its file holds the weights a second time
        model.weights = torch.nn.utils.parameters_to_vector(model.policy.parameters()).detach()
        model.save("model.zip")
    assert costs("model.zip") == true_costs(model, vec(**settings))


def scaled(env):
    return VecNormalize(env, norm_reward=False)


def same(env):
    return env


def assert_plays_as(policy, env, model, own_env):
    """`policy` in `env` answers as the model does in the env that it was trained in."""
    env.seed(0), own_env.seed(0)
    observations, own = env.reset(), own_env.reset()
    for _ in range(40):
        masks = {"action_masks": get_action_masks(own_env)} if type(model) is MaskablePPO else {}
        actions = model.predict(own, deterministic=True, **masks)[0]
        np.testing.assert_allclose(policy.predict(observations, deterministic=True)[0], actions)
        observations, own = env.step(actions)[0], own_env.step(actions)[0]


@pytest.mark.parametrize("numbering", [same, busenv.DiscreteHolds])
@pytest.mark.parametrize(
    ("wrap", "text"),
    [(same, ""), (scaled, ":stats=stats.pkl"), (partial(VecFrameStack, n_stack=2), ":frames=2")],
)
def test_a_masked_model_plays_with_its_masks(numbering, wrap, text):
    env = wrap(numbering(vec(LOOP, scenario="campus")))
    model = saved(env, algorithm=MaskablePPO)
    assert costs(f"model.zip{text}", "campus") == true_costs(model, env)
    assert costs(model, "campus") == true_costs(model, env)
    plain = numbering(vec(LOOP, scenario="campus"))
    assert_plays_as(made(f"model.zip{text}", plain, *DEFAULTS), plain, model, env)
    wrapped = wrap(plain)
    if wrap is scaled:
        wrapped = VecNormalize.load("stats.pkl", plain)
    policy = made("model.zip", wrapped, *(DEFAULTS if wrap is same else [WRAPPED]))
    assert_plays_as(policy, wrapped, model, env)


def test_a_masked_model_plays_with_hold_levels_or_for_each_bus(command):
    model = saved(vec(hold_levels=2), algorithm=MaskablePPO)
    out = command("bench", "--policy", "model.zip:env=holding", *SHORT, "--json")[1]
    assert json.loads(out)["results"][0]["episode_costs"] == true_costs(model, model.get_env())
    env = busenv.parallel_env(horizon=HORIZON)
    policy, (views, _), held = made("model.zip", env, *DEFAULTS), env.reset(seed=0), 0
    while env.agents:
        actions = policy.predict(views)[0]
        assert all(mask[actions[bus]] for bus, mask in env.action_masks().items())
        views, held = env.step(actions)[0], held + sum(actions.values())
    assert held


def test_masks_that_cannot_be_repeated_are_reported():
    model = saved(ActionMasker(make(LOOP), lambda _: np.ones(4, bool)), algorithm=MaskablePPO)
    with pytest.warns(UserWarning, match="masks of ActionMasker"):
        busenv.make_policy(model, make(LOOP))
    env = scaled(busenv.sb3_env(LOOP, 2))
    policy = made(saved(env, algorithm=MaskablePPO), env, WRAPPED)
    with pytest.raises(busenv.BusEnvError, match="pass action_masks"):
        policy.predict(env.reset()[0])
    assert not policy.predict(env.reset()[0], action_masks=np.array([1, 0, 1, 0]))[0].any()


@pytest.mark.parametrize("view", ["standard", "general"])
@pytest.mark.parametrize("env_id", [LOOP, HOLDING])
def test_on_a_timetable_a_raw_model_plays_and_a_scaled_one_needs_its_statistics(env_id, view):
    env = vec(env_id, scenario="branches", view=view)
    saved(env)
    assert made("model.zip", env, *DEFAULTS).form.statistics is None
    saved(scaled(env))
    refused("model.zip", "not trained on the env's raw observations", scenario="branches")
    assert made("model.zip:stats=stats.pkl", env, *DEFAULTS).form.statistics


@pytest.mark.parametrize(
    ("env_id", "scenario"),
    [(HOLDING, "paper-mixed"), (LOOP, "branches"), (HOLDING, ["campus", "branches"])],
)
def test_raw_and_scaled_observations_are_told_apart_wherever_training_stops(env_id, scenario):
    env = scaled(busenv.sb3_env(env_id, 8, scenario=scenario))
    env.seed(0), env.reset(), env.action_space.seed(0)
    for _ in range(1000):
        assert not looks_raw(env.step(np.array([env.action_space.sample()] * 8))[0][:1])
        assert looks_raw(env.get_original_obs())


@pytest.mark.parametrize("env_id", [LOOP, HOLDING])
@pytest.mark.parametrize(("wrap", "text"), [(same, ""), (scaled, ":stats=stats.pkl")])
def test_a_model_from_generated_routes_plays_on_others(env_id, wrap, text):
    generated = partial(busenv.sb3_env, env_id, 2, scenario="generated", view="general")
    model = saved(wrap(generated()))
    # A list that is nearly all campus has the spaces of the generated routes.
    campus = vec(env_id, scenario=["generated", *["campus"] * 99], view="general")
    campus = VecNormalize.load("stats.pkl", campus) if text else campus
    assert costs(f"model.zip{text}", "campus") == true_costs(model, campus)
    assert costs(model, "campus") == true_costs(model, campus)
    env = generated()
    assert_plays_as(made(f"model.zip{text}", env, *DEFAULTS), env, model, model.get_env())


def test_in_a_mix_of_routes_a_model_gets_its_numbers_masks_and_frames():
    def mix():
        routes = {"scenario": ["paper-mixed", "campus"], "view": "general", "horizon": 200}
        return busenv.DiscreteHolds(busenv.sb3_env(LOOP, 3, **routes))

    model, env = saved(VecFrameStack(mix(), 2), algorithm=MaskablePPO), mix()
    assert_plays_as(made("model.zip:frames=2", env, *DEFAULTS), env, model, model.get_env())


def test_a_general_model_that_does_not_fit_is_told_what_to_do():
    saved(vec(LOOP, view="general"))
    refused("model.zip", "at most 2 buses", scenario="campus")
    saved(VecFrameStack(vec(LOOP, view="general"), 3))
    refused("model.zip", "add frames=3")
    env = busenv.DiscreteHolds(vec(LOOP, view="general"))
    model = saved(env)
    refused("model.zip", "env=loop.*frames=2")
    assert costs("model.zip:env=loop") == true_costs(model, env)


def test_a_standard_observation_as_long_as_the_general_one_is_told_apart():
    route = busenv.Scenario.paper(n_buses=1, regular_rate=[0.001] * 17, spike_size=10)
    env = vec(LOOP, scenario=route)
    assert env.observation_space.shape == (len(busenv.GeneralFeature),)
    model = saved(env)
    assert costs("model.zip", route) == true_costs(model, env)


def test_a_function_gets_the_view_that_it_asks_for():
    Path("viewer_of.py").write_text("def f(view):\n    return [-1.0 if len(view) == 43 else 0.0]")
    assert costs("viewer_of.py:f:env=holding,view=general") == costs(lambda _: [0, 0])
    assert costs("viewer_of.py:f:env=holding") != costs(lambda _: [0, 0])
    with pytest.raises(busenv.BusEnvError, match="this env has the standard view"):
        busenv.make_policy("viewer_of.py:f:view=general", make())


@pytest.mark.parametrize("scenario", ["generated", ["campus", "branches"]])
def test_a_zoo_folder_brings_its_view(scenario):
    env = vec(scenario=scenario, view="general", max_hold=30)
    model = zoo_folder(env, {}, scenario=scenario, view="general", max_hold=30)
    assert costs("run") == true_costs(model, vec(view="general", max_hold=30))


def test_the_spec_of_a_mix_survives_json():
    env = make(LOOP, scenario=("generated", "campus", busenv.Scenario.paper(3)), view="general")
    copy = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    names = set()
    for seed in range(8):
        np.testing.assert_array_equal(copy.reset(seed=seed)[0], env.reset(seed=seed)[0])
        names.add(copy.unwrapped.scenario.name.partition(":")[0])
    assert len(names) == 3


def test_a_model_in_memory_or_in_a_module_brings_its_statistics():
    env = VecNormalize(vec(max_hold=60))
    model = saved(env)
    expected = true_costs(model, env)
    assert costs(model) == expected
    Path("loader.py").write_text(
        "from stable_baselines3 import PPO\nmodel = PPO.load('model.zip')\ndef f(env): return model"
    )
    for name, notes in (("loader:model", ()), ("loader:f", DEFAULTS)):
        refused(f"{name}:max_hold=60", "stats=")
        assert costs(f"{name}:max_hold=60,stats=stats.pkl", notes=notes) == expected


def test_a_model_plays_in_an_env_that_is_wrapped_as_in_training():
    env = VecNormalize(vec())
    model = saved(env)
    assert true_costs(made("model.zip", env, WRAPPED), env).expected == true_costs(model, env)


def test_observations_are_not_scaled_twice_or_for_a_model_that_saw_raw_ones():
    env = VecNormalize(vec())
    saved(vec(), "raw.zip")
    with pytest.raises(busenv.BusEnvError, match="trained on raw observations"):
        made("raw.zip", env)
    saved(env)
    with pytest.raises(busenv.BusEnvError, match="VecNormalize already changes"):
        made("model.zip", env, stats="stats.pkl")


def zoo_folder(env, config, env_id=HOLDING, **env_kwargs):
    """A run as RL Zoo lays it out."""
    files = Path("run", env_id.replace("/", "-"))
    files.mkdir(parents=True, exist_ok=True)
    model = saved(env, f"{files}.zip")
    if Path("stats.pkl").exists():
        Path("stats.pkl").rename(files / "vecnormalize.pkl")
    args = OrderedDict(algo="ppo", env=env_id, env_kwargs=env_kwargs or None)
    (files / "args.yml").write_text(yaml.dump(args))
    (files / "config.yml").write_text(yaml.dump(OrderedDict(config)))
    return model


def test_a_zoo_folder_brings_its_settings_statistics_and_frames():
    env = VecFrameStack(VecNormalize(vec(hold_levels=(0, 10, 60))), 2)
    config = {
        "normalize": True,
        "frame_stack": 2,
        "policy_kwargs": {"activation_fn": torch.nn.Tanh},
    }
    expected = true_costs(zoo_folder(env, config, hold_levels=(0, 10, 60)), env)
    assert costs("run/busenv-BusHolding-v0.zip") == expected
    assert costs("run") == expected
    Path("run/busenv-BusHolding-v0.zip").rename("run/best_model.zip")
    assert costs("run") == expected
    made("run", make(hold_levels=(0, 10, 60)), "latest statistics")


def test_a_zoo_folders_wrappers_are_repeated_or_refused():
    env = DummyVecEnv([lambda: busenv.DiscreteHolds(make(LOOP, decision_interval=20))])
    wrappers = ["busenv.DiscreteHolds", {"gymnasium.wrappers.TimeLimit": {"max_episode_steps": 99}}]
    config = {"env_wrapper": wrappers, "env_kwargs": {"decision_interval": 20}}
    model = zoo_folder(env, config, LOOP)
    assert costs("run/busenv-BusLoop-v0.zip") == true_costs(model, env)
    zoo_folder(env, {"env_wrapper": "rl_zoo3.wrappers.ActionRepeatWrapper"}, LOOP)
    refused("run", "trained with rl_zoo3.wrappers.ActionRepeatWrapper")


def test_a_zoo_folders_yaml_calls_nothing():
    model = zoo_folder(vec(max_hold=60), {}, max_hold=60)
    config = Path("run/busenv-BusHolding-v0/config.yml")
    config.write_text("callback: !!python/object/apply:os.mkdir [called]")
    assert costs("run") == true_costs(model, vec(max_hold=60))
    assert not Path("called").exists()
    config.write_text("[cut")
    with pytest.raises(busenv.BusEnvError, match="cannot read run"):
        busenv.make_policy("run", make())


def test_stable_baselines3_zips_play_in_their_own_env_with_a_warning(command):
    loop, holding = gym.make("busenv/BusLoop-v0"), gym.make("busenv/BusHolding-v0")
    PPO("MlpPolicy", loop).save("ppo.zip")
    DQN("MlpPolicy", busenv.DiscreteHolds(loop), buffer_size=1).save("dqn.zip")
    SAC("MlpPolicy", holding, buffer_size=1).save("sac.zip")
    for name in ("ppo.zip", "dqn.zip", "sac.zip"):
        status, out, error = command("bench", "--policy", name, "--horizon", 600, "--json")
        assert status == 0
        assert json.loads(out)["results"][0]["cost"] > 0
        assert "runs code from the file" in error
    assert "does not fit 'campus'" in command("bench", "campus", "--policy", "ppo.zip")[2]
    Path("fake.zip").write_text("no zip")
    assert "is not a PPO" in command("bench", "--policy", "fake.zip")[2]
