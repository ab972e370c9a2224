from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import busenv
from busenv import Feature, Scenario
from busenv.evaluation.bench import applies
from busenv.evaluation.episodes import run_episodes
from busenv.evaluation.measures import cost
from busenv.evaluation.score import Protocol, score
from busenv.policies.registry import POLICIES

pytestmark = pytest.mark.filterwarnings("ignore:dispatcher is not tuned")  # on these calm lines
OTHERS = "random", "planner", "lookahead", "hindsight", "ppo", "generalist", "generalist-1"
RULES = [name for name in POLICIES if name not in OTHERS]
BEST_KNOWN = {
    "paper-mixed": 29.47,
    "paper-spike": 21.25,
    "paper-capacity": 58.30,
    "paper-regular": 20.33,
}


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("scenario", ["paper-mixed", "campus"])
def test_a_rules_score_is_what_it_gets_on_a_fine_clock(name, scenario):
    protocol = Protocol.make(scenario, 40, horizon={"campus": 4000}.get(scenario, 600))
    fine = score(name, protocol, env="loop", decision_interval=protocol.scenario.loop_time / 1000)
    assert score(name, protocol)["cost"] == pytest.approx(fine["cost"], rel=0.01)


@pytest.mark.parametrize("name", [*RULES, "random", "generalist"])
@pytest.mark.parametrize(
    ("env_id", "settings"),
    [("BusLoop", {}), ("BusHolding", {}), ("BusHolding", {"hold_levels": 5})],
)
def test_predict_takes_one_observation_or_a_batch(name, env_id, settings):
    env = gym.make_vec(f"busenv/{env_id}-v0", 3, scenario="city", **settings)
    policy, (observations, _) = busenv.make_policy(name, env), env.reset(seed=0)
    for _ in range(20):
        actions, state = policy.predict(observations, deterministic=True)
        single, _ = policy.predict(observations[1])
        assert state is None
        assert env.action_space.contains(actions)
        assert env.single_action_space.contains(single)
        assert name == "random" or single == pytest.approx(actions[1], abs=1e-6)
        observations, *_ = env.step(actions)


@pytest.mark.parametrize("policy", ["synchronised", lambda observation: [0, 0]])
def test_each_episode_keeps_its_own_start_however_they_are_batched(policy):
    firsts = np.arange(1.0, 271.0)
    traces = list(
        run_episodes(policy, "paper-mixed", range(270), {"first_spike": firsts}, horizon=280)
    )
    for seed in (0, 100, 269):
        alone = run_episodes(policy, "paper-mixed", [seed], {"first_spike": seed + 1}, horizon=280)
        assert cost(traces[seed], 0) == cost(next(alone), 0)


@pytest.mark.parametrize("name", ["synchronised", "ppo", "planner"])
def test_policies_play_alike_under_discrete_holds_and_pettingzoo(name):
    def waited(env):
        policy, (observation, info) = busenv.make_policy(name, env), env.reset(seed=3)
        for _ in range(60):
            observation, _, _, _, info = env.step(policy.predict(observation)[0])
        return info.get("bus_0", info)["waiting_time"]

    plain = gym.make("busenv/BusLoop-v0", horizon=600)
    assert (
        waited(plain)
        == waited(busenv.DiscreteHolds(plain))
        == waited(busenv.parallel_env(horizon=600))
    )


@pytest.mark.parametrize("settings", [{}, {"env": "loop"}, {"ask_again": False}])
def test_b_gathers_the_fleet_from_any_start_in_every_env(settings):
    result = score("B", Protocol.make(Scenario.paper(n_buses=4), episodes=20), **settings)
    assert result["sync"] == 1
    assert result.costs == pytest.approx([(80 * 10 + 30 * 146.25) / 110] * 20)


def test_b_waits_for_a_late_train():
    late = Scenario.paper().vary(train_delay_sd=15)
    assert score("B", Protocol.make(late, episodes=10))["sync"] == 1


def test_c_separates_buses_that_start_together():
    visits = next(
        run_episodes("C", Scenario.paper(spike_size=0), options={"positions": [0, 0]})
    ).visits
    gaps = np.diff(np.sort(visits["departure"][visits["stop"] == 0]))
    assert gaps[~np.isnan(gaps)][-10:] == pytest.approx(100 / 1.9, rel=0.02)


def test_laps_fits_in_every_lap_that_it_can():
    for period, laps in ((240, 1), (300, 2), (420, 3)):
        result = score("synchronised-laps", Protocol.make(Scenario.paper(spike_period=period), 5))
        assert (result["sync"], result["laps_per_train"]) == pytest.approx((1, laps))


@pytest.mark.parametrize(("scenario", "best"), BEST_KNOWN.items())
def test_the_planner_and_those_measured_against_it(scenario, best):
    protocol = Protocol.make(scenario, episodes=3)
    planned = score("planner", protocol)["cost"]
    assert planned <= 1.01 * best
    assert score("ppo", protocol)["cost"] <= 1.02 * planned
    assert score("meet-the-train", protocol)["cost"] <= 1.1 * planned


def test_the_planner_finds_the_optimum_of_a_problem_small_enough_to_enumerate():
    from busenv.baselines.beam_search import search

    start = {"positions": [90, 40], "first_spike": 25}
    every = gym.make_vec("busenv/BusLoop-v0", 4**7, horizon=140, decision_interval=20)
    every.reset(seed=0, options=start)
    plan = search(every.task, every.batch.simulation.state, 0, beam=200)
    bits = np.arange(4**7)[:, None] >> np.arange(14) & 1
    returns = sum(every.step(bits[:, 2 * step : 2 * step + 2])[1] for step in range(7))
    env = gym.make("busenv/BusLoop-v0", horizon=140, decision_interval=20)
    env.reset(seed=0, options=start)
    assert sum(env.step(action)[1] for action in plan) == pytest.approx(returns.max())


def test_a_b_and_c_apply_where_they_have_a_meaning():
    for name in ("campus", "city"):
        assert all(applies(letter, Scenario.load(name)) for letter in "ABC")
    assert [applies(letter, Scenario.load("campus-no-trains")) for letter in "ABC"] == [
        True,
        False,
        True,
    ]


def hold_given(name, **features):
    """The hold that a rule gives at the Library, from features in seconds."""
    scenario = replace(Scenario.load("campus-no-trains"), max_hold=1000)
    env = gym.make("busenv/BusHolding-v0", scenario=scenario)
    units, view = env.unwrapped.task.units, np.zeros(len(Feature), np.float32)
    view[Feature.STOP] = 1 / 12
    for key, seconds in features.items():
        unit = units.episode if key in ("CLOCK", "TIMETABLE") else units.headway
        unit = units.load if key == "LOAD" else unit
        view[Feature[key]] = seconds / unit
    return (busenv.make_policy(name, env).predict(view)[0].item() + 1) * 500


H, BETA = 1140 / (4 - 11 * 0.01 * 3), 0.01 / 0.5
DWELL = 5 + 0.01 * H / 0.5  # planned at the Library, where nobody gets off
SLACK = 0.1 * 4 * H / 12


@pytest.mark.parametrize(
    ("name", "features", "expected"),
    [
        ("min-headway:fraction=0.5", {"SINCE_DEPARTURE": 100}, 0.5 * H - 100),
        (
            "forward-headway:alpha=0.3,slack=0.1,after_boarding=1",
            {"HEADWAY_AHEAD": 200},
            SLACK + (0.3 + BETA) * (1.1 * H - 200),
        ),
        ("forward-headway:alpha=0.3,slack=0.1", {"HEADWAY_AHEAD": 600}, 0),
        (
            "simple-control:alpha=0.6,slack=0.1,after_boarding=1",
            {"HEADWAY_AHEAD": 200, "CLOCK": 1000, "DWELL": 10, "TIMETABLE": 1000},
            SLACK + 0.4 * 110 + BETA * (1.1 * H - 200),
        ),
        (
            "simple-control:alpha=0.6,slack=0.1",
            {"CLOCK": 1000, "DWELL": 60, "TIMETABLE": 1000},
            -60 + DWELL + SLACK + 0.4 * 160,
        ),
        (
            "forward-headway:alpha=0.5,slack=0.1",
            {"HEADWAY_AHEAD": 100, "DWELL": 60},
            -60 + DWELL + SLACK + 0.5 * (1.1 * H - 100),
        ),
        (
            "self-equalising:alpha=0.5,separation=0,every=1",
            {"GAP_BEHIND": 400, "DWELL": 100},
            -100 + DWELL + 0.5 * (500 - DWELL),
        ),
        (
            "load-aware:fraction=1.2,load_weight=2",
            {"SINCE_DEPARTURE": 100, "LOAD": 7},
            # While it is held it boards 0.01 a second, of the route's 0.11.
            ((1.2 - 2 * 7 / (0.11 * H)) * H - 100) / (1 + 2 * 0.01 / 0.11),
        ),
        (
            "train-aware:fraction=1,load_weight=0,behind_weight=0.5",
            {"SINCE_DEPARTURE": 100, "GAP_BEHIND": 700},
            H + 0.5 * (800 - 2 * H) - 100,
        ),
        ("min-headway:fraction=1,stops=1+7", {"SINCE_DEPARTURE": 100}, H - 100),
        ("min-headway:fraction=1,stops=0+7", {"SINCE_DEPARTURE": 100}, 0),
        ("even-headway:alpha=2", {"SINCE_DEPARTURE": 120, "GAP_BEHIND": 400}, 140),
        ("even-headway:alpha=0.5", {"SINCE_DEPARTURE": 120, "GAP_BEHIND": 400}, H / 2 - 120),
        ("self-equalising:alpha=0.5,separation=0,every=1", {"GAP_BEHIND": 400}, 200),
        (
            "self-equalising:alpha=0.1,separation=1,every=1",
            {"GAP_BEHIND": 400, "SINCE_DEPARTURE": 50},
            H - 50,
        ),
        ("self-equalising:alpha=0.5,every=2", {"GAP_BEHIND": 400}, 0),
    ],
)
def test_each_headway_formula_by_hand(name, features, expected):
    assert hold_given(name, **features) == pytest.approx(expected, abs=0.01)


def test_schedule_keeps_each_bus_to_an_even_timetable():
    visits = next(run_episodes("schedule:slack=0.5,every=1", "campus-no-trains")).visits
    gaps = np.diff(visits["departure"][visits["stop"] == 5][-8:-1])
    assert gaps == pytest.approx(1.5 * H, abs=3)


def test_the_planner_is_no_worse_than_b_when_buses_fill_up():
    protocol = Protocol.make(Scenario.paper(4, regular_rate=0.01, capacity=13), 1, horizon=3600)
    assert score("planner", protocol)["cost"] < score("B", protocol)["cost"]


def test_on_a_clock_a_rule_sees_the_headway_of_buses_that_arrive_together():
    rule, protocol = (
        "forward-headway:alpha=1,slack=0,every=1",
        Protocol.make("paper-mixed", 1, horizon=600),
    )
    seen = []
    for settings in ({}, {"env": "loop", "decision_interval": 0.1}):
        visits = next(protocol.traces(rule, options={"positions": [99, 99]}, **settings)).visits
        seen.append(np.sort(visits["departure"][:2]))
    assert seen[0][1] - seen[0][0] > 30
    assert seen[1] == pytest.approx(seen[0], abs=0.1)


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("scenario", ["paper-capacity", "city"])
def test_a_rule_does_in_compiled_code_what_it_does_step_by_step(name, scenario):
    horizon = {"city": 4000}.get(scenario, 900)
    env = gym.make("busenv/BusHolding-v0", scenario=scenario, ask_again=True, horizon=horizon)
    if name == "dispatcher":  # the env that it is scored in
        env = gym.make(
            "busenv/BusDispatch-v0", scenario=scenario, hold_levels=1000, horizon=horizon
        )
    policy, (observation, _), over = busenv.make_policy(name, env), env.reset(seed=5), False
    while not over:
        observation, _, _, over, info = env.step(policy.predict(observation)[0])
    trace = next(run_episodes(name, scenario, [5], {"positions": None}, horizon=horizon))
    assert cost(trace) == pytest.approx(
        (info["waiting_time"] + info["held_time"]) / info["arrived"]
    )


def test_train_aware_waits_for_a_train_at_each_station():
    rule = "train-aware:fraction=1,load_weight=0,behind_weight=0,window={},stops=0+20"
    city = replace(Scenario.load("city"), max_hold=None)

    def share_met(window, station):
        met = []
        for trace in run_episodes(rule.format(window), city, range(5)):
            visits = trace.visits[trace.visits["stop"] == station]
            spans = visits["arrival"], visits["departure"]
            met += [((spans[0] < t) & (t < spans[1])).any() for t in trace.train_arrivals(station)]
        return np.mean(met)

    for station in (0, 20):
        assert share_met(1.5, station) > 0.85 > 0.75 > share_met(0, station)


@pytest.mark.parametrize(
    ("scenario", "policy", "most"),
    [
        ("paper-regular", "min-headway", 20.46),
        ("campus", "simple-control", 200),
        ("campus", "load-aware", 186),
        ("city", "train-aware", 196),
    ],
)
def test_the_tuned_rules_reach_what_is_known_to_be_possible(scenario, policy, most):
    assert score(policy, Protocol.make(scenario, 200, seed=77_000))["cost"] < 1.01 * most


def test_a_rule_may_list_more_stops_than_fit_in_a_file_name():
    scenario = Scenario.paper(regular_rate=[0.001] * 120)
    env = gym.make("busenv/BusHolding-v0", scenario=scenario)
    policy = busenv.make_policy(f"schedule:stops={'+'.join(map(str, range(120)))}", env)
    assert policy.parameters["stops"] == tuple(range(120))
