"""The run folder: what was trained, how far it got, and the best agent so far."""

from __future__ import annotations

import itertools
import json
import platform
import shlex
from dataclasses import asdict, dataclass, fields
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from busenv.errors import BusEnvError, check_format
from busenv.output import PathLike, atomic, check_free, csv_text, write_text
from busenv.scenario import Scenario
from busenv.version import __version__

from .agent import AGENT_FILE
from .settings import Settings

FORMAT_VERSION = 1
_LIBRARIES = ("gymnasium", "numba", "numpy", "stable-baselines3", "torch")


class Point(NamedTuple):
    """One point of the learning curve."""

    steps: int
    seconds: float
    training_cost: float  # minus the mean return of recent episodes, with exploration
    cost: float  # of the deterministic policy, on the selection episodes


@dataclass(frozen=True)
class RunFolder:
    """Each file is replaced atomically, so a kill at any moment leaves the folder usable."""

    path: Path
    scenario: Scenario
    settings: Settings

    @classmethod
    def create(cls, path: PathLike, scenario: Scenario, settings: Settings) -> RunFolder:
        folder = cls(Path(path), scenario, settings)
        if folder.path.exists() and (not folder.path.is_dir() or any(folder.path.iterdir())):
            raise BusEnvError(
                f"{path} already exists and is not empty; choose another --out, "
                "or go on with that run with --resume"
            )
        scenario.save(check_free(folder.path / "scenario.toml"))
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
            settings = Settings(**run["settings"])
        except (ValueError, KeyError, TypeError) as error:
            raise BusEnvError(f"cannot read {file}: {error}. Mend it, or start a new run") from None
        return cls(Path(path), Scenario.load(Path(path) / "scenario.toml"), settings)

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
        words = ["busenv", "train", self.scenario.builtin_name or "scenario.toml"]
        for field in fields(Settings):
            value = getattr(self.settings, field.name)
            if field.name in ("steps", "seed") or value != field.default:
                words += [f"--{field.name.replace('_', '-')}", str(value)]
        return shlex.join(words)

    def describe(self) -> None:
        libraries = {name: version(name) for name in _LIBRARIES}
        run = {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            "scenario": self.scenario.name,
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
