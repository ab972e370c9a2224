"""`busenv play`: give the buses their orders yourself, then see how you compare."""

from __future__ import annotations

import argparse
from functools import partial

from busenv.cli import options, viewing
from busenv.cli.terminal import tell
from busenv.errors import BusEnvError, number
from busenv.viewer.frames.stage import checked_size
from busenv.viewer.layout.network import check_line
from busenv.viewer.windows import window
from busenv.viewer.windows.dispatching import DispatchGame
from busenv.viewer.windows.game import USUAL_SPEED, Game, usual_horizon
from busenv.viewer.windows.playback import FASTEST
from busenv.viewer.windows.standings import try_out, usual_rivals

_SIZE = (1120, 700)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Keys: 1 to 9 and 0, or a click, hold and release a bus, and A all of them. Space pauses, "
        "up and down change the speed, Enter finishes the round, R restarts it, Q quits. "
        "With incidents, as with --disruption 1, a number, Tab or a click picks a bus instead. "
        "Then G is go, H is hold, S is set down only and T is turn short."
    )
    viewing.add_episode(
        parser,
        "Your rivals; repeat it for more (default: the built-in rules and the trained agent; "
        "with incidents, no control, today's service and dispatcher)",
        "up to two minutes of play",
    )
    parser.add_argument(
        "--speed",
        type=float,
        default=USUAL_SPEED,
        metavar="X",
        help=f"a multiple of the speed of 'busenv watch' (default: {USUAL_SPEED})",
    )
    viewing.add_look(parser)


def run(args: argparse.Namespace) -> int:
    scenario = options.changed(args.scenario, args)
    if not scenario.control_stops:
        raise BusEnvError(
            f"'{scenario.name}' has no stop where a bus can be held; set control = true at one"
        )
    check_line(scenario, args.line)
    size = checked_size(args.size or _SIZE)
    speed = number("--speed", args.speed, positive=True, most=FASTEST)
    horizon = usual_horizon(scenario) if args.horizon is None else args.horizon
    window.start_display("play needs one. 'busenv watch --out loop.gif' works without")
    rivals = viewing.setups(args.policy, scenario) if args.policy else usual_rivals(scenario)
    for title, setup in rivals.items():
        if args.policy:
            try_out(setup, scenario)
        elif notes := setup.reported_on(scenario).notes[len(setup.notes) :]:
            tell(title, "; ".join(notes))
    report = partial(print, flush=True)
    kind = DispatchGame if scenario.disrupted else Game
    game = kind(scenario, args.seed, horizon, rivals, report, speed, args.ring, args.line)
    window.run(game, "busenv play", size)
    game.finish()
    return 0
