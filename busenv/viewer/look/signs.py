"""The square signs of incidents and orders, as strokes that pygame and Matplotlib both draw."""

from __future__ import annotations

from typing import NamedTuple

from busenv.engine.disruption import layout as kinds
from busenv.scenario import Scenario
from busenv.viewer.look import style


class Sign(NamedTuple):
    name: str
    colour: str
    strokes: tuple[tuple[tuple[float, float], ...], ...]  # from -1 to 1, with y upwards


SIGNS = {
    kinds.DELAY: Sign("delayed", style.ALARM, (((0, 1), (0, -0.2)), ((0, -0.85), (0, -1)))),
    kinds.LATE_START: Sign("late start", style.ALARM, (((-0.4, 1), (-0.4, -0.4), (0.8, -0.4)),)),
    kinds.CANCEL: Sign(
        "missed trip", style.ALARM, (((-0.8, -0.8), (0.8, 0.8)), ((-0.8, 0.8), (0.8, -0.8)))
    ),
    kinds.BREAKDOWN: Sign(
        "breakdown", style.ALARM, (((0.3, 1), (-0.6, -0.05), (0.6, 0.05), (-0.3, -1)),)
    ),
    kinds.BLOCKAGE: Sign("blockage", style.ALARM, (((-0.9, 0), (0.9, 0)),)),
    kinds.SURGE: Sign(
        "surge",
        style.PASSENGER,
        (((-0.8, 0.15), (0, 0.95), (0.8, 0.15)), ((-0.8, -0.85), (0, -0.05), (0.8, -0.85))),
    ),
    kinds.SET_DOWN: Sign(
        "setting down only", style.ORDER, (((0, 1), (0, -1)), ((-0.8, -0.2), (0, -1), (0.8, -0.2)))
    ),
    kinds.TURN: Sign(
        "short turn",
        style.ORDER,
        (
            ((-0.4, 0.9), (0.55, 0.9), (0.95, 0.55), (0.95, 0), (0.55, -0.35), (-1, -0.35)),
            ((-0.4, 0.25), (-1, -0.35), (-0.4, -0.95)),
        ),
    ),
}


def name_of(scenario: Scenario, kind: int) -> str:
    return "missed lap" if kind == kinds.CANCEL and not scenario.timetabled else SIGNS[kind].name


def shade_of(kind: int) -> str:
    """The colour of the time that it lasts, in a diagram."""
    return style.faint(SIGNS[kind].colour, 0.16 if kind == kinds.BLOCKAGE else 0.38)
