"""Applying the rules: to given views, or to whole episodes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from busenv.engine import kernel
from busenv.engine.control import signal_for
from busenv.engine.jit import entry
from busenv.engine.kernel import DONE, STEP, Outcome
from busenv.engine.layout import Arrays, Log, Parameters, Records
from busenv.views.standard import Scales, read_view

from .departures import leave_in

BLUR = 1e-5  # in loop times: float32 observations cannot tell a shorter wait from none


class Rules(NamedTuple):
    """The rules that a batch follows."""

    rules: Records  # [rule] RULE
    points: Records  # [rule, stop] POINT
    timed: Records  # [call] whether `usual` waits there; empty for other rules
    followed: Records  # [env] the index of its rule
    scales: Scales
    seen: Records  # [1] SEEN, to work in
    longest: float  # the hold that an action of 1 stands for


@entry
def departures(
    buses: Records, rule: Records, points: Records, timed: Records, out: Records
) -> None:
    for index in range(len(buses)):
        out[index] = leave_in(buses[index], rule[0], points[buses[index].stop], timed)


@entry
def follow(
    parameters: Parameters,
    state: Arrays,
    log: Log,
    actions: Records,
    outcome: Outcome,
    table: Rules,
    first: int,
) -> int:
    """Run holding envs to their ends, one by one. It returns what `kernel.run` does.

    It switches control off at the stops where a rule never holds, so that no bus asks there.
    """
    bus, blur = table.seen[0], BLUR * table.scales.units[0].loop_time
    for number in range(first, len(actions)):
        rule, points = table.rules[table.followed[number]], table.points[table.followed[number]]
        for stop in range(len(points)):
            kernel.allow_holding(parameters, stop, points[stop].holds)
        while not outcome.finished[number]:
            read_view(outcome.observations[number], table.scales, rule.by_line, bus)
            wait = min(leave_in(bus, rule, points[bus.stop], table.timed), table.longest)
            actions[number, 0] = np.float32(signal_for(wait * (wait > blur), table.longest))
            job: Any = np.int64(STEP)  # as a literal, it would compile the engine once more
            if (
                kernel.run(parameters, state, log, actions, outcome, job, number, number + 1)
                != DONE
            ):
                return number
    return DONE
