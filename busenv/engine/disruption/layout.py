"""The records that only incidents and orders need."""

from __future__ import annotations

from typing import Any, NamedTuple

from busenv.engine.jit import either, part
from busenv.engine.layout import Arrays, Parameters, Records, record_type

# What an incident, or a row of the trace, is about. The last two are orders that were obeyed.
EVENTS = (
    "delay",
    "cancel",
    "breakdown",
    "blockage",
    "surge",
    "late start",
    "turn",
    "set down only",
    "turn short",
)
DELAY, CANCEL, BREAKDOWN, BLOCKAGE, SURGE, LATE_START, TURN, SET_DOWN, TURN_ORDER = range(
    len(EVENTS)
)
DRAWN = 2  # the last incidents are the next drawn blockage or surge of the even and the odd hours

INCIDENT = record_type(
    start="f8",
    duration="f8",
    size="f8",  # a blockage's factor, or the passengers in each of a surge's arrivals
    gap="f8",  # between those arrivals
    due="f8",  # when it next needs attention
    hour="f8",  # of a drawn one
    came="i8",  # a surge's arrivals so far
    kind="i4",
    bus="i4",  # this and the next two can be NOBODY
    trip="i4",
    stop="i4",
    begun="?",
)
TROUBLE = record_type(  # of a bus
    since="f8",  # when its stall or its time out of service began
    out_for="f8",  # how long it will be out of service after this stop, or after the next
    repaired_at="f8",
    set_out="f8",  # when it began to drive its link
    late_by="f8",  # on a loop, what it will lose on its first link
    took="f8",  # how many it has just put off or, on a loop, boarded
    kind="i4",  # of that incident
    owner="i4",  # this and the next key the draws of its trip or lap
    run="i4",
    trip="i4",  # or NOBODY
    place="i4",  # of its last stop in that trip or lap
    links="i4",  # in all
    turn_at="i4",  # the call at which it will turn, or NOBODY
    turn_to="i4",
    boards_from="i4",  # the first call at which it will board again
    setting_out="?",  # it is just leaving a stop
    returning="?",  # to a stop where it has met its incidents already
)
# On a loop, the riders who were put off at a stop: the number of the first in the order of arrival,
# how many, their part of a bus's `pool`, and then how many go to each stop.
FIRST, COUNT, POOL, GOALS = range(4)
# `until` is when it ends, or for an order NaN. `stop` is the one at which the bus is, or has left.
INCIDENT_ROW = record_type(
    time="f8", until="f8", put_off="f8", kind="i4", bus="i4", stop="i4", call="i4", env="i4"
)


class Troubles(NamedTuple):
    """What changes."""

    incidents: Records  # [env, incident] INCIDENT
    buses: Records  # [env, bus] TROUBLE
    put_off: Records  # [env, stop, …]


class Disruption(NamedTuple):
    """That and the script, for one environment."""

    script: Records
    incidents: Records
    buses: Records
    put_off: Records


@part
def _none(parameters: Parameters, state: Arrays, row: int, number: int) -> Any:
    return None


@part
def _own(parameters: Parameters, state: Arrays, row: int, number: int) -> Any:
    now = state.disruption
    script = parameters.disruption[row]
    return Disruption(script, now.incidents[number], now.buses[number], now.put_off[number])


disruption_of = either(_none, _own, "disruption")
