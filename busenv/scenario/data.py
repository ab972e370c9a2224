"""A scenario's fields and their checks. `model.Scenario` adds its demand and its files."""

from __future__ import annotations

import copy
import dataclasses
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate
from typing import Any, Self, TypeVar

from busenv.cost import WAITING, Cost, CostLike, checked_cost, weights_of
from busenv.errors import BusEnvError, number, whole
from busenv.scenario import fields
from busenv.scenario.fields import Steps, each, optional, positive
from busenv.scenario.incidents import MOST_DISRUPTION, Incident, checked_incidents
from busenv.scenario.limits import (
    MAX_BUSES,
    MAX_INCIDENTS,
    MAX_MATRIX_STOPS,
    MAX_PATTERNS,
    MAX_STOPS,
    MAX_TRIPS,
)
from busenv.scenario.stops import Stop
from busenv.scenario.trips import Pattern, Trip, checked_patterns, checked_trips
from busenv.scenario.turn_backs import TurnBack, checked_turn_backs

ONLY_WITH_TRIPS = (
    "patterns",
    "pull_in",
    "dispatch_delay_mean",
    "dispatch_delay_sd",
    "early_start",
    "timed_arrivals",
    "turn_backs",
)
ONLY_ON_A_LOOP = ("start", "bus_speeds")
# The fields that have no bearing on the dynamics.
LABELS = (
    "name",
    "description",
    "assumptions",
    "time_unit",
    "start_time",
    "cost",
    "varied_from",
    "route_id",
)
STOP_LABELS = ("name", "lat", "lon", "id")
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}  # in each time unit that has a known length


class DerivedCount(int):
    """A fleet size that follows from the trips. A changed copy works it out anew."""


@dataclass(frozen=True, kw_only=True)
class ScenarioData:
    """Stops, buses and passengers. Times and rates are all in `time_unit`.

    Without `trips`, a fixed fleet drives round the stops as a loop. With them, buses run a
    timetable.

    Attributes:
        stops: The stops. On a loop, they are in driving order.
        n_buses: The size of the fleet. With trips, leave it out: it follows from their blocks.
        horizon: The default length of an episode.
        decision_interval: The default step of `BusLoop-v0`. None gives a third of the mean link,
            and at most a tenth of the loop.
        name: Shown in reports.
        description: A sentence for listings.
        assumptions: Values that were assumed and not measured, a sentence each.
        time_unit: A label: "s" for real routes, "" for the paper's abstract unit.
        start_time: The time of day when an episode starts, in seconds after midnight; for display.
        start: With "even" the buses start evenly spaced, and with "random" anywhere.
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
        patterns: The lists of stops that trips run.
        trips: The timetable. The scenario sorts it by departure.
        pull_in: How long before a trip's planned departure its bus comes to the first stop.
        dispatch_delay_mean: The mean of a bus's normally distributed delay in coming there.
        dispatch_delay_sd: The standard deviation of that delay.
        early_start: How long before its planned departure a trip may leave.
        link_profile: (time, factor) pairs: a link that starts from each time on takes that many
            times as long.
        pace_cv: The coefficient of variation of a trip's, or a lap's, own lognormal pace.
        recovery: The share of its lateness that a bus makes up on each link, or of its earliness
            that it gives back. It changes the link's time by a quarter at most.
        pass_empty_stops: A bus that is not held passes a stop where nobody gets on or off.
        compliance: The chance that a driver obeys a hold, drawn once for each visit.
        timed_arrivals: With trips, passengers whose buses are over 11 minutes apart tend to come
            just before a planned departure, and not at random.
        disruption: How often incidents are drawn, where 1 is an illustrative bad day.
        incidents: Those that happen in every episode.
        turn_backs: With trips, where a bus can be ordered to turn short.
        cost: What is scored and rewarded: "waiting", "journey" or a `busenv.Cost`.
        route_id: The route that it was imported or fitted from, unless its patterns name theirs.
        varied_from: The fingerprints of the scenarios that `vary` made this one from, the nearest
            first. Rules carry over the values that were tuned on those.
    """

    stops: tuple[Stop, ...]
    n_buses: int = 0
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
    patterns: tuple[Pattern, ...] = ()
    trips: tuple[Trip, ...] = ()
    pull_in: float = 60.0
    dispatch_delay_mean: float = 0.0
    dispatch_delay_sd: float = 0.0
    early_start: float = 0.0
    link_profile: Steps = ()
    pace_cv: float = 0.0
    recovery: float = 0.0
    pass_empty_stops: bool = False
    compliance: float = 1.0
    timed_arrivals: bool = False
    disruption: float = 0.0
    incidents: tuple[Incident, ...] = ()
    turn_backs: tuple[TurnBack, ...] = ()
    cost: CostLike = WAITING
    route_id: str = ""
    varied_from: tuple[str, ...] = dataclasses.field(default=(), compare=False)

    def __post_init__(self) -> None:
        fleet = partial(whole, least=0 if self.trips else 1, most=MAX_BUSES)
        if isinstance(self.n_buses, DerivedCount) and self.trips:
            object.__setattr__(self, "n_buses", 0)
        fields.clean(
            self,
            stops=each(fields.instance_of(Stop), MAX_STOPS),
            n_buses=fleet,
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
            patterns=each(fields.instance_of(Pattern), MAX_PATTERNS),
            trips=each(fields.instance_of(Trip), MAX_TRIPS),
            pull_in=number,
            dispatch_delay_mean=fields.signed,
            dispatch_delay_sd=number,
            early_start=number,
            link_profile=fields.steps,
            pace_cv=fields.variation,
            recovery=fields.share,
            pass_empty_stops=fields.flag,
            compliance=fields.share,
            timed_arrivals=fields.flag,
            disruption=partial(number, most=MOST_DISRUPTION),
            incidents=each(fields.instance_of(Incident), MAX_INCIDENTS),
            turn_backs=each(fields.instance_of(TurnBack), MAX_INCIDENTS),
            cost=checked_cost,
            route_id=fields.text,
            varied_from=each(fields.text, MAX_STOPS),
        )
        for _, factor in self.link_profile:
            number("a factor in link_profile", factor, positive=True, most=100)
        if not self.stops:
            raise BusEnvError("stops is empty; a scenario needs at least one stop")
        if self.trips:
            self._check_timetable()
        else:
            self._check_loop()
        if self.incidents:
            checked = checked_incidents(self.incidents, self.stops, self.patterns, self.trips)
            object.__setattr__(self, "incidents", checked)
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

    def _given(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if getattr(self, name) != getattr(ScenarioData, name)]

    def _check_loop(self) -> None:
        for name in self._given(ONLY_WITH_TRIPS):
            raise BusEnvError(f"{name} has no meaning on a loop; add trips, or leave it out")
        for index, stop in enumerate(self.stops):
            if stop.link_time is None:
                raise BusEnvError(
                    f"stops[{index}] ({stop.name!r}): link_time is missing; a loop needs the "
                    "driving time from each stop to the next"
                )
        if self.whole_riders and len(self.stops) > MAX_MATRIX_STOPS:
            raise BusEnvError(f"pass_empty_stops is past its limit of {MAX_MATRIX_STOPS:,} stops")

    def _check_timetable(self) -> None:
        for name in self._given(ONLY_ON_A_LOOP):
            raise BusEnvError(f"{name} has no meaning with trips; leave it out")
        for stop in self.stops:
            if stop.link_time is not None:
                raise BusEnvError(
                    f"{stop.name!r} has a link_time, but with trips the patterns give the links; "
                    "leave it out"
                )
        if self.timed_arrivals:
            self.require_clock("timed_arrivals")
        object.__setattr__(self, "patterns", checked_patterns(self.patterns, self.stops))
        object.__setattr__(self, "trips", checked_trips(self.trips, self.patterns))
        turn_backs = checked_turn_backs(self.turn_backs, self.stops, self.patterns)
        object.__setattr__(self, "turn_backs", turn_backs)

    @property
    def timetabled(self) -> bool:
        """Whether buses run trips, and do not go round a loop."""
        return bool(self.trips)

    @property
    def disrupted(self) -> bool:
        """Whether it has incidents, drawn or scripted."""
        return bool(self.disruption or self.incidents)

    @property
    def second(self) -> float:
        """A second in time units. A unit of unknown length is taken for one."""
        return 1 / SECONDS.get(self.time_unit, 1.0)

    @property
    def weights(self) -> Cost:
        """Its `cost` as weights, also where that is a name."""
        return weights_of(self.cost, self.second)

    def with_cost(self, cost: CostLike | None) -> Self:
        """The same route under another cost. None keeps its own."""
        if cost is None:
            return self
        other = copy.copy(self)  # with all that was worked out, since none of it depends on this
        object.__setattr__(other, "cost", checked_cost("cost", cost))
        return other

    @property
    def whole_riders(self) -> bool:
        """Whether each passenger draws a destination, so that a stop can have nobody for it."""
        return self.arrivals == "poisson" and (self.pass_empty_stops or self.timetabled)

    def require_loop(self, what: str, remedy: str) -> None:
        """Refuse something that has no meaning where buses run a timetable."""
        if self.timetabled:
            raise BusEnvError(f"{what} is for a loop, and '{self.name}' runs a timetable; {remedy}")

    def require_clock(self, what: str) -> None:
        """Refuse something that is set in minutes where the time unit has no known length."""
        if self.time_unit not in SECONDS:
            raise BusEnvError(
                f'{what} needs real times, and {self.name!r} has time_unit "{self.time_unit}"; '
                'use a scenario in "s", "min" or "h"'
            )

    def as_keywords(self) -> dict[str, Any]:
        """The fields, as the constructor takes them."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def link_times(self) -> tuple[float, ...]:
        """On a loop, the driving time from each stop to the next."""
        self.require_loop("a single order of the stops", "look at its patterns")
        return tuple(stop.link_time or 0.0 for stop in self.stops)

    @cached_property
    def positions(self) -> tuple[float, ...]:
        """On a loop, each stop's driving time from the first."""
        return (0.0, *accumulate(self.link_times[:-1]))

    @property
    def loop_time(self) -> float:
        """The driving time of a lap, without stopping."""
        return self.positions[-1] + self.link_times[-1]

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
        drawn = self.pace_cv or self.dispatch_delay_sd or 0 < self.compliance < 1
        drawn = drawn or self.disruption
        return (
            not drawn
            and self.arrivals == "steady"
            and not any(
                (self.link_cv if stop.link_cv is None else stop.link_cv) > 0
                or (stop.trains and (stop.trains.random_size or stop.trains.delay_sd > 0))
                for stop in self.stops
            )
        )

    @property
    def stationary(self) -> bool:
        """Whether demand repeats for ever, with no timetable and no change over the day."""
        return not (
            self.demand_profile or self.link_profile or self.trips or self.incidents
        ) and not any(stop.rate_changes or stop.train_times for stop in self.stops)

    @cached_property
    def fingerprint(self) -> str:
        """A short digest of the dynamics, which labels and the cost do not change."""

        def settings(part: ScenarioData | Stop, *labels: str) -> dict[str, object]:
            # Defaults are left out, so that a field added later does not change old digests.
            return {
                field.name: getattr(part, field.name)
                for field in dataclasses.fields(part)
                if field.name not in labels and getattr(part, field.name) != field.default
            }

        stops = [settings(stop, *STOP_LABELS) for stop in self.stops]
        digested = settings(self, "stops", "turn_backs", *LABELS), stops  # those only open an order
        return hashlib.sha256(repr(digested).encode()).hexdigest()[:12]


AnyScenario = TypeVar("AnyScenario", bound=ScenarioData)
