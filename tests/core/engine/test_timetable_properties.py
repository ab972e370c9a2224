"""What must hold with trips and berths, checked on seeded random scenarios."""

import copy
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from random_scenarios import (
    HOLDING,
    LOOP,
    STEP,
    make,
    random_episode,
    random_loop_with_berths,
    random_timetable,
    watched,
)

from busenv.evaluation.episodes import run_episodes
from busenv.evaluation.measures import cost, measure

SEEDS = range(40)
both_envs = pytest.mark.parametrize("env_id", [LOOP, HOLDING])
both_kinds = pytest.mark.parametrize("draw", [random_timetable, random_loop_with_berths])


def near(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-5)


def random_trace(scenario, env_id, seed):
    env = make(scenario, env_id, record=True)
    list(random_episode(env, seed))
    return env.unwrapped.trace()


@both_envs
@both_kinds
def test_passengers_are_conserved_and_buses_never_overfill(draw, env_id):
    for seed in SEEDS:
        scenario = draw(seed, demand=1 + seed % 3)
        env, situations = watched(scenario, env_id, record=True)
        observations = [step[1] for step in random_episode(env, seed)]
        assert all(observation in env.observation_space for observation in observations), seed
        for now in situations:
            assert now.info["arrived"] == near(now.info["boarded"] + now.queues.sum()), seed
            assert min(now.change.values()) >= -1e-9 and now.loads.min() >= -1e-9, seed
            assert now.loads.max() <= (scenario.capacity or np.inf) + 1e-6, seed
            assert now.info["left_behind"] <= now.info["arrived"] + 1e-6, seed
            assert (now.loads[now.status == 6] == 0).all(), seed
        trace = env.unwrapped.trace()
        visits, figures = trace.visits, measure(trace).figures
        assert visits["boarded"].sum() == near(now.info["boarded"]), seed
        assert visits["boarded"].sum() == near(visits["alighted"].sum() + now.loads.sum()), seed
        assert figures["wait"] * figures["passengers"] == near(now.info["waiting_time"]), seed
        assert figures["held"] * figures["passengers"] == near(now.info["held_time"]), seed


@both_envs
@both_kinds
def test_a_stop_serves_no_more_buses_than_it_has_berths_and_serves_them_in_order(draw, env_id):
    queued = 0
    for seed in SEEDS:
        scenario = draw(seed, demand=2)
        trace = random_trace(scenario, env_id, seed)
        for index, stop in enumerate(scenario.stops):
            visits = trace.visits[trace.visits["stop"] == index]
            docked = visits["arrival"] + visits["berth_wait"]
            left = np.nan_to_num(visits["departure"], nan=trace.end)
            for time in docked:
                assert ((docked <= time) & (time < left - 1e-7)).sum() <= (stop.berths or 99), seed
            served = left > docked
            order = np.lexsort((docked[served], visits["arrival"][served].round(7)))
            assert (np.diff(docked[served][order]) > -1e-7).all(), seed
            queued += (visits["berth_wait"] > 0).sum()
    assert queued > 50


@both_envs
def test_every_rider_gets_off_where_they_are_going_and_trips_keep_their_order(env_id):
    for seed in SEEDS:
        scenario = random_timetable(seed)
        # With one destination for each stop, the riders who board tell how many must get off where.
        size = len(scenario.stops)
        goals = np.random.default_rng(seed).integers(size, size=size)
        scenario = replace(scenario, destinations=np.eye(size)[goals].tolist())
        visits, service = random_trace(scenario, env_id, seed).visits, scenario.service
        patterns = {pattern.name: pattern for pattern in scenario.patterns}
        for number, trip in enumerate(scenario.trips):
            own, pattern = visits[visits["trip"] == number], patterns[trip.pattern]
            assert (np.diff(own["call"]) == 1).all(), seed
            on_board = np.zeros(size)
            for visit in own[~np.isnan(own["departure"])]:
                place = service.calls["place"][visit["call"]]
                leaving = on_board[visit["stop"]] * (place not in pattern.no_alighting)
                assert (visit["stop"], visit["alighted"]) == (
                    pattern.stops[place],
                    near(leaving),
                ), seed
                on_board[visit["stop"]] -= leaving
                on_board[goals[visit["stop"]]] += visit["boarded"]
                if place == 0:
                    assert visit["departure"] >= visit["planned"] - scenario.early_start - 1e-6
                if place == len(pattern.stops) - 1:
                    assert on_board.sum() == near(0) == visit["load"], seed


@both_kinds
def test_every_policy_meets_the_same_passengers(draw):
    for seed in range(20):
        scenario = draw(seed)
        traces = [random_trace(scenario, LOOP, seed), *run_episodes("A", scenario, [seed])]
        one, other = (trace.stop_rows[trace.stop_rows["jump"] > 0] for trace in traces)
        for name in ("time", "stop", "jump"):
            assert one[name] == near(other[name]), seed


def test_a_passenger_has_the_same_destination_whichever_bus_they_take():
    def set_down(policy):
        scenario = replace(gym.make(LOOP, scenario="branches").unwrapped.scenario, horizon=5 * 3600)
        visits = next(run_episodes(policy, scenario, [3])).visits
        return np.bincount(visits["stop"], visits["alighted"])

    # Only those whom the last trips missed can differ.
    assert set_down("A") == pytest.approx(set_down("min-headway:fraction=1"), abs=5)


@both_kinds
def test_splitting_a_step_changes_nothing(draw):
    for seed in range(25):
        whole, split = (make(draw(seed), decision_interval=step) for step in (STEP, STEP / 3))
        split.reset(seed=seed)
        for action, _, _, info in random_episode(whole, seed):
            assert [split.step(action) for _ in range(3)][-1][4] == near(info), seed


@both_envs
def test_a_batch_a_copy_and_a_restored_state_equal_the_single_env(env_id):
    ranges = {"scenario_ranges": {"demand": (0.5, 2)}, "scenario": "branches", "horizon": 3000}
    single, batch = (
        gym.make(env_id, **ranges).unwrapped,
        gym.make_vec(env_id, 3, threads=2, **ranges),
    )
    single.reset(seed=6), batch.reset(seed=5), batch.action_space.seed(0)
    for step in range(40):
        actions, saved = batch.action_space.sample(), single.get_state()
        twin = copy.deepcopy(single) if step == 20 else single
        first = twin.step(actions[1])[0]
        single.set_state(saved)
        assert (single.step(actions[1])[0] == first).all()
        assert (batch.step(actions)[0][1] == first).all()


TRICKS = {
    "hold every bus for ever": lambda now, fleet: np.ones(fleet, int),
    "park one bus": lambda now, fleet: np.arange(fleet) == 3,
    "park half of the buses": lambda now, fleet: np.arange(fleet) % 2,
    "stop everything for the last quarter": lambda now, fleet: np.full(fleet, now > 0.75),
    "stop everything for the last minutes": lambda now, fleet: np.full(fleet, now > 0.97),
}


@pytest.mark.parametrize("name", ["branches", "corridor"])
@pytest.mark.parametrize("berths", [None, 1])
def test_no_parking_blocking_or_running_out_the_clock_beats_no_control(name, berths):
    scenario = gym.make(LOOP, scenario=name).unwrapped.scenario
    stops = [replace(stop, berths=berths or stop.berths) for stop in scenario.stops]
    scenario = replace(scenario, stops=stops, max_hold=None)
    envs = gym.make_vec(LOOP, 8, scenario=scenario)

    def total(trick):
        _, info = envs.reset(seed=0)
        rewards, over = 0.0, np.array([False])
        while not over.all():
            holds = trick(info["time"][0] / scenario.horizon, scenario.n_buses)
            _, reward, _, over, info = envs.step(np.tile(holds, (8, 1)).astype(int))
            rewards += reward.mean()
        return -rewards

    uncontrolled = total(lambda now, fleet: np.zeros(fleet))
    assert uncontrolled == pytest.approx(cost(next(run_episodes("A", scenario))), rel=0.15)
    for title, trick in TRICKS.items():
        assert total(trick) > uncontrolled, title
