"""`busenv validate`, and what it finds."""

import contextlib
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from busenv import Scenario
from busenv.baselines import figures, formula_checks
from busenv.baselines.formula_checks import PAPER, SETTINGS, Case, FormulaCheck, compare, judge
from busenv.baselines.formulas import predict
from busenv.cli import validate
from busenv.cli.main import main
from busenv.evaluation.episodes import run_episodes
from busenv.evaluation.score import Protocol, score


@pytest.fixture(scope="module")
def paper_run(tmp_path_factory):
    """The exit status, JSON and output folder of a full run of the paper's setting."""
    folder, printed = tmp_path_factory.mktemp("validate") / "figures", io.StringIO()
    with contextlib.redirect_stdout(printed):
        status = main(["validate", "--setting", "paper", "--json", "--out", str(folder)])
    return status, json.loads(printed.getvalue()), folder


@pytest.fixture
def tiny(monkeypatch):
    """The arguments for a quick run."""
    monkeypatch.setitem(SETTINGS, "paper", replace(PAPER, rates=(0.1, 0.5), periods=24))
    return ["validate", "--setting", "paper"]


def cases_of(result, policy):
    return [case for case in result["cases"] if case["policy"] == policy]


@pytest.mark.parametrize(
    ("policy", "highest_rate", "median", "worst"),
    [
        ("bunched", 0.5, 0.015, 0.04),
        ("synchronised", 0.5, 1e-9, 1e-9),
        ("staggered", 0.3, 0.03, 0.07),
    ],
)
def test_the_papers_setting_is_within_tolerance_locked_or_not(
    paper_run, policy, highest_rate, median, worst
):
    status, result, _ = paper_run
    cases = [case for case in cases_of(result, policy) if case["rate"] <= highest_rate]
    errors = [abs(case["simulated"] / case["formula"] - 1) for case in cases]
    assert status == 0 and result["passed"] and len(errors) >= 22
    assert np.median(errors) <= median and max(errors) <= worst


def test_staggering_breaks_down_past_its_range(paper_run):
    beyond = [case for case in cases_of(paper_run[1], "staggered") if case["rate"] > 0.3]
    assert min(case["error"] for case in beyond) > 0.15
    assert all(case["bunches"] for case in beyond if case["rate"] == 0.5)


def test_a_is_locked_exactly_where_its_lap_is_a_simple_fraction_of_the_period(paper_run):
    for case in cases_of(paper_run[1], "bunched"):
        laps = 3000 / predict("A", PAPER.scenario(case["rate"], case["capacity"])).lap_time
        cycles = [
            [round(laps * n), n] for n in range(1, 11) if abs(laps * n - round(laps * n)) < 1e-9
        ]
        assert case["locked"] == next(iter(cycles), None)


def test_it_draws_three_figures_and_overwrites_none(paper_run, capsys):
    folder = paper_run[2]
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert len(before) == 3
    for path in before:
        with Image.open(path) as image:
            assert np.asarray(image.convert("L")).std() > 10
    assert main(["validate", "--out", str(folder)]) == 2
    assert "--force" in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["three-buses", "four-buses", "many-stops"])
@pytest.mark.parametrize("policy", formula_checks.TOLERANCES)
def test_other_settings(name, policy):
    comparison = compare(Case(SETTINGS[name], 66, 0.05, policy), phases=4)
    assert abs(comparison.error) <= formula_checks.TOLERANCES[policy].worst


def test_the_tables_label_locking_and_breakdown(tiny, capsys):
    assert main(tiny) == 0
    text = capsys.readouterr().out
    assert "549.1" in text and "A locked 11:4" in text and "C breaks down and bunches" in text


def test_a_simulation_that_is_off_fails(tiny, monkeypatch, capsys):
    def slower(policy, scenario, *args, **settings):
        return run_episodes(policy, scenario.vary(boarding_rate=0.95), *args, **settings)

    monkeypatch.setattr(formula_checks, "run_episodes", slower)
    assert main([*tiny, "--phases", "2"]) == 1
    assert "checks FAILED" in capsys.readouterr().out


def test_a_locked_case_counts_in_the_median_but_not_against_the_bound_on_single_errors():
    def verdict(*errors, locked):
        case = Case(PAPER, None, 0.1, "bunched")
        cycles = [(2, 1) if error in locked else None for error in errors]
        pairs = zip(errors, cycles, strict=True)
        return next(judge([FormulaCheck(case, 1, None, 1 + e, 0, 9, c, False) for e, c in pairs]))

    spared = verdict(0, 0.01, -0.2, locked=[-0.2])
    assert spared.passed and (spared.worst, spared.worst_unlocked) == pytest.approx((0.2, 0.01))
    assert not verdict(0, 0.01, -0.2, locked=[]).passed
    assert not verdict(0, 0.2, -0.2, locked=[0.2, -0.2]).passed


def test_staggered_buses_can_lock_and_then_beat_their_formula():
    comparison = compare(Case(SETTINGS["four-buses"], None, 0.3, "staggered"), phases=4)
    assert comparison.locked == (2, 1) and comparison.error < -0.07


def test_near_resonance_is_labelled():
    """At this rate a period holds 2.749925 laps: the phase drifts, too slowly to even out."""
    row = [compare(Case(PAPER, None, 0.10005, policy), 8) for policy in formula_checks.TOLERANCES]
    assert row[0].locked is None
    assert "A near resonance" in validate.report(row, [], 8)


def test_a_beats_its_formula_because_a_spike_never_finds_the_platoon_boarding_the_last():
    scenario = Scenario.load("paper-mixed")
    result = score("A", Protocol.make(scenario, 16, warmup=6000, horizon=36_000))
    lap_without_a_spike = 100 / (1 - 0.1 / 2)
    assert result.wait_by_stop[0] == pytest.approx(lap_without_a_spike / 2 + 80 / 4, rel=0.02)
    assert 300 / result["laps_per_train"] == pytest.approx(
        predict("A", scenario).lap_time, rel=0.005
    )


def test_the_best_policy_by_formula():
    assert figures.best_policy(Scenario.paper()) == "synchronised"
    assert figures.best_policy(Scenario.paper(spike_size=20)) == "staggered"
    assert figures.best_policy(Scenario.paper(capacity=19)) is None
