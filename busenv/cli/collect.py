"""`busenv collect`: log a live feed of vehicle positions."""

from __future__ import annotations

import argparse
import shlex
import time

from busenv.cli.terminal import progress_bar
from busenv.positions import Collected, collect


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("url", metavar="URL", help="a GTFS-Realtime feed of vehicle positions")
    add("--out", required=True, metavar="DIR", help="a new folder, or a log to add to")
    add("--every", type=float, default=30, metavar="S", help="seconds between polls (default: 30)")
    add("--hours", type=float, default=4, metavar="H", help="how long to go on (default: 4)")
    add("--timeout", type=float, default=20, metavar="S", help="seconds for a reply (default: 20)")

    add = parser.add_argument_group("a feed that needs an API key").add_argument
    add("--key-env", metavar="NAME", help="the environment variable that holds the key")
    add("--key-header", metavar="NAME", help="the header to send it in, such as x-api-key")
    add("--key-param", metavar="NAME", help="or the URL's parameter for it, such as api_key")


def run(args: argparse.Namespace) -> int:
    totals, began = [Collected()], time.monotonic()
    try:
        with progress_bar("Collecting", 100) as bar:

            def show(done: Collected) -> None:
                totals[0] = done
                bar.set_description_str(f"{done.reports:,} positions", refresh=False)
                bar.update(min((time.monotonic() - began) / (36 * args.hours), 100) - bar.n)

            keys = dict(key_env=args.key_env, key_header=args.key_header, key_param=args.key_param)
            times = dict(every=args.every, hours=args.hours, timeout=args.timeout)
            collect(args.url, args.out, **times, **keys, progress=show)
    finally:  # Ctrl-C is a usual way to end, and loses nothing
        if (done := totals[0]).polls > done.failed:
            print(
                f"Added {done.reports:,} positions to {args.out}. Polls: {done.polls:,}, of which "
                f"{done.failed:,} failed. Repeated reports left out: {done.repeated:,}.\n"
                f"Next: busenv records {shlex.quote(args.out)} --gtfs FEED --out DIR"
            )
    return 0
