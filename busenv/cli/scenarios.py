"""`busenv scenarios`: list the built-in scenarios, describe one, or write it out to edit."""

from __future__ import annotations

import argparse

from busenv.cli import options
from busenv.errors import BusEnvError
from busenv.output import text_table
from busenv.scenario import Scenario, builtin
from busenv.scenario.summary import describe


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        nargs="?",
        metavar="SCENARIO",
        help="a built-in name or a TOML file to describe (default: list the built-in ones)",
    )
    parser.add_argument("--out", metavar="FILE", help="write it as a TOML file that you can edit")
    options.add_force(parser)


def _listing() -> str:
    scenarios = [Scenario.load(name) for name in builtin.NAMES]
    rows = [(s.name, str(len(s.stops)), str(s.n_buses), s.description) for s in scenarios]
    return text_table(("name", "stops", "buses", "description"), rows, left=4)


def run(args: argparse.Namespace) -> int:
    if args.scenario is None:
        if args.out:
            raise BusEnvError(f"--out needs a scenario: busenv scenarios campus --out {args.out}")
        print(_listing())
        print("\n'busenv scenarios NAME' describes one, and '--out FILE' writes it for editing.")
        return 0
    scenario = Scenario.load(args.scenario)
    if args.out:
        scenario.save(args.out, args.force)
    print(describe(scenario))
    if args.out:
        print(f"\nWrote {args.out}")
    return 0
