"""The flags for a table of boardings, which `import-gtfs` and `calibrate` share."""

from __future__ import annotations

import argparse
import dataclasses
from collections import defaultdict
from pathlib import Path

from busenv.errors import BusEnvError
from busenv.ridership.settings import Ridership, read_stop_map

_TABLE_OPTIONS = [field.name for field in dataclasses.fields(Ridership) if field.name != "path"]


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("counted passengers").add_argument
    add("--boardings", metavar="CSV", help="a table of boardings by stop, or a GTFS-ride file")
    add("--stop-column", metavar="TITLE", help="its column of stop ids, codes or names")
    add("--boardings-column", metavar="TITLE", help="its column of boardings")
    add("--alightings-column", metavar="TITLE", help="its column of alightings, or none")
    add(
        "--where",
        action="append",
        metavar="TITLE=VALUE",
        help="read only these rows; may be repeated, also for one column",
    )
    add("--span", help="what a count covers: HH:MM-HH:MM, day, hour, trip or window")
    add("--days", type=float, metavar="N", help="each count is a total of this many days")
    add("--repeats", choices=("sum", "mean"), help="what to do with several rows for one stop")
    add(
        "--stop-map",
        action="append",
        metavar="OLD=NEW",
        help="the feed's id for a stop that the table calls OLD; may be repeated, or be a CSV "
        "file with the columns old and new",
    )


def table(args: argparse.Namespace) -> Ridership | None:
    given = {name: getattr(args, name) for name in _TABLE_OPTIONS}
    if args.boardings is None:
        for name in (name for name, value in given.items() if value is not None):
            raise BusEnvError(f"--{name.replace('_', '-')} goes with --boardings; add that")
        return None
    where = defaultdict(list)
    for condition in args.where or ():
        title, equals, value = condition.partition("=")
        if not equals:
            raise BusEnvError(f"--where takes TITLE=VALUE, as in period=AM, not {condition!r}")
        where[title.strip()].append(value.strip())
    given["where"], given["stop_map"] = where, {}
    for entry in args.stop_map or ():
        old, equals, new = map(str.strip, entry.partition("="))
        paired = equals and not Path(entry).is_file()
        given["stop_map"] |= {old: new} if paired else read_stop_map("--stop-map", entry)
    return Ridership(args.boardings, **given)
