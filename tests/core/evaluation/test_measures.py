from dataclasses import replace

import numpy as np
import pytest

from busenv import Pattern, Scenario, Stop, Trip
from busenv.evaluation.episodes import run_episodes
from busenv.evaluation.intervals import mean_and_ci95
from busenv.evaluation.measures import cost, measure
from busenv.evaluation.score import Protocol, score


def test_the_measures_of_b_by_hand():
    result = score("B", Protocol.make("paper-mixed", episodes=3))
    # 80 riders wait evenly from 0 to 40, and 30 from 0 to 300 * (1 - 0.1 / 2).
    assert result.wait_by_stop == pytest.approx([20, 142.5])
    assert result["wait_median"] == pytest.approx(55 / (80 / 40 + 30 / 285), rel=0.01)
    assert result["wait_p95"] == pytest.approx(285 * (1 - 5.5 / 30), rel=0.01)
    # They ride for 50, after half of the boarding: 40 at one stop and 15 at the other.
    assert result["ride"] == pytest.approx((80 * 70 + 30 * 57.5) / 110)
    assert (result["sync"], result["laps_per_train"], result["held"]) == pytest.approx((1, 1, 0))
    assert result["bunching"] == pytest.approx(0.5, abs=0.02)
    assert result["passengers"] == pytest.approx(20 * 110)


def test_left_behind_counts_each_passenger_once():
    result = score("B", Protocol.make("paper-capacity", episodes=2))
    assert result["left_behind"] == pytest.approx(20 * (80 - 2 * 26))


def test_even_buses_have_no_headway_spread():
    stops = [Stop(name=name, link_time=60) for name in "abcd"]
    figures = measure(
        next(run_episodes("A", Scenario(stops=stops, n_buses=3, horizon=2000)))
    ).figures
    assert (figures["headway_cv"], figures["bunching"], figures["cost"]) == pytest.approx((0, 0, 0))
    assert np.isnan(figures["sync"])


def test_the_warm_up_is_left_out():
    trace = next(
        run_episodes("B", "paper-mixed", options={"positions": [10, 60], "first_spike": 5})
    )
    assert cost(trace, 1500) == pytest.approx(53.409, abs=1e-3)
    assert abs(cost(trace) - 53.409) > 0.5


def test_growing_queues_are_flagged_and_steady_ones_are_not():
    protocol = Protocol.make("paper-mixed", episodes=2)
    assert score(lambda observation: [1, 1], protocol).unbounded
    assert not score("A", protocol).unbounded
    assert not score("A", Protocol.make("city", episodes=5)).unbounded
    with pytest.warns(UserWarning, match="overloaded"):
        crowded = Protocol.make(Scenario.paper(capacity=10), episodes=2)
    assert score("A", crowded).unbounded


@pytest.mark.parametrize("arrivals", ["steady", "poisson"])
def test_a_long_planned_gap_is_not_a_growing_queue(arrivals):
    def line(*starts):
        return Scenario(
            stops=(Stop(name="a", rate=0.01), Stop(name="b")),
            patterns=(Pattern(name="out", stops=(0, 1)),),
            trips=tuple(Trip(pattern="out", times=(start, start + 600)) for start in starts),
            horizon=7200,
            arrivals=arrivals,
        )

    assert not score("A", Protocol.make(line(-600, 0, 7300), episodes=2)).unbounded
    with pytest.warns(UserWarning, match="overloaded"):
        frequent = Protocol.make(line(*range(-600, 8000, 600)).vary(capacity=1), episodes=2)
    assert score("A", frequent).unbounded


def test_an_episode_does_not_depend_on_the_others():
    protocol = Protocol.make("campus", episodes=4, seed=7)
    assert (
        score("C", protocol).costs[2] == score("C", replace(protocol, episodes=1, seed=9)).costs[0]
    )


def test_intervals_follow_students_t():
    assert mean_and_ci95([0, 2] * 25) == pytest.approx((1, 2.0095752 / 7))
    assert mean_and_ci95([1, 2, 3, float("nan")]) == pytest.approx((2, 4.3026527 / 3**0.5))
