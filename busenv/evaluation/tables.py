"""Benchmarks as text, Markdown and CSV."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence

from busenv.cost import NAMED, PARTS, WAITING
from busenv.evaluation.bench import TODAY, Bench
from busenv.evaluation.ledger import Ledger
from busenv.evaluation.score import Score
from busenv.evaluation.suite_tables import sections
from busenv.output import csv_text, markdown_table, markdown_text, printable, text_table
from busenv.policies.parameters import described, parameters_text, tuning_text
from busenv.scenario import Scenario
from busenv.scenario.summary import fit_verdict

MAIN = ("policy", "cost", "paired diff.", "gap", "journey", "journey diff.", "wait", "held")


def figure(value: float, pattern: str = ".2f") -> str:
    return "-" if math.isnan(value) else format(value, pattern)


def with_interval(value: float, half_width: float, sign: str = "") -> str:
    shown = figure(value, f"{sign}.2f")
    return shown if math.isnan(half_width) else f"{shown} ± {half_width:.2f}"


def method(bench: Bench | Ledger) -> str:
    """A sentence on what was run."""
    protocol = bench.protocol
    unit = f" {protocol.scenario.time_unit}".rstrip()
    return (
        f"{protocol.episodes} episodes from seed {protocol.seed}, measured from "
        f"{protocol.warmup:.0f}{unit} to {protocol.horizon:.0f}{unit}"
        + f", with a disruption of {protocol.scenario.disruption:g}"
        * bool(protocol.scenario.disruption)
    )


def formula(scenario: Scenario) -> str:
    """Its cost's sum, and the name that `--cost` knows it by."""
    name = f" ('{scenario.cost}')" if isinstance(scenario.cost, str) else ""
    return scenario.weights.formula + name


def cells(bench: Bench, result: Score) -> dict[str, str]:
    """One policy's row, by column."""
    missing = any(other["missed"] > 0 for other in bench.ranked)
    row = {
        "policy": bench.title(result),
        "cost": with_interval(result["cost"], result["cost_ci95"]),
        "paired diff.": with_interval(*bench.difference(result), sign="+"),
        "gap": figure(bench.gap(result), "+.1%"),
        "journey": with_interval(result["journey"], result["journey_ci95"]),
        "journey diff.": with_interval(*bench.difference(result, "journey"), sign="+"),
        **{name: figure(result[name]) for name in ("wait", "held", "sync")},
        "median": figure(result["wait_median"], ".1f"),
        "p95": figure(result["wait_p95"], ".1f"),
        "ride": figure(result["ride"], ".1f"),
        "excess": figure(result["excess_wait"], ".1f"),
        "on time": figure(result["on_time"], ".0%"),
        "late": figure(result["late_finish"], ".0f"),
        "missed": figure(result["missed"] if missing else math.nan, ".1%"),
        "berth": figure(result["berth_wait"], ".1f"),
        "left": figure(result["left_behind"], ".0f"),
        "CV": figure(result["headway_cv"]),
        "bunching": figure(result["bunching"]),
    }
    paired = ("paired diff.", "journey diff.") if result is bench.reference else ()
    return row | dict.fromkeys(paired, "reference")


def grid(bench: Bench, only: Sequence[str] = ()) -> tuple[list[str], list[list[str]]]:
    """The header and the rows, cheapest first, without the columns that are empty."""
    rows = [cells(bench, result) for result in bench.ranked]
    names = only or (list(rows[0]) if rows else ["policy"])
    header = [name for name in names if not rows or any(row[name] != "-" for row in rows)]
    return header, [[row[name] for name in header] for row in rows]


def other_grid(bench: Bench) -> tuple[list[str], list[list[str]]]:
    """The columns that are not among the `MAIN` ones."""
    return grid(bench, [name for name in grid(bench)[0] if name not in MAIN[1:]])


def part_grid(bench: Bench) -> tuple[list[str], list[list[str]]]:
    """What each part adds to the cost. It has no rows where wait and held already say so."""
    scenario = bench.protocol.scenario
    names = [f"cost of {part.label}" for part in scenario.weights.terms([0] * len(PARTS))]
    rows = [
        [bench.title(result), *map(figure, result.cost_parts(scenario).values())]
        for result in bench.ranked
        if scenario.weights != NAMED[WAITING]
    ]
    return ["policy", *names], rows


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
        [bench.title(result), line, *(figure(own[name], form) for name, form in columns.values())]
        for result in bench.ranked
        for line, own in result.by_line.items()
        if len(result.by_line) > 1
    ]
    return ["policy", "line", *columns], rows


def cautions(bench: Bench) -> list[str]:
    """What a reader must know before trusting the ranking."""
    scenario = bench.protocol.scenario
    lines = [fit_verdict(scenario), *(f"Warning: {doubt}" for doubt in bench.warnings)]
    if scenario.real_line and TODAY not in (result.policy for result in bench.scores):
        lines.append(
            f"Today's service is not among these; add --policy {TODAY} to compare with it."
        )
    return list(filter(None, lines))


def failures(bench: Bench) -> list[str]:
    return [f"{bench.title(s)}: FAILED. {s.error}" for s in bench.scores if s.error]


def remarks(bench: Bench) -> list[str]:
    """What each policy ran with, and anything else that a reader must know."""
    lines = []
    for result in bench.scores:
        name, facts = bench.title(result), [described(result), result.does, *result.notes]
        if any(facts):
            lines.append(f"{name}: {'; '.join(filter(None, facts))}.")
        if result.unbounded:
            lines.append(
                f"{name}: UNBOUNDED. Its queues or held loads keep growing, so its "
                "figures depend on the horizon."
            )
    lines += failures(bench)
    if any(result.tuned == () for result in bench.scores):
        lines.append(
            "A rule that is not tuned for this scenario can cost far more than it need. "
            "Add --tune to compare with the rules at their best."
        )
    return lines


_MEANINGS = {
    "gap": "gap is to the planner",
    "p95": "median and p95 are of the wait",
    "journey": "journey is wait + ride, unweighted",
    "journey diff.": "each diff. is from the reference, episode by episode",
    "ride": "ride is for each passenger who boarded, and the cost for each who arrived",
    "excess": "excess is the wait over the timetable's",
    "on time": "on time is from 1 min early to 5 min late",
    "late": "late is how long after the timetable a trip ends",
    "missed": "missed is the share of planned departures that no bus made",
    "berth": "berth is the held time spent queueing for one",
    "left": "left is passengers left behind in an episode",
    "CV": "CV is of the headways",
}


def legend(benches: Sequence[Bench]) -> str:
    """What the columns of these tables mean."""
    shown = set().union(*(grid(bench)[0] for bench in benches))
    formulas = " or ".join(dict.fromkeys(formula(b.protocol.scenario) for b in benches))
    meanings = (meaning for name, meaning in _MEANINGS.items() if name in shown)
    pooled = any(result.runs for bench in benches for result in bench.scores)
    interval = (
        "± is a 95% interval" + ", which covers a group's runs as well as the episodes" * pooled
    )
    return "; ".join([f"cost = {formulas}, for each passenger", interval, *meanings]) + "."


def as_text(benches: Sequence[Bench]) -> str:
    blocks = []
    for bench in benches:
        title = printable(f"{bench.protocol.scenario.name}: {method(bench)}")
        doubts, notes = ("\n".join(map(printable, lines(bench))) for lines in (cautions, remarks))
        grids = (part_grid(bench), 1), (other_grid(bench), 1), (line_grid(bench), 2)
        others = (text_table(header, rows, left) for (header, rows), left in grids if rows)
        parts = title, text_table(*grid(bench, MAIN)), doubts, *others, notes
        blocks.append("\n\n".join(part for part in parts if part))
    blocks.append(textwrap.fill(legend(benches), 100))
    for title, about, header, rows, lines in reversed(sections(benches)):
        table = text_table(header, rows) * bool(rows)
        doubts = "\n".join(textwrap.fill(printable(line), 100) for line in lines)
        blocks += filter(None, [title, table, doubts, textwrap.fill(printable(about), 100)])
    return "\n\n".join(blocks) + "\n"


def as_markdown(benches: Sequence[Bench]) -> str:
    columns = (*MAIN, "sync", "p95", "CV", "excess", "on time", "missed", "berth")
    blocks: list[str] = []
    for title, about, header, rows, lines in sections(benches):
        doubts = "".join(f"- {markdown_text(line)}\n" for line in lines)
        about = about and f"{textwrap.fill(markdown_text(about), 100)}\n"
        table = markdown_table(header, rows) * bool(rows)
        blocks += filter(None, [f"## {title}\n", about, table, doubts])
    for bench in benches:
        scenario, parts = bench.protocol.scenario, part_grid(bench)
        name = markdown_text(scenario.name)
        how = markdown_text(f"{method(bench)}. The cost is {formula(scenario)}")
        notes = "".join(f"- {markdown_text(line)}\n" for line in cautions(bench) + remarks(bench))
        table = markdown_table(*grid(bench, columns))
        table += f"\n{markdown_table(*parts)}" if parts[1] else ""
        blocks.append(f"## {name}\n\n{how}.\n\n{table}" + (notes and f"\n{notes}"))
    return "\n".join(blocks)


def as_csv(benches: Sequence[Bench]) -> str:
    rows = [
        {"scenario": bench.protocol.scenario.name, **own}
        | {"parameters": parameters_text(result.parameters), "notes": "; ".join(result.notes)}
        | {"tuned": tuning_text(result), "cost_name": str(bench.protocol.scenario.cost)}
        | {"cost_formula": bench.protocol.scenario.weights.formula}
        | {f"cost_of_{p.name}": own["cost_parts"].get(p.name, 0) for p in PARTS}
        | {"runs": len(result.each_run) * (not result.error)}
        | {"warnings": " ".join(cautions(bench))}
        for bench in benches
        for result, own in zip(bench.scores, map(bench.row, bench.scores), strict=True)
    ]
    fullest = max(rows, key=len)
    header = [name for name, value in fullest.items() if not isinstance(value, list | dict)]
    return csv_text(header, ([row.get(name) for name in header] for row in rows))
