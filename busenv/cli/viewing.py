"""What `watch`, `play` and `trace` share on the command line."""

from __future__ import annotations

import argparse
import re

from busenv.cli import options
from busenv.cli.terminal import tell
from busenv.errors import BusEnvError, number
from busenv.evaluation.episodes import run_episodes
from busenv.policies.base import PolicySetup
from busenv.policies.lookup import find_policy
from busenv.policies.parameters import described
from busenv.scenario import Scenario
from busenv.task import Task
from busenv.trace import Trace
from busenv.viewer.look import captions


def add_episode(parser: argparse.ArgumentParser, policy: str, horizon: str) -> None:
    """The scenario, the policies, the seed and the horizon, with the help's words for defaults."""
    options.add_scenario(parser)
    options.add_changes(parser)
    parser.add_argument(
        "--policy", action="append", metavar="P", help=f"{options.POLICY_HELP}. {policy}"
    )
    options.add_seed(parser)
    parser.add_argument(
        "--horizon",
        type=float,
        metavar="T",
        help=f"the length of the episode, in the scenario's time unit (default: {horizon})",
    )


def add_span(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--start", type=float, default=0.0, metavar="T", help="the first time to show (default: 0)"
    )
    parser.add_argument(
        "--end", type=float, metavar="T", help="the last time to show (default: the horizon)"
    )


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d{1,9})[x×X](\d{1,9})", text)):
        raise argparse.ArgumentTypeError(f"'{text}' is not a size in pixels, such as 1280x720")
    return int(match[1]), int(match[2])


def add_look(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--size", type=_size, metavar="WxH", help="in pixels, such as 1280x720")
    parser.add_argument(
        "--ring",
        action="store_true",
        help="draw a ring, or a timetable's line diagram, even if the route has a real shape",
    )
    add_line(parser)


def add_line(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--line", metavar="NAME", help="show only the stops of this line (default: all lines)"
    )


def setups(policies: list[str], scenario: Scenario) -> dict[str, PolicySetup]:
    """Each policy under its title."""
    found = [find_policy(policy, scenario) for policy in policies]
    for policy, setup in zip(policies, (each.reported_on(scenario) for each in found), strict=True):
        if setup.parameters or setup.notes:
            facts = described(setup), setup.does, *setup.notes
            tell(policy, "; ".join(filter(None, facts)))
    return dict(zip(captions.labels(policies, scenario), found, strict=True))


def episodes(args: argparse.Namespace, scenario: Scenario, policies: list[str]) -> dict[str, Trace]:
    """Each policy's episode on the same passengers, long enough to reach --end."""
    horizon = args.horizon
    end = 0.0 if args.end is None else number("--end", args.end, positive=True)
    if horizon is None:
        horizon = max(scenario.horizon, end)
    task = Task.make(scenario, horizon=horizon)
    if end > horizon:
        raise BusEnvError(f"--end {end:g} is past --horizon {horizon:g}; change one of them")
    task.warn_if_overloaded()
    return {
        title: next(run_episodes(setup, scenario, [args.seed], horizon=horizon))
        for title, setup in setups(policies, scenario).items()
    }
