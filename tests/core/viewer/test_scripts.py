"""Names in other scripts. The tests bring their own font, and never see the system's."""

import io
import warnings
from dataclasses import replace

import numpy as np
import pygame
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib.figure import Figure
from PIL import ImageFont

from busenv.evaluation.episodes import run_episodes
from busenv.scenario import Scenario
from busenv.viewer.frames.stage import Stage
from busenv.viewer.look import fonts, text
from busenv.viewer.look.bidi import visual


def forget():
    for cached in (fonts.font_for, text._font, text._advance, text.image):
        cached.cache_clear()


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    monkeypatch.setattr(fonts, "_system_fonts", lambda: paths)
    paths = []
    forget()
    yield paths
    forget()


@pytest.fixture
def blocks(installed, tmp_path):
    """Install a broken font, and one that draws 東 and 京 as solid squares."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    for corner in ((0, 800), (1000, 800), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "block"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, "東京"), "block"))
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "block": pen.glyph()})
    builder.setupHorizontalMetrics({".notdef": (1000, 0), "block": (1000, 0)})
    builder.setupHorizontalHeader(ascent=900, descent=-200)
    builder.setupNameTable({"familyName": tmp_path.name, "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "blocks.ttf")
    (tmp_path / "broken.ttf").write_text("not a font")
    installed += [str(tmp_path / "broken.ttf"), str(tmp_path / "blocks.ttf")]


@pytest.fixture(scope="module")
def tokyo():
    paper = Scenario.paper()
    stops = replace(paper.stops[0], name="東京 1", id="T-01"), replace(paper.stops[1], name="京")
    return next(run_episodes("A", replace(paper, stops=stops), horizon=300))


def ink(words):
    return pygame.surfarray.array_alpha(text.image(words, 20)) / 255


def names_in(figure):
    return [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_a_system_font_draws_what_the_usual_one_lacks(blocks, tokyo):
    assert ink("東京 1")[2:38, 6:17].min() == 1 and ink("東京 1")[45:].any()
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of each character that it lacks
        assert Stage(tokyo.scenario, [""], (960, 544)).plan.names == {0: ["東京 1"], 1: ["京"]}
        figure = tokyo.plot()
        figure.savefig(io.BytesIO())
    assert names_in(figure) == ["東京 1", "京"] and not figure.get_supxlabel()


def test_without_a_font_pictures_show_ids_and_say_so(tokyo, monkeypatch):
    written, write = [], text.write
    monkeypatch.setattr(text, "write", lambda *a, **k: written.append(a[1]) or write(*a, **k))
    with pytest.warns(UserWarning, match="no font.*Install"):
        Stage(tokyo.scenario, ["東"], (960, 544))
        figure = tokyo.plot()
    assert {"T-01", "stop 1", "policy 1", fonts.MISSING} <= set(written)
    assert names_in(figure) == ["T-01", "stop 1"] and figure.get_supxlabel() == fonts.MISSING


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("Main St (north)", ["Main St (north)"]),
        ("אבג דה", ["ה", "ד", " ", "ג", "ב", "א"]),
        ("אב 12/3 (ג)", ["(", "ג", ") 12/3 ", "ב", "א"]),
        ("אב Tel Aviv ג", ["ג", " Tel Aviv ", "ב", "א"]),
        ("to אב 25, north", ["to 25 ", "ב", "א", ", north"]),
        ("باب", ["\u0628", "\ufe8e", "\ufe91"]),  # beh alone, final alef, initial beh
        ("ببب", ["\ufe90", "\ufe92", "\ufe91"]),
    ],
)
def test_right_to_left_text_is_put_in_the_order_that_is_seen(stored, shown):
    assert visual(stored) == "".join(shown)


@pytest.mark.parametrize("raqm", [True, False])
def test_a_frame_starts_a_hebrew_name_at_the_right(monkeypatch, raqm):
    monkeypatch.setattr(ImageFont.core, "HAVE_RAQM", raqm and ImageFont.core.HAVE_RAQM)
    left, right = np.array_split(ink("ם    י"), 2)  # a large letter, and then a small one
    assert right.sum() > 2 * left.sum()


def test_an_old_matplotlib_gets_its_texts_reordered_once(monkeypatch):
    monkeypatch.setattr(fonts, "_ORDERS_TEXT", False)
    axes = Figure().subplots()
    axes.set(title="אבג", yticks=[0], yticklabels=["אבג"])
    fonts.dress(fonts.dress(axes.figure)).savefig(io.BytesIO())
    assert [axes.get_title(), *names_in(axes.figure)] == ["אבג"[::-1]] * 2
