"""The dispatchers' card: one printable page."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape

from busenv.evaluation import conclusions
from busenv.evaluation.ledger import BETTER, Ledger
from busenv.policies.card import SIGHTS, Card, Table
from busenv.reports import page
from busenv.scenario import Scenario
from busenv.scenario.summary import fit_verdict, listed


def _half(value: float) -> str:
    whole = f"{int(abs(value))}" if abs(value) != 0.5 else ""
    return "−" * (value < 0) + whole + "½" * bool(value % 1)


def _ranges(edges: Sequence[float]) -> list[str]:
    """Each includes its lower end."""
    if not edges:
        return ["any"]
    ends = [*map(_half, edges)]
    middle = (f"{low} to {high}" for low, high in zip(ends, ends[1:], strict=False))
    return [f"under {ends[0]}", *middle, f"{ends[-1]} or more"]


def _towards(scenario: Scenario, stop: int) -> str:
    """Stops on the two sides of a road often share a name."""
    stops = scenario.stops
    if not scenario.timetabled:
        return f"next stop {stops[(stop + 1) % len(stops)].name}"
    ends = (stops[p.indices[-1]].name for p in scenario.patterns if stop in p.indices[:-1])
    return "towards " + listed(list(dict.fromkeys(ends))[:3])


def _point(card: Card, table: Table, scenario: Scenario) -> str:
    stop, rows = scenario.stops[table.stop], _ranges(table.row_edges)
    heads = _ranges(table.column_edges) if table.column_edges else ["hold"]
    cells = (
        [name, *(_half(h) if h else "go" for h in holds)]
        for name, holds in zip(rows, table.holds, strict=True)
    )
    code = f", stop {stop.id}" if stop.id not in ("", stop.name) else ""
    across = f'<p class="across">{SIGHTS[card.columns]}</p>' if table.column_edges else ""
    return page.block(
        f"<h3>{escape(stop.name)}</h3>",
        page.note(escape(_towards(scenario, table.stop) + code)),
        across + page.table([SIGHTS[card.rows], *heads], cells),
    )


def _worth(ledger: Ledger) -> str:
    today, rule, card = ledger.arms
    scenario, (mean, half_width) = today.scenario, ledger.difference(card)
    shown = conclusions.minutes(scenario, abs(mean))
    if half_width > 0:
        shown = f"{shown.split()[0]} ± {conclusions.minutes(scenario, half_width)}"
    text = (
        f"In {ledger.protocol.episodes} simulated days, following this card "
        f"{'lowered' if mean < 0 else 'raised'} the average passenger's cost by {shown} "
        f"({abs(mean) / (today.score['cost'] or 1):.1%}), against {today.title}."
    )
    if card.against(today) != BETTER:
        text += " That is no clear gain, so there is no reason to use it."
    elif rule.against(today) == BETTER:
        text += f" That is {mean / ledger.difference(rule)[0]:.0%} of what the exact rule saves."
    return f"{text} The cost is {conclusions.cost_words(scenario)}."


def as_html(card: Card, ledger: Ledger) -> str:
    """`ledger` has today's service, the rule and the card."""
    scenario = ledger.today.scenario
    title, last = (
        f"{scenario.name}: how long to hold a bus",
        "of its line" if card.by_line else "of any line",
    )
    steps = [
        "When a bus has finished boarding at one of these stops, look up how many minutes to hold "
        "it. Look once, and then let it go. A value on a boundary belongs to the higher range.",
        "At every other stop, a bus leaves as soon as it is ready."
        + " No trip starts before its planned time."
        * (scenario.timetabled and not scenario.early_start),
    ]
    if card.rows != "late":
        steps[0] += " If the last bus is still at the stop, count 0 minutes since it left."
        if len({pattern.line for pattern in scenario.patterns}) > 1:
            steps[0] += f" The last bus is the last {last} that went the same way."
    if card.rows != "gap":
        inferred = any("trips.times: inferred" in line for line in scenario.assumptions)
        steps += [
            "The planned times are the scenario's, which were inferred from the records."
        ] * inferred
    when, rule = conclusions.period(scenario).removeprefix("a day, "), ledger.arms[1]
    points = "".join(_point(card, table, scenario) for table in card.tables)
    source = f"The exact rule is {rule.title}: {rule.score.does}. {fit_verdict(scenario)}"
    parts = [
        f"<h1>{escape(title)}</h1>",
        page.note(f"For use {when}.") if scenario.start_time is not None else "",
        *(f"<p>{escape(step)}</p>" for step in steps),
        f'<div class="card">{points}</div>',
        f"<p><b>{escape(_worth(ledger))}</b></p>",
        page.note(escape(source)),
    ]
    return page.whole(title, parts, narrow=True)
