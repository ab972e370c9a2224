"""A study's folder: its plan, and a file for each finished cell."""

from __future__ import annotations

import json
import warnings
from dataclasses import asdict
from pathlib import Path

from busenv.cost import WAITING
from busenv.errors import BusEnvError, check_format
from busenv.output import PathLike, write_text
from busenv.version import __version__

from .cell import Row
from .plan import Cell, Effort

FORMAT_VERSION = 2  # adds the cost


class Store:
    """Opening a folder again with the same effort resumes the study in it; cells can be added."""

    def __init__(self, path: PathLike, effort: Effort) -> None:
        self.path = Path(path)
        file = self.path / "study.json"
        if file.exists():
            self._check(file, effort)
        elif self.path.exists() and (not self.path.is_dir() or any(self.path.glob("[!.]*"))):
            raise BusEnvError(f"{path} exists and is not a study; choose another --out")
        else:
            about = {"format_version": FORMAT_VERSION, "busenv": __version__, **asdict(effort)}
            write_text(file, json.dumps(about, indent=2) + "\n")

    def _check(self, file: Path, effort: Effort) -> None:
        try:
            about = {"cost": WAITING, **json.loads(file.read_bytes())}
            check_format(about, FORMAT_VERSION)
            was = {name: about[name] for name in asdict(effort)}
        except (ValueError, KeyError, TypeError) as error:
            raise BusEnvError(f"cannot read {file}: {error}. Choose another --out") from None
        if was != asdict(effort):
            flags = " ".join(f"--{name} {value}" for name, value in was.items())
            raise BusEnvError(
                f"the study in {self.path} was run with {flags}; "
                "give the same to resume it, or choose another --out"
            )

    def _file(self, cell: Cell) -> Path:
        return self.path / "cells" / f"{cell.name}.json"

    def load(self, cell: Cell) -> list[Row] | None:
        """A cell's rows, if it has finished."""
        if not (file := self._file(cell)).exists():
            return None
        try:
            return list(json.loads(file.read_bytes())["rows"])
        except (ValueError, KeyError, TypeError):
            warnings.warn(f"{file} is damaged, so that cell runs again", stacklevel=2)
            return None

    def save(self, cell: Cell, rows: list[Row]) -> None:
        text = json.dumps({"format_version": FORMAT_VERSION, "rows": rows}, indent=1)
        write_text(self._file(cell), text + "\n", overwrite=True)
