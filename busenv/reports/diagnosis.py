"""A diagnosis as one self-contained HTML page: the routes ranked, and then each in pictures."""

from __future__ import annotations

from collections.abc import Callable
from html import escape

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from busenv.records.diagnosis import Diagnosis
from busenv.records.findings import FEWEST, HEADER, Direction, RouteDiagnosis
from busenv.records.fit.calibration import spell_days
from busenv.reports import page
from busenv.tables.dates import date_of
from busenv.tables.times import clock
from busenv.version import __version__
from busenv.viewer.look.fonts import legible
from busenv.viewer.look.style import BLUE, GRID, INK, VERMILION

MOST_DRAWN = 50  # routes, the worst first
_LABELS, _SPAN = 12, 3 * 3600  # stops that an axis names; seconds in a diagram
_TERMS = {
    "Unreliable": "What ranks the routes. Where buses are due at least every 15 minutes, it is the "
    "share of gaps under half or over one and a half times the planned one. Elsewhere it is the "
    "share of departures that are not on time.",
    "Headway CV": "How far the gaps between buses are from the planned ones, as a share of them. "
    "At 0 every gap is as planned, and at about 1 the buses might as well come at random.",
    "Bunched": "The share of gaps under a quarter of the planned one.",
    "Gapped": "The share of gaps over one and a half times the planned one.",
    "On time": "The share of departures from one minute early to five minutes late.",
    "Excess wait": "How much longer than planned a rider who comes at random waits.",
}


def _map(axes: Axes, way: Direction, by_gaps: bool) -> None:
    hours = way.hours.filter(pl.col("gaps") > 1) if by_gaps else way.hours
    first, last = (int(end(way.hours["hour"].to_numpy())) for end in (np.min, np.max))
    cells = np.full((len(way.stops), last - first + 1), np.nan)
    values = hours["headway_cv"] if by_gaps else hours["late"] / 60
    cells[hours["place"], hours["hour"] - first] = values.to_numpy()
    colours, least, most = ("YlOrRd", 0, 1) if by_gaps else ("PuOr_r", -10, 10)
    image = axes.imshow(
        cells,
        colormaps[colours].with_extremes(bad=GRID),
        vmin=least,
        vmax=most,
        aspect="auto",
        interpolation="nearest",
        extent=(first, last + 1, len(cells) - 0.5, -0.5),
    )
    label = "headway CV" if by_gaps else "mean minutes late"
    axes.figure.colorbar(image, label=label, extend="max" if by_gaps else "both", aspect=30)
    shown = range(first, last + 2, (last - first) // 4 + 1)
    axes.set_xticks(shown, [clock(3600 * hour) for hour in shown])
    axes.set_title("Stops by hours (grey: too few buses)", fontsize=10)


def _diagram(axes: Axes, way: Direction, by_gaps: bool) -> None:
    times = way.paths.filter("known")["time"].to_numpy()
    starts = np.arange(times.min() // 1800 * 1800, max(times.max() - _SPAN, times.min()) + 1, 1800)
    start = max(starts, key=lambda t: ((times >= t) & (times < t + _SPAN)).sum())
    paths = [
        own.select("time", "place", "known").to_numpy() for own in way.paths.partition_by("run")
    ]
    guessed = [path[:, :2] for path in paths if not path[:, 2].all()]
    axes.add_collection(LineCollection(guessed, colors=VERMILION, linewidths=1.2, linestyles=":"))
    known = [np.where(path[:, 2:] > 0, path[:, :2], np.nan) for path in paths]
    axes.add_collection(LineCollection(known, colors=INK, linewidths=1))
    ticks = np.arange(-(-start // 3600) * 3600, start + _SPAN + 1, 3600)
    axes.set_xticks(ticks, [clock(tick) for tick in ticks])
    axes.set_xlim(start, start + _SPAN)
    day = date_of(way.paths["day"][0])
    axes.set_title(f"Buses on {day} (dotted: not logged)", fontsize=10)
    page.tidy(axes)


def _growth(axes: Axes, way: Direction, by_gaps: bool) -> None:
    stops = way.stops.filter(pl.col("gaps" if by_gaps else "departures") >= FEWEST)
    values = stops["headway_cv"] if by_gaps else stops["spread"] / 60
    axes.plot(values.to_numpy(), stops["place"], "o-", color=BLUE, markersize=3)
    axes.set_xlim(0, max(axes.get_xlim()[1] * 1.05, 0.5 if by_gaps else 5))
    axes.set_xlabel("headway CV" if by_gaps else "typical minutes from the plan")
    axes.set_title("Where the unevenness starts", fontsize=10)
    page.tidy(axes)


def _picture(draw: Callable[[Axes, Direction, bool], None], way: Direction, by_gaps: bool) -> str:
    """One small figure for each panel, so that a phone shows them one under the other."""
    figure = Figure(figsize=(4.6, 4.2), layout="constrained")
    axes = figure.subplots()
    draw(axes, way, by_gaps)
    shown = way.stops[np.unique(np.linspace(0, len(way.stops) - 1, _LABELS).round().astype(int))]
    names = [legible(name, label) for name, label in shown.select("name", "stop_id").rows()]
    names = [name if len(name) < 22 else f"{name[:8]}…{name[-12:]}" for name in names]
    axes.set_yticks(shown["place"], names, fontsize=8, parse_math=False)
    axes.set_ylim(len(way.stops) - 0.5, -0.5)
    axes.tick_params("x", labelsize=9)
    title = axes.get_title()
    axes.set_title("")
    figure.suptitle(title, fontsize=11)
    return page.image(figure, f"{title}, from {way.name}")


def _section(number: int, route: RouteDiagnosis) -> str:
    own = {way.sentence for way in route.directions}
    summary = " ".join(line for line in route.sentences if line not in own)
    parts = [
        f'<h2 id="route-{number}">{number}. {escape(route.title)}</h2><p>{escape(summary)}</p>'
    ]
    for way in route.directions:
        parts.append(f"<h3>{escape(way.name)}</h3><p>{escape(way.finding)}</p>")
        if number <= MOST_DRAWN:
            panels = (
                _picture(p, way, route.judged_by == "gaps") for p in (_map, _diagram, _growth)
            )
            parts.append(f'<div class="panels">{"".join(panels)}</div>')
    if route.notes:
        parts.append(page.folded("What was dropped or assumed", page.bullets(route.notes)))
    return "\n".join(parts)


def as_html(result: Diagnosis, progress: Callable[[str, float], None] | None = None) -> str:
    """The page. `progress` is as for `Records`."""
    title, sections = "Where the buses bunch", []
    for number, route in enumerate(result.routes, 1):
        sections.append(_section(number, route))
        if progress:
            progress("Drawing", min(number / min(len(result.routes), MOST_DRAWN), 1))
    links = ", ".join(
        f'<a href="#route-{number}">{escape(route.route)}</a>'
        for number, route in enumerate(result.routes, 1)
    )
    undrawn = f"Only the {MOST_DRAWN} worst routes have pictures; --route chooses others."
    terms = "".join(f"<dt>{term}</dt><dd>{text}</dd>" for term, text in _TERMS.items())
    parts = [
        f"<h1>{title}</h1><p>From the records of {spell_days(result.dates)}, with the worst route "
        "first.</p>",
        page.table(HEADER, (route.cells() for route in result.routes)),
        f"<p>Go to {links}.</p>" * (len(result.routes) > 1),
        page.bullets([*result.notes, *[undrawn] * (len(result.routes) > MOST_DRAWN)]),
        page.folded("What the figures mean", f"<dl>{terms}</dl>"),
        *sections,
        page.note(f"busenv {__version__}"),
    ]
    return page.whole(title, parts)
