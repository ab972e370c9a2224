"""A ledger in plain sentences and small tables, for a reader who must decide."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

from busenv.cost import JOURNEY
from busenv.evaluation.compare import Comparison, demand_is_assumed
from busenv.evaluation.ledger import BETTER, UNCLEAR, WORSE, Arm, Ledger
from busenv.evaluation.tables import figure, with_interval
from busenv.policies.parameters import tuning_text
from busenv.scenario import Scenario
from busenv.scenario.data import SECONDS
from busenv.scenario.summary import fit_verdict, listed
from busenv.tables.times import clock

Grid = tuple[list[str], list[list[str]]]
_MOST_NAMED = 4
_TRIFLE = 0.001  # of the cost; a smaller lead is not worth a reader's notice


def minute(scenario: Scenario) -> tuple[float, str]:
    """The unit that readers are shown, in the scenario's own, and its name."""
    if scenario.time_unit in SECONDS:
        return 60 * scenario.second, "min"
    return 1.0, scenario.time_unit or "time units"


def minutes(scenario: Scenario, time: float) -> str:
    size, unit = minute(scenario)
    return f"{time / size:.{1 if abs(time / size) >= 1.5 else 2}f} {unit}"


def cost_words(scenario: Scenario) -> str:
    if scenario.weights == scenario.with_cost(JOURNEY).weights:
        return "the whole journey, with waiting counted twice"
    return scenario.weights.formula


def period(scenario: Scenario) -> str:
    """The part of a day that is simulated."""
    length = scenario.horizon / scenario.second
    if scenario.start_time is None:
        return f"in {length / 3600:.3g} hours of service"
    return f"a day, from {clock(scenario.start_time)} to {clock(scenario.start_time + length)}"


def _names(arms: Sequence[Arm]) -> str:
    titles = [f"“{arm.title}”" for arm in arms]
    if len(titles) > _MOST_NAMED:
        titles[_MOST_NAMED - 1 :] = [f"{len(titles) - _MOST_NAMED + 1} others"]
    return listed(titles)


def _moved(scenario: Scenario, time: float, down: str, up: str) -> str:
    return f"{minutes(scenario, abs(time))} {down if time < 0 else up}"


def _gain(ledger: Ledger, arm: Arm) -> Iterator[str]:
    scenario, today = arm.scenario, ledger.today
    wait, ride, journey = (ledger.difference(arm, name)[0] for name in ("wait", "ride", "journey"))
    waits, rides = (_moved(scenario, time, "less", "longer") for time in (wait, ride))
    yield f"Against {today.title}, the average passenger waits {waits} and rides {rides}."
    if scenario.time_unit in SECONDS:
        hours = ledger.hours_saved(arm)[0]
        amount = f"{'saves' if hours >= 0 else 'adds'} {abs(hours):,.{int(abs(hours) < 10)}f}"
        yield f"That {amount} passenger-hours {period(scenario)}."
    mean, half_width = ledger.difference(arm)
    sure = "."
    if half_width > 0:
        low, high = (minutes(scenario, -mean + sign * half_width) for sign in (-1, 1))
        sure = f"; in the model, we are 95% sure that it is between {low.split()[0]} and {high}."
    share = -mean / today.score["cost"]
    yield (
        f"Their cost ({cost_words(scenario)}) falls by {share:.{int(share < 0.1)}%}, or "
        f"{minutes(scenario, -mean)}{sure}"
    )


def _price(ledger: Ledger, arm: Arm) -> str:
    today, scenario = ledger.today, arm.scenario
    buses, hours = scenario.n_buses - today.scenario.n_buses, arm.bus_hours - today.bus_hours
    text = "It needs no more buses"
    if buses:
        more, plural = "more" if buses > 0 else "fewer", "es" * (abs(buses) > 1)
        text = f"It needs {abs(buses)} {more} bus{plural}"
    if scenario.time_unit in SECONDS and abs(hours) > (0.05 if buses else 0.5):
        text += f", and {abs(hours):.1f} {'more' if hours > 0 else 'fewer'} bus-hours"
    late, half_width = ledger.difference(arm, "late_finish")
    if abs(late) > max(half_width, 0.05 * minute(scenario)[0]):
        text += f"; drivers end a trip {_moved(scenario, late, 'less late', 'later')} on average"
        if (lost := ledger.difference(arm, "rest_lost")[0]) > 0.05 * minute(scenario)[0]:
            text += f", and lose {minutes(scenario, lost)} of the rest after it"
    return f"{text}."


def opening(ledger: Ledger) -> list[str]:
    """Paragraphs on what helps most, by how much, at what price, and how sure that is."""
    today, ranked = ledger.today, ledger.ranked
    kinds = {
        kind: [a for a in ranked if a.against(today) == kind] for kind in (BETTER, UNCLEAR, WORSE)
    }
    first, second = [], []
    if helping := kinds[BETTER]:
        best, *others = helping
        verb = "helps most" if len(ranked) > 1 else "helps"
        first = [f"“{best.title}” {verb}.", *_gain(ledger, best), _price(ledger, best)]
        near = (1 + _TRIFLE) * best.score["cost"]
        close = [a for a in others if best.against(a) == UNCLEAR or a.score["cost"] < near]
        if close:
            second.append(f"There is no clear difference between that and {_names(close)}.")
        if behind := [arm for arm in others if all(arm is not other for other in close)]:
            second.append(
                f"{_names(behind)} also help{'s' * (len(behind) == 1)}, but clearly less."
            )
    elif ranked:
        first = [f"Nothing that was tried is clearly better than {today.title}."]
    if kinds[UNCLEAR]:
        second.append(
            f"There is no clear difference between {today.title} and {_names(kinds[UNCLEAR])}."
        )
    if worse := kinds[WORSE]:
        second.append(f"{_names(worse)} make{'s' * (len(worse) == 1)} things worse for passengers.")
    for arm in (arm for arm in ledger.arms if not arm.is_remedy):
        moved = _moved(arm.scenario, ledger.difference(arm)[0], "lower", "higher")
        effect = (
            "makes no clear difference"
            if arm.against(today) == UNCLEAR
            else f"makes the cost {moved}"
        )
        second.append(f"“{arm.title}” {effect}; it changes the conditions, so it is not ranked.")
    if ledger.protocol.episodes < 2 and not today.scenario.deterministic:
        second.append("One episode cannot tell a difference from luck; run more.")
    return [" ".join(sentences) for sentences in (first, second) if sentences]


def robustness(ledger: Ledger, others: Mapping[str, Ledger]) -> str:
    """Whether the ranking holds under other demands. Only clear differences count."""
    faults = []
    places = [at for at, arm in enumerate(ledger.arms) if arm.is_remedy]
    for name, other in others.items():
        swaps = [
            (a, b) if now == BETTER else (b, a)
            for a, b in combinations(places, 2)
            for now in [other.arms[a].against(other.arms[b])]
            if {now, ledger.arms[a].against(ledger.arms[b])} == {BETTER, WORSE}
        ]
        best = min(places, key=lambda at: ledger.arms[at].score["cost"])
        swaps.sort(key=lambda pair: (pair[1] != best, other.arms[pair[0]].score["cost"]))
        helped = ledger.arms[best].against(ledger.today) == BETTER
        if swaps:
            winner, loser = (ledger.arms[at].title for at in swaps[0])
            faults.append(f"at {name} the demand, “{winner}” beats “{loser}”")
        elif helped and other.arms[best].against(other.today) != BETTER:
            faults.append(
                f"at {name} the demand, “{ledger.arms[best].title}” no longer clearly helps"
            )
    if not others or len(places) < 2:
        return ""
    if faults:
        return f"The ranking depends on the demand: {'; '.join(faults)}."
    return f"The ranking survives {listed(list(others))} the demand: no clear lead is reversed."


def doubts(ledger: Ledger) -> Iterator[str]:
    """Why an arm's figure may mislead."""
    if arms := [arm for arm in ledger.arms if arm.score.unbounded]:
        yield f"Queues keep growing under {_names(arms)}, so those figures depend on the period."
    if arms := [arm for arm in ledger.arms if tuning_text(arm.score) == "not tuned"]:
        yield f"Not tuned for this line, and so perhaps underrated: {_names(arms)}."
    scenario = ledger.today.scenario
    others = (
        a for a in ledger.arms if scenario.with_cost(a.score.made_for).weights != scenario.weights
    )
    if arms := list(others):
        yield f"Made for another cost, and so perhaps underrated: {_names(arms)}."


def remarks(ledger: Ledger) -> Iterator[str]:
    """What each arm does, beyond its title."""
    for arm in ledger.arms:
        if facts := "; ".join(filter(None, (arm.score.does, *arm.score.notes))):
            yield f"“{arm.title}”: {facts}."


def _paired(ledger: Ledger, arm: Arm, name: str) -> str:
    size = minute(arm.scenario)[0]
    if arm is ledger.today:
        return figure(arm.score[name] / size)
    mean, half_width = ledger.difference(arm, name)
    return with_interval(round(mean / size, 2) + 0.0, half_width / size, "+")


def _grid(ledger: Ledger, rows: list[dict[str, str]]) -> Grid:
    names = [name for name in rows[0] if any(row[name] != "-" for row in rows)]
    cells = (
        [arm.title, *(row[n] for n in names)] for arm, row in zip(ledger.arms, rows, strict=True)
    )
    return ["change", *names], list(cells)


def passenger_grid(ledger: Ledger) -> Grid:
    """The first row has today's own times, and the others their differences from those."""
    size, unit = minute(ledger.today.scenario)
    rows = []
    for arm in ledger.arms:
        hours, half_width = ledger.hours_saved(arm) if unit == "min" else (math.nan, math.nan)
        saved = figure(hours, "+,.1f") + f" ± {half_width:,.1f}" * (half_width == half_width)
        rows.append(
            {
                **{
                    f"{name} ({unit})": _paired(ledger, arm, name)
                    for name in ("cost", "wait", "ride")
                },
                "passenger-hours saved": "-" if arm is ledger.today else saved,
                f"long wait ({unit})": figure(arm.score["wait_p95"] / size, ".1f"),
            }
        )
    return _grid(ledger, rows)


def operator_grid(ledger: Ledger) -> Grid:
    size, unit = minute(ledger.today.scenario)
    rows = [
        {
            "buses": str(arm.scenario.n_buses),
            "bus-hours": f"{arm.bus_hours:,.1f}" if unit == "min" else "-",
            f"late finish ({unit})": figure(arm.score["late_finish"] / size, ".1f"),
            f"rest lost ({unit})": figure(arm.score["rest_lost"] / size, ".1f"),
            "on time": figure(arm.score["on_time"], ".0%"),
        }
        for arm in ledger.arms
    ]
    return _grid(ledger, rows)


def passenger_key(ledger: Ledger) -> str:
    scenario = ledger.today.scenario
    return (
        f"The first row is for the average passenger under {ledger.today.title}, and the others "
        f"are changes from it, ± a 95% interval. The cost is {cost_words(scenario)}. One "
        "passenger in twenty waits longer than the long wait."
    )


def operator_key(ledger: Ledger) -> str:
    scenario = ledger.today.scenario
    text = f"Bus-hours are counted {period(scenario).removeprefix('a day, ')}, with layovers." * (
        scenario.time_unit in SECONDS
    )
    return text + scenario.timetabled * (
        " Late finish is how long after the timetable a trip ends, on average, and rest lost is "
        "how much of the planned layover that takes. On time is from 1 min early to 5 min late."
    )


def cautions(done: Comparison) -> list[str]:
    """What a reader must know before acting on the opening."""
    scenario, holds = done.protocol.scenario, robustness(done, done.other_demands)
    if demand_is_assumed(scenario):
        holds = f"The demand was assumed, not counted. {holds}".strip()
    lines = fit_verdict(scenario), holds, *done.warnings, *doubts(done)
    return list(filter(None, lines))
