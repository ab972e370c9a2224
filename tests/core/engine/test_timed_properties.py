"""What must hold with timed arrivals, checked on seeded random timetables."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from plain_timetable import planned_journeys, planned_trips, walk_up_rate
from random_scenarios import (
    HOLDING,
    LOOP,
    STEP,
    make,
    random_episode,
    random_timed,
    totals_of,
    watched,
)

from busenv import Pattern, Scenario, Stop, Trip
from busenv.cost import PARTS
from busenv.engine import tables
from busenv.engine.trips.layout import CAME
from busenv.evaluation import measures
from busenv.evaluation.episodes import run_episodes

pytestmark = pytest.mark.filterwarnings("ignore::busenv.OverloadWarning")
both_envs = pytest.mark.parametrize("env_id", [LOOP, HOLDING])


def near(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-5)


def check_books(scenario, env_id, seed):
    env, situations = watched(scenario, env_id, record=True)
    assert all(step[1] in env.observation_space for step in random_episode(env, seed)), seed
    for now in situations:
        assert now.info["arrived"] == near(now.info["boarded"] + now.queues.sum()), seed
        assert now.info["on_board"] == near(now.loads.sum()), seed
        assert min(now.change.values()) >= -1e-9 and now.loads.min() >= -1e-9, seed
        assert now.loads.max() <= (scenario.capacity or np.inf) + 1e-6, seed
        assert now.info["left_behind"] <= now.info["refusals"] + 1e-6, seed
        assert (now.loads[now.status == 6] == 0).all(), seed
    trace = env.unwrapped.trace()
    visits, figures = trace.visits, measures.measure(trace).figures
    assert visits["boarded"].sum() == near(visits["alighted"].sum() + now.loads.sum()), seed
    at_0 = sum(rows["queue"][0] for rows in trace.by_stop)
    assert at_0 + figures["passengers"] == near(now.info["arrived"]), seed
    for part in PARTS:
        total = figures[f"{part.total}_each"] * figures["passengers"]
        assert total == near(now.info[part.total]), (seed, part)
    rows = trace.boarding_rows  # no queue gives more than it got
    signed = np.where(rows["call"] == CAME, rows["amount"], -rows["amount"])
    assert np.bincount(rows["queue"], signed).min() > -1e-6, seed
    return env, now.info


@both_envs
def test_passengers_are_conserved_and_the_trace_has_the_kernels_totals(env_id):
    for seed in range(30):
        check_books(random_timed(seed, demand=1 + seed % 3), env_id, seed)


def test_the_sampled_waits_and_each_lines_figures_add_up_to_the_totals(monkeypatch):
    monkeypatch.setattr(measures, "_WAIT_SAMPLES", 50_000)
    for seed in range(15):
        trace = next(run_episodes("random", random_timed(seed), [seed]))
        found = measures.measure(trace)
        figures, lines = found.figures, found.by_line.values()
        assert len(found.waits) == pytest.approx(50_000, abs=30)
        over = trace.visits[~np.isnan(trace.visits["departure"])]
        assert sum(line["boarded"] for line in lines) == near(over["boarded"].sum()), seed
        riding = sum(line["ride"] * line["boarded"] for line in lines)
        if all(line["boarded"] for line in lines):
            assert riding == near(figures["ride_time_each"] * figures["passengers"]), seed

        later = [trip for trip in trace.scenario.trips if trip.departure > 5]
        scenario = replace(trace.scenario, trips=later, n_buses=0)  # which opens with nobody
        found = measures.measure(next(run_episodes("random", scenario, [seed])))
        assert found.waits.mean() == pytest.approx(found.figures["wait"], rel=2e-3), seed


@pytest.mark.parametrize("arrivals", ["steady", "poisson"])
def test_the_excess_wait_is_the_lateness_where_all_aim_for_one_late_bus(arrivals):
    late = {"A": 40, "B": 200}
    scenario = Scenario(
        stops=(Stop(name="Up"), Stop(name="Fork", rate=0.1), Stop(name="A"), Stop(name="B")),
        patterns=[
            Pattern(name=n, line=n, stops=("Up", "Fork", n), link_times=(100 + late[n], 100))
            for n in late
        ],
        trips=[Trip(pattern=n, times=(at, at + 100, at + 200)) for n in late for at in (400, 3400)],
        horizon=4000,
        boarding_rate=1e6,
        arrivals=arrivals,
        timed_arrivals=True,
    )
    lines = measures.measure(next(run_episodes("bunched", scenario))).by_line
    for name, line in lines.items():
        assert line["excess_wait"] == pytest.approx(late[name], abs=0.01)
        assert line["wait"] == pytest.approx(
            150 + late[name], abs=20 if arrivals != "steady" else 1
        )


def walk_ups(scenario):
    """How many would come at random, from the last bus before time 0 to the last of all."""
    times, expected = np.arange(-100, scenario.horizon, 0.005) + 0.0025, 0.0
    for index, journeys in enumerate(planned_journeys(scenario, planned_trips(scenario))):
        rates = walk_up_rate(scenario, index, times) * 0.005
        for share, departures in journeys.values():
            since = max((time for time in departures if time < 0), default=0)
            expected += share * rates[(since < times) & (times < departures[-1])].sum()
    return expected


def test_as_many_come_as_would_at_random():
    for seed in range(8):
        scenario = random_timed(seed)
        stops = [replace(stop, trains=None) for stop in scenario.stops]
        steady = replace(scenario, stops=stops, horizon=700, arrivals="steady")
        assert totals_of("A", steady, 1)["arrived"] == pytest.approx(walk_ups(steady), rel=1e-4)
        poisson = replace(steady, arrivals="poisson")
        counts, expected = totals_of("A", poisson, 500)["arrived"], walk_ups(poisson)
        assert abs(counts.mean() - expected) < 3.5 * np.sqrt(expected / 500), seed
        assert counts.var() == pytest.approx(expected, rel=0.25), seed


def test_every_policy_env_and_batch_meets_the_same_passengers():
    def comers(trace):
        rows = trace.boarding_rows[trace.boarding_rows["call"] < 0]
        rows = rows[np.lexsort((rows["began"].round(6), rows["queue"]))]
        return np.array([rows[name] for name in ("queue", "began", "amount")])

    for seed in range(12):
        scenario = random_timed(seed)
        first = comers(next(run_episodes("A", scenario, [seed])))
        assert comers([*run_episodes("schedule", scenario, [77, seed, 78])][1]) == near(first), seed
        for env_id in (LOOP, HOLDING):
            list(random_episode(env := make(scenario, env_id, record=True), seed))
            assert comers(env.unwrapped.trace()) == near(first), seed


def test_splitting_a_step_changes_nothing():
    for seed in range(12):
        whole, split = (make(random_timed(seed), decision_interval=t) for t in (STEP, STEP / 3))
        split.reset(seed=seed)
        for action, _, _, info in random_episode(whole, seed):
            assert [split.step(action) for _ in range(3)][-1][4] == near(info), seed


@both_envs
def test_copies_made_in_mid_episode_and_later_episodes_go_on_alike(env_id):
    for seed in range(6):
        scenario = random_timed(seed, demand=3)
        env, batch = make(scenario, env_id).unwrapped, gym.make_vec(env_id, 3, scenario=scenario)
        list(random_episode(env, 99))  # it leaves cohorts behind, which the reset must forget
        env.reset(seed=seed + 1), batch.reset(seed=seed), batch.action_space.seed(seed)
        envs = [env]
        for step in range(25):
            if step == 8:
                restored = make(scenario, env_id).unwrapped
                restored.set_state(env.get_state())
                envs += [restored, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
            actions = batch.action_space.sample()
            observations, rewards, _, over, _ = batch.step(actions)
            for each in envs:
                observation, reward, *_ = each.step(actions[1])
                assert (observation == observations[1]).all() and reward == rewards[1], seed
            if over[1]:
                break


@pytest.mark.parametrize("arrivals", ["steady", "poisson"])
def test_nobody_is_lost_when_so_many_wait_that_the_cohorts_run_out(arrivals, monkeypatch):
    scenario = replace(
        Scenario.load("branches").vary(demand=8),
        arrivals=arrivals,
        timed_arrivals=True,
        horizon=5400,
        decision_interval=120,
    )
    infos = []
    for cohorts in (1, 10_000):
        monkeypatch.setattr(tables, "_COHORTS", cohorts)
        env, info = check_books(scenario, LOOP, 0)
        state = env.unwrapped.batch.simulation.state
        assert (state.envs["cohorts"][0] == state.trips.cohorts.shape[1]) == (cohorts == 1)
        infos.append(info)
    assert infos[0]["arrived"] == near(infos[1]["arrived"])
    for name in ("boarded", "left_behind", *(part.total for part in PARTS)):
        assert infos[0][name] == pytest.approx(infos[1][name], rel=0.05)
