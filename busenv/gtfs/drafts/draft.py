"""A scenario in the making: what a loop and a timetable have in common."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from busenv.gtfs.day.runs import Run
from busenv.gtfs.reading.network import FeedStop
from busenv.scenario import Stop
from busenv.scenario.fields import Steps
from busenv.scenario.rates import Floats


@dataclass
class ScenarioDraft:
    """Stops and buses, still without passengers. Stops are known by their index.

    Attributes:
        places: The feed's place for each stop.
        boarding: The stops at which passengers may board.
        buses: How many buses they may board at each of those, in the window.
        rates: The (time, rate) pairs at which they are assumed to come to each.
        rates_basis: The same in a sentence.
        journeys: On a timetable, the weight of the journey from each stop to each other.
        uneven: Whether those differ between the journeys from one stop.
        departures: On a timetable, when the buses that set a stop's rates leave it.
        ways: On a timetable, the number of stops that buses go on to from each.
        runs: The feed's service that the scenario stands for.
        turning: The stop_ids at which one visit both ends a trip and starts the next.
        drives_empty: Whether a loop is closed by a long drive that no trip makes.
        fields: The scenario's fleet, or its patterns and trips.
    """

    stops: list[Stop] = field(default_factory=list)
    places: list[FeedStop] = field(default_factory=list)
    boarding: dict[int, FeedStop] = field(default_factory=dict)
    buses: dict[int, float] = field(default_factory=dict)
    rates: dict[int, Steps] = field(default_factory=dict)
    rates_basis: str = ""
    journeys: Floats | None = None
    uneven: bool = False
    departures: dict[int, Floats] = field(default_factory=dict)
    ways: dict[int, int] = field(default_factory=dict)
    runs: list[Run] = field(default_factory=list)
    turning: set[str] = field(default_factory=set)
    drives_empty: bool = False
    fields: dict[str, Any] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)


def stop_at(place: FeedStop, **values: Any) -> Stop:
    return Stop(name=place.name, id=place.id, lat=place.lat, lon=place.lon, **values)
