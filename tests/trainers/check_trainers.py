"""The scripts of docs/trainers.md learn. Only `make test-trainers` runs this file."""

import math
import os
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import gymnasium as gym
import pytest
from test_docs import BLOCK, ROOT

import busenv
from busenv.evaluation.score import Protocol, score

PAGE = (ROOT / "docs" / "trainers.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"(?ms)^## (.+?)\n(.*?)(?=^## |\Z)", PAGE))
SCRIPTS = {
    title: text for title, text in SECTIONS.items() if re.search("needs: (trainers|rllib)", text)
}
VERSIONS = dict(re.findall(r"`([\w-]+)` (\d+\.\d+\.\d+)", PAGE))


@pytest.fixture(autouse=True)
def ray_stays_in_this_process(request, monkeypatch, tmp_path):
    """Ray's services ask cloud providers where they run, even with usage statistics off.

    So none may start. Without remote workers, RLlib needs them only to `put` its configuration.
    """
    if "rllib" in request.node.name.lower():
        for name in ("USAGE_STATS_ENABLED", "ENABLE_AUTO_CONNECT", "ENABLE_WINDOWS_OR_OSX_CLUSTER"):
            monkeypatch.setenv(f"RAY_{name}", "0")  # the last keeps it to the loopback address
        monkeypatch.setattr("ray.put", lambda value: value)
        monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("Ray was about to start"))
        monkeypatch.setattr("ray.tune.trainable.trainable.DEFAULT_STORAGE_PATH", str(tmp_path))


def test_the_table_lists_each_script_with_the_installed_version():
    assert re.findall(r"(?m)^\| \[(.+?)\]", PAGE) == list(SCRIPTS)
    named = {package: number for package, number in VERSIONS.items() if package != "ray"}
    assert len(named) == 9
    assert named == {package: version(package).partition("+")[0] for package in named}


@pytest.mark.filterwarnings("ignore:.*runs code from the file")
@pytest.mark.parametrize("title", SCRIPTS)
def test_the_script_learns_to_beat_no_control(title, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {"__name__": "__main__"}
    for _, language, file, code in BLOCK.findall(SCRIPTS[title]):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, title, "exec"), names)
        else:
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr

    protocol = Protocol.make("paper-mixed", episodes=20)
    cost, plain = (score(policy, protocol)["cost"] for policy in (names["policy"], "bunched"))
    capsys.readouterr()  # the libraries' progress bars
    print(f"{title}: cost {cost:.0f}, against {plain:.0f} with no control")
    assert cost < 0.75 * plain


@pytest.mark.parametrize("credit", [None, "team", "own"])
def test_rllib_trains_with_orders_on_a_bad_day(credit):
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.env.wrappers.pettingzoo_env import PettingZooEnv
    from ray.tune import register_env

    def make_env(_):
        day = {"scenario": "branches", "disruption": 2, "horizon": 900}
        if credit:  # some buses are never asked in so short an episode
            return PettingZooEnv(busenv.aec_env(env="dispatch", credit=credit, **day))
        return gym.make("busenv/BusDispatch-v0", **day)

    register_env("bad day", make_env)
    config = PPOConfig().environment("bad day").env_runners(num_env_runners=0).debugging(seed=0)
    if credit:
        config.multi_agent(policies={"bus"}, policy_mapping_fn=lambda *_, **__: "bus")
    algorithm = config.training(train_batch_size_per_learner=256, num_epochs=1).build_algo()
    result = [algorithm.train() for _ in range(2)][-1]
    algorithm.stop()
    assert version("ray") == VERSIONS["ray"]
    assert result["env_runners"]["episode_return_mean"] < 0
    assert math.isfinite(result["learners"]["bus" if credit else "default_policy"]["total_loss"])
