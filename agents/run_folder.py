"""The run folder: what was trained, how far it got, and the best agent so far."""

from __future__ import annotations

import itertools
import json
import platform
import shlex
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from busenv.cost import WAITING
from busenv.envs.routes import MAX_ROUTES, Routes
from busenv.errors import BusEnvError, check_format, whole
from busenv.output import PathLike, atomic, check_free, csv_text, write_text
from busenv.scenario import Scenario
from busenv.scenario.fields import choice
from busenv.scenario.generator import FAMILIES, GENERATED, costs_in
from busenv.version import __version__

from .agent import AGENT_FILE, SavedAgent
from .settings import Settings

# Version 2 adds several routes, the general view, copies and an agent to start from.
# Version 3 adds the cost, the centring, the dispatch env, and the family and disruption of
# generated routes.
FORMAT_VERSION = 3
_FIRST_VERSION = {"view": "standard", "copies": 1, "cost": WAITING, "centring": 0.0}
_LIBRARIES = ("gymnasium", "numba", "numpy", "stable-baselines3", "torch")


class Point(NamedTuple):
    """One point of the learning curve."""

    steps: int
    seconds: float
    training_cost: float  # minus the mean return of recent episodes, with exploration
    cost: float  # of the deterministic policy, on the selection episodes


def kept(curve: Sequence[Point], routes: Routes) -> Point:
    """The point whose agent a run keeps: the last that was as good as every one before it.

    Each of several routes has only a few episodes, so there a small difference is taken for luck.
    """
    margin, least, found = 1.0 if routes.single else 1.005, curve[0].cost, curve[0]
    for point in curve:
        if point.cost <= margin * least:
            least, found = min(least, point.cost), point
    return found


def collapsed(curve: Sequence[Point]) -> bool:
    """Whether the last point costs over twice the least before it, both exploring and not.

    An agent that has learnt to hold for ever sees nothing but jams, and never finds its way back.
    """
    *before, last = curve
    return any(last.cost > 2 * point.cost for point in before) and any(
        last.training_cost > 2 * point.training_cost for point in before
    )


class Start(NamedTuple):
    """An agent to start a run from."""

    name: str
    agent: SavedAgent


def _files(count: int) -> list[str]:
    return ["scenario.toml"] if count == 1 else [f"scenario-{n + 1}.toml" for n in range(count)]


@dataclass(frozen=True)
class RunFolder:
    """Each file is replaced atomically, so a kill at any moment leaves the folder usable."""

    path: Path
    routes: Routes
    settings: Settings
    origin: str = ""  # the agent that it started from, as it was named

    @classmethod
    def create(
        cls, path: PathLike, routes: Routes, settings: Settings, start: Start | None = None
    ) -> RunFolder:
        folder = cls(Path(path), routes, settings, start.name if start else "")
        if folder.path.exists() and (not folder.path.is_dir() or any(folder.path.iterdir())):
            raise BusEnvError(
                f"{path} already exists and is not empty; choose another --out, "
                "or go on with that run with --resume"
            )
        check_free(folder.path / "run.json")
        for scenario, name in zip(routes.scenarios, _files(len(routes.scenarios)), strict=True):
            scenario.with_cost(settings.cost).save(folder.path / name)
        if start:
            start.agent.save(folder.start)
        folder.describe()
        return folder

    @classmethod
    def open(cls, path: PathLike) -> RunFolder:
        file = Path(path) / "run.json"
        if not file.is_file():
            raise BusEnvError(f"{path} has no run.json, so there is no run to resume; check --out")
        try:
            run = json.loads(file.read_bytes())
            check_format(run, FORMAT_VERSION)
            settings = Settings(**{**_FIRST_VERSION, **run["settings"]})
            count = whole("scenarios", run.get("scenarios", 1), least=0, most=MAX_ROUTES)
            disruption, family = run.get("disruption"), run.get("generated")
            family = (
                GENERATED if family is True else family and choice(*FAMILIES)("generated", family)
            )
        except (ValueError, KeyError, TypeError) as error:
            raise BusEnvError(f"cannot read {file}: {error}. Mend it, or start a new run") from None
        sources = [Path(path, name) for name in _files(count)]
        routes = Routes.of(family, disruption) if family else Routes()
        if sources or not family:
            routes = replace(routes, scenarios=Routes.of(sources).scenarios)
        return cls(Path(path), routes, settings, str(run.get("from", "")))

    @property
    def start(self) -> Path:
        """A copy of the agent that it started from."""
        return self.path / "start.npz"

    @property
    def checkpoint(self) -> Path:
        return self.path / "checkpoint.pt"

    @property
    def agent(self) -> Path:
        return self.path / AGENT_FILE

    @property
    def curve(self) -> Path:
        return self.path / "learning_curve.csv"

    @property
    def command(self) -> str:
        """The command that repeats this run."""
        scenarios, settings = self.routes.scenarios, self.settings
        files = zip(scenarios, _files(len(scenarios)), strict=True)
        words = ["busenv", "train", *(scenario.builtin_name or file for scenario, file in files)]
        words += filter(None, [self.routes.generated])
        words += ["--from", self.origin] * bool(self.origin)
        if self.routes.disruption is not None:
            words += ["--disruption", str(self.routes.disruption)]
        dispatch = {"view": "dispatch"} if settings.env == "dispatch" else {}
        usual = asdict(Settings.usual(not self.routes.single, bool(self.origin), **dispatch))
        usual["env"] = Settings.env
        named = (Scenario.load(each.builtin_name or each) for each in scenarios)
        own = {str(each.cost) for each in named if each.builtin_name or each.cost == WAITING}
        own |= set(costs_in(self.routes.generated))
        usual["cost"] = own.pop() if len(own) == 1 else None
        for name, value in asdict(settings).items():
            if name in ("steps", "seed") or value not in (None, usual[name]):
                words += [f"--{name.replace('_', '-')}", str(value)]
        return shlex.join(words)

    def describe(self) -> None:
        libraries = {name: version(name) for name in _LIBRARIES}
        run = {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            "scenario": self.routes.name,
            "scenarios": len(self.routes.scenarios),
            "generated": self.routes.generated,
            "disruption": self.routes.disruption,
            "from": self.origin,
            "seed": self.settings.seed,
            "settings": asdict(self.settings),
            "versions": {"busenv": __version__, "python": platform.python_version(), **libraries},
        }
        write_text(self.path / "run.json", json.dumps(run, indent=2) + "\n", overwrite=True)

    def write_agent(self, contents: bytes) -> None:
        with atomic(self.agent, overwrite=True) as draft:
            draft.write_bytes(contents)

    def set_agent_aside(self) -> Path:
        """Give the agent's file a free name, and return that."""
        names = (self.agent.with_stem(f"agent-{count}") for count in itertools.count(1))
        return self.agent.rename(next(name for name in names if not name.exists()))

    def write_curve(self, curve: list[Point]) -> None:
        rows = [["" if value != value else round(value, 4) for value in point] for point in curve]
        write_text(self.curve, csv_text(Point._fields, rows), overwrite=True)
