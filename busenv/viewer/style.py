"""The colours of every picture: Okabe and Ito's, which colour-blind viewers can tell apart.

A timetable with more than four lines, or with lines that are named after colours, needs others too.
"""

from __future__ import annotations

import colorsys
from collections.abc import Sequence
from itertools import chain, count

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW, BLACK = "#CC79A7", "#56B4E9", "#F0E442", "#000000"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK, YELLOW)

INK, MUTED, ROAD, GRID = "#1F2933", "#616E7C", "#CBD2D9", "#E4E7EB"
PAPER, BACKDROP, BAND = "#FFFFFF", "#EEF1F4", "#F6F8FA"

PASSENGER, CROWD = VERMILION, "#F0C2A0"
HOLD = "#FFCB47"  # light, so that it differs from every bus in brightness as well as in hue
BERTH_QUEUE = "#7B8794"
BUSES = (BLUE, PURPLE, GREEN, SKY)

_MORE_LINES = ("#332288", "#8C8C1E", "#882255", "#7A4B2A", "#3E4C59", "#8E5BD9", "#6CC04A")
_NAMED_LINES = {
    "red": "#C4122F",
    "green": GREEN,
    "blue": BLUE,
    "orange": ORANGE,
    "yellow": "#C9B400",
    "pink": PURPLE,
    "purple": "#8E5BD9",
    "brown": "#7A4B2A",
}


def bus_colour(bus: int) -> str:
    return BUSES[bus % len(BUSES)]


def _hex(red: float, green: float, blue: float) -> str:
    return "#" + "".join(f"{round(255 * part):02X}" for part in (red, green, blue))


def _parts(colour: str) -> list[float]:
    return [part / 255 for part in bytes.fromhex(colour[1:])]


def line_colours(lines: Sequence[str]) -> list[str]:
    """A colour for each line. "Red" and "Red Line" are red, since any other would mislead."""
    named: dict[str, str] = {}
    for line in lines:
        colour = _NAMED_LINES.get(line.lower().removesuffix(" line"))
        if colour and colour not in named.values():
            named[line] = colour
    # These hues keep clear of the passengers' orange and the yellow of a hold.
    hues = ((0.22 + 0.75 * (0.618 * n % 1), (0.3, 0.62, 0.45)[n % 3]) for n in count())
    others = chain(BUSES, _MORE_LINES, (_hex(*colorsys.hls_to_rgb(*hue, 0.6)) for hue in hues))
    free = (colour for colour in others if colour not in named.values())
    return [named.get(line) or next(free) for line in lines]


def faint(colour: str, strength: float) -> str:
    """A colour mixed with white."""
    return _hex(*(1 - strength * (1 - part) for part in _parts(colour)))


def ink_on(colour: str) -> str:
    """The colour for text on a bus."""
    red, green, blue = _parts(colour)
    return INK if 0.3 * red + 0.59 * green + 0.11 * blue > 0.55 else PAPER
