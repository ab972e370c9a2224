"""`busenv study`."""

from __future__ import annotations

import argparse
import sys
import warnings
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from busenv.agents.study import summary
from busenv.agents.study.cell import run_cell
from busenv.agents.study.plan import NOISES, PRESETS, TWO_VISITS, Cell, Effort, sweep
from busenv.agents.study.store import Store
from busenv.cli import options
from busenv.cost import checked_cost, weights_of
from busenv.errors import require
from busenv.evaluation.score import MAX_EPISODES
from busenv.evaluation.workers import Workers
from busenv.output import markdown_table, text_table, write_text
from busenv.version import __version__

MAX_FLEET = 8  # the planner's


def _capacity(text: str) -> float | str | None:
    try:
        return None if text == "none" else text if text == TWO_VISITS else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number, none or {TWO_VISITS}") from None


def _berths(text: str) -> int | None:
    return None if text == "any" else options.count(1, MAX_FLEET)(text)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--preset",
        choices=PRESETS,
        default="quick",
        help="quick: 4 cells in a few minutes (the default); full: the paper's model in 30 cells; "
        "real-life: 24 cells with few berths and drivers who do not always obey",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="the folder; a study in it resumes (default: runs/study-PRESET)",
    )
    own = parser.add_argument_group("your own sweep; any of these replaces the preset's cells")
    own.add_argument("--buses", nargs="+", type=options.count(1, MAX_FLEET), metavar="N")
    own.add_argument("--spike-sizes", nargs="+", type=float, metavar="P")
    own.add_argument("--regular-rates", nargs="+", type=float, metavar="K")
    own.add_argument(
        "--capacities",
        nargs="+",
        type=_capacity,
        metavar="C",
        help=f"numbers, none or {TWO_VISITS}",
    )
    own.add_argument("--noises", nargs="+", choices=NOISES)
    own.add_argument("--berths", nargs="+", type=_berths, metavar="N", help="numbers, or any")
    own.add_argument("--compliances", nargs="+", type=float, metavar="X", help="from 0 to 1")
    effort = parser.add_argument_group("effort in each cell; the preset gives the defaults")
    effort.add_argument("--seeds", type=options.count(1, 1000), metavar="N", help="PPO runs")
    effort.add_argument("--steps", type=options.count(), metavar="N", help="steps of each")
    effort.add_argument(
        "--episodes", type=options.count(1, MAX_EPISODES), metavar="N", help="test episodes"
    )
    options.add_changes(parser, "waiting")
    options.add_seed(parser, default=None)
    options.add_workers(parser, resume=False)


def _plan(args: argparse.Namespace) -> tuple[tuple[Cell, ...], Effort]:
    cells, effort = PRESETS[args.preset]
    axes: tuple[Any, ...] = (
        args.buses,
        args.spike_sizes,
        args.regular_rates,
        args.capacities,
        args.noises,
    )
    axes += (args.berths, args.compliances)
    if any(axes):
        usual: tuple[Any, ...] = ([2], [80], [0.1], [None], ["none"], [None], [1])
        cells = sweep(*(given or default for given, default in zip(axes, usual, strict=True)))
    cells = tuple(replace(cell, disruption=args.disruption or 0.0) for cell in cells)
    for cell in cells:
        cell.scenario()
    given = {name: value for name in asdict(effort) if (value := getattr(args, name)) is not None}
    given["cost"] = str(args.cost or effort.cost)
    return cells, replace(effort, **given)


def _report(store: Store, results: summary.Results, cost: str) -> None:
    from busenv.agents.study.picture import draw_map

    table, lines = summary.overview(results), summary.headlines(results)
    lines = [f"The cost is {weights_of(checked_cost('cost', cost)).formula}.", *lines]
    page = markdown_table(*table) + "".join(f"\n{line}\n" for line in lines)
    write_text(store.path / "results.csv", summary.as_csv(results), overwrite=True)
    write_text(store.path / "summary.md", page, overwrite=True)
    draw_map(results, store.path / "map.png")
    print(text_table(*table), "", *lines, sep="\n")
    print(f"\nresults.csv, summary.md and map.png are in {store.path}")


def run(args: argparse.Namespace) -> int:
    cells, effort = _plan(args)
    store = Store(args.out or f"runs/study-{args.preset}", effort)
    done = {cell: rows for cell in cells if (rows := store.load(cell.name))}
    to_do = {cell.name: cell for cell in cells if cell not in done}
    print(f"{len(cells)} cells, {len(done)} already finished in {store.path}", file=sys.stderr)
    if to_do and done and store.begun_by != __version__:
        warnings.warn(
            f"this study was begun with busenv {store.begun_by}, whose defaults for PPO and tuning "
            "may differ from those that its other cells now get; choose another --out to run all "
            "the cells alike",
            stacklevel=2,
        )
    if to_do and not args.scheduler:
        require("train", "stable_baselines3", "torch")
    jobs = {name: partial(run_cell, cell, effort) for name, cell in to_do.items()}
    for name, outcome in Workers(args.jobs, args.scheduler, store, spawn=True).outcomes(jobs):
        if isinstance(outcome, Exception):
            print(f"{name} failed: {type(outcome).__name__}: {outcome}", file=sys.stderr)
            continue
        done[to_do[name]] = outcome
        print(f"{len(done)}/{len(cells)} {name}", file=sys.stderr)
    if done:
        _report(store, {cell: done[cell] for cell in cells if cell in done}, effort.cost)
    if len(done) < len(cells):
        print(
            "busenv: error: some cells failed; the same command tries them again", file=sys.stderr
        )
    return int(len(done) < len(cells))
