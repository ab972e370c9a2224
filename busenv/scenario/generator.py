"""Families of random routes, for training an agent on many and testing it on others.

A route follows from its family and its number alone. The suites fix some of each family, so a
change must come as a new family.
"""

from __future__ import annotations

import re
from collections.abc import Callable

from busenv.cost import JOURNEY, WAITING
from busenv.scenario import assorted, drills, route_parts
from busenv.scenario.route_parts import Dice, Keywords, draw_line, draw_loop, draw_timetable

GENERATED = "generated"  # it names a family, and "generated:7" one route
LARGEST_FLEET = route_parts.LARGEST_FLEET


def _generated(number: int, attempt: int) -> Keywords:
    """Even numbers give loops, and odd ones timetables."""
    dice = Dice(number, attempt)
    if number % 2 == 0:
        return draw_loop(dice)
    headway, link = dice.scale(180, 1400), dice.scale(45, 200)
    length = min(round(min(dice.scale(600, 4800), 8 * headway) / link) + 4, 50)
    return draw_timetable(dice, draw_line(dice, headway, link), length)


# One try at a route, by number and attempt. `Scenario.generate` takes the first whose fleet can
# carry its load.
FAMILIES: dict[str, Callable[[int, int], Keywords]] = {
    GENERATED: _generated,
    "assorted": assorted.draft,
    "drills": drills.draft,
}
GENERATED_NAME = re.compile(rf"({'|'.join(FAMILIES)})(?::([0-9]{{1,20}}))?")  # family and number


def costs_in(family: str) -> tuple[str, ...]:
    """The costs that a family's routes have. An empty name stands for no family."""
    return (WAITING,) if family == GENERATED else (WAITING, JOURNEY) * bool(family)
