"""What GTFS-ride adds to a table of counts: changes to the service, and totals of many days."""

from __future__ import annotations

from collections import defaultdict

from busenv.errors import BusEnvError
from busenv.ridership.selection import Line, Selection, plain
from busenv.tables.dates import parse_date
from busenv.tables.rows import squash
from busenv.tables.times import parse_clock

# The values of schedule_relationship.
CANCELLED, REPLACED, SKIPPED, MOVED, ADDED, REPLACEMENT, _, NEW_STOP = "12345678"
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _titled(selection: Selection, *titles: str) -> list[int]:
    return [at for at, title in enumerate(selection.sheet.header) if squash(title) in titles]


def _original(selection: Selection, own: list[Line], replaced: dict[str, list[Line]]) -> str | None:
    """The replaced trip that shares most stops with a replacement, and then is nearest in time."""
    stop, times = selection.columns.stops[0], selection.columns.roles["time"]

    def start(rows: list[Line]) -> int:
        return min(filter(None, (parse_clock(r[at]) for _, r in rows for at in times)), default=0)

    stops = {"", *(row[stop] for _, row in own)}
    shared = {trip: sum(r[stop] in stops for _, r in rows) for trip, rows in replaced.items()}
    return max(
        filter(shared.get, replaced),
        key=lambda trip: (
            shared[trip] / len(replaced[trip]),
            -abs(start(replaced[trip]) - start(own)),
        ),
        default=None,
    )


def as_planned(selection: Selection) -> set[str]:
    """Give the counts of board_alight.txt to the planned trips and stops. Returns the extra trips.

    What was cancelled was not counted, and a replacement stands for what it replaced.
    """
    columns, roles = selection.columns, selection.columns.roles
    relation, extras = _titled(selection, "schedulerelationship"), set[str]()
    days: dict[object, dict[str, list[Line]]] = defaultdict(lambda: defaultdict(list))
    for line, row in selection.rows if relation and roles["trip"] else ():
        days[tuple(row[at] for at in roles["date"])][row[roles["trip"][0]]].append((line, row))

    def marked(rows: list[Line], *kinds: str) -> list[Line]:
        return [(line, row) for line, row in rows if plain(row[relation[0]]) in kinds]

    dropped = {
        n for n, row in selection.rows for at in roles["record_use"] if plain(row[at]) == "1"
    }
    for trips in days.values():
        replaced = {trip: rows for trip, rows in trips.items() if marked(rows, REPLACED)}
        for trip, rows in trips.items():
            if marked(rows, REPLACEMENT) and (planned := _original(selection, rows, replaced)):
                del replaced[planned]
                for _, row in rows:
                    row[roles["trip"][0]] = planned
            elif marked(rows, ADDED, REPLACEMENT):
                extras.add(trip)
            for (line, old), (_, new) in zip(
                marked(rows, MOVED), marked(rows, NEW_STOP), strict=False
            ):
                dropped.add(line)
                for at in (*columns.stops, *roles["sequence"]):
                    new[at] = old[at]
            dropped.update(line for line, _ in marked(rows, CANCELLED, REPLACED))
            counted = any(line not in dropped for line, _ in rows)
            for line, row in marked(rows, SKIPPED) if counted else ():
                dropped.discard(line)  # a missing row would mean nobody, and not "not counted"
                for at in (at for at in (columns.ons, columns.offs) if at is not None):
                    row[at] = ""
    selection.rows = [row for row in selection.rows if row[0] not in dropped]
    if not selection.rows:
        raise BusEnvError("no row holds the counts of a stop; give a table that has some")
    return extras


def as_totals(selection: Selection) -> None:
    """Keep one level of ridership.txt's totals, and note the columns that say when they are for."""
    roles, stop = selection.columns.roles, selection.columns.stops[0]
    if not (dates := _titled(selection, "ridershipstartdate", "ridershipenddate")):
        return
    roles["season"] += dates
    roles["day"] += _titled(selection, "serviceid", *_WEEK)
    roles["period"] += _titled(selection, "ridershipstarttime", "ridershipendtime")
    rows = [row for row in selection.rows if row[1][stop]]
    if not rows:
        raise BusEnvError("its totals are not for stops; give rows with a stop_id")
    same = [stop, *roles["route"], *roles["season"], *roles["day"], *roles["period"]]
    for part in (*roles["trip"], *roles["direction"]):
        wholes = {tuple(row[at] for at in same) for _, row in rows if not row[part]}
        rows = [r for r in rows if not r[1][part] or tuple(r[1][at] for at in same) not in wholes]
    selection.rows = rows
    roles["trip"] = [at for at in roles["trip"] if any(selection.values(at))]


def days_totalled(selection: Selection) -> dict[int, int]:
    """For each line of ridership.txt, the number of days that it is a total of."""
    ends = _titled(selection, "ridershipstartdate") + _titled(selection, "ridershipenddate")
    title, days = squash(selection.sheet.header[selection.columns.ons or 0]), dict[int, int]()
    flags = [_titled(selection, day) for day in _WEEK]
    service = _titled(selection, "serviceid")
    for line, row in selection.rows if len(ends) == 2 and not title.startswith("av") else ():
        first, last = (parse_date(row[at]) for at in ends)
        week = [any(plain(row[at]) == "1" for at in flag) for flag in flags]
        if first and last and (first == last or any(week) or not any(row[at] for at in service)):
            dates = range(first.weekday(), first.weekday() + (last - first).days + 1)
            days[line] = sum(week[date % 7] or not any(week) for date in dates)
        if not days.get(line):
            raise BusEnvError(
                f"line {line} does not tell how many days it is a total of; pass --days N"
            )
    if max(days.values(), default=1) > 1:
        selection.warn(
            f"its totals are divided by the days that they cover, such as {max(days.values())}. "
            "If the route ran on fewer, pass --days N"
        )
    return days
