"""Which rows of a ridership table are meant: the user's filters, the route, and the kind of day."""

from __future__ import annotations

import datetime
import re
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from itertools import product

from busenv.errors import BusEnvError
from busenv.ridership.columns import Columns, choices, find_column
from busenv.ridership.settings import Ridership
from busenv.tables.dates import Dates, parse_date
from busenv.tables.rows import squash
from busenv.tables.sheet import Sheet
from busenv.tables.text import fold

Line = tuple[int, list[str]]  # a row's line number and its cells
_TOTAL = re.compile(r"((grand|sub|route|line) ?)?totals?:?|sum:?|.+ total")
_EVERY = re.compile(r"all|both|combined|(all|both) (directions|routes|lines|trips)")
_KINDS = (*["weekday"] * 5, "Saturday", "Sunday")


@lru_cache(maxsize=1 << 16)
def plain(label: str) -> str:
    """A label without what a spreadsheet does to a number: 007, '7 and 7.0 are all 7."""
    text = fold(label).removesuffix(".")
    number = re.fullmatch(r"'?0*(\d+)(?:[.,]0+)?", text)
    return number[1] if number else text


class Selection:
    """The rows that are left, as each filter is applied."""

    def __init__(self, sheet: Sheet, columns: Columns, table: Ridership) -> None:
        self.sheet, self.columns, self.rows = sheet, columns, sheet.rows
        self.chosen: set[int] = set()  # the columns that the user filtered by
        self.dates: dict[str, str] = {}  # one label for all the spellings of a date
        self.extras: set[str] = set()  # the trips that ran only on the dates that list them
        for title, values in table.where.items():
            self._keep(find_column(sheet, title, "--where"), values)
        self._drop_totals()

    def warn(self, message: str) -> None:
        warnings.warn(f"{self.sheet.path}: {message}", stacklevel=2)

    def values(self, at: int) -> list[str]:
        """The distinct values of a column, in the table's order."""
        cells = dict.fromkeys(row[at] for _, row in self.rows)
        return list({plain(cell): cell for cell in cells}.values())

    def filters(self, at: int) -> str:
        return choices("--where", (f"{self.sheet.header[at]}={v}" for v in self.values(at)))

    def _keep(self, at: int, values: Sequence[str]) -> None:
        wanted, present = set(map(plain, values)), set(map(plain, self.values(at)))
        for value in values:
            if plain(value) not in present:
                others = " that the other filters leave" * bool(self.chosen)
                raise BusEnvError(
                    f"no row{others} has {value!r} in the column {self.sheet.header[at]!r}. "
                    f"Choose from: {self.filters(at)}"
                )
        cells = {cell for cell in {row[at] for _, row in self.rows} if plain(cell) in wanted}
        self.rows = [row for row in self.rows if row[1][at] in cells]
        self.chosen.add(at)

    def _drop_totals(self) -> None:
        """Leave out the rows that add up other rows."""
        roles, stops = self.columns.roles, self.columns.stops
        summed = {*roles["route"], *roles["direction"], *roles["trip"]}
        for at in {0, *stops, *summed} - self.chosen - {*roles["period"], *roles["day"]}:
            cells = {row[at] for _, row in self.rows}
            totals = {cell for cell in cells if _TOTAL.fullmatch(fold(cell))}
            totals |= {cell for cell in cells if at in summed and _EVERY.fullmatch(fold(cell))}
            if totals and cells - totals - {""}:
                self.rows = [row for row in self.rows if row[1][at] not in totals]

    def _routes_in(self, at: int, routes: Mapping[str, Collection[str]]) -> dict[int, str]:
        """The route of each line that a column gives to one of these."""
        names = [(name, route) for route, own in routes.items() for name in own]
        ids = [(route, route) for route in routes]
        # One route's id can be another's public number, so the title says which to try first.
        order = (ids, names) if squash(self.sheet.header[at]).endswith("id") else (names, ids)
        cells = {row[at] for _, row in self.rows} - {""}
        spellings: list[Callable[[str], str]] = [plain, squash]
        for labels, spelling in product(order, spellings):
            known = {spelling(label): route for label, route in labels}
            if match := {cell: known[spelling(cell)] for cell in cells if spelling(cell) in known}:
                return {line: match[row[at]] for line, row in self.rows if row[at] in match}
        return {}

    def keep_routes(self, routes: Mapping[str, Collection[str]]) -> dict[int, str]:
        """Keep the rows of these routes, given with their names. Returns each line's route."""
        columns = self.columns.roles["route"]
        found = next(
            filter(None, (self._routes_in(at, routes) for at in columns)), dict[int, str]()
        )
        if not columns or self.chosen.intersection(columns):
            return found
        if found:
            self.rows = [row for row in self.rows if row[0] in found]
            if missing := [route for route in routes if route not in set(found.values())]:
                self.warn(f"no row is for route {missing[0]!r}; --where chooses the routes by hand")
        elif len(values := self.values(columns[0])) > 1:
            self.columns.questions.append(
                f"No row names route {', '.join(map(repr, routes))} as the feed does. "
                f"Choose from: {self.filters(columns[0])}."
            )
        elif values[0]:
            self.warn(f"its rows are for route {values[0]!r}, which is not the feed's name for it")
        return found

    def ask_about_mixtures(self) -> None:
        for role, what in (("day", "kinds of day"), ("period", "periods"), ("season", "seasons")):
            unchosen = [at for at in self.columns.roles[role] if at not in self.chosen]
            for at in [at for at in unchosen if len(self.values(at)) > 1][:1]:
                self.columns.questions.append(
                    f"The rows mix {what}. Choose from: {self.filters(at)}."
                )

    def keep_like_days(self, day: datetime.date) -> None:
        """Of several dates, keep the weekdays, the Saturdays or the Sundays, as `day` is."""
        for at in self.columns.roles["date"][:1]:
            cells = {row[at] for _, row in self.rows}
            try:  # the other routes' dates help to show whether the day or the month is first
                known = Dates().parse({row[at] for _, row in self.sheet.rows})
                dates = {cell: known[cell] for cell in cells}
            except BusEnvError:
                dates = {cell: parse_date(cell) for cell in cells}
            unread = sorted(cell for cell, date in dates.items() if cell and not date)
            readable = any(dates.values())
            self.dates = {c: str(d or "") if readable else c for c, d in dates.items()}
            if unread and len(dates) > 1:
                self.warn(
                    f"{self.sheet.header[at]!r} has values such as {unread[0]!r} that are not "
                    "dates, or do not show whether the day or the month is first; those rows are "
                    "used whatever their day of the week. Write them like 2023-05-10"
                )
            kind = _KINDS[day.weekday()]
            unlike = {c for c, date in dates.items() if date and _KINDS[date.weekday()] != kind}
            if at in self.chosen or not unlike:
                continue
            if any(date and cell not in unlike for cell, date in dates.items()):
                self.rows = [row for row in self.rows if row[1][at] not in unlike]
                self.warn(f"{len(unlike)} date(s) that are not a {kind}, as {day} is, are left out")
            else:
                self.warn(f"no count is from a {kind}, as {day} is; the other days are used")
