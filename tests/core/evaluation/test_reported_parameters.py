"""Every report says what a rule ran with, and whether that was tuned."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path

import pytest

from busenv import Scenario

DATA = Path(__file__).parents[2] / "data"


def results(command, *words):
    return json.loads(command("bench", *words, "--json")[1])["results"]


def test_a_given_parameter_leaves_the_other_tuned_ones(command):
    tuned, changed = results(
        command, "campus", "--policy", "min-headway", "--policy", "min-headway:fraction=1.05"
    )
    assert changed["cost"] == pytest.approx(tuned["cost"], rel=0.02)
    assert changed["parameters"] == tuned["parameters"] | {"fraction": 1.05}
    assert (tuned["tuned"], changed["tuned"]) == (True, False)
    assert changed["tuned_parameters"] == ["stops"]


def test_a_given_parameter_leaves_the_others_of_a_tuned_file(command):
    file = ("--tuned", DATA / "tuned_version1.json", "--episodes", 2)
    (result,) = results(command, "campus", "--policy", "min-headway:fraction=0.9", *file)
    assert result["parameters"] == {"fraction": 0.9, "every": 12}


def test_every_replaces_tuned_control_points(command):
    (result,) = results(command, "campus", "--policy", "schedule:every=3", "--episodes", 1)
    assert result["parameters"].keys() == {"slack", "every"}


def test_a_version_1_file_keeps_the_rule_that_it_was_tuned_for(command):
    document = json.loads((DATA / "tuned_version1.json").read_text())
    parameters = {"alpha": 0.125, "slack": 0.0938, "every": 1}
    document["scenarios"][0]["rules"] = {"simple-control": {"parameters": parameters}}
    Path("old.json").write_text(json.dumps(document))
    window = ("--episodes", 200, "--seed", 1_000_000, "--warmup", 1350)
    (result,) = results(
        command, "campus", "--policy", "simple-control", "--tuned", "old.json", *window
    )
    assert result["cost"] == pytest.approx(245.65, abs=0.01)  # its figure in that release


def test_every_report_says_when_a_changed_scenario_has_lost_its_tuning(command):
    replace(Scenario.load("campus"), capacity=71).save("mine.toml")
    files = [f"report.{kind}" for kind in ("md", "html", "txt", "csv", "json")]
    rule = ("mine.toml", "--policy", "min-headway")
    command("bench", *rule, "--episodes", 2, *(f"--out={file}" for file in files))
    for file in files[:3]:
        assert "fraction=0.8,every=1 (not tuned)" in Path(file).read_text()
    (row,) = csv.DictReader(io.StringIO(Path("report.csv").read_text()))
    assert (row["parameters"], row["tuned"]) == ("fraction=0.8,every=1", "not tuned")
    assert json.loads(Path("report.json").read_text())["results"][0]["tuned"] is False
    assert "(not tuned)" in command("trace", *rule, "--out", "visits.csv")[2]


def test_bench_can_tune_first(command):
    Scenario.load("campus").vary(capacity=71).save("mine.toml")
    rule, other = results(
        command, "mine.toml", "--policy", "min-headway", "--policy", "A", "--tune"
    )
    assert rule["cost"] == pytest.approx(198, rel=0.025)
    assert (rule["tuned"], other["tuned"]) == (True, None)


def test_a_rule_that_has_collapsed_into_another_is_named(command):
    rules = ("min-headway:fraction=1,every=12", "self-equalising:alpha=0,separation=1,every=12")
    _, second = results(command, "campus", *(f"--policy={rule}" for rule in rules), "--episodes", 3)
    assert "with these parameters it is min-headway" in second["notes"]
    assert f"it has the same cost as {rules[0]} in every episode" in second["notes"]
