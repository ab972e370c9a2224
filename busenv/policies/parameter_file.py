"""The file in which `busenv tune` keeps the classical rules' parameters."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from busenv.errors import BusEnvError, check_format
from busenv.output import PathLike, write_text

FORMAT_VERSION = 1
Tuned = dict[str, dict[str, dict[str, float]]]  # fingerprint → rule → parameter → value


def write_tuned(path: PathLike, entries: list[dict[str, Any]], overwrite: bool) -> None:
    document = {"format_version": FORMAT_VERSION, "scenarios": entries}
    write_text(path, json.dumps(document, indent=1) + "\n", overwrite)


def read_tuned(path: PathLike) -> Tuned:
    try:
        document = json.loads(Path(path).read_bytes())
        check_format(document, FORMAT_VERSION)
        return {
            entry["fingerprint"]: {
                name: {key: float(value) for key, value in rule["parameters"].items()}
                for name, rule in entry["rules"].items()
            }
            for entry in document["scenarios"]
        }
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise BusEnvError(
            f"{path} is not a file of tuned parameters ({error}); make one with 'busenv tune --out'"
        ) from None


def with_parameters(name: str, parameters: dict[str, float]) -> str:
    """A rule as `--policy` takes it."""
    return f"{name}:" + ",".join(f"{key}={value:g}" for key, value in parameters.items())
