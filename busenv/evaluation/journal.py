"""A folder of finished results, from which a run that was stopped goes on."""

from __future__ import annotations

import hashlib
import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from busenv.errors import BusEnvError, check_format
from busenv.output import PathLike, write_text
from busenv.version import __version__


def digest(value: Any) -> str:
    """A short name for plain values, which differs if they do."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


class Journal:
    """Has a file for each result, and one for the inputs that all of them share.

    Args:
        path: The folder. It is made if it is new or empty.
        kind: What the results are of, such as "tuning".
        inputs: Plain values by name: all that a result depends on, other than its key. A folder
            from other inputs, or from another version of busenv, is refused.
    """

    format_version: ClassVar[int] = 1
    flag: ClassVar[str] = "--resume"  # that names the folder
    folder: ClassVar[str] = "results"
    field: ClassVar[str] = "result"

    def __init__(self, path: PathLike, kind: str, inputs: Mapping[str, Any]) -> None:
        self.path, self.kind = Path(path), kind
        self._about = self.path / f"{kind}.json"
        about = json.loads(json.dumps({"busenv": __version__, **inputs}))
        if self._about.exists():
            try:
                was = json.loads(self._about.read_bytes())
                check_format(was, self.format_version)
                del was["format_version"]
                difference = self._difference(was, about)
            except (ValueError, KeyError, TypeError) as error:
                raise BusEnvError(
                    f"cannot read {self._about}: {error}. Choose another {self.flag}"
                ) from None
            if difference:
                raise BusEnvError(
                    f"the {kind} in {self.path} was run with {difference}; "
                    f"give the same to resume it, or choose another {self.flag}"
                )
        elif self.path.exists() and (not self.path.is_dir() or any(self.path.glob("[!.]*"))):
            raise BusEnvError(f"{path} exists and is not a {kind}; choose another {self.flag}")
        else:
            self._write(self._about, about)

    def _difference(self, was: dict[str, Any], now: dict[str, Any]) -> str:
        """What the folder was made with, in words, where that is not what is given now."""
        names = [name for name in was | now if was.get(name) != now.get(name)]
        return ", ".join(f"{name} {json.dumps(was.get(name))[:80]}" for name in names)

    def _write(self, file: Path, content: Mapping[str, Any]) -> None:
        text = json.dumps({"format_version": self.format_version, **content}, indent=1)
        write_text(file, text + "\n", overwrite=True)

    def _file(self, key: str) -> Path:
        words = re.sub(r"[^A-Za-z0-9-]+", "_", key)[:60]
        return self.path / self.folder / f"{words}-{digest(key)}.json"

    def load(self, key: str) -> Any:
        """The result for a key, or None if there is none yet."""
        if not (file := self._file(key)).exists():
            return None
        try:
            return json.loads(file.read_bytes())[self.field]
        except (ValueError, KeyError, TypeError):
            warnings.warn(f"{file} is damaged, so that part runs again", stacklevel=2)
            return None

    def save(self, key: str, result: Any) -> None:
        self._write(self._file(key), {self.field: result})

    def __len__(self) -> int:
        return len(list((self.path / self.folder).glob("[!.]*.json")))
