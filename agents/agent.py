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

from busenv.cost import JOURNEY, NAMED, WAITING, CostLike, checked_cost
from busenv.errors import BusEnvError, check_format
from busenv.features import N_FEATURES, N_GENERAL
from busenv.output import PathLike, atomic
from busenv.policies.base import PolicySetup, at_events
from busenv.scenario import Scenario
from busenv.scenario.files import from_toml, to_toml
from busenv.task import Task

from .dispatch.inputs import N_INPUTS, N_OUTPUTS
from .dispatch.margins import N_TRAITS
from .dispatch.playing import DispatchingAgent, settings_on
from .general import GeneralAgent
from .specialist import Specialist
from .weights import Weights

# Version 2 adds the general view, and 3 the cost and the dispatch view. A file is written in the
# oldest that can hold it.
FORMAT_VERSION = 3
AGENT_FILE = "agent.npz"
_SHAPES = {"general": (N_GENERAL, 2), "dispatch": (N_INPUTS, N_OUTPUTS)}  # inputs and outputs
_LARGEST_FILE = 500_000_000
_SHARE = 50  # episodes, among which a step's calls to NumPy are spread


def _task_in(about: dict[str, Any]) -> Task | None:
    if about.get("view") in ("general", "dispatch"):
        return None
    return Task.make(from_toml(about["scenario"]), **about["settings"])


@dataclass(frozen=True)
class SavedAgent:
    """Weights, their task, and the command and cost of their run.

    With the general or the dispatch view there is no task. A cost of None is both the named ones.
    """

    weights: Weights
    task: Task | None
    command: str = ""
    cost: CostLike | None = WAITING

    @property
    def view(self) -> str:
        if self.task:
            return "standard"
        return "general" if len(self.weights.embed) == N_GENERAL else "dispatch"

    def _settings(self, *left_out: str) -> dict[str, Any]:
        settings = self.task.settings if self.task else {}
        return {key: value for key, value in settings.items() if key not in ("view", *left_out)}

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        about = {"format_version": 2, "command": self.command, "view": self.view}
        if self.task:
            scenario = to_toml(self.task.scenario)
            about |= {"format_version": 1, "settings": self._settings(), "scenario": scenario}
        if self.cost != WAITING or self.view == "dispatch":
            about |= {"format_version": FORMAT_VERSION, "cost": self.cost and str(self.cost)}
        arrays = self.weights._asdict()
        if not len(self.weights.margins):
            del arrays["margins"]
        with atomic(path, overwrite) as draft:
            np.savez_compressed(draft, about=np.array(json.dumps(about)), **arrays)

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
                names = [name for name in Weights._fields if name != "margins" or name in arrays]
                weights = Weights(*(arrays[name].astype(np.float32) for name in names))
            task = _task_in(about)
            view, actions = (N_FEATURES, task.actions.choices) if task else _SHAPES[about["view"]]
            if weights.logits(np.zeros((1, 1, view)), np.ones((1, 1), bool)).shape != (1, actions):
                raise ValueError("its layers do not fit its actions")
            if weights.margins.shape not in ((0,), (N_TRAITS,)):
                raise ValueError("its margins do not fit a route's traits")
            cost = about.get("cost", task.scenario.cost if task else WAITING)
            return cls(weights, task, about["command"], cost and checked_cost("cost", cost))
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise BusEnvError(
                f"{file} is not a readable agent: {error}. Give a run folder, or the {AGENT_FILE} "
                "from one"
            ) from None

    def setup(self, name: str = "the agent", scenario: Scenario | None = None) -> PolicySetup:
        """It plays as it trained. On a given scenario, a general one is asked as the rules are."""
        cost, share = self.cost, _SHARE
        if self.view == "dispatch":
            settings, share = settings_on(scenario) if scenario else {}, 2 * _SHARE
            build: Any = partial(DispatchingAgent, weights=self.weights)
            if cost is None and scenario:
                known = (n for n in NAMED if scenario.with_cost(n).weights == scenario.weights)
                cost = next(known, JOURNEY)
        elif self.task is None:
            settings = at_events(scenario) if scenario else {}
            build = partial(GeneralAgent, weights=self.weights)
        else:
            settings = self._settings("horizon")
            build = partial(Specialist, weights=self.weights, trained=self.task, name=name)
        return PolicySetup(build, settings, share=share, cost=cost)


def setup_from(path: Path, scenario: Scenario) -> PolicySetup:
    """The setup for a run folder or an agent's file."""
    return SavedAgent.load(path).setup(f"the agent in {path}", scenario)
