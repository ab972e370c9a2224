"""The cost in reports, and policies that were made for another cost or scenario."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import busenv
from busenv import Pattern, Scenario, Stop, Trains, Trip
from busenv.evaluation import tables
from busenv.evaluation.bench import bench, default_policies
from busenv.evaluation.intervals import mean_and_ci95
from busenv.evaluation.score import Protocol, score
from busenv.policies.lookup import find_policy

DATA = Path(__file__).parents[2] / "data"
CAMPUS = Scenario.load("campus")
KINDS = ("md", "html", "txt", "csv", "json")


def reported(command, *words):
    return json.loads(command("bench", *words, "--episodes", 3, "--json")[1])


def every_report(command, *words):
    command("bench", *words, "--episodes", 4, "--force", *(f"--out=r.{kind}" for kind in KINDS))
    return [Path(f"r.{kind}").read_text().replace("&#x27;", "'") for kind in KINDS]


def fitted_line(*assumptions):
    return Scenario(
        stops=[Stop(name=name, rate=0.02) for name in "ABCD"],
        patterns=[Pattern(name="out", stops=list("ABCD"), link_times=[300] * 3, timepoints=[1, 2])],
        trips=[Trip(pattern="out", start=start) for start in range(-1200, 4800, 600)],
        assumptions=["Fitted stops.rate: from counts.", *assumptions],
        **dict(horizon=3600, link_cv=0.2),
    )


def test_the_parts_of_a_chosen_cost_sum_to_it(command):
    report = reported(command, "campus", "--policy", "bunched", "--cost", "wait=3,ride=0.5")
    (row,) = report["results"]
    assert report["cost"] == "wait=3,ride=0.5"
    assert report["cost_weights"] == dict(wait=3, held=0, ride=0.5, left_behind=0, put_off=0)
    assert row["cost_parts"] == {
        "wait": pytest.approx(3 * row["wait"]),
        "ride": row["ride_time_each"] / 2,
    }
    assert sum(row["cost_parts"].values()) == pytest.approx(row["cost"])
    assert row["ride_time_each"] < row["ride"]  # some who arrived have not boarded


def test_every_report_names_the_cost(command):
    *readable, table, _ = every_report(command, "campus", "--policy", "A", "--cost", "journey")
    assert all("2 × wait + ride" in text and "cost of ride" in text for text in readable)
    assert all("no control" in text and "journey diff." in text for text in readable)
    (row,) = csv.DictReader(io.StringIO(table))
    assert (row["policy"], row["cost_name"], row["journey_difference"]) == ("A", "journey", "0.0")


def test_a_cost_given_as_a_setting_is_the_one_that_is_reported():
    setup = find_policy("train-aware", CAMPUS)
    with pytest.warns(UserWarning, match="tuned for the cost 'waiting', not 'journey'"):
        given = bench({"rule": setup}, Protocol.make(CAMPUS, 2), cost="journey")
    with pytest.warns(UserWarning, match="tuned for the cost 'waiting', not 'journey'"):
        alone = score("train-aware", Protocol.make(CAMPUS, 2), cost="journey")
    assert given.as_dict()["cost"] == "journey"
    assert "2 × wait + ride" in tables.as_text([given])
    assert given.scores[0].costs == alone.costs
    assert alone["cost"] > alone["journey"]


@pytest.mark.parametrize("policy", ["min-headway", "ppo", "generalist-1"])
def test_what_shipped_says_that_it_was_made_for_another_cost(command, policy):
    (row,) = reported(command, "campus", "--policy", policy, "--cost", "journey")["results"]
    assert row["made_for_cost"] == "waiting"
    assert "for the cost 'waiting', not 'journey'" in row["notes"][-1]
    assert not row["tuned"]
    with pytest.warns(UserWarning, match="for the cost 'waiting'"):
        busenv.make_policy(policy, gym.make("busenv/BusLoop-v0", scenario=CAMPUS, cost="journey"))
    same = reported(command, "campus", "--policy", policy, "--cost", "held=1,wait=1")
    assert same["results"][0]["notes"] == []


def test_a_tuned_file_remembers_its_cost(command):
    rule = ("paper-regular", "--policy", "min-headway")
    command("tune", *rule, "--episodes", 2, "--cost", "journey", "--out", "tuned.json")
    rows = [
        reported(command, *rule, "--tuned", "tuned.json", "--cost", cost)["results"][0]
        for cost in ("journey", "waiting")
    ]
    assert [(row["tuned"], row["carried_over"]) for row in rows] == [(True, False), (False, True)]
    assert "was tuned for the cost 'journey', not 'waiting'" in rows[1]["notes"]
    old = ("campus", "--policy", "min-headway", "--tuned", DATA / "tuned_version1.json")
    assert reported(command, *old)["results"][0]["made_for_cost"] == "waiting"


@pytest.mark.slow
def test_a_run_remembers_its_cost_also_when_it_resumes(command):
    tiny = ("--steps", 512, "--envs", 16, "--rollout", 16, "--quiet", "--out", "run")
    assert command("train", "campus", "branches", "--cost", "journey", *tiny)[0] == 0
    assert (
        "cost journey, not waiting" in command("train", "--resume", "run", "--cost", "waiting")[2]
    )
    assert "('journey')" in command("train", "--resume", "run", "--steps", 768, "--quiet")[1]
    assert "--cost journey" in json.loads(Path("run/run.json").read_text())["command"]
    (row,) = reported(command, "campus", "--policy", "run")["results"]
    assert row["notes"] == ["was made for the cost 'journey', not 'waiting'"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["campus", "corridor", "generated:2"])
def test_the_critic_s_offset_is_near_what_a_good_policy_costs(name):
    from busenv.agents.ppo import _price
    from busenv.task import Task

    task = Task.make(name, cost="journey")
    with pytest.warns(UserWarning, match="for the cost"):
        cost = score("train-aware", Protocol.make(task.scenario, 3))["cost"]
    assert _price(1, task).usual * task.horizon == pytest.approx(cost, rel=0.15)


def test_a_winner_with_a_longer_journey_is_pointed_out(command):
    """A tiny hold opens the doors at B. That delays a full bus, which then meets a small train."""
    big, small = (Trains(size=n, period=600, first=at) for n, at in ((80, 500), (2, 225)))
    scenario = Scenario(
        stops=[
            Stop(name=n, trains=t) for n, t in zip("ABCD", (big, None, small, None), strict=True)
        ],
        patterns=[Pattern(name="out", stops=list("ABCD"), link_times=[100] * 3)],
        trips=[Trip(pattern="out", start=start) for start in range(0, 7200, 600)],
        destinations=[[0, 0, 0, 1]] * 4,
        **dict(horizon=6000, pass_empty_stops=True, door_time=40, boarding_rate=100, link_cv=0.01),
    )
    policies = ["forward-headway:alpha=0,slack=0.001,after_boarding=1,stops=1", "bunched"]
    with pytest.warns(UserWarning, match="journey is .* longer than under"):
        done = bench(policies, Protocol.make(scenario, 6))
    scenario.save("line.toml")
    texts = every_report(command, "line.toml", *(f"--policy={each}" for each in policies))
    assert all("is cheapest, but" in text for text in texts)
    winner, other = done.ranked
    longer = mean_and_ci95(np.subtract(*(s.episodes["journey"] for s in (winner, other))))
    assert longer[0] > longer[1] > 0
    assert done.row(other)["journey_difference"] == pytest.approx(-longer[0])
    assert done.row(other)["journey_difference_ci95"] == pytest.approx(longer[1])


def test_a_varied_scenario_carries_its_tuned_values_through_a_file(command):
    CAMPUS.vary(demand=1.01).vary(capacity=71).save("mine.toml")
    tuned, carried = (
        reported(command, source, "--policy", "train-aware")["results"][0]
        for source in ("campus", "mine.toml")
    )
    assert carried["parameters"] == tuned["parameters"]
    assert (carried["tuned"], carried["carried_over"]) == (False, True)
    assert all(
        "carried over" in text
        for text in every_report(command, "mine.toml", "--policy", "schedule")[:4]
    )
    old = ("mine.toml", "--policy", "min-headway", "--tuned", DATA / "tuned_version1.json")
    assert reported(command, *old)["results"][0]["parameters"]["every"] == 12
    with pytest.warns(UserWarning, match="tuned before the scenario was varied"):
        score("train-aware", Protocol.make("mine.toml", 1))


def test_an_untuned_rule_warns_in_python():
    mine = replace(CAMPUS, capacity=71)
    with pytest.warns(UserWarning, match="train-aware is not tuned for 'campus'"):
        score("train-aware", Protocol.make(mine, 1))
    with pytest.warns(UserWarning, match="not tuned"):
        busenv.make_policy("schedule", gym.make("busenv/BusLoop-v0", scenario=mine))


def test_a_rule_is_described_by_what_it_does():
    scenario = replace(fitted_line(), link_cv=0)
    result = score("schedule:slack=0.2,stops=1", Protocol.make(scenario, 1))
    visits = result.example.visits
    late = np.nanmedian((visits["departure"] - visits["planned"])[visits["stop"] == 1])
    assert (
        result.does == f"at B, a bus leaves no sooner than {late / 60:.1f} min after the timetable"
    )


def test_today_s_service_is_the_reference_on_a_real_line(command):
    fitted_line("Fit: poor. Its gaps are too even.").save("line.toml")
    report = reported(command, "line.toml")
    assert report["reference"] == "usual"
    assert report["fit"] == "poor. Its gaps are too even."
    assert "usual" not in default_policies(CAMPUS)
    assert (
        bench(["bunched", "usual"], Protocol.make("line.toml", 2), cost="journey").reference.policy
        == "usual"
    )
    for text in (
        *every_report(command, "line.toml", "--policy", "usual"),
        command("scenarios", "line.toml")[1],
    ):
        assert "poor. Its gaps are too even." in text
    assert "today's service" in Path("r.txt").read_text()
    assert (
        "add --policy usual" in command("bench", "line.toml", "--policy", "A", "--episodes", 2)[1]
    )


def test_an_agent_s_warning_names_what_differs():
    from busenv.agents.shipped import SHIPPED

    env = gym.make("busenv/BusLoop-v0", scenario=CAMPUS.vary(capacity=90, demand=1.1))
    with pytest.warns(UserWarning, match=r"in capacity \(\d+, now 90\), the stops' rate"):
        busenv.make_policy(SHIPPED / "campus.npz", env)
