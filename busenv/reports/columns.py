"""A benchmark's tables as HTML, with each column's unit and meaning."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from busenv.evaluation import tables
from busenv.evaluation.bench import Bench
from busenv.reports import page

_TIME = "time"  # stands for the scenario's unit
_COLUMNS = {
    "cost": (_TIME, "{formula}, for each passenger who arrived. Lower is better."),
    "paired diff.": (
        _TIME,
        "The cost less that of the reference policy, compared episode by episode. If its interval "
        "includes zero, these episodes do not tell the two apart.",
    ),
    "gap": ("", "How far the cost is above that of the planner, which searches the future."),
    "wait": (_TIME, "The mean time that a passenger waits at a stop."),
    "held": (_TIME, "The mean time that a passenger sits on a bus that is kept from leaving."),
    "sync": ("0 to 1", "The share of the buses that are at the main station just after a train."),
    "median": (_TIME, "Half of the passengers wait less than this."),
    "p95": (_TIME, "95% of the passengers wait less than this."),
    "ride": (
        _TIME,
        "The mean time on board, holds included, for each passenger who boarded. The cost divides "
        "the same time among all who arrived, so its part for the ride can be smaller.",
    ),
    "journey": (_TIME, "Wait plus ride, unweighted."),
    "journey diff.": (_TIME, "The journey less that of the reference policy, episode by episode."),
    "excess": (_TIME, "How much longer a passenger waits than if every bus kept to the timetable."),
    "on time": ("", "The share of departures that are from 1 minute early to 5 minutes late."),
    "late": (_TIME, "How long after the timetable a trip ends, on average. Early counts as zero."),
    "missed": ("", "The share of the planned departures that no bus made."),
    "berth": (_TIME, "The part of held in which the bus queues for a place at the kerb."),
    "left": ("people", "The passengers in an episode whom a full bus leaves behind."),
    "CV": (
        "ratio",
        "The standard deviation of the times between buses, over their mean. Even gaps give 0.",
    ),
    "bunching": ("0 to 1", "The share of the times between buses that are under 1/4 of the mean."),
    "boarded": ("people", "The passengers in an episode who board a line's buses."),
}


def time_unit(bench: Bench) -> str:
    return bench.protocol.scenario.time_unit or "time units"


def _table(
    bench: Bench,
    header: list[str],
    rows: list[list[str]],
    left: int = 1,
    colours: Sequence[str] = (),
) -> str:
    def title(name: str) -> str:
        unit = _COLUMNS.get(name, (_TIME * name.startswith("cost of"),))[0]
        return f"{name}\n({time_unit(bench) if unit == _TIME else unit})" if unit else name

    return page.table([*map(title, header)], rows, left, colours) if rows else ""


def costs(bench: Bench, colours: Sequence[str] = ()) -> str:
    return _table(bench, *tables.grid(bench, tables.MAIN), colours=colours)


def cost_parts(bench: Bench) -> str:
    return _table(bench, *tables.part_grid(bench))


def other_measures(bench: Bench) -> str:
    return _table(bench, *tables.other_grid(bench))


def by_line(bench: Bench) -> str:
    return _table(bench, *tables.line_grid(bench), left=2)


def meanings(benches: Sequence[Bench]) -> str:
    """A sentence on each column that these benchmarks have."""
    grids = (grid(bench) for bench in benches for grid in (tables.grid, tables.line_grid))
    shown = {name for header, rows in grids if rows for name in header}
    formula = " or ".join(dict.fromkeys(tables.formula(b.protocol.scenario) for b in benches))
    entries = [(k, text.format(formula=formula)) for k, (_, text) in _COLUMNS.items() if k in shown]
    entries.append(("±", "The 95% confidence interval of a mean over episodes and a group's runs."))
    return "<dl>" + "".join(f"<dt>{a}</dt><dd>{escape(b)}</dd>" for a, b in entries) + "</dl>"
