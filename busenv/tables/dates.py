"""Dates, as people, spreadsheets and agencies' databases spell them."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable

from busenv.errors import BusEnvError, unknown
from busenv.tables.text import fold

EPOCH = datetime.date(1970, 1, 1)
DATE_ORDERS = ("dmy", "mdy")
_MONTHS = "january february march april may june july august september october november december"
_TIME = r"(t|,? |:)(at )?\d\d?(:\d\d|\.\d\d\.\d\d|\d{5}).*"
_FILLER = r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bof\b|[年月日]"


def parse_date(text: str, order: str | None = None) -> datetime.date | None:
    """None for what is no date, or needs an `order` such as "dmy" and has none."""
    text = re.sub(_FILLER, " ", re.sub(rf"(?<=\d){_TIME}", "", fold(text)))
    if re.fullmatch(r"[3-6]\d{4}(\.0+)?", text):  # a spreadsheet's count of days
        return datetime.date(1899, 12, 30) + datetime.timedelta(float(text))
    if re.fullmatch(r"\d\d([,. ']\d{3}){2}|\d\.\d{7}e\+0?7", text):  # formatted as a number
        text = re.sub(r"e.*|\D", "", text)
    # A leading 1 is the century's flag in some vehicle systems' calendar ids.
    text = re.sub(r"^1?((?:19|20)\d\d)(\d\d)(\d\d)([.,]0+)?$", r"\1 \2 \3", text)
    parts = re.findall(r"\d+|[^\W\d_]+", text)
    if len(parts) != 3 or max(map(len, parts)) > 9:
        return None
    for at, word in enumerate(parts[:2]):
        for month, name in enumerate(_MONTHS.split(), 1):
            if len(word) > 2 and name.startswith(word):
                parts[at], order = str(month), "dmy" if at else "mdy"
    if len(parts[0]) == 4:
        order = "ymd"
    if (
        order is None
        or not "".join(parts).isdecimal()
        or len(parts[order.index("y")]) not in (2, 4)
    ):
        return None
    year, month, day = (int(parts[order.index(letter)]) for letter in "ymd")
    try:
        return datetime.date(year + (year < 100) * (2000 if year < 69 else 1900), month, day)
    except ValueError:
        return None


def read_date(name: str, value: object) -> datetime.date:
    """A date that needs no others to explain it: it starts with its year, or names its month."""
    if day := parse_date(str(value)):
        return day
    raise BusEnvError(
        f"{name} must be a date like 2023-05-10; {value!r} is not a date of that kind"
    )


def day_number(name: str, value: object) -> int:
    """The same in days from 1970, which is how polars columns hold dates."""
    return (read_date(name, value) - EPOCH).days


def date_of(day: int) -> datetime.date:
    return EPOCH + datetime.timedelta(int(day))


class Dates:
    """Reads dates, and learns from those such as 25/03/2024 which of day and month comes first."""

    def __init__(self, order: str | None = None) -> None:
        if order not in (None, *DATE_ORDERS):
            raise unknown("date order", order, DATE_ORDERS)
        self.orders = [order] if order else list(DATE_ORDERS)

    def parse(self, cells: Iterable[str]) -> dict[str, datetime.date | None]:
        """The date in each of these cells, or None. Any time of day after it is passed over."""
        ways = {text: {order: parse_date(text, order) for order in self.orders} for text in cells}
        read = {o: sum(own[o] is not None for own in ways.values()) for o in self.orders}
        self.orders = [order for order in self.orders if read[order] == max(read.values())]
        for text, own in ways.items():
            if len({own[order] for order in self.orders}) > 1:
                raise BusEnvError(
                    f"the date {text!r} could have the day or the month first; "
                    "give --date-order dmy or --date-order mdy"
                )
        return {text: own[self.orders[0]] for text, own in ways.items()}
