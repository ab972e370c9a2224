"""Choosing what no record states, so that simulated days look like the fitted ones.

The mean dispatch delay, a trip's own pace, the drivers' recovery, and each direction's irregularity
of dispatch and factor on its link spread are found by Gauss and Newton's method, on fixed seeds.
So is a factor on the boarding time, where the records hold no dwell.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from scipy.optimize import lsq_linear

from busenv.evaluation.score import TUNING_SEEDS
from busenv.records.fit import measures
from busenv.records.fit.links import fit_steps
from busenv.records.service.days import UNHELD, Days
from busenv.records.service.patterns import Network
from busenv.records.service.profile import Profile
from busenv.records.service.timetable import SeenTimetable
from busenv.scenario import Scenario
from busenv.scenario.rates import Floats

_MOST_DIRECTIONS = 4  # any further directions share the values of the last
_OF_THE_ROUTE = 4  # values
_REACHES = (3.0, 2.0, 1.5, 1.0, 0.5)  # probes: the furthest that a value moves in each round
_SETTLED = 2.0  # the gain in squared misfit below which a round is the last
# What counts as one unit of misfit.
_CV, _LATENESS, _MADE_UP = 0.01, 10.0, 0.005
_TRIP_SPREAD, _DISPATCH_SPREAD, _LINK_SPREAD, _BOARDING = 0.15, 0.15, 0.25, 0.5  # logarithms


@dataclass
class Draft:
    """A scenario but for the values that are matched here.

    Attributes:
        days: The fitted days, with their waits at timepoints.
        calls: Its calls in the network's terms, each with its expected `time` and `on`.
        directions: That of the link from each of its stops.
        scatter: For each stop, the spread of its trips' lateness over that of its direction's.
            It is 0 where no trip starts.
        lateness: How `late` the fitted days' trips left their first stops, with their direction.
        published: Whether that is measured from a real timetable, and not from an inferred one.
        indirect: Whether the boarding time comes from link times. A bus that traffic has delayed
            finds more riders too, so that estimate is too long, and is only a starting point.
    """

    scenario: Scenario
    days: Days
    network: Network
    timetable: SeenTimetable
    calls: pl.DataFrame
    driving: Profile
    directions: list[int]
    scatter: list[float]
    lateness: pl.DataFrame
    published: bool
    indirect: bool

    def finished(self, values: Floats) -> Scenario:
        """`values` are four for the route, and then a pair for each direction."""
        scenario, pairs = self.scenario, values[_OF_THE_ROUTE:].reshape(-1, 2)
        mean, pace, recovery, boarding = values[:_OF_THE_ROUTE].tolist()
        rate = round(scenario.boarding_rate / math.exp(boarding), 3)
        saved = self.calls["on"].to_numpy() * (1 / scenario.boarding_rate - 1 / rate)
        times = np.maximum(self.driving.at(self.calls["link"], self.calls["time"]) + saved, 1)
        parts = np.split(times.round(1), np.flatnonzero(self.calls["place"] == 0)[1:])
        trips = zip(scenario.trips, parts, strict=True)
        usual, stops = max(round(pairs[:, 0].mean()), 1), []
        for stop, direction, scatter in zip(
            scenario.stops, self.directions, self.scatter, strict=True
        ):
            sd, spread = pairs[min(direction, len(pairs) - 1)].tolist()
            link_cv = round((stop.link_cv or 0) * math.exp(spread), 3)
            factor = round(scatter * sd / usual, 2) if scatter else 1.0
            stops.append(replace(stop, link_cv=link_cv, dispatch_spread=factor))
        return replace(
            scenario,
            stops=tuple(stops),
            trips=tuple(replace(trip, link_times=tuple(own[1:].tolist())) for trip, own in trips),
            boarding_rate=rate,
            link_cv=round(float(np.median([stop.link_cv or 0 for stop in stops])), 3),
            dispatch_delay_mean=round(mean),
            dispatch_delay_sd=usual,
            pace_cv=round(pace, 3),
            recovery=round(recovery, 4),
        )


def _scatter(lateness: pl.DataFrame) -> dict[int, float]:
    return dict(lateness.group_by("direction").agg(pl.col("late").std(0)).rows())


def _log_ratios(simulated: dict[int, float], real: dict[int, float], floor: float) -> Floats:
    pairs = np.array([(simulated.get(key, real[key]), real[key]) for key in sorted(real)]) + floor
    return np.log([one / other for one, other in pairs])


class _Targets:
    """The fitted days' figures, and how far simulated days are from them."""

    def __init__(self, draft: Draft) -> None:
        self.draft, real = draft, measures.within(draft.days.visits, draft.scenario.horizon)
        cv = measures.headway_cv(measures.headways(real))
        self.cv = cv.with_columns(weight=pl.col("len") / pl.col("len").sum())
        self.spread = measures.trip_spread(measures.whole_trips(real))
        self.steps = fit_steps(draft.network, real, UNHELD, own_course=False).table
        # Headways alone cannot tell drivers who make up time from buses that wait.
        waits = any(pattern.timepoints for pattern in draft.scenario.patterns)
        self.made_up = measures.made_up(real) if waits else None

    def misfits(self, simulated: pl.DataFrame, values: Floats) -> Floats:
        draft = self.draft
        gaps = measures.headways(measures.as_logged(simulated, draft.timetable))
        both = self.cv.join(measures.headway_cv(gaps), on=["direction", "stop"], how="left")
        error = (pl.col("cv_right") - pl.col("cv")).fill_null(0) * pl.col("weight").sqrt() / _CV
        spread = measures.trip_spread(measures.whole_trips(simulated))
        first = simulated.filter(pl.col("place") == 0)
        late = first.select("direction", late=pl.col("time") - pl.col("planned"))
        means = [own.select(pl.col("late").mean()).item() or 0 for own in (late, draft.lateness)]
        parts: list[Any] = [
            both.sort("direction", "stop").select(error).to_series().to_numpy(),
            _log_ratios(spread, self.spread, 0.005) / _TRIP_SPREAD,
            _log_ratios(_scatter(late), _scatter(draft.lateness), 10)
            / _DISPATCH_SPREAD
            * draft.published,
            [(means[0] - means[1]) / _LATENESS, values[_OF_THE_ROUTE - 1] / _BOARDING],
            values[_OF_THE_ROUTE + 1 :: 2] / _LINK_SPREAD,
        ]
        if self.made_up:
            share, unsure = self.made_up
            parts.append([(measures.made_up(simulated)[0] - share) / max(unsure, _MADE_UP)])
        return np.asarray(np.nan_to_num(np.concatenate(parts)))


def match(draft: Draft, episodes: int, progress: Callable[[float], None]) -> Scenario:
    """The finished scenario. It corrects `draft.driving` on the way."""
    targets, ways = _Targets(draft), min(max(draft.directions) + 1, _MOST_DIRECTIONS)
    seeds, scatter = (
        range(TUNING_SEEDS, TUNING_SEEDS + episodes),
        draft.lateness["late"].to_numpy().std(),
    )
    unknowns = [  # where each starts, its probe, and its limits
        (0, 15 + scatter / 5, -3600, 3600),  # the mean dispatch delay
        (0.03, 0.01, 0, 0.5),  # pace_cv
        (0.015, 0.015, 0, 0.5),  # recovery
        (0, -0.2 * draft.indirect, -1.5, 0.5),  # the log of the factor on the boarding time
        *[(scatter + 10, 10 + scatter / 4, 0, 3600), (0, 0.1, -1.5, 1.5)] * ways,
    ]
    values, sizes, lowest, highest = np.array(unknowns).T
    probes, free = np.diag(sizes)[sizes != 0], sizes != 0

    def run(values: Floats) -> pl.DataFrame:
        return measures.simulate(draft.finished(values), draft.calls, draft.days.times, seeds)

    def correct_links() -> None:
        """Recovery shifts the mean times, so put them back."""
        steps = fit_steps(draft.network, run(values), UNHELD, own_course=False).table
        shift = np.where((steps > 0) & (targets.steps > 0), targets.steps - steps, 0)
        draft.driving = Profile(np.maximum(draft.driving.table + shift, 1))

    for number, reach in enumerate(_REACHES):
        correct_links()
        misfits, slopes = targets.misfits(run(values), values), []
        for index, probe in enumerate(probes, 1):
            slopes.append(targets.misfits(run(values + probe), values + probe) - misfits)
            progress((number + index / len(probes)) / len(_REACHES))
        # The added rows keep a value where it is if the figures say nothing about it.
        system = np.vstack([np.transpose(slopes), 0.3 * np.eye(len(probes))])
        room = np.sort((np.array([lowest, highest]) - values)[:, free] / sizes[free], axis=0)
        wanted = np.append(-misfits, np.zeros(len(probes)))
        move = lsq_linear(system, wanted, tuple(np.clip(room, -reach, reach)))
        values = np.clip(values + move.x @ probes, lowest, highest)
        if misfits @ misfits - 2 * move.cost < _SETTLED:
            break
    correct_links()
    correct_links()
    return draft.finished(values)
