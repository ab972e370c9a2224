"""The engine against the plain tick simulator, under random actions."""

import numpy as np
import pytest
from random_scenarios import (
    HORIZON,
    STEP,
    random_episode,
    random_loop_with_berths,
    random_paper_scenario,
    random_scenario,
    random_timed,
    random_timetable,
    watched,
)
from tick_simulator import TickSimulator
from timetable_ticks import TimetableTicks

from busenv import Scenario

TOTALS = ("arrived", "boarded", "waiting_time", "held_time", "ride_time")
TICKS = (0.1, 0.02, 0.004)


def error(ticks, actions, situations):
    """The largest difference over the episode, in tolerances of 0.5% and a little."""
    worst = 0.0
    for action, exact in zip(actions, situations, strict=True):
        ticks.step(action, STEP)
        pairs = [(name, getattr(ticks, name), exact.info[name]) for name in TOTALS]
        pairs += [("queues", ticks.queues, exact.queues), ("loads", ticks.loads, exact.loads)]
        # The engine counts those who come to a full bus only at the stop's next event.
        if not any(bus.standing and bus.room < 1e-6 for bus in ticks.buses):
            pairs.append(("refusals", ticks.refusals, exact.info["refusals"]))
        for name, plain, engine in pairs:
            tolerance = 0.005 * np.abs(engine) + (2.0 if name.endswith("time") else 0.2)
            worst = max(worst, (np.abs(np.subtract(plain, engine)) / tolerance).max())
    return worst


def errors(scenario, options, actions, situations):
    start = options["positions"], options["first_spike"]
    kind = TimetableTicks if scenario.timetabled else TickSimulator
    return [error(kind(scenario, *start, tick), actions, situations) for tick in TICKS]


def converges(coarse, middle, fine):
    """The finest tick must agree. A tick 25 times as long must be at least 5 times as far off."""
    return fine < 1 and fine <= middle + 1e-6 and fine <= coarse / 5 + 1e-6


def check(scenario, seed):
    rng = np.random.default_rng(seed)
    options = {
        "positions": rng.uniform(0, scenario.loop_time, scenario.n_buses).tolist(),
        "first_spike": rng.uniform(0, 70) if scenario.start == "random" else None,
    }
    if scenario.timetabled:
        options["positions"] = None
    env, situations = watched(scenario, decision_interval=STEP, horizon=HORIZON)
    actions = [action.tolist() for action, *_ in random_episode(env, seed, options)]
    found = errors(scenario, options, actions, situations)
    assert converges(*found), found


@pytest.mark.parametrize("seed", range(12))
def test_paper_scenarios(seed):
    check(random_paper_scenario(seed), seed)


@pytest.mark.parametrize("seed", range(30))
def test_real_route_features(seed):
    check(random_scenario(seed, chance=False), seed)


@pytest.mark.parametrize("seed", range(10))
def test_loops_with_berths(seed):
    check(random_loop_with_berths(seed, chance=False), seed)


@pytest.mark.parametrize("seed", range(16))
def test_timetables_with_berths(seed):
    check(random_timetable(seed, chance=False, demand=1 + seed % 2), seed)


def test_timed_arrivals():
    check(random_timed(0, chance=False), 0)


def test_the_error_stops_shrinking_when_a_rate_is_off_by_half_a_percent():
    options = {"positions": [90, 40], "first_spike": 15}
    env, situations = watched("paper-mixed", horizon=HORIZON)
    actions = [action for action, *_ in random_episode(env, 0, options)]
    assert converges(*errors(Scenario.paper(), options, actions, situations))
    off = Scenario.paper().vary(boarding_rate=1.005)
    assert not converges(*errors(off, options, actions, situations))
