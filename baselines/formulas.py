"""The waiting times that Vismara, Saw and Chew (arXiv:2201.02343) derive for A, B and C.

Each is built from its parts for every stop, because three of the printed totals have slips.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from busenv.errors import BusEnvError, unknown
from busenv.policies.registry import LETTERS
from busenv.scenario import Scenario, ScenarioLike
from busenv.scenario.rates import Floats

_ROUNDING = 1e-9


class OutsideFormula(BusEnvError):
    """A formula's conditions do not hold, so it has no number to give."""


@dataclass(frozen=True)
class Prediction:
    """What a formula says about the long run, in the scenario's time unit.

    Attributes:
        wait: The mean wait of all passengers.
        wait_by_stop: The mean wait at each stop, in the scenario's order.
        lap_time: The mean time of a lap, with its dwells and holds.
    """

    wait: float
    wait_by_stop: tuple[float, ...]
    lap_time: float


@dataclass(frozen=True)
class _Loop:
    """The paper's parameters. Passengers are counted in one bus's time to board them."""

    fleet: int  # N
    driving: float  # T
    period: float  # Ts
    spike: float  # P
    rates: Floats  # k_i, in driving order from the spike stop
    capacity: float  # c


_Parts = tuple[float, Floats, float]  # the wait at the spike stop, at each other stop, and the lap


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise OutsideFormula(otherwise)


def _departures_from_paper(scenario: Scenario, holds: bool) -> Iterator[str]:
    """The ways in which a scenario is not the paper's kind of loop."""
    stations = [stop for stop in scenario.stops if stop.trains]
    if len(stations) != 1:
        yield f"it needs exactly one stop with trains, not {len(stations)}"
    faults = {
        "demand and link times must not be random": not scenario.deterministic,
        "trains must be periodic and rates constant": not scenario.stationary,
        "there must be no incidents": bool(scenario.incidents),
        "buses must go round a loop": scenario.timetabled,
        "stops must have room for every bus": any(
            (s.berths or math.inf) < scenario.n_buses for s in scenario.stops
        ),
        "drivers must comply, and keep their pace": scenario.compliance < 1
        or scenario.recovery > 0,
        "door_time must be zero": scenario.door_time > 0,
        "alighting must be instant": scenario.alighting_rate is not None,
        "buses must have no on-board capacity": scenario.capacity is not None,
        "every bus must have speed 1": any(speed != 1 for speed in scenario.bus_speeds or ()),
        "no stop may have a layover": any(stop.layover for stop in scenario.stops),
        "nobody may walk up to the spike stop": any(stop.rate for stop in stations),
        "only the spike stop may have a boarding_limit": any(
            stop.boarding_limit and not stop.trains for stop in scenario.stops
        ),
        "the spike stop must be a control stop": holds and not all(s.control for s in stations),
        "holds must have no max_hold": holds and scenario.max_hold is not None,
    }
    yield from (fault for fault, found in faults.items() if found)


def _loop_of(scenario: Scenario, station: int) -> _Loop:
    stops, boarding = scenario.stops[station:] + scenario.stops[:station], scenario.boarding_rate
    trains = stops[0].trains
    assert trains is not None and trains.period is not None
    return _Loop(
        fleet=scenario.n_buses,
        driving=scenario.loop_time,
        period=trains.period,
        spike=trains.size / boarding,
        rates=np.array([stop.rate for stop in stops[1:]]) / boarding,
        capacity=(stops[0].boarding_limit or math.inf) / boarding,
    )


def _visits(loop: _Loop, buses: int) -> int:
    """How many visits of `buses` together clear a spike: m = ceil(P / c) for one bus."""
    return max(1, math.ceil(loop.spike / (buses * loop.capacity) - _ROUNDING))


def _spike_wait(loop: _Loop, buses: int, first: float, gap: float) -> float:
    """The wait for visits of `buses` together, which come after `first` and then every `gap`.

    Visit i takes its share of the spike after delta_i, plus half of its own boarding time.
    """
    full = _visits(loop, buses) - 1
    if full == 0:
        return first + loop.spike / (2 * buses)
    load = buses * loop.capacity
    rest = loop.spike - full * load
    in_full_visits = full * load * (first + gap * (full - 1) / 2 + load / (2 * buses))
    return (in_full_visits + rest * (first + gap * full + rest / (2 * buses))) / loop.spike


def _lap(loop: _Loop, spike_dwell: float) -> float:
    """T / (1 - spike_dwell / Ts - sum(k_i) / N), for a bus that a spike delays by `spike_dwell`."""
    busy = spike_dwell / loop.period + loop.rates.sum() / loop.fleet
    _require(busy < 1, f"boarding would take {busy:.0%} of a bus's time, so a lap never ends")
    lap = float(loop.driving / (1 - busy))
    _require(
        lap <= loop.period * (1 + _ROUNDING),
        f"it allows at most one spike in a lap, but a lap takes {lap:.5g} and spikes come every "
        f"{loop.period:g}",
    )
    return lap


def _require_cleared(loop: _Loop, visits: int, time: float) -> None:
    _require(
        time <= loop.period * (1 + _ROUNDING),
        f"a spike must be cleared before the next, but serving it in {visits} "
        f"visit{'s' * (visits > 1)} takes {time:.5g} and spikes come every {loop.period:g}",
    )


def _bunched(loop: _Loop) -> _Parts:
    lap = _lap(loop, loop.spike / loop.fleet)  # T_A = T / (1 - P / (N Ts) - sum(k_i) / N)
    visits = _visits(loop, loop.fleet)
    _require_cleared(loop, visits, visits * lap)
    spike = _spike_wait(loop, loop.fleet, lap / 2, lap)  # delta_i = (2 i - 1) T_A / 2
    return spike, lap / 2 * (1 - loop.rates / loop.fleet), lap  # T_A / 2 (1 - k_i / N)


def _second_lap_gaps(loop: _Loop) -> Floats:
    """For B with two visits, the time between each regular stop's first and second service.

    With one stop this is T_B2 = (T + (P - N c) / N) / (1 - k / N). With more, each stop's gap
    differs from the previous stop's by the difference between its own two dwells.
    """
    busy, half = loop.rates / loop.fleet, loop.period / 2
    # A gap's excess over Ts / 2, as a multiple of the last stop's.
    relative = np.cumprod(np.append(1.0, 1 - 2 * busy[:0:-1]))[::-1][: len(busy)]
    fixed = loop.driving + loop.spike / loop.fleet - loop.capacity
    return np.asarray(half + relative * (fixed - half * (1 - busy.sum())) / (1 - busy @ relative))


def _synchronised(loop: _Loop) -> _Parts:
    visits, busy, period = _visits(loop, loop.fleet), loop.rates / loop.fleet, loop.period
    _require(
        visits <= 2,
        f"it covers at most two visits for a spike (c >= P / 2N), and this one takes {visits}",
    )
    work = visits * loop.driving + loop.spike / loop.fleet + busy.sum() * period
    _require_cleared(loop, visits, work)
    if visits == 1:  # P / 2N, and Ts / 2 (1 - k_i / N)
        return _spike_wait(loop, loop.fleet, 0, 0), period / 2 * (1 - busy), period
    second = _second_lap_gaps(loop)
    first = period - second
    first_lap = loop.driving + loop.capacity + busy @ first  # T_B1 = T + c + k / N (Ts - T_B2)
    regular = (first**2 + second**2) / (2 * period) * (1 - busy)
    return _spike_wait(loop, loop.fleet, 0, float(first_lap)), regular, period / 2


def _staggered(loop: _Loop) -> _Parts:
    _require(
        bool((loop.rates < 1).all()),
        "one bus alone must clear a regular stop (k < 1), but the busiest has "
        f"k = {loop.rates.max(initial=0):g}",
    )
    lap = _lap(loop, min(loop.spike, loop.capacity))  # T_C = T / (1 - c / Ts - sum(k_i) / N)
    headway, visits = lap / loop.fleet, _visits(loop, 1)
    _require_cleared(loop, visits, visits * headway)
    spike = _spike_wait(loop, 1, headway / 2, headway)  # delta_i = (2 i - 1) T_C / 2N
    return spike, headway / 2 * (1 - loop.rates), lap  # T_C / 2N (1 - k_i)


FORMULAS: dict[str, Callable[[_Loop], _Parts]] = {
    "bunched": _bunched,
    "synchronised": _synchronised,
    "staggered": _staggered,
}


def predict(policy: str, scenario: ScenarioLike) -> Prediction:
    """The paper's prediction for "bunched", "synchronised" or "staggered" (or "A", "B", "C").

    Raises:
        OutsideFormula: The policy has no formula, the scenario is not the paper's kind of loop,
            or one of the formula's conditions fails. The message says which.
    """
    scenario, name = Scenario.load(scenario), LETTERS.get(policy, policy)
    if name not in FORMULAS:
        raise OutsideFormula(str(unknown("formula", policy, FORMULAS)))
    try:
        faults = list(_departures_from_paper(scenario, holds=name != "bunched"))
        _require(not faults, "; ".join(faults))
        station = scenario.main_station or 0
        loop = _loop_of(scenario, station)
        riders = np.append(loop.spike, loop.rates * loop.period)  # P and k_i Ts, in one period
        _require(riders.sum() > 0, "there are no passengers to average over")
        spike, regular, lap = FORMULAS[name](loop)
    except OutsideFormula as fault:
        raise OutsideFormula(
            f"the formula for {name} does not cover '{scenario.name}': {fault}. "
            "Simulate it with 'busenv bench'"
        ) from None
    waits = np.append(spike, regular)
    wait = float(riders @ waits / riders.sum())
    return Prediction(wait, tuple(np.roll(waits, station).tolist()), lap)
