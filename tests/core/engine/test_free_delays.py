"""Under the journey cost, a delay that makes journeys longer should not make the cost lower."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from free_delays import AT_THE_END, TRICKS, figures
from random_scenarios import HOLDING, TOWN, regular_trips

import busenv
from busenv import Pattern, Scenario, Stop, Trip

pytestmark = pytest.mark.filterwarnings("ignore::busenv.OverloadWarning")

EPISODES = 64
FREQUENT = regular_trips("red", -20, 4, (0, 4, 7, 10, 13)) + regular_trips(
    "blue", -22, 5, (0, 5, 9, 13, 18)
)
LINES = {
    "rare and full": replace(TOWN, capacity=14).vary(berths=1),
    "frequent and full": replace(TOWN, trips=FREQUENT, n_buses=0, capacity=25, horizon=2400).vary(
        demand=6, berths=1
    ),
    "until the last trip": replace(TOWN.vary(demand=0.2, door_time=12), horizon=10_000),
}


@cache
def today(line):
    return figures(LINES[line], None, EPISODES)


def changes(line, trick):
    """For each figure, the 95% interval of its paired change, as a share of today's cost."""
    found, scale = {}, today(line)["cost"].mean()
    for name, values in figures(LINES[line], trick, EPISODES).items():
        change = (values - today(line)[name]) / scale
        found[name] = change.mean() + np.array([-2, 2]) * change.std() / np.sqrt(EPISODES)
    return found


def is_free(found):
    return found["cost"][1] < 0 and max(found["journey"][0], found["whole"][0]) > 0


@pytest.mark.parametrize("title", TRICKS)
def test_no_trick_lowers_the_cost_while_lengthening_journeys(title):
    found = [changes(line, TRICKS[title]) for line in LINES]
    assert not any(map(is_free, found)), found
    assert any(each["cost"].any() for each in found)  # the trick had its chance


@pytest.mark.parametrize("title", AT_THE_END)
def test_running_out_the_clock_saves_under_a_five_hundredth_of_the_cost(title):
    """This one is free: the cost stops at the horizon, and sitting weighs less than waiting."""
    for line in LINES:
        found = changes(line, AT_THE_END[title])
        assert found["cost"].mean() > -0.002, (line, found)
        assert found["whole cost"][1] >= 0, (line, found)


def test_a_full_bus_that_stops_just_before_the_next_comes_is_still_charged_for_the_queue():
    scenario = Scenario(
        stops=(Stop(name="A", rate=0.1), Stop(name="B", rate=0.01), Stop(name="C"), Stop(name="D")),
        destinations=[[0, 0, 1, 0]] * 4,
        patterns=[
            Pattern(name="full", stops=(0, 1, 2), link_times=(200, 200), timepoints=()),
            Pattern(name="empty", stops=(3, 1, 2), link_times=(200, 200), timepoints=()),
        ],
        trips=[Trip(pattern="full", start=300), Trip(pattern="empty", start=305)],
        horizon=1000,
        capacity=20,
        door_time=12,
        pass_empty_stops=True,
    )
    plain, tricked = (figures(scenario, t, 1) for t in (None, lambda bus: 0.01 * bus.full))
    assert tricked["cost"] > plain["cost"] and tricked["whole"] > plain["whole"]


def test_nor_does_a_short_run_of_ppo_find_one():
    from stable_baselines3 import PPO

    line, levels = "frequent and full", np.array([0, 0.01, 10, 60])
    envs = busenv.sb3_env(HOLDING, 64, scenario=LINES[line], cost="journey", hold_levels=levels)
    agent = PPO("MlpPolicy", envs, n_steps=64, batch_size=1024, learning_rate=3e-3, seed=0)
    agent.learn(20_000)
    found = changes(line, lambda bus: levels[agent.predict(bus.seen, deterministic=True)[0]])
    assert not is_free(found), found
