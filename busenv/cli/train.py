"""`busenv train`."""

from __future__ import annotations

import argparse
import re
import shlex
import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

from busenv.agents.run_folder import RunFolder, kept
from busenv.agents.settings import Settings
from busenv.agents.starting import find_start, settings_for
from busenv.cli import options
from busenv.cost import WAITING
from busenv.envs.routes import Routes, is_family
from busenv.errors import BusEnvError, require
from busenv.features import VIEWS
from busenv.output import fresh_folder
from busenv.scenario.builtin import DEFAULT
from busenv.scenario.generator import FAMILIES
from busenv.task import ENV_IDS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenarios",
        nargs="*",
        metavar="SCENARIO",
        help=f"names from 'busenv scenarios', TOML files, or {' or '.join(FAMILIES)} for random "
        f"routes; several train one agent for any route (default: {DEFAULT})",
    )
    parser.add_argument(
        "--steps",
        type=options.count(),
        metavar="N",
        help=f"environment steps in all (default: {Settings.steps:,}, or "
        f"{Settings.usual(several=True).steps:,} on several routes; more in the dispatch env)",
    )
    options.add_changes(parser)
    options.add_seed(parser, default=None)
    parser.add_argument("--out", metavar="DIR", help="the run folder (default: a new one in runs/)")
    parser.add_argument(
        "--resume",
        nargs="?",
        const=True,
        metavar="DIR",
        help="go on from the last checkpoint in DIR, or in --out",
    )
    parser.add_argument(
        "--from",
        dest="start",
        metavar="AGENT",
        help="start from generalist, ppo, a run folder or an agent's file",
    )
    parser.add_argument(
        "--view", choices=VIEWS, help="what the agent sees (default: general on several routes)"
    )
    parser.add_argument(
        "--device",
        default="cpu",
        help="where torch does the updates, such as cuda or auto (default: %(default)s)",
    )
    parser.add_argument(
        "--env", choices=ENV_IDS, help="the env to train in (default: loop, or that of --from)"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress bar")
    group = parser.add_argument_group(
        "PPO's settings",
        "Spans of time are in laps. The dispatch env has other defaults; see docs/training.md.",
    )
    meanings = dict(re.findall(r"^ +(\w+): (.+)$", Settings.__doc__ or "", re.MULTILINE))
    for field in (field for field in fields(Settings)[3:] if field.name not in ("view", "cost")):
        general = getattr(Settings.usual(several=True), field.name)
        other = "" if general == field.default else f", or {general} on several routes"
        group.add_argument(
            f"--{field.name.replace('_', '-')}",
            type=options.count() if field.type == "int" else float,
            metavar="X",
            help=f"{meanings.get(field.name, '')} "
            f"Default: {'from the scenario' if field.default is None else field.default}{other}.",
        )


def _routes(args: argparse.Namespace) -> Routes:
    sources = args.scenarios or [DEFAULT]
    changed = [each if is_family(each) else options.changed(each, args) for each in sources]
    return Routes.of(changed, args.disruption)


def _check_same_run(folder: RunFolder, args: argparse.Namespace, given: dict[str, Any]) -> None:
    levels = {each.disruption for each in folder.routes.scenarios}
    levels |= {folder.routes.disruption or 0} if folder.routes.generated else set()
    if args.disruption is not None and levels != {args.disruption}:
        raise BusEnvError(
            f"{folder.path} was not trained with a disruption of {args.disruption:g}; "
            "leave --disruption out, or start a new run"
        )
    if args.scenarios and _routes(args).fingerprint != folder.routes.fingerprint:
        raise BusEnvError(
            f"{folder.path} was trained on '{folder.routes.name}', which differs from "
            f"'{' '.join(args.scenarios)}'; leave the scenario out, or start a new run"
        )
    if args.start not in (None, folder.origin):
        raise BusEnvError(f"{folder.path} did not start from {args.start}; leave --from out")
    for name, value in given.items():
        if name != "steps" and value != (was := getattr(folder.settings, name)):
            raise BusEnvError(
                f"{folder.path} was trained with {name} {was}, not {value}; "
                "only --steps can change when a run resumes"
            )


def run(args: argparse.Namespace) -> int:
    require("train", "stable_baselines3", "torch")
    given = {f.name: v for f in fields(Settings) if (v := getattr(args, f.name)) is not None}
    given |= {"cost": str(args.cost)} if args.cost else {}
    if args.resume:
        out = args.out if args.resume is True else args.resume
        if out is None:
            raise BusEnvError("--resume needs the run folder: busenv train --resume DIR")
        _check_same_run(folder := RunFolder.open(out), args, given)
        routes, settings = folder.routes, folder.settings
    else:
        sources = args.scenarios or [DEFAULT]
        routes = _routes(args)
        settings = settings_for(routes, args.start and find_start(args.start, routes), **given)
        stem = f"{'-'.join(Path(s).stem for s in sources[:3])}-seed{settings.seed}".replace(
            ":", "-"
        )
        out = args.out or fresh_folder(Path("runs", stem))

    from busenv.agents.training import resume, train

    where = shlex.quote(str(out))
    try:
        if args.resume:
            curve = resume(out, args.steps, device=args.device, progress=not args.quiet)
        else:
            curve = train(
                routes,
                out,
                settings,
                start=args.start,
                device=args.device,
                progress=not args.quiet,
            )
    except KeyboardInterrupt:
        print(
            f"Go on from the last checkpoint with: busenv train --resume {where}", file=sys.stderr
        )
        raise
    best = kept(curve, routes)
    cost = f"{best.cost:.2f}" if routes.single else f"{best.cost:.3f} times no control's"
    named = f" ('{settings.cost}')" if settings.cost else ""
    scenario = shlex.quote(str(Path(out, "scenario.toml"))) if routes.single else "SCENARIO"
    print(
        f"Trained for {curve[-1].steps:,} steps in {curve[-1].seconds:.0f} s. The agent is the "
        f"checkpoint at {best.steps:,} steps, with a cost{named} of {cost} on the "
        f"selection episodes.\nScore it with: busenv bench {scenario} --policy {where}"
        + f" --cost {settings.cost}" * (not routes.single and settings.cost not in (None, WAITING))
        + f" --disruption {routes.first.disruption:g}"
        * (
            not routes.single
            and (routes.disruption or bool(routes.scenarios) * routes.first.disruption) > 0
        )
    )
    return 0
