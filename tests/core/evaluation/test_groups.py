"""Groups of runs, on one scenario and over a suite."""

import csv
import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from busenv import BusEnvError, Scenario
from busenv.evaluation import exports, tables
from busenv.evaluation.bench import bench
from busenv.evaluation.entrants import entrants
from busenv.evaluation.score import Protocol
from busenv.evaluation.suite_bench import bench_suite
from busenv.policies.lookup import find_policy
from busenv.reports.bench import summary

SHORT = ("campus", "--episodes", 4, "--horizon", 1500, "--warmup", 300, "--jobs", 1)
SUITE = ("bench", "--suite", "v3", "--jobs", 1)
EACH = "each=runs/{task}/seed*"


def touch(*paths):
    for path in map(Path, paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(str(path))


def expanded(*specs, task="generated:3"):
    return {each.label: [run.policy for run in each.runs(task)] for each in entrants(specs)}


def test_patterns_find_every_kind_of_run(command):
    touch(*(f"r/s{n}/{file}" for n in (10, 2) for file in ("agent.npz", "m.zip", "p.py")))
    touch("generated-3/m_a.zip", "generated-3/m_b.zip", "old[1]/s0/agent.npz", "z/ppo/agent.npz")
    assert expanded(
        "a=r/s*",
        "r/s?/agent.npz",
        "b=r/s*/p.py:act:env=holding",
        "c={task}/m_*.zip:stats={task}/*.pkl",
        "d=old[1]/s*",
        "e=r/s2/p:one",
        "e=r/s2/p:two",
    ) == {
        "a": ["r/s2", "r/s10"],
        "r/s?/agent.npz": ["r/s2/agent.npz"],
        "b": ["r/s2/p.py:act:env=holding", "r/s10/p.py:act:env=holding"],
        "c": [f"generated-3/m_{x}.zip:stats=generated-3/{x}.pkl" for x in "ab"],
        "d": ["old[1]/s0"],
        "e": ["r/s2/p:one", "r/s2/p:two"],
    }
    touch("r/s2.log")
    with pytest.warns(UserWarning, match=r"left out of a group: \*\.log"):
        assert expanded("a=r/s*") == {"a": ["r/s2", "r/s10"]}


def test_released_spellings_and_odd_paths_keep_their_meaning(command):
    touch("lr=0.1/s0/m.zip", "lr=0.1/p.py", "a[1]/agent.npz", "a1/agent.npz", "{task}/agent.npz")
    touch("x=y.zip", "q=1.py")
    specs = ["min-headway:fraction=0.7", "lookahead:base=B", "m.zip:env=holding", "a[1]", "{task}"]
    specs += ["lr=0.1/s0/m.zip:frames=2", "lr=0.1/p.py:f", "lr=0.1/gone.zip", "x=y.zip", "q=1:f"]
    assert expanded(*specs) == {spec: [spec] for spec in specs}
    assert not any(each.is_group for each in entrants(specs))
    assert expanded("lr=*/s0/m.zip") == {"lr=*/s0/m.zip": ["lr=0.1/s0/m.zip"]}


def test_a_group_is_one_row_whose_interval_covers_its_runs(command, train):
    train("runs/seed0", "runs/seed1", "runs/seed2")
    words = ["--policy", "mine=runs/seed*", "--policy", "staggered", "--reference", "staggered"]
    words += ["--policy", "runs/seed1", "--out", "r.json", "--out", "r.tex", "--scores", "s.csv"]
    status, out, _ = command("bench", *SHORT, *words)
    mine, rule, single = json.loads(Path("r.json").read_text())["results"]
    costs = np.array([run["episode_costs"] for run in mine["runs"]])
    paired = costs - rule["episode_costs"]
    parts = stats.sem(paired.mean(0)) * 3.182446, stats.sem(paired.mean(1)) * 4.302653
    assert (status, costs[1].tolist()) == (0, single["episode_costs"])
    assert (mine["cost"], mine["difference"]) == pytest.approx((costs.mean(), paired.mean()))
    assert mine["difference_ci95"] == pytest.approx(np.hypot(*parts))
    assert "mine: pools 3 runs" in out
    assert f"{mine['cost']:.2f} $\\pm$ {mine['cost_ci95']:.2f}" in Path("r.tex").read_text()
    assert Path("s.csv").read_text().count("\nmine,") == 12


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("mine=runs/seeed*", "nothing matches runs/seeed*"),
        ("mine=runs/{task}/*", "nothing matches runs/campus/*"),
        ("mine=runs/*", "the same run twice, as runs/copy and runs/seed0"),
        ("train-aware=runs/seed*", "is a built-in policy"),
    ],
)
def test_a_group_that_would_mislead_is_refused(command, train, policy, message):
    train("runs/seed0")
    shutil.copytree("runs/seed0", "runs/copy")
    status, out, error = command("bench", *SHORT, "--policy", policy, "--policy", "B")
    assert (status, out) == (2, "")
    assert message in error


def test_a_failed_run_fails_its_group(command, train):
    train("runs/seed0", "runs/seed1")
    Path("runs/seed2").mkdir()
    status, out, _ = command("bench", *SHORT, "--policy", "mine=runs/seed*", "--policy", "C")
    assert status == 1
    assert "mine: FAILED. 1 of its 3 runs failed, so it has no result; mend runs/seed2" in out


def test_python_takes_lists_and_says_when_runs_are_alike():
    def go(observation):
        return [0, 0]

    protocol = Protocol.make("paper-mixed", 2, warmup=100, horizon=400)
    (mine,) = bench({"mine": [go, lambda seen: go(seen)]}, protocol).scores
    assert "run 1 and run 2 have the same cost in every episode" in mine.notes[1]
    with pytest.raises(BusEnvError, match="the same run twice"):
        bench({"mine": [go, go]}, protocol)


def test_each_entry_has_a_headline_in_its_own_track(command, train, small_suite):
    train(*(f"runs/{task}/seed{n}" for task in (*small_suite[:2], "any") for n in range(2)))
    words = ["--policy", EACH, "--policy", "all=runs/any/*", "--policy", "bunched"]
    status, out, _ = command(*SUITE, *words, "--json", "--scores", "raw.csv")
    whole = json.loads(out)
    rows = {(row["policy"], row["track"]): row for row in whole["headline"]}
    assert (status, whole["no_headline"]) == (0, [])
    assert set(rows) == {("each", "each"), ("all", "all"), ("bunched", "each"), ("bunched", "all")}
    with open("raw.csv") as file:
        raw = list(csv.DictReader(file))
    for name, tasks in (("each", small_suite[:2]), ("all", small_suite)):
        own = [(row["cost"], row["rule_cost"]) for row in raw if row["entry"] == name]
        costs = np.array(own, float).reshape(len(tasks), 2, 3, 2).mean(axis=2)
        ratios, row = (costs[..., 0] / costs[..., 1]).T, rows[name, name]
        assert np.allclose(row["relative_costs"], ratios)
        assert row["iqm"] == pytest.approx(stats.trim_mean(ratios.ravel(), 0.25) - 1)
        assert row["worst_task"] == tasks[ratios.mean(axis=0).argmax()]
        by_task = [each for each in whole["by_task"] if each["policy"] == name]
        assert [each["difference"] for each in by_task] == pytest.approx(ratios.mean(axis=0) - 1)
        assert row["trails"] == sum(e["difference"] > e["difference_ci95"] for e in by_task)


@pytest.mark.filterwarnings("ignore:'each' has 2 runs on some tasks")
@pytest.mark.parametrize(
    ("folders", "tasks", "reason"),
    [
        ([], None, "it has results on 1 of the 2 tasks (campus-no-trains missing)"),
        (["seed0"], None, "it has 2 runs on some tasks, and fewer on campus-no-trains"),
        (["seed0", "seed1/empty"], None, "(a run failed on campus-no-trains)"),
        (["seed0", "seed1"], "campus", "it has results on 1 of the 2 tasks"),
    ],
)
def test_part_of_a_track_gets_no_headline(train, small_suite, folders, tasks, reason):
    train("runs/campus/seed0", "runs/campus/seed1")
    train(*(f"runs/campus-no-trains/{folder}" for folder in folders))
    done = bench_suite([EACH], "v3", tasks=tasks)
    assert (done.headlines, done.as_dict()["headline"], done.relative_costs("each")) == ([], [], {})
    for text in (tables.as_text(done), tables.as_markdown(done), exports.as_latex(done)):
        assert reason in " ".join(text.split())
        assert "IQM" not in text


def test_foresight_is_a_yardstick_and_no_contestant(small_suite):
    rule = find_policy("train-aware", Scenario.load("campus"))
    seer = replace(rule, foresight=True, build=lambda env, warmup=0: rule.build(env))
    done = bench_suite({"seer": seer}, "v3", track="each")
    assert (done.headlines, done[0].ranked[-1].policy) == ([], "seer")
    assert "yardstick, and no bound or contestant" in done.objection("seer", "each")
    assert bench({"seer": seer, "A": "A"}, done[0].protocol).reference.policy == "A"


def test_a_track_can_be_played_alone(command, train, small_suite):
    train("runs/campus/seed0")
    done = bench_suite(["generalist"], "v3", track="each")
    assert list(done.benches) == list(small_suite[:2])
    assert done.relative_costs("each")["generalist"].shape == (1, 2)
    assert "cannot enter the track" in command(*SUITE, "--track", "all", "--policy", EACH)[2]
    assert "unknown task 'campos'" in command(*SUITE, "--tasks", "campos")[2]


@pytest.mark.filterwarnings("ignore::busenv.errors.ReportedWarning")
def test_a_name_stays_text_and_a_partial_entry_has_no_figure_on_a_page(command, small_suite):
    name = r"[a_b] 5% & #1 $x^2~{<i>}\bye|"
    done = bench_suite({name: "bunched"}, "v3", tasks="campus", cost="journey")
    latex = exports.as_latex(done)
    assert r"{[}a\_b{]} 5\% \& \#1 \$x\textasciicircum{}2" in latex
    assert not re.search(r"\\bye|<i>|\|", latex)
    assert "cannot be set beside the leaderboard's" in latex
    page = summary(done)
    assert "&lt;i&gt;}\\bye| has no headline" in page
    assert "<i>" not in page
    assert "IQM" not in page
    if shutil.which("pdflatex"):
        start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
        Path("paper.tex").write_text(f"{start}\n{latex}\\end{{document}}")
        subprocess.run(["pdflatex", "-halt-on-error", "paper"], check=True, capture_output=True)
