"""When each built-in rule lets a bus leave, as a time from now. Its class explains the rule."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from busenv.engine.jit import part
from busenv.engine.layout import Record, Records, record_type

UNTIL_THE_TRAIN = np.inf


class Formula(IntEnum):
    NEVER_HOLD = 0
    SYNCHRONISED = 1
    SYNCHRONISED_LAPS = 2
    MEET_THE_TRAIN = 3
    SCHEDULE = 4
    MIN_HEADWAY = 5
    FORWARD_HEADWAY = 6
    SIMPLE_CONTROL = 7
    EVEN_HEADWAY = 8
    SELF_EQUALISING = 9
    LOAD_AWARE = 10
    TRAIN_AWARE = 11
    USUAL = 12


RULE = record_type(  # a rule's parameters and what follows from them; each rule sets its own
    formula="i8",
    fraction="f8",
    alpha="f8",
    separation="f8",
    load_weight="f8",
    behind_weight="f8",
    window="f8",
    gap="f8",
    after_boarding="f8",
    stretch="f8",  # of a loop's timetable and planned headway by the slack
    slack_time="f8",  # at each control point
    crowd="f8",  # the load that `load_weight` refers to, or that counts as loaded
    lap="f8",
    come_meanwhile="f8",
    clearing_rate="f8",
    max_hold="f8",
    periodic_trains="?",
    by_line="?",
)
POINT = record_type(  # what a rule knows of each stop
    beta="f8",  # the extra dwell up to the next control point, for a unit of extra headway
    walk_ups="f8",  # their mean rate
    staying="f8",  # the share of an arriving bus's riders who stay on it
    train_dwell="f8",  # the time for one bus to board a train's riders
    holds="?",  # it is one of the rule's control points
    orders="?",  # it may give an order there
    station="?",
)


@part
def planned(bus: Record, rule: Record) -> float:
    """The planned headway after the last bus, at this stop and time."""
    return float(rule.stretch * bus.planned_headway)


@part
def follower(bus: Record) -> float:
    """When the next bus is expected, moved as if the plan had the same gap behind as ahead."""
    if bus.planned_behind == 0.0 and bus.headway_behind == 0.0:  # none is planned
        return float(bus.ready)
    return float(bus.ready + bus.headway_behind + (bus.planned_headway - bus.planned_behind))


@part
def spaced(bus: Record, gap: float) -> float:
    """The departure that leaves `gap` after the last one, and after each bus ahead here."""
    return float(max(bus.last_departure + gap, 0.0) + bus.rank * gap)


@part
def lateness(bus: Record, rule: Record) -> float:
    """How long after its timetable a bus arrived."""
    return float(bus.now + bus.arrival - rule.stretch * bus.timetable)


@part
def hold_begins(bus: Record, rule: Record) -> float:
    """Timed from the planned end of the dwell, a hold is not added to a train's long boarding."""
    return float(bus.ready if rule.after_boarding else bus.arrival + bus.planned_dwell)


@part
def synchronised(bus: Record, rule: Record) -> float:
    waits = not bus.met_train and (rule.periodic_trains or bus.train_in_sight)
    return UNTIL_THE_TRAIN if waits else 0.0


@part
def synchronised_laps(bus: Record, rule: Record) -> float:
    # Exact with one regular stop, and on the safe side with more.
    lap = rule.lap + (bus.waiting + rule.come_meanwhile) / rule.clearing_rate
    return 0.0 if bus.drive + lap <= bus.train_in else synchronised(bus, rule)


@part
def meet_the_train(bus: Record, rule: Record) -> float:
    if bus.met_train and bus.load >= rule.crowd:
        return 0.0
    if not bus.met_train and bus.train_in - bus.ready < rule.window * rule.lap:
        return UNTIL_THE_TRAIN
    leave, last_call = spaced(bus, rule.gap * rule.lap), bus.train_in - rule.lap
    return float(min(leave, last_call) if last_call >= bus.ready else leave)


@part
def schedule(bus: Record, rule: Record) -> float:
    return float(bus.arrival - lateness(bus, rule) + bus.planned_dwell + rule.slack_time)


@part
def forward_headway(bus: Record, rule: Record, stop: Record) -> float:
    gain = rule.alpha + stop.beta * rule.after_boarding
    hold = rule.slack_time + gain * (planned(bus, rule) - bus.headway_ahead)
    return float(hold_begins(bus, rule) + hold)


@part
def simple_control(bus: Record, rule: Record, stop: Record) -> float:
    crowding = stop.beta * rule.after_boarding * (planned(bus, rule) - bus.headway_ahead)
    hold = rule.slack_time - (1 - rule.alpha) * lateness(bus, rule) + crowding
    return float(hold_begins(bus, rule) + hold)


@part
def even_headway(bus: Record, rule: Record) -> float:
    ahead = 0.0 if bus.rank > 0 else bus.last_departure  # a bus ahead may still be here
    return float(min((ahead + follower(bus)) / 2, ahead + rule.alpha * planned(bus, rule)))


@part
def self_equalising(bus: Record, rule: Record) -> float:
    begins = min(hold_begins(bus, rule), bus.ready)
    by_follower = begins + rule.alpha * (follower(bus) - begins)
    return float(max(by_follower, spaced(bus, rule.separation * planned(bus, rule))))


@part
def load_aware_gap(bus: Record, rule: Record, stop: Record) -> float:
    load = bus.load if bus.standing else bus.load * stop.staying  # a clock decides on the way
    return float((rule.fraction - rule.load_weight * load / rule.crowd) * planned(bus, rule))


@part
def spaced_while_filling(bus: Record, rule: Record, stop: Record, gap: float) -> float:
    """`spaced`, for a gap that shrinks as walk-ups board the held bus."""
    shrinking = rule.load_weight * stop.walk_ups / rule.crowd * planned(bus, rule)
    return float(spaced(bus, max(gap, 0.0)) / (1 + shrinking))


@part
def train_aware(bus: Record, rule: Record, stop: Record) -> float:
    train_comes = stop.station and not bus.met_train and bus.train_in_sight
    excess = follower(bus) - bus.last_departure - 2 * planned(bus, rule)
    if train_comes and bus.train_in < bus.ready + bus.headway_behind:
        excess += stop.train_dwell
    excess *= bus.planned_headway > 0.0 and bus.planned_behind > 0.0
    gap = max(load_aware_gap(bus, rule, stop) + rule.behind_weight * excess, 0.0)
    extra = bus.train_in - max(bus.ready, bus.last_departure + gap)
    in_reach = bus.train_in - bus.ready < rule.max_hold
    if train_comes and in_reach and rule.window > 0 and extra < rule.window * gap:
        return UNTIL_THE_TRAIN
    return spaced_while_filling(bus, rule, stop, gap)


@part
def leave_in(bus: Record, rule: Record, stop: Record, timed: Records) -> float:
    formula = rule.formula
    if not stop.holds:
        return 0.0
    if formula == Formula.SYNCHRONISED.value:
        return synchronised(bus, rule)
    if formula == Formula.SYNCHRONISED_LAPS.value:
        return synchronised_laps(bus, rule)
    if formula == Formula.MEET_THE_TRAIN.value:
        return meet_the_train(bus, rule)
    if formula == Formula.SCHEDULE.value:
        return schedule(bus, rule)
    if formula == Formula.USUAL.value:
        return schedule(bus, rule) if timed[bus.call] else 0.0
    if formula == Formula.MIN_HEADWAY.value:
        return spaced(bus, rule.fraction * planned(bus, rule))
    if formula == Formula.FORWARD_HEADWAY.value:
        return forward_headway(bus, rule, stop)
    if formula == Formula.SIMPLE_CONTROL.value:
        return simple_control(bus, rule, stop)
    if formula == Formula.EVEN_HEADWAY.value:
        return even_headway(bus, rule)
    if formula == Formula.SELF_EQUALISING.value:
        return self_equalising(bus, rule)
    if formula == Formula.LOAD_AWARE.value:
        return spaced_while_filling(bus, rule, stop, load_aware_gap(bus, rule, stop))
    if formula == Formula.TRAIN_AWARE.value:
        return train_aware(bus, rule, stop)
    return 0.0
