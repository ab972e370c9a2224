"""What can go wrong on a route: scripted incidents, and the mix that `disruption` scales."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from busenv.errors import BusEnvError, located, number, unknown, whole
from busenv.scenario import fields
from busenv.scenario.fields import optional, positive
from busenv.scenario.limits import MAX_TRAIN_SIZE
from busenv.scenario.stops import Stop
from busenv.scenario.trips import Pattern, StopLabels, Trip, stop_reference


class Odds(NamedTuple):
    """How often something happens at a `disruption` of 1, and for how many minutes."""

    chance: float
    shortest: float
    longest: float


# The illustrative mix: for each trip or lap, and last for each hour.
LOST_TIME = Odds(1 / 6, 3.0, 12.0)
LATE_START = Odds(1 / 12, 5.0, 15.0)
CANCELLATION = Odds(1 / 30, 0.0, 0.0)
BREAKDOWN = Odds(1 / 200, 20.0, 60.0)
BLOCKAGE_OR_SURGE = Odds(1 / 10, 10.0, 30.0)
BLOCKAGE_FACTORS = (3.0, 6.0)
SURGE_LOADS = (0.5, 1.5)  # in bus loads
MOST_DISRUPTION = 1 / LOST_TIME.chance
# Starts a line of a fitted scenario's assumptions, which goes on with a number.
IN_THE_NOISE = "disruption: the everyday noise already holds delays like those of a disruption of"

_KEYS = {  # what each kind needs, and what else it takes
    "delay": (("duration",), ("bus", "trip", "stop")),
    "cancel": ((), ("bus", "trip")),
    "breakdown": (("duration",), ("bus", "trip", "stop")),
    "blockage": (("stop", "duration", "factor"), ()),
    "surge": (("stop", "duration", "passengers"), ()),
}
KINDS = tuple(_KEYS)


@dataclass(frozen=True, kw_only=True)
class Incident:
    """Something that goes wrong in every episode. No policy sees it coming, or knows its length.

    A "delay", "cancel" or "breakdown" happens once, to one `trip` or `bus`, at its first chance
    from `start` on.

    Attributes:
        kind: "delay": the bus stands still as it sets out on a link. With a `trip` and no `stop`,
            the trip starts late instead. "cancel": the trip, or the bus's next trip or lap, does
            not run. "breakdown": the bus puts its riders off at a stop, and is out of service.
            "blockage": the links from `stop` are slow. "surge": more passengers come to `stop`.
        start: When it begins, or from when it can, since the start of the episode.
        duration: The time lost, or for how long it lasts.
        trip: The `id` of a trip.
        bus: The index of a bus, from 0.
        stop: Where it happens: an `id`, a name or an index. The scenario replaces it by the index.
        factor: How many times as long a blocked link takes.
        passengers: How many more come in a surge, evenly over its duration.
    """

    kind: str
    start: float = 0.0
    duration: float | None = None
    trip: str | None = None
    bus: int | None = None
    stop: int | str | None = None
    factor: float | None = None
    passengers: float | None = None

    def __post_init__(self) -> None:
        fields.clean(
            self,
            kind=fields.choice(*KINDS),
            start=number,
            duration=optional(positive),
            trip=optional(fields.text),
            bus=optional(partial(whole, least=0)),
            stop=optional(stop_reference),
            factor=optional(partial(number, most=1000)),
            passengers=optional(partial(number, positive=True, most=MAX_TRAIN_SIZE)),
        )
        needed, allowed = _KEYS[self.kind]
        for name, value in vars(self).items():
            if value is None and name in needed:
                raise BusEnvError(f"a {self.kind} needs {', '.join(needed)}; give its {name}")
            if value is not None and name not in ("kind", "start", *needed, *allowed):
                raise BusEnvError(f"{name} has no meaning for a {self.kind}; leave it out")
        if "bus" in allowed and (self.bus is None) == (self.trip is None):
            raise BusEnvError(f"a {self.kind} needs either a trip or a bus, and not both")
        if self.factor is not None and self.factor <= 1:
            raise BusEnvError(f"a blockage's factor must be above 1, not {self.factor:g}")


def _check_trip(incident: Incident, trip: Trip, pattern: Pattern) -> None:
    at_its_start = incident.kind == "cancel" or (incident.kind == "delay" and incident.stop is None)
    if at_its_start and trip.departure < 0:
        raise BusEnvError(f"trip {trip.id!r} starts before the episode; choose a later trip")
    if at_its_start and incident.start:
        raise BusEnvError("it happens when the trip is due to start; leave start out")
    if incident.stop is not None and incident.stop not in pattern.stops[:-1]:
        raise BusEnvError(f"trip {trip.id!r} does not leave from that stop; choose one on its way")


def checked_incidents(
    incidents: Sequence[Incident],
    stops: Sequence[Stop],
    patterns: Sequence[Pattern],
    trips: Sequence[Trip],
) -> tuple[Incident, ...]:
    """The incidents, with their stops as indices."""
    labels, checked = StopLabels(stops), []
    by_id, by_name = {trip.id: trip for trip in trips}, {p.name: p for p in patterns}
    for index, incident in enumerate(incidents):
        with located(f"incidents[{index}]"):
            if incident.stop is not None:
                incident = replace(incident, stop=labels.index(incident.stop))
            if incident.trip is not None:
                if not trips:
                    raise BusEnvError("a loop has no trips; give a bus and a start")
                if incident.trip not in by_id:
                    raise unknown("trip", incident.trip, list(by_id)[:200])
                trip = by_id[incident.trip]
                _check_trip(incident, trip, by_name[trip.pattern])
        checked.append(incident)
    return tuple(checked)
