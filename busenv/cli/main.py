"""The `busenv` command: find the subcommand, run it, and turn bad input into one line."""

from __future__ import annotations

import argparse
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Protocol

from busenv.cli.terminal import tell
from busenv.errors import BusEnvError, ReportedWarning, unknown
from busenv.policies.tracebacks import user_traceback
from busenv.version import __version__

_YOUNG_OBJECTS = 200_000  # between collections; Python's 700 makes large imports a third slower
COMMANDS = {
    "demo": "train PPO and see whether it rediscovers synchronised bunching",
    "validate": "check the simulation against the paper's formulas",
    "train": "train PPO; the run folder then works as a policy",
    "bench": "compare policies on the same passengers",
    "tune": "tune the holding rules for a scenario",
    "compare": "weigh changes to a line, such as holding or another bus, against today's service",
    "study": "map where bunching pays, and whether PPO finds it",
    "watch": "watch up to four policies side by side, or record them",
    "play": "hold and release the buses yourself",
    "trace": "export an episode's stop visits or its time-space diagram",
    "import-gtfs": "make a scenario from a GTFS timetable",
    "collect": "log a live GTFS-Realtime feed of vehicle positions",
    "records": "turn logged positions into stop records",
    "diagnose": "rank the routes in stop records, and show where and when buses bunch",
    "calibrate": "fit a scenario to stop records, and check it on other days",
    "scenarios": "list the built-in scenarios, or describe one",
    "policies": "list the built-in policies, or describe one",
}


class Command(Protocol):
    """What each command's module has."""

    def configure(self, parser: argparse.ArgumentParser) -> None: ...

    def run(self, args: argparse.Namespace) -> int: ...


def _load(name: str) -> Command:
    """A command's module. Only the chosen one is imported, since some are slow to import."""
    match name:
        case "demo":
            from busenv.cli import demo

            return demo
        case "validate":
            from busenv.cli import validate

            return validate
        case "train":
            from busenv.cli import train

            return train
        case "bench":
            from busenv.cli import bench

            return bench
        case "tune":
            from busenv.cli import tune

            return tune
        case "compare":
            from busenv.cli import compare

            return compare
        case "study":
            from busenv.cli import study

            return study
        case "watch":
            from busenv.cli import watch

            return watch
        case "play":
            from busenv.cli import play

            return play
        case "trace":
            from busenv.cli import trace

            return trace
        case "import-gtfs":
            from busenv.cli import import_gtfs

            return import_gtfs
        case "collect":
            from busenv.cli import collect

            return collect
        case "records":
            from busenv.cli import records

            return records
        case "diagnose":
            from busenv.cli import diagnose

            return diagnose
        case "calibrate":
            from busenv.cli import calibrate

            return calibrate
        case "scenarios":
            from busenv.cli import scenarios

            return scenarios
        case "policies":
            from busenv.cli import policies

            return policies
    raise unknown("command", name, COMMANDS)


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="busenv",
        description="Control buses on a loop: train agents, benchmark policies, watch the result.",
        epilog="Start with 'busenv demo'. 'busenv COMMAND --help' describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"busenv {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    chosen = argv[0] if argv else "--help"
    if not chosen.startswith("-") and chosen not in COMMANDS:
        raise unknown("command", chosen, COMMANDS)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
        )
        if name == chosen:
            _load(name).configure(command)
    return parser.parse_args(argv or ["--help"])


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The exit status is 0, 1 for a failed check, 2 for bad input, or 130."""
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a stop's name must not crash a legacy console
    thresholds = gc.get_threshold()
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell("warning", message)
            if not sys.warnoptions:  # they are part of a command's output, unless -W says otherwise
                warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("ignore", ReportedWarning)
            args = _parse(sys.argv[1:] if argv is None else argv)
            return _load(args.command).run(args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (BusEnvError, OSError) as error:
        tell("error", error, user_traceback(error) if error.__cause__ else "")
        return 2
    except KeyboardInterrupt:
        print("busenv: interrupted", file=sys.stderr)
        return 130
    finally:
        gc.set_threshold(*thresholds)
