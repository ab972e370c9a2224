"""`busenv compare`."""

from __future__ import annotations

import argparse
import contextlib
import json
import sys
from collections.abc import Callable
from pathlib import Path

from busenv.cli import options
from busenv.cli.terminal import paragraphs, show_progress
from busenv.cli.tuned import TunedFile
from busenv.evaluation import conclusions, tables
from busenv.evaluation.bench import TODAY
from busenv.evaluation.compare import Comparison, compare
from busenv.evaluation.score import DEFAULT_EPISODES, MAX_EPISODES, Protocol
from busenv.output import csv_text, printable, text_table, write_text
from busenv.scenario.vary import PARAMETERS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        f"The keys of a change are {', '.join(PARAMETERS)}; between=STOP..STOP, which limits speed "
        "and link_cv to a stretch; retime=no, which keeps today's timetable; policy=P; "
        "scenario=FILE; and name=TEXT, a title of your own. A value with a sign is added to "
        "today's, as in n_buses=+1, layover=+120 or speed=+20%."
    )
    options.add_scenario(parser)
    parser.add_argument(
        "--change",
        action="append",
        required=True,
        metavar="KEY=VALUE[,KEY=VALUE]",
        help="something to try; keys in one change apply together; repeatable",
    )
    parser.add_argument(
        "--policy",
        default=TODAY,
        metavar="P",
        help="how buses run today, and under changes that name no policy (default: %(default)s)",
    )
    parser.add_argument(
        "--tuned",
        metavar="FILE",
        help="parameters from 'busenv tune --out'; policy=best is then its best rule, and "
        "policy=card that rule's card",
    )
    parser.add_argument(
        "--episodes",
        type=options.count(1, MAX_EPISODES),
        default=DEFAULT_EPISODES,
        metavar="N",
        help="episodes for each change (default: %(default)s)",
    )
    parser.add_argument(
        "--other-demands",
        action=argparse.BooleanOptionalAction,
        help="also try half and double the demand (default: where the demand was assumed)",
    )
    options.add_changes(parser)
    options.add_seed(parser)
    options.add_window(parser)
    parser.add_argument("--json", action="store_true", help="print JSON in place of the text")
    parser.add_argument(
        "--out",
        action="append",
        default=[],
        metavar="FILE",
        help="also write a .html page, or a .json, .csv or .txt file; repeatable",
    )
    options.add_force(parser)
    options.add_jobs(parser)


def _as_text(done: Comparison) -> str:
    blocks = [
        printable(f"{done.protocol.scenario.name}: {tables.method(done)}"),
        paragraphs(conclusions.opening(done)),
        paragraphs(conclusions.cautions(done)),
        text_table(*conclusions.passenger_grid(done)),
        text_table(*conclusions.operator_grid(done)),
        paragraphs(conclusions.remarks(done)),
        paragraphs([f"{conclusions.passenger_key(done)} {conclusions.operator_key(done)}"]),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _as_json(done: Comparison) -> str:
    words = {"conclusions": [*conclusions.opening(done), *conclusions.cautions(done)]}
    return json.dumps(done.as_dict() | words, indent=1, allow_nan=False) + "\n"


def _as_csv(done: Comparison) -> str:
    about = {
        "cost_name": str(done.protocol.scenario.cost),
        "warnings": " ".join(conclusions.cautions(done)),
    }
    rows = [done.row(arm) | {"notes": "; ".join(arm.score.notes)} | about for arm in done.arms]
    header = [name for name, value in rows[0].items() if not isinstance(value, list | dict)]
    return csv_text(header, ([row[name] for name in header] for row in rows))


def _as_html(done: Comparison) -> str:
    from busenv.reports.compare import as_html

    return as_html(done)


_FORMATS: dict[str, Callable[[Comparison], str]] = {
    ".html": _as_html,
    ".json": _as_json,
    ".csv": _as_csv,
    ".txt": _as_text,
}


def run(args: argparse.Namespace) -> int:
    options.check_outputs(args, _FORMATS)
    scenario = options.changed(args.scenario, args)
    protocol = Protocol.make(scenario, args.episodes, args.seed, args.warmup, args.horizon)
    with contextlib.redirect_stdout(sys.stderr):  # a policy that prints must not spoil the JSON
        done = compare(
            args.change,
            protocol,
            args.policy,
            other_demands=args.other_demands,
            find=TunedFile(args.tuned, scenario).find,
            starting=show_progress,
            jobs=args.jobs,
        )
    show_progress("")
    print((_as_json if args.json else _as_text)(done), end="")
    for path in args.out:
        write_text(path, _FORMATS[Path(path).suffix.lower()](done), args.force)
    return 0
