"""A setup says what a policy runs with, as plain values."""

import json

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from busenv import Scenario
from busenv.policies.lookup import find_policy


def test_a_zip_reports_its_settings_and_what_was_assumed(tmp_path):
    PPO("MlpPolicy", gym.make("busenv/BusHolding-v0", hold_levels=3)).save(tmp_path / "m.zip")
    with pytest.warns(UserWarning, match="runs code from the file"):
        setup = find_policy(f"{tmp_path}/m.zip:ask_again=true", Scenario.load("paper-mixed"))
    parameters = json.loads(json.dumps(setup.parameters))
    assert parameters == {"env": "holding", "hold_levels": 3, "ask_again": True}
    assert setup.notes == (
        "does not record its scenario; check that it is 'paper-mixed'",
        "does not record its env's settings; the default is max_hold=300",
    )
