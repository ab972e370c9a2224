"""The records that only a timetable needs."""

from __future__ import annotations

from typing import Any, NamedTuple

from busenv.engine.jit import part
from busenv.engine.layout import BUS_FIELDS, STOP_FIELDS, Arrays, Parameters, Records, record_type

CAME = -2  # in place of a call, in the trace's row of passengers who joined a queue

CALL = record_type(
    arrival="f8",  # planned
    departure="f8",
    free_at="f8",  # the earliest that the bus may leave: at a trip's start, or a planned wait
    shown_arrival="f8",  # in views: moved a hair where two calls at a stop have the same
    drive="f8",  # the mean time of the link from here
    spare="f8",  # the lateness that the bus's layovers before this call can absorb, in all
    progress="f8",
    to_station="f8",
    station="i4",  # the first stop from here on in the trip that has trains, or NOBODY
    stop="i4",
    place="i4",  # in its pattern
    trip="i4",
    bus="i4",
    next="i4",  # the bus's next call, or NOBODY
    first_offer="i4",
    offers="i4",  # how many queues it serves
    last="?",
    # These are seldom used, so they stay out of the cache.
    near_offers="i4",  # how many of those it serves while it is turning short
    to_go="i4",  # the calls of its trip after it
    turn_at="i4",  # the call at its next turn-back
    turn_to="i4",  # the call of the bus's next trip that it would join, or NOBODY
    turn_time="f8",  # of the next turn-back
    turn="f8",  # at a trip's end, the least time until the bus can start its next
    distance="f8",  # the driving time from its trip's first stop
    staying="f8",  # the usual share of the bus's riders who stay on here
    dispatch_spread="f8",  # its stop's
)
NEIGHBOURS = record_type(  # of a call, within a stream: see `scenario.streams`
    per_gap_ahead="f8", per_gap_behind="f8", stream="i4", before="i4", after="i4"
)
QUEUE_PLAN = record_type(
    share="f8",
    closes="f8",
    waiting="f8",  # at time 0, as the stop's passengers who came since its last planned bus
    stop="i8",
)
BUS_PLAN = record_type(
    distance="f8",  # at time 0, from its first call; NaN if it is away
    first_call="i8",
)

# A stop's passengers, wanted or not, are numbered in order of arrival from 0 at time 0. Those of
# one queue are a share of them, from its head to the last so far. See `cohorts`.
_COHORT_FIELDS = dict(
    share="f8",
    head="f8",
    end="f8",  # the last who came before it closed; NEVER while it is open
    next="i4",  # the cohort behind it, or NOBODY
    goal="i4",  # the stop that they all go to, if they were put off a bus; else NOBODY
)
COHORT = record_type(**_COHORT_FIELDS)
QUEUE = record_type(
    last="i8",  # of the cohorts behind it
    flow="f8",  # its share of those who come now
    outflow="f8",  # the rate at which it boards, over all buses
    span="f8",  # for how long it has just done so
    last_left_behind="f8",
    last_refused="f8",
    seated="f8",
    takers="i8",  # the buses that share its inflow
    **_COHORT_FIELDS,
)
INTAKE = record_type(rate="f8", boarded="f8", queue="u8")  # of a bus, in this visit
STREAM = record_type(last_arrival="f8", last_departure="f8", departure_before="f8")
STOP = record_type(
    offered="f8",  # the number of its last passenger so far
    offering="f8",  # the rate at which that grows
    open_share="f8",  # of the queues that are still open
    first_queue="i4",
    queues="i4",
    walkers="i8",  # its timed Poisson arrivals so far
    **STOP_FIELDS,
)
BUS = record_type(
    level="f8",  # the number of the first passenger who waits for it
    next_bus="f8",  # of any line; `gap_behind` is of its own
    queues="i8",  # how many it serves at its stop, each with an `INTAKE`
    rested_at="f8",  # while it is away, the earliest that it can pull in
    joining="?",  # it comes to its stop from being away
    **BUS_FIELDS,
)


class Timetable(NamedTuple):
    """What is fixed. Like the other parameters, each has a leading axis of rows."""

    calls: Records  # [row, call] CALL
    neighbours: Records  # [row, call, any line or own line] NEIGHBOURS
    offers: Records  # [row, offer] its queue
    queues: Records  # [row, queue] QUEUE_PLAN
    buses: Records  # [row, bus] BUS_PLAN
    streams: Records  # [row, stream] STREAM, at time 0


class Progress(NamedTuple):
    """What changes."""

    queues: Records  # [env, queue] QUEUE
    intakes: Records  # [env, bus, offer of its call] INTAKE
    streams: Records  # [env, stream] STREAM
    cohorts: Records  # [env, any] COHORT


class Trips(NamedTuple):
    """Both, for one environment."""

    calls: Records
    neighbours: Records
    offers: Records
    queue_plans: Records
    bus_plans: Records
    first_streams: Records
    queues: Records
    intakes: Records
    streams: Records
    cohorts: Records


@part
def no_trips(parameters: Parameters, state: Arrays, row: int, number: int) -> Any:
    return None


@part
def trips_of(parameters: Parameters, state: Arrays, row: int, number: int) -> Any:
    fixed, now = parameters.trips, state.trips
    return Trips(
        fixed.calls[row],
        fixed.neighbours[row],
        fixed.offers[row],
        fixed.queues[row],
        fixed.buses[row],
        fixed.streams[row],
        now.queues[number],
        now.intakes[number],
        now.streams[number],
        now.cohorts[number],
    )
