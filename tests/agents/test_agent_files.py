import json

import gymnasium as gym
import numpy as np
import pytest

import busenv
from busenv.agents.agent import SavedAgent
from busenv.agents.shipped import SHIPPED
from busenv.evaluation.bench import bench
from busenv.evaluation.score import Protocol
from busenv.scenario import Scenario, builtin

CLASSICAL = "schedule min-headway forward-headway simple-control even-headway self-equalising"


def test_an_agent_ships_for_each_scenario_with_its_command():
    assert sum(file.stat().st_size for file in SHIPPED.iterdir()) < 2_000_000
    for name in builtin.NAMES:
        agent = SavedAgent.load(SHIPPED / f"{name}.npz")
        assert agent.task.scenario.fingerprint == Scenario.load(name).fingerprint
        assert agent.command.startswith(f"busenv train {name} --steps")


def test_on_campus_the_agent_beats_every_tuned_published_rule():
    result = bench(["ppo", *CLASSICAL.split()], Protocol.make("campus", 30), reference="ppo")
    for rule in result.scores[1:]:
        difference, half_width = result.difference(rule)
        assert difference > half_width


def test_ppo_refuses_what_it_does_not_fit():
    with pytest.raises(busenv.BusEnvError, match="trained in busenv/BusLoop-v0"):
        busenv.make_policy("ppo", gym.make("busenv/BusHolding-v0"))


@pytest.mark.parametrize("damage", ["cut", "pickle", "newer", "layers", "text"])
def test_a_damaged_agent_gets_a_message(tmp_path, damage):
    source, file = SHIPPED / "paper-mixed.npz", tmp_path / "agent.npz"
    arrays = dict(np.load(source))
    changes = {
        "pickle": {"embed": np.array([print], object)},
        "newer": {"about": json.dumps({"format_version": 99})},
        "layers": {"own": np.zeros((3, 3))},
    }
    np.savez(file, **arrays | changes.get(damage, {}))
    if damage not in changes:
        file.write_bytes(source.read_bytes()[:5000] if damage == "cut" else b"hello")
    with pytest.raises(busenv.BusEnvError, match="not a readable agent"):
        SavedAgent.load(tmp_path)
