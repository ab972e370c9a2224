"""`busenv train`."""

from __future__ import annotations

import argparse
import re
import shlex
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

from busenv.agents.run_folder import RunFolder
from busenv.agents.settings import Settings
from busenv.cli import options
from busenv.errors import BusEnvError, require
from busenv.output import fresh_folder
from busenv.scenario import Scenario
from busenv.scenario.builtin import DEFAULT
from busenv.task import ENV_IDS


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser, default=None)
    parser.add_argument(
        "--steps",
        type=options.count(),
        metavar="N",
        help=f"environment steps in all (default: {Settings.steps:,})",
    )
    options.add_seed(parser, default=None)
    parser.add_argument("--out", metavar="DIR", help="the run folder (default: a new one in runs/)")
    parser.add_argument(
        "--resume",
        nargs="?",
        const=True,
        metavar="DIR",
        help="go on from the last checkpoint in DIR, or in --out",
    )
    parser.add_argument("--env", choices=ENV_IDS, help="the env to train in (default: loop)")
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    group = parser.add_argument_group("PPO's settings; spans of time are in laps")
    meanings = dict(re.findall(r"^ +(\w+): (.+)$", Settings.__doc__ or "", re.MULTILINE))
    for field in fields(Settings)[3:]:
        group.add_argument(
            f"--{field.name.replace('_', '-')}",
            type=options.count() if field.type == "int" else float,
            metavar="X",
            help=f"{meanings.get(field.name, '')} Default: {field.default or 'from the scenario'}.",
        )


def _check_same_run(folder: RunFolder, scenario: str | None, given: dict[str, Any]) -> None:
    if scenario and Scenario.load(scenario).fingerprint != folder.scenario.fingerprint:
        raise BusEnvError(
            f"{folder.path} was trained on '{folder.scenario.name}', which differs from "
            f"'{scenario}'; leave the scenario out, or start a new run"
        )
    for name, value in given.items():
        if name != "steps" and value != (was := getattr(folder.settings, name)):
            raise BusEnvError(
                f"{folder.path} was trained with {name} {was}, not {value}; "
                "only --steps can change when a run resumes"
            )


def run(args: argparse.Namespace) -> int:
    require("train", "stable_baselines3", "torch")
    given = {f.name: v for f in fields(Settings) if (v := getattr(args, f.name)) is not None}
    if args.resume:
        out = args.out if args.resume is True else args.resume
        if out is None:
            raise BusEnvError("--resume needs the run folder: busenv train --resume DIR")
        _check_same_run(RunFolder.open(out), args.scenario, given)
    else:
        scenario, settings = Scenario.load(args.scenario or DEFAULT), Settings(**given)
        stem = f"{Path(args.scenario or DEFAULT).stem}-seed{settings.seed}"
        out = args.out or fresh_folder(Path("runs", stem))

    from busenv.agents.training import resume, train

    where = shlex.quote(str(out))
    try:
        if args.resume:
            curve = resume(out, args.steps, progress=not args.quiet)
        else:
            curve = train(scenario, out, settings, progress=not args.quiet)
    except KeyboardInterrupt:
        print(
            f"Go on from the last checkpoint with: busenv train --resume {where}", file=sys.stderr
        )
        raise
    best = min(curve, key=lambda point: point.cost)
    print(
        f"Trained for {curve[-1].steps:,} steps in {curve[-1].seconds:.0f} s. The agent is the "
        f"checkpoint at {best.steps:,} steps, with a cost of {best.cost:.2f} on the selection "
        f"episodes.\nScore it with: busenv bench {shlex.quote(str(Path(out, 'scenario.toml')))} "
        f"--policy {where}"
    )
    return 0
