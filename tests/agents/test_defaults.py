"""What default PPO needs to find a loop's best rhythm. benchmarks/ppo_quality.py measures it."""

from pathlib import Path

import numpy as np
import pytest

from busenv import Scenario
from busenv.agents import ppo
from busenv.agents.run_folder import RunFolder
from busenv.agents.settings import Settings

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


@pytest.mark.parametrize("name", ["run_version1", "run_version2"])
def test_a_stored_run_takes_no_later_default(name):
    settings = RunFolder.open(Path(__file__).parents[1] / "data" / name).settings
    assert settings.centring == 0
    assert settings.foresight <= 5
