"""How precise records' times are, where they were estimated from positions.

TIDES has no column for this, so it is a small file beside the tables.
"""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from busenv.errors import BusEnvError, check_format, located, number

FILE, FORMAT_VERSION = "precision.json", 1


@dataclass(frozen=True)
class Precision:
    """Each time is an estimate between two reports of the bus's position.

    Attributes:
        median_gap: The usual seconds between those two.
        gap_90: Nine in ten times have a gap of at most this.
        max_gap: No time was estimated across a longer gap.
    """

    median_gap: float
    gap_90: float
    max_gap: float

    def __str__(self) -> str:
        return (
            f"The times are estimates from positions. Each lies between two reports, which are "
            f"usually {self.median_gap:g} s apart, and at most {self.gap_90:g} s for nine in ten. "
            "That is too coarse to measure a bus's dwell at a stop."
        )

    def as_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, indent=2) + "\n"


def read_precision(folder: Path) -> Precision | None:
    """None for records that do not come from positions."""
    if not (path := folder / FILE).is_file():
        return None
    with located(path):
        try:
            stored = json.loads(path.read_bytes())
            values = [
                stored[name] for name in ("median_gap", "gap_90", "max_gap", "format_version")
            ]
        except (ValueError, KeyError, TypeError):
            raise BusEnvError("it is damaged; delete it, or run 'busenv records' again") from None
        check_format(stored, FORMAT_VERSION)
        return Precision(*(number("a gap", value) for value in values[:3]))
