"""What `dispatcher` adds to a holding rule. Its class explains the terms."""

from __future__ import annotations

from busenv.actions import Order
from busenv.engine.jit import part
from busenv.engine.layout import NEVER, Record, Records, record_type

TERMS = record_type(
    offset="f8",
    ahead="f8",
    behind="f8",
    second_ahead="f8",
    second_behind="f8",
    along="f8",
    load="f8",
    full="f8",
    follower_load="f8",
    punctual="f8",
    turn_above="f8",
    turn_gap="f8",
    turn_riders="f8",
    turn_cut="f8",
    turn_wait="f8",
    turn_early="f8",
    skip_above="f8",
    skip_wait="f8",
    skip_load="f8",
    skip_along="f8",
    headway="f8",  # for where the plan has no neighbour
    longest="f8",  # hold
    minute="f8",
    places="f8",  # on a bus or, where there is no limit, its usual crowd
    capacity="f8",
    turn_short="?",
    set_down="?",
    dispatches="?",  # false for a holding rule
)
NEARLY_FULL = 0.75  # of its capacity
_FAR = 3.0  # headways, which is what a missing neighbour counts as


@part
def _headway(line: Record, terms: Record) -> float:
    known = (line.planned_headway > 0.0) + (line.planned_behind > 0.0)
    return float((line.planned_headway + line.planned_behind) / known if known else terms.headway)


@part
def _excess(gap: float, planned: float, most: float) -> float:
    """A gap less the planned one. It is 0 where either bus is missing."""
    return max(min(gap - planned, most), -most) if planned > 0.0 and gap < 1e12 else 0.0


@part
def _aiming(bus: Record, aiming: Records) -> float:
    return float(aiming[bus.call]) if len(aiming) else 0.0


@part
def postpone(bus: Record, line: Record, around: Record, terms: Record, aiming: Records) -> None:
    """Move what a holding rule sees, so that it lets the bus leave that much later.

    Added to the rule's answer instead, the time would be added again whenever the bus is asked.
    """
    headway, load = _headway(line, terms), bus.load / terms.places
    unit = min(headway, terms.longest)
    shares = terms.offset + terms.along * (around.progress - 0.5) + terms.load * load
    shares += terms.full * max(bus.load / terms.capacity - NEARLY_FULL, 0.0) / (1 - NEARLY_FULL)
    later = terms.ahead * _excess(line.ready - line.last_departure, line.planned_headway, unit)
    later += terms.second_ahead * _excess(around.second_ahead + line.last_departure, headway, unit)
    if around.first_behind < NEVER:
        shares += terms.follower_load * (around.first_load / terms.places - load)
        later += terms.behind * _excess(around.first_behind - line.ready, line.planned_behind, unit)
        gap = around.second_behind - around.first_behind
        later += terms.second_behind * _excess(gap, headway, unit)
    later = (later + shares * unit) * (1.0 - _aiming(bus, aiming))
    bus.now -= later
    bus.arrival += later
    bus.ready += later
    bus.last_departure += later
    bus.train_in += later


@part
def _turns(line: Record, around: Record, terms: Record) -> bool:
    headway = _headway(line, terms)
    gain = min(around.turn_saves, around.other_ahead)  # being sooner helps only within a gap
    gain += terms.turn_gap * min(around.other_behind, _FAR * headway)
    loss = terms.turn_cut * around.turn_cuts + terms.turn_early * around.to_turn
    loss += terms.turn_wait * min(around.first_behind, _FAR * headway)
    riders = terms.turn_riders * around.put_off / terms.places
    return bool(around.turn_saves > 0.0 and (gain - loss) / headway - riders > terms.turn_above)


@part
def _sets_down(line: Record, around: Record, terms: Record) -> bool:
    headway = _headway(line, terms)
    gain = _excess(-line.last_departure, line.planned_headway, _FAR * headway)
    loss = terms.skip_wait * min(around.first_behind, _FAR * headway)
    fuller = terms.skip_load * (line.load - around.first_load) / terms.places
    score = (gain - loss) / headway + fuller - terms.skip_along * around.progress
    return bool(score > terms.skip_above)


@part
def decide(
    wait: float, line: Record, around: Record, terms: Record, stop: Record, aiming: Records
) -> tuple[float, int]:
    """The holding rule's wait, made to heed the timetable, and the `Order` to leave with."""
    heed = terms.punctual * _aiming(line, aiming)
    if stop.holds and heed > 0.0:
        due = line.timetable + line.planned_dwell - line.now
        wait = max(wait, due - terms.minute * max(1.0 / heed - 1.0, 0.0))
    if terms.turn_short and around.can_turn and _turns(line, around, terms):
        return 0.0, Order.TURN_SHORT.value
    if terms.set_down and around.can_set_down and _sets_down(line, around, terms):
        return wait, Order.SET_DOWN_ONLY.value
    return wait, Order.GO.value
