"""Benchmarks as one self-contained HTML page."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from busenv.evaluation import tables
from busenv.evaluation.bench import Bench
from busenv.evaluation.score import Score
from busenv.scenario.writing import assumed_and_fitted
from busenv.version import __version__
from busenv.viewer import diagram, page
from busenv.viewer.pace import memory
from busenv.viewer.style import PALETTE

_DIAGRAMS = 4


def _cost_figure(bench: Bench, ranked: list[Score]) -> Figure:
    figure = Figure(figsize=(9.5, 1.3 + 0.32 * len(ranked)), layout="constrained")
    costs, differences = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    places, waits = np.arange(len(ranked)), [result["wait"] for result in ranked]
    costs.barh(places, waits, color=PALETTE[0], label="wait")
    costs.barh(places, [s["held"] for s in ranked], left=waits, color=PALETTE[1], label="held")
    totals, errors = ([result[name] for result in ranked] for name in ("cost", "cost_ci95"))
    costs.errorbar(totals, places, xerr=np.nan_to_num(errors), fmt="none", color="black", capsize=3)
    labels = [textwrap.fill(result.policy, 34, max_lines=2) for result in ranked]
    costs.set_yticks(places, labels, parse_math=False)
    costs.invert_yaxis()
    costs.set_xlabel("cost for each passenger, with 95% interval")
    costs.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    means, spreads = zip(*map(bench.difference, ranked), strict=True)
    differences.axvline(0, color="grey", linewidth=1)
    differences.errorbar(means, places, xerr=np.nan_to_num(spreads), fmt="o", color=PALETTE[0])
    differences.set_xlabel("paired difference from the reference")
    differences.grid(alpha=0.3)
    return figure


def _section(bench: Bench) -> str:
    scenario, ranked = bench.protocol.scenario, bench.ranked
    by_line = tables.line_grid(bench)
    parts = [
        f"<h2>{escape(scenario.name)}</h2>",
        f"<p>{escape(scenario.description)} {scenario.n_buses} buses, {len(scenario.stops)} stops. "
        f"{escape(tables.method(bench))}.</p>",
        page.table(*tables.grid(bench)),
        f"<h3>By line</h3>{page.table(*by_line)}" if by_line[1] else "",
        *(f'<p class="note">{escape(line)}</p>' for line in tables.remarks(bench)),
    ]
    if ranked:
        parts.append(page.image(_cost_figure(bench, ranked), "Each policy's cost"))
        examples = {s.policy: s.example for s in ranked[:_DIAGRAMS] if s.example}
        start = bench.protocol.warmup
        span = 2 * memory(scenario) if scenario.timetabled else 7 * scenario.lap_time
        figure = diagram.plot(examples, start=start, end=min(start + span, bench.protocol.horizon))
        parts.append("<h3>The cheapest policies in the first episode</h3>")
        parts.append(page.image(figure, "Time-space diagrams"))
        by_stop = (
            [stop.name, *(tables.figure(result.wait_by_stop[index], ".1f") for result in ranked)]
            for index, stop in enumerate(scenario.stops)
        )
        table = page.table(["stop", *(result.policy for result in ranked)], by_stop)
        parts.append(f"<details><summary>Wait by stop</summary>{table}</details>")
    if assumed := assumed_and_fitted(scenario)[0]:
        items = "".join(f"<li>{escape(line)}</li>" for line in assumed)
        parts.append(f"<h3>Assumed, not measured</h3><ul>{items}</ul>")
    return "\n".join(parts)


def as_html(benches: Sequence[Bench]) -> str:
    opening = (
        f'<h1>busenv benchmark</h1><p class="note">busenv {__version__}. Every policy met the same '
        f"passengers. {escape(tables.legend(benches))}</p>"
    )
    return page.whole("busenv benchmark", [opening, *map(_section, benches)])
