"""`lookahead` improves a policy, and cannot see the real future."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import busenv
from busenv.baselines.trials import ROUND, Trials
from busenv.engine.layout import NOBODY
from busenv.engine.status import AWAY, DRIVING
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.score import Protocol
from busenv.policies.lookup import find_policy

pytestmark = pytest.mark.filterwarnings("ignore:even-headway (was|is not) tuned")  # they vary
LOOP, HOLDING = "busenv/BusLoop-v0", "busenv/BusHolding-v0"
SCENARIOS = {
    "campus": busenv.Scenario.load("campus").vary(compliance=0.8, pace_cv=0.05),
    "branches": busenv.Scenario.load("branches").vary(compliance=0.8),
    "timed": replace(busenv.Scenario.load("branches"), timed_arrivals=True),
}


def under_way(scenario, steps, seed=0):
    env = gym.make(HOLDING, scenario=scenario, ask_again=True).unwrapped
    policy, (observation, _) = busenv.make_policy("even-headway", env), env.reset(seed=seed)
    for _ in range(steps):
        observation = env.step(policy.predict(observation)[0])[0]
    return env


def futures(env, key=0):
    """The cost in a round of futures, after going at once."""
    trials = Trials(env.task, find_policy("even-headway", env.scenario), env, 1)
    state = env.batch.simulation.state
    trials.start(state, 0, 1, key)
    return trials.costs(np.array([[-1.0]]), state.envs["time"][0] + 1500)[0]


def real_future(env):
    state, policy = env.get_state(), busenv.make_policy("even-headway", env)
    until = env.batch.simulation.state.envs["time"][0] + 1500
    with env.batch.simulation.ending_at(until, env.batch.simulation.new_outcome()):
        outcome = env.batch.step([-1.0], ())
        policy.run_to_end(env.batch, outcome)
    env.set_state(state)
    return outcome.numbers[4:6].sum()


def later_trains(state):
    state.stops["next_train"] += 45


def slower_links(state):
    """Each bus is where it was, but will take twice as long to get to its stop."""
    buses, now = state.buses[0], state.envs["time"][0]
    driving = buses["status"] == DRIVING
    buses["arrives_at"][driving] = now + 2 * (buses["arrives_at"][driving] - now)
    buses["speed"][driving] /= 2


def other_draws(state):
    state.envs["key"] += 12345
    state.envs["next_walker"] += 20


def later_walkers(state):
    """With timed arrivals, each stop has drawn its next passenger."""
    state.stops["next_rate_step"] += 30


def other_drivers(state):
    state.buses["pace"] *= 1.3
    buses = state.buses[0]
    buses["arrives_at"][(buses["status"] == AWAY) & (buses["call"] != NOBODY)] += 40


def other_destinations(state):
    for riders in state.riders[0]:
        riders[riders > 0] = riders[riders > 0][::-1]


HIDDEN = [
    *((name, change) for name in SCENARIOS for change in (later_trains, slower_links)),
    *((name, change) for name in SCENARIOS for change in (other_draws, other_drivers)),
    ("branches", other_destinations),
    ("timed", later_walkers),
]


@pytest.mark.parametrize(("name", "change"), HIDDEN)
def test_what_is_drawn_but_has_not_happened_changes_the_real_future_and_no_simulated_one(
    name, change
):
    env = under_way(SCENARIOS[name], 150)
    simulated, real = futures(env), real_future(env)
    assert len(set(simulated)) == ROUND
    change(env.batch.simulation.state)
    assert abs(real_future(env) - real) > 1
    assert futures(env) == pytest.approx(simulated, rel=1e-9)


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_simulated_futures_are_like_the_real_ones(name):
    errors = []
    for seed in range(40):
        env = under_way(SCENARIOS[name], 100, seed)
        simulated = futures(env, seed * ROUND)
        errors.append((real_future(env) - simulated.mean()) / simulated.std(ddof=1))
    assert abs(np.mean(errors)) < 0.5
    assert 0.7 < np.std(errors) < 1.5


def test_with_nothing_random_its_future_is_the_real_one():
    env = under_way("paper-mixed", 10)
    assert futures(env) == pytest.approx(real_future(env), rel=1e-9)


def test_it_improves_on_no_control():
    protocol = Protocol.make("campus-no-trains", 3, horizon=5000)
    plain, improved = (
        episode_costs(find_policy(spec, protocol.scenario), protocol)
        for spec in ("bunched", "lookahead:futures=16,base=bunched")
    )
    assert improved.mean() < 0.9 * plain.mean()


@pytest.mark.parametrize("base", ["min-headway:fraction=0.5,stops=0+6", "ppo", "generalist"])
def test_it_plays_alike_in_the_loop_env_and_in_pettingzoo_and_leaves_the_env_alone(base):
    single, parallel = gym.make(LOOP, scenario="campus"), busenv.parallel_env("campus")
    ours, theirs = (
        busenv.make_policy(f"lookahead:futures=16,span=0.4,base={base}", env)
        for env in (single, parallel)
    )
    observation, views = single.reset(seed=0)[0], parallel.reset(seed=0)[0]
    for _ in range(12):
        action, actions = ours.predict(observation)[0], theirs.predict(views)[0]
        assert action.tolist() == list(actions.values())
        assert np.array_equal(single.unwrapped.batch.present().observations[0], observation)
        old, observation, views = observation, single.step(action)[0], parallel.step(actions)[0]
    with pytest.raises(busenv.BusEnvError, match="present state"):
        ours.predict(old)


def test_its_base_can_be_your_own_function():
    scenario = replace(busenv.Scenario.load("paper-mixed"), horizon=100)
    env = gym.make(LOOP, scenario=scenario)
    policy = busenv.make_policy("lookahead", env, base=lambda obs: np.zeros(2, int), futures=16)
    observation, _ = env.reset(seed=0, options={"positions": [95, 45], "first_spike": 8})
    assert policy.predict(observation)[0].tolist() == [1, 0]  # it waits for the train


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("lookahead:base=planner", "looks ahead itself"),
        ("lookahead:futures=0", "at least 1"),
        ("lookahead:base=nothing", "policy 'nothing'"),
    ],
)
def test_bad_parameters_are_named(spec, message):
    with pytest.raises(busenv.BusEnvError, match=message):
        busenv.make_policy(spec, gym.make(LOOP))
