"""Agents of the dispatch view: what they read, how they are credited, and their training."""

import json
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import busenv
from busenv import DispatchFeature, Order, Scenario
from busenv.agents.agent import SavedAgent
from busenv.agents.dispatch import inputs as reading
from busenv.agents.dispatch import margins
from busenv.agents.dispatch.credit import CELLS, Noise, cell_costs, gains
from busenv.agents.dispatch.inputs import Extra, day_of, inputs
from busenv.agents.shipped import shipped
from busenv.agents.weights import Weights
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.score import Protocol, score
from busenv.features import N_GENERAL
from busenv.policies.lookup import find_policy
from busenv.task import Task

DISPATCH = "busenv/BusDispatch-v0"
TINY = ("--envs", 8, "--rollout", 16, "--quiet")


def constant(*logits):
    """An agent whose network gives these logits, whatever it sees."""
    shapes = (reading.N_INPUTS, 2), 2, (2, 2), (0, 2), 2, (2, 4)
    layers = (np.zeros(shape, np.float32) for shape in shapes)
    return SavedAgent(Weights(*layers, np.array(logits, np.float32)), None, cost=None)


def test_a_choice_is_credited_with_later_costs_only_and_luck_cancels():
    times = np.tile((np.arange(CELLS) + 1) / CELLS, (2, 1))
    luck = np.random.default_rng(0).random(CELLS).cumsum()
    costs = luck + np.outer([1, 0], np.arange(CELLS) >= 50)  # the first copy pays once, in cell 50
    first, second = gains(cell_costs(times, costs, 0), reach=0.25)
    assert first == pytest.approx(-second)
    assert first[51:] == pytest.approx(0, abs=1e-9)
    assert first[50] < first[38] < first[0] < 0
    assert first[26] / first[50] == pytest.approx(np.exp(-1))
    assert not gains(cell_costs(times, np.tile(luck, (2, 1)), 0), reach=0.25).any()


def test_the_warm_up_costs_nothing_in_training():
    times = np.full((1, CELLS), np.nan)
    times[0, [CELLS // 2, -1]] = 0.5, 1
    (steps,) = cell_costs(times, 8 * times, warmup=0.25)
    assert not steps[: CELLS // 4].any()
    assert steps[CELLS // 4 :] == pytest.approx(8 / CELLS)


def test_a_margin_moves_towards_the_cheaper_copies_on_the_routes_that_share_its_traits():
    trunk, loop = (margins.traits_of(Task.make(name)) for name in ("v3-berths", "campus"))
    weights = np.zeros(margins.N_TRAITS)
    for _ in range(300):
        tried = margins.margin_of(trunk, weights) + margins.TRIED * margins.tries(4)
        weights = margins.improved(weights, trunk, 10 + (tried - 0.7) ** 2, 1e-3)
    assert margins.margin_of(trunk, weights) == pytest.approx(0.7, abs=1e-3)
    assert margins.margin_of(loop, weights) == 0
    assert np.array_equal(margins.improved(weights, loop, np.arange(4.0), 1e-3), weights)


@pytest.mark.parametrize("timed", [False, True])
def test_a_margin_hides_lateness_as_far_as_passengers_come_at_random(timed):
    env = gym.make_vec(DISPATCH, 4, scenario=replace(Scenario.load("town"), timed_arrivals=timed))
    views, minute = env.reset(seed=0)[0], np.eye(margins.N_TRAITS)[0] / margins.UNIT
    plain, late = (inputs(views, day_of(env.task, n * minute), 0.0, True) for n in (0, 1))
    at_random = 1 - day_of(env.task)["aiming"][0]
    assert (at_random < 1) == timed
    hidden = (plain - late)[:, DispatchFeature.LATE] * 10  # in minutes
    assert hidden == pytest.approx(at_random**2, abs=1e-4)


def test_an_agents_file_keeps_its_margins(tmp_path):
    agent = constant(0, -9, -9, -9)
    for own in (np.arange(margins.N_TRAITS, dtype=np.float32), agent.weights.margins):
        replace(agent, weights=agent.weights._replace(margins=own)).save(tmp_path / "a.npz", True)
        assert np.array_equal(SavedAgent.load(tmp_path / "a.npz").weights.margins, own)
    replace(agent, weights=agent.weights._replace(margins=np.ones(3))).save(tmp_path / "b.npz")
    with pytest.raises(busenv.BusEnvError, match="margins"):
        SavedAgent.load(tmp_path / "b.npz")


def test_a_rare_disaster_keeps_its_size_beside_the_usual_gains():
    noise, usual = Noise(), np.array([[0.01], [-0.01]])
    assert noise.scaled("line", usual)[0] == pytest.approx(1)
    assert noise.scaled("line", 30 * usual)[0] == pytest.approx(30)
    assert noise.scaled("another", 30 * usual)[0] == pytest.approx(1)


def test_without_the_dispatch_view_it_reads_what_training_left_it():
    env = gym.make_vec(DISPATCH, 16, scenario="town", disruption=2)
    env.reset(seed=0)
    for _ in range(40):
        views = env.step(np.zeros(16, int))[0]
    day = day_of(env.task)
    whole, blank = inputs(views, day, 0.0, True), inputs(views, day, 0.0, False)
    assert np.array_equal(blank, inputs(views[:, :N_GENERAL], day, 0.0, False))
    assert whole[:, DispatchFeature.LATE] == pytest.approx(views[:, DispatchFeature.LATE], abs=1e-4)
    assert whole[:, DispatchFeature.CAN_TURN].any()
    assert not blank[:, DispatchFeature.CAN_TURN].any()
    assert (whole[:, Extra.HOLD_WEIGHT] == 0.5).all()
    later = inputs(views, day, 60.0, True)[:, DispatchFeature.LATE]
    assert later - whole[:, DispatchFeature.LATE] == pytest.approx(0.1, abs=1e-4)


def test_its_starting_rule_leaves_on_the_dot_where_passengers_aim():
    protocol = Protocol.make("v3-rare", 3)
    ours = score(constant(0, -0.01, -9, -9).setup(scenario=protocol.scenario), protocol)
    rule = score("schedule:slack=0,every=1", protocol)
    assert ours["cost"] == pytest.approx(rule["cost"], rel=0.005)
    assert ours["cost"] < 0.9 * score("bunched", protocol)["cost"]


def test_it_gives_only_open_orders():
    env = gym.make(DISPATCH, scenario="branches", horizon=1500)
    policy, (view, _) = constant(0, -9, 8, 9).setup().build(env), env.reset(seed=0)
    given, over = set(), False
    while not over:
        action = int(policy.predict(view)[0])
        assert env.unwrapped.action_masks()[action]
        view, _, _, over, _ = env.step(action)
        given.add(action)
    assert given == {Order.GO, Order.TURN_SHORT}


@pytest.mark.parametrize(("cost", "noted"), [("waiting", 0), ("journey", 0), ("ride=1", 1)])
def test_an_agent_of_both_costs_is_noted_only_under_another(tmp_path, cost, noted):
    constant(0, -9, -9, -9).save(tmp_path / "agent.npz")
    scenario = Scenario.load("campus").with_cost(cost)
    assert len(find_policy(tmp_path / "agent.npz", scenario).reported_on(scenario).notes) == noted


@pytest.mark.slow
def test_training_in_the_dispatch_env_learns_to_hold(tmp_path):
    from busenv.agents.settings import Settings
    from busenv.agents.training import train

    line = replace(Scenario.load("campus-no-trains"), horizon=5400, link_cv=0.3)
    settings = Settings.usual(env="dispatch", steps=200_000, envs=64, width=16, learning_rate=0.01)
    train(line, tmp_path, settings, extras=False)
    protocol = Protocol.make(line, 16)
    agent, plain = (episode_costs(find_policy(p, line), protocol) for p in (tmp_path, "bunched"))
    assert agent.mean() < 0.9 * plain.mean()


@pytest.mark.slow
def test_a_run_on_both_costs_resumes_and_its_command_repeats_it(command):
    for name, cost in (("a.toml", "waiting"), ("b.toml", "journey")):
        replace(Scenario.load("campus"), horizon=900, cost=cost).save(name)
    words = "train", "a.toml", "b.toml", "--env", "dispatch", "--steps", 600, *TINY
    assert command(*words, "--out", "run")[0] == 0
    agent = SavedAgent.load("run")
    assert (agent.view, agent.cost) == ("dispatch", None)
    again = [f"run/{word}" if ".toml" in word else word for word in agent.command.split()[1:]]
    assert command(*again, "--out", "again", "--quiet")[0] == 0
    assert np.array_equal(SavedAgent.load("again").weights.embed, agent.weights.embed)
    assert command("train", "--resume", "run", "--steps", 3000, "--quiet")[0] == 0
    assert json.loads(Path("run/run.json").read_text())["settings"]["steps"] == 3000


@pytest.mark.slow
def test_a_program_that_starts_from_the_generalist_with_the_loop_envs_settings_still_runs(tmp_path):
    from busenv.agents.settings import Settings
    from busenv.agents.training import train

    line = replace(Scenario.load("campus"), horizon=900)
    train(line, tmp_path, Settings(steps=500, envs=8), start="generalist", extras=False)
    settings = json.loads((tmp_path / "run.json").read_text())["settings"]
    usual = Settings.usual(trained=True, env="dispatch")
    assert (settings["env"], settings["envs"]) == ("dispatch", 8)
    assert settings["learning_rate"] == usual.learning_rate
    assert settings["width"] == len(shipped("generalist").weights.own)


def test_an_env_draws_assorted_routes_with_their_own_days():
    env = gym.make_vec(DISPATCH, 12, scenario="assorted")
    env.reset(seed=0)
    routes = env.batch.scenarios
    assert {route.cost for route in routes} == {"waiting", "journey"}
    assert {route.disrupted for route in routes} == {True, False}
    calm = gym.make_vec(DISPATCH, 12, scenario="assorted", disruption=0, cost="journey")
    calm.reset(seed=0)
    assert {(route.cost, route.disruption) for route in calm.batch.scenarios} == {("journey", 0)}
    with pytest.raises(busenv.BusEnvError, match="only one of the families"):
        gym.make(DISPATCH, scenario=["assorted", "generated"])


@pytest.mark.parametrize(
    "flags", [("--env", "loop"), ("--decision-interval", 20), ("--env", "holding")]
)
def test_bench_can_put_the_generalist_in_another_env(command, flags):
    words = "bench", "campus", "--disruption", 1, "--episodes", 4, "--jobs", 1, "--json", *flags
    status, out, _ = command(*words, "--policy", "generalist", "--policy", "bunched")
    agent, plain = json.loads(out)["results"]
    assert status == 0
    assert agent["cost"] < 0.8 * plain["cost"]
