"""A calibration as one self-contained HTML page: observed beside simulated, and a verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from html import escape

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from busenv.records.fit.calibration import Calibration
from busenv.records.fit.comparison import HEADER, FitComparison, Side
from busenv.reports import page
from busenv.scenario.summary import assumed
from busenv.scenario.writing import assumed_and_fitted
from busenv.tables.times import clock
from busenv.version import __version__
from busenv.viewer.look import captions
from busenv.viewer.look.style import BLUE, INK

Panel = Callable[[Axes, FitComparison, int], None]
_DIRECTIONS = 4  # that are drawn
_LABELS = 9  # stops that an axis names
_DIAGRAM_SPAN = 3 * 3600


def _pair(axes: Axes, places: Iterable[float], values: Iterable[pl.Series]) -> None:
    real, model = values
    axes.plot(list(places), real.to_numpy(), "o-", color=INK, markersize=3, label="observed")
    axes.plot(list(places), model.to_numpy(), color=BLUE, linewidth=2, label="simulated")


def _stop_ticks(comparison: FitComparison, direction: int) -> tuple[list[int], list[str]]:
    stops, ids = comparison.network.main_pattern(direction), comparison.network.stop_ids
    scenario = comparison.scenario
    names = {stop.id: captions.stop_name(scenario, n) for n, stop in enumerate(scenario.stops)}
    places = np.unique(np.linspace(0, len(stops) - 1, _LABELS).round().astype(int)).tolist()
    return places, [names.get(ids[stops[at]], ids[stops[at]])[:18] for at in places]


def _along(table: str, column: str, label: str) -> Panel:
    def draw(axes: Axes, comparison: FitComparison, direction: int) -> None:
        values = comparison.along(direction, table, column)
        _pair(axes, range(len(values[0])), values)
        ticks = _stop_ticks(comparison, direction)
        axes.set_xticks(*ticks, rotation=35, ha="right", fontsize=8, parse_math=False)
        axes.set(ylabel=label, ylim=(0, axes.get_ylim()[1] * 1.05))

    return draw


def _distribution(axes: Axes, comparison: FitComparison, direction: int) -> None:
    real, model = (
        side.headways.filter(pl.col("direction") == direction)["headway"].to_numpy() / 60
        for side in (comparison.observed, comparison.simulated)
    )
    edges = np.linspace(0, max(np.quantile(real, 0.99), 1) * 1.2, 31)
    for gaps, colour, label in ((real, INK, "observed"), (model, BLUE, "simulated")):
        shares = 100 * np.histogram(gaps, edges)[0] / len(gaps)
        axes.stairs(shares, edges, color=colour, linewidth=1.5, label=label)
    axes.set(xlabel="headway at any stop (min)", ylabel="headways (%)")


def _trip_times(axes: Axes, comparison: FitComparison, direction: int) -> None:
    hours, zero = comparison.by_hour(direction), comparison.scenario.start_time or 0
    _pair(axes, hours["hour"], (hours["observed"], hours["simulated"]))
    shown = hours["hour"][:: len(hours) // 7 + 1].to_list()
    axes.set_xticks(shown, [clock(zero + 3600 * hour) for hour in shown])
    axes.set(xlabel="the hour in which a trip starts", ylabel="trip time (min)")


def _diagram(pick: Callable[[FitComparison], Side], colour: str, label: str) -> Panel:
    def draw(axes: Axes, comparison: FitComparison, direction: int) -> None:
        stops = comparison.network.main_pattern(direction)[:-1]
        places = {stop: place for place, stop in enumerate(stops)}
        times = comparison.observed.example["time"].to_numpy()
        starts = np.arange(0, max(times.max() - _DIAGRAM_SPAN, 0) + 1, 1800)
        start = max(starts, key=lambda t: ((times >= t) & (times < t + _DIAGRAM_SPAN)).sum())
        rows = pick(comparison).example.filter(pl.col("direction") == direction, ~pl.col("last"))
        rows = rows.select("run", "time", pl.col("stop").replace_strict(places, default=None))
        paths = [own.drop("run").to_numpy().astype(float) for own in rows.partition_by("run")]
        axes.add_collection(LineCollection(paths, colors=colour, linewidths=0.8))
        end = min(start + _DIAGRAM_SPAN, comparison.scenario.horizon)
        ticks, zero = np.arange(start, end + 1, 1800), comparison.scenario.start_time or 0
        axes.set_xticks(ticks, [clock(zero + tick) for tick in ticks], fontsize=8)
        axes.set_yticks(*_stop_ticks(comparison, direction), fontsize=8, parse_math=False)
        axes.set(xlim=(start, end), ylim=(0, max(len(stops) - 1, 1)), ylabel=label)

    return draw


PICTURES: dict[str, list[Panel]] = {
    "Headway CV along the line": [_along("cv", "cv", "headway CV")],
    "The distribution of headways": [_distribution],
    "Trip times by hour": [_trip_times],
    "Loads": [_along("stops", "load", "mean load on leaving")],
    "Time-space diagrams: the first real day at its busiest, and one simulated day": [
        _diagram(lambda comparison: comparison.observed, INK, "observed"),
        _diagram(lambda comparison: comparison.simulated, BLUE, "simulated"),
    ],
}


def picture(comparison: FitComparison, panels: list[Panel]) -> Figure:
    """A row for each panel, and a column for each direction."""
    directions = comparison.directions[:_DIRECTIONS]
    figure = Figure(figsize=(9.5, 0.3 + 2.8 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels), len(directions), squeeze=False)
    for row, panel in zip(grid, panels, strict=True):
        for axes, direction in zip(row, directions, strict=True):
            panel(axes, comparison, direction)
            page.tidy(axes)
    for axes, direction in zip(grid[0], directions, strict=True):
        axes.set_title(comparison.name(direction)[:60], fontsize=10, parse_math=False)
    if len(panels) == 1:
        grid[0, 0].legend(frameon=False)
    return figure


def _section(comparison: FitComparison) -> str:
    parts = [page.table(HEADER, (figure.cells() for figure in comparison.figures))]
    for title, panels in PICTURES.items() if comparison.directions else ():
        parts += [f"<h3>{title}</h3>", page.image(picture(comparison, panels), title)]
    return "\n".join(parts)


def as_html(result: Calibration) -> str:
    scenario, judged = result.scenario, result.check or result.fit
    fitted, (whole, *details) = assumed_and_fitted(scenario)[1], result.verdict()
    title = f"How well the scenario fits {scenario.name}"
    parts = [
        f"<h1>{escape(title)}</h1>"
        f"<p>{escape(scenario.description)} It has {len(scenario.stops)} stops and "
        f'{len(scenario.trips)} trips. The <a href="#verdict">verdict</a> is at the end.</p>',
        f'<p class="note">busenv {__version__}. The simulated buses run as they do today, and wait '
        "only where the real ones do. A headway is the time between two departures from a "
        "stop, and its CV is the standard deviation over the mean. A trip that the records lack "
        "is left out of the simulated days too.</p>",
        f"<h2>Beside {escape(judged.title)}</h2>{_section(judged)}",
        page.folded(f"Beside {result.fit.title}", _section(result.fit)) if result.check else "",
        f"<h2>Incidents on the fitted days</h2><p>{escape(str(result.incidents))}</p>",
        page.bullets(result.notes, "<h2>What was dropped or mended in the records</h2>"),
        page.bullets(fitted, "<h2>Fitted to the records</h2>"),
        page.bullets(assumed(scenario), "<h2>Assumed, not measured</h2>"),
        f'<h2 id="verdict">Verdict</h2><p>{escape(whole)}</p>{page.bullets(details)}',
    ]
    return page.whole(title, parts)
