"""The map of a study: the paper's best policy beside what the planner and PPO do."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from busenv.output import PathLike, atomic
from busenv.policies.registry import LETTERS
from busenv.viewer.look.style import PALETTE

from ..behaviour import ADRIFT, GATHER, MEANINGS, PAPER_B, PART, STAGGERED
from .cell import BEST_RULE, Row
from .plan import Cell
from .summary import Results, best_of_paper, cost_of, rows_of

_COLOURS = {PAPER_B: PALETTE[4], GATHER: PALETTE[1], PART: PALETTE[0], STAGGERED: PALETTE[2]}
_OF_LETTER = {"A": ADRIFT, "B": PAPER_B, "C": STAGGERED}
Tile = tuple[list[str], str]  # a behaviour for each stripe, and the text


def _tint(name: str) -> tuple[float, float, float]:
    red, green, blue = (0.45 + 0.55 * part for part in to_rgb(_COLOURS.get(name, "#888888")))
    return red, green, blue


def _paper(column: str) -> Callable[[list[Row]], Tile]:
    def tile(rows: list[Row]) -> Tile:
        letter = best_of_paper(rows, column)
        if letter is None:
            return [], "no formula"
        return [_OF_LETTER[letter]], f"{letter}\n{rows_of(rows, LETTERS[letter])[0][column]:.1f}"

    return tile


def _measured(policy: str) -> Callable[[list[Row]], Tile]:
    def tile(rows: list[Row]) -> Tile:
        names = [row["behaviour"] for row in rows_of(rows, policy)]
        if not names:
            return [], "-"
        label = names[0] if len(set(names)) == 1 else "mixed"
        return names, f"{label}\n{cost_of(rows, policy):.1f}"

    return tile


def _setting(cell: Cell) -> tuple[Any, ...]:
    """What a line of the map has in common, in the order of the lines."""
    demand = -cell.regular_rate, cell.spike_size, bool(cell.capacity)
    return cell.noise != "none", cell.noise, *demand, -(cell.berths or math.inf), -cell.compliance


def _label(cell: Cell, limit: str) -> str:
    noise = f", {cell.noise} noise" if cell.noise == "all" else f", {cell.noise}"
    return (
        f"k={cell.regular_rate:g}, P={cell.spike_size:g}{limit}"
        + noise * (cell.noise != "none")
        + f", {cell.berths} berth{'s' * (cell.berths != 1)}" * bool(cell.berths)
        + f", {cell.compliance:.0%} obey" * (cell.compliance < 1)
        + f", disruption {cell.disruption:g}" * bool(cell.disruption)
    )


def _draw(axes: Axes, places: dict[Cell, tuple[int, int]], tiles: dict[Cell, Tile]) -> None:
    for cell, (names, text) in tiles.items():
        x, y = places[cell]
        for stripe, name in enumerate(names):
            corner = (x - 0.48 + 0.96 * stripe / len(names), y - 0.47)
            axes.add_patch(Rectangle(corner, 0.96 / len(names), 0.94, color=_tint(name), lw=0))
        axes.text(x, y, text, ha="center", va="center", fontsize=8.5)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def draw_map(results: Results, path: PathLike) -> None:
    fleets = sorted({cell.n_buses for cell in results})
    lines: dict[tuple[object, ...], str] = {}
    places = {}
    for cell in sorted(results, key=lambda cell: (_setting(cell), cell.capacity or 0)):
        same = [c for c in results if (_setting(c), c.n_buses) == (_setting(cell), cell.n_buses)]
        limit = f", c={cell.capacity:g}" if len(same) > 1 else ", limited c" * bool(cell.capacity)
        key = (*_setting(cell), limit)
        lines[key] = _label(cell, limit)
        places[cell] = fleets.index(cell.n_buses), list(lines).index(key)
    size = (max(8, 2.6 + 2.5 * len(fleets)), min(1.7 + 0.46 * len(lines), 200))
    figure = Figure(figsize=size, layout="constrained")
    by_formula = not any(cell.berths or cell.compliance < 1 or cell.disruption for cell in results)
    panels = {
        "Best of A, B, C by formula": _paper("formula"),
        "Planner": _measured("planner"),
    }
    if not by_formula:  # the formulas know no berths, and the planner no disobedience
        panels = {"Best of A, B, C": _paper("cost"), "Best rule": _measured(BEST_RULE)}
    panels["PPO, a stripe for each seed"] = _measured("ppo")
    for axes, (title, tile) in zip(figure.subplots(1, 3, sharey=True), panels.items(), strict=True):
        _draw(axes, places, {cell: tile(rows) for cell, rows in results.items()})
        axes.set_title(title, fontsize=10)
        axes.set(xlim=(-0.5, len(fleets) - 0.5), ylim=(len(lines) - 0.5, -0.5))
        axes.set_xticks(range(len(fleets)), [f"N={fleet}" for fleet in fleets])
        axes.set_yticks(range(len(lines)), list(lines.values()), fontsize=9)
        axes.xaxis.tick_top()
    keys = [Patch(color=_tint(name), label=meaning) for name, meaning in MEANINGS.items()]
    title = "Numbers are the cost for each passenger"
    figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False, title=title)
    with atomic(path, overwrite=True) as draft:
        figure.savefig(draft, dpi=120)
