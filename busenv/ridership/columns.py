"""What each column of a ridership table holds, from the usual spellings of its title."""

from __future__ import annotations

import re
import shlex
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

from busenv.errors import BusEnvError
from busenv.output import printable
from busenv.ridership.settings import Ridership
from busenv.tables.rows import squash
from busenv.tables.sheet import Sheet
from busenv.tables.text import fold
from busenv.tables.times import parse_clock

MOST_CHOICES = 12  # that one message lists
_NUMBER = "(id|no|nr|num|number|nbr|code)"
_STOP = "(gtfs|bus)?(stop|station)"
# Each pattern is for a whole title, in lower case and without spaces or punctuation.
ROLES = {
    "stop_id": f"{_STOP}(id|code)",
    "stop": f"{_STOP}(no|nr|num|number|nbr|name|desc|description)?|name",
    "route": f"(service|svc|bus|gtfs|public)?(route|rte|rt|line)({_NUMBER}|(short|long)?name)?",
    "direction": f"(route)?(direction|dir)({_NUMBER}|name)?|bound|inbdoutbd(cd)?",
    "sequence": f"(stop)?(sequence|seq|order){_NUMBER}?",
    "trip": f"trip{_NUMBER}?",
    "time": "(service|scheduled)?(departure|arrival|start)?time",
    "period": "(time|day)?(period|band|slot|part)(name|id|cd)?|timeofday|tod|hour(ofday)?|peak",
    "day": "(service)?day(type|ofweek)?|dow|typeofday|weekday|(service|schedule)type",
    "date": "(service|operating)?date",
    "season": "(fiscal|calendar)?(year|quarter|month|week)|yearmonth|monthyear|season",
    "record_use": "recorduse",
    "rate": "rate|perhour|perminute",
    "note": "notes?|comments?|remarks",
}
_PREFIX = "(avg|average|mean|sum|total|tot|daily|weekday)?"
_ONS = re.compile(f"{_PREFIX}(ons?|board(ing|ed)?s?|entries)|.+boardings?")
_OFFS = re.compile(f"{_PREFIX}(offs?|alight(ing|ed)?s?|exits)|.+alightings?")
_RIDERS = re.compile(f"{_PREFIX}(riders|ridership|passengers|pax|count)")
_NOT_PEOPLE = re.compile(
    r"\b(bikes?|bicycles?|ramp|lift|wheelchairs?|load|street|rank|cum|cumulative)\b"
    r"|per ?cent|pct|\b(perc|share|proportion|fraction|ratio)\b"
    r"|\bon (board|time)\b|\b(?<!period )time$"
)


def words(title: str) -> list[str]:
    """The words of a title: StopID, stop_id and "Stop ID" all give stop and id."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", title))
    return re.findall(r"[^\W_]+", fold(spaced))


def choices(flag: str, values: Iterable[str]) -> str:
    """The flag with each of these values, ready to be copied into a shell."""
    listed = [f"{flag} {shlex.quote(printable(value))}" for value in values]
    more = f", or one of {len(listed) - MOST_CHOICES} more" * (len(listed) > MOST_CHOICES)
    return ", ".join(listed[:MOST_CHOICES]) + more


@dataclass(frozen=True)
class StopTitles(Collection[str]):
    """The titles that mark a header row: all the spellings of a stop, or the one that was named."""

    named: str | None

    def __contains__(self, title: object) -> bool:
        if self.named is not None:
            return squash(str(title)) == squash(self.named) != ""
        return bool(re.fullmatch(f"{ROLES['stop_id']}|{ROLES['stop']}", squash(str(title))))

    def __iter__(self) -> Iterator[str]:
        return iter([self.named] if self.named else ["stop_id", "stop_name"])

    def __len__(self) -> int:
        return len(list(iter(self)))


def find_column(sheet: Sheet, title: str, flag: str) -> int:
    found = [at for at, own in enumerate(sheet.header) if own == title]
    found = found or [at for at, own in enumerate(sheet.header) if squash(own) == squash(title)]
    if len(found) > 1:
        raise BusEnvError(f"{len(found)} columns are called {title!r}; delete all but one")
    if not found:
        titles = ", ".join(map(repr, sheet.header[:40]))
        raise BusEnvError(f"{flag} names the column {title!r}, but the table has {titles}")
    return found[0]


def _time_columns(sheet: Sheet) -> list[int]:
    """Those whose titles are times of day, or whole minutes in seconds. Years and hours are not."""
    numbers = [at for at, title in enumerate(sheet.header) if re.fullmatch(r"\d{1,9}", title)]
    seconds = numbers if all(int(sheet.header[at]) % 60 == 0 for at in numbers) else []
    return [
        at
        for at, title in enumerate(sheet.header)
        if parse_clock(title) is not None or at in seconds
    ]


class Columns:
    """The indices of a table's columns.

    Attributes:
        roles: Those with each of the `ROLES`.
        stops: Those that name the stop, ids first.
        ons: The boardings; None for a table of rates, or where the user has to choose.
        offs: The alightings, if there are any.
        questions: What the user has to say first.
    """

    def __init__(self, sheet: Sheet, table: Ridership) -> None:
        self._sheet, self.questions = sheet, list[str]()
        titles = [squash(title) for title in sheet.header]
        self.roles = {
            role: [at for at, title in enumerate(titles) if re.fullmatch(pattern, title)]
            for role, pattern in ROLES.items()
        }
        self.stops = self.roles["stop_id"] + self.roles["stop"]
        if table.stop_column is not None:
            self.stops = [find_column(sheet, table.stop_column, "--stop-column")]
        for at in self.stops:
            find_column(sheet, sheet.header[at], "")  # refuses a title that comes twice
        if not self.roles["trip"]:  # then a time can only be that of a period
            self.roles["period"], self.roles["time"] = self.roles["period"] + self.roles["time"], []

        rates, ons = self.roles["rate"], self._counts(_ONS)
        self.roles["rate"] = rates + _time_columns(sheet)
        if ons:
            ons += rates
        elif not self.roles["rate"]:
            ons = self._counts(_RIDERS)
        self.rates = not (ons or table.boardings_column) and bool(self.roles["rate"])
        self.ons = None if self.rates else self._choose("boardings", table.boardings_column, ons)
        self.offs = None
        offs = self._counts(_OFFS)
        if self.ons is not None and fold(table.alightings_column or "") != "none":
            alike = [at for at in offs if self._rest(at, _OFFS) == self._rest(self.ons, _ONS)]
            if offs or table.alightings_column:
                self.offs = self._choose("alightings", table.alightings_column, alike or offs)

    def _rest(self, at: int, noun: re.Pattern[str]) -> list[str]:
        return [word for word in words(self._sheet.header[at]) if not noun.fullmatch(word)]

    def _numeric(self, at: int) -> bool:
        return any(row[at][:1].isdigit() or row[at][1:2].isdigit() for _, row in self._sheet.rows)

    def _counts(self, noun: re.Pattern[str]) -> list[int]:
        """The columns of numbers whose titles have this noun."""
        found = []
        for at, title in enumerate(self._sheet.header):
            text = re.sub(r"\b(on|off) peak", "", " ".join(words(title)))
            text += " percent" * ("%" in fold(title))
            named = any(map(noun.fullmatch, text.split())) and not _NOT_PEOPLE.search(text)
            if named and at not in self.stops and self._numeric(at):
                found.append(at)
        return found

    def _choose(self, what: str, named: str | None, found: list[int]) -> int | None:
        flag, header = f"--{what}-column", self._sheet.header
        if named is not None:
            return find_column(self._sheet, named, flag)
        if len(found) == 1:
            return found[0]
        known = {at for columns in self.roles.values() for at in columns}.union(self.stops)
        others = [at for at in range(len(header)) if at not in known and self._numeric(at)]
        if not found and not others:
            raise BusEnvError(f"no column holds {what}; add one called {what!r}")
        cause = "Several columns could be" if found else "No column has a usual title for"
        options = choices(flag, (header[at] for at in found or others))
        self.questions.append(f"{cause} the {what}. Choose from: {options}.")
        return None
