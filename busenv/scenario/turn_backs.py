"""Places where a bus can end a trip early and join its next one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from busenv.errors import BusEnvError, located, number, unknown
from busenv.scenario import fields
from busenv.scenario.limits import MAX_PATTERNS
from busenv.scenario.stops import Stop
from busenv.scenario.trips import Pattern, StopLabels, stop_reference


@dataclass(frozen=True, kw_only=True)
class TurnBack:
    """A pair of stops for `Order.TURN_SHORT`. Each is an `id`, a name or an index.

    Attributes:
        stop: Where the trip ends.
        to: Where the bus joins its next trip. The order is open only if that trip calls there.
        time: The driving time from one to the other.
        patterns: The names of the patterns that may end here. By default, all that call here.
    """

    stop: int | str
    to: int | str
    time: float
    patterns: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        names = fields.each(fields.text, MAX_PATTERNS)
        fields.clean(self, stop=stop_reference, to=stop_reference, time=number, patterns=names)

    def places_in(self, pattern: Pattern) -> list[int]:
        """Where it can end a pattern: in mid-route, and where those put off can board again."""
        if self.patterns and pattern.name not in self.patterns:
            return []
        shut = {0, len(pattern.stops) - 1, *pattern.no_boarding}
        return [n for n, stop in enumerate(pattern.stops) if stop == self.stop and n not in shut]


def checked_turn_backs(
    turn_backs: Sequence[TurnBack], stops: Sequence[Stop], patterns: Sequence[Pattern]
) -> tuple[TurnBack, ...]:
    """The turn-backs, with their stops as indices."""
    labels, names, checked = StopLabels(stops), [pattern.name for pattern in patterns], []
    for index, turn in enumerate(turn_backs):
        with located(f"turn_backs[{index}]"):
            turn = replace(turn, stop=labels.index(turn.stop), to=labels.index(turn.to))
            for name in set(turn.patterns) - set(names):
                raise unknown("pattern", name, names)
            if not any(map(turn.places_in, patterns)):
                raise BusEnvError("no pattern boards at its stop in mid-route; choose another stop")
            if not any(turn.to in pattern.stops[:-1] for pattern in patterns):
                raise BusEnvError("no pattern leaves from the stop that it leads to; change 'to'")
        checked.append(turn)
    return tuple(checked)


def next_turn_backs(turn_backs: Sequence[TurnBack], pattern: Pattern) -> list[int]:
    """For each place in a pattern, the next at which it can end early, or else its last."""
    ends = {place for turn in turn_backs for place in turn.places_in(pattern)}
    ahead = [len(pattern.stops) - 1]
    for place in range(len(pattern.stops) - 1, 0, -1):
        ahead.append(place if place in ends else ahead[-1])
    return ahead[::-1]


def turn_backs_between(
    out: Pattern, back: Pattern, shares: Sequence[float], time: float
) -> list[TurnBack]:
    """At these shares of the way along each of two patterns, which mirror each other."""
    last = len(out.stops) - 1
    return [
        TurnBack(stop=own.stops[at], to=other.stops[last - at], time=time, patterns=(own.name,))
        for own, other in ((out, back), (back, out))
        for at in sorted({min(round(share * last), last - 1) for share in shares})
    ]
