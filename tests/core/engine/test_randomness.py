"""The distributions of the draws, and what they may and may not depend on."""

import math
from dataclasses import replace

import numpy as np
import pytest
from random_scenarios import HOLDING, LOOP, make, random_episode, random_scenario

from busenv import Scenario, Stop, Trains
from busenv.evaluation.episodes import run_episodes


def uncontrolled(*stops, horizon, seed=0, **settings):
    """The trace of one long step in which no bus is held."""
    scenario = Scenario(**{"n_buses": 1, **settings}, stops=stops, horizon=horizon)
    env = make(scenario, decision_interval=horizon, record=True)
    env.reset(seed=seed)
    env.step([0] * scenario.n_buses)
    return env.unwrapped.trace()


def jumps(trace, stop):
    """When passengers came to a stop at one instant, and how many."""
    rows = trace.by_stop[stop]
    return rows["time"][rows["jump"] > 0], rows["jump"][rows["jump"] > 0]


def link_times(trace, bus):
    visits = trace.visits[trace.visits["bus"] == bus]
    return visits["arrival"][1:] - visits["departure"][:-1]


def assert_distributed(sample, cdf):
    """Kolmogorov and Smirnov's test at the 0.1% level, and no correlation between neighbours."""
    size = len(sample)
    distance = np.abs(np.vectorize(cdf)(np.sort(sample)) - (np.arange(size) + 0.5) / size).max()
    assert size > 1000 and distance < 1.95 / math.sqrt(size)
    assert_uncorrelated(sample[1:], sample[:-1])


def assert_uncorrelated(first, second):
    size = min(len(first), len(second))
    assert abs(np.corrcoef(first[:size], second[:size])[0, 1]) < 4 / math.sqrt(size)


def normal_cdf(value):
    return (1 + math.erf(value / math.sqrt(2))) / 2


def test_link_times_are_lognormal_with_the_given_mean_and_cv():
    stops = Stop(name="a", link_time=10), Stop(name="b", link_time=30, link_cv=0.6)
    trace = uncontrolled(*stops, horizon=4e5, link_cv=0.2, n_buses=2, bus_speeds=(1, 2))
    first, second = link_times(trace, 0), link_times(trace, 1)
    # The even start has bus 0 at stop a, and bus 1 on its way there.
    for times, mean, cv in [(first[::2], 10, 0.2), (first[1::2], 30, 0.6), (second[::2], 5, 0.2)]:
        assert (times.mean(), times.std() / mean) == pytest.approx((mean, cv), rel=0.04)
        variance = math.log(1 + cv**2)
        assert_distributed((np.log(times / mean) + variance / 2) / math.sqrt(variance), normal_cdf)
    assert_uncorrelated(first[::2], second[::2])


def test_train_delays_are_normal_and_do_not_accumulate():
    trains = Trains(size=1, period=100, first=50, walk_time=7, delay_mean=3, delay_sd=5)
    stop = Stop(name="a", link_time=50, trains=trains)
    trace = uncontrolled(stop, stop, horizon=5e5)
    delays = [trace.train_arrivals(index) - 57 - 100 * np.arange(5000) for index in (0, 1)]
    assert_distributed((delays[0] - 3) / 5, normal_cdf)
    assert_uncorrelated(*delays)


def test_no_train_is_lost_when_delays_are_longer_than_the_period():
    trains = Trains(size=1, times=tuple(range(0, 1000, 10)), delay_sd=50)
    trace = uncontrolled(Stop(name="a", link_time=50, trains=trains), horizon=2000)
    assert len(trace.train_arrivals(0)) == jumps(trace, 0)[1].sum() == 100


@pytest.mark.parametrize("mean", [0.7, 80, 1800])
def test_train_sizes_are_poisson(mean):
    trains = Trains(size=mean, period=100, first=0, random_size=True)
    trace = uncontrolled(Stop(name="a", link_time=50, trains=trains), horizon=5e5, boarding_rate=99)
    sizes = jumps(trace, 0)[1]
    assert (sizes == np.rint(sizes)).all()
    counts = np.bincount(sizes.astype(int))
    counts[0] = 5000 - len(sizes)
    chances = [math.exp(n * math.log(mean) - mean - math.lgamma(n + 1)) for n in range(len(counts))]
    assert np.abs(np.cumsum(counts / 5000 - chances)).max() < 1.95 / math.sqrt(5000)


def test_each_stop_has_an_independent_poisson_process_at_its_own_rate():
    rates = 0.02, 0, 0.3, 0.1
    stops = [Stop(name="", link_time=100, rate=rate) for rate in rates]
    trace = uncontrolled(*stops, horizon=1e5, arrivals="poisson", boarding_rate=9)
    assert len(jumps(trace, 1)[0]) == 0
    for index in (0, 2, 3):
        times, sizes = jumps(trace, index)
        assert (sizes == 1).all()
        assert_distributed(np.diff(times) * rates[index], lambda gap: 1 - math.exp(-gap))
    assert_uncorrelated(*(np.histogram(jumps(trace, index)[0], 5000)[0] for index in (2, 3)))


def test_poisson_rates_change_over_the_day():
    changing = Stop(name="", link_time=99, rate=0.1, rate_changes=((1e4, 0.5), (3e4, 0)))
    constant = Stop(name="", link_time=99, rate=0.2)
    profile = ((2e4, 2.0),)
    trace = uncontrolled(
        changing, constant, horizon=4e4, arrivals="poisson", boarding_rate=9, demand_profile=profile
    )
    for index, rates in enumerate([(0.1, 0.5, 1.0, 0), (0.2, 0.2, 0.4, 0.4)]):
        counts, expected = (
            np.histogram(jumps(trace, index)[0], 4, (0, 4e4))[0],
            np.array(rates) * 1e4,
        )
        assert (np.abs(counts - expected) <= 4 * np.sqrt(expected)).all()


def test_random_starts_are_uniform_and_independent():
    traces = list(run_episodes("staggered", "paper-mixed", range(1200), horizon=300))
    phases = np.array([trace.train_arrivals(0)[0] for trace in traces]) / 300
    starts = np.array([[rows[0] for rows in trace.by_bus] for trace in traces])
    positions = (50 * starts["stop"] - starts["arrives_at"]) % 100 / 100
    for sample in (phases, *positions.T):
        assert_distributed(sample, lambda share: share)
    assert_uncorrelated(*positions.T)
    assert_uncorrelated(phases, positions[:, 0])


def assert_same_luck(first, second):
    for stop in range(len(first.scenario.stops)):
        np.testing.assert_allclose(jumps(first, stop), jumps(second, stop), atol=1e-7)
    for bus in range(first.scenario.n_buses):
        mine, theirs = link_times(first, bus), link_times(second, bus)
        np.testing.assert_allclose(mine[: len(theirs)], theirs[: len(mine)], atol=1e-7)


@pytest.mark.parametrize("name", ["campus", "city"])
def test_under_one_seed_policies_meet_the_same_passengers_trains_and_traffic(name):
    free, *controlled = (
        next(run_episodes(p, name, [5])) for p in ("bunched", "even-headway", "random")
    )
    for trace in controlled:
        assert trace.visits["hold"].sum() > 100
        assert_same_luck(free, trace)
    with pytest.raises(AssertionError):
        assert_same_luck(free, next(run_episodes("bunched", name, [6])))


def test_the_luck_is_the_same_in_both_envs_on_random_scenarios():
    for seed in range(40):
        envs = [make(random_scenario(seed), env_id, record=True) for env_id in (LOOP, HOLDING)]
        for env in envs:
            list(random_episode(env, seed))
        assert_same_luck(*(env.unwrapped.trace() for env in envs))


@pytest.mark.parametrize("env_id", [LOOP, HOLDING])
def test_observations_never_reveal_a_drawn_delay_or_size(env_id):
    """Until a train comes, episodes that differ only in its draws look the same, even once late."""
    paper = Scenario.paper()
    trains = Trains(size=80, times=(300, 900), delay_mean=100, delay_sd=80, random_size=True)
    station = replace(paper.stops[0], trains=trains)
    scenario = replace(paper, stops=(station, paper.stops[1]), start="even", horizon=800)
    histories = []
    for seed in range(20):
        env = make(scenario, env_id, record=True)
        action = [0, 0] if env_id == LOOP else [-1.0]
        observation, info = env.reset(seed=seed)
        seen = []
        while info["arrived"] < 0.1 * info["time"] + 1 and info["time"] < 800:
            seen.append(observation)
            observation, *_, info = env.step(action)
        histories.append(seen)
    longest = max(histories, key=len)
    assert len({len(seen) for seen in histories}) >= 4
    for seen in histories:
        np.testing.assert_array_equal(seen, longest[: len(seen)])
