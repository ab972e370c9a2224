"""A comparison as a page for a manager: the answer first, and the details folded away."""

from __future__ import annotations

import re
import textwrap
from html import escape

import numpy as np
from matplotlib.figure import Figure

from busenv.evaluation import conclusions, tables
from busenv.evaluation.compare import Comparison
from busenv.evaluation.ledger import Ledger
from busenv.reports import page
from busenv.scenario.summary import assumed
from busenv.scenario.writing import assumed_and_fitted
from busenv.version import __version__
from busenv.viewer.look import captions, style

_LABELLED = 12  # arms; beyond that, the chart's labels get one small line each
_KEYS = r"^(?:[\w\[\]]+\.)*(\w+)(?:, [\w.\[\]]+)*: "  # that start an assumption; the first is kept


def gain_figure(ledger: Ledger) -> Figure:
    """Each arm's saving against its added bus-hours, with its label on a leader to the right."""
    arms, (size, unit) = ledger.arms, conclusions.minute(ledger.today.scenario)
    costs, errors = np.nan_to_num([ledger.difference(arm) for arm in arms]).T / size
    hours = np.array([arm.bus_hours - ledger.today.bus_hours for arm in arms])
    figure = Figure(
        figsize=(6.2, max(3.2, 1 + 0.36 * min(len(arms), _LABELLED))), layout="constrained"
    )
    axes = figure.subplots()
    axes.axhline(0, color=style.MUTED, linewidth=1)
    names = captions.titles(arm.title for arm in arms)
    places = np.linspace(0.04, 0.96, len(arms))[np.argsort(np.argsort(-costs, kind="stable"))]
    for at, colour in enumerate(page.colours(len(arms))):
        point = hours[at], -costs[at]
        axes.errorbar(*point, yerr=errors[at], fmt="o", c=colour, ms=8, capsize=4, zorder=3)
        lines = 2 if len(arms) <= _LABELLED else 1
        axes.annotate(
            textwrap.fill(names[at], 27, max_lines=lines, placeholder=" …"),
            point,
            (1.04, places[at]),
            textcoords="axes fraction",
            va="center",
            fontsize=10 if lines > 1 else 7,
            parse_math=False,
            arrowprops=dict(arrowstyle="-", color=colour, lw=0.8, ls=":", relpos=(0, 0.5)),
        )
    margin = max(0.15 * np.ptp(hours), 0.5)
    axes.set_xlim(hours.min() - margin, hours.max() + margin)
    axes.set_xlabel("added bus-hours")
    axes.set_ylabel(f"cost saved for each passenger ({unit})", parse_math=False)
    page.tidy(axes)
    return figure


def _table(grid: conclusions.Grid) -> str:
    header, rows = grid
    rows = [[name, *(cell.replace("± ", "±\u00a0") for cell in cells)] for name, *cells in rows]
    return page.table(
        [name.replace(" (", "\n(") for name in header], rows, colours=page.colours(len(rows))
    )


def _ledger_tables(ledger: Ledger) -> list[str]:
    return [
        f"<h2>{title}</h2>{_table(grid(ledger))}{page.note(escape(key(ledger)))}"
        for title, grid, key in (
            ("What passengers get", conclusions.passenger_grid, conclusions.passenger_key),
            ("What it takes", conclusions.operator_grid, conclusions.operator_key),
        )
    ]


def _assumptions(done: Comparison) -> str:
    scenario = done.protocol.scenario
    general = [line for line in assumed(scenario) if not line.startswith("stops[")]
    lines = [re.sub(_KEYS, lambda keys: f"{keys[1].replace('_', ' ')}: ", a) for a in general]
    if single := len(assumed(scenario)) - len(general):
        lines.append(f"{single} value(s) at single stops, such as trains' riders; see the details.")
    if not scenario.real_line:
        lines.insert(0, "none of its figures come from a timetable feed or from stop records.")
    lines.append("nobody changes their travel because the service is better or worse.")
    return page.bullets(
        (line[:1].upper() + line[1:] for line in lines), "<h2>What was assumed</h2>"
    )


def _details(done: Comparison) -> list[str]:
    scenario = done.protocol.scenario
    parts = [
        page.folded(f"The same at {name} the demand", _table(conclusions.passenger_grid(other)))
        for name, other in done.other_demands.items()
    ]
    given = page.table(
        ["change", "as it was given"], ([a.title, a.change] for a in done.arms[1:]), 2
    )
    method = (
        f"busenv {__version__} simulated {tables.method(done)}. An episode is one day's period. "
        "Every change meets the same seeds, so it meets the same passengers and traffic as far as "
        "its timetable and its buses allow. Intervals cover the luck of the days, and not what the "
        "model leaves out."
    )
    parts.append(page.folded("How this was worked out", f"<p>{escape(method)}</p>{given}"))
    if notes := page.bullets(
        assumed_and_fitted(scenario)[1], "<h3>Fitted to records</h3>"
    ) + page.bullets(assumed(scenario), "<h3>Assumed</h3>"):
        parts.append(page.folded("Where the scenario's values come from", notes))
    return parts


def as_html(done: Comparison) -> str:
    scenario = done.protocol.scenario
    title = f"{scenario.name}: what would help?"
    parts = [
        f"<h1>{escape(title)}</h1>",
        *page.opening(conclusions.opening(done), conclusions.cautions(done)),
        page.block(
            page.image(gain_figure(done), "Each change's saving against its bus-hours", sharp=True),
            page.note(
                "Higher is better for passengers, and further left is cheaper to run. "
                "Whiskers are 95% intervals."
            ),
        ),
        *_ledger_tables(done),
        _assumptions(done),
        page.bullets(conclusions.remarks(done), "<h2>What each change means</h2>"),
        page.note(escape(scenario.description)),
        *_details(done),
    ]
    return page.whole(title, parts, narrow=True)
