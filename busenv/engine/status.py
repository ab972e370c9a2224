"""What a bus is doing, and what follows from that."""

from __future__ import annotations

from typing import Any, NamedTuple

from busenv.engine.jit import anywhere

DRIVING, UNLOADING, BOARDING, RESTING, HELD, QUEUEING, AWAY, EARLY = range(8)


class Traits(NamedTuple):
    stands: bool  # it is at a stop
    held: bool  # its riders' time counts as held


STATUSES = {
    DRIVING: Traits(stands=False, held=False),
    UNLOADING: Traits(stands=True, held=False),
    BOARDING: Traits(stands=True, held=False),
    RESTING: Traits(stands=True, held=False),  # on a loop's layover
    HELD: Traits(stands=True, held=True),
    QUEUEING: Traits(stands=True, held=True),  # for a berth
    AWAY: Traits(stands=False, held=False),  # between trips
    EARLY: Traits(stands=True, held=True),  # ready before its planned departure
}
_STANDING = sum(traits.stands << status for status, traits in STATUSES.items())
_HELD = sum(traits.held << status for status, traits in STATUSES.items())


@anywhere
def stands(status: Any) -> Any:
    """Of one status, or of an array of them."""
    return _STANDING >> status & 1 == 1


@anywhere
def counts_as_held(status: Any) -> Any:
    return _HELD >> status & 1 == 1
