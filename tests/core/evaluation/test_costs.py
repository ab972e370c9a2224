"""The cost without a trace, and the trace without a copy of the state."""

import numpy as np
import pytest
from random_scenarios import LOOP, make, random_episode, random_scenario

from busenv.engine import simulation
from busenv.engine.state import State
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.score import Protocol, score
from busenv.policies.lookup import find_policy

may_overload = pytest.mark.filterwarnings("ignore::busenv.OverloadWarning")  # as random routes do


@may_overload
@pytest.mark.filterwarnings("ignore:load-aware is not tuned")
@pytest.mark.parametrize("policy", ["A", "load-aware", "schedule:every=2", "random"])
def test_the_cost_without_a_trace_is_the_traces(policy):
    for seed in range(20):
        protocol = Protocol.make(random_scenario(seed), 3, seed, warmup=[0, 33.3, 50][seed % 3])
        costs = episode_costs(find_policy(policy, protocol.scenario), protocol)
        assert costs == pytest.approx(score(policy, protocol).costs, rel=1e-6, abs=1e-9), seed


@pytest.mark.parametrize("warmup", [0, 600])
@pytest.mark.parametrize("name", ["branches", "corridor"])
def test_so_it_is_on_a_timetable_which_opens_with_people_waiting(name, warmup):
    protocol = Protocol.make(name, 2, warmup=warmup, horizon=1800)
    costs = episode_costs(find_policy("schedule", protocol.scenario), protocol)
    assert costs == pytest.approx(score("schedule", protocol).costs, rel=1e-6)


@may_overload
def test_a_trace_that_often_runs_out_of_room_is_the_same(monkeypatch):
    def visits(seed):
        protocol = Protocol.make(random_scenario(seed), 3, horizon=2000)
        env = make(protocol.scenario, LOOP, record=True, decision_interval=500, horizon=2000)
        steps = [info for *_, info in random_episode(env, seed)]
        traces = [env.unwrapped.trace(), *protocol.traces("min-headway")]
        return steps, [trace.visits.tobytes() for trace in traces]

    roomy = [visits(seed) for seed in range(8)]
    monkeypatch.setattr(simulation, "_SPARE_LOG_ROWS", 1)
    monkeypatch.delattr(State, "copy")
    np.testing.assert_equal([visits(seed) for seed in range(8)], roomy)
