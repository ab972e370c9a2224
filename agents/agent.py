"""A trained agent's file, which holds plain weights and no code."""

from __future__ import annotations

import json
import zipfile
import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from busenv.cost import WAITING, CostLike, checked_cost
from busenv.errors import BusEnvError, check_format
from busenv.features import N_FEATURES, N_GENERAL
from busenv.output import PathLike, atomic
from busenv.policies.base import PolicySetup, at_events
from busenv.scenario import Scenario
from busenv.scenario.files import from_toml, to_toml
from busenv.task import Task

from .general import GeneralAgent
from .specialist import Specialist
from .weights import Weights

# Version 2 adds the general view, and 3 the cost. A file is written in the oldest that can hold it.
FORMAT_VERSION = 3
AGENT_FILE = "agent.npz"
_LARGEST_FILE = 500_000_000
_SHARE = 50  # episodes, among which a step's calls to NumPy are spread


def _task_in(about: dict[str, Any]) -> Task | None:
    if about.get("view") == "general":
        return None
    return Task.make(from_toml(about["scenario"]), **about["settings"])


@dataclass(frozen=True)
class SavedAgent:
    """Weights, their task (None with the general view), and the command and cost of their run."""

    weights: Weights
    task: Task | None
    command: str = ""
    cost: CostLike = WAITING

    @property
    def view(self) -> str:
        return "standard" if self.task else "general"

    def _settings(self, *left_out: str) -> dict[str, Any]:
        settings = self.task.settings if self.task else {}
        return {key: value for key, value in settings.items() if key not in ("view", *left_out)}

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        about = {"format_version": 2, "command": self.command, "view": self.view}
        if self.task:
            scenario = to_toml(self.task.scenario)
            about |= {"format_version": 1, "settings": self._settings(), "scenario": scenario}
        if self.cost != WAITING:
            about |= {"format_version": FORMAT_VERSION, "cost": str(self.cost)}
        with atomic(path, overwrite) as draft:
            np.savez_compressed(draft, about=np.array(json.dumps(about)), **self.weights._asdict())

    @classmethod
    def load(cls, path: PathLike) -> SavedAgent:
        """Read an agent's file, or the one in a run folder."""
        file = Path(path) / AGENT_FILE if Path(path).is_dir() else Path(path)
        if not file.exists():
            raise BusEnvError(f"{path} has no {AGENT_FILE}; give a folder made by 'busenv train'")
        try:
            with zipfile.ZipFile(file) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > _LARGEST_FILE:
                    raise ValueError("it unpacks to more than 500 MB")
            with np.load(file, allow_pickle=False) as arrays:
                about = json.loads(str(arrays["about"]))
                check_format(about, FORMAT_VERSION)
                weights = Weights(*(arrays[name].astype(np.float32) for name in Weights._fields))
            task = _task_in(about)
            view, actions = (N_FEATURES, task.actions.choices) if task else (N_GENERAL, 2)
            if weights.logits(np.zeros((1, 1, view)), np.ones((1, 1), bool)).shape != (1, actions):
                raise ValueError("its layers do not fit its actions")
            cost = checked_cost("cost", about.get("cost", task.scenario.cost if task else WAITING))
            return cls(weights, task, about["command"], cost)
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise BusEnvError(
                f"{file} is not a readable agent: {error}. Give a run folder, or the {AGENT_FILE} "
                "from one"
            ) from None

    def setup(self, name: str = "the agent", scenario: Scenario | None = None) -> PolicySetup:
        """It plays as it trained. On a given scenario, a general one is asked as the rules are."""
        if self.task is None:
            settings = at_events(scenario) if scenario else {}
            build: Any = partial(GeneralAgent, weights=self.weights)
        else:
            settings = self._settings("horizon")
            build = partial(Specialist, weights=self.weights, trained=self.task, name=name)
        return PolicySetup(build, settings, share=_SHARE, cost=self.cost)


def setup_from(path: Path, scenario: Scenario) -> PolicySetup:
    """The setup for a run folder or an agent's file."""
    return SavedAgent.load(path).setup(f"the agent in {path}", scenario)
