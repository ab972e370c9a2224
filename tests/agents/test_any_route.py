"""`generalist`, specialists on other fleets, and training on several routes."""

import json
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import busenv
from busenv.agents.agent import SavedAgent
from busenv.agents.run_folder import Point, kept
from busenv.agents.shipped import shipped
from busenv.envs.routes import Routes
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.score import Protocol
from busenv.evaluation.suite import SUITES
from busenv.policies.lookup import find_policy

LOOP, HOLDING = "busenv/BusLoop-v0", "busenv/BusHolding-v0"
CAMPUS = busenv.Scenario.load("campus")
TINY = ("--steps", 2048, "--envs", 32, "--rollout", 16, "--quiet")


def cost(policy, scenario, episodes=24, **settings):
    protocol = Protocol.make(scenario, episodes)
    setup = find_policy(policy, protocol.scenario)
    return episode_costs(replace(setup, settings=settings or setup.settings), protocol).mean()


@pytest.mark.parametrize("scenario", ["campus", "campus-no-trains", "city", "branches", "corridor"])
def test_the_generalist_is_near_the_specialists(scenario):
    assert cost("generalist", scenario, 48) < 1.05 * cost("ppo", scenario, 48)


@pytest.mark.parametrize("entry", SUITES["v2"][:9], ids=lambda entry: entry.scenario)
def test_it_is_within_five_percent_of_the_best_tuned_rule(entry):
    episodes = 4 if busenv.Scenario.load(entry.scenario).deterministic else 48
    rule = cost(entry.best_rule, entry.scenario, episodes)
    assert cost("generalist", entry.scenario, episodes) < 1.05 * rule


def test_the_released_agent_plays_as_it_did():
    assert cost("generalist-1", "campus", 4) == pytest.approx(180.0094, rel=1e-4)  # as 0.2.0 gives


@pytest.mark.parametrize(
    "settings",
    [
        {"env": "loop"},
        {"env": "loop", "decision_interval": 8},
        {"env": "holding"},
        {"env": "holding", "ask_again": True},
        {"env": "holding", "hold_levels": 30},
        {"env": "holding", "view": "general"},
    ],
)
def test_it_plays_about_as_well_in_every_env(settings):
    assert cost("generalist", "campus", **settings) < 1.06 * cost("ppo", "campus")


def test_in_pettingzoo_each_bus_decides_on_its_own_view():
    single, parallel = gym.make(LOOP, scenario="branches"), busenv.parallel_env("branches")
    whole, each = (busenv.make_policy("generalist", env) for env in (single, parallel))
    observation, views, holds = single.reset(seed=0)[0], parallel.reset(seed=0)[0], 0
    for _ in range(100):
        actions = {agent: int(each.predict(view)[0]) for agent, view in views.items()}
        action = whole.predict(observation)[0]
        assert action.tolist() == list(actions.values())
        observation, views, holds = (
            single.step(action)[0],
            parallel.step(actions)[0],
            holds + action,
        )
    assert holds.any()


def test_under_ranges_it_reads_the_scenario_that_was_drawn():
    env = gym.make(LOOP, scenario="campus", scenario_ranges={"loop_time": (2000, 3000)})
    policy, (observation, _) = busenv.make_policy("generalist", env), env.reset(seed=0)
    with pytest.warns(busenv.OverloadWarning):  # the loop that was drawn is a long one
        drawn = gym.make(LOOP, scenario=env.unwrapped.scenario)
    plain = busenv.make_policy("generalist", drawn)
    for _ in range(200):
        action = policy.predict(observation)[0]
        assert np.array_equal(action, plain.predict(observation)[0])
        observation = env.step(action)[0]


def test_it_was_trained_on_generated_routes_alone():
    assert shipped("generalist").command.startswith("busenv train drills --from ")
    assert shipped("generalist-1").command.startswith("busenv train generated --steps")


def test_ppo_falls_back_and_says_so(command):
    with pytest.warns(UserWarning, match="generalist plays"):
        assert cost("ppo", "generated:2", 4) == cost("generalist", "generated:2", 4)
    status, out, _ = command("bench", "generated:2", "--policy", "ppo", "--episodes", 2, "--json")
    assert status == 0
    assert "generalist plays" in json.loads(out)["results"][0]["notes"][0]


@pytest.mark.parametrize("fleet", [3, 5, 6])
def test_a_specialist_plays_another_fleet_with_a_warning(fleet):
    scenario = CAMPUS.vary(n_buses=fleet)
    with pytest.warns(UserWarning, match=rf"n_buses \(4, now {fleet}\)"):
        assert cost(shipped("campus").setup(), scenario) < 0.7 * cost("bunched", scenario)


@pytest.mark.slow
def test_several_scenarios_train_one_agent_that_resumes_and_plays_elsewhere(command):
    assert command("train", "campus", "branches", "--out", "run", *TINY)[0] == 0
    run = json.loads(Path("run/run.json").read_text())
    assert run["command"].startswith("busenv train campus branches --steps 2048")
    assert SavedAgent.load("run").view == "general"
    assert "differs" in command("train", "campus", "--resume", "run")[2]
    status, out, _ = command("train", "--resume", "run", "--steps", 3072, "--quiet")
    assert (status, "3,072 steps" in out) == (0, True)
    assert command("bench", "city", "--policy", "run", "--episodes", 2)[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "scenario"),
    [("generalist", "campus"), ("generalist-1", "campus"), ("ppo", "branches")],
)
def test_a_run_starts_as_the_agent_that_it_is_given(command, start, scenario):
    from busenv.agents.selection import AgentSelection
    from busenv.envs.routes import Routes

    assert command("train", scenario, "--from", start, "--out", "run", *TINY)[0] == 0
    first = float(Path("run/learning_curve.csv").read_text().splitlines()[1].split(",")[-1])
    agent = shipped(scenario if start == "ppo" else start)
    assert first == pytest.approx(AgentSelection(Routes.of(scenario))(agent), rel=2e-3)
    assert f"--from {start}" in SavedAgent.load("run").command


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("campus --from nowhere", "no agent at nowhere"),
        ("campus --from generalist --width 7", "leave width out"),
        ("campus city --view standard", "needs the general view"),
        ("generated --env holding", "leave out env"),
        ("campus --envs 10 --copies 4", "multiple of copies"),
        ("campus --device abacus", "cannot use the device 'abacus'"),
    ],
)
def test_a_bad_run_is_refused_before_anything_is_written(command, words, message):
    status, _, error = command("train", *words.split(), "--out", "run")
    assert (status, message in error, Path("run").exists()) == (2, True, False)


@pytest.mark.parametrize(("routes", "steps"), [("campus", 1), ("generated", 2)])
def test_on_several_routes_a_later_checkpoint_wins_a_near_tie(routes, steps):
    curve = [Point(n, 0, 0, cost) for n, cost in enumerate([1, 0.8, 0.803, 0.806])]
    assert kept(curve, Routes.of(routes)).steps == steps
