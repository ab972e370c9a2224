"""How a cost is shown: in words, and as a bar with a colour for each part."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate

from pygame import Rect, Surface

from busenv.cost import PARTS, WAITING_TIME, Part
from busenv.scenario import Scenario
from busenv.scenario.rates import Floats
from busenv.viewer.look import captions, style

_LOOKS = {
    "wait": (style.PASSENGER, "waiting"),
    "held": (style.HOLD, "held on a bus"),
    "ride": (style.MUTED, "riding"),
    "left_behind": (style.PURPLE, "left behind"),
    "put_off": (style.ALARM, "put off"),
}


def look_of(part: Part) -> tuple[str, str]:
    """A part's colour, and what a legend calls it."""
    return _LOOKS[part.name]


def caption(scenario: Scenario, amounts: Floats) -> str:
    """Such as "2 × wait 3:10 + ride 9:02", without the parts that are too small to show."""
    weights, nothing, words = scenario.weights, captions.amount(scenario, 0).split()[0], []
    for part, term in weights.terms(amounts).items():
        factor = getattr(weights, part.name) if part.total.endswith("_time") else 1
        shown = captions.amount(scenario, term / factor).split()[0]
        if shown != nothing or part is PARTS[WAITING_TIME]:
            words.append((f"{factor:g} × " * (factor != 1) + part.label, shown))
    if [name for name, _ in words] == ["wait"]:
        return "average wait"
    return " + ".join(map(" ".join, words))


def draw_bar(surface: Surface, bar: Rect, terms: Mapping[Part, float], full: float) -> None:
    """The terms end to end. A cost of `full` fills the bar."""
    for part, end in reversed(list(zip(terms, accumulate(terms.values()), strict=True))):
        surface.fill(look_of(part)[0], (bar.topleft, (round(bar.w * end / full), bar.h)))
