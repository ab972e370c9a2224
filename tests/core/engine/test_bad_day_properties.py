"""What must hold under any incidents and orders, checked on seeded random scenarios."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from plain_timetable import planned_journeys, planned_trips
from random_scenarios import (
    DISPATCH,
    HOLDING,
    LOOP,
    STEP,
    make,
    random_bad_day,
    random_episode,
    watched,
)
from tick_simulator import destination_shares

from busenv import Order, Scenario
from busenv.cost import FIRST_COUNTED, PARTS, PUT_OFF
from busenv.engine import simulation, tables
from busenv.engine.disruption.layout import BLOCKAGE, DELAY, SURGE
from busenv.engine.status import is_away
from busenv.evaluation.measures import measure

pytestmark = pytest.mark.filterwarnings("ignore::busenv.OverloadWarning")
SEEDS = range(24)


def near(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-5)


def levels(groups, times, level, slope):
    """A quantity of each stop or bus, as [stop or bus, time], from its rows in the trace."""
    latest = [rows[np.maximum(rows["time"].searchsorted(times, "right") - 1, 0)] for rows in groups]
    return np.array([level(rows) + slope(rows) * (times - rows["time"]) for rows in latest])


def check_every_event(trace):
    """Everybody who has come is in a queue, on a bus that is on the route, or at their stop."""
    edges = np.unique(np.concatenate([trace.stop_rows["time"], trace.bus_rows["time"]]))
    gaps, visits = np.diff(edges, append=trace.end), trace.visits
    times = (edges + gaps / 2)[gaps > 1e-6]
    stops, buses, again = trace.by_stop, trace.by_bus, PUT_OFF - FIRST_COUNTED
    came = levels(
        stops, times, lambda r: r["arrived"] - r["counts"][:, again], lambda r: r["inflow"]
    )
    queues = levels(stops, times, lambda r: r["queue"], lambda r: r["inflow"] - r["boarding"])
    loads = levels(buses, times, lambda r: r["load"], lambda r: r["intake"])
    away = levels(buses, times, lambda r: is_away(r["status"]), lambda r: 0) > 0
    there = (times[:, None] > visits["arrival"] + visits["berth_wait"]) @ visits["alighted"]
    assert np.abs(came.sum(0) - queues.sum(0) - loads.sum(0) - there).max() < 1e-5
    assert min(queues.min(), loads.min()) > -1e-6 and (loads[away] < 1e-6).all()
    assert loads.max() < (trace.scenario.capacity or np.inf) + 1e-6


def check_episode(scenario, env_id, seed, **settings):
    env, situations = watched(scenario, env_id, record=True, **settings)
    steps = list(random_episode(env, seed))
    assert all(observation in env.observation_space for _, observation, _, _ in steps)
    for now in situations:
        assert now.info["arrived"] == near(now.info["boarded"] + now.queues.sum())
        assert now.info["on_board"] == near(now.loads.sum())
        assert now.change["boarded"] + now.change["put_off"] > -1e-6
        assert min(change for name, change in now.change.items() if name != "boarded") > -1e-6
        assert now.info["left_behind"] <= now.info["arrived"] + now.info["put_off"] + 1e-6
        assert (now.loads[is_away(now.status)] < 1e-6).all()
    check_every_event(trace := env.unwrapped.trace())
    figures = measure(trace).figures
    for part in PARTS:
        total = figures[f"{part.total}_each"] * figures["passengers"]
        assert total == near(now.info[part.total]) or not figures["passengers"], part
    assert np.nansum(trace.incidents["put_off"]) <= now.info["put_off"] + 1e-6
    cost = scenario.weights.of([now.info[part.total] for part in PARTS])
    assert -sum(step[2] for step in steps) * (env.unwrapped.task.demand.passengers or 1) == near(
        cost
    )
    unserved = trace.visits[~trace.visits["served"]]
    assert not unserved["boarded"].any()
    return trace, now.info


@pytest.mark.parametrize("env_id", [LOOP, HOLDING, DISPATCH])
def test_nobody_is_lost_counted_twice_or_left_on_a_bus_after_any_event(env_id):
    put_off = 0
    for seed in SEEDS if env_id == DISPATCH else SEEDS[::4]:
        put_off += check_episode(random_bad_day(seed, demand=1 + seed % 2), env_id, seed)[1][
            "put_off"
        ]
    assert put_off > 20


@pytest.mark.parametrize("name", ["campus", "city", "branches", "corridor", "town"])
def test_so_it_is_on_the_built_in_routes(name):
    scenario = Scenario.load(name).vary(disruption=6, demand=1.5, compliance=0.8)
    stops = [replace(stop, control=index % 3 == 0) for index, stop in enumerate(scenario.stops)]
    trace, _ = check_episode(replace(scenario, stops=stops, horizon=4000), DISPATCH, 0)
    assert len(set(trace.incidents["kind"])) >= 3


def strays(scenario, seed):
    """How many more got off at each stop than were going there, and the episode's `info`."""
    trace, info = check_episode(scenario, DISPATCH, seed)
    size, visits = len(scenario.stops), trace.visits
    last = np.array([rows[-1] for rows in trace.by_stop])
    came = last["arrived"] + last["inflow"] * (trace.end - last["time"]) - last["counts"][:, -1]
    if scenario.timetabled:
        offered = planned_journeys(scenario, planned_trips(scenario))
        shares = [[goal in journeys for goal in range(size)] for journeys in offered]
    else:
        shares = [destination_shares(scenario, origin) for origin in range(size)]
    return np.bincount(visits["stop"], visits["alighted"], size) - came @ shares, info


def one_goal_each(scenario, seed):
    """Everybody from a stop goes to one place, and nobody comes late, so that nearly all arrive."""
    rng, size = np.random.default_rng(seed), len(scenario.stops)
    stops = [replace(s, trains=None, rate_changes=()) for s in scenario.stops]
    scenario = replace(scenario, stops=stops, demand_profile=((0, 1), (120, 0)), horizon=600)
    if not scenario.timetabled and scenario.arrivals == "steady" and not scenario.destinations:
        return scenario  # its attractions give exact shares
    goals = rng.integers(size, size=size)
    for pattern in scenario.patterns:
        goals[list(pattern.stops[:-1])] = [
            rng.choice(pattern.stops[place + 1 :]) for place in range(len(pattern.stops) - 1)
        ]
    return replace(scenario, destinations=np.eye(size)[goals].tolist())


def test_riders_who_are_put_off_keep_their_destinations():
    put_off = 0
    for seed in (*SEEDS, 135):  # there, riders are put off in front of a bus that is asked
        scenario = random_bad_day(seed, demand=2, kinds=("breakdown", "breakdown", "cancel"))
        extra, info = strays(one_goal_each(scenario, seed), seed)
        assert extra.max() < 1e-6, seed
        put_off += info["put_off"]
    assert put_off > 100


def test_so_they_do_when_the_cohorts_run_out(monkeypatch):
    monkeypatch.setattr(tables, "_COHORTS", 1)
    for seed in (seed for seed in SEEDS[:18] if seed % 3):
        scenario = random_bad_day(seed, demand=8, kinds=("breakdown",) * 3)
        assert strays(one_goal_each(scenario, seed), seed)[0].max() < 1e-6, seed


def played(scenario, env_id, seed, choose, **settings):
    env = make(scenario, env_id, record=True, **settings).unwrapped
    steps, over = [env.reset(seed=seed)], False
    while not over:
        observation, reward, _, over, info = env.step(choose(env))
        steps.append((observation, reward, info))
    return env.trace(), steps


def test_every_policy_meets_the_same_passengers_traffic_and_incidents():
    def newcomers(trace):
        own = [r["jump"] - np.diff(r["counts"][:, -1], prepend=0) for r in trace.by_stop]
        rows, jumps = trace.stop_by_stop, np.concatenate(own)
        return np.array([rows["stop"], rows["time"], jumps])[:, jumps > 1e-6]

    def at_stops(trace):
        rows = trace.incidents[np.isin(trace.incidents["kind"], (BLOCKAGE, SURGE))]
        return np.array([rows[name] for name in ("kind", "stop", "time", "until")])

    def links(trace):
        """For each call that a bus drove to: its speed, and the time that it lost before."""
        rows = trace.bus_rows[(trace.bus_rows["status"] == 0) & (trace.bus_rows["time"] > 0)]
        found = {row["call"]: [row["speed"], 0.0] for row in rows}
        for row in trace.incidents[trace.incidents["kind"] == DELAY]:
            found.get(row["call"], [0, 0])[1] = row["until"] - row["time"]
        return found

    compared = 0
    for seed in SEEDS[:18]:
        scenario = random_bad_day(seed, kinds=("surge",))
        scenario = replace(scenario, recovery=0, link_profile=(), link_cv=0.3)
        one, _ = played(scenario, HOLDING, seed, lambda env: [-1])
        for env_id in (LOOP, DISPATCH):
            list(random_episode(env := make(scenario, env_id, record=True), seed))
            other = env.unwrapped.trace()
            assert newcomers(other) == near(newcomers(one)), seed
            assert at_stops(other) == near(at_stops(one)), seed
            if scenario.timetabled and BLOCKAGE not in one.incidents["kind"]:
                ours, theirs = links(one), links(other)
                for call in ours.keys() & theirs.keys():
                    assert ours[call] == near(theirs[call]), (seed, call)
                    compared += 1
    assert compared > 200


def test_going_alone_is_no_control_and_a_closed_order_is_going():
    def closed(env):
        return max([Order.GO, *np.flatnonzero(~env.action_masks())], key=lambda _: rng.random())

    for seed in SEEDS[:18]:
        scenario, rng = random_bad_day(seed), np.random.default_rng(seed)
        if seed % 2:  # the holding env then runs without the code for incidents
            scenario = replace(scenario, incidents=(), disruption=0)
        _, plain = played(scenario, HOLDING, seed, lambda env: [-1], view="general")
        for choose in (lambda env: Order.GO, closed):
            _, steps = played(scenario, DISPATCH, seed, choose, view="general")
            assert len(steps) == len(plain), seed
            for ours, theirs in zip(steps, plain, strict=True):
                assert ours[-1] == near(theirs[-1]) and ours[0] == near(theirs[0]), seed


def test_splitting_a_step_changes_nothing():
    for seed in SEEDS[:12]:
        whole, split = (make(random_bad_day(seed), decision_interval=t) for t in (STEP, STEP / 3))
        split.reset(seed=seed)
        for action, _, _, info in random_episode(whole, seed):
            assert [split.step(action) for _ in range(3)][-1][4] == near(info), seed


def test_a_batch_a_copy_and_a_later_episode_go_on_as_a_fresh_env_does():
    for seed in SEEDS[:9]:
        scenario = random_bad_day(seed, demand=2)
        env, batch = (
            make(scenario, DISPATCH).unwrapped,
            gym.make_vec(DISPATCH, 3, scenario=scenario),
        )
        list(random_episode(env, 99))
        env.reset(seed=seed + 1), batch.reset(seed=seed), batch.action_space.seed(seed)
        envs, over, count = [env], [False] * 3, 0
        while not over[1]:
            if (count := count + 1) == 8:
                envs += [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
            actions = batch.action_space.sample()
            observations, rewards, _, over, _ = batch.step(actions)
            for each in envs:
                observation, reward, *_ = each.step(actions[1])
                assert (observation == observations[1]).all() and reward == rewards[1], seed


def test_a_trace_that_often_runs_out_of_room_is_the_same(monkeypatch):
    def rows(seed):
        list(random_episode(env := make(random_bad_day(seed), DISPATCH, record=True), seed))
        trace = env.unwrapped.trace()
        return [repr(r.tolist()) for r in (trace.visits, trace.incidents, trace.boarding_rows)]

    roomy = [rows(seed) for seed in SEEDS[:9]]
    monkeypatch.setattr(simulation, "_SPARE_LOG_ROWS", 1)
    assert [rows(seed) for seed in SEEDS[:9]] == roomy
