"""How often buses call at each stop: in the feed, and in the scenario when nobody controls them."""

from __future__ import annotations

import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from busenv.envs.batch import Batch
from busenv.gtfs.day.runs import ServiceDay
from busenv.gtfs.drafts.draft import ScenarioDraft
from busenv.gtfs.reading.network import FeedStop
from busenv.scenario import Scenario
from busenv.scenario.rates import Floats
from busenv.task import Task

TOLERANCE = 0.15  # of a stop's scheduled calls
LONG_GAP = 20 * 60  # seconds between buses, past which people time their arrival
EPISODES = 20
_EVENTS = 300_000  # in all the episodes together, unless one alone has more


def scheduled_calls(timetable: ServiceDay, draft: ScenarioDraft) -> Counter[FeedStop]:
    """The feed's calls in the window. Where a loop turns, arriving and leaving are one call."""
    calls: Counter[int] = Counter()
    for run in filter(timetable.under_way, draft.runs):
        times = timetable.planned(run)
        comes = times - timetable.waits(run) if "trips" in draft.fields else times
        made = (times >= 0) & (comes < timetable.window.length)
        made[-1] &= timetable.ends(run)[1].id not in draft.turning
        calls.update(timetable.stops(run)[made].tolist())
    return Counter({timetable.place(stop): count for stop, count in calls.items()})


@dataclass(frozen=True)
class Frequencies:
    """Calls in `hours` at each of `places`; `simulated` has a row for each episode."""

    places: list[FeedStop]
    scheduled: Floats
    simulated: Floats
    hours: float

    @property
    def errors(self) -> Floats:
        """By how many calls an episode differs from the feed at each stop, on average."""
        return np.asarray(np.abs(self.simulated - self.scheduled).mean(axis=0))

    def worst(self, slack: float = 0) -> list[int]:
        """The stops that are off by more than both the tolerance and `slack` calls, worst first."""
        errors = self.errors
        off = np.flatnonzero(errors > np.maximum(TOLERANCE * self.scheduled, slack) + 1e-9)
        shares = errors / np.maximum(self.scheduled, 0.5)
        return [int(stop) for stop in off[np.argsort(-shares[off], kind="stable")]]

    def at(self, stop: int) -> str:
        own = self.simulated[:, stop] / self.hours
        spread = f" (from {own.min():.1f} to {own.max():.1f})" * bool(own.min() < own.max())
        return (
            f"{self.places[stop].name} gets {own.mean():.1f} buses an hour{spread} where the feed "
            f"has {self.scheduled[stop] / self.hours:.1f}"
        )

    def __str__(self) -> str:
        scheduled, simulated = self.scheduled / self.hours, self.simulated.mean(axis=0) / self.hours
        return (
            f"{scheduled.mean():.1f} scheduled and {simulated.mean():.1f} simulated buses an hour "
            f"at the mean stop; from {scheduled.min():.1f} to {scheduled.max():.1f} scheduled and "
            f"from {simulated.min():.1f} to {simulated.max():.1f} simulated"
        )


def compare(scenario: Scenario, timetable: ServiceDay, draft: ScenarioDraft) -> Frequencies:
    """Run the scenario with no holding, and count its calls beside the feed's."""
    scheduled = scheduled_calls(timetable, draft)
    numbers = {place: at for at, place in enumerate(dict.fromkeys([*draft.places, *scheduled]))}
    place_of = np.array([numbers[place] for place in draft.places])
    episodes = int(np.clip(_EVENTS / scenario.demand.events, 1, EPISODES))
    batch = Batch(Task.make(scenario, decision_interval=scenario.horizon), episodes, record=True)
    outcome = batch.reset(list(range(episodes)), {})
    while not outcome.finished.all():
        outcome = batch.step(np.zeros((episodes, scenario.n_buses), np.int64), (episodes,))
    simulated = [
        np.bincount(place_of[trace.visits["stop"]], minlength=len(numbers))
        for trace in batch.traces()
    ]
    return Frequencies(
        list(numbers),
        np.array([scheduled[place] for place in numbers], float),
        np.array(simulated, float),
        scenario.horizon / 3600,
    )


def rarely_served(timetable: ServiceDay, draft: ScenarioDraft, longest: float) -> set[str]:
    """The ids of the stops where the gap between buses that go the same way is over `longest`.

    It is the gap that somebody who comes at any time in the window meets, on average.
    """
    horizon, leaving = timetable.window.length, defaultdict(list)
    for run in draft.runs:
        stops, times = timetable.stops(run).tolist(), timetable.planned(run).tolist()
        for stop, following, time in zip(stops, stops[1:], times, strict=False):
            leaving[timetable.calls.stop_ids[stop], following].append(time)
    frequent = set()
    for (name, _), own in leaving.items():
        ordered = np.unique(own)
        met = np.diff(ordered.clip(0, horizon))
        if met.any() and np.average(np.diff(ordered), weights=met) <= longest + 1e-6:
            frequent.add(name)
    return {place.id for place in draft.boarding.values()} - frequent


def warn_of_long_gaps(timetable: ServiceDay, draft: ScenarioDraft) -> None:
    """For a scenario whose passengers come at random."""
    boarding = {place.id for place in draft.boarding.values()}
    if rare := rarely_served(timetable, draft, LONG_GAP):
        warnings.warn(
            f"buses are over {LONG_GAP // 60} minutes apart at {len(rare)} of {len(boarding)} "
            "stops. Real passengers time their arrival there, so the scenario's random arrivals "
            "overstate waits. A timetable without --random-arrivals has them come for their bus",
            stacklevel=2,
        )
