"""`hindsight` never costs more than its base, and is shown as a yardstick."""

import gymnasium as gym
import numpy as np
import pytest

from busenv import BusEnvError, Scenario, make_policy
from busenv.baselines.trials import Trials
from busenv.evaluation.bench import bench, default_policies
from busenv.evaluation.score import Protocol, score
from busenv.policies.lookup import find_policy

pytestmark = pytest.mark.filterwarnings("ignore::busenv.errors.ReportedWarning")
BAD_DAY = Scenario.load("town").vary(disruption=3)


@pytest.mark.parametrize(
    ("scenario", "base", "settings"),
    [
        ("campus", "train-aware", {}),
        ("campus", "even-headway", {"env": "loop", "decision_interval": 120}),
        ("branches", "schedule", {}),
        (BAD_DAY, "dispatcher", {}),
    ],
    ids=["loop", "on a clock", "timetable", "orders"],
)
def test_no_episode_costs_more_than_under_its_base(scenario, base, settings):
    protocol = Protocol.make(scenario, 3, warmup=700, horizon=2400)
    own, usual = (score(p, protocol, **settings).costs for p in (f"hindsight:base={base}", base))
    assert (np.array(own) <= np.array(usual) * (1 + 1e-9)).all()
    assert sum(own) < 0.999 * sum(usual)


def test_a_trial_keeps_a_hold_at_a_stop_where_the_base_never_holds():
    env = gym.make(
        "busenv/BusHolding-v0", scenario="campus", ask_again=True, horizon=2400
    ).unwrapped
    base = "even-headway:stops=0"
    policy, (seen, info) = make_policy(base, env), env.reset(seed=0)
    while info["time"] < 1000 or info["stop"] == 0:
        seen, *_, info = env.step(policy.predict(seen)[0])
    trials = Trials(env.task, find_policy(base, env.scenario), env, 1, 1)
    trials.start(env.batch.simulation.state, 0, 1)
    action, over = np.array([-0.5]), False
    tried = trials.costs(action[None], 2400).item()
    while not over:
        seen, _, _, over, info = env.step(action)
        action = policy.predict(seen)[0]
    assert tried == pytest.approx(info["waiting_time"] + info["held_time"], rel=1e-9)


def test_it_is_a_yardstick_and_no_contestant():
    done = bench(["hindsight", "train-aware"], Protocol.make("campus", 2, horizon=1500))
    own, base = done.scores
    assert own["cost"] < base["cost"] and own.foresight and not base.foresight
    assert done.reference is base and done.ranked == [base, own]
    assert "no bound and no contestant" in own.notes[0]
    assert "hindsight" not in default_policies(done.protocol.scenario, in_suite=True)


def test_it_cannot_pass_the_future_to_another_policy():
    with pytest.raises(BusEnvError, match="looks ahead itself"):
        score("lookahead:base=hindsight", Protocol.make("campus", 1))
