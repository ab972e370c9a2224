"""Numbers and yes-or-no cells, with either decimal mark and any grouping of thousands."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property

from busenv.errors import BusEnvError
from busenv.tables.text import fold

_PLAIN = re.compile(r"-?(\d{1,99}(\.(\d{1,2}|\d{4,}))?|(0|\d{4,99})\.\d{3})")  # a short cut
_FORMS = {  # by the decimal mark
    mark: re.compile(
        rf"[+-]?((\d+([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?)"
    )
    for mark, other in (".,", ",.")
}
_YES, _NO = ("true", "yes", "y", "1", "x"), ("false", "no", "n", "0")


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it allows."""
    text = re.sub(r"(?<=\d)[ '](?=\d{3}(?!\d))", "", fold(cell)).replace("\u2212", "-")
    values = {
        mark: float(text.replace(other, "").replace(mark, "."))
        for mark, other in (".,", ",.")
        if _FORMS[mark].fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def _marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells leave no doubt about."""
    found = (_readings(cell) for cell in cells if "." in cell or "," in cell)
    return {mark for readings in found if len(readings) == 1 for mark in readings}


class Numbers:
    """Reads a table's numbers. 1,234 and 1.234 are read as its other numbers show, or refused.

    Args:
        columns: Gives the distinct cells of each column. It is called only if a cell is in doubt.
        separator: The table's. Where it is a comma, a point marks decimals unless others object.
    """

    def __init__(
        self, columns: Callable[[], Sequence[Collection[str]]] = list, separator: str = ","
    ) -> None:
        self._columns, self._separator = columns, separator

    @cached_property
    def _evidence(self) -> list[tuple[Collection[str], set[str], bool]]:
        return [(own, _marks(own), any(map(str.isdecimal, own))) for own in self._columns()]

    def _mark(self, cell: str) -> str | None:
        own = [column for column in self._evidence if cell in column[0]]
        marks = {mark for _, marks, _ in own for mark in marks}
        if not marks:
            marks = {mark for _, marks, _ in self._evidence for mark in marks}
            peers = own if any(len(cells) > 1 for cells, _, _ in own) else self._evidence
            if self._separator == "," and "," not in cell:
                marks = marks or {"."}
            elif self._separator == "," and any(whole for _, _, whole in peers):
                # No spreadsheet would write the decimal 1,200 beside a plain 36.
                marks = {"."} if cell.endswith("0") else marks | {"."}
        return marks.pop() if len(marks) == 1 else None

    def parse(self, name: str, cell: str, most: float = math.inf) -> float | None:
        """None for a cell that is no number. A reading past `most` gives way to the other."""
        if _PLAIN.fullmatch(cell):
            return float(cell)
        readings = _readings(cell)
        if len(set(readings.values())) < 2 or max(map(abs, readings.values())) > most:
            return min(readings.values(), key=abs, default=None)
        if mark := self._mark(cell):
            return readings[mark]
        raise BusEnvError(
            f"{name} is {cell}, where '{cell.strip()[-4]}' could mark decimals or thousands; "
            f"write {cell.strip()}0 or {max(readings.values(), key=abs):.0f}"
        )

    def read(self, name: str, cell: str, most: float = math.inf) -> float:
        if (value := self.parse(name, cell, most)) is None:
            raise BusEnvError(f"{name} must be a number, not {cell!r}")
        return value


def integer(name: str, cell: str) -> int:
    """A whole number from zero up. 1,800 can only be 1800, but 1,000 could be 1, and is refused."""
    if cell.isdecimal() and len(cell) < 19:
        return int(cell)
    whole = {value for value in _readings(cell).values() if value.is_integer()}
    if len(whole) != 1 or not 0 <= min(whole) < 2**53:
        raise BusEnvError(f"{name} must be a whole number in plain digits, not {cell!r}")
    return int(whole.pop())


def flag(name: str, cell: str) -> bool:
    """The yes or no in a cell."""
    word = "".join(f"{value:g}" for value in set(_readings(cell).values())) or fold(cell)
    if word not in _YES + _NO:
        raise BusEnvError(f"{name} must be true or false (or yes or no, 1 or 0), not {cell!r}")
    return word in _YES
