"""What default PPO needs to find a loop's best rhythm. benchmarks/ppo_quality.py measures it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from busenv import Scenario
from busenv.agents import ppo, selection, training
from busenv.agents.run_folder import Point, RunFolder, collapsed
from busenv.agents.settings import Settings
from busenv.envs.routes import Routes

LOOP = Scenario.paper(n_buses=3, spike_period=300, spike_size=15, regular_rate=0.22)


def test_a_hold_is_credited_with_what_happens_at_the_next_train():
    settings = Settings()
    task = settings.task(LOOP)
    laps = 300 / ppo._price(1, task).lap
    assert np.exp(-laps / settings.foresight - laps / settings.credit) > 0.2
    assert settings.rollout * task.decision_interval >= 2 * 300


@pytest.mark.parametrize("centring", [0, 1])
def test_centring_hides_a_wrong_guess_at_the_usual_cost(monkeypatch, centring):
    def targets():
        model = ppo.build_model(LOOP, Settings(envs=8, centring=centring))
        return model.learn(1, reset_num_timesteps=False).rollout_buffer.returns

    right = targets()
    monkeypatch.setattr(ppo, "_planned_wait", lambda task: 100)
    assert np.allclose(targets(), right, atol=1e-3) == bool(centring)


@pytest.mark.parametrize(
    ("exploring", "cost", "expected"), [(70, 50, True), (35, 7000, False), (70, 30, False)]
)
def test_a_collapse_shows_in_both_costs(exploring, cost, expected):
    curve = [Point(0, 0, np.nan, 60), Point(1, 0, 30, 20), Point(2, 0, exploring, cost)]
    assert collapsed(curve) == expected
    assert not collapsed(curve[::2])


@pytest.mark.slow
@pytest.mark.parametrize("env", ["loop", "dispatch"])
def test_a_run_that_collapses_goes_back_to_its_best_checkpoint(monkeypatch, tmp_path, env):
    checkpoint = training._Run.checkpoint

    def then_hold_for_ever(run):
        checkpoint(run)
        if len(run.curve) == 2:
            run.policy.choose.bias.data[1] = 1000

    monkeypatch.setattr(training._Run, "checkpoint", then_hold_for_ever)
    line = replace(Scenario.load("campus-no-trains"), horizon=2400, max_hold=2400)
    settings = Settings.usual(env=env, steps=24_000, envs=8, width=8)
    curve = training.train(line, tmp_path, settings, extras=False)
    assert max(point.cost for point in curve) > 2 * curve[0].cost
    assert curve[-1].cost < 1.5 * curve[0].cost


@pytest.mark.parametrize(("jam", "expected"), [(0, 20.5), (40, 20.5), (6000, 20.5 + 5937 / 188)])
def test_a_checkpoint_that_jams_from_a_rare_start_is_not_the_best(monkeypatch, jam, expected):
    def costs(setup, protocol):
        found = np.array([20.0, 21.0] * 6 + [21.0] * 188)[: protocol.episodes]
        found[150:151] = jam or 21
        return found

    monkeypatch.setattr(selection, "episode_costs", costs)
    assert selection.AgentSelection(Routes.of(LOOP)).costs(None) == pytest.approx([expected])


@pytest.mark.parametrize("name", ["run_version1", "run_version2"])
def test_a_stored_run_takes_no_later_default(name):
    settings = RunFolder.open(Path(__file__).parents[1] / "data" / name).settings
    assert settings.centring == 0
    assert settings.foresight <= 5
