import csv
import io
import json
import statistics
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from busenv import BusEnvError, Scenario
from busenv.baselines.tunable import SHIPPED
from busenv.evaluation import suite

SHORT = ("--episodes", 4, "--horizon", 2400, "--warmup", 1500)
MINE = """
import numpy as np

def function(observation):
    print("chatter")
    return [0, 0]

class Class:
    def __init__(self, env):
        self.fleet = env.unwrapped.scenario.n_buses
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert (state is None) == bool(episode_start[0])
        return np.zeros(self.fleet, int), "memory"

def factory(env):
    return Class(env)

class Holding:
    env_settings = {"env": "holding"}
    def predict(self, observation):
        return np.array([-1.0]), None

instance = Holding()

def broken(observation):
    raise RuntimeError("out of ideas")
"""


@pytest.fixture
def mine(command, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    Path("mine.py").write_text(MINE)


def policies(*names):
    return [word for name in names for word in ("--policy", name)]


def test_json_has_intervals_paired_differences_and_gaps(command):
    status, out, _ = command("bench", *policies("B", "C", "planner"), *SHORT, "--json")
    b, c, planner = json.loads(out)["results"]
    assert status == 0
    assert b["cost"] == pytest.approx(53.409, abs=1e-3)
    assert c["cost"] == pytest.approx(c["wait"] + c["held"])
    paired = np.subtract(c["episode_costs"], planner["episode_costs"])
    assert c["difference"] == pytest.approx(paired.mean())
    assert c["difference_ci95"] == pytest.approx(3.1824463 * paired.std(ddof=1) / 2)
    assert b["gap_to_planner"] == pytest.approx(b["cost"] / planner["cost"] - 1)


def test_own_policies_in_every_shape_play_alike(command, mine):
    names = ["mine:function", "mine:Class", "mine:factory", "mine.py:instance"]
    status, out, _ = command("bench", *policies(*names), *SHORT, "--json")
    costs = [result["cost"] for result in json.loads(out)["results"]]
    assert status == 0
    assert costs == pytest.approx([costs[0]] * 4)


def test_a_policy_that_raises_does_not_lose_the_others(command, mine):
    status, out, _ = command("bench", *policies("mine:broken", "B", "absent:x"), *SHORT)
    assert status == 1
    assert "53.41" in out
    assert "mine:broken: FAILED. RuntimeError: out of ideas" in out
    assert "absent:x: FAILED" in out


def test_it_says_where_a_policy_starts(command):
    assert "A: starts with the fleet together" in command("bench", "--policy", "A", *SHORT)[1]


def test_reports_keep_text_as_text_and_overwrite_nothing(command):
    paper = Scenario.paper()
    stops = (replace(paper.stops[0], name="<script>$x^$"), paper.stops[1])
    replace(paper, name="=cmd|<b>", stops=stops).save("odd.toml")
    words = ["bench", "odd.toml", *policies("B", "C"), *SHORT, "--csv", "--out", "report.html"]
    status, out, _ = command(*words)
    page = Path("report.html").read_text()
    assert status == 0
    assert [row["scenario"] for row in csv.DictReader(io.StringIO(out))] == ["'=cmd|<b>"] * 2
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert page.count("src=") == page.count('src="data:image/png') == 2
    assert command(*words)[0] == 2
    assert command(*words, "--force")[0] == 0


def test_the_suites_scenarios_have_not_changed(monkeypatch):
    assert [len(suite.protocols(version)) for version in ("v1", "v2")] == [7, 29]
    monkeypatch.setitem(suite.SUITES, "v1", (suite.SUITES["v1"][0]._replace(scenario="campus"),))
    with pytest.raises(BusEnvError, match="not the scenario that suite v1 fixes"):
        suite.protocols("v1")


def test_each_best_rule_is_the_one_that_did_best_in_tuning():
    shipped = {e["fingerprint"]: e["rules"] for e in json.loads(SHIPPED.read_text())["scenarios"]}
    for entry in (
        entry for entries in suite.SUITES.values() for entry in entries if entry.best_rule
    ):
        rules = shipped[entry.fingerprint]
        assert rules[entry.best_rule]["cost"] == min(rule["cost"] for rule in rules.values())


def test_the_headline_keeps_the_mean_ratio_to_each_best_rule(command, monkeypatch):
    short = tuple(entry._replace(episodes=3) for entry in suite.SUITES["v2"][9:12])
    monkeypatch.setitem(suite.SUITES, "v2", short)
    files = ("--out", "s.md", "--out", "s.html", "--out", "s.txt")
    whole = json.loads(command("bench", "--suite", "--policy", "A", "--json", *files)[1])
    pairs = [part["results"] for part in whole["scenarios"]]
    assert [rule["policy"] for _, rule in pairs] == [entry.best_rule for entry in short]
    headline = next(row for row in whole["headline"] if row["policy"] == "A")
    for name in ("cost", "wait_p95"):
        ratios = [own[name] / rule[name] - 1 for own, rule in pairs]
        assert headline[name] == pytest.approx(statistics.mean(ratios))
        assert headline[f"{name}_ci95"] == pytest.approx(
            4.30265 * statistics.stdev(ratios) / 3**0.5, rel=1e-4
        )
    for file in files[1::2]:
        assert f"{headline['iqm']:+.1%}" in Path(file).read_text("utf-8")


def test_a_suite_runs_every_entry(command, monkeypatch):
    short = tuple(entry._replace(episodes=2) for entry in suite.SUITES["v1"][3:5])
    monkeypatch.setitem(suite.SUITES, "v1", short)
    status, out, _ = command(
        "bench", "--suite=v1", *policies("A", "ppo"), "--json", "--out", "s.md"
    )
    assert status == 0
    assert [part["scenario"] for part in json.loads(out)["scenarios"]] == [
        "paper-regular",
        "campus",
    ]
    assert Path("s.md").read_text().count("| ppo |") == 2


def test_a_policy_named_twice_meets_the_same_passengers(command):
    out = command("bench", "campus", *policies("C", "C"), "--episodes", 3, "--json")[1]
    first, second = json.loads(out)["results"]
    assert (first["policy"], second["policy"]) == ("C", "C #2")
    assert first["episode_costs"] == second["episode_costs"]


@pytest.mark.parametrize("others", [(), ("--policy", "B"), ("--json",)])
def test_a_policy_that_raises_shows_where(command, mine, others):
    _, _, error = command("bench", "--policy", "mine:broken", *others, *SHORT)
    assert 'mine.py", line' in error
    assert 'raise RuntimeError("out of ideas")' in error
    assert "episodes.py" not in error


@pytest.mark.parametrize("words", [("bench",), ("trace", "--out", "visits.csv")])
def test_a_policy_that_raises_on_loading_shows_where(command, words):
    Path("early.py").write_text("x = 1\ny = x / 0\n")
    status, _, error = command(*words, "--policy", "early.py:f")
    assert status == 2
    assert 'early.py", line 2' in error
