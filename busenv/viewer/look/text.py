"""Text as pygame surfaces.

Pillow sets it, so no part of pygame has to be started, and `pygame.quit()` elsewhere harms nothing.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from functools import cache, lru_cache
from itertools import groupby
from typing import Any

import pygame
from PIL import Image, ImageDraw, ImageFont

from busenv.output import printable
from busenv.viewer.look import bidi, fonts, style
from busenv.viewer.look.library import require_pygame_ce

require_pygame_ce()  # every view imports this module before any name that only pygame-ce has

_LONGEST = 300  # characters; more than any line has room for


@cache
def _font(path: str, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(path, size)


def line_height(size: int) -> int:
    return sum(_font(fonts.REGULAR, size).getmetrics())


def _runs(text: str, size: int, bold: bool) -> list[tuple[str, ImageFont.FreeTypeFont]]:
    """The stretches of `text` that share a font, from left to right."""
    usual = fonts.BOLD if bold else fonts.REGULAR
    ordered = _font(usual, size).layout_engine == ImageFont.Layout.RAQM  # within each stretch
    groups = groupby(text if ordered else bidi.visual(text), lambda c: fonts.font_for(c, usual))
    runs = [("".join(run), _font(path or usual, size)) for path, run in groups]
    return runs[::-1] if ordered and bidi.starts_at_right(text) else runs


def _pieces(text: str) -> list[str]:
    """Figures change every frame, but their digits recur, so each is measured and set alone."""
    return re.findall(r"\d|\D+", text) if text.isascii() else [text]


@lru_cache(maxsize=4096)
def _advance(text: str, size: int, bold: bool) -> float:
    if len(pieces := _pieces(text)) > 1:
        return sum(_advance(piece, size, bold) for piece in pieces)
    return sum(font.getlength(run) for run, font in _runs(text, size, bold))


def width(text: str, size: int, bold: bool = False) -> int:
    return round(_advance(text, size, bold)) + 1


def shortened(text: str, size: int, most: float, bold: bool = False, middle: bool = False) -> str:
    """`text` on one line of at most `most` pixels, less its end or its `middle` if need be."""
    text = printable(text)
    if len(text) <= _LONGEST and width(text, size, bold) <= most:
        return text

    def cut(kept: int) -> str:
        tail = kept // 2 if middle else 0
        return f"{text[: kept - tail].rstrip()}…{text[len(text) - tail :].lstrip()}"

    choices = range(1, min(len(text), _LONGEST))
    kept = bisect_right(choices, most, key=lambda kept: width(cut(kept), size, bold))
    return cut(kept) if kept else ""


def wrapped(text: str, size: int, most: float, bold: bool = False) -> list[str]:
    """`text` on one line, or on two if it is too wide."""
    parts = printable(text[:_LONGEST]).split()
    fitting = bisect_right(
        range(1, len(parts) + 1), most, key=lambda n: width(" ".join(parts[:n]), size, bold)
    )
    lines = " ".join(parts[: max(fitting, 1)]), " ".join(parts[max(fitting, 1) :])
    return [shortened(line, size, most, bold) for line in lines if line]


@lru_cache(maxsize=1024)
def image(text: str, size: int, colour: str = style.INK, bold: bool = False) -> pygame.Surface:
    shape = width(text, size, bold), line_height(size)
    if len(pieces := _pieces(text)) > 1:
        line, x = pygame.Surface(shape, pygame.SRCALPHA), 0.0
        for piece in pieces:
            line.blit(image(piece, size, colour, bold), (round(x), 0))
            x += _advance(piece, size, bold)
        return line
    mask, x, base = Image.new("L", shape), 0.0, _font(fonts.REGULAR, size).getmetrics()[0]
    for run, font in _runs(text, size, bold):
        ImageDraw.Draw(mask).text((x, base), run, fill=255, font=font, anchor="ls")
        x += font.getlength(run)
    letters = Image.new("RGBA", shape, colour)
    letters.putalpha(mask)
    return pygame.image.frombytes(letters.tobytes(), shape, "RGBA")


def put(surface: pygame.Surface, picture: pygame.Surface, **anchor: Any) -> pygame.Rect:
    """Draw a picture at a place such as `center=(x, y)`, and return where it went."""
    place = picture.get_rect(**anchor)
    surface.blit(picture, place)
    return place


def write(
    surface: pygame.Surface,
    text: str,
    size: int,
    colour: str = style.INK,
    bold: bool = False,
    **anchor: Any,
) -> pygame.Rect:
    return put(surface, image(text, size, colour, bold), **anchor)
