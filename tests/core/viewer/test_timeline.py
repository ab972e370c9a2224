from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from busenv.engine.status import DRIVING, EARLY, HELD, QUEUEING
from busenv.evaluation.episodes import run_episodes
from busenv.scenario import Scenario
from busenv.viewer.layout.axis import Axis
from busenv.viewer.layout.network import PatternNetwork
from busenv.viewer.layout.paths import heights_of, paths
from busenv.viewer.timeline import Timeline


def axis_of(scenario):
    return Axis(PatternNetwork(scenario), 20)


@pytest.mark.parametrize(
    ("name", "berths"),
    [
        ("paper-capacity", 0),
        ("campus", 0),
        ("campus", 1),
        ("city", 0),
        ("branches", 1),
        ("corridor", 0),
    ],
)
def test_any_instant_in_any_order_matches_the_engine(name, berths):
    scenario = Scenario.load(name)
    if berths:
        scenario = replace(scenario, stops=[replace(s, berths=berths) for s in scenario.stops])
    env = gym.make("busenv/BusLoop-v0", scenario=scenario, record=True).unwrapped
    env.reset(seed=3)
    rng, seen = np.random.default_rng(0), []
    for _ in range(120):
        *_, info = env.step(rng.integers(0, 2, env.scenario.n_buses))
        seen.append(info)
    timeline = Timeline.of(env.trace())
    if scenario.timetabled:
        assert {HELD, QUEUEING, EARLY} <= set(env.trace().bus_rows["status"])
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
    axis, times = axis_of(env.scenario), np.arange(0, 300, 0.5)
    where = 100 * np.array([heights_of(axis, timeline.at(time).buses, time) for time in times])
    assert where[0] == pytest.approx([90, 40])
    assert ((np.diff(where, axis=0) + 1e-9) % 100).max() == pytest.approx(0.5)


def test_paths_agree_with_the_visits(paper):
    trace = paper["B"]
    pieces = paths(axis_of(trace.scenario), trace.bus_rows, 0, trace.end)
    times, stays = pieces.ends[..., 0], np.nan_to_num(trace.visits["departure"], nan=trace.end)
    standing = np.diff(pieces.ends[..., 1])[:, 0] == 0
    assert np.diff(times[standing]).sum() == pytest.approx((stays - trace.visits["arrival"]).sum())
    assert set(times[pieces.status == HELD, 1]) - {trace.end} == set(trace.train_arrivals(0))
    assert all((np.diff(line, axis=0) >= -1e-9).all() for *_, line in pieces.lines())
    clipped = paths(axis_of(trace.scenario), Timeline.of(trace).bus_rows(400, 700), 400, 700)
    assert np.diff(clipped.ends[..., 0]).sum() == pytest.approx(2 * 300)


def test_a_loop_of_one_stop_has_a_line_for_each_lap(scenarios):
    trace = next(run_episodes("A", replace(scenarios["one stop"], n_buses=1)))
    lines = list(paths(axis_of(trace.scenario), trace.bus_rows, 0, trace.end).lines())
    assert len(lines) == (trace.bus_rows["status"] == DRIVING).sum() - (
        trace.bus_rows["status"][-1] == DRIVING
    )
