"""The engine's parameters and state, as NumPy records with named fields."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from busenv.cost import FIRST_COUNTED, PARTS

Record = Any  # one row of a structured array, whose fields Numba exposes as attributes
Records = NDArray[Any]

# The end of a list of buses. Numba checks each signed index for counting from the end, unless it
# is known to be above this. So loops test `> NOBODY`, and indices that are never this are unsigned.
NOBODY = -1
NEVER = np.inf

NEGLIGIBLE = 1e-9  # fewer passengers than this are rounding error
COUNTED = len(PARTS) - FIRST_COUNTED  # the parts of the cost that are counted at stops


def record_type(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


ROUTE = record_type(
    loop_time="f8",
    boarding_rate="f8",
    alighting_time="f8",  # for one passenger
    door_time="f8",
    capacity="f8",
    max_hold="f8",
    headway="f8",  # planned
    pace_sigma="f8",  # of the logarithm of a trip's pace
    recovery="f8",
    compliance="f8",
    dispatch_mean="f8",
    dispatch_sd="f8",
    disruption="f8",
    minute="f8",
    horizon="f8",
    decision_interval="f8",
    action_hold="f8",  # the holding time that an action of +1 stands for
    action_low="f8",
    action_high="f8",
    weights=f"{len(PARTS)}f8",  # of the cost
    tie="f8",  # events closer than this are simultaneous
    walker_gap="f8",  # the mean time between Poisson arrivals, with every stop at its peak
    per_passenger="f8",  # this and the next five are reciprocals that scale what an agent sees
    per_loop="f8",
    per_headway="f8",
    per_load="f8",
    per_waiting="f8",
    per_episode="f8",
    link_profile="i4",  # where the (time, factor) pairs start in `table`; they end with NEVER
    menu="i4",  # where the holding time of each choice starts in `table`, or NOBODY
    cohorts="i4",  # how many an environment has room for
    reserved="i4",  # how many of those are kept for riders who are put off
    own_streams="?",  # see `trips.arrivals`
    whole_actions="?",
    links_vary="?",  # with the time of day, a trip's pace or lateness
    pass_empty_stops="?",
    whole_riders="?",
    poisson="?",
    random_start="?",
    event_driven="?",  # buses ask when they are ready, and not on a clock
    ask_again="?",
)

SITE = record_type(  # what is fixed about a stop
    position="f8",
    link_time="f8",
    link_sigma="f8",  # of the logarithm of the link time
    planned_arrival="f8",  # after arriving at the first stop, with planned dwells
    planned_leg="f8",  # planned time from arriving here to arriving at the next stop
    layover="f8",
    boarding_limit="f8",
    attraction="f8",
    per_attraction_ahead="f8",
    per_queue="f8",
    staying="f8",  # on a loop, the usual share of a bus's riders who stay on here
    to_station="f8",  # driving time to `station`
    peak_rate="f8",
    alias_chance="f8",  # this and `alias` are Walker's table for drawing a stop by its peak rate
    train_size="f8",
    train_period="f8",  # 0 for a timetable
    first_train="f8",  # NaN draws it
    walk_time="f8",
    delay_mean="f8",
    delay_sd="f8",
    timetable="i4",  # where the train times start in `table`; they end with NEVER
    rate_steps="i4",  # where the (time, rate) pairs start in `table`; they end with NEVER
    mix="i4",  # with streams of their own, where each queue's share of each of those rates starts
    alias="u4",
    berths="i4",
    station="i4",  # the first stop from here on that has trains, or NOBODY
    random_size="?",
    control="?",
    point="?",  # the same, but `kernel.allow_holding` leaves it as it is
    all_alight="?",
)

ENV = record_type(
    time="f8",
    began="f8",  # the time at the start of this step
    arrived="f8",
    boarded="f8",
    alighted="f8",
    totals=f"{len(PARTS)}f8",  # of the cost's parts
    left_behind="f8",  # passengers, each counted once
    missed_calls="f8",
    next_incident="f8",
    charged="f8",  # the cost that rewards have already covered
    inflow="f8",  # this and the next four are sums over all stops
    boarding="f8",
    held_load="f8",
    held_growth="f8",
    held_buses="i8",
    next_walker="f8",  # when the next Poisson arrival is offered to some stop
    walker_draw="f8",  # for the gap after that one
    walkers="i8",
    steps="i8",
    seed="u8",
    episode="u8",  # episodes started since seeding
    key="u8",  # of this episode's random draws
    walkers_stop="u4",  # which it is offered to
    cohorts="i4",  # how many of the pool have been used
    free_cohort="i4",  # the first of those that are free again, or NOBODY
    link_step="i4",  # in the link profile
    asking="i4",  # the bus that waits for a holding time, or NOBODY
    asked="u4",  # the last bus that did
    can_set_down="?",  # the orders that are open to it
    can_turn="?",
    finished="?",
)

STOP_FIELDS = dict(
    updated="f8",  # the time at which the amounts below were true
    queue="f8",
    arrived="f8",
    rate="f8",  # of walk-ups, steady or not
    inflow="f8",
    boarding="f8",  # the rate at which the queue boards, over all buses
    held_load="f8",
    held_growth="f8",
    empty_at="f8",
    next_train="f8",
    next_rate_step="f8",
    train_due="f8",  # when the timetable brings the next train's passengers
    last_train_rider="f8",  # the place in the order of arrival of the last who came by train
    left_behind="f8",
    counts=f"{COUNTED}f8",
    trains="i4",
    rate_step="i4",
    standing="i4",  # how many buses are here
    docked="i4",  # how many of them have a berth
    boarders="i4",  # how many have open doors and room
    held_buses="i4",
    first_here="i4",  # the list of standing buses, in order of arrival
    last_here="i4",
    first_coming="i4",  # the list of buses on the link to here, in order of arrival
    last_coming="i4",
    # Only a loop uses these.
    last_arrival="f8",  # of a bus
    last_departure="f8",
    departure_before="f8",
    seated="f8",  # whole riders who have drawn a destination
    last_left_behind="f8",  # the place of the last who was counted as left behind,
    last_refused="f8",  # and the last who was refused since a bus took a berth
    # These are seldom used, so they stay out of the cache.
    first_train="f8",
    chosen_first_train="f8",  # for the next episode; NaN leaves it to the scenario
)
STOP = record_type(**STOP_FIELDS)

BUS_FIELDS = dict(
    load="f8",
    room="f8",  # how many more it can board in this visit
    intake="f8",  # the rate at which it boards
    boarded="f8",  # in this visit
    alighted="f8",
    stuck="f8",  # the way that it has left while it is stalled
    speed="f8",  # on this link
    arrives_at="f8",
    docked_at="f8",
    opens_at="f8",
    free_at="f8",  # when its layover is over, or its trip may start
    pace="f8",
    full_at="f8",
    ready_at="f8",  # first in this visit
    hold_until="f8",
    timetable="f8",  # its planned arrival at `stop`
    headway_ahead="f8",  # measured on arrival
    gap_behind="f8",  # measured when first ready
    logged_intake="f8",  # this and the next are as in its last row of the trace
    logged_status="i4",
    call="i4",  # with trips: the one that it makes or drives to; else NOBODY
    alights="u4",  # the column of `riders` that gets off at its stop
    stop="u4",  # where it stands, or drives to
    status="i4",
    next="i4",  # in that stop's list
    previous="i4",  # in the list of coming buses, unless it is the first
    rank="i4",  # among the standing buses
    links="i4",  # driven
    orders="i1",
    visited="?",  # it is just leaving a stop
    serves="?",  # passengers may board it in this visit
    ending="?",  # it puts its riders off here
    offered="?",  # it has refused people as it was about to pass them
    open="?",
    met_train="?",
    undecided="?",
    docked="?",
    passing="?",  # nobody gets on or off, so it goes by unless it is held
    obeys="?",  # a hold, in this visit
    busy="?",  # there is a queue for it to board
    # Only a loop uses these.
    laps="i4",  # only differences between buses mean anything
    place="u4",  # in the running order, from the rear
    holder="u4",  # not about this bus: the bus whose `place` is this row's index
    pool="f8",  # its riders, each divided by the attraction ahead of where they boarded
    reach="f8",  # on a loop: the driving time to its stop from the first, with its `laps`
    seated="f8",  # those who boarded in this visit after being put off another bus
    chosen_position="f8",  # for the next episode; NaN leaves it to the scenario
)
BUS = record_type(**BUS_FIELDS)

SLOT = record_type(time="f8", stop="u4")  # of the agenda

# The trace. Every quantity is linear in time from one row of a stop, or of a bus, to its next.
STOP_ROW = record_type(
    time="f8",
    jump="f8",  # passengers who arrived at this instant
    arrived="f8",
    queue="f8",
    inflow="f8",
    boarding="f8",
    left_behind="f8",
    counts=f"{COUNTED}f8",
    train_due="f8",
    trains="i4",
    stop="i4",
    env="i4",
)
BUS_ROW = record_type(
    time="f8",
    load="f8",
    intake="f8",
    boarded="f8",
    alighted="f8",
    ready_at="f8",
    arrives_at="f8",
    speed="f8",
    docked_at="f8",
    status="i2",
    bus="i2",
    stop="i4",
    call="i4",  # in `Service.calls`; -1 on a loop, and after a bus's last trip
    env="i4",
    orders="i2",
    visited="?",  # this row ends a visit
    serves="?",
)
# With trips: the passengers of one queue who boarded one bus between two events. Those who were
# waiting at time 0 open the list as a negative amount, with a call of -1. With timed arrivals,
# those who join a queue have rows too.
BOARDING_ROW = record_type(began="f8", time="f8", amount="f8", queue="i4", call="i4", env="i4")


class Parameters(NamedTuple):
    """One row shared by all environments, or a row for each when they draw their scenarios."""

    routes: Records  # [row] ROUTE
    sites: Records  # [row, stop] SITE
    tables: Records  # [row, …] the speed of each bus, then lists of varying length, end to end
    shares: Records  # where riders go: [from, to] on a loop, or empty; [offer, place] with trips
    trips: Any = None  # a `trips.layout.Timetable`
    disruption: Any = None  # [row, incident] the script, with incidents or orders


class Arrays(NamedTuple):
    """Everything that changes, the random state included. `state.State` reads and copies it."""

    envs: Records  # [env] ENV
    stops: Records  # [env, stop] STOP
    buses: Records  # [env, bus] BUS
    agendas: Records  # [env, slot] SLOT
    riders: Records  # [env, bus, destination], as wide as `shares`
    trips: Any = None  # a `trips.layout.Progress`
    disruption: Any = None  # a `disruption.layout.Troubles`


class Log(NamedTuple):
    """Where the trace is written. With no room at all, nothing is recorded."""

    stop_rows: Records
    bus_rows: Records
    boarding_rows: Any  # with trips
    incident_rows: Any  # with incidents or orders
    used: Records  # rows of each that were written


class World(NamedTuple):
    """One environment of the batch, as the kernel's functions see it."""

    number: int
    route: Record
    sites: Records
    table: Records
    shares: Records
    env: Record
    stops: Records
    buses: Records
    agenda: Records
    riders: Records
    log: Log
    trips: Any  # this environment's `trips.layout.Trips`, or None on a loop
    disruption: Any  # likewise its `disruption.layout.Disruption`, or None
