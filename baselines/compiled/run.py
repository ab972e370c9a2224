"""Applying the rules: to given views, or to whole episodes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from busenv.engine import kernel
from busenv.engine.jit import entry
from busenv.engine.kernel import DONE, STEP, Outcome
from busenv.engine.layout import Log, Parameters, Records, State
from busenv.engine.reading import Scales, read_view

from .departures import leave_in

BLUR = 1e-5  # in loop times: float32 observations cannot tell a shorter wait from none


class Rules(NamedTuple):
    """The rules that a batch follows."""

    rules: Records  # [rule] RULE
    points: Records  # [rule, stop] POINT
    followed: Records  # [env] the index of its rule
    scales: Scales
    seen: Records  # [1] SEEN, to work in


@entry
def departures(buses: Records, rule: Records, points: Records, out: Records) -> None:
    for index in range(len(buses)):
        out[index] = leave_in(buses[index], rule[0], points[buses[index].stop])


@entry
def follow(
    parameters: Parameters,
    state: State,
    log: Log,
    actions: Records,
    outcome: Outcome,
    table: Rules,
    first: int,
) -> int:
    """Run holding envs to their ends, one by one. It returns what `kernel.run` does.

    It switches control off at the stops where a rule never holds, so that no bus asks there.
    """
    route, bus = parameters.routes[0], table.seen[0]
    for number in range(first, len(state.envs)):
        rule, points = table.rules[table.followed[number]], table.points[table.followed[number]]
        for stop in range(len(points)):
            parameters.sites[0, stop].control = points[stop].holds
        while not state.envs[number].finished:
            read_view(outcome.observations[number], table.scales, rule.by_line, bus)
            wait = min(leave_in(bus, rule, points[bus.stop]), route.action_hold)
            wait *= wait > BLUR * route.loop_time
            actions[number, 0] = np.float32(2 * wait / route.action_hold - 1)
            job: Any = np.int64(STEP)  # as a literal, it would compile the engine once more
            if (
                kernel.run(parameters, state, log, actions, outcome, job, number, number + 1)
                != DONE
            ):
                return number
    return DONE
