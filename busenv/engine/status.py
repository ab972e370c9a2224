"""What a bus is doing, and what follows from that."""

from __future__ import annotations

from typing import Any, NamedTuple

from busenv.engine.jit import anywhere

DRIVING, UNLOADING, BOARDING, RESTING, HELD, QUEUEING, AWAY, EARLY, STALLED, OUT = range(10)
SETTING_DOWN, TURNING = 1, 2  # the orders that a bus can be under, as bits


class Traits(NamedTuple):
    stands: bool  # it is at a stop
    held: bool  # its riders' time counts as held
    away: bool  # it is off the route


STATUSES = {
    DRIVING: Traits(stands=False, held=False, away=False),
    UNLOADING: Traits(stands=True, held=False, away=False),
    BOARDING: Traits(stands=True, held=False, away=False),
    RESTING: Traits(stands=True, held=False, away=False),  # on a loop's layover
    HELD: Traits(stands=True, held=True, away=False),
    QUEUEING: Traits(stands=True, held=True, away=False),  # for a berth
    AWAY: Traits(stands=False, held=False, away=True),  # between trips
    EARLY: Traits(stands=True, held=True, away=False),  # ready before its planned departure
    STALLED: Traits(stands=False, held=False, away=False),  # at the start of a link, or of a trip
    OUT: Traits(stands=False, held=False, away=True),  # of service
}
_AWAY = sum(traits.away << status for status, traits in STATUSES.items())
_STANDING = sum(traits.stands << status for status, traits in STATUSES.items())
_HELD = sum(traits.held << status for status, traits in STATUSES.items())


@anywhere
def stands(status: Any) -> Any:
    """Of one status, or of an array of them."""
    return _STANDING >> status & 1 == 1


@anywhere
def counts_as_held(status: Any) -> Any:
    return _HELD >> status & 1 == 1


@anywhere
def is_away(status: Any) -> Any:
    return _AWAY >> status & 1 == 1


@anywhere
def is_on_a_link(status: Any) -> Any:
    return (_AWAY | _STANDING) >> status & 1 == 0
