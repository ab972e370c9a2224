"""`busenv scenarios`: list the built-in scenarios, describe one, or write it out to edit."""

from __future__ import annotations

import argparse

from busenv.cli import options
from busenv.errors import BusEnvError
from busenv.output import text_table
from busenv.scenario import Scenario, builtin, tasks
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


def _listing(names: tuple[str, ...]) -> str:
    scenarios = [Scenario.load(name) for name in names]
    rows = [(s.name, str(len(s.stops)), str(s.n_buses), s.description) for s in scenarios]
    return text_table(("name", "stops", "buses", "description"), rows, left=4)


def run(args: argparse.Namespace) -> int:
    if args.scenario is None:
        if args.out:
            raise BusEnvError(f"--out needs a scenario: busenv scenarios campus --out {args.out}")
        print(_listing(builtin.NAMES))
        print(f"\nThe named tasks of suite v3, under the cost 'journey':\n{_listing(tasks.NAMES)}")
        print("\nRandom routes have a number, as in generated:7 or assorted:7.")
        print("'busenv scenarios NAME' describes one, and '--out FILE' writes it for editing.")
        return 0
    scenario = Scenario.load(args.scenario)
    if args.out:
        scenario.save(args.out, args.force)
    print(describe(scenario))
    if args.out:
        print(f"\nWrote {args.out}")
    return 0
