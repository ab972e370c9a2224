"""`busenv records`: turn logged positions into stop records."""

from __future__ import annotations

import argparse
import shlex

from busenv.cli import options
from busenv.cli.terminal import paragraphs, task_progress
from busenv.output import text_table
from busenv.positions import make_records


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "positions",
        metavar="POSITIONS",
        help="a log of 'busenv collect', a folder or zip of protobuf snapshots, or a table in CSV "
        "or Parquet",
    )
    add("--gtfs", required=True, metavar="FEED", help="the static feed of the same dates")
    add("--out", required=True, metavar="DIR", help="the folder for the TIDES tables")
    add(
        "--max-gap",
        type=float,
        metavar="S",
        help="estimate no time between reports that are further apart (default: 180 to 360 "
        "seconds, by the log's usual gap)",
    )
    options.add_force(parser)
    options.add_reading(
        parser, "latitude=GPS_Y", "that of times with no offset (default: the feed's)"
    )


def run(args: argparse.Namespace) -> int:
    with task_progress() as progress:
        result = make_records(
            args.positions,
            args.gtfs,
            args.out,
            max_gap=args.max_gap,
            overwrite=args.force,
            progress=progress,
            **options.reading(args),
        )
    rows = ((route, *(f"{n:,}" for n in counts)) for route, *counts in result.routes.rows())
    print(text_table(("route", "trips", "visits", "timed"), rows), end="\n\n")
    used = f"{result.used:,} of {result.reports:,} reports are part of a trip."
    print(paragraphs([used, *(f"- {note}" for note in result.notes), str(result.precision)]))
    out, feed = shlex.quote(args.out), shlex.quote(args.gtfs)
    print(f"\nWrote {args.out}. Next: busenv diagnose {out} --gtfs {feed} --out diagnosis.html")
    return 0
