"""`busenv watch`: up to four policies side by side, in a window or as a recording."""

from __future__ import annotations

import argparse
from pathlib import Path

from busenv.cli import options, viewing
from busenv.errors import BusEnvError, number
from busenv.evaluation.bench import TODAY, has_today
from busenv.scenario import Scenario
from busenv.viewer.frames.stage import check_panels, checked_size, default_size
from busenv.viewer.layout.network import check_line
from busenv.viewer.layout.paths import checked_span
from busenv.viewer.pace import pace
from busenv.viewer.recording import check_target, record
from busenv.viewer.timeline import Timeline
from busenv.viewer.windows import window
from busenv.viewer.windows.playback import FASTEST, Playback
from busenv.viewer.windows.standings import DISPATCHER

# Unless told otherwise, a GIF is short and small enough for a README.
_GIF_SECONDS, _GIF_SPEED, _GIF_SCALE = 20, 1.5, 0.8


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Keys: Space pauses, left and right step, up and down change the speed, R restarts, "
        "M switches between the map and a ring or a line diagram, L shows each line in turn, "
        "Q quits."
    )
    viewing.add_episode(
        parser,
        "Give up to four (default: today's service, or no control, beside a rule)",
        "the scenario's",
    )
    viewing.add_span(parser)
    timing = parser.add_mutually_exclusive_group()
    timing.add_argument("--speed", type=float, metavar="X", help="a multiple of the usual speed")
    timing.add_argument(
        "--seconds", type=float, metavar="S", help="how long it takes from --start to --end"
    )
    viewing.add_look(parser)
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="write a .gif or an .mp4, or a .png of the last frame, and open no window. A GIF "
        f"stops after {_GIF_SECONDS} s, unless you give --end, --seconds or --speed",
    )
    parser.add_argument(
        "--fps", type=float, metavar="N", help="of the recording (default: GIF 20, MP4 30)"
    )
    options.add_force(parser)


def _usual_policies(scenario: Scenario) -> list[str]:
    station, plain = scenario.main_station, TODAY if has_today(scenario) else "bunched"
    if scenario.disrupted and scenario.control_stops:
        return [plain, DISPATCHER]
    if scenario.start == "random" and station is not None and scenario.stops[station].control:
        return ["bunched", "synchronised", "staggered"]
    return [plain, "even-headway"] if scenario.control_stops else [plain]


def run(args: argparse.Namespace) -> int:
    scenario = options.changed(args.scenario, args)
    policies = args.policy or _usual_policies(scenario)
    check_panels(len(policies))
    check_line(scenario, args.line)
    gif = Path(args.out or "").suffix.lower() == ".gif"
    scale = _GIF_SCALE if gif and len(policies) > 1 else 1
    size = checked_size(args.size or [round(scale * side) for side in default_size(len(policies))])
    speed = (
        1.0 if args.speed is None else number("--speed", args.speed, positive=True, most=FASTEST)
    )
    seconds = None if args.seconds is None else number("--seconds", args.seconds, positive=True)
    if args.out:
        check_target(args.out, args.force)
    elif args.fps is not None:
        raise BusEnvError("--fps is for a recording; add --out FILE")
    else:
        window.start_display("add --out loop.gif (or .mp4 or .png) to write a recording")
    traces = viewing.episodes(args, scenario, policies)
    start, end = checked_span(traces, args.start, args.end)
    usual_seconds = (end - start) / pace(scenario)
    if args.out:
        last = end
        if gif and args.end is args.seconds is args.speed is None:
            seconds = min(usual_seconds, _GIF_SECONDS)
            end = min(end, start + _GIF_SECONDS * _GIF_SPEED * pace(scenario))
        record(
            traces,
            args.out,
            start=start,
            end=end,
            seconds=seconds if args.speed is None else usual_seconds / speed,
            fps=args.fps,
            size=size,
            ring=args.ring,
            line=args.line,
            overwrite=args.force,
        )
        print(f"Wrote {args.out} ({Path(args.out).stat().st_size / 1e6:.1f} MB)")
        if end < last:
            print(f"It stops at time {end:.0f}, to stay small. For the rest, add --end {last:.10g}")
        return 0
    timelines = {title: Timeline.of(trace) for title, trace in traces.items()}
    speed = usual_seconds / seconds if seconds else speed
    window.run(Playback(timelines, start, end, speed, args.ring, args.line), "busenv watch", size)
    return 0
