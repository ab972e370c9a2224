"""A player's result beside the policies', on the same passengers and over the same time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from pygame import Rect, Surface, draw

from busenv.cost import NAMED, PARTS, WAITING, Part
from busenv.evaluation.bench import TODAY, applies, has_today
from busenv.evaluation.episodes import run_episodes
from busenv.output import printable, text_table
from busenv.policies.base import PolicySetup
from busenv.policies.lookup import find_policy
from busenv.policies.registry import POLICIES
from busenv.scenario import Scenario
from busenv.trace import Trace
from busenv.viewer.look import captions, score, style, text
from busenv.viewer.timeline import Timeline

YOU, DISPATCHER = "You", "dispatcher"
_NOT_RIVALS = ("planner", "random")  # one is too slow to wait for, and the other no yardstick


class Standing(NamedTuple):
    title: str
    terms: dict[Part, float]  # what each part adds to the cost
    cost: float


def try_out(setup: PolicySetup, scenario: Scenario) -> None:
    """Raise now, and not after the round, if a policy cannot play a scenario."""
    next(run_episodes(setup, scenario, horizon=scenario.loop_time / 100))


def usual_rivals(scenario: Scenario) -> dict[str, PolicySetup]:
    """The built-in policies that have a meaning on a scenario, and the player's means."""
    holding = [name for name in POLICIES if name not in (*_NOT_RIVALS, DISPATCHER)]
    names = ["bunched", TODAY, DISPATCHER] if scenario.disrupted else holding
    names = [name for name in names if applies(name, scenario)]
    names = [name for name in names if name != TODAY or has_today(scenario)]
    names = [name for name in names if name != "dispatcher" or scenario.disrupted]
    return {captions.label(name, scenario): find_policy(name, scenario) for name in names}


def standings(yours: Trace, rivals: Mapping[str, PolicySetup], seed: int) -> list[Standing]:
    """Best first. Every rival's buses start where the player's did."""
    traces = {YOU: yours}
    for title, setup in rivals.items():
        episodes = run_episodes(
            setup, yours.scenario, [seed], {"positions": None}, horizon=yours.end
        )
        traces[title] = next(episodes)
    rows, weights = [], yours.scenario.weights
    for title, trace in traces.items():
        parts = Timeline.of(trace).averages(trace.end)  # as on the screen
        rows.append(Standing(title, weights.terms(parts), weights.of(parts)))
    return sorted(rows, key=lambda row: float(f"{row.cost:.6g}"))  # the player wins a tie


def verdict(rows: list[Standing]) -> str:
    place = [row.title for row in rows].index(YOU) + 1
    return f"You came {place}{_ordinal(place)} of {len(rows)}"


def _ordinal(place: int) -> str:
    return (
        "th" if place % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(place % 10, "th")
    )


def table(scenario: Scenario, rows: list[Standing]) -> str:
    cells = [
        [printable(title), *(captions.amount(scenario, t) for t in (*terms.values(), cost))]
        for title, terms, cost in rows
    ]
    return text_table(("policy", *scenario.weights.formula.split(" + "), "cost"), cells)


def draw_standings(surface: Surface, scenario: Scenario, rows: list[Standing]) -> None:
    """A card of bars over the dimmed frame."""
    whole = surface.get_rect()
    veil = Surface(whole.size)
    veil.fill(style.INK)
    veil.set_alpha(150)
    surface.blit(veil)
    line = int(min(0.94 * whole.h / (len(rows) + 5), whole.w / 30))
    font = max(round(0.56 * line), 6)
    card = Rect(0, 0, min(0.94 * whole.w, 26 * line), (len(rows) + 5) * line)
    card.center = whole.center
    draw.rect(surface, style.PAPER, card, border_radius=font)
    inner = card.inflate(-2 * line, -line)
    text.write(surface, verdict(rows), round(1.4 * font), bold=True, topleft=inner.topleft)
    x, y = inner.left, inner.top + round(1.7 * line)
    what = "Time lost by each passenger:" if scenario.weights == NAMED[WAITING] else "Cost of:"
    small = font if len(rows[0].terms) < len(PARTS) else round(0.85 * font)
    x = text.write(surface, what, small, style.MUTED, midleft=(x, y)).right
    for colour, meaning in map(score.look_of, rows[0].terms):
        x = surface.fill(colour, (x + small, y - small // 2, small, small)).right + small // 2
        x = text.write(surface, meaning, small, style.MUTED, midleft=(x, y)).right
    left, worst = inner.left + round(0.33 * inner.w), max(row.cost for row in rows) or 1.0
    for row in rows:
        y, yours = y + line, row.title == YOU
        if yours:
            surface.fill(style.BACKDROP, (card.left, y - line // 2, card.w, line))
        title = text.shortened(row.title, font, 0.32 * inner.w, yours, middle=True)
        text.write(surface, title, font, bold=yours, midleft=(inner.left, y))
        score.draw_bar(surface, Rect(left, y - font // 2, inner.w // 2, font), row.terms, worst)
        figure = captions.amount(scenario, row.cost)
        text.write(surface, figure, font, bold=yours, midright=(inner.right, y))
    text.write(surface, "R play again    Q quit", font, style.MUTED, midbottom=inner.midbottom)
