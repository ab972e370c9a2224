"""`busenv diagnose`: rank the routes in stop records by how unreliably they ran."""

from __future__ import annotations

import argparse
import json
import shlex
from pathlib import Path
from typing import Any

from busenv.cli import options
from busenv.cli.terminal import paragraphs, task_progress
from busenv.errors import BusEnvError
from busenv.output import check_free, text_table, write_text
from busenv.records import Diagnosis, Records, diagnose
from busenv.records.findings import HEADER

_TOLD = 3  # routes whose sentences are printed


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("records", metavar="RECORDS", help="a folder of TIDES tables, or one file of stop visits")
    add("--gtfs", metavar="FEED", help="a feed, for names and for the trips that were planned")
    many: dict[str, Any] = dict(nargs="+", action="extend")
    add("--route", **many, metavar="ID", help="only these routes (default: all)")
    add("--dates", **many, metavar="D", help="only these days, as 2023-05-10 (default: all)")
    add("--from", dest="start", default="00:00", metavar="HH:MM", help="only from this time")
    add("--to", dest="end", default="48:00", metavar="HH:MM", help="only up to this time")
    add("--json", action="store_true", help="print the figures as JSON")
    add("--out", metavar="FILE.html", help="write a page with pictures of each route")
    options.add_force(parser)
    options.add_reading(parser, "stop_id=STOP_NO")


def _summary(result: Diagnosis) -> str:
    parts = [text_table(HEADER, (route.cells() for route in result.routes), left=2)]
    for route in result.routes[:_TOLD]:
        lines = (f"- {line}" for line in (*route.sentences, *route.notes))
        parts.append(paragraphs([f"{route.title}:", *lines]))
    more = "The page of --out, or --route ID, tells of the other routes."
    notes = [*result.notes, *[more] * (len(result.routes) > _TOLD)]
    return "\n\n".join(filter(None, [*parts, paragraphs(notes)]))


def run(args: argparse.Namespace) -> int:
    if args.out and Path(check_free(args.out, args.force)).suffix.lower() not in (".html", ".htm"):
        raise BusEnvError(f"cannot write {args.out}; end the page's name in .html")
    with task_progress() as progress:
        records = Records(args.records, **options.reading(args), progress=progress)
        chosen = dict(routes=args.route, dates=args.dates, start=args.start, end=args.end)
        result = diagnose(records, gtfs=args.gtfs, **chosen)
        if args.out:
            from busenv.reports.diagnosis import as_html

            write_text(args.out, as_html(result, progress), args.force)
    if args.json:
        print(json.dumps(result.as_dict(), indent=2))
        return 0
    print(_summary(result), end="\n\n")
    print(f"Wrote {args.out}." if args.out else "For pictures, add --out FILE.html.")
    route = min(result.routes, key=lambda route: route.judged_by != "gaps").route
    words = ["calibrate", args.records, "--route", route, *["--gtfs", args.gtfs] * bool(args.gtfs)]
    print(f"Next: busenv {shlex.join(words)} --out line.toml")
    return 0
