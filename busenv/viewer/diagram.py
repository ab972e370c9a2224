"""The time-space diagram of whole episodes, with Matplotlib."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from unicodedata import east_asian_width

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from busenv.engine.status import HELD, QUEUEING
from busenv.errors import BusEnvError
from busenv.output import PathLike, atomic, check_free
from busenv.trace import Trace
from busenv.viewer import diagram_signs
from busenv.viewer.incidents import Incidents
from busenv.viewer.layout.axis import Axis
from busenv.viewer.layout.network import PatternNetwork
from busenv.viewer.layout.paths import Paths, checked_span, paths, planned_paths
from busenv.viewer.look import captions, fonts, style

FORMATS = (".png", ".svg", ".pdf")
_WIDTH = 10.0  # inches
_NAMES_PER_INCH, _NAMES_PER_INCH_IN_BANDS = 5, 6
_TALLEST = 9.0, 5.0  # inches, of a timetable's panel alone and of one among others
_MOST_KEYED, _KEYS_PER_ROW = 30, 7
_LONGEST_NAME, _LONGEST_TITLE = 28, 90
_MOST_SHIFTED = 4  # the lines of a fleet up to this size lie side by side when it bunches


def _short(text: str, most: int, tail: int = 0) -> str:
    """At most so many characters, of which `tail` are from the end."""
    cut = f"{text[: most - 1 - tail].rstrip()}…{text[len(text) - tail :]}"
    return text if len(text) <= most else cut


def _panel_height(network: PatternNetwork, alone: bool) -> float:
    stops = len(network.served)
    height = 2.8 + min(stops, 40) / 16 if alone else float(np.clip(0.25 * stops, 1.5, 2.6))
    if network.closed:
        return height
    tallest = _TALLEST[not alone]
    axis = Axis(network, tallest * _NAMES_PER_INCH_IN_BANDS)
    needed = 0.3 * len(axis.bands) + max(min(len(axis.marks), 40) / 12, network.busiest_fleet / 14)
    return float(np.clip(needed, height, tallest))


def _draw_buses(
    axes: Axes, pieces: Paths, axis: Axis, start: float, end: float, height: float, ink: str = ""
) -> set[str]:
    """Draw the paths over the timetable's, and return the keys that the legend needs for them."""
    network, fleet, keys = axis.network, axis.network.scenario.n_buses, set()
    inch = np.array([(start - end) / _WIDTH, 1 / height])
    step = 0.024 * inch * (network.closed and fleet <= _MOST_SHIFTED)
    lines, thick = list(pieces.lines()), 8 if network.closed else 5
    for key, status, colour, wide, layer in (
        ("held", HELD, style.HOLD, thick, 2),
        ("queue", QUEUEING, style.BERTH_QUEUE, thick + 3, 1.8),  # it shows round a hold
    ):
        stays = list(pieces.ends[pieces.status == status])
        axes.add_collection(LineCollection(stays, colors=colour, lw=wide, zorder=layer))
        keys |= {key} if stays else set()
    axes.add_collection(
        LineCollection(
            [line + step * (bus - (fleet - 1) / 2) for bus, _, line in lines],
            colors=[ink or network.bus_colour(bus, call) for bus, call, _ in lines],
            lw=1.4 if fleet <= _MOST_SHIFTED else 1.0,
        )
    )
    planned = [(at, line) for at, line in planned_paths(axis) if line[0, 0] < end]
    if planned := [(at, line) for at, line in planned if line[-1, 0] > start]:
        colours = [network.planned_colour(call) for call, _ in planned]
        axes.add_collection(
            LineCollection([line for _, line in planned], colors=colours, lw=0.8, zorder=1)
        )
        keys.add("timetable")
    return keys


def _draw_trains(axes: Axes, trace: Trace, axis: Axis, start: float, end: float) -> set[str]:
    """Mark the trains, and return their key if any came."""
    keys = set()
    for stop, heights in axis.platforms().items():
        times = trace.train_arrivals(stop)
        times = times[(times >= start) & (times <= end)]
        for height in heights if len(times) else ():
            keys.add("train")
            where = np.full(len(times), height)
            axes.plot(times, where, "^", color=style.PASSENGER, mec=style.PAPER, ms=9, zorder=3)
    return keys


def _legend(
    figure: Figure,
    networks: list[PatternNetwork],
    needed: set[str],
    signs: dict[str, diagram_signs.Key],
) -> None:
    lines = {
        (_short(captions.line_name(network.scenario, line), _LONGEST_NAME // 2, 6), colour): None
        for network in networks
        for line, colour in network.colours.items()
    }
    keys = [Line2D([], [], color=colour, label=name) for name, colour in list(lines)[:_MOST_KEYED]]
    if len(lines) > _MOST_KEYED:
        keys.append(Line2D([], [], ls="", label=f"and {len(lines) - _MOST_KEYED} more"))
    keys = keys or [Line2D([], [], color=style.BLUE, label="a bus")]
    others = {
        "timetable": Line2D([], [], color=style.faint(style.MUTED, 0.4), lw=1, label="timetable"),
        "held": Line2D([], [], color=style.HOLD, lw=8, label="held"),
        "queue": Line2D([], [], color=style.BERTH_QUEUE, lw=8, label="queueing for a berth"),
        "train": Line2D([], [], color=style.PASSENGER, marker="^", ls="", label="a train"),
    }
    keys += [key for name, key in others.items() if name in needed]
    widest = max(
        (sum(1 + (east_asian_width(c) in "WF") for c in name) for name, _ in lines), default=0
    )
    columns = _KEYS_PER_ROW if widest <= 10 else _KEYS_PER_ROW * 18 // (8 + widest)
    columns = min(columns, _KEYS_PER_ROW - 1) if signs else columns
    handles: list[Any] = [*keys, *signs.values()]  # Matplotlib's types leave out tuples
    legend = figure.legend(
        handles,
        [*(str(key.get_label()) for key in keys), *signs],
        loc="outside upper right",
        ncols=columns,
        frameon=False,
        fontsize=9,
    )
    for label in legend.get_texts():
        label.set_parse_math(False)


def _frame(axes: Axes, axis: Axis, start: float, end: float) -> None:
    scenario, named, closed = axis.network.scenario, axis.named(), axis.network.closed
    names = [_short(captions.stop_name(scenario, mark.stop), _LONGEST_NAME) for mark in named]
    axes.set_yticks([mark.height for mark in named], names, parse_math=False)
    for band in () if closed else axis.bands:
        axes.axhspan(*band, color=style.BAND, lw=0, zorder=0)
    if not axis.complete:
        axes.set_title("the busiest stretches", loc="right", fontsize=9, color=style.MUTED)
    times = captions.ticks(scenario, start, end, 10)
    axes.set_xticks(times, [captions.instant(scenario, time) for time in times])
    axes.set(xlim=(start, end), ylim=(-0.07, 1) if closed else (-0.03, 1.02), axisbelow=True)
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
    line: str | None = None,
    overwrite: bool = False,
    colours: Sequence[str] = (),
) -> Figure:
    """Draw each bus's position against time, with holds, trains, incidents and the timetable.

    Args:
        traces: A panel for each, under its title. "" has no title.
        path: A PNG, SVG or PDF file to write.
        start: The first time to show.
        end: The last. By default, the end of the episode.
        line: Show only the stops of this line of a timetable, with every bus that drives there.
        overwrite: Replace the file if it exists.
        colours: One for all the buses of each panel, where the route has a single line.
    """
    start, end = checked_span(traces, start, end)
    if path is not None:
        if Path(path).suffix.lower() not in FORMATS:
            raise BusEnvError(
                f"cannot draw a diagram as {path}; end the name in .png, .svg or .pdf"
            )
        check_free(path, overwrite)
    networks = [PatternNetwork(trace.scenario, line) for trace in traces.values()]
    height = max(_panel_height(network, len(traces) == 1) for network in networks)
    figure = Figure(figsize=(_WIDTH, (height + 0.5) * len(traces) + 0.6), layout="constrained")
    panels = figure.subplots(len(traces), squeeze=False)[:, 0]
    needed: set[str] = set()
    signs: dict[str, diagram_signs.Key] = {}
    titles, inks = captions.titles(traces), iter(colours)
    for axes, network, title, trace in zip(panels, networks, titles, traces.values(), strict=True):
        axis = Axis(
            network, height * (_NAMES_PER_INCH if network.closed else _NAMES_PER_INCH_IN_BANDS)
        )
        incidents = Incidents(trace.scenario)
        pieces = paths(axis, incidents.read(trace.incidents, trace.bus_rows), start, end)
        ink = next(inks, "") * (len(network.colours) < 2)
        needed |= _draw_buses(axes, pieces, axis, start, end, height, ink)
        signs |= diagram_signs.draw(axes, axis, incidents, pieces, start, end)
        needed |= _draw_trains(axes, trace, axis, start, end)
        _frame(axes, axis, start, end)
        title = _short(title, _LONGEST_TITLE)
        axes.set_title(title, loc="left", fontsize=11, fontweight="bold", parse_math=False)
    unit = captions.unit(trace.scenario)
    unit = "hours:minutes" if unit == "s" else _short(unit, _LONGEST_NAME)
    panels[-1].set_xlabel(f"time ({unit})" if unit else "time", parse_math=False)
    _legend(figure, networks, needed, signs)
    if any(captions.lacks_font(network.scenario) for network in networks):
        figure.supxlabel(fonts.MISSING, x=0.99, ha="right", fontsize=9, color=style.MUTED)
    fonts.dress(figure)
    if path is not None:
        with atomic(path, overwrite) as draft:
            figure.savefig(draft, dpi=130)
    return figure
