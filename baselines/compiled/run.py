"""Applying the rules: to given views, or to whole episodes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from busenv.actions import Order
from busenv.engine import kernel
from busenv.engine.addresses import call_at
from busenv.engine.control import signal_for
from busenv.engine.jit import either, entry_for, part
from busenv.engine.kernel import DONE, STEP, Outcome
from busenv.engine.layout import Arrays, Log, Parameters, Records
from busenv.engine.surroundings import survey
from busenv.views.standard import Scales, read_view

from .departures import leave_in
from .orders import decide, postpone

BLUR = 1e-5  # in loop times: float32 observations cannot tell a shorter wait from none
_FIRST_HOLD = len(Order)


class Rules(NamedTuple):
    """The rules that a batch follows."""

    rules: Records  # [rule] RULE
    points: Records  # [rule, stop] POINT
    timed: Records  # [call] whether `usual` waits there; empty for other rules
    followed: Records  # [env] the index of its rule
    scales: Scales
    seen: Records  # [2] SEEN, to work in: as the rule counts lines, and for the bus's own line
    longest: float  # the hold that an action of 1 stands for
    terms: Records  # [rule] TERMS
    aiming: Records  # [call] the share of passengers who come for that bus, or empty
    around: Records  # [1] AROUND, to work in
    levels: Records  # the dispatch env's holds, shortest first; empty in the holding env


@entry_for("the rules' formulas")
def departures(
    buses: Records, rule: Records, points: Records, timed: Records, out: Records
) -> None:
    for index in range(len(buses)):
        out[index] = leave_in(buses[index], rule[0], points[buses[index].stop], timed)


@entry_for("the dispatcher's formulas")
def dispatches(
    buses: Records, lines: Records, arounds: Records, table: Rules, waits: Records, orders: Records
) -> None:
    """`departures` for a `dispatcher`. It changes `buses`."""
    for index in range(len(buses)):
        bus, line, around, terms = buses[index], lines[index], arounds[index], table.terms[0]
        postpone(bus, line, around, terms, table.aiming)
        stop = table.points[0, bus.stop]
        wait = leave_in(bus, table.rules[0], stop, table.timed)
        waits[index], orders[index] = decide(wait, line, around, terms, stop, table.aiming)


@part
def _nothing(
    parameters: Parameters, state: Arrays, log: Log, number: int, view: Records, table: Rules
) -> None:
    """A kernel without incidents and orders has no dispatcher."""


@part
def _look_further(
    parameters: Parameters, state: Arrays, log: Log, number: int, view: Records, table: Rules
) -> None:
    terms = table.terms[table.followed[number]]
    if terms.dispatches:
        read_view(view, table.scales, True, table.seen[1])
        survey(kernel.world_of(parameters, state, log, number), table.around[0])
        postpone(table.seen[0], table.seen[1], table.around[0], terms, table.aiming)


@part
def _signal(parameters: Parameters, table: Rules, which: int, wait: float) -> float:
    wait = min(wait, table.longest)
    blur = BLUR * table.scales.units[0].loop_time
    return float(np.float32(signal_for(wait if wait > blur else 0.0, table.longest)))


@part
def _signal_or_choice(parameters: Parameters, table: Rules, which: int, wait: float) -> float:
    """In the dispatch env, what `Orders.for_hold` chooses, or else an order."""
    order, terms, line = 0, table.terms[which], table.seen[1]
    if terms.dispatches:
        stop = table.points[which, line.stop]
        wait, order = decide(wait, line, table.around[0], terms, stop, table.aiming)
    if len(table.levels) == 0:
        return _signal(parameters, table, which, wait)
    if not wait > BLUR * table.scales.units[0].loop_time:
        return float(order)
    low, high = 0, len(table.levels)
    while high - low > 1:
        middle = (low + high) // 2
        if table.levels[middle] <= wait * (1 + 1e-6):
            low = middle
        else:
            high = middle
    return float(_FIRST_HOLD + low)


_prepare = either(_nothing, _look_further, "disruption")
_action = either(_signal, _signal_or_choice, "disruption")


@entry_for("the built-in rules")
def follow(
    parameters: Parameters,
    state: Arrays,
    log: Log,
    actions: Records,
    outcome: Outcome,
    table: Rules,
    engine: Any,
    first: int,
) -> int:
    """Run holding or dispatch envs to their ends, one by one. It returns what `kernel.run` does.

    It switches control off at the stops where a rule has nothing to say, so that no bus asks there.
    `engine` is `Simulation.address`.
    """
    bus = table.seen[0]
    for number in range(first, len(actions)):
        which, view = table.followed[number], outcome.observations[number]
        rule, points = table.rules[which], table.points[which]
        for stop in range(len(points)):
            kernel.allow_holding(parameters, stop, points[stop].holds or points[stop].orders)
        while not outcome.finished[number]:
            read_view(view, table.scales, rule.by_line, bus)
            _prepare(parameters, state, log, number, view, table)
            wait = leave_in(bus, rule, points[bus.stop], table.timed)
            actions[number, 0] = _action(parameters, table, which, wait)
            step = parameters, state, log, actions, outcome, np.int64(STEP), number, number + 1
            if call_at(engine, step) != DONE:
                return number
    return DONE
