"""Scenario files as functions. `Scenario.load` and `Scenario.save` do the same."""

from __future__ import annotations

from busenv.output import PathLike
from busenv.scenario.model import Scenario
from busenv.scenario.reading import fields_in, read_file
from busenv.scenario.writing import to_toml, write_scenario

__all__ = ["from_toml", "read_scenario", "to_toml", "write_scenario"]


def read_scenario(path: PathLike) -> Scenario:
    """The scenario in a TOML file. Every error names the file."""
    return read_file(path, Scenario)


def from_toml(text: str) -> Scenario:
    """The scenario in the text of a file that points to no CSV table, as `to_toml` writes it."""
    return Scenario(**fields_in(text))
