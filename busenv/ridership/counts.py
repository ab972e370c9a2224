"""A ridership table reduced to the counts of one day, which can be added up."""

from __future__ import annotations

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, cast

from busenv.errors import BusEnvError, located, number
from busenv.ridership import ride
from busenv.ridership.columns import Columns, StopTitles, words
from busenv.ridership.selection import Line, Selection, plain
from busenv.ridership.settings import SPAN_CHOICES, Ridership, Span, parse_span
from busenv.scenario import tables
from busenv.scenario.fields import Steps
from busenv.scenario.timing import Timing
from busenv.tables.sheet import Sheet, read_sheet
from busenv.tables.text import fold
from busenv.tables.times import parse_clock

_NO_COUNT = ("", "-", "\u2013", "\u2014", "*", "na", "n/a", "#n/a", "nan", "null", "none")
_DAILY = re.compile(r"daily|per day")
_MANY_DAYS = re.compile(r"annual|year|month|weekly|quarter")
_OTHER_SPAN = re.compile(r"day|week|sat|sun|trip|hour|period|peak|night|\b[ap]m\b|\d")


class Count(NamedTuple):
    """One row's part of the day's counts.

    Attributes:
        stop: What each of the stop columns calls it.
        route: Its route_id, if the table says.
        trip: Its trip, if the table says; and `time` is that of the call.
        ons: Passengers who get on; `offs` get off.
        rates: In a table of rates, the (time, rate) pairs that take the place of `ons`.
        share: How much of one row this is, where several are averaged.
    """

    stop: tuple[str, ...]
    route: str = ""
    trip: str = ""
    time: int | None = None
    ons: float = 0.0
    offs: float = 0.0
    rates: Steps = ()
    share: float = 1.0


@dataclass(frozen=True)
class Counts:
    """A table's counts.

    Attributes:
        span: What each covers. None where each is for a single trip.
        ids: How many of the stop columns, from the first, hold ids or codes.
        in_order: A stop that is listed several times stands for its visits, in driving order.
        source: The columns, in words.
        renamed: The feed's name for some stops, by the `plain` form of the table's.
    """

    rows: list[Count]
    span: Span | None
    ids: int
    in_order: bool
    source: str
    renamed: Mapping[str, str]


def _span(selection: Selection, table: Ridership) -> Span | None:
    """What a count covers. Only a table that hints at nothing else is for the window."""
    columns, header = selection.columns, selection.sheet.header
    roles, title = columns.roles, "" if columns.ons is None else header[columns.ons]
    text = " ".join(words(title))
    if _MANY_DAYS.search(text) and not _DAILY.search(text) and table.days is None:
        columns.questions.append(
            f"{title!r} may be a total of many days. Say of how many with --days N; 1 is a mean."
        )
    if table.span is not None:
        return parse_span(table.span)
    if roles["trip"]:
        return None
    if _DAILY.search(text) and not roles["period"]:
        return "day"
    hinted = _OTHER_SPAN.search(text) or _MANY_DAYS.search(text)
    if hinted or any(roles[role] for role in ("period", "day", "date", "season")):
        columns.questions.append(f"Say what time a count covers, with {SPAN_CHOICES}.")
    return "window"


def _read_rates(selection: Selection, routes: Mapping[int, str], timing: Timing) -> list[Count]:
    """The rows of a table in one of the layouts of a scenario's demand table."""
    sheet, columns = selection.sheet, selection.columns
    times = [at for at, key in enumerate(sheet.keys) if key == "time"]
    kept, seen, rows = times + columns.roles["rate"], Counter[object](), []
    series: dict[tuple[tuple[str, ...], str, int], str] = {}
    for line, row in selection.rows:
        stop, route = tuple(row[at] for at in columns.stops), routes.get(line, "")
        moment = plain(stop[0]), route, *(row[at] for at in times)
        seen[moment] += 1
        name = series.setdefault((stop, route, seen[moment]), str(len(series)))
        rows.append((line, [name, *(row[at] for at in kept)]))
    demand = replace(sheet, header=["stop", *(sheet.header[at] for at in kept)], rows=rows)
    steps = tables.read_demand(demand, list(series.values()), timing, "per_hour")
    return [Count(stop, route, rates=steps[at]) for at, (stop, route, _) in enumerate(series)]


def _repeats(selection: Selection, table: Ridership, in_order: bool) -> dict[int, int]:
    """For each line that is one of several for the same thing, of how many it is a mean."""
    sheet, columns = selection.sheet, selection.columns
    roles = ("route", "direction", "sequence", "trip", "time", "period", "day", "date", "season")
    telling = [at for role in roles for at in columns.roles[role]] + sorted(selection.chosen)
    groups: dict[tuple[str, ...], list[Line]] = defaultdict(list)
    for line, row in selection.rows:
        if stop := next(filter(None, (row[at] for at in columns.stops)), ""):
            groups[plain(stop), *(plain(row[at]) for at in telling)].append((line, row))
    repeated = [group for group in groups.values() if len(group) > 1]
    if repeated and not table.repeats and not in_order:
        (first, one), (second, other) = repeated[0][:2]
        differing = [at for at in range(len(one)) if one[at] != other[at]]
        labels = [at for at in differing if at not in (columns.ons, columns.offs)]
        labels.sort(key=lambda at: len(selection.values(at)))
        options = f"Choose from: {selection.filters(labels[0])}. Or pass" if labels else "Pass"
        raise BusEnvError(
            f"lines {first} and {second} are for the same stop"
            + (f", and differ in {sheet.header[labels[0]]!r}" if labels else "")
            + f". {options} --repeats sum or --repeats mean"
        )
    return {line: len(group) for group in repeated for line, _ in group if table.repeats == "mean"}


def _daily(selection: Selection, at: int | None) -> dict[int, tuple[float, int]]:
    """Each line's count in a column, and the number of dates that it is averaged over.

    Those are the dates on which its trip, or else its route, was counted. A row that is missing
    means nobody, and an empty cell means not counted.
    """
    if at is None:
        return {}
    sheet, roles = selection.sheet, selection.columns.roles
    title, counts = f"column {sheet.header[at]!r}", {}
    dates: dict[object, set[str]] = defaultdict(set)
    every: set[str] = set()
    uncounted: dict[object, set[str]] = defaultdict(set)
    for line, row in selection.rows:
        date = selection.dates[row[roles["date"][0]]] if roles["date"] else ""
        whose = tuple(plain(row[at]) for at in roles["route"] + roles["trip"])
        call = whose, row[selection.columns.stops[0]], *(row[at] for at in roles["sequence"])
        dates[whose].add(date)
        every.add(date)
        if roles["trip"] and row[roles["trip"][0]] in selection.extras:
            dates[whose] = every
        if not row[at].isdigit() and fold(row[at]) in _NO_COUNT:
            uncounted[call].add(date)
            continue
        with located(f"line {line}"):
            counts[line] = number(title, sheet.numbers.read(title, row[at])), whose, call
    return {
        line: (count, max(1, len(dates[whose]) - len(uncounted.get(call, ()))))
        for line, (count, whose, call) in counts.items()
    }


def _read_counts(
    selection: Selection, routes: Mapping[int, str], table: Ridership, in_order: bool
) -> list[Count]:
    columns, roles = selection.columns, selection.columns.roles
    means = _repeats(selection, table, in_order)
    ons, offs = _daily(selection, columns.ons), _daily(selection, columns.offs)
    if blank := [line for line, _ in selection.rows if line not in ons]:
        selection.warn(f"{len(blank)} row(s), such as line {blank[0]}, have no count of boardings")
    # Periods add up to a longer one, but kinds of day and seasons are each a day of their own.
    averaged = roles["day"] * (not roles["date"]) + roles["season"] * (not roles["date"])
    averaged += roles["period"] * (fold(table.span or "") in ("trip", "hour"))
    kinds = len({tuple(plain(row[at]) for at in averaged) for _, row in selection.rows})
    counts, totalled = [], {} if table.days else ride.days_totalled(selection)
    for line, row in selection.rows:
        (on, on_dates), (off, off_dates) = ons.get(line, (0, 1)), offs.get(line, (0, 1))
        share = 1 / kinds / means.get(line, 1)
        days = table.days or totalled.get(line, 1)
        times = (parse_clock(row[at]) for at in reversed(roles["time"]))
        counts.append(
            Count(
                stop=tuple(row[at] for at in columns.stops),
                route=routes.get(line, ""),
                trip=row[roles["trip"][0]] if roles["trip"] else "",
                time=next((time for time in times if time is not None), None),
                ons=on * share / on_dates / days,
                offs=off * share / off_dates / days,
                share=share / on_dates * (line in ons),
            )
        )
    return counts


def _sheet(table: Ridership, encoding: str | None) -> Sheet:
    try:
        return read_sheet(Path(table.path), StopTitles(table.stop_column), encoding, "--encoding")
    except BusEnvError as error:
        hint = ". --stop-column names any other" * ("no header row" in str(error))
        raise BusEnvError(f"{error}{hint * (table.stop_column is None)}") from None


def read_counts(
    table: Ridership,
    routes: Mapping[str, Collection[str]],
    day: datetime.date,
    timing: Timing,
    encoding: str | None = None,
) -> Counts:
    """The counts of `routes`, given by id with their names, for a day like `day`."""
    sheet = _sheet(table, encoding)
    columns = Columns(sheet, table)
    selection = Selection(sheet, columns, table)
    selection.extras = ride.as_planned(selection)
    route_of = selection.keep_routes(routes)
    ride.as_totals(selection)
    if columns.rates:
        if table.span or table.days or table.repeats:
            raise BusEnvError("it holds rates, so leave out --span, --days and --repeats")
        periods: Sequence[int] = columns.roles["period"]
        columns.roles["period"] = [at for at in periods if sheet.keys[at] != "time"]
        columns.roles["season"] += columns.roles["date"]  # rates are not averaged over dates
    selection.ask_about_mixtures()
    span = "window" if columns.rates else _span(selection, table)
    if columns.questions:
        raise BusEnvError("\n".join(["it can be read in more than one way.", *columns.questions]))
    selection.keep_like_days(day)

    read = [at for at in (columns.ons, columns.offs) if at is not None] or columns.roles["rate"]
    other = set(range(len(sheet.header))) - {*read, *columns.stops, *columns.roles["note"]}
    in_order = not table.repeats and all(len(selection.values(at)) == 1 for at in other)
    if columns.rates:
        in_order = not table.repeats and not (columns.roles["direction"] or len(routes) > 1)
        rows = _read_rates(selection, route_of, timing)
    else:
        rows = _read_counts(selection, route_of, table, in_order)
    ids = sum(at in columns.roles["stop_id"] for at in columns.stops)
    titles = " and ".join(repr(sheet.header[at]) for at in read[:2]) + " and so on" * (
        len(read) > 2
    )
    renamed = {plain(old): new for old, new in cast(Mapping[str, str], table.stop_map).items()}
    if renamed and not renamed.keys() & {plain(label) for row in rows for label in row.stop}:
        selection.warn("none of the old stops in --stop-map is among the rows that are read")
    return Counts(rows, span, ids, in_order, titles, renamed)
