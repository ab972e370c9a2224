"""Timetabled service as data: patterns of stops, and the trips that run them."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

from busenv.errors import BusEnvError, located, number, unknown, whole
from busenv.scenario import fields
from busenv.scenario.fields import each, optional, positive
from busenv.scenario.limits import MAX_CALLS, MAX_JOURNEYS, MAX_PATTERN_STOPS
from busenv.scenario.stops import Stop
from busenv.tables.text import fold

_index = partial(whole, least=0)
_sequence = partial(whole, least=-(2**63), most=2**63)
FEED_LABELS = ("route_id", "sequences", "feed_id", "feed_block")  # only for TIDES tables
_list_of = partial(each, most=MAX_PATTERN_STOPS)
_TRIP_CHECKS: dict[str, fields.Check] = {
    "start": optional(fields.signed),
    "times": _list_of(fields.signed),
    "block": fields.text,
    "link_times": optional(_list_of(positive)),
    "waits": _list_of(number),
    "feed_id": fields.text,
    "feed_block": optional(fields.text),
    "sequences": _list_of(_sequence),
}


def stop_reference(name: str, value: object) -> int | str:
    return value if isinstance(value, str) else _index(name, value)


def _stored_repr(part: object, newer: str, default: object) -> str:
    """Stored fingerprints digest this text, so it names a newer field only where that is used."""
    values = {k: v for k, v in vars(part).items() if k not in FEED_LABELS}
    shown = (f"{k}={v!r}" for k, v in values.items() if k != newer or v != default)
    return f"{type(part).__name__}({', '.join(shown)})"


@dataclass(frozen=True, kw_only=True)
class Pattern:
    """A list of stops that trips run. A branch, a short turn and each direction are patterns.

    Attributes:
        name: What trips call it.
        stops: In driving order, each by its `id`, its name or its index. One may come twice. The
            scenario replaces them by their indices.
        link_times: The mean driving time of each link. None takes it from each trip's `times`.
        line: The line that it belongs to. Patterns without one form a single line.
        no_boarding: The places in `stops`, counted from 0, at which nobody may get on.
        no_alighting: Likewise, those at which nobody may get off.
        timepoints: Likewise, those that today's service, the rule `usual`, does not leave early.
            None assumes one about every ten minutes, and () means that there are none.
        route_id: Its route in the feed that it is from.
        sequences: The feed's `stop_sequence` of each stop, unless they count from 1.
    """

    name: str
    stops: tuple[int | str, ...]
    link_times: tuple[float, ...] | None = None
    line: str = ""
    no_boarding: tuple[int, ...] = ()
    no_alighting: tuple[int, ...] = ()
    timepoints: tuple[int, ...] | None = None
    route_id: str = ""
    sequences: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        fields.clean(self, name=fields.text)
        with located(f"pattern {self.name!r}"):
            fields.clean(
                self,
                stops=_list_of(stop_reference),
                link_times=optional(_list_of(positive)),
                line=fields.text,
                no_boarding=_list_of(_index),
                no_alighting=_list_of(_index),
                timepoints=optional(_list_of(_index)),
                route_id=fields.text,
                sequences=_list_of(_sequence),
            )
            size = len(self.stops)
            if size < 2:
                raise BusEnvError("it needs at least two stops")
            _check_count("link_times", self.link_times, size - 1, "link")
            _check_count("sequences", self.sequences or None, size, "stop")
            if max((0, *self.no_boarding, *self.no_alighting)) >= size:
                raise BusEnvError(f"no_boarding and no_alighting take places from 0 to {size - 1}")
            if max(self.timepoints or [0]) >= size:
                raise BusEnvError(f"timepoints takes places in its stops, from 0 to {size - 1}")

    def __repr__(self) -> str:
        return _stored_repr(self, "timepoints", None)

    @property
    def indices(self) -> list[int]:
        """Its stops' indices, once it is part of a scenario."""
        return [int(stop) for stop in self.stops]


@dataclass(frozen=True, kw_only=True)
class Trip:
    """One run of a pattern. Give either `start` or `times`.

    Times count from the start of the episode, so an earlier one is negative.

    Attributes:
        pattern: The name of its pattern.
        start: Its planned departure. Its other times follow from the links and the expected dwell.
        times: Its planned departure from each stop, and last its arrival at the end.
        id: Shown in traces and messages. By default the scenario numbers its trips.
        block: Trips with the same block are driven by one bus. A trip without one goes to the
            nearest free bus of its line.
        link_times: Its own mean driving times, in place of the pattern's.
        waits: For each stop, how long before its planned departure the bus is planned to come.
            Where that is above 0, it does not leave early. The first and the last are 0.
        feed_id: Its `trip_id` in the feed that it is from, where that is not its `id`.
        feed_block: Likewise its `block_id`, which may be empty.
        sequences: Likewise its `stop_sequence` values, where they are not its pattern's.
    """

    pattern: str
    start: float | None = None
    times: tuple[float, ...] = ()
    id: str = ""
    block: str = ""
    link_times: tuple[float, ...] | None = None
    waits: tuple[float, ...] = ()
    feed_id: str = ""
    feed_block: str | None = None
    sequences: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        fields.clean(self, pattern=fields.text, id=fields.text)
        with located(f"trip {self.id!r}" if self.id else f"a trip of {self.pattern!r}"):
            fields.clean(self, **_TRIP_CHECKS)
            if (self.start is None) == (not self.times):
                raise BusEnvError("it needs either a start or a list of times, and not both")
            for place, (before, after) in enumerate(pairwise(self.times), 1):
                if after < before:
                    raise BusEnvError(
                        f"its times run backwards, from {before:g} to {after:g} at times[{place}]; "
                        "put them in driving order"
                    )
            if len(self.times) > 1 and self.times[0] == self.times[-1]:
                raise BusEnvError("it takes no time; make its last time later than its first")

    def __repr__(self) -> str:
        return _stored_repr(self, "waits", ())

    def shifted(self, later: float) -> Trip:
        """The same trip, this much later."""
        start = None if self.start is None else self.start + later
        return replace(self, start=start, times=tuple(time + later for time in self.times))

    @property
    def departure(self) -> float:
        """When it is planned to leave its first stop."""
        return self.times[0] if self.start is None else self.start


def _check_count(name: str, values: Sequence[float] | None, wanted: int, thing: str) -> None:
    if values is not None and len(values) != wanted:
        raise BusEnvError(f"{name} has {len(values)} entries; give {wanted}, one for each {thing}")


def _check_waits(trip: Trip) -> None:
    if trip.waits[0] or trip.waits[-1]:
        raise BusEnvError("waits must start and end with 0; pull_in and layover are for the ends")
    drives = [
        b - a - wait for (a, b), wait in zip(pairwise(trip.times), trip.waits[1:], strict=False)
    ]
    if drives and (min(drives) < -1e-6 or max(drives) < 1e-6):
        raise BusEnvError("its waits leave no time to drive; shorten them, or make its times later")


class StopLabels:
    """Finds a stop by its id or else its name, and says which of those tells it from the rest."""

    def __init__(self, stops: Sequence[Stop]) -> None:
        self._stops = stops
        by_id: dict[str, list[int]] = {}
        by_name: dict[str, list[int]] = {}
        for index, stop in enumerate(stops):
            by_id.setdefault(stop.id, []).append(index)
            by_name.setdefault(fold(stop.name), []).append(index)
        self._by_id, self._by_name = {k: v for k, v in by_id.items() if k}, by_name

    def matches(self, label: str) -> list[int]:
        return self._by_id.get(label) or self._by_name.get(fold(label), [])

    def index(self, label: int | str) -> int:
        if isinstance(label, int):
            if label >= len(self._stops):
                raise BusEnvError(
                    f"there is no stop with the index {label}; they run to "
                    f"{len(self._stops) - 1}. Put quotes round an id"
                )
            return label
        found = self.matches(label)
        if len(found) > 1:
            raise BusEnvError(f"{len(found)} stops are called {label!r}; give each its own id")
        if not found:
            known = [*self._by_id, *(stop.name for stop in self._stops)]
            nearest = difflib.get_close_matches(label, known, n=1)
            hint = f"Did you mean {nearest[0]!r}?" if nearest else "Add it to the stops."
            raise BusEnvError(f"there is no stop {label!r}. {hint}")
        return found[0]

    def label(self, index: int) -> int | str:
        stop = self._stops[index]
        return next((text for text in (stop.id, stop.name) if self.matches(text) == [index]), index)


def _check_distinct(kind: str, names: Sequence[str]) -> None:
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise BusEnvError(f"{count} {kind}s are called {name!r}; give each its own")


def checked_patterns(patterns: Sequence[Pattern], stops: Sequence[Stop]) -> tuple[Pattern, ...]:
    """The patterns, with their stops as indices."""
    _check_distinct("pattern", [pattern.name for pattern in patterns])
    journeys = sum(len(pattern.stops) * (len(pattern.stops) - 1) // 2 for pattern in patterns)
    if journeys > MAX_JOURNEYS:
        raise BusEnvError(
            f"the patterns offer {journeys:,} pairs of stops, past the limit of {MAX_JOURNEYS:,}; "
            "use fewer or shorter patterns"
        )
    labels, checked = StopLabels(stops), []
    for pattern in patterns:
        with located(f"pattern {pattern.name!r}"):
            indices = tuple(map(labels.index, pattern.stops))
        checked.append(replace(pattern, stops=indices))
    return tuple(checked)


def _named(trip: Trip, name: str) -> Trip:
    """`replace` would check all its times again."""
    named = object.__new__(Trip)
    vars(named).update(vars(trip), id=name)
    return named


def checked_trips(trips: Sequence[Trip], patterns: Sequence[Pattern]) -> tuple[Trip, ...]:
    """The trips in order of departure, each with an id."""
    by_name, calls = {pattern.name: pattern for pattern in patterns}, 0
    ordered = sorted(trips, key=lambda trip: trip.departure)
    taken = {trip.id for trip in trips}
    free = (name for name in map(str, range(1, 2 * len(trips) + 1)) if name not in taken)
    ordered = [trip if trip.id else _named(trip, next(free)) for trip in ordered]
    _check_distinct("trip", [trip.id for trip in ordered])
    for trip in ordered:
        with located(f"trip {trip.id!r}"):
            if trip.pattern not in by_name:
                raise unknown("pattern", trip.pattern, by_name)
            pattern = by_name[trip.pattern]
            _check_count("times", trip.times or None, len(pattern.stops), "stop of its pattern")
            _check_count("link_times", trip.link_times, len(pattern.stops) - 1, "link")
            _check_count("sequences", trip.sequences or None, len(pattern.stops), "stop")
            if trip.waits:
                _check_count("waits", trip.waits, len(pattern.stops), "stop of its pattern")
                _check_waits(trip)
            if not (trip.times or trip.link_times or pattern.link_times):
                raise BusEnvError(f"give it times, or give pattern {pattern.name!r} link_times")
        calls += len(pattern.stops)
    if calls > MAX_CALLS:
        raise BusEnvError(
            f"the trips make {calls:,} calls, past the limit of {MAX_CALLS:,}; use fewer trips"
        )
    return tuple(ordered)
