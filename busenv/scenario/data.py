"""A scenario's fields and their checks. `model.Scenario` adds its demand and its files."""

from __future__ import annotations

import dataclasses
import hashlib
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate
from typing import Any, TypeVar

from busenv.errors import BusEnvError, number, whole
from busenv.scenario import fields
from busenv.scenario.fields import Steps, each, optional, positive
from busenv.scenario.limits import MAX_BUSES, MAX_MATRIX_STOPS, MAX_STOPS
from busenv.scenario.stops import Stop


@dataclass(frozen=True, kw_only=True)
class ScenarioData:
    """A loop of stops, a fleet and its passengers. Times and rates are all in `time_unit`.

    Attributes:
        stops: In driving order.
        n_buses: The size of the fleet.
        horizon: The default length of an episode.
        decision_interval: The default step of `BusLoop-v0`. None gives a third of the mean link,
            and at most a tenth of the loop.
        name: Shown in reports.
        description: A sentence for listings.
        assumptions: Values that were assumed and not measured, a sentence each.
        time_unit: A label: "s" for real routes, "" for the paper's abstract unit.
        start_time: The time of day when an episode starts, in seconds after midnight; for display.
        start: Buses start "even"ly spaced, or at "random" positions.
        boarding_rate: Passengers that one bus boards in one time unit.
        alighting_rate: Passengers who leave one bus in one time unit. None is instant.
        door_time: Time lost at every stop, before alighting and then boarding.
        capacity: Places on a bus. None is unlimited.
        bus_speeds: Each bus's speed, where 1 drives a link in its `link_time`.
        link_cv: The coefficient of variation of the lognormal link times.
        max_hold: The longest hold, from when a bus is first ready. None is unlimited.
        arrivals: Passengers walk up as a "steady" flow, or one by one as a "poisson" process.
        demand_profile: (time, factor) pairs: from each time on, every stop's rate is multiplied
            by that factor.
        destinations: Weights from each stop (row) to each stop (column). None spreads riders
            over the stops ahead, by `attraction`, up to the next stop where all alight.
    """

    stops: tuple[Stop, ...]
    n_buses: int
    horizon: float
    decision_interval: float | None = None
    name: str = "custom"
    description: str = ""
    assumptions: tuple[str, ...] = ()
    time_unit: str = "s"
    start_time: float | None = None
    start: str = "even"
    boarding_rate: float = 0.5
    alighting_rate: float | None = None
    door_time: float = 0.0
    capacity: float | None = None
    bus_speeds: tuple[float, ...] | None = None
    link_cv: float = 0.0
    max_hold: float | None = None
    arrivals: str = "steady"
    demand_profile: Steps = ()
    destinations: tuple[tuple[float, ...], ...] | None = None

    def __post_init__(self) -> None:
        fields.clean(
            self,
            stops=each(fields.instance_of(Stop), MAX_STOPS),
            n_buses=partial(whole, most=MAX_BUSES),
            horizon=positive,
            decision_interval=optional(positive),
            name=fields.text,
            description=fields.text,
            assumptions=each(fields.text, MAX_STOPS),
            time_unit=fields.text,
            start_time=optional(number),
            start=fields.choice("even", "random"),
            boarding_rate=positive,
            alighting_rate=optional(positive),
            door_time=number,
            capacity=optional(positive),
            bus_speeds=optional(each(partial(number, positive=True, most=100), MAX_BUSES)),
            link_cv=fields.variation,
            max_hold=optional(number),
            arrivals=fields.choice("steady", "poisson"),
            demand_profile=fields.steps,
            destinations=optional(each(each(number, MAX_MATRIX_STOPS), MAX_MATRIX_STOPS)),
        )
        if not self.stops:
            raise BusEnvError("stops is empty; a scenario needs at least one stop")
        if self.bus_speeds is not None and len(self.bus_speeds) != self.n_buses:
            raise BusEnvError(
                f"bus_speeds has {len(self.bus_speeds)} entries for {self.n_buses} buses; "
                "give one for each bus"
            )
        size = len(self.stops)
        if self.destinations is not None and (
            len(self.destinations) != size or any(len(row) != size for row in self.destinations)
        ):
            raise BusEnvError(f"destinations must have {size} rows of {size}, one for each stop")

    def as_keywords(self) -> dict[str, Any]:
        """The fields, as the constructor takes them."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def positions(self) -> tuple[float, ...]:
        """Each stop's driving time from the first."""
        return (0.0, *accumulate(stop.link_time for stop in self.stops[:-1]))

    @property
    def loop_time(self) -> float:
        """The driving time of a lap, without stopping."""
        return self.positions[-1] + self.stops[-1].link_time

    @cached_property
    def control_stops(self) -> tuple[int, ...]:
        """The indices of the stops where a bus may be held."""
        return tuple(index for index, stop in enumerate(self.stops) if stop.control)

    @cached_property
    def stations(self) -> tuple[int, ...]:
        """The indices of the stops that trains feed."""
        return tuple(index for index, stop in enumerate(self.stops) if stop.trains)

    @cached_property
    def main_station(self) -> int | None:
        """The index of the stop that trains bring most passengers to; None without trains."""
        riders = {
            index: stop.trains.size * stop.trains.expected(self.horizon)
            for index, stop in enumerate(self.stops)
            if stop.trains
        }
        return max(riders, key=riders.__getitem__, default=None)

    @property
    def deterministic(self) -> bool:
        """Whether nothing is random once the start is given."""
        return self.arrivals == "steady" and not any(
            (self.link_cv if stop.link_cv is None else stop.link_cv) > 0
            or (stop.trains and (stop.trains.random_size or stop.trains.delay_sd > 0))
            for stop in self.stops
        )

    @property
    def stationary(self) -> bool:
        """Whether demand repeats for ever, with no timetable and no change over the day."""
        return not self.demand_profile and not any(
            stop.rate_changes or stop.train_times for stop in self.stops
        )

    @cached_property
    def fingerprint(self) -> str:
        """A short digest of the dynamics: equal for scenarios that differ only in their labels."""

        def settings(part: ScenarioData | Stop, *labels: str) -> dict[str, object]:
            # Defaults are left out, so that a field added later does not change old digests.
            return {
                field.name: getattr(part, field.name)
                for field in dataclasses.fields(part)
                if field.name not in labels and getattr(part, field.name) != field.default
            }

        labels = "stops", "name", "description", "assumptions", "time_unit", "start_time"
        stops = [settings(stop, "name", "lat", "lon") for stop in self.stops]
        return hashlib.sha256(repr((settings(self, *labels), stops)).encode()).hexdigest()[:12]


AnyScenario = TypeVar("AnyScenario", bound=ScenarioData)
