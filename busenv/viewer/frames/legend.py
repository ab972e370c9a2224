"""The rows that say what the symbols mean, and which line has which colour."""

from __future__ import annotations

from collections.abc import Collection

from pygame import Rect, Surface

from busenv.engine.disruption.layout import BREAKDOWN, CANCEL, LATE_START, TURN
from busenv.engine.status import BOARDING, EARLY, HELD, QUEUEING
from busenv.viewer.layout.network import PatternNetwork
from busenv.viewer.look import captions, signs, sprites, style, text

Entry = tuple[Surface, str]
_MOST_ROWS = 3  # with a timetable; a loop has one
_ROWS_FOR_SIGNS = 2  # more, where there are incidents or orders
_LONGEST_NAME = 15  # in heights of the type


def _dash(font: int, colour: str, thickness: int) -> Surface:
    dash = Surface((round(1.2 * font), thickness))
    dash.fill(colour)
    return dash


def _rows(entries: list[Entry], width: int, font: int) -> list[list[Entry]]:
    """Entries in order, wrapped to a width."""
    rows: list[list[Entry]] = []
    x = width
    for symbol, meaning in entries:
        wide = symbol.get_width() + font // 2 + text.width(meaning, font)
        if x + wide > width:
            rows.append([])
            x = 0
        rows[-1].append((symbol, meaning))
        x += wide + round(1.3 * font)
    return rows


def _symbols(network: PatternNetwork, per_dot: int, font: int, loads: bool) -> list[Entry]:
    """The most needed first."""
    stops = [network.scenario.stops[index] for index in network.served]
    people = "a passenger" if per_dot == 1 else f"{per_dot:,} passengers"
    entries = [
        (sprites.person(round(0.7 * font)), people),
        (sprites.badge(font + 2, HELD), "held"),
        (sprites.badge(font + 2, BOARDING), "boarding"),
    ]
    if any(stop.berths for stop in stops):
        entries.append((sprites.badge(font + 2, QUEUEING), "queueing for a berth"))
    if not network.closed:
        entries.append((sprites.badge(font + 2, EARLY), "waiting to start"))
        entries.insert(0, (_dash(font, style.faint(style.MUTED, 0.4), 2), "timetable"))
    colour = style.MUTED if network.colours else style.BLUE
    width = max(font, sprites.SMALLEST_BODY) if loads else sprites.SMALLEST_NUMBERED
    meaning = "bus, half full" if loads else "a bus"
    entries.append((sprites.bus(width, colour, sprites.LOAD_STEPS // 2), meaning))
    if any(stop.trains for stop in stops):
        entries.append((sprites.triangle(round(0.8 * font)), "a train came"))
    if not all(stop.control for stop in stops):
        entries.append((sprites.disc(font - 1, style.PAPER, style.INK), "buses can be held here"))
    return entries


def _signs(network: PatternNetwork, kinds: Collection[int], font: int, loads: bool) -> list[Entry]:
    """Those of the `kinds` of incident and order, and of what follows from them."""
    shown, out = set(kinds), {BREAKDOWN, CANCEL, LATE_START} if network.closed else {BREAKDOWN}
    if not network.closed and shown & {BREAKDOWN, TURN}:
        shown.add(CANCEL)
    entries = [
        (sprites.sign(font + 2, kind), signs.name_of(network.scenario, kind))
        for kind in signs.SIGNS
        if kind in shown
    ]
    if shown & out:
        width = max(font, sprites.SMALLEST_BODY) if loads else sprites.SMALLEST_NUMBERED
        entries.append((sprites.bus(width, style.OUT_OF_SERVICE, 0), "out of service"))
    return entries


def legend_rows(
    network: PatternNetwork,
    per_dot: int,
    width: int,
    font: int,
    loads: bool = True,
    kinds: Collection[int] = (),
) -> list[list[Entry]]:
    """The lines and then the symbols, as far as they fit. Lines that do not fit are counted."""
    lines = [
        (
            _dash(font, colour, font // 2),
            text.shortened(
                captions.line_name(network.scenario, line), font, _LONGEST_NAME * font, middle=True
            ),
        )
        for line, colour in network.colours.items()
    ]
    if len(rows := _rows(lines, width, font)) >= _MOST_ROWS:
        shown = max(sum(map(len, rows[: _MOST_ROWS - 1])) - 2, 1)
        lines[shown:] = [(Surface((0, 0)), f"and {len(lines) - shown} more")]
    symbols = _symbols(network, per_dot, font, loads) + _signs(network, kinds, font, loads)
    most = (1 if network.closed else _MOST_ROWS) + _ROWS_FOR_SIGNS * bool(kinds)
    return _rows(lines + symbols, width, font)[:most]


def legend_shape(
    network: PatternNetwork, width: int, font: int, kinds: Collection[int] = ()
) -> tuple[int, int]:
    """How many rows the legend takes, and in what type: a smaller one if that saves a row."""
    sizes = range(font, max(font - 4, 9), -1)
    shapes = ((len(legend_rows(network, 100, width, size, kinds=kinds)), size) for size in sizes)
    return min(shapes, key=lambda shape: shape[0])


def draw_legend(surface: Surface, box: Rect, font: int, rows: list[list[Entry]]) -> None:
    for number, row in enumerate(rows):
        x, y = box.left, box.top + round((number + 0.5) * box.h / len(rows))
        for symbol, meaning in row:
            x = text.put(surface, symbol, midleft=(x, y)).right + font // 2
            x = text.write(surface, meaning, font, style.MUTED, midleft=(x, y)).right
            x += round(1.3 * font)
