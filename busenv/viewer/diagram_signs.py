"""Incidents, orders and missed trips in Matplotlib's time-space diagram."""

from __future__ import annotations

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.path import Path

from busenv.engine.disruption.layout import BLOCKAGE, CANCEL, SET_DOWN
from busenv.engine.status import SETTING_DOWN
from busenv.viewer.incidents import Incidents
from busenv.viewer.layout.axis import Axis
from busenv.viewer.layout.marks import marks
from busenv.viewer.layout.paths import Paths
from busenv.viewer.look import signs, style

Key = tuple[Line2D, ...]  # of the legend, drawn one over another
_SIZE, _THICK = 9.0, 6  # points, of a sign and of a band
_DASHES = (0, (3, 2))


def _sign(kind: int, times: list[float], heights: list[float]) -> Key:
    sign = signs.SIGNS[kind]
    strokes = Path.make_compound_path(*(Path(stroke) for stroke in sign.strokes))
    square = Line2D(times, heights, marker="s", ms=_SIZE, mew=0, color=sign.colour)
    figure = Line2D(times, heights, marker=strokes, ms=0.6 * _SIZE, mew=1.2, mfc="none")
    figure.set_markeredgecolor(style.PAPER)
    for layer in (square, figure):
        layer.set(linestyle="", zorder=4, clip_on=False, in_layout=False)
    return square, figure


def draw(
    axes: Axes, axis: Axis, incidents: Incidents, pieces: Paths, start: float, end: float
) -> dict[str, Key]:
    """Mark what is known by `end`, and return the legend's keys for it."""
    found, under = marks(axis, incidents, start, end), dict[int, Line2D]()
    bands = [(SET_DOWN, ends) for ends in pieces.ends[pieces.orders & SETTING_DOWN > 0].tolist()]
    for kind, first, last, low, high in found.spans:
        if kind == BLOCKAGE:
            box = Rectangle((first, low), last - first, high - low, lw=0, zorder=0.9)
            axes.add_patch(box).set_facecolor(signs.shade_of(kind))
        else:
            bands.append((kind, [(first, low), (last, low)]))
    for kind in {kind for kind, _ in bands} | {span.kind for span in found.spans}:
        own, shade = [ends for its, ends in bands if its == kind], signs.shade_of(kind)
        cap = "round" if kind == SET_DOWN else "butt"
        axes.add_collection(LineCollection(own, colors=shade, lw=_THICK, capstyle=cap, zorder=1.7))
        under[kind] = Line2D([], [], color=shade, lw=_THICK)
    if missed := [line for line in found.missed if line[0, 0] < end]:
        axes.add_collection(LineCollection(missed, colors=style.ALARM, lw=1.2, ls=_DASHES))
        under[CANCEL] = Line2D([], [], color=style.ALARM, lw=1.2, ls=_DASHES)
    keys = {}
    for kind in signs.SIGNS:
        places = [(time, height) for its, time, height in found.signs if its == kind]
        key = (under[kind],) if kind in under else ()
        if places:
            for layer in _sign(kind, *map(list, zip(*places, strict=True))):
                axes.add_line(layer)
        if key or places:
            name = signs.name_of(incidents.scenario, kind)
            keys[name] = (*key, *(_sign(kind, [], []) if places else ()))
    return keys
