"""Making the loop or the timetable of some routes, and choosing between the two."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

from busenv.errors import BusEnvError, located
from busenv.gtfs.calls import TOLERANCE, Frequencies, compare, scheduled_calls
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

DECISION_INTERVAL = 30.0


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
        scenario = Scenario(
            name=self.sources.name,
            description=self.sources.description,
            assumptions=(*draft.assumptions, *self.notes, *assumed.sentences()),
            stops=tuple(replace(stop, berths=assumed.berths) for stop in draft.stops),
            start_time=timetable.window.start,
            horizon=horizon,
            decision_interval=DECISION_INTERVAL,
            arrivals="poisson",
            **assumed.scenario_fields(),
            **draft.fields,
        )
        scenario = with_destinations(scenario, draft, counted)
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
        """The loop if it gives every stop its scheduled calls, and else the reason why not."""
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
        return loop, f"it gives every stop its scheduled calls within {TOLERANCE:.0%}"
