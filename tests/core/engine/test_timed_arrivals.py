"""Passengers who come for a planned bus: against closed forms, and against whole people."""

from dataclasses import replace

import numpy as np
import pytest
from passenger_simulator import PassengerSimulator
from random_scenarios import TOWN, totals_of

from busenv import Pattern, Scenario, Stop, Trip
from busenv.evaluation.episodes import run_episodes
from busenv.evaluation.measures import measure

RATE = 0.02


def shuttle(gap, late=0.0, **changes):
    """Six whole gaps at one stop. Buses come `late`, and take everybody in next to no time."""
    return Scenario(
        stops=(Stop(name="Home", rate=RATE), Stop(name="Up"), Stop(name="Town")),
        patterns=(Pattern(name="in", stops=(1, 0, 2), link_times=(100 + late, 100)),),
        trips=[
            Trip(pattern="in", times=(due - 100, due, due + 100), block=str(due))
            for due in np.arange(-0.5, 8) * gap
        ],
        **{"horizon": 6.5 * gap, "boarding_rate": 1e6, "timed_arrivals": True} | changes,
    )


def on_time_wait(gap):
    aiming = np.clip((gap - 660) / (2280 - 660), 0, 1)
    return aiming * 150 + (1 - aiming) * gap / 2


def mean_waits(scenario, gap, episodes):
    traces = run_episodes("bunched", scenario, range(episodes))
    figures = [measure(trace, 0.5 * gap).figures for trace in traces]
    return np.array([[f["wait"] * f["passengers"], f["passengers"]] for f in figures]).T


@pytest.mark.parametrize(("minutes", "wait"), [(8, 240), (20, 450), (45, 150)])
def test_the_mean_wait_for_punctual_buses_is_the_closed_form(minutes, wait):
    gap = 60 * minutes
    assert on_time_wait(gap) == pytest.approx(wait)
    (waiting,), (people,) = mean_waits(shuttle(gap), gap, 1)
    assert (waiting / people, people) == pytest.approx((wait, 6 * gap * RATE), rel=1e-6)

    waiting, people = mean_waits(shuttle(gap, arrivals="poisson"), gap, 300)
    error = np.std(waiting - wait * people) / people.mean() / np.sqrt(300)
    assert abs(waiting.sum() / people.sum() - wait) < 3 * error < 0.015 * wait
    assert people.mean() == pytest.approx(6 * gap * RATE, abs=3 * people.std() / np.sqrt(300))
    assert people.var() / people.mean() == pytest.approx(1, abs=0.3)


def test_all_who_aim_wait_for_a_late_bus_and_the_last_to_come_miss_an_early_one():
    gap = 2700
    for late, wait in ((90, 150 + 90), (-60, 0.8 * 120 + 0.2 * (gap - 30))):
        scenario = shuttle(gap, late, horizon=6.5 * gap + late)
        trace = next(run_episodes("bunched", scenario))
        assert measure(trace, 1.5 * gap + late).figures["wait"] == pytest.approx(wait, rel=1e-6)


def test_minutes_give_the_same_episode_as_seconds():
    seconds = replace(TOWN, cost="journey", dispatch_delay_mean=0, capacity=12)

    def scaled(part, times=(), rates=(), **changes):
        changes |= {name: np.divide(getattr(part, name), 60).tolist() for name in times}
        return replace(part, **changes, **{name: getattr(part, name) * 60 for name in rates})

    def stop_in_minutes(stop):
        trains = stop.trains and scaled(stop.trains, ("period", "first", "delay_sd"))
        return scaled(stop, (), ("rate",), trains=trains)

    minutes = scaled(
        seconds,
        ("horizon", "door_time", "dispatch_delay_sd", "pull_in"),
        ("boarding_rate", "alighting_rate"),
        time_unit="min",
        stops=[stop_in_minutes(stop) for stop in seconds.stops],
        patterns=[scaled(pattern, ("link_times",)) for pattern in seconds.patterns],
        trips=[scaled(trip, ("times",)) for trip in seconds.trips],
    )
    one, other = (measure(next(run_episodes("usual", s))).figures for s in (seconds, minutes))
    assert one["refusals_each"] == pytest.approx(other["refusals_each"]) and one["refusals_each"]
    for name in ("cost", "wait", "ride", "excess_wait"):
        assert one[name] == pytest.approx(60 * other[name], rel=1e-6), name


def differences(scenario, policy, episodes=300, **rules):
    """For each total, the engine's mean less the plain simulator's, in standard errors."""
    simulator = PassengerSimulator(scenario, usual=policy == "usual", **rules)
    plain = [simulator.episode(seed) for seed in range(episodes)]
    engine, found = totals_of(policy, scenario, 10 * episodes), {}
    for name in plain[0]:
        ours, theirs = engine[name], np.array([totals[name] for totals in plain])
        error = np.sqrt(ours.var() / len(ours) + theirs.var() / len(theirs))
        found[name] = (ours.mean() - theirs.mean()) / (error or 1)
    return found


@pytest.mark.parametrize("capacity", [None, 14])
@pytest.mark.parametrize("policy", ["bunched", "usual"])
def test_the_engine_agrees_with_whole_people_on_noisy_lines_that_share_stops(policy, capacity):
    found = differences(replace(TOWN, capacity=capacity), policy)
    assert max(map(abs, found.values())) < 3, found


def test_that_comparison_tells_when_people_come_three_minutes_sooner():
    assert abs(differences(TOWN, "usual", margin=480)["waiting_time"]) > 3
