"""The paper's three figures, from our formulas and our simulation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from busenv.output import PathLike, atomic
from busenv.scenario import Scenario
from busenv.viewer.look.style import GRID, INK, PALETTE

from .formula_checks import (
    CAPACITIES,
    LOOP_TIME,
    PAPER,
    SPIKE_PERIOD,
    SPIKE_SIZE,
    TOLERANCES,
    FormulaCheck,
)
from .formulas import FORMULAS, OutsideFormula, predict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NAMES = ("demand", "capacity", "simulation")
_LABELS = dict(zip(FORMULAS, ("A bunched", "B synchronised", "C staggered"), strict=True))
_COLOURS = dict(zip(FORMULAS, PALETTE, strict=False))
_MARKERS = dict(zip(FORMULAS, "o^x", strict=True))
_LINES = dict(zip(FORMULAS, ("-", "--", "-."), strict=True))
_RATES = np.geomspace(0.001, 0.5, 80)
_RATE_LABEL = "Demand at the regular stop, k"


def _wait(policy: str, scenario: Scenario) -> float:
    try:
        return predict(policy, scenario).wait
    except OutsideFormula:
        return math.nan


def _grid(
    title: str, size: tuple[float, float], *shape: int, **settings: Any
) -> tuple[Figure, Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    panels = figure.subplots(*shape, squeeze=False, **settings)
    for panel in panels.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _draw_formulas(panel: Any, scenarios: Sequence[Scenario]) -> None:
    """The three formulas for scenarios at each of `_RATES`."""
    for policy, label in _LABELS.items():
        waits = [_wait(policy, scenario) for scenario in scenarios]
        panel.plot(_RATES, waits, _LINES[policy], color=_COLOURS[policy], label=label)
    panel.set_xscale("log")
    panel.grid(color=GRID)


def _legend(figure: Figure, *panels: Any) -> None:
    entries = {
        label: handle
        for panel in panels
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=5, frameon=False)


def demand_figure() -> Figure:
    """The formulas against k, for a small and a large spike, without and with a capacity."""
    title = "Mean wait by formula (N=2, T=100, Ts=300)"
    figure, panels = _grid(title, (9, 6.5), 2, 2, sharex=True, sharey="row")
    for row, size in zip(panels, (20, 80), strict=True):
        for panel, capacity in zip(row, (None, size // 3), strict=True):
            loops = [Scenario.paper(2, 100, 300, size, rate, capacity) for rate in _RATES]
            _draw_formulas(panel, loops)
            panel.set(title=f"P={size}, c={capacity or 'unlimited'}")
            panel.set(xlabel=_RATE_LABEL, ylabel="Mean wait")
            panel.label_outer()
        row[0].set_ylim(bottom=0)
    _legend(figure, panels[0, 0])
    return figure


def best_policy(scenario: Scenario) -> str | None:
    """The policy with the least wait by formula; None unless all three formulas apply."""
    waits = {policy: _wait(policy, scenario) for policy in FORMULAS}
    return None if any(map(math.isnan, waits.values())) else min(waits, key=waits.__getitem__)


def capacity_figure() -> Figure:
    """The best of the three over spike size and capacity, for two to four buses."""
    title = "Least wait by formula (T=100, Ts=300, k=0.1); blank where a formula does not apply"
    figure, panels = _grid(title, (11, 4.3), 1, 3, sharey=True)
    points = np.array([(size, room) for size in range(5, 101, 5) for room in range(5, 101, 5)])
    for panel, fleet in zip(panels[0], (2, 3, 4), strict=True):
        loops = (Scenario.paper(fleet, 100, 300, size, 0.1, room) for size, room in points.tolist())
        best = np.array([best_policy(loop) for loop in loops])
        for policy, label in _LABELS.items():
            if len(won := points[best == policy]):
                panel.scatter(*won.T, 22, _COLOURS[policy], marker=_MARKERS[policy], label=label)
        panel.set(title=f"N={fleet}", xlabel="Spike size, P", ylabel="Capacity, c")
        panel.label_outer()
    _legend(figure, *panels[0])
    return figure


def _draw_simulated(waits: Any, errors: Any, policy: str, found: Sequence[FormulaCheck]) -> None:
    rates = np.array([each.case.rate for each in found])
    style = {"color": _COLOURS[policy], "marker": _MARKERS[policy], "linestyle": "", "ms": 5}
    waits.plot(rates, [each.simulated for each in found], **style)
    percent = np.array([math.nan if each.error is None else 100 * each.error for each in found])
    errors.plot(rates, percent, **style)
    locked = np.array([each.locked is not None for each in found])
    errors.scatter(rates[locked], percent[locked], 120, "none", edgecolors=INK, label="locked")


def simulation_figure(comparisons: Sequence[FormulaCheck]) -> Figure:
    """The paper's own comparison, with the differences below it."""
    title = (
        f"Formulas (lines) and simulation (marks): N={PAPER.n_buses}, T={LOOP_TIME}, "
        f"Ts={SPIKE_PERIOD}, P={SPIKE_SIZE}"
    )
    figure, panels = _grid(title, (10, 7), 2, 2, sharex=True, sharey="row", height_ratios=(3, 2))
    for (waits, errors), capacity in zip(panels.T, CAPACITIES, strict=True):
        _draw_formulas(waits, [PAPER.scenario(rate, capacity) for rate in _RATES])
        here = [c for c in comparisons if (c.case.setting, c.case.capacity) == (PAPER, capacity)]
        for policy in FORMULAS:
            _draw_simulated(waits, errors, policy, [c for c in here if c.case.policy == policy])
        waits.set(title=f"c={capacity or 'unlimited'}", ylabel="Mean wait")
        errors.set_yscale("symlog", linthresh=5, linscale=1.5)
        ticks = (-5, 0, 5, 20, 100)
        errors.set_yticks(ticks, [f"{tick}%" for tick in ticks])
        errors.set(xlabel=_RATE_LABEL, ylabel="Simulation over formula")
        errors.grid(color=GRID)
        limit = TOLERANCES["staggered"].highest_rate
        for panel in (waits, errors):
            panel.axvspan(limit, 1.1 * _RATES[-1], color=GRID, label=f"k > {limit:g}", zorder=0)
            panel.set_axisbelow(True)
            panel.label_outer()
    _legend(figure, *panels[:, 0])
    return figure


def save(name: str, comparisons: Sequence[FormulaCheck], path: PathLike, overwrite: bool) -> None:
    """Draw the figure called `name`, one of `NAMES`."""
    by_formula = {"demand": demand_figure, "capacity": capacity_figure}
    figure = by_formula[name]() if name in by_formula else simulation_figure(comparisons)
    with atomic(path, overwrite) as draft:
        figure.savefig(draft, dpi=110)
