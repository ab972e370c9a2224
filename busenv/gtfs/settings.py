"""What a timetable does not say, and the importer has to assume."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from busenv.errors import number, whole
from busenv.scenario import fields
from busenv.scenario.fields import optional, positive

RIDERS_A_LAP = 20  # who walk up for each lap or trip; as many again come by train
LARGEST_TRAIN = 40  # so that a rare train does not bring a whole morning's riders
WALKING_SPEED = 1.0  # metres a second in a straight line: 1.3 along streets that wind
PLATFORM_TIME = 60  # seconds from the train to the street
TIMETABLE_ONLY = ("dispatch_delay_sd", "layover")

_WHEN_GIVEN = {  # what the scenario says of each value that is not at its default
    "berths": "stops.berths: each stop serves {:g} bus(es) at once.",
    "compliance": "compliance: drivers obey {:.0%} of holds.",
    "pace_cv": "pace_cv: each trip or lap has a pace of its own, with a CV of {:g}.",
    "recovery": "recovery: a bus makes up {:.0%} of its lateness on each link.",
    "pass_empty_stops": "pass_empty_stops: a bus passes a stop where nobody gets on or off.",
    "dispatch_delay_sd": "dispatch_delay_sd: buses come for their trips with a spread of {:g} s.",
    "layover": "stops.layover: a bus rests for at least {:g} s after a trip, or for the shortest "
    "rest that is planned there.",
}


def rounded(value: float) -> float:
    """To two digits, which is all that an assumption deserves."""
    return float(f"{value:.2g}")


@dataclass(frozen=True, kw_only=True)
class Assumed:
    """Values that GTFS does not hold. Each is marked as assumed in the scenario.

    Attributes:
        per_hour: Passengers who walk up to each stop in an hour. None gives 20 a lap or trip.
        train_size: Mean passengers from one train. None gives each lap or trip 20 more passengers,
            but at most 40 from one train.
        train_delay_sd: The standard deviation of a train's delay, in seconds.
        capacity: Places on a bus.
        boarding_rate: Passengers a second onto one bus.
        alighting_rate: Passengers a second off one bus.
        door_time: Seconds lost at every stop. Scheduled times already hold it, so it is 0.
        link_cv: The coefficient of variation of link times.
        max_hold: The longest hold, in seconds.
        berths: How many buses each stop serves at once. None is any number.
        compliance: The chance that a driver obeys a hold.
        pace_cv: The coefficient of variation of a trip's, or a lap's, own pace.
        recovery: The share of its lateness that a bus makes up on each link.
        pass_empty_stops: A bus that is not held passes a stop where nobody gets on or off.
        dispatch_delay_sd: On a timetable, the spread of when a bus comes for a trip, in seconds.
        layover: On a timetable, the least rest after a trip, in seconds, where the plan allows it.
    """

    per_hour: float | None = None
    train_size: float | None = None
    train_delay_sd: float = 60
    capacity: float = 70
    boarding_rate: float = 0.5
    alighting_rate: float = 1
    door_time: float = 0
    link_cv: float = 0.15
    max_hold: float = 300
    berths: int | None = None
    compliance: float = 1
    pace_cv: float = 0
    recovery: float = 0
    pass_empty_stops: bool = False
    dispatch_delay_sd: float = 0
    layover: float = 0

    def __post_init__(self) -> None:
        fields.clean(
            self,
            per_hour=optional(number),
            train_size=optional(number),
            train_delay_sd=number,
            capacity=positive,
            boarding_rate=positive,
            alighting_rate=positive,
            door_time=number,
            link_cv=fields.variation,
            max_hold=number,
            berths=optional(whole),
            compliance=fields.share,
            pace_cv=fields.variation,
            recovery=fields.share,
            pass_empty_stops=fields.flag,
            dispatch_delay_sd=number,
            layover=number,
        )

    def scenario_fields(self) -> dict[str, Any]:
        """The values that a scenario takes as they are."""
        for_stops = ("per_hour", "train_size", "train_delay_sd", "berths", "layover")
        return {name: value for name, value in asdict(self).items() if name not in for_stops}

    def sentences(self) -> list[str]:
        """The assumptions about buses, in the form that marks their keys in a scenario file."""
        return [
            f"capacity: {self.capacity:g} places on a bus.",
            f"boarding_rate, alighting_rate, door_time: {self.boarding_rate:g} and "
            f"{self.alighting_rate:g} passengers a second, and {self.door_time:g} s at each stop.",
            f"link_cv: link times vary with a CV of {self.link_cv:g}.",
            f"max_hold: a bus may be held at any stop, for up to {self.max_hold:g} s.",
            *(
                sentence.format(getattr(self, name))
                for name, sentence in _WHEN_GIVEN.items()
                if getattr(self, name) != getattr(Assumed, name)
            ),
        ]
