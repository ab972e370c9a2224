"""`busenv trace`: an episode's stop visits as CSV or TIDES, or its time-space diagram."""

from __future__ import annotations

import argparse
from pathlib import Path

from busenv.cli import options, viewing
from busenv.cli.terminal import progress_bar
from busenv.errors import BusEnvError
from busenv.evaluation.episodes import run_episodes
from busenv.output import check_free
from busenv.scenario import Scenario
from busenv.viewer.diagram import FORMATS, plot


def configure(parser: argparse.ArgumentParser) -> None:
    viewing.add_episode(
        parser, "A diagram has a panel for each one given (default: bunched)", "the scenario's"
    )
    viewing.add_span(parser)
    viewing.add_line(parser)
    parser.add_argument(
        "--out",
        required=True,
        metavar="FILE",
        help="a .csv for the stop visits; a .png, .svg or .pdf for the diagram; or a TIDES folder",
    )
    options.add_force(parser)
    add = parser.add_argument_group("TIDES").add_argument
    add("--tides", action="store_true", help="write stop_visits.csv and trips_performed.csv")
    add(
        "--date",
        metavar="D",
        help="the first service date (default: a real line's own, or 2024-01-01)",
    )
    add(
        "--days",
        type=options.count(1, 1000),
        metavar="N",
        help="write this many days, each with the next seed (default: 1)",
    )


def _write_tides(args: argparse.Namespace, scenario: Scenario, policies: list[str]) -> None:
    from busenv.records.tides import write_tides

    if len(policies) > 1 or args.start or args.end is not None:
        raise BusEnvError("--tides takes one --policy and no --start or --end; use --horizon")
    (setup,) = viewing.setups(policies, scenario).values()
    seeds = range(args.seed, args.seed + (args.days or 1))
    with progress_bar("Writing days", len(seeds)) as bar:
        bar.iterable = run_episodes(setup, scenario, seeds, horizon=args.horizon)
        count = write_tides(bar, args.out, args.date, args.force)
    print(f"Wrote {count:,} stop visits to {args.out}")


def run(args: argparse.Namespace) -> int:
    scenario, policies = options.changed(args.scenario, args), args.policy or ["bunched"]
    if args.line and (args.tides or Path(args.out).suffix.lower() == ".csv"):
        raise BusEnvError("--line is for a diagram; a table holds every line, so leave it out")
    if args.tides:
        _write_tides(args, scenario, policies)
        return 0
    if args.date or args.days:
        raise BusEnvError("--date and --days are for TIDES tables; add --tides")
    kind = Path(args.out).suffix.lower()
    if kind not in (".csv", *FORMATS):
        raise BusEnvError(
            f"cannot write {args.out}; end the name in .csv for the stop visits, "
            "or in .png, .svg or .pdf for the diagram, or add --tides"
        )
    if kind == ".csv" and len(policies) > 1:
        raise BusEnvError("a CSV holds one policy's visits; give one --policy, or draw a .png")
    if kind == ".csv" and (args.start or args.end is not None):
        raise BusEnvError("--start and --end are for a diagram; shorten a CSV with --horizon")
    check_free(args.out, args.force)
    traces = viewing.episodes(args, scenario, policies)
    if kind == ".csv":
        (trace,) = traces.values()
        trace.to_csv(args.out, args.force)
        print(f"Wrote {len(trace.visits):,} stop visits to {args.out}")
    else:
        plot(traces, args.out, start=args.start, end=args.end, line=args.line, overwrite=args.force)
        print(f"Wrote {args.out}")
    return 0
