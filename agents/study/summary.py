"""A study's results as tables and headline figures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from statistics import median

from busenv.output import csv_text
from busenv.policies.registry import LETTERS

from ..behaviour import GATHER, PAPER_B
from .cell import BEST_RULE, RULE, Row
from .plan import Cell
from .store import Store

Results = Mapping[Cell, list[Row]]
FAILED = 2  # times the cost of the cell's best seed


def rows_of(rows: list[Row], policy: str) -> list[Row]:
    return [row for row in rows if row["policy"] == policy]


def cost_of(rows: list[Row], policy: str) -> float | None:
    """A policy's cost in a cell: the median, if it ran with several seeds."""
    costs = [row["cost"] for row in rows_of(rows, policy)]
    return float(median(costs)) if costs else None


def best_of_paper(rows: list[Row], column: str) -> str | None:
    """The letter of the cheapest of A, B and C by `column`, among those that have a figure."""
    known = {letter: rows_of(rows, name)[0][column] for letter, name in LETTERS.items()}
    return min((k for k, v in known.items() if v is not None), key=known.__getitem__, default=None)


def as_csv(results: Results) -> str:
    rows = [
        {**row, "format_version": Store.format_version} for cell in results.values() for row in cell
    ]
    header = list({name: None for row in rows for name in row})  # older cells have fewer
    return csv_text(header, ([row.get(name) for name in header] for row in rows))


def overview(results: Results) -> tuple[list[str], list[list[str]]]:
    """A line for each cell: each policy's cost, and what the planner and PPO's seeds do."""
    policies = {**LETTERS, RULE: RULE, BEST_RULE: BEST_RULE, "planner": "planner", "PPO": "ppo"}
    lines = []
    for cell, rows in results.items():
        costs = (cost_of(rows, policy) for policy in policies.values())
        seen = Counter(row["behaviour"] for row in rows_of(rows, "ppo"))
        lines.append(
            [
                cell.name,
                *("-" if cost is None else f"{cost:.2f}" for cost in costs),
                next((row["rule"] for row in rows_of(rows, BEST_RULE)), "-"),
                next((row["behaviour"] for row in rows_of(rows, "planner")), "-"),
                ", ".join(f"{name} {count}" for name, count in seen.most_common()),
            ]
        )
    return ["cell", *policies, "best rule is", "planner does", "PPO's seeds do"], lines


def _shares(values: list[float]) -> str:
    return f"{median(values):.1%} (from {min(values):.1%} to {max(values):.1%})"


def _gathers(row: Row) -> bool:
    return row["behaviour"] in (PAPER_B, GATHER)


def _beats_c(cells: list[list[Row]], policy: str) -> list[bool]:
    """For each run of a policy in these cells."""
    return [
        row["cost"] < cost_of(rows, LETTERS["C"]) for rows in cells for row in rows_of(rows, policy)
    ]


def _in_real_life(results: Results) -> list[str]:
    """A line for each number of berths and compliance that differs from the paper's."""
    groups: dict[tuple[int | None, float], list[list[Row]]] = {}
    for cell, rows in results.items():
        if cell.berths or cell.compliance < 1:
            groups.setdefault((cell.berths, cell.compliance), []).append(rows)
    lines = []
    for (berths, compliance), cells in groups.items():
        wins, runs = _beats_c(cells, LETTERS["B"]), _beats_c(cells, "ppo")
        gathering = sum(_gathers(row) for rows in cells for row in rows_of(rows, "ppo"))
        room = f"{berths} berth{'s' * (berths > 1)}" if berths else "any number of berths"
        lines.append(
            f"With {room} and {compliance:.0%} compliance, B beats C in "
            f"{sum(wins)} of {len(cells)} cells. PPO beats C in "
            f"{sum(runs)} of {len(runs)} runs, and gathers the whole fleet in {gathering}."
        )
    return lines


def _failures(results: Results) -> list[str]:
    """The runs that a median over the seeds would hide."""
    lines = []
    for cell, rows in results.items():
        runs = rows_of(rows, "ppo")
        least = min((row["cost"] for row in runs), default=0)
        lines += [
            f"PPO's seed {row['seed']} failed in {cell.name}: it costs {row['cost']:.2f}, and the "
            f"best seed {least:.2f}."
            for row in runs
            if row["cost"] > FAILED * least
        ]
    return lines


def headlines(results: Results) -> list[str]:
    return _as_in_paper(results) + _in_real_life(results) + _failures(results)


def _as_in_paper(results: Results) -> list[str]:
    """Medians and ranges over the deterministic cells, with PPO at its median seed in each."""
    exact = [rows for cell, rows in results.items() if cell.as_in_paper]
    if not exact:
        return []
    runs = [row["behaviour"] for rows in exact for row in rows_of(rows, "ppo")]
    gathering = [list(map(_gathers, rows_of(rows, "ppo"))) for rows in exact]
    lines = [
        f"The whole fleet meets the train in {sum(map(sum, gathering))} of {len(runs)} PPO runs, "
        f"and in every seed in {sum(map(all, gathering))} of {len(exact)} deterministic cells. "
        f"{runs.count(PAPER_B)} runs are the paper's B itself."
    ]
    for letter, name in {**LETTERS, "the best rule": BEST_RULE}.items():
        pairs = [(cost_of(rows, "ppo") or 0, cost_of(rows, name)) for rows in exact]
        if savings := [1 - own / theirs for own, theirs in pairs if theirs]:
            lines.append(f"PPO's cost is below {letter}'s by a median of {_shares(savings)}.")
    for label, name in (("PPO", "ppo"), (RULE, RULE), ("the best rule", BEST_RULE)):
        cells = [[row["gap_to_planner"] for row in rows_of(rows, name)] for rows in exact]
        if gaps := [median(gaps) for gaps in cells if gaps and None not in gaps]:
            lines.append(f"The median gap from the planner to {label} is {_shares(gaps)}.")
    return lines
