"""Arguments that several commands share, so that they are spelled and checked alike."""

from __future__ import annotations

import argparse
import contextlib
import shutil
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from busenv.cost import CostLike, checked_cost
from busenv.errors import BusEnvError, unknown, whole
from busenv.evaluation.cores import count_cores
from busenv.evaluation.journal import Journal, digest
from busenv.evaluation.workers import Workers
from busenv.output import check_free
from busenv.scenario import Scenario, ScenarioLike
from busenv.scenario.builtin import DEFAULT
from busenv.tables.dates import DATE_ORDERS
from busenv.version import __version__

POLICY_HELP = (
    "a name from 'busenv policies' (with parameters: name:key=value,key=value), a run folder, "
    "a Stable-Baselines3 zip, an RL Zoo folder, or module:attr (the last three with settings: "
    "model.zip:env=holding,max_hold=60,stats=FILE)"
)


def count(least: int = 1, most: int = 10**12) -> Callable[[str], int]:
    """An argparse type for a whole number in a range; 1e6 and 1_000_000 are both fine."""

    def parse(text: str) -> int:
        try:
            return whole("the value", float(text), least=least, most=most)
        except BusEnvError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        except ValueError:
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number") from None

    return parse


def add_scenario(parser: argparse.ArgumentParser, default: str | None = DEFAULT) -> None:
    parser.add_argument(
        "scenario",
        nargs="?",
        default=default,
        metavar="SCENARIO",
        help=f"a name from 'busenv scenarios', generated:N or a TOML file (default: {DEFAULT})",
    )


def _cost(text: str) -> CostLike:
    try:
        return checked_cost("cost", text)
    except BusEnvError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def add_cost(parser: argparse._ActionsContainer, default: str = "the scenario's own") -> None:
    parser.add_argument(
        "--cost",
        type=_cost,
        metavar="COST",
        help="what a passenger's cost counts: waiting, journey, or weights as in wait=2,ride=1 "
        f"(default: {default})",
    )


def add_changes(parser: argparse.ArgumentParser, cost: str = "the scenario's own") -> None:
    """The flags that change a command's scenario. `changed` applies them."""
    add_cost(parser, cost)
    parser.add_argument(
        "--disruption",
        type=float,
        metavar="D",
        help="how often incidents happen; 0 is none, and 1 a bad day (default: the scenario's own)",
    )


def changed(source: ScenarioLike, args: argparse.Namespace) -> Scenario:
    """A scenario, as the flags of `add_changes` have it."""
    return Scenario.load(source).with_cost(args.cost).with_disruption(args.disruption)


def add_seed(parser: argparse.ArgumentParser, default: int | None = 0) -> None:
    parser.add_argument(
        "--seed",
        type=count(0, 2**32 - 1),
        default=default,
        metavar="S",
        help=f"the random seed (default: {default or 0})",
    )


def add_window(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--horizon", type=float, metavar="T", help="when an episode ends")
    parser.add_argument("--warmup", type=float, metavar="T", help="when measuring starts")


def check_outputs(args: argparse.Namespace, kinds: Collection[str]) -> None:
    """Refuse, before any work, an --out that is of no known kind or is taken."""
    for path in args.out:
        if Path(path).suffix.lower() not in kinds:
            raise unknown("kind of file", Path(path).suffix, kinds)
        check_free(path, args.force)


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace output that already exists")


def add_jobs(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--jobs",
        type=count(1, 1024),
        default=count_cores(),
        metavar="N",
        help="how many cores to use; no result depends on it (default: all)",
    )


def add_workers(parser: argparse.ArgumentParser, resume: bool = True) -> None:
    """The flags that say where long work runs, and where it is kept. `workers` applies them."""
    where = parser.add_mutually_exclusive_group()
    add_jobs(where)
    where.add_argument("--scheduler", metavar="ADDRESS", help="run the work on a Dask cluster")
    if resume:
        parser.add_argument(
            "--resume",
            metavar="DIR",
            help="keep finished work in this folder, and go on from what is there "
            "(default: a folder beside --out, until the command has finished)",
        )


@contextlib.contextmanager
def workers(
    args: argparse.Namespace, kind: str, inputs: Mapping[str, Any], out: str | None
) -> Iterator[Workers]:
    """Workers as the flags of `add_workers` have them. `kind` and `inputs` are their journal's.

    Without --resume the journal lies beside the file `out`, so that the same command resumes.
    It is removed once the block has finished, so the block should write that file.
    """
    beside = out and f"{out}.unfinished-{digest([__version__, inputs])[:8]}"
    journal = Journal(folder, kind, inputs) if (folder := args.resume or beside) else None
    if journal is not None and len(journal):
        print(f"resuming from {len(journal)} finished parts in {journal.path}", file=sys.stderr)
    finished = False
    try:
        yield Workers(args.jobs, args.scheduler, journal)
        finished = True
    finally:
        if journal is not None and not args.resume and (finished or not len(journal)):
            shutil.rmtree(journal.path, ignore_errors=True)


def _column(text: str) -> tuple[str, str]:
    name, _, title = text.partition("=")
    if not title:
        raise argparse.ArgumentTypeError(f"'{text}' is not like stop_id=STOP_NO")
    return name.strip(), title


def add_reading(
    parser: argparse.ArgumentParser,
    example: str,
    zone: str | None = None,
) -> None:
    """The options for an agency's own table. `reading` passes them on.

    `zone` is the help for a --timezone that names the table's own clock, and not the line's.
    """
    add = parser.add_argument_group("reading an agency's own export").add_argument
    add(
        "--column",
        type=_column,
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=TITLE",
        help=f"the export's title for a column, as in {example}",
    )
    add("--timezone", metavar="ZONE", help=zone or "the line's, such as Europe/Zurich")
    if not zone:
        add("--utc", action="store_true", help="times that have no offset are in UTC")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/2024")
    add("--encoding", metavar="NAME", help="the code page of files that are not Unicode")


def reading(args: argparse.Namespace) -> dict[str, Any]:
    named = dict(timezone=args.timezone, date_order=args.date_order, encoding=args.encoding)
    return named | dict(columns=dict(args.column)) | ({"utc": args.utc} if "utc" in args else {})
