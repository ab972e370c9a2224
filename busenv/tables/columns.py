"""The parsers of cells, on polars columns of text. What is not plain is parsed once per value."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import polars as pl

from busenv.tables.dates import EPOCH, Dates
from busenv.tables.numbers import Numbers
from busenv.tables.times import DAY, STAMP, parse_clock, parse_offset

_MOST_DATES = 50_000  # a column with more distinct cells holds something else


def _kinds(cells: pl.Series) -> list[str]:
    return cells.drop_nulls().unique(maintain_order=True).to_list()


def _looked_up(cells: pl.Series, values: Mapping[str, float | None]) -> pl.Series:
    found = {text: float(value) for text, value in values.items() if value is not None}
    return cells.replace_strict(found or {"": None}, default=None, return_dtype=pl.Float64)


def _each(cells: pl.Series, parse: Callable[[str], float | None]) -> pl.Series:
    return _looked_up(cells, {text: parse(text) for text in _kinds(cells)})


def days(cells: pl.Series, dates: Dates) -> pl.Series:
    """Days from 1970, and null where a cell is not a date."""
    found = dates.parse(_kinds(cells)[:_MOST_DATES]).items()
    return _looked_up(cells, {text: (d - EPOCH).days for text, d in found if d}).cast(pl.Int32)


def numbers(cells: pl.Series, counts: bool = False) -> pl.Series:
    """Null where a cell is not a finite number. In `counts`, a lone 1.200 is in doubt too."""
    values, doubtful = cells.cast(pl.Float64, strict=False), r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
    if values.null_count() > cells.null_count() or (counts and cells.str.contains(doubtful).any()):
        # Only a cell such as 1,234 or 1.234 depends on the others, and a few of each shape will do.
        values = cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        odd = values.is_null() | cells.str.contains(doubtful)
        sure = cells.filter(~odd)
        shapes = sure.filter(sure.str.replace_all(r"\d+", "0").is_first_distinct())
        kinds = _kinds(cells.filter(odd))
        unsure = counts and not any("," in text for text in kinds)
        reader = Numbers(lambda: [{*shapes, *kinds}], "" if unsure else ",")
        read = _looked_up(cells, {text: reader.parse(cells.name, text) for text in kinds})
        values = read.zip_with(odd.fill_null(True), values)
    return pl.select(pl.when(values.is_finite()).then(values)).to_series()


def times(cells: pl.Series, day: pl.Series, dates: Dates) -> tuple[pl.Series, pl.Series]:
    """Seconds on the clock after the start of each row's `day`, and any offset from UTC.

    A cell is a time of day with or without a date, a Unix time in seconds or a finer unit, or
    seconds after midnight. Both results are null for anything else. With days of 0, the seconds
    less the offset are a Unix time.
    """
    if not cells.count():
        return cells.cast(pl.Float64), cells.cast(pl.Int32)
    heads = cells.str.slice(0, 19).str.replace(" ", "T", literal=True)
    iso = heads.str.to_datetime("%Y-%m-%dT%H:%M:%S", time_unit="ms", strict=False)
    if iso.null_count() > cells.null_count() or cells.str.contains("[Mm]").any():
        return _any_times(cells, day, dates)
    # What follows the seconds takes few values, so each of those is read only once.
    tails = "0:00:00" + cells.str.slice(19).fill_null("")
    kinds = tails.unique()
    rest, offsets = _any_times(kinds, pl.zeros(len(kinds), pl.Int32, eager=True), dates)
    kind = tails.replace_strict(kinds, range(len(kinds)), return_dtype=pl.UInt32)
    seconds = iso.dt.epoch("s") - day.cast(pl.Float64) * DAY + rest.gather(kind)
    return seconds, offsets.gather(kind)


def _any_times(cells: pl.Series, day: pl.Series, dates: Dates) -> tuple[pl.Series, pl.Series]:
    timed = cells.str.contains(r"[:：]|\d \d+\.\d\d\.")  # 07.05.30 is a time only after a date
    stamps = pl.select(pl.when(timed).then(cells)).to_series().str.normalize("NFKC")
    parts = stamps.str.to_lowercase().str.extract_groups(STAMP).struct.unnest()
    plain = numbers(pl.select(pl.when(~timed).then(cells)).to_series())
    midnight = day.cast(pl.Float64) * DAY
    later = (days(parts["date"], dates) - day).cast(pl.Float64) * DAY
    written = _each(
        parts["clock"].str.replace_all(r"\.", ":") + parts["half"].fill_null(""), parse_clock
    )
    # A fraction needs seconds before it: 7:05.5 is nothing.
    fraction = ("0." + parts["fraction"].str.slice(1)).cast(pl.Float64, strict=False)
    whole = parts["fraction"].is_null() | (parts["clock"].str.len_chars() > 6)
    written += pl.select(pl.when(whole).then(fraction.fill_null(0))).to_series()
    unix = pl.coalesce(
        pl.when(plain.is_between(1e9 * unit, 1e10 * unit)).then(plain / unit)
        for unit in (1, 1e3, 1e6, 1e9)
    )
    # Numbers whose last two digits never pass 59 are more likely HHMMSS than seconds.
    counted = bool((plain % 100 >= 60).any())
    result = parts.select(
        seconds=pl.coalesce(
            pl.when(pl.col("date").is_null()).then(written).otherwise(written + later),
            unix - midnight,
            pl.when(plain.is_between(0, 2 * DAY) & (plain % 1 == 0) & counted).then(plain),
        ),
        offset=pl.when(unix.is_null()).then(_each(parts["zone"], parse_offset)).otherwise(0),
    )
    return result["seconds"], result["offset"].cast(pl.Int32)
