"""What users stored must open in every later release."""

import json
import shutil
from pathlib import Path

import pytest

DATA = Path(__file__).parents[1] / "data"


def cost(command, *words):
    return json.loads(command("bench", *words, "--episodes", 2, "--json")[1])["results"][0]["cost"]


@pytest.mark.slow
def test_a_run_folder_plays_and_resumes(command):
    shutil.copytree(DATA / "run_version1", "run")
    assert cost(command, "run/scenario.toml", "--policy", "run") == pytest.approx(5288.689)
    status, out, _ = command("train", "--resume", "run", "--steps", 1024, "--quiet")
    assert status == 0
    assert "Trained for 1,024 steps" in out


def test_a_study_opens_without_running_its_cell_again(command):
    shutil.copytree(DATA / "study_version1", "study")
    effort = ("--seeds", 1, "--steps", 30000, "--episodes", 5)
    status, out, error = command("study", "--buses", 2, *effort, "--out", "study")
    assert status == 0
    assert "1 already finished" in error
    assert "32.44" in out


def test_new_cells_of_an_older_study_come_with_a_warning(command, monkeypatch):
    shutil.copytree(DATA / "study_version1", "study")
    monkeypatch.setattr("busenv.cli.study.Workers.outcomes", lambda *given: ())
    effort = ("--seeds", 1, "--steps", 30000, "--episodes", 5)
    assert (
        "was begun with busenv 0."
        in command("study", "--buses", 2, 3, *effort, "--out", "study")[2]
    )


def test_tuned_parameters_apply(command):
    tuned = cost(
        command, "campus", "--policy", "min-headway", "--tuned", DATA / "tuned_version1.json"
    )
    assert tuned == cost(command, "campus", "--policy", "min-headway:fraction=1.05,every=12")


@pytest.mark.slow
def test_a_run_on_several_routes_plays_and_resumes(command):
    shutil.copytree(DATA / "run_version2", "run")
    assert cost(command, "campus", "--policy", "run", "--env", "loop") == pytest.approx(191.7454)
    status, out, _ = command("train", "--resume", "run", "--steps", 126976, "--quiet")
    assert status == 0
    assert "Trained for 126,976 steps" in out
