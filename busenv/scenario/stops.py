"""A stop, and the trains that feed it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from busenv.errors import BusEnvError, number, whole
from busenv.scenario import fields
from busenv.scenario.fields import Steps, optional, positive
from busenv.scenario.geography import metres_between
from busenv.scenario.limits import MAX_BUSES, MAX_TRAIN_SIZE, MAX_TRAINS


@dataclass(frozen=True, kw_only=True)
class Trains:
    """Trains that each bring a spike of passengers. Give either `period` or `times`.

    Attributes:
        size: Passengers from one train; their mean if `random_size`.
        period: Time between periodic trains.
        first: When the first periodic train is due. None draws it for each episode.
        times: The timetable, measured from the start of the episode.
        random_size: Draw each train's size from a Poisson distribution.
        delay_mean: Mean of a train's normally distributed delay.
        delay_sd: Its standard deviation. A train can be early, but never passes the one before.
        walk_time: Time from the platform to the bus stop.
    """

    size: float
    period: float | None = None
    first: float | None = None
    times: tuple[float, ...] = ()
    random_size: bool = False
    delay_mean: float = 0.0
    delay_sd: float = 0.0
    walk_time: float = 0.0

    def __post_init__(self) -> None:
        fields.clean(
            self,
            size=partial(number, most=MAX_TRAIN_SIZE),
            period=optional(positive),
            first=optional(number),
            times=lambda name, times: tuple(sorted(fields.each(number, MAX_TRAINS)(name, times))),
            random_size=fields.flag,
            delay_mean=number,
            delay_sd=number,
            walk_time=number,
        )
        if (self.period is None) == (not self.times):
            raise BusEnvError("trains need either a period or a list of times, and not both")
        if self.times and self.first is not None:
            raise BusEnvError("first goes with a period; with times, leave it out")

    def expected(self, horizon: float) -> float:
        """How many trains' passengers are expected at the stop before `horizon`."""
        lag = self.walk_time + self.delay_mean
        if self.period is None:
            return float(sum(time + lag < horizon for time in self.times))
        if self.first is None:
            return horizon / self.period
        return max(0.0, -((self.first + lag - horizon) // self.period))


@dataclass(frozen=True, kw_only=True)
class Stop:
    """One stop, and the link that leaves it. Times and rates are in the scenario's time unit.

    Attributes:
        name: Shown in pictures and tables. It need not be unique.
        link_time: Mean driving time to the next stop; the last stop's leads back to the first.
            A loop needs it. With trips, the patterns give the links.
        link_cv: That time's coefficient of variation, where it differs from the scenario's.
        rate: Passengers who walk up in one time unit.
        rate_changes: (time, rate) pairs: from each time on, that rate replaces `rate`.
        trains: The trains that feed the stop.
        control: Whether buses may be held here.
        all_alight: Everybody gets off here, as they always do at the first stop, unless the
            scenario has a `destinations` matrix.
        attraction: The stop's weight as a destination, without a `destinations` matrix.
        layover: The least time that a bus stays here. It boards meanwhile. With trips, the least
            rest, away from the stop, after a trip that ends here.
        boarding_limit: The most that one bus boards in one visit: the paper's capacity.
        lat: Latitude in degrees, for drawing.
        lon: Longitude in degrees, for drawing.
        id: Its `stop_id` in a feed. Patterns can name it by that.
        berths: How many buses it serves at once; the others queue. None is any number.
        dispatch_spread: A factor on the scenario's `dispatch_delay_sd`, for trips that start here.
    """

    name: str
    link_time: float | None = None
    link_cv: float | None = None
    rate: float = 0.0
    rate_changes: Steps = ()
    trains: Trains | None = None
    control: bool = True
    all_alight: bool = False
    attraction: float = 1.0
    layover: float = 0.0
    boarding_limit: float | None = None
    lat: float | None = None
    lon: float | None = None
    id: str = ""
    berths: int | None = None
    dispatch_spread: float = 1.0

    def __post_init__(self) -> None:
        fields.clean(
            self,
            name=fields.text,
            link_time=optional(positive),
            link_cv=optional(fields.variation),
            rate=number,
            rate_changes=fields.steps,
            trains=optional(fields.instance_of(Trains)),
            control=fields.flag,
            all_alight=fields.flag,
            attraction=number,
            layover=number,
            boarding_limit=optional(positive),
            lat=optional(fields.degrees(90)),
            lon=optional(fields.degrees(180)),
            id=fields.text,
            dispatch_spread=partial(number, most=100),
        )
        if self.berths is not None:
            object.__setattr__(
                self, "berths", whole(f"berths at {self.name!r}", self.berths, most=MAX_BUSES)
            )
        if (self.lat is None) != (self.lon is None):
            raise BusEnvError("lat and lon go together; give both or neither")

    def metres_to(self, other: Stop) -> float:
        """The distance in a straight line; infinite where a position is missing."""
        return metres_between((self.lat, self.lon), (other.lat, other.lon))

    @property
    def train_times(self) -> tuple[float, ...]:
        """When trains are due by timetable; empty where they are periodic or there are none."""
        return self.trains.times if self.trains else ()
