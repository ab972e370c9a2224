from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from busenv.agents.agent import SavedAgent
from busenv.evaluation import suite


@pytest.fixture
def small_suite(monkeypatch):
    """`v3` with two named tasks and a generated one, each in three short episodes."""
    names = ("campus", "campus-no-trains", "generated:1")
    tasks = (entry for entry in suite.SUITES["v2"] if entry.scenario in names)
    short = tuple(entry._replace(episodes=3, warmup=300, horizon=1500) for entry in tasks)
    monkeypatch.setitem(suite.SUITES, "v3", short)
    return names


@pytest.fixture
def train(command):
    """Make run folders, each with an agent of its own."""
    agent = SavedAgent.load(Path(__file__).parents[2] / "data" / "run_version2")
    random = np.random.default_rng(0)

    def make(*folders):
        for folder in folders:
            layers = (each + random.normal(0, 0.1, each.shape) for each in agent.weights)
            other = replace(agent, weights=type(agent.weights)(*layers))
            other.save(Path(folder, "agent.npz"), overwrite=True)

    return make
