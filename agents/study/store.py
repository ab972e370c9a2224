"""A study's folder: its plan, and a file for each finished cell."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

from busenv.cost import WAITING
from busenv.evaluation.journal import Journal
from busenv.output import PathLike
from busenv.version import __version__

from .plan import Effort


class Store(Journal):
    """Opening a folder again with the same effort resumes the study in it; cells can be added."""

    format_version = 2  # adds the cost
    flag, folder, field = "--out", "cells", "rows"

    def __init__(self, path: PathLike, effort: Effort) -> None:
        self.begun_by = __version__
        super().__init__(path, "study", asdict(effort))

    def _difference(self, was: dict[str, Any], now: dict[str, Any]) -> str:
        """A study outlasts the version of busenv that began it."""
        self.begun_by = str(was.get("busenv", "0.2.0 or earlier"))
        effort = {name: {"cost": WAITING, **was}[name] for name in now if name != "busenv"}
        same = effort.items() <= now.items()
        return "" if same else " ".join(f"--{name} {value}" for name, value in effort.items())

    def _file(self, key: str) -> Path:
        return self.path / self.folder / f"{key}.json"
