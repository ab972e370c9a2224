"""Dates, times and numbers, however an export spells them."""

from __future__ import annotations

import contextlib
import datetime
import re
import unicodedata

import polars as pl

from busenv.errors import BusEnvError

DAY = 86400
EPOCH = datetime.date(1970, 1, 1)
DATE_ORDERS = ("dmy", "mdy")
_TIME = (
    r"^(?:(?P<date>.*?\d)(?:T|,?\s+))?(?P<h>\d{1,2}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[AP])\.?M\.?)?\s*"
    r"(?:(?P<utc>Z|UTC|GMT)|(?P<sign>[+-])(?P<zh>\d\d):?(?P<zm>\d\d)?)?$"
)
_PLAIN_FORMS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_ORDERED_FORMS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y")}


def date_of(day: int) -> datetime.date:
    """Days are counted from 1970."""
    return EPOCH + datetime.timedelta(int(day))


def _day(text: str, forms: tuple[str, ...]) -> int | None:
    text = re.sub(r"(T|,?\s+)\d{1,2}:\d\d.*", "", unicodedata.normalize("NFKC", text))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0)?$", r"\1 \2 \3", text)
    for form in forms:
        with contextlib.suppress(ValueError):
            parsed = datetime.datetime.strptime(" ".join(re.findall(r"\d+|[^\W\d]+", text)), form)
            return (parsed.date() - EPOCH).days
    return None


def parse_day(value: object, option: str) -> int:
    """A date that the user gave."""
    if (day := _day(str(value), _PLAIN_FORMS)) is None:
        raise BusEnvError(f"{option} has {value!r}, which is not a date; write it like 2023-05-10")
    return day


class Dates:
    """Reads dates, and learns from those such as 25/03/2024 which of day and month comes first."""

    def __init__(self, order: str | None) -> None:
        self.orders = [order] if order else list(DATE_ORDERS)

    def days(self, cells: pl.Series) -> pl.Series:
        """Null where a cell is not a date."""
        texts = cells.drop_nulls().unique(maintain_order=True).head(50_000)
        days = {text: _day(text, _PLAIN_FORMS) for text in texts}
        unsure = {
            text: {order: _day(text, _ORDERED_FORMS[order]) for order in self.orders}
            for text, day in days.items()
            if day is None
        }
        read = {o: sum(ways[o] is not None for ways in unsure.values()) for o in self.orders}
        self.orders = [order for order in self.orders if read[order] == max(read.values())]
        for text, ways in unsure.items():
            if len({ways[order] for order in self.orders}) > 1:
                raise BusEnvError(
                    f"the date {text!r} could have the day or the month first; "
                    "give --date-order dmy or --date-order mdy"
                )
            days[text] = ways[self.orders[0]]
        if not days:
            return cells.cast(pl.Int32, strict=False)
        return cells.replace_strict(days, default=None, return_dtype=pl.Int32)


def numbers(cells: pl.Series) -> pl.Series:
    """Null where a cell is not a finite number. A comma may mark the decimals."""
    values = (
        cells.str.normalize("NFKC")
        .str.replace(",", ".", literal=True)
        .cast(pl.Float64, strict=False)
    )
    return pl.select(pl.when(values.is_finite()).then(values)).to_series()


def times(cells: pl.Series, days: pl.Series, dates: Dates) -> tuple[pl.Series, pl.Series]:
    """Seconds on the clock after the start of each service day, and any offset from UTC."""
    if not cells.count():
        return cells.cast(pl.Float64), cells.cast(pl.Int32)
    heads = cells.str.slice(0, 19).str.replace(" ", "T", literal=True)
    iso = heads.str.to_datetime("%Y-%m-%dT%H:%M:%S", time_unit="ms", strict=False)
    if iso.null_count() > cells.null_count() or cells.str.contains("[Mm]").any():
        return _any_times(cells, days, dates)
    # What follows the seconds takes few values, so each of those is read only once.
    tails = "0:00:00" + cells.str.slice(19).fill_null("")
    kinds = tails.unique()
    rest, offsets = _any_times(kinds, pl.zeros(len(kinds), pl.Int32, eager=True), dates)
    kind = tails.replace_strict(kinds, range(len(kinds)), return_dtype=pl.UInt32)
    seconds = iso.dt.epoch("s") - days.cast(pl.Float64) * DAY + rest.gather(kind)
    return seconds, offsets.gather(kind)


def _any_times(cells: pl.Series, days: pl.Series, dates: Dates) -> tuple[pl.Series, pl.Series]:
    parts = cells.str.normalize("NFKC").str.to_uppercase().str.extract_groups(_TIME).struct.unnest()
    plain = numbers(cells)
    # Numbers whose last two digits never pass 59 are more likely HHMMSS than seconds.
    counted = bool((plain % 100 >= 60).any())
    hour, minute, zone_hours, zone_minutes = (
        pl.col(name).cast(pl.Int32) for name in ("h", "m", "zh", "zm")
    )
    hour = (
        pl.when(pl.col("half").is_null())
        .then(hour)
        .otherwise(hour % 12 + 12 * (pl.col("half") == "P").cast(pl.Int32))
    )
    day = pl.when(pl.col("date").is_null()).then(days).otherwise(dates.days(parts["date"]))
    written = (day - days).cast(pl.Float64) * DAY + hour * 3600 + minute * 60
    unix = plain.is_between(1e9, 1e10)
    seconds = pl.coalesce(
        written + numbers(parts["s"]).fill_null(0),
        pl.when(unix).then(plain - days.cast(pl.Float64) * DAY),
        pl.when(plain.is_between(0, 2 * DAY) & (plain % 1 == 0) & counted).then(plain),
    )
    zone = (zone_hours * 3600 + zone_minutes.fill_null(0) * 60) * (
        1 - 2 * (pl.col("sign") == "-").cast(pl.Int32)
    )
    offset = pl.when(pl.col("utc").is_not_null() | unix).then(0).otherwise(zone).cast(pl.Int32)
    result = parts.select(seconds=seconds, offset=offset)
    return result["seconds"], result["offset"]
