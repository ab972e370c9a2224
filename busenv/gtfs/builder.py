"""Making the loop or the timetable of some routes, and choosing between the two."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

from busenv.cost import CostLike, weights_of
from busenv.errors import BusEnvError, located
from busenv.gtfs.calls import TOLERANCE, Frequencies, compare, rarely_served, scheduled_calls
from busenv.gtfs.day.blocks import borrowed, successive
from busenv.gtfs.day.sources import Sources
from busenv.gtfs.demand.counted import Counted, match_counts
from busenv.gtfs.demand.passengers import (
    add_trains,
    add_walkers,
    with_counted_totals,
    with_destinations,
)
from busenv.gtfs.drafts.draft import ScenarioDraft
from busenv.gtfs.drafts.patterns import draft_timetable
from busenv.gtfs.drafts.ring import draft_loop, without_dwell
from busenv.gtfs.settings import Assumed
from busenv.ridership.counts import Counts
from busenv.scenario import Scenario
from busenv.scenario.aiming import NOBODY_AIMS
from busenv.scenario.turning_places import with_turn_backs

DECISION_INTERVAL = 30.0
_ARRIVALS = {
    True: "timed_arrivals: where buses are over 11 minutes apart, passengers tend to come in the "
    "five minutes before one is due.",
    False: "timed_arrivals: passengers come at random, and do not aim for a bus.",
}


class Result(NamedTuple):
    """A scenario, what it was made from, and how its calls compare with the feed's."""

    scenario: Scenario
    draft: ScenarioDraft
    counted: Counted | None
    frequencies: Frequencies


@dataclass(frozen=True)
class Builder:
    """Makes the loop or the timetable of the same routes, with the same passengers."""

    sources: Sources
    assumed: Assumed
    counts: Counts | None
    counts_path: str
    notes: list[str]
    direction: int | None
    n_buses: int | None
    subtract_dwell: bool
    random_arrivals: bool
    cost: CostLike

    def _complete(self, draft: ScenarioDraft) -> Result:
        timetable, assumed, counted = self.sources.timetable, self.assumed, None
        horizon = timetable.window.length
        if not draft.boarding:
            raise timetable.feed.error(
                f"no bus can be boarded from {timetable.window}, as trips only end then. Choose "
                "other times with --from and --to"
            )
        if self.counts:
            with located(self.counts_path):
                counted = match_counts(self.counts, timetable, draft, self.counts_path)
        add_walkers(draft, horizon, assumed.per_hour, counted)
        add_trains(draft, self.sources.stations(draft.boarding), horizon, assumed, counted)
        timed = "trips" in draft.fields and not self.random_arrivals
        cost = f"cost: a passenger's cost is {weights_of(self.cost, 1.0).formula}, in seconds."
        scenario = Scenario(
            name=self.sources.name,
            description=self.sources.description,
            assumptions=(
                *draft.assumptions,
                *self.notes,
                *assumed.sentences(),
                _ARRIVALS[timed],
                cost,
            ),
            stops=tuple(replace(stop, berths=assumed.berths) for stop in draft.stops),
            start_time=timetable.window.start,
            horizon=horizon,
            decision_interval=DECISION_INTERVAL,
            arrivals="poisson",
            timed_arrivals=timed,
            cost=self.cost,
            route_id="" if "trips" in draft.fields else self.sources.routes[0].id,
            **assumed.scenario_fields(),
            **draft.fields,
        )
        scenario = with_turn_backs(with_destinations(scenario, draft, counted))
        if scenario.timetabled and counted:
            scenario = with_counted_totals(scenario, counted)
        if self.subtract_dwell and not scenario.timetabled:
            scenario = without_dwell(scenario)
        return Result(scenario, draft, counted, compare(scenario, timetable, draft))

    def timetable(self) -> Result:
        timetable, runs = self.sources.timetable, self.sources.runs
        if self.direction is not None:
            runs = [run for run in runs if run.trip.direction == str(self.direction)]
            if not any(map(timetable.under_way, runs)):
                raise BusEnvError(
                    f"no trip from {timetable.window} has direction_id {self.direction}; "
                    "leave out --direction"
                )
        draft = draft_timetable(timetable, runs, self.sources.routes, self.assumed.layover)
        return self._complete(draft)

    def _loop_draft(self) -> ScenarioDraft:
        return draft_loop(self.sources.timetable, self.sources.runs, self.direction, self.n_buses)

    def loop(self) -> Result:
        return self._complete(self._loop_draft())

    def _faithful_loop(self) -> Result | str:
        """The loop if its buses are frequent and make the scheduled calls, and else why not."""
        timetable, pairs = self.sources.timetable, successive(self.sources.runs)
        if any(
            timetable.under_way(run) and borrowed(timetable, run, after) for run, after in pairs
        ):
            return "its buses also drive other routes"
        try:
            draft = self._loop_draft()
            if lacking := list(scheduled_calls(timetable, draft).keys() - set(draft.places)):
                example = min(place.name for place in lacking)
                return f"a loop would leave out {len(lacking)} stop(s), such as {example}"
            if draft.drives_empty:
                return "no trip leads back, so a loop's buses would drive far with nobody on board"
            if rare := rarely_served(timetable, draft, NOBODY_AIMS):
                return (
                    f"buses are over {NOBODY_AIMS / 60:g} minutes apart at {len(rare)} stop(s), so "
                    "people come for a particular bus"
                )
            result = self._complete(draft)
        except BusEnvError:  # the timetable meets the same error, unless it is the loop's own
            return "its trips do not make a loop"
        off = result.frequencies.worst()
        return f"on a loop, {result.frequencies.at(off[0])}" if off else result

    def best(self) -> tuple[Result, str]:
        """The loop where it is faithful and else the timetable, with the reason."""
        with warnings.catch_warnings(record=True) as held:
            warnings.simplefilter("always")
            loop = self._faithful_loop()
        if isinstance(loop, str):
            return self.timetable(), loop
        for warning in held:
            warnings.warn(warning.message, stacklevel=2)
        return loop, (
            f"buses are at most {NOBODY_AIMS / 60:g} minutes apart, and it gives every stop its "
            f"scheduled calls within {TOLERANCE:.0%}"
        )
