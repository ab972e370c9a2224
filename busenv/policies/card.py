"""A dispatchers' card as data: a small table of holds for each control point."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.errors import BusEnvError
from busenv.scenario import Scenario

Array = NDArray[Any]
SIGHTS = {  # what a dispatcher can see when a bus is ready
    "gap": "minutes since the last bus left",
    "off_plan": "minutes since the last bus left, less the planned gap",
    "late": "minutes late (minus is early)",
    "next": "minutes until the next bus comes",
    "load": "riders on board",
    "": "nothing",
}


@dataclass(frozen=True)
class Table:
    """The holds at one stop, in minutes, as [row][column]. Each edge starts a row or a column."""

    stop: int
    row_edges: list[float]
    column_edges: list[float]
    holds: list[list[float]]

    def look_up(self, row: Array, column: Array) -> Array:
        at = (
            np.searchsorted(self.row_edges, row, "right"),
            np.searchsorted(self.column_edges, column, "right"),
        )
        return np.asarray(np.array(self.holds)[at])


@dataclass(frozen=True)
class Card:
    """A table for each control point. Its rows and its columns each show one of the `SIGHTS`."""

    rows: str
    columns: str
    by_line: bool
    tables: list[Table]

    def as_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def read(cls, stored: Mapping[str, Any], scenario: Scenario) -> Card:
        try:
            card = cls(**{**stored, "tables": [Table(**table) for table in stored["tables"]]})
            for table in card.tables:
                shape = len(table.row_edges) + 1, len(table.column_edges) + 1
                if (
                    np.array(table.holds, float).shape != shape
                    or table.stop not in scenario.control_stops
                ):
                    raise ValueError("a table does not fit")
            if not {card.rows, card.columns} <= SIGHTS.keys():
                raise ValueError("it asks for something that dispatchers cannot see")
        except (KeyError, TypeError, ValueError) as error:
            raise BusEnvError(f"the stored card cannot be used ({error}); tune again") from None
        return card
