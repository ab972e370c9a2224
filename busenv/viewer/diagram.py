"""The time-space diagram of whole episodes, with Matplotlib."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from busenv.errors import BusEnvError
from busenv.output import PathLike, atomic, check_free, printable
from busenv.trace import Trace
from busenv.viewer import captions, style
from busenv.viewer.paths import checked_span, milestones, named_stops, paths

FORMATS = (".png", ".svg", ".pdf")
_WIDTH = 10.0  # inches
_NAMES_PER_INCH = 5
_LONGEST_NAME, _LONGEST_TITLE = 28, 90
_MOST_SHIFTED = 4  # the lines of a fleet up to this size lie side by side when it bunches


def _short(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most - 1].rstrip()}…"


def _draw_buses(axes: Axes, trace: Trace, start: float, end: float, height: float) -> bool:
    """Draw the paths, and return whether any bus was held."""
    scenario, fleet = trace.scenario, trace.scenario.n_buses
    pieces = paths(milestones(scenario), trace.bus_rows, start, end)
    inch = np.array([(start - end) / _WIDTH, scenario.loop_time / height])
    step = 0.024 * inch * (fleet <= _MOST_SHIFTED)
    lines = list(pieces.lines())
    axes.add_collection(LineCollection(list(pieces.ends[pieces.held]), colors=style.HOLD, lw=8))
    axes.add_collection(
        LineCollection(
            [line + step * (bus - (fleet - 1) / 2) for bus, line in lines],
            colors=[style.bus_colour(bus) for bus, _ in lines],
            lw=1.4 if fleet <= _MOST_SHIFTED else 1.0,
        )
    )
    return bool(pieces.held.any())


def _draw_trains(axes: Axes, trace: Trace, start: float, end: float) -> bool:
    """Mark the trains, and return whether any came."""
    scenario, any_came = trace.scenario, False
    for index, stop in enumerate(scenario.stops):
        times = trace.train_arrivals(index) if stop.trains else np.zeros(0)
        times = times[(times >= start) & (times <= end)]
        if len(times):
            any_came = True
            where = np.full(len(times), scenario.positions[index])
            axes.plot(times, where, "^", color=style.PASSENGER, mec=style.PAPER, ms=9, zorder=3)
    return any_came


def _frame(axes: Axes, trace: Trace, start: float, end: float, height: float) -> None:
    scenario, lap = trace.scenario, trace.scenario.loop_time
    named = named_stops(scenario, lap / (height * _NAMES_PER_INCH))
    names = [_short(scenario.stops[index].name, _LONGEST_NAME) for index in named]
    axes.set_yticks([scenario.positions[index] for index in named], names, parse_math=False)
    times = captions.ticks(scenario, start, end, 10)
    axes.set_xticks(times, [captions.instant(scenario, time) for time in times])
    axes.set(xlim=(start, end), ylim=(-0.07 * lap, lap), axisbelow=True)
    axes.grid(axis="y", color=style.GRID)
    axes.tick_params(colors=style.MUTED, labelcolor=style.INK, labelsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(style.ROAD)


def plot(
    traces: Mapping[str, Trace],
    path: PathLike | None = None,
    *,
    start: float = 0.0,
    end: float | None = None,
    overwrite: bool = False,
) -> Figure:
    """Draw each bus's position against time, with holds and trains marked.

    Args:
        traces: A panel for each, under its title. "" has no title.
        path: A PNG, SVG or PDF file to write.
        start: The first time to show.
        end: The last. By default, the end of the episode.
        overwrite: Replace the file if it exists.
    """
    start, end = checked_span(traces, start, end)
    if path is not None:
        if Path(path).suffix.lower() not in FORMATS:
            raise BusEnvError(
                f"cannot draw a diagram as {path}; end the name in .png, .svg or .pdf"
            )
        check_free(path, overwrite)
    stops = max(len(trace.scenario.stops) for trace in traces.values())
    height = float(
        np.clip(0.25 * stops, 1.5, 2.6) if len(traces) > 1 else 2.8 + min(stops, 40) / 16
    )
    figure = Figure(figsize=(_WIDTH, (height + 0.5) * len(traces) + 0.6), layout="constrained")
    panels = figure.subplots(len(traces), squeeze=False)[:, 0]
    held = trains = False
    for axes, (title, trace) in zip(panels, traces.items(), strict=True):
        held |= _draw_buses(axes, trace, start, end, height)
        trains |= _draw_trains(axes, trace, start, end)
        _frame(axes, trace, start, end, height)
        title = _short(str(title), _LONGEST_TITLE)
        axes.set_title(title, loc="left", fontsize=11, fontweight="bold", parse_math=False)
    unit = trace.scenario.time_unit
    unit = "hours:minutes" if unit == "s" else _short(unit, _LONGEST_NAME)
    panels[-1].set_xlabel(f"time ({unit})" if unit else "time", parse_math=False)
    keys = [Line2D([], [], color=style.BLUE, label="a bus")]
    keys += [Line2D([], [], color=style.HOLD, lw=8, label="held")] * held
    keys += [Line2D([], [], color=style.PASSENGER, marker="^", ls="", label="a train")] * trains
    figure.legend(handles=keys, loc="outside upper right", ncols=3, frameon=False, fontsize=9)
    if path is not None:
        with atomic(path, overwrite) as draft:
            figure.savefig(draft, dpi=130)
    return figure
