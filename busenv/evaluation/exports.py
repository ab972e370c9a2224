"""Benchmarks for a paper: LaTeX tables, and every episode's score."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from busenv.evaluation import tables
from busenv.evaluation.bench import Bench
from busenv.evaluation.headline import SuiteBench, score_of
from busenv.evaluation.suite_tables import Section, sections
from busenv.output import csv_text, printable
from busenv.version import __version__

_ESCAPES = {
    **{mark: f"\\{mark}" for mark in "#$%&_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*`"},  # after \\ the first three would be arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "±": r"$\pm$",
    "×": r"$\times$",
}
_MINUS = re.compile(r"(?<![^ {}(])-(?=\d)")
_FIGURES = ("cost", "wait", "held", "ride", "journey")


def latex_text(text: str) -> str:
    escaped = "".join(_ESCAPES.get(char, char) for char in printable(text))
    return _MINUS.sub("$-$", escaped).replace("--", "-{}-")


def _cell(text: str) -> str:
    """What a figure has in brackets goes under it, so that the table fits a page."""
    lines = [*map(latex_text, re.split(r" (?=[(\[]|/ trails)", text, maxsplit=1))]
    stacked = r"\begin{tabular}[t]{@{}r@{}}" + r"\\".join(lines) + r"\end{tabular}"
    return stacked if len(lines) > 1 else lines[0]


def _table(section: Section) -> str:
    title, method, header, rows, cautions = section
    head, *body = (
        " & ".join([latex_text(name), *map(_cell, cells)]) + r" \\"
        for name, *cells in (header, *rows)
    )
    grid = [
        r"\smallskip\setlength{\tabcolsep}{4pt}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        *(r"\toprule", head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}}",
    ]
    caption = latex_text(" ".join(filter(None, (f"{title}.", method, *cautions))))
    lines = [r"\begin{table}", r"\centering\small", rf"\caption{{{caption}}}", *grid * bool(rows)]
    return "\n".join([*lines, r"\end{table}", ""])


def _sections(benches: Sequence[Bench]) -> Iterator[Section]:
    for bench in benches:
        scenario = bench.protocol.scenario
        method = (
            f"{tables.method(bench)}. The cost is {tables.formula(scenario)}, for each passenger. "
            "± is a 95% interval over the episodes and a group's runs, and each diff. is paired."
        )
        notes = [
            f"{bench.title(result)}: {'; '.join(facts)}."
            for result in bench.scores
            if (facts := [*result.notes, *["its queues keep growing"] * result.unbounded])
        ]
        doubts = [*tables.cautions(bench), *notes, *tables.failures(bench)]
        yield Section(scenario.name, method, *tables.grid(bench, tables.MAIN), doubts)


def as_latex(benches: Sequence[Bench]) -> str:
    """A suite's summaries, or else a table for each scenario."""
    start = f"% From busenv {__version__}. It needs \\usepackage{{booktabs,graphicx}}.\n"
    return "\n".join([start, *map(_table, sections(benches) or _sections(benches))])


def raw_scores(benches: Sequence[Bench]) -> str:
    """CSV with a row for each entry, run, task and episode."""
    names = [bench.protocol.scenario.name for bench in benches]
    tasks = list(benches.benches) if isinstance(benches, SuiteBench) else names
    rows = (
        [result.policy, number, task, seed]
        + [run.episodes[name][episode] for name in _FIGURES]
        + [rule and rule.costs[episode], run.policy]
        for task, bench in zip(tasks, benches, strict=True)
        for rule in [score_of(bench.yardstick, bench)]
        for result in bench.scores
        if not result.error
        for number, run in enumerate(result.each_run)
        for episode, seed in enumerate(bench.protocol.seeds)
    )
    return csv_text(["entry", "run", "task", "episode", *_FIGURES, "rule_cost", "source"], rows)
