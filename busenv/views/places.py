"""What is fixed in the general view: a record for each stop of a loop, or call of a timetable."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from busenv.engine.layout import Records, record_type
from busenv.features import GENERAL_BOUND, N_GENERAL
from busenv.features import GeneralFeature as G
from busenv.scenario import Scenario
from busenv.scenario.rates import Floats, integral, rate_steps
from busenv.views.plan import Ints, UsualRun, plan_of

PLACE = record_type(
    headway="f8",
    per_crowd="f8",
    boarding_share="f8",
    gap_ahead="f8",  # planned, for the passengers ahead
    gap_behind="f8",
    shared="f8",
    departure="f8",  # planned; NaN on a loop
    link="f8",  # on a loop, the way to the next stop
    drive="f8",  # the planned time for that
    free_at="f8",
    door_time="f8",
    layover="f8",  # the least stay
    staying="f8",
    walk_ups="f8",  # who can take this bus
    train_riders="f8",  # likewise, from a train here
    places="f8",
    to_station="f8",
    train_gap="f8",  # at that station; 0 without one
    control="?",
)
SPANS = 64  # of an episode, each with its own level of demand
# Trains are worth timing if they bring this share of a crowd, and are this many headways apart.
LEAST_TRAIN, LEAST_TRAIN_GAP = 0.02, 0.125


def _next(marked: NDArray[np.bool_], plan: UsualRun, first: int = 1) -> Ints:
    """The nearest marked call from `first` calls on, or else the end."""
    numbers = np.arange(len(marked))
    found = np.minimum.accumulate(np.where(marked, numbers, len(marked))[::-1])[::-1]
    return np.asarray(np.minimum(found[np.minimum(numbers + first, numbers[-1])], plan.end))


def _summed(values: Floats, until: Ints) -> Floats:
    """From each call up to another, which is left out."""
    totals = np.append(0, np.cumsum(values))
    return np.asarray(np.maximum(totals[until] - totals[:-1], 0))


def _extremes(plan: UsualRun, control: NDArray[np.bool_], headway: Floats) -> tuple[Floats, Floats]:
    """The largest load ahead, and the least at a control stop within a headway."""
    numbers, most, least = np.arange(len(plan.stop)), plan.load, plan.load
    for further in range(1, int((plan.end - numbers).max()) + 1):
        at = np.minimum(numbers + further, plan.end)
        near = control[at] & (plan.time[at] - plan.time <= headway)
        most = np.maximum(most, plan.load[at])
        least = np.where(near, np.minimum(least, plan.load[at]), least)
    return most, least


def _train_gap(stop: Any, horizon: float) -> float:
    if stop.trains is None:
        return 0.0
    gaps = np.diff(stop.trains.times)
    return stop.trains.period or (float(np.median(gaps)) if gaps.any() else 0.0) or horizon


def find_places(scenario: Scenario) -> tuple[Records, NDArray[np.float32]]:
    """A `PLACE` for each, and its general view with only the fixed features filled in."""
    plan, stops, usual = plan_of(scenario), scenario.stops, scenario.demand.headway

    def of_stop(values: Any) -> Any:
        return np.array(list(values))[plan.stop]

    goes_on = (plan.end != np.arange(len(plan.stop))) | (not scenario.timetabled)
    control = of_stop(stop.control for stop in stops) & goes_on
    ends = of_stop(stop.all_alight for stop in stops) | (plan.stop == 0) * (not scenario.timetabled)
    next_control, terminal = _next(control, plan), _next(ends, plan)

    rate = np.maximum(_summed(plan.rate, plan.end), 1e-6 * scenario.demand.rates.sum() + 1e-12)
    ahead, behind, shared = (
        _summed(values, plan.end) / rate
        for values in (plan.gap_ahead, plan.gap_behind, plan.shared)
    )
    headway = np.clip((ahead + behind) / 2, usual / 4, 4 * usual)
    crowd, places = rate * headway, scenario.capacity or np.inf

    train = of_stop(stop.trains.size if stop.trains else 0.0 for stop in stops) * plan.share
    train_gap = of_stop(_train_gap(stop, scenario.horizon) for stop in stops) * goes_on
    station = _next(train_gap > 0, plan, first=0)  # the one whose train the standard view shows
    is_station = (train > LEAST_TRAIN * crowd) & (train_gap >= LEAST_TRAIN_GAP * headway)
    train_ahead = (train * is_station)[station]

    most, least = _extremes(plan, control, headway)
    spread = of_stop(scenario.link_cv if s.link_cv is None else s.link_cv for s in stops)
    variance = _summed((spread * plan.drive) ** 2, plan.end)
    variance += (scenario.pace_cv * _summed(plan.drive, plan.end)) ** 2
    delay = of_stop(stop.trains.delay_sd if stop.trains else 0.0 for stop in stops)
    links = plan.end - np.arange(len(plan.stop))

    fixed: dict[G, Any] = {
        G.PLANNED_TILT: (behind - ahead) / headway,
        G.SHARED: shared,
        G.DEMAND_HERE: plan.rate / rate,
        G.DEMAND_TO_CONTROL: _summed(plan.rate, next_control) / rate,
        G.DEMAND_TO_TERMINAL: _summed(plan.rate, terminal) / rate,
        G.TO_CONTROL: (plan.time[next_control] - plan.time) / headway,
        G.TO_TERMINAL: (plan.time[terminal] - plan.time) / headway,
        G.USUAL_LOAD: plan.load / crowd,
        G.NEXT_LOAD: plan.load[next_control] / crowd,
        G.LEAST_LOAD: least / crowd,
        G.CROWDING: most / places,
        G.CYCLE_SHARE: 0.0 if scenario.timetabled else 1 / scenario.n_buses,
        G.SPARE: np.minimum(plan.spare / headway, 2),
        G.NOISE: np.sqrt(variance) / headway,
        G.LUMPINESS: np.minimum(crowd**-0.5, 1) * (scenario.arrivals == "poisson"),
        G.BERTH_SHARE: of_stop(1 / (stop.berths or np.inf) for stop in stops),
        G.COMPLIANCE: scenario.compliance,
        G.RECOVERY: 1 - (1 - scenario.recovery) ** links,
        G.MAX_HOLD: (np.inf if scenario.max_hold is None else scenario.max_hold) / headway,
        G.AT_STATION: is_station,
        G.TO_STATION: (plan.time[station] - plan.time) * is_station[station] / headway,
        G.TRAIN_SIZE: train_ahead / crowd,
        G.TRAIN_DWELL: train_ahead / scenario.boarding_rate / headway,
        G.TRAIN_SPREAD: (delay * is_station)[station] / headway,
    }
    views = np.zeros((len(plan.stop), N_GENERAL), np.float32)
    for feature, values in fixed.items():
        views[:, feature] = np.clip(values, -GENERAL_BOUND, GENERAL_BOUND)

    by_train = (scenario.demand.rates - scenario.demand.walk_ups)[plan.stop] * plan.share
    columns = {
        "headway": headway,
        "per_crowd": 1 / crowd,
        "boarding_share": rate / scenario.boarding_rate,
        "gap_ahead": ahead,
        "gap_behind": behind,
        "shared": shared,
        "departure": plan.time if scenario.timetabled else np.nan,
        "link": np.nan if scenario.timetabled else of_stop(scenario.link_times),
        "drive": plan.drive,
        "free_at": plan.free_at,
        "door_time": scenario.door_time,
        "layover": 0.0 if scenario.timetabled else of_stop(stop.layover for stop in stops),
        "staying": plan.staying,
        "walk_ups": np.maximum(plan.rate - by_train * is_station, 0),
        "train_riders": train * is_station,
        "places": places,
        "to_station": plan.time[station] - plan.time,
        "train_gap": (train_gap * is_station)[station],
        "control": control,
    }
    records = np.zeros(len(plan.stop), PLACE)
    for name, values in columns.items():
        records[name] = values
    return records[: plan.places], views[: plan.places]


def busyness(scenario: Scenario, episode: float) -> Floats:
    """A loop's demand over the next lap, as a factor on its mean, for each span of an episode."""
    demand, lap = scenario.demand, scenario.lap_time
    if scenario.timetabled or scenario.stationary or not demand.rates.any():
        return np.ones(SPANS)
    times = (np.arange(SPANS) + 0.5) * episode / SPANS
    rate = np.full(SPANS, (demand.rates - demand.walk_ups).sum())
    for stop in scenario.stops:
        steps = rate_steps(stop, scenario.demand_profile)
        rate += (integral(*steps, times + lap) - integral(*steps, times)) / lap
    return np.asarray(np.maximum(rate / demand.rates.sum(), 0.1))
