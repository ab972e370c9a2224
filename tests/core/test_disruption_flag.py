"""`--disruption` reaches the simulation in each command that takes it."""

import csv
import json
from pathlib import Path

import pytest

from busenv import Scenario
from busenv.agents.run_folder import RunFolder
from busenv.agents.study.plan import Cell
from busenv.cli import study
from busenv.evaluation import suite
from busenv.evaluation.score import Protocol, score
from busenv.evaluation.suite_bench import plan_suite

TINY = ("--steps", 1024, "--envs", 4, "--copies", 1, "--rollout", 128, "--quiet")


def test_bench_scores_the_bad_day_and_says_so(command):
    words = (
        "bench",
        "campus",
        "--policy",
        "bunched",
        "--episodes",
        3,
        "--disruption",
        3,
        "--jobs",
        1,
    )
    protocol = Protocol.make(Scenario.load("campus").vary(disruption=3), 3)
    assert "with a disruption of 3" in command(*words, "--out", "day.json")[1]
    report = json.loads(Path("day.json").read_text())
    assert (report["disruption"], report["fingerprint"]) == (3, protocol.scenario.fingerprint)
    assert f"{score('bunched', protocol)['cost']:.2f}" in command(*words)[1]


def test_a_suite_keeps_its_episodes_on_a_bad_day(monkeypatch):
    monkeypatch.setitem(suite.SUITES, "v1", suite.SUITES["v1"][4:5])
    lineups, _ = plan_suite(["bunched"], "v1", None, None, {"disruption": 2})
    seen = [lineup.protocol for lineup in lineups.values()]
    assert [(p.scenario.disruption, p.seed, p.episodes) for p in seen] == [(2, suite.SEED, 200)]


def test_trace_shows_the_incidents(command):
    assert command("trace", "branches", "--disruption", 6, "--out", "visits.csv")[0] == 0
    with open("visits.csv", encoding="utf-8-sig") as file:
        assert "served" in next(csv.reader(file))


def test_a_study_has_cells_of_its_own_for_bad_days(command, monkeypatch):
    cells = []
    monkeypatch.setattr(
        study.Workers,
        "outcomes",
        lambda _, jobs: cells.extend(j.args[0] for j in jobs.values()) or [],
    )
    command("study", "--buses", 2, "--disruption", 1.5)
    assert [(cell.scenario().disruption, cell.as_in_paper) for cell in cells] == [(1.5, False)]
    assert cells[0].name != Cell(2, 80, 0.1).name


@pytest.mark.parametrize("name", ["bench", "tune", "watch", "play", "trace", "study", "train"])
def test_too_much_is_refused(command, name):
    scenario = [] if name == "study" else ["generated" if name == "train" else "campus"]
    status, _, error = command(
        name, *scenario, "--disruption", 7, *["--out", "a.csv"] * (name == "trace")
    )
    assert (status, "disruption" in error and "6" in error, list(Path().iterdir())) == (2, True, [])


@pytest.mark.slow
def test_a_run_on_several_routes_keeps_its_disruption(command, monkeypatch):
    monkeypatch.setattr("busenv.agents.selection.SELECTION_ROUTES", range(500_000, 500_001))
    monkeypatch.setattr("busenv.envs.routes.TRAINING_ROUTES", range(1_000_000, 1_000_001))
    monkeypatch.setattr("busenv.agents.ppo._SAMPLE_ENVS", 1)
    status, out, _ = command(
        "train", "campus", "generated", "--disruption", 2, "--out", "run", *TINY
    )
    folder = RunFolder.open("run")
    assert status == 0 and "--disruption 2" in out and "--disruption 2" in folder.command
    assert [folder.routes[key].disruption for key in (0, 1_000_000)] == [2, 2]
    assert (
        "not trained with a disruption" in command("train", "--resume", "run", "--disruption", 1)[2]
    )
    assert "differs" in command("train", "campus", "generated", "--resume", "run")[2]
    assert command("train", "--resume", "run", "--disruption", 2, "--quiet")[0] == 0
