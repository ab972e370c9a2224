"""What was left out of the records or mended in them, and why."""

from __future__ import annotations

import warnings
from collections import Counter
from dataclasses import dataclass, field
from typing import SupportsInt

_MUCH = 0.1


class RecordsWarning(UserWarning):
    """Something in the records makes the result less trustworthy."""


@dataclass
class Remarks:
    """Counts of faults, each under a phrase such as "visits dropped as duplicates"."""

    counts: Counter[str] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)
    quiet: bool = False  # whether to raise no warnings
    unread: float = 0.0  # the share of the visits that had no trip or no time that could be read

    def count(self, what: str, number: SupportsInt, out_of: int | None = None) -> None:
        """Note a fault. With `out_of`, warn if it is common."""
        if count := int(number):
            self.counts[what] += count
        if out_of and not self.quiet and count > _MUCH * out_of:
            warnings.warn(f"{what}: {count:,} of {out_of:,}", RecordsWarning, stacklevel=2)

    def warn(self, remark: str) -> None:
        self.remarks.append(f"{remark[0].upper()}{remark[1:]}.")
        warnings.warn(remark, RecordsWarning, stacklevel=2)

    def lines(self) -> list[str]:
        return [
            *self.remarks,
            *(f"{what[0].upper()}{what[1:]}: {number:,}." for what, number in self.counts.items()),
        ]
