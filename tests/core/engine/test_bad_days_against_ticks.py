"""Each kind of incident and order: the engine against the plain tick simulators."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from bad_day_ticks import BadLoop, BadTimetable
from random_scenarios import DISPATCH, HORIZON, INCIDENTS, random_bad_day, watched

from busenv.engine.disruption.layout import EVENTS

TOTALS = ("arrived", "boarded", "waiting_time", "held_time", "ride_time", "put_off", "missed_calls")
LEVELS = (3.3, 11.7)
LOOPS, TIMETABLES = (3, 9, 12, 18), (2, 4, 7, 8, 10, 11, 14)


def run_engine(scenario, seed):
    """Random orders, open or not. It returns the env, its end, its start and the answers."""
    rng, over = np.random.default_rng(seed), False
    env, situations = watched(scenario, DISPATCH, hold_levels=LEVELS, record=True)
    positions = rng.uniform(0, scenario.loop_time, scenario.n_buses).tolist()
    _, info = env.reset(seed=0, options={"positions": None if scenario.timetabled else positions})
    answers = [[] for _ in positions]
    while not over:
        answers[info["bus"]].append(action := rng.choice(5, p=[0.2, 0.3, 0.3, 0.1, 0.1]))
        *_, over, info = env.step(action)
    return env.unwrapped, situations[-1], positions, answers


def disagreements(scenario, env, end, positions, answers, tick):
    visits = env.trace().visits
    ticks = (BadTimetable if scenario.timetabled else BadLoop)(
        scenario, positions, tick, answers, LEVELS
    )
    ticks.lap = env.task.demand.headway * scenario.n_buses
    ticks.step([0] * scenario.n_buses, HORIZON)
    set_down = np.bincount(visits["stop"], visits["alighted"], len(scenario.stops))
    pairs = {name: (getattr(ticks, name), end.info[name]) for name in TOTALS}
    pairs |= {"queues": (ticks.queues, end.queues), "loads": (ticks.loads, end.loads)}
    pairs["set down"] = ticks.set_down, set_down
    if not any(bus.standing and bus.room < 1e-6 for bus in ticks.buses):
        pairs["refusals"] = ticks.refusals, end.info["refusals"]
    for number, bus in enumerate(ticks.buses):
        own = visits[(visits["bus"] == number) & ~np.isnan(visits["departure"])]
        own = own[np.argsort(own["departure"], kind="stable")]
        pairs[f"bus {number}"] = np.ravel(bus.visits), np.ravel(own[["stop", "departure"]].tolist())
    return {
        name: (plain, engine)
        for name, (plain, engine) in pairs.items()
        if np.asarray(plain)
        != pytest.approx(engine, rel=0.005, abs=2.0 if name.endswith("time") else 0.2)
    }


def check(seed, kinds=INCIDENTS):
    """A finer tick must remove what a coarse one gets wrong. It returns what happened."""
    scenario = random_bad_day(seed, chance=False, demand=1 + seed % 2, kinds=kinds)
    episode = run_engine(scenario, seed)
    for tick in (0.02, 0.004, 0.001):
        if not (found := disagreements(scenario, *episode, tick)):
            return Counter(EVENTS[kind] for kind in episode[0].trace().incidents["kind"])
    raise AssertionError((seed, found))


def test_the_engine_agrees_on_every_kind_of_incident_and_order():
    """Not every seed can: ticks order simultaneous events differently (6, 15), and board a sliver
    that then stops a passing bus (21). On a loop, the engine merges groups who are put off (0).
    """
    loops, timetables = (sum(map(check, seeds), Counter()) for seeds in (LOOPS, TIMETABLES))
    assert set(timetables) == set(EVENTS)
    assert set(loops) == {*INCIDENTS, "set down only"}


def test_that_comparison_tells_when_a_turn_takes_longer():
    scenario = random_bad_day(11, chance=False, demand=2)
    env, *episode = run_engine(scenario, 11)
    slower = [replace(turn, time=turn.time + 30) for turn in scenario.turn_backs]
    assert disagreements(replace(scenario, turn_backs=slower), env, *episode, 0.02)
