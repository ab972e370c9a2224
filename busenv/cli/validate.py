"""`busenv validate`: the simulation beside the paper's formulas."""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Any

from tqdm import tqdm

from busenv.baselines import figures, formula_checks
from busenv.baselines.formula_checks import PAPER, SETTINGS, FormulaCheck, Setting, Verdict
from busenv.cli.options import add_force, add_seed, count
from busenv.output import check_free, text_table
from busenv.policies.registry import LETTERS

_LETTER = {name: letter for letter, name in LETTERS.items()}
MAX_PHASES = 64
_NEAR_RESONANCE = 0.1  # a spread over the phases that the length of a run does not explain


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--setting",
        action="append",
        choices=SETTINGS,
        help="check only this family of loops; repeat it for several (default: all)",
    )
    parser.add_argument(
        "--phases",
        type=count(1, MAX_PHASES),
        default=formula_checks.PHASES,
        metavar="N",
        help="times of the first train to average over (default: %(default)s)",
    )
    add_seed(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="draw the paper's figures there")
    add_force(parser)
    parser.add_argument("--json", action="store_true", help="print JSON and not tables")


def _percent(share: float, sign: str = "") -> str:
    return f"{round(100 * share, 2) + 0.0:{sign}.2f}%"


def _notes(comparison: FormulaCheck) -> Iterator[str]:
    letter = _LETTER[comparison.case.policy]
    if comparison.outside:
        yield f"{letter} has no formula"
    if comparison.far_off and not comparison.judged:
        yield f"{letter} breaks down" + " and bunches" * comparison.bunches
    if comparison.locked:
        yield f"{letter} locked {comparison.locked[0]}:{comparison.locked[1]}"
    elif comparison.judged and comparison.spread > _NEAR_RESONANCE:
        yield f"{letter} near resonance, phases span {comparison.spread:.0%}"


def _cells(comparison: FormulaCheck) -> tuple[str, str, str]:
    simulated = f"{comparison.simulated:.1f}"
    if comparison.formula is None or comparison.error is None:
        return "-", simulated, "-"
    return f"{comparison.formula:.1f}", simulated, _percent(comparison.error, "+")


def _table(setting: Setting, capacity: float | None, comparisons: Sequence[FormulaCheck]) -> str:
    header = ["k", *(h for letter in LETTERS for h in (f"{letter} formula", "simulated", "error"))]
    rows, notes = [], [""]
    for rate, group in groupby(comparisons, lambda comparison: comparison.case.rate):
        trio = list(group)
        rows.append([f"{rate:g}", *(cell for each in trio for cell in _cells(each))])
        notes.append("; ".join(note for each in trio for note in _notes(each)))
    lines = zip(text_table(header, rows).splitlines(), notes, strict=True)
    stops = f"k shared by {setting.regular_stops} stops, " * (setting.regular_stops > 1)
    title = f"{setting.name}: N={setting.n_buses}, {stops}c={capacity or 'unlimited'}"
    return "\n".join([title, *(f"{line}  {note}".rstrip() for line, note in lines)])


def _verdict_row(verdict: Verdict) -> list[str]:
    tolerance = verdict.tolerance
    result = "ok" if verdict.passed else "FAILED"
    if verdict.passed and verdict.worst > tolerance.worst:
        result = f"worst is locked; others {_percent(verdict.worst_unlocked)}"
    limits = verdict.median, tolerance.median, verdict.worst, tolerance.worst
    policy = f"{_LETTER[verdict.policy]} {verdict.policy}, k <= {tolerance.highest_rate:g}"
    return [verdict.setting.name, policy, str(verdict.cases), *map(_percent, limits), result]


def report(comparisons: Sequence[FormulaCheck], verdicts: Sequence[Verdict], phases: int) -> str:
    """A table for each setting and capacity, then the verdicts."""
    intro = (
        f"Mean wait at T={formula_checks.LOOP_TIME}, Ts={formula_checks.SPIKE_PERIOD}, "
        f"P={formula_checks.SPIKE_SIZE}, over {phases} spike phases. "
        "A starts with the fleet together.\n"
        "'locked 11:4': the motion repeats after 11 laps and 4 spikes, a resonance that the "
        "formulas exclude."
    )
    groups = groupby(comparisons, lambda each: (each.case.setting, each.case.capacity))
    tables = [_table(*key, list(group)) for key, group in groups]
    header = "setting", "policy", "cases", "median", "limit", "worst", "limit", "result"
    failed = sum(not verdict.passed for verdict in verdicts)
    ending = f"{failed} of {len(verdicts)} checks FAILED." if failed else "All checks pass."
    if spared := sum(each.judged and each.far_off and bool(each.locked) for each in comparisons):
        ending += f" Locked cases past a limit, which do not fail a check: {spared}."
    return "\n\n".join([intro, *tables, text_table(header, map(_verdict_row, verdicts), 2), ending])


def _as_json(comparisons: Sequence[FormulaCheck], verdicts: Sequence[Verdict]) -> dict[str, Any]:
    def flat(comparison: FormulaCheck) -> dict[str, Any]:
        fields, setting = asdict(comparison), comparison.case.setting
        loop = {"n_buses": setting.n_buses, "regular_stops": setting.regular_stops}
        case = fields.pop("case") | {"setting": setting.name}
        return {**case, **loop, **fields, "error": comparison.error}

    return {
        "passed": all(verdict.passed for verdict in verdicts),
        "checks": [
            asdict(verdict)
            | {"setting": verdict.setting.name, "tolerance": asdict(verdict.tolerance)}
            | {"passed": verdict.passed}
            for verdict in verdicts
        ],
        "cases": [flat(comparison) for comparison in comparisons],
    }


def run(args: argparse.Namespace) -> int:
    settings = [SETTINGS[name] for name in dict.fromkeys(args.setting or SETTINGS)]
    paths = {
        name: check_free(args.out / f"validation-{name}.png", args.force)
        for name in (figures.NAMES if args.out else ())
        if name != "simulation" or PAPER in settings
    }
    cases = tqdm(
        formula_checks.cases(settings), "simulating", leave=False, disable=None, unit="case"
    )
    comparisons = [formula_checks.compare(case, args.phases, args.seed) for case in cases]
    verdicts = list(formula_checks.judge(comparisons))
    if args.json:
        print(json.dumps(_as_json(comparisons, verdicts), indent=2))
    else:
        print(report(comparisons, verdicts, args.phases))
    for name, path in paths.items():
        figures.save(name, comparisons, path, args.force)
        print(f"Saved {path}", file=sys.stderr if args.json else sys.stdout)
    if not args.out and not args.json:
        print("Add --out DIR to draw the paper's three figures.")
    return 0 if all(verdict.passed for verdict in verdicts) else 1
