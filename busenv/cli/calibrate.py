"""`busenv calibrate`: list the routes in stop records, or fit a scenario to one."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path
from typing import Any

from busenv.cli import boardings, options
from busenv.cli.terminal import paragraphs, task_progress
from busenv.errors import BusEnvError
from busenv.output import check_free, text_table, write_text
from busenv.records import Calibration, Records, calibrate
from busenv.records.fit.calibration import spell_days
from busenv.records.fit.comparison import HEADER
from busenv.scenario.summary import describe


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("records", metavar="RECORDS", help="a folder of TIDES tables, or one file of stop visits")
    add("--route", metavar="ID", help="a route_id (default: list the routes and their dates)")
    days: dict[str, Any] = dict(nargs="+", action="extend", metavar="D")
    add("--dates", **days, help="the days to fit, as 2023-05-10 (default: the weekdays)")
    add("--check-dates", **days, help="days to leave out, and to compare the scenario with")
    add(
        "--from",
        dest="start",
        metavar="HH:MM",
        help="when an episode starts (default: 06:00, or when the records begin)",
    )
    add(
        "--to",
        dest="end",
        metavar="HH:MM",
        help="when it ends (default: 20:00, or when the records end)",
    )
    add("--gtfs", metavar="FEED", help="a feed, for names, places, the timetable and trains")
    add("--capacity", type=float, metavar="N", help="places on a bus (default: unlimited)")
    add(
        "--random-arrivals",
        action="store_true",
        help="passengers come at random, and do not aim for a bus of the timetable",
    )
    add(
        "--incidents",
        action="store_true",
        help="draw stoppages, late starts and cancellations as incidents, as often as the records "
        "show them, and keep them out of the everyday noise",
    )
    add(
        "--episodes",
        type=options.count(1, 200),
        metavar="N",
        help="simulated days for each trial of a value; more give a steadier fit "
        "(default: 6 to 40, by the route's size)",
    )
    add("--out", metavar="FILE", help="the scenario file to write (default: only describe it)")
    add("--report", metavar="FILE.html", help="write a page that shows observed beside simulated")
    options.add_force(parser)
    boardings.add_flags(parser)
    options.add_reading(parser, "stop_id=STOP_NO")


def _listing(records: Records) -> str:
    rows = [
        (route, spell_days(days), f"{sum(days.values()) / len(days):.0f}")
        for route, days in records.routes().items()
    ]
    table = text_table(("route", "dates", "trips a day"), rows, left=2)
    return f"{table}\n\nFit a route with --route ID."


def _summary(result: Calibration) -> str:
    notes = [f"- {line}" for line in result.notes or ["Nothing was dropped or mended."]]
    parts = [describe(result.scenario), f"The records:\n{paragraphs(notes)}"]
    parts.append(paragraphs([str(result.incidents)]))
    for comparison in filter(lambda comparison: comparison.figures, result.comparisons):
        table = text_table(HEADER, (figure.cells() for figure in comparison.figures), left=2)
        parts.append(f"Beside {comparison.title}:\n{table}")
    whole, *details = result.verdict()
    return "\n\n".join([*parts, paragraphs([whole, *(f"- {line}" for line in details)])])


def run(args: argparse.Namespace) -> int:
    if args.report and Path(args.report).suffix.lower() not in (".html", ".htm"):
        raise BusEnvError(f"cannot write {args.report}; end the report's name in .html")
    outputs = [check_free(path, args.force).resolve() for path in (args.out, args.report) if path]
    if len(set(outputs)) < len(outputs):
        raise BusEnvError("--out and --report name the same file; change one")
    with task_progress() as progress:
        records = Records(args.records, **options.reading(args), progress=progress)
        listing = _listing(records)
        if args.route is not None:
            result = calibrate(
                records,
                args.route,
                args.dates,
                args.start,
                args.end,
                check_dates=args.check_dates,
                gtfs=args.gtfs,
                capacity=args.capacity,
                episodes=args.episodes,
                boardings=boardings.table(args),
                incidents=args.incidents,
                random_arrivals=args.random_arrivals,
            )
    if args.route is None:
        print(listing)
        if outputs:
            raise BusEnvError("nothing was written; choose a route with --route")
        return 0
    if args.out:
        result.scenario.save(args.out, args.force)
    if args.report:
        from busenv.reports.calibration import as_html

        write_text(args.report, as_html(result), args.force)
    print(_summary(result), end="\n\n")
    if args.report:
        print(f"Wrote {args.report}.")
    if args.out:
        print(f"Wrote {args.out}. Next: busenv bench {shlex.quote(args.out)} --tune")
    else:
        print("The scenario was not written; add --out FILE to save it.")
    return 0
