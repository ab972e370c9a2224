"""A trained agent as plain weights: it runs on NumPy, and its file holds no code."""

from __future__ import annotations

import json
import warnings
import zipfile
import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busenv.errors import BusEnvError, check_format
from busenv.features import N_FEATURES, Feature
from busenv.output import PathLike, atomic
from busenv.policies.base import BuiltInPolicy, PolicySetup
from busenv.scenario import Scenario
from busenv.scenario.files import from_toml, to_toml
from busenv.task import ENV_IDS, Task

Array = NDArray[Any]
FORMAT_VERSION = 1
AGENT_FILE = "agent.npz"
SHIPPED = Path(__file__).parent / "trained"
_LARGEST_FILE = 500_000_000


class Weights(NamedTuple):
    """The layers of `network.SharedPolicy`'s actor."""

    embed: Array
    embed_bias: Array
    own: Array
    fleet: Array
    hidden_bias: Array
    choose: Array
    choose_bias: Array


def choices(task: Task) -> int:
    """How many actions a bus has."""
    return len(task.hold_levels or ()) if task.event_driven else 2


class HoldMask:
    """Tells which buses stand at a control stop, or may reach one within the step."""

    def __init__(self, task: Task) -> None:
        scenario = task.scenario
        self._controls = np.array([stop.control for stop in scenario.stops])
        spread = max(scenario.link_cv, *(stop.link_cv or 0 for stop in scenario.stops))
        fastest = max(scenario.bus_speeds or [1]) * (1 + 2 * spread)
        self._timetabled = scenario.timetabled
        fastest /= min([1.0, *(factor for _, factor in scenario.link_profile)])
        self._reach = (1 - 1e-6) * task.decision_interval * fastest / scenario.loop_time

    def __call__(self, views: Array) -> Array:
        stop = np.rint(views[..., Feature.STOP] * len(self._controls)).astype(int)
        near = self._controls[stop] & (views[..., Feature.DRIVE] < self._reach)
        return np.asarray(near & (views[..., Feature.PROGRESS] < 1) if self._timetabled else near)


@dataclass(frozen=True)
class SavedAgent:
    """Weights, the task that they were trained on, and the command that trained them."""

    weights: Weights
    task: Task
    command: str = ""

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        about = {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            "settings": self.task.settings,
            "scenario": to_toml(self.task.scenario),
        }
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
            task = Task.make(from_toml(about["scenario"]), **about["settings"])
            if _logits(weights, np.zeros((1, 1, N_FEATURES))).shape != (1, 1, choices(task)):
                raise ValueError("its layers do not fit its actions")
            return cls(weights, task, about["command"])
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise BusEnvError(
                f"{file} is not a readable agent: {error}. Give a run folder, or the {AGENT_FILE} "
                "from one"
            ) from None

    def setup(self, name: str = "the agent") -> PolicySetup:
        settings = {key: value for key, value in self.task.settings.items() if key != "horizon"}
        return PolicySetup(partial(Agent, saved=self, name=name), settings)


def _logits(weights: Weights, views: Array) -> Array:
    steps, buses, _ = views.shape
    embedded = np.maximum(views.reshape(-1, N_FEATURES) @ weights.embed + weights.embed_bias, 0)
    context = embedded.reshape(steps, buses, -1).mean(1) @ weights.fleet + weights.hidden_bias
    hidden = np.maximum(embedded @ weights.own + context.repeat(buses, 0), 0)
    return np.asarray((hidden @ weights.choose + weights.choose_bias).reshape(steps, buses, -1))


def _shape(scenario: Scenario) -> str:
    return f"'{scenario.name}' ({scenario.n_buses} buses, {len(scenario.stops)} stops)"


def check_fit(name: str, trained: Task, task: Task) -> None:
    """Refuse a task that an agent cannot play, and warn of one that it has not seen."""
    if trained.env != task.env:
        raise BusEnvError(
            f"{name} was trained in {ENV_IDS[trained.env]}, not {ENV_IDS[task.env]}; "
            f"use that env, or train one with --env {task.env}"
        )
    was, now = trained.scenario, task.scenario
    if was.timetabled != now.timetabled:
        raise BusEnvError(
            f"{name} was trained on {_shape(was)}. One of that and '{now.name}' is a loop and the "
            "other a timetable, and their views differ; train one for it with 'busenv train'"
        )
    if task.event_driven:
        if (trained.hold_levels, trained.ask_again) != (task.hold_levels, task.ask_again):
            raise BusEnvError(
                f"{name} needs an env made with hold_levels={trained.hold_levels} and "
                f"ask_again={trained.ask_again}"
            )
    elif (was.n_buses, len(was.stops)) != (now.n_buses, len(now.stops)):
        raise BusEnvError(
            f"{name} was trained on {_shape(was)} and does not fit {_shape(now)}; "
            "train one for this scenario with 'busenv train'"
        )
    if was.fingerprint != now.fingerprint:
        warnings.warn(
            f"{name} was trained on another scenario, {_shape(was)}, and may do badly on this one",
            stacklevel=2,
        )
    elif not task.event_driven and trained.decision_interval != task.decision_interval:
        warnings.warn(
            f"{name} was trained with decision_interval={trained.decision_interval:g}, "
            f"not {task.decision_interval:g}",
            stacklevel=2,
        )


class Agent(BuiltInPolicy):
    """A trained agent in an env. It always takes its most likely action."""

    def __init__(self, env: Any, saved: SavedAgent, name: str = "the agent") -> None:
        super().__init__(env)
        check_fit(name, saved.task, self.task)
        self.weights = saved.weights
        self._can_be_held = HoldMask(self.task)

    def act(self, observations: Array) -> Array:
        if self.task.event_driven:
            return np.asarray(_logits(self.weights, observations[:, None]).argmax(-1)[:, 0])
        views = self.task.views(observations)
        if views.shape[1] != self.task.scenario.n_buses:  # PettingZoo's views, one for each row
            if len(views) != self.task.scenario.n_buses:
                raise BusEnvError("this agent looks at the whole fleet; pass all the agents' views")
            return self._hold(views.swapaxes(0, 1)).T
        return self._hold(views)

    def _hold(self, views: Array) -> Array:
        return np.asarray(_logits(self.weights, views).argmax(-1) * self._can_be_held(views))


def setup_from(path: Path) -> PolicySetup:
    """The setup for a run folder or an agent's file."""
    return SavedAgent.load(path).setup(f"the agent in {path}")


class Shipped:
    """The PPO agent that ships for each built-in scenario."""

    defaults: ClassVar[dict[str, float]] = {}

    @staticmethod
    def load(scenario: Scenario) -> SavedAgent:
        file = SHIPPED / f"{scenario.builtin_name}.npz"
        if not file.exists():
            raise BusEnvError(
                f"'ppo' ships only for the built-in scenarios, and {_shape(scenario)} is not one; "
                "train an agent with 'busenv train' and pass its folder as the policy"
            )
        return SavedAgent.load(file)

    @classmethod
    def setup(cls, scenario: Scenario) -> PolicySetup:
        return cls.load(scenario).setup("'ppo'")

    @classmethod
    def details(cls) -> list[str]:
        """The command that made each agent."""
        return [SavedAgent.load(file).command for file in sorted(SHIPPED.glob("*.npz"))]
