"""`busenv train --resume` on a folder that is not as the run left it."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

from busenv.agents.agent import SavedAgent
from busenv.agents.settings import Settings
from busenv.agents.training import train

pytestmark = pytest.mark.slow
AGENT, CHECKPOINT = Path("run/agent.npz"), Path("run/checkpoint.pt")
RESUME = ("train", "--resume", "run", "--quiet")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run that was asked for 1,000 steps, and so took 1,024."""
    path = tmp_path_factory.mktemp("finished")
    train("paper-mixed", path, Settings(steps=1000, envs=16, rollout=32), extras=False)
    return path


@pytest.fixture(autouse=True)
def run(finished, command):
    shutil.copytree(finished, "run")


def files():
    return {file.name: file.read_bytes() for file in Path("run").iterdir() if file.is_file()}


def refused(command, *words):
    """The message, having checked that it is one line and that no file has changed."""
    before = files()
    status, out, error = command(*RESUME, *words)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert files() == before
    return error


def rewrite_checkpoint(best, keep_copy=True):
    state = torch.load(CHECKPOINT, weights_only=True)
    state["curve"] = [(*point[:3], 1.0 + (n != best)) for n, point in enumerate(state["curve"])]
    if not keep_copy:
        state.pop("agent", None)
    torch.save(state, CHECKPOINT)
    return state


@pytest.mark.parametrize("harm", [Path.unlink, lambda file: os.truncate(file, 5000)])
def test_a_missing_or_cut_agent_is_restored(command, harm):
    rewrite_checkpoint(best=1)
    original = AGENT.read_bytes()
    harm(AGENT)
    status, _, error = command(*RESUME)
    assert status == 0
    assert AGENT.read_bytes() == original
    assert "restored the agent at 512 steps" in error


def test_without_a_copy_the_agent_is_restored_only_if_the_last_network_is_the_best(command):
    AGENT.unlink()
    rewrite_checkpoint(best=1, keep_copy=False)
    assert "agent.npz is missing" in refused(command, "--steps", 2048)
    state = rewrite_checkpoint(best=2, keep_copy=False)
    assert command(*RESUME)[0] == 0
    choose = state["policy"]["choose.weight"].numpy().T
    assert np.array_equal(SavedAgent.load(AGENT).weights.choose, choose)


def test_an_agent_that_is_not_the_best_is_set_aside(command):
    original, agent = AGENT.read_bytes(), SavedAgent.load(AGENT)
    SavedAgent(agent.weights._replace(choose=-agent.weights.choose), agent.task).save(AGENT, True)
    other = AGENT.read_bytes()
    assert command(*RESUME)[0] == 0
    assert (files()["agent.npz"], files()["agent-1.npz"]) == (original, other)


def test_steps_below_those_done_are_refused(command):
    assert "already trained for 1,024 steps" in refused(command, "--steps", 512)


@pytest.mark.parametrize(("steps", "recorded"), [(1000, 1000), (1024, 1000), (1500, 1500)])
def test_the_recorded_command_changes_only_if_the_run_goes_on(command, steps, recorded):
    assert command(*RESUME, "--steps", steps)[0] == 0
    assert f"--steps {recorded} " in json.loads(files()["run.json"])["command"]


def test_a_checkpoint_cut_at_any_length_is_refused(command):
    size = CHECKPOINT.stat().st_size
    for length in [size - 1, *range(size - 30, 100, -size // 40), 100, 4, 3, 2, 1, 0]:
        os.truncate(CHECKPOINT, length)
        assert "checkpoint.pt is damaged" in refused(command, "--steps", 2048)


def test_a_missing_checkpoint_does_not_cost_the_agent(command):
    CHECKPOINT.unlink()
    error = refused(command, "--steps", 2048)
    assert "checkpoint.pt is missing" in error and "still works as a policy" in error


def test_a_changed_scenario_file_is_refused(command):
    file = Path("run/scenario.toml")
    file.write_text(file.read_text().replace("size = 80", "size = 8"))
    assert "was not trained on run/scenario.toml" in refused(command)


def test_a_run_stopped_before_its_first_checkpoint_starts_again(command):
    for file in (AGENT, CHECKPOINT, Path("run/learning_curve.csv")):
        file.unlink()
    assert "Trained for 1,024 steps" in command(*RESUME)[1]
