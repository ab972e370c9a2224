"""The scenario: everything about a route that does not depend on who controls it."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Union

from busenv import drawing
from busenv.errors import BusEnvError, unknown, whole
from busenv.output import PathLike
from busenv.scenario import builtin, generator, tasks
from busenv.scenario.aiming import TimedArrivals, timed_arrivals
from busenv.scenario.data import DerivedCount, ScenarioData
from busenv.scenario.demand import Demand, loop_demand, timetable_demand
from busenv.scenario.reading import read_file
from busenv.scenario.replanning import with_trips
from busenv.scenario.service import Planned, pinned
from busenv.scenario.streams import Streams, find_streams
from busenv.scenario.trips import Trip
from busenv.scenario.vary import vary
from busenv.scenario.writing import FITTED, FROM_A_FEED, write_scenario

ScenarioLike = Union["Scenario", str, os.PathLike[str]]


@dataclass(frozen=True, kw_only=True)
class Scenario(Planned):
    __doc__ = ScenarioData.__doc__

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.timetabled:
            fleet = len(self.service.buses)
            if self.n_buses not in (0, fleet):
                raise BusEnvError(
                    f"n_buses is {self.n_buses}, but the trips need {fleet}; leave it out. "
                    "The fleet follows from the trips and their blocks"
                )
            object.__setattr__(self, "n_buses", DerivedCount(fleet))
        for index, incident in enumerate(self.incidents):
            if (incident.bus or 0) >= self.n_buses:
                raise BusEnvError(
                    f"incidents[{index}]: there is no bus {incident.bus}; they run from 0 to "
                    f"{self.n_buses - 1}"
                )
        rows = zip(self.stops, self.destinations or (), self.demand.rates, strict=False)
        for stop, row, riders in rows:
            if riders > 0 and sum(row) == 0:
                raise BusEnvError(
                    f"destinations has only zeros for '{stop.name}', where passengers board; "
                    "give that row a weight"
                )
        self.demand.check_events()

    @classmethod
    def paper(
        cls,
        n_buses: int = 2,
        loop_time: float = 100,
        spike_period: float = 300,
        spike_size: float = 80,
        regular_rate: float | Iterable[float] = 0.1,
        capacity: float | None = None,
    ) -> Scenario:
        """The paper's loop: a spike stop, then evenly spaced regular stops.

        Args:
            n_buses: The paper's N.
            loop_time: Its T, the driving time of a lap.
            spike_period: Its Ts.
            spike_size: Its P.
            regular_rate: Its k, or a list with one for each regular stop.
            capacity: Its c, the most that one bus boards in one visit to the spike stop.
        """
        data = builtin.paper_loop(
            n_buses, loop_time, spike_period, spike_size, regular_rate, capacity
        )
        return cls(**data.as_keywords())

    @classmethod
    def generate(cls, seed: int, family: str = generator.GENERATED) -> Scenario:
        """An illustrative random route, which follows from its seed alone.

        In the family "generated", an even seed gives a loop and an odd one a timetable. "assorted"
        adds small loops with large trains, rare buses, timed arrivals, incidents and both costs.
        "drills" is for training, and has more of the kinds that are hard to learn.
        """
        number = whole("seed", seed, least=0, most=2**63)
        if not isinstance(family, str) or family not in generator.FAMILIES:
            raise unknown("family of routes", family, generator.FAMILIES)
        labels: dict[str, Any] = {
            "name": f"{family}:{number}",
            "description": "Illustrative: a route that was generated at random.",
        }
        drafts = (generator.FAMILIES[family](number, attempt) for attempt in itertools.count())
        routes = (cls(**keywords | labels) for keywords in drafts)
        return next(route for route in routes if _can_cope(route))

    @classmethod
    def load(cls, source: ScenarioLike) -> Scenario:
        """A built-in scenario by name, a route such as "generated:7", or a TOML file."""
        if isinstance(source, Scenario):
            return source
        if not isinstance(source, str | os.PathLike):
            raise BusEnvError(f"scenario must be a Scenario, a name or a path, not {source!r}")
        if isinstance(source, str) and (found := generator.GENERATED_NAME.fullmatch(source)):
            family, number = found.groups()
            if not number:
                raise BusEnvError(
                    f"'{source}' stands for all the {family} routes, and this needs one route; "
                    f"give its number, as in {family}:7"
                )
            return cls.generate(int(number), family)
        return _built_in(source) if source in tasks.EVERY_NAME else read_file(source, Scenario)

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write the scenario as TOML. A file with other contents is replaced only if asked."""
        write_scenario(self, path, overwrite)

    def vary(self, **values: Any) -> Scenario:
        """A copy with headline parameters changed; `busenv.scenario.vary.PARAMETERS` lists them.

        A timetable keeps its driving times and, unless `n_buses`, `layover` or `speed` changes, its
        planned times. `retime=True` or `False` overrules that. `between=("A", "B")` limits `speed`
        and `link_cv` to the links between two stops.
        """
        start = pinned(self, self.service) if self.timetabled else self
        varied = vary(start, values)
        if varied == start:
            return self
        return self._as_parent_of(varied)

    def with_disruption(self, disruption: float | None) -> Scenario:
        """The same route with more or fewer incidents. None keeps its own."""
        return self if disruption is None else self.vary(disruption=disruption)

    def with_trips(self, trips: Iterable[Trip]) -> Scenario:
        """A copy with other trips. Where their ids or blocks clash, it works out new ones."""
        return self._as_parent_of(with_trips(self, trips))

    def _as_parent_of(self, new: Planned) -> Scenario:
        assert isinstance(new, Scenario)
        parents = self.fingerprint, *self.varied_from
        object.__setattr__(new, "varied_from", parents[:20] + parents[20:][-1:])  # and the first
        return new

    @cached_property
    def streams(self) -> Streams:
        """The planned gaps between buses, for a scenario with trips."""
        return find_streams(self.service.calls, len(self.stops), self.demand.headway)

    @property
    def own_streams(self) -> bool:
        """Whether each queue has a stream of whole passengers, and not a share of its stop's."""
        return self.timetabled and (self.timed_arrivals or self.service.journeys.split)

    @cached_property
    def aiming(self) -> TimedArrivals:
        """When passengers come, for a scenario with `own_streams`."""
        return timed_arrivals(self, self.service)

    def demand_until(self, horizon: float) -> Demand:
        """Expected passengers, dwell and headway from time 0 to `horizon`."""
        if self.timetabled:
            return timetable_demand(self, self.service, horizon)
        return loop_demand(self, horizon)

    @cached_property
    def demand(self) -> Demand:
        """The same over the default horizon."""
        return self.demand_until(self.horizon)

    @property
    def loop_time(self) -> float:
        """The driving time of a lap, or of an average trip, without stopping."""
        return self.service.driving_time if self.timetabled else super().loop_time

    @property
    def lap_time(self) -> float:
        """The planned time of a lap, or of an average trip, with stops and without holding."""
        return self.service.trip_time if self.timetabled else self.demand.headway * self.n_buses

    @property
    def real_line(self) -> bool:
        """Whether its description or assumptions say that it was imported or fitted."""
        texts = self.description, *self.assumptions
        return any(FROM_A_FEED in text or text.startswith(FITTED) for text in texts)

    @property
    def builtin_name(self) -> str | None:
        """The built-in scenario or named task with the same dynamics, if there is one."""
        same = (n for n in tasks.EVERY_NAME if _built_in(n).fingerprint == self.fingerprint)
        return next(same, None)

    def _repr_html_(self) -> str:
        return drawing.scenario_html(self)


def _can_cope(scenario: Scenario) -> bool:
    """Whether a generated route has places and time to spare, also in its peak."""
    demand = scenario.demand
    peak = max([1.0, *(factor for _, factor in scenario.demand_profile)])
    dwelling = (demand.dwells - [stop.layover for stop in scenario.stops]).clip(0).sum()
    return (
        scenario.n_buses <= generator.LARGEST_FLEET
        and demand.utilisation * peak < 0.9
        and (scenario.timetabled or dwelling < 0.4 * scenario.lap_time)
    )


@cache
def _built_in(name: str) -> Scenario:
    description, build = (builtin.RECIPES | tasks.RECIPES)[name]
    labels: dict[str, Any] = {"name": name, "description": description}
    return Scenario(**build().as_keywords() | labels)
