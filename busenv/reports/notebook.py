"""How a scenario, a benchmark and a trace show themselves in a notebook."""

from __future__ import annotations

import io
from html import escape

import pygame

from busenv.evaluation import tables
from busenv.evaluation.bench import Bench
from busenv.reports import columns, page
from busenv.scenario import Scenario
from busenv.scenario.summary import describe
from busenv.trace import Trace
from busenv.viewer import diagram
from busenv.viewer.frames.map_view import MapView
from busenv.viewer.layout.network import PatternNetwork
from busenv.viewer.layout.plan import MapPlan
from busenv.viewer.look import fonts, sprites, text
from busenv.viewer.pace import memory

_MAP_SIZE = (720, 400)
_MOST_SCREENS = 5  # of the live diagram, past which a trace's lines would merge


def _output(*parts: str) -> str:
    """The classes keep a notebook from reading the dollars in a name as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _map(scenario: Scenario) -> str:
    """The roads and the stops, over a key to the lines."""
    network, picture = PatternNetwork(scenario), io.BytesIO()
    plan = MapPlan(network, _MAP_SIZE)
    roads, train = MapView(plan, 1, 1).backdrop, sprites.train(plan.font)
    for card in (plan.places[index].box for index in network.stations & set(plan.places)):
        text.put(roads, train, midbottom=(card.centerx, card.bottom - plan.font // 3))
    pygame.image.save(roads, picture, ".png")
    lines = network.colours.items()
    key = " ".join(f'<span style="color: {ink}">■</span> {escape(line)}' for line, ink in lines)
    return f"{page.image(picture.getvalue(), 'A map of the route')}<p>{key}</p>"


def scenario_html(scenario: Scenario) -> str:
    """The main facts, the map, and the rest of what `busenv scenarios` says."""
    title, facts, rest = describe(scenario).split("\n\n", 2)
    rows = (line.split(maxsplit=1) for line in facts.splitlines())
    cell = '<td style="text-align: left">'
    body = "".join(f"<tr><th>{name}</th>{cell}{escape(fact)}</td></tr>" for name, fact in rows)
    return _output(
        f"<p><b>{escape(title)}</b></p><table>{body}</table>",
        _map(scenario),
        page.folded("Stops and assumptions", f"<pre>{escape(rest)}</pre>"),
    )


def bench_html(bench: Bench) -> str:
    """The table of costs, with the other measures and the meaning of each folded under it."""
    name = bench.protocol.scenario.name
    others = columns.cost_parts, columns.other_measures, columns.by_line
    return _output(
        f"<p><b>{escape(name)}</b>: {escape(tables.method(bench))}.</p>",
        columns.costs(bench),
        page.bullets(tables.cautions(bench) + tables.remarks(bench)),
        page.folded("Other measures", "".join(table(bench) for table in others)),
        page.folded("What the columns mean", columns.meanings([bench])),
    )


def trace_png(trace: Trace) -> bytes | None:
    """The time-space diagram, or the start of a long one. There is none before the first step."""
    if trace.end <= 0:
        return None
    end = _MOST_SCREENS * memory(trace.scenario)
    title = fonts.legible(trace.scenario.name, "The route") + ", the start of the episode" * (
        end < trace.end
    )
    return page.png(diagram.plot({title: trace}, end=end))
