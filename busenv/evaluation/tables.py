"""Benchmarks as text, Markdown and CSV."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence

from busenv.evaluation import headline
from busenv.evaluation.bench import Bench
from busenv.evaluation.score import Score
from busenv.output import csv_text, markdown_table, markdown_text, printable, text_table
from busenv.policies.parameters import described, parameters_text, tuning_text


def figure(value: float, pattern: str = ".2f") -> str:
    return "-" if math.isnan(value) else format(value, pattern)


def with_interval(value: float, half_width: float, sign: str = "") -> str:
    shown = figure(value, f"{sign}.2f")
    return shown if math.isnan(half_width) else f"{shown} ± {half_width:.2f}"


def method(bench: Bench) -> str:
    """A sentence on what was run."""
    protocol = bench.protocol
    unit = f" {protocol.scenario.time_unit}".rstrip()
    return (
        f"{protocol.episodes} episodes from seed {protocol.seed}, measured from "
        f"{protocol.warmup:.0f}{unit} to {protocol.horizon:.0f}{unit}"
    )


def cells(bench: Bench, result: Score) -> dict[str, str]:
    """One policy's row, by column."""
    row = {
        "policy": result.policy,
        "cost": with_interval(result["cost"], result["cost_ci95"]),
        "paired diff.": with_interval(*bench.difference(result), sign="+"),
        "gap": figure(bench.gap(result), "+.1%"),
        **{name: figure(result[name]) for name in ("wait", "held", "sync")},
        "median": figure(result["wait_median"], ".1f"),
        "p95": figure(result["wait_p95"], ".1f"),
        "ride": figure(result["ride"], ".1f"),
        "journey": figure(result["journey"], ".1f"),
        "excess": figure(result["excess_wait"], ".1f"),
        "on time": figure(result["on_time"], ".0%"),
        "berth": figure(result["berth_wait"], ".1f"),
        "left": figure(result["left_behind"], ".0f"),
        "CV": figure(result["headway_cv"]),
        "bunching": figure(result["bunching"]),
    }
    return {**row, "paired diff.": "reference"} if result is bench.reference else row


def grid(bench: Bench, only: Sequence[str] = ()) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, cheapest first, without the columns that are empty."""
    rows = [cells(bench, result) for result in bench.ranked]
    names = only or (list(rows[0]) if rows else ["policy"])
    header = [name for name in names if not rows or any(row[name] != "-" for row in rows)]
    return header, [[row[name] for name in header] for row in rows]


def line_grid(bench: Bench) -> tuple[list[str], list[list[str]]]:
    """Each line's figures under each policy. It has no rows unless there are several lines."""
    columns = {
        "boarded": ("boarded", ".0f"),
        **{name: (name, ".1f") for name in ("wait", "held", "ride")},
        "excess": ("excess_wait", ".1f"),
        "on time": ("on_time", ".0%"),
        "CV": ("headway_cv", ".2f"),
    }
    rows = [
        [result.policy, line, *(figure(own[name], form) for name, form in columns.values())]
        for result in bench.ranked
        for line, own in result.by_line.items()
        if len(result.by_line) > 1
    ]
    return ["policy", "line", *columns], rows


def remarks(bench: Bench) -> list[str]:
    """What each policy ran with, and anything else that a reader must know."""
    lines = []
    for result in bench.scores:
        facts = [described(result), *result.notes]
        if any(facts):
            lines.append(f"{result.policy}: {'; '.join(filter(None, facts))}.")
        if result.unbounded:
            lines.append(
                f"{result.policy}: UNBOUNDED. Its queues or held loads keep growing, so its "
                "figures depend on the horizon."
            )
        if result.error:
            lines.append(f"{result.policy}: FAILED. {result.error}")
    if any(result.tuned == () for result in bench.scores):
        lines.append(
            "A rule that is not tuned for this scenario can cost far more than it need. "
            "Add --tune to compare with the rules at their best."
        )
    return lines


_MEANINGS = {
    "gap": "gap is to the planner",
    "p95": "median and p95 are of the wait",
    "journey": "journey is wait + ride",
    "excess": "excess is the wait over the timetable's",
    "on time": "on time is from 1 min early to 5 min late",
    "berth": "berth is the held time spent queueing for one",
    "left": "left is passengers left behind in an episode",
    "CV": "CV is of the headways",
}


def legend(benches: Sequence[Bench]) -> str:
    """What the columns of these tables mean."""
    shown = set().union(*(grid(bench)[0] for bench in benches))
    formulas = " or ".join(dict.fromkeys(b.protocol.scenario.weights.formula for b in benches))
    meanings = (meaning for name, meaning in _MEANINGS.items() if name in shown)
    return (
        "; ".join([f"cost = {formulas}, for each passenger; ± is a 95% interval", *meanings]) + "."
    )


def as_text(benches: Sequence[Bench]) -> str:
    blocks = []
    for bench in benches:
        title = printable(f"{bench.protocol.scenario.name}: {method(bench)}")
        notes = "\n".join(map(printable, remarks(bench)))
        header, lines = line_grid(bench)
        parts = title, text_table(*grid(bench)), lines and text_table(header, lines, left=2), notes
        blocks.append("\n\n".join(part for part in parts if part))
    blocks.append(textwrap.fill(legend(benches), 100))
    for title, about, header, rows in reversed(headline.sections(benches)):
        blocks += [title, text_table(header, rows), textwrap.fill(about, 100)]
    return "\n\n".join(blocks) + "\n"


def as_markdown(benches: Sequence[Bench]) -> str:
    columns = (
        "policy",
        "cost",
        "paired diff.",
        "gap",
        "wait",
        "held",
        "sync",
        "p95",
        "CV",
        "excess",
        "on time",
        "berth",
    )
    blocks = [
        f"## {title}\n\n{textwrap.fill(about, 100)}\n\n{markdown_table(header, rows)}"
        for title, about, header, rows in headline.sections(benches)
    ]
    for bench in benches:
        name, how = markdown_text(bench.protocol.scenario.name), markdown_text(method(bench))
        notes = "".join(f"- {markdown_text(line)}\n" for line in remarks(bench))
        table = markdown_table(*grid(bench, columns))
        blocks.append(f"## {name}\n\n{how}.\n\n{table}" + (notes and f"\n{notes}"))
    return "\n".join(blocks)


def as_csv(benches: Sequence[Bench]) -> str:
    rows = [
        {"scenario": bench.protocol.scenario.name, **bench.row(result)}
        | {"parameters": parameters_text(result.parameters), "notes": "; ".join(result.notes)}
        | {"tuned": tuning_text(result)}
        for bench in benches
        for result in bench.scores
    ]
    fullest = max(rows, key=len)
    header = [name for name, value in fullest.items() if not isinstance(value, list)]
    return csv_text(header, ([row.get(name) for name in header] for row in rows))
