import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch

import busenv
from busenv.agents.agent import SavedAgent
from busenv.agents.ppo import build_model
from busenv.agents.settings import Settings
from busenv.agents.training import train
from busenv.evaluation.score import Protocol, score

pytestmark = pytest.mark.slow
TINY = {"steps": 1024, "envs": 16, "minibatch": 256}


def test_the_demo_trains_and_gives_a_measured_verdict(command):
    status, out, _ = command("demo", "--steps", 200_000, "--out", "demo")
    assert status == 0
    assert "Verdict: yes" in out
    assert all(figure in out for figure in ("74.94", "53.41", "64.68"))
    assert score("demo", Protocol.make("paper-mixed", 10))["cost"] < 1.08 * 29.47
    for name in ("time_space.png", "animation.gif", "learning_curve.png", "learning_curve.csv"):
        assert Path("demo", name).stat().st_size > 100
    assert list(Path("demo", "tensorboard").iterdir())
    run = json.loads(Path("demo", "run.json").read_text())
    assert (run["seed"], run["settings"]["steps"]) == (0, 200_000)
    assert run["versions"]["torch"] == torch.__version__
    assert "already exists" in command("demo", "--out", "demo")[2]


def test_the_verdict_follows_the_measurements():
    from busenv.cli.demo import verdict

    protocol = Protocol.make("paper-mixed", 5)
    b = score("B", protocol)
    assert "Verdict: no" in verdict(score("A", protocol), b, 2)
    assert "as the paper's B" in verdict(b, b, 2)
    assert "2.0 laps" in verdict(score("synchronised-laps", protocol), b, 2)


@pytest.mark.parametrize("env", ["loop", "holding"])
def test_the_numpy_agent_acts_as_the_torch_one(env):
    settings = Settings(env=env, **TINY)
    task = settings.task(busenv.Scenario.load("city"))
    model = build_model("city", settings).learn(1024, reset_num_timesteps=False)
    torch.nn.init.normal_(model.policy.choose.weight)
    agent = SavedAgent(model.policy.export(), task).setup().build(model.env)
    observations = model.rollout_buffer.observations.reshape(-1, task.observation_size)
    actions = agent.predict(observations)[0]
    assert len(np.unique(actions)) > 1
    assert (actions == model.predict(observations, deterministic=True)[0]).mean() > 0.999


def test_a_seed_fixes_the_run(tmp_path):
    scenario, weights = busenv.Scenario.paper(spike_period=100, spike_size=20), []
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        train(scenario, tmp_path / name, Settings(seed=seed, **TINY), extras=False)
        weights.append(torch.load(tmp_path / name / "checkpoint.pt")["policy"]["embed.weight"])
    assert torch.equal(weights[0], weights[1])
    assert not torch.equal(weights[0], weights[2])


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_is_usable_and_resumes(command, how):
    words = ["train", "paper-mixed", "--steps", "24000", "--envs", "16", "--quiet", "--out", "run"]
    curve = Path("run/learning_curve.csv")

    def steps():
        return [int(line.split(",")[0]) for line in curve.read_text().splitlines()[1:]]

    with subprocess.Popen(
        [sys.executable, "-m", "busenv", *words],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (curve.exists() and len(steps()) > 2):
            time.sleep(0.02)
        process.send_signal(how)
        error = process.stderr.read()
    assert "Traceback" not in error
    assert how == signal.SIGKILL or "--resume run" in error
    before = steps()
    assert 0 < before[-1] < 24_000
    assert command("bench", "--policy", "run", "--episodes", 2)[0] == 0
    assert "only --steps" in command("train", "--resume", "run", "--seed", 5)[2]
    assert command("train", "paper-mixed", "--out", "run", "--resume", "--quiet")[0] == 0
    assert steps()[: len(before)] == before
    assert steps() == sorted(set(steps()))
    assert steps()[-1] >= 24_000


def test_an_agent_keeps_its_custom_scenario_and_is_not_silent_on_another(tmp_path):
    custom = busenv.Scenario.paper(n_buses=3, spike_period=120, spike_size=30)
    train(custom, tmp_path, Settings(**TINY), extras=False)
    assert SavedAgent.load(tmp_path).task.scenario == custom
    env = gym.make("busenv/BusLoop-v0", scenario=tmp_path / "scenario.toml")
    assert env.action_space.contains(busenv.make_policy(tmp_path, env).predict(env.reset()[0])[0])
    with pytest.raises(busenv.BusEnvError, match="does not fit 'campus'"):
        busenv.make_policy(tmp_path, gym.make("busenv/BusLoop-v0", scenario="campus"))
    with pytest.warns(UserWarning, match="trained on another scenario"):
        busenv.make_policy(tmp_path, gym.make("busenv/BusLoop-v0", scenario=custom.vary(demand=2)))
