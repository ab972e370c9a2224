"""The colours of every picture: Okabe and Ito's, which colour-blind viewers can tell apart.

A timetable with more than four lines, or with lines that are named after colours, needs others too.
"""

from __future__ import annotations

import colorsys
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product

BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, YELLOW, BLACK = "#CC79A7", "#56B4E9", "#F0E442", "#000000"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY, BLACK, YELLOW)

INK, MUTED, ROAD, GRID = "#1F2933", "#616E7C", "#CBD2D9", "#E4E7EB"
PAPER, BACKDROP, BAND = "#FFFFFF", "#EEF1F4", "#F6F8FA"

PASSENGER, CROWD = VERMILION, "#F0C2A0"
HOLD = "#FFCB47"  # light, so that it differs from every bus in brightness as well as in hue
BERTH_QUEUE = "#7B8794"
ALARM, ORDER = (
    "#A3123A",
    "#5B3FA8",
)  # the signs of incidents and of orders, which differ in shape too
OUT_OF_SERVICE = "#9AA5B1"
BUSES = (BLUE, PURPLE, GREEN, SKY)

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


def _brightness(colour: str) -> float:
    red, green, blue = _parts(colour)
    return 0.3 * red + 0.59 * green + 0.11 * blue


def _difference(first: str, second: str) -> float:
    """Roughly how unlike two colours look."""
    pairs = zip((3, 4, 2), _parts(first), _parts(second), strict=True)
    return sum(weight * (a - b) ** 2 for weight, a, b in pairs)


def _spare_colours(taken: list[str]) -> Iterator[str]:
    """The buses' colours, and then always the one that is least like any so far."""
    yield from (colour for colour in BUSES if colour not in taken)
    shades = product(range(4, 24), (0.25, 0.4, 0.55, 0.68), (0.35, 0.7))  # no orange or yellow
    choices = [_hex(*colorsys.hls_to_rgb(hue / 24, *shade)) for hue, *shade in shades]
    choices = [choice for choice in choices if _brightness(choice) < 0.66]  # or a line is too pale
    used = [*taken, *BUSES, PASSENGER, HOLD, ROAD, BERTH_QUEUE]
    nearest = {choice: min(_difference(choice, other) for other in used) for choice in choices}
    while True:
        yield (best := max(nearest, key=nearest.__getitem__))
        nearest = {choice: min(gap, _difference(choice, best)) for choice, gap in nearest.items()}


def line_colours(lines: Sequence[str]) -> list[str]:
    """A colour for each line. "Red" and "Red Line" are red, since any other would mislead."""
    named: dict[str, str] = {}
    for line in lines:
        colour = _NAMED_LINES.get(line.lower().removesuffix(" line"))
        if colour and colour not in named.values():
            named[line] = colour
    spare = _spare_colours(list(named.values()))
    return [named.get(line) or next(spare) for line in lines]


@cache
def faint(colour: str, strength: float) -> str:
    """A colour mixed with white."""
    return _hex(*(1 - strength * (1 - part) for part in _parts(colour)))


@cache
def ink_on(colour: str) -> str:
    """The colour for text on a bus."""
    return INK if _brightness(colour) > 0.55 else PAPER
