"""Finding a font for each character of a name: Matplotlib's own, or else one of the system's."""

from __future__ import annotations

import contextlib
import re
import warnings
from functools import cache
from pathlib import Path
from weakref import WeakSet

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

from busenv.output import printable
from busenv.viewer.look.bidi import visual

_FOLDER = Path(matplotlib.get_data_path(), "fonts", "ttf")
REGULAR, BOLD = str(_FOLDER / "DejaVuSans.ttf"), str(_FOLDER / "DejaVuSans-Bold.ttf")
MISSING = "no font for some names, so ids are shown"
_ORDERS_TEXT = matplotlib.__version_info__ >= (3, 11)
_dressed = WeakSet[Figure]()


@cache
def _system_fonts() -> list[str]:
    """Plain sans-serif ones first. A font of pictures or of placeholders is no use."""

    def rank(path: str) -> tuple[bool, bool, str]:
        name = Path(path).stem.lower()
        styled = re.search("bold|italic|oblique|light|thin|black|medium|condensed|mono", name)
        return bool(styled), not re.search("sans|gothic|arial", name), name

    paths = font_manager.findSystemFonts()
    return sorted((p for p in paths if not re.search("(?i)emoji|last.?resort", p)), key=rank)


@cache
def _characters(path: str) -> str:
    with contextlib.suppress(OSError, RuntimeError):  # a broken file has none
        if (font := FT2Font(path)).scalable:
            return "".join(map(chr, font.get_charmap()))
    return ""


@cache
def font_for(char: str, usual: str = REGULAR) -> str | None:
    """The file of a font that has a character, which is the `usual` one if possible."""
    if char in _characters(usual):
        return usual
    return next((path for path in (REGULAR, *_system_fonts()) if char in _characters(path)), None)


def can_draw(text: str) -> bool:
    return all(map(font_for, printable(text)))


def legible(name: str, substitute: str) -> str:
    """A name, or with a warning its `substitute` if some of it would be drawn as boxes."""
    if can_draw(name):
        return printable(name)
    warnings.warn(
        "this computer has no font for some names, so pictures show ids or numbers instead. "
        "Install one for their script, such as Noto Sans (on Debian and Ubuntu: apt install "
        "fonts-noto-core fonts-noto-cjk)",
        stacklevel=1,  # always this place, so that it is said once
    )
    return printable(substitute)


@cache
def _family(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name


def dress(figure: Figure) -> Figure:
    """Give the texts of a finished figure the fonts and the order that their scripts need."""
    if not _ORDERS_TEXT and figure not in _dressed:
        _dressed.add(figure)
        axes = [axis for plot in figure.axes for axis in (plot.xaxis, plot.yaxis)]
        fixed = [axis for axis in axes if isinstance(axis.get_major_locator(), FixedLocator)]
        labels = [[tick.get_text() for tick in axis.get_ticklabels()] for axis in fixed]
        for text in figure.findobj(Text):
            text.set_text("\n".join(map(visual, text.get_text().split("\n"))))
        for axis, own in zip(fixed, labels, strict=True):  # an axis sets its texts at each drawing
            axis.set_ticklabels(["\n".join(map(visual, label.split("\n"))) for label in own])
    for text in figure.findobj(Text):
        paths = dict.fromkeys(map(font_for, printable(text.get_text())))
        if others := [_family(path) for path in paths if path and path != REGULAR]:
            text.set(fontfamily=["DejaVu Sans", *others], fontweight="normal")
    return figure
