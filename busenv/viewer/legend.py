"""The rows that say what the symbols mean, and which line has which colour."""

from __future__ import annotations

from pygame import Rect, Surface

from busenv.engine.layout import BOARDING, EARLY, HELD, QUEUEING
from busenv.viewer import captions, sprites, style, text
from busenv.viewer.network import Network
from busenv.viewer.plan import Plan

Entry = tuple[Surface, str]
_MOST_LINE_ROWS = 2
_LONGEST_NAME = 12  # in heights of the type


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


def line_rows(network: Network, width: int, font: int) -> list[list[Entry]]:
    """The key to the lines and their timetable. It counts the lines that it has no room for."""
    if network.closed:
        return []
    lines = [
        (
            _dash(font, colour, font // 2),
            text.shortened(captions.line_name(line), font, _LONGEST_NAME * font),
        )
        for line, colour in zip(network.lines, network.line_colours, strict=False)
    ]
    others = [
        (_dash(font, style.faint(style.MUTED, 0.4), 2), "timetable"),
        (sprites.badge(font + 2, EARLY), "waiting to start"),
    ]
    shown, rows = len(lines), _rows(lines + others, width, font)
    while len(rows) > _MOST_LINE_ROWS:
        shown -= 1
        rest = Surface((0, 0)), f"and {len(lines) - shown} more"
        rows = _rows([*lines[:shown], rest, *others], width, font)
    return rows


def symbol_row(plan: Plan, width: int, font: int) -> list[Entry]:
    """As many entries as fit, the most needed first."""
    stops = [plan.scenario.stops[index] for index in plan.queues]
    people = "a passenger" if plan.per_dot == 1 else f"{plan.per_dot:,} passengers"
    entries = [
        (sprites.person(round(0.7 * font)), people),
        (sprites.badge(font + 2, HELD), "held"),
        (sprites.badge(font + 2, BOARDING), "boarding"),
    ]
    if any(stop.berths for stop in stops):
        entries.append((sprites.badge(font + 2, QUEUEING), "queueing for a berth"))
    colour = style.MUTED if plan.network.line_colours else style.BLUE
    entries.append((sprites.bus(font, colour, sprites.LOAD_STEPS // 2), "bus, half full"))
    if any(stop.trains for stop in stops):
        entries.append((sprites.triangle(round(0.8 * font)), "a train came"))
    if not all(stop.control for stop in stops):
        entries.append((sprites.disc(font - 1, style.PAPER, style.INK), "buses can be held here"))
    return _rows(entries, width, font)[0]


def draw_legend(surface: Surface, box: Rect, font: int, rows: list[list[Entry]]) -> None:
    for number, row in enumerate(rows):
        x, y = box.left, box.top + round((number + 0.5) * box.h / len(rows))
        for symbol, meaning in row:
            x = text.put(surface, symbol, midleft=(x, y)).right + font // 2
            x = text.write(surface, meaning, font, style.MUTED, midleft=(x, y)).right
            x += round(1.3 * font)
