from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from busenv.engine.layout import DRIVING
from busenv.evaluation.episodes import run_episodes
from busenv.viewer.paths import milestones, paths
from busenv.viewer.timeline import Timeline


@pytest.mark.parametrize("name", ["paper-capacity", "campus", "city"])
def test_any_instant_in_any_order_matches_the_engine(name):
    env = gym.make("busenv/BusLoop-v0", scenario=name, record=True).unwrapped
    env.reset(seed=3)
    rng, seen = np.random.default_rng(0), []
    for _ in range(120):
        *_, info = env.step(rng.integers(0, 2, env.scenario.n_buses))
        seen.append(info)
    timeline = Timeline.of(env.trace())
    for index in rng.permutation(len(seen)):
        info = seen[index]
        now, arrived = timeline.at(info["time"] - 1e-7), max(info["arrived"], 1e-9)
        assert now.wait == pytest.approx(info["waiting_time"] / arrived, abs=1e-4)
        assert now.held == pytest.approx(info["held_time"] / arrived, abs=1e-4)
        assert now.queues.sum() == pytest.approx(info["arrived"] - info["boarded"], abs=1e-4)
        assert timeline.waiting(np.array([now.time])) == pytest.approx(now.queues.sum(), abs=1e-6)


def test_rows_read_in_pieces_give_the_same_timeline():
    trace = next(run_episodes("even-headway", "campus"))
    whole, pieces = Timeline.of(trace), Timeline(trace.scenario)
    edges = [-1, *np.linspace(0, trace.end, 37)]
    for first, last in zip(edges, edges[1:], strict=False):
        logs = trace.stop_rows, trace.bus_rows
        pieces.extend(*(rows[(rows["time"] > first) & (rows["time"] <= last)] for rows in logs))
        ours, theirs = pieces.at(last), whole.at(last)
        assert ours.wait == pytest.approx(theirs.wait)
        assert ours.loads == pytest.approx(theirs.loads)
    assert pieces.trains(0, trace.end)["time"].tolist() == trace.train_arrivals(0).tolist()


def test_buses_move_smoothly_inside_one_long_step():
    env = gym.make("busenv/BusLoop-v0", decision_interval=300, record=True).unwrapped
    env.reset(seed=0, options={"positions": [90, 40]})
    env.step([0, 0])
    timeline = Timeline.of(env.trace())
    where = np.array([timeline.at(time).positions for time in np.arange(0, 300, 0.5)])
    assert where[0] == pytest.approx([90, 40])
    assert ((np.diff(where, axis=0) + 1e-9) % 100).max() == pytest.approx(0.5)


def test_paths_agree_with_the_visits(paper):
    trace = paper["B"]
    pieces = paths(milestones(trace.scenario), trace.bus_rows, 0, trace.end)
    times, stays = pieces.ends[..., 0], np.nan_to_num(trace.visits["departure"], nan=trace.end)
    standing = np.diff(pieces.ends[..., 1])[:, 0] == 0
    assert np.diff(times[standing]).sum() == pytest.approx((stays - trace.visits["arrival"]).sum())
    assert set(times[pieces.held, 1]) - {trace.end} == set(trace.train_arrivals(0))
    assert all((np.diff(line, axis=0) >= -1e-9).all() for _, line in pieces.lines())
    clipped = Timeline.of(trace).paths(400, 700)
    assert np.diff(clipped.ends[..., 0]).sum() == pytest.approx(2 * 300)


def test_a_loop_of_one_stop_has_a_line_for_each_lap(scenarios):
    trace = next(run_episodes("A", replace(scenarios["one stop"], n_buses=1)))
    lines = list(Timeline.of(trace).paths(0, trace.end).lines())
    assert len(lines) == (trace.bus_rows["status"] == DRIVING).sum() - (
        trace.bus_rows["status"][-1] == DRIVING
    )
