"""Benchmarks as one self-contained HTML page."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from busenv.evaluation import conclusions, tables
from busenv.evaluation.bench import Bench
from busenv.evaluation.ledger import Ledger
from busenv.evaluation.score import Score
from busenv.evaluation.suite_tables import sections
from busenv.reports import columns, page
from busenv.scenario import Scenario
from busenv.scenario.rates import Floats
from busenv.scenario.summary import assumed
from busenv.version import __version__
from busenv.viewer import diagram
from busenv.viewer.look import captions, style
from busenv.viewer.look.score import look_of
from busenv.viewer.pace import memory

_DIAGRAMS = 4
_FAR_WORSE = 3  # times the cheapest cost; such a bar is cut short
_FAR_APART = 5  # times the usual difference; such a point is left off its plot


def _draw_costs(axes: Axes, ranked: list[Score], scenario: Scenario) -> None:
    """The bars of the viewer's panels, with the figure at the end of each."""
    costs, errors = (np.nan_to_num([s[name] for s in ranked]) for name in ("cost", "cost_ci95"))
    places, near = np.arange(len(ranked)), costs <= _FAR_WORSE * costs.min()
    edge = 1.1 * ((costs + errors)[near].max() or 1)
    parts, left = [result.cost_parts(scenario) for result in ranked], np.zeros(len(ranked))
    for part in parts[0]:
        terms = [own[part] for own in parts] * np.minimum(costs, edge) / np.maximum(costs, 1e-300)
        if terms.any():
            axes.barh(places, terms, left=left, color=look_of(part)[0], label=part.label)
        left = left + terms
    axes.errorbar(costs[near], places[near], xerr=errors[near], fmt="none", c=style.INK, capsize=3)
    for place, (cost, end) in enumerate(zip(costs, np.minimum(costs + errors, edge), strict=True)):
        axes.text(end + edge / 70, place, f"{cost:,.1f}" + " →" * int(cost > edge), va="center")
    cut = places[costs > edge]
    axes.plot(np.full(len(cut), 0.96 * edge), cut, "|", color=style.PAPER, ms=18, mew=5)
    axes.set_xlim(0, 1.2 * edge)
    axes.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0)


def _draw_differences(axes: Axes, differences: Floats, colours: Sequence[str]) -> None:
    """Each policy's is a mean and an interval. One that would dwarf the rest is written out."""
    means, errors = np.nan_to_num(differences).T
    places, sizes = np.arange(len(means)), np.abs(means)
    usual = np.quantile(sizes[sizes > 0], 0.5, method="lower") if sizes.any() else 0
    near = sizes <= _FAR_APART * max(usual, np.median(errors))
    axes.axvline(0, color=style.MUTED, linewidth=1)
    for at in places[near]:
        axes.errorbar(means[at], at, xerr=errors[at], fmt="o", c=colours[at], capsize=3)
    for place, mean in zip(places[~near], means[~near], strict=True):
        words, side = (f"{mean:+,.1f} →", "right") if mean > 0 else (f"← {mean:+,.1f}", "left")
        where = axes.get_yaxis_transform()
        axes.text(float(mean > 0), place, words, ha=side, va="center", transform=where)


def _colours(benches: Sequence[Bench]) -> dict[str, str]:
    """One for each policy, the same all over the page."""
    firsts = [Ledger.of(bench).today.change for bench in benches if bench.ranked][:1]
    names = dict.fromkeys([*firsts, *(s.policy for bench in benches for s in bench.scores)])
    return dict(zip(names, page.colours(len(names)), strict=True))


def cost_figure(bench: Bench, colours: Mapping[str, str] | None = None) -> Figure:
    colours = colours or _colours([bench])
    ranked, unit = bench.ranked, captions.unit(bench.protocol.scenario) or "time units"
    figure = Figure(figsize=(9.5, 1.3 + 0.32 * len(ranked)), layout="constrained")
    costs, differences = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    _draw_costs(costs, ranked, bench.protocol.scenario)
    _draw_differences(
        differences, np.array([*map(bench.difference, ranked)]), [colours[s.policy] for s in ranked]
    )
    names = captions.titles(map(bench.title, ranked))
    labels = [textwrap.fill(name, 34, max_lines=2) for name in names]
    costs.set_yticks(range(len(ranked)), labels, parse_math=False)
    costs.invert_yaxis()
    costs.set_xlabel(f"cost for each passenger ({unit})", parse_math=False)
    differences.set_xlabel(f"paired difference ({unit})", parse_math=False)
    for axes in (costs, differences):
        page.tidy(axes, "x")
    return figure


def _diagrams(bench: Bench, colours: Mapping[str, str]) -> str:
    scenario, start = bench.protocol.scenario, bench.protocol.warmup
    arms = [arm for arm in Ledger.of(bench).arms[:_DIAGRAMS] if arm.score.example]
    examples = {arm.title: trace for arm in arms if (trace := arm.score.example)}
    if not examples:  # a score from a cluster or from a stopped run has none
        return ""
    span = 2 * memory(scenario) if scenario.timetabled else 7 * scenario.lap_time
    end, inks = min(start + span, bench.protocol.horizon), [colours[arm.change] for arm in arms]
    figure = diagram.plot(examples, start=start, end=end, colours=inks)
    for axes, ink in zip(figure.axes, inks, strict=False):
        axes.spines["left"].set(color=ink, linewidth=5)
    return (
        "<h3>The first episode</h3>"
        + page.note("Each line is a bus that moves along the stops. Lines that merge are a bunch.")
        + page.image(figure, "Time-space diagrams")
    )


def _waits_by_stop(bench: Bench) -> str:
    rows = (
        [stop.name, *(tables.figure(result.wait_by_stop[index], ".1f") for result in bench.ranked)]
        for index, stop in enumerate(bench.protocol.scenario.stops)
    )
    table = page.table(["stop", *map(bench.title, bench.ranked)], rows)
    return page.folded(f"The wait at each stop ({columns.time_unit(bench)})", table)


def _section(bench: Bench, colours: Mapping[str, str]) -> str:
    scenario, keys = bench.protocol.scenario, [colours[s.policy] for s in bench.ranked]
    parts = [f"<h2>{escape(scenario.name)}</h2>"]
    if bench.ranked:
        ledger, by_line = Ledger.of(bench), columns.by_line(bench)
        doubts = [*tables.cautions(bench), *conclusions.doubts(ledger), *tables.failures(bench)]
        leaders = Ledger(bench.protocol, ledger.ranked[:3])
        parts += [
            *page.opening(conclusions.opening(ledger), doubts),
            columns.costs(bench, keys),
            page.bullets(conclusions.remarks(leaders)),
            page.block(
                page.image(cost_figure(bench, colours), "Each policy's cost"),
                page.note("Whiskers are 95% intervals. An arrow marks a figure off the scale."),
            ),
            page.block(_diagrams(bench, colours)),
            page.folded(
                "Other measures", columns.cost_parts(bench) + columns.other_measures(bench)
            ),
            by_line and page.folded("The measures of each line", by_line),
            _waits_by_stop(bench),
        ]
    remarks, notes = page.bullets(tables.remarks(bench)), page.bullets(assumed(scenario))
    parts += [
        page.folded("What each policy ran with", remarks) if bench.ranked and remarks else remarks,
        notes and page.folded("Assumed, not measured", notes),
        page.note(
            f"{escape(scenario.description)} {scenario.n_buses} buses, "
            f"{len(scenario.stops)} stops. {escape(tables.method(bench))}."
        ),
    ]
    return "\n".join(parts)


def summary(benches: Sequence[Bench]) -> str:
    """What a suite comes to."""
    parts = []
    for title, about, header, rows, doubts in sections(benches):
        parts += [f"<h2>{escape(title)}</h2>", page.table(header, rows) * bool(rows)]
        parts += [*page.opening([], doubts), page.note(escape(about))]
    return "".join(parts)


def as_html(benches: Sequence[Bench]) -> str:
    opening, colours = f"<h1>busenv benchmark</h1>{summary(benches)}", _colours(benches)
    closing = f"<h2>What the columns mean</h2>{columns.meanings(benches)}" + page.note(
        f"busenv {__version__}. Every policy met the same passengers. The cheapest comes first."
    )
    return page.whole(
        "busenv benchmark", [opening, *(_section(b, colours) for b in benches), closing]
    )
