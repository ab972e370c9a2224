"""Seeded random scenarios and episodes, for property tests."""

import warnings
from dataclasses import replace

import gymnasium as gym
import numpy as np

from busenv import Incident, OverloadWarning, Pattern, Scenario, Stop, Trains, Trip, TurnBack
from busenv.envs.batch import Batch
from busenv.evaluation.episodes import run_to_end, task_for
from busenv.policies.lookup import find_policy

LOOP, HOLDING, DISPATCH = "busenv/BusLoop-v0", "busenv/BusHolding-v0", "busenv/BusDispatch-v0"
STEP, HORIZON = 10, 300
INCIDENTS = ("delay", "cancel", "breakdown", "blockage", "surge")


def random_paper_scenario(seed):
    rng = np.random.default_rng(seed)
    size = rng.uniform(5, 60)
    return Scenario.paper(
        n_buses=int(rng.integers(1, 5)),
        loop_time=rng.uniform(40, 100),
        spike_period=rng.uniform(70, 150),
        spike_size=size,
        regular_rate=rng.uniform(0, 0.25, rng.integers(1, 4)).tolist(),
        capacity=size * rng.uniform(0.2, 0.8) if seed % 2 else None,
    )


def random_scenario(seed, *, chance=True, demand=1.0):
    """A small route with a random half of the features. Without `chance`, nothing is drawn."""
    rng = np.random.default_rng(seed)
    n_stops, n_buses = int(rng.integers(1, 7)), int(rng.integers(1, 6))

    def maybe(value, otherwise=None, share=0.5):
        return value if rng.random() < share else otherwise

    def times(count):
        return np.sort(rng.uniform(0, HORIZON, count)).tolist()

    def steps(most):
        return tuple((time, rng.uniform(0, most)) for time in times(3))

    def trains():
        periodic = {"period": rng.uniform(50, 150), "first": rng.uniform(0, 80)}
        return Trains(
            size=demand * rng.uniform(2, 25),
            **maybe(periodic, {"times": tuple(times(3))}),
            walk_time=maybe(rng.uniform(0, 20), 0),
            delay_mean=maybe(rng.uniform(0, 10), 0),
            delay_sd=maybe(rng.uniform(0, 40), 0) * chance,
            random_size=maybe(chance, False),
        )

    stops = [
        Stop(
            name=f"Stop {index}",
            link_time=rng.uniform(5, 30),
            rate=maybe(demand * rng.uniform(0, 0.2), 0, 0.8),
            rate_changes=maybe(steps(0.25 * demand), (), 0.3),
            trains=maybe(trains(), share=0.4),
            control=index == 0 or maybe(True, False, 0.7),
            all_alight=maybe(True, False, 0.2),
            attraction=maybe(rng.uniform(0.1, 3), 0, 0.85),
            layover=maybe(rng.uniform(0, 15), 0, 0.25),
            boarding_limit=maybe(rng.uniform(3, 15), share=0.2),
        )
        for index in range(n_stops)
    ]
    return Scenario(
        stops=tuple(stops),
        n_buses=n_buses,
        horizon=HORIZON,
        decision_interval=STEP,
        start=maybe("random", "even") if chance else "even",
        boarding_rate=rng.uniform(0.6, 2),
        alighting_rate=maybe(rng.uniform(1, 4)),
        door_time=maybe(rng.uniform(0, 3), 0),
        capacity=maybe(rng.uniform(5, 30)),
        bus_speeds=maybe(tuple(rng.uniform(0.6, 1.6, n_buses).tolist())),
        link_cv=maybe(rng.uniform(0, 0.6), 0) * chance,
        max_hold=maybe(rng.uniform(0, 25)),
        arrivals=maybe("poisson", "steady") if chance else "steady",
        demand_profile=maybe(steps(2), ()),
        destinations=maybe(rng.uniform(0.01, 1, (n_stops, n_stops)).tolist(), share=0.3),
    )


def _operations(rng, scenario, chance):
    """Berths, and a random half of the other features of real operation."""

    def maybe(value, otherwise):
        return value if rng.random() < 0.5 else otherwise

    berths = [int(rng.integers(1, 3)) if rng.random() < 0.7 else None for _ in scenario.stops]
    return {
        "stops": [replace(s, berths=n) for s, n in zip(scenario.stops, berths, strict=True)],
        "link_profile": maybe(((rng.uniform(0, 99), 1.4), (rng.uniform(100, 250), 0.8)), ()),
        "pass_empty_stops": maybe(True, False),
        "pace_cv": maybe(0.2, 0) * chance,
        "compliance": maybe(0.6, 1) if chance else 1,
    }


def random_loop_with_berths(seed, *, chance=True, demand=1.0):
    scenario, rng = (
        random_scenario(seed, chance=chance, demand=demand),
        np.random.default_rng([seed, 1]),
    )
    return replace(
        scenario, **_operations(rng, scenario, chance), recovery=0.2 * chance * (seed % 2)
    )


def random_timetable(seed, *, chance=True, demand=1.0):
    """A few patterns that share stops and may repeat one, with trips close enough to meet."""
    rng = np.random.default_rng([seed, 2])
    loops = (
        random_scenario(1000 * more + seed, chance=chance, demand=demand) for more in range(99)
    )
    loop = next(loop for loop in loops if len(loop.stops) >= 4)
    patterns, trips = [], []
    for number in range(rng.integers(2, 5)):
        stops = np.sort(rng.choice(len(loop.stops), rng.integers(2, 5), replace=False)).tolist()
        stops = stops[::-1] if rng.random() < 0.2 else stops + stops[:2] * (rng.random() < 0.2)
        inner = range(1, len(stops) - 1)
        patterns.append(
            Pattern(
                name=f"Pattern {number}",
                stops=stops,
                link_times=rng.uniform(5, 25, len(stops) - 1).tolist(),
                line="AB"[number % 2],
                no_boarding=[place for place in inner if rng.random() < 0.1],
                no_alighting=[place for place in inner if rng.random() < 0.1],
            )
        )
        starts = [*rng.uniform(-40, HORIZON, rng.integers(2, 5)), rng.uniform(0.7, 1.3) * HORIZON]
        trips += [Trip(pattern=patterns[-1].name, start=float(start)) for start in starts]
    changes = _operations(rng, loop, chance)
    changes["stops"] = [replace(stop, link_time=None) for stop in changes["stops"]]
    return replace(
        loop,
        **changes,
        patterns=patterns,
        trips=trips,
        n_buses=0,
        start="even",
        bus_speeds=None,
        pull_in=rng.uniform(0, 15),
        dispatch_delay_mean=rng.uniform(-5, 15),
        dispatch_delay_sd=10 * chance,
        early_start=rng.uniform(0, 8) * (seed % 3 == 0),
        recovery=rng.uniform(0, 0.5) * (seed % 2),
    )


def random_timed(seed, *, chance=True, demand=1.0):
    """The same in minutes with timed arrivals, and with gaps on both sides of where people aim."""
    scenario, rng = (
        random_timetable(seed, chance=chance, demand=demand),
        np.random.default_rng(seed),
    )
    busy, starts = scenario.patterns[0].name, np.cumsum(rng.uniform(3, 45, 8)) - 30
    trips = [*scenario.trips, *(Trip(pattern=busy, start=start) for start in starts.tolist())]
    return replace(
        scenario, trips=trips, n_buses=0, time_unit="min", timed_arrivals=True, cost="journey"
    )


def random_incident(rng, scenario, kind):
    keys = {"start": rng.uniform(0, 0.7 * HORIZON), "duration": rng.uniform(5, 60)}
    stop = int(rng.integers(len(scenario.stops)))
    if kind == "blockage":
        keys |= {"stop": stop, "factor": rng.uniform(1.5, 5)}
    elif kind == "surge":
        keys |= {"stop": stop, "passengers": rng.uniform(3, 30)}
    elif (trips := [t for t in scenario.trips if 0 <= t.departure < 200]) and rng.random() < 0.6:
        trip = trips[rng.integers(len(trips))]
        stops = next(p.stops for p in scenario.patterns if p.name == trip.pattern)[:-1]
        keys |= {"trip": trip.id, "start": 0, "stop": int(rng.choice(stops)) if stop % 2 else None}
    else:
        keys |= {"bus": int(rng.integers(scenario.n_buses))}
    if kind == "cancel":
        keys |= {"duration": None, "stop": None}
    return Incident(kind=kind, **keys)


def with_turn_backs(rng, scenario):
    """Each bus drives three trips, and can turn at most stops in mid-route."""
    order = sorted(scenario.trips, key=lambda trip: trip.departure)
    ends, blocks = scenario.service.calls["departure"][scenario.service.calls["last"]], []
    for number, trip in enumerate(order):
        free = (b for b in blocks if len(b) < 3 and ends[b[-1]] + 16 < trip.departure)
        if (block := next(free, None)) is None:
            blocks.append(block := [])
        block.append(number)
    trips = [replace(order[n], block=str(name)) for name, own in enumerate(blocks) for n in own]
    starts = [stop for pattern in scenario.patterns for stop in pattern.stops[:-1]]
    inner = {
        stop
        for pattern in scenario.patterns
        for place, stop in list(enumerate(pattern.stops))[1:-1]
        if place not in pattern.no_boarding
    }
    turn_backs = [
        TurnBack(stop=stop, to=int(to), time=rng.uniform(0, 20))
        for stop in sorted(inner)
        for to in rng.choice(starts, 3 * (rng.random() < 0.8))
    ]
    return replace(scenario, trips=trips, n_buses=0, turn_backs=turn_backs)


def random_bad_day(seed, *, chance=True, demand=1.0, kinds=INCIDENTS):
    """By turns a loop, a timetable and a timed one, in minutes, with two incidents of each kind."""
    draw = (random_loop_with_berths, random_timetable, random_timed)[seed % 3]
    rng, scenario = np.random.default_rng([seed, 3]), draw(seed, chance=chance, demand=demand)
    stops = [replace(s, control=rng.random() < 0.5 or not n) for n, s in enumerate(scenario.stops)]
    if scenario.timetabled:
        starts = {pattern.stops[0] for pattern in scenario.patterns[:2]}
        stops = [replace(s, control=s.control or n in starts) for n, s in enumerate(stops)]
        scenario = with_turn_backs(rng, scenario)
    return replace(
        scenario,
        stops=stops,
        time_unit="min",
        incidents=[random_incident(rng, scenario, kind) for kind in 2 * kinds],
        disruption=chance * rng.choice([0, 2, 6]),
    )


def make(scenario, env_id=LOOP, **settings):
    """An env for a scenario that may well be overloaded."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OverloadWarning)
        return gym.make(env_id, scenario=scenario, **settings)


def random_episode(env, seed, options=None):
    """Yield (action, observation, reward, info) for each step of an episode of random actions."""
    env.reset(seed=seed, options=options)
    env.action_space.seed(seed)
    over = False
    while not over:
        action = env.action_space.sample()
        observation, reward, _, over, info = env.step(action)
        yield action, observation, reward, info


def watched(scenario, env_id=LOOP, **settings):
    """An env, and a list that receives the `Situation` after each of its steps."""
    seen = []

    def reward(situation):
        seen.append(situation)
        return situation.reward

    return make(scenario, env_id, reward=reward, **settings), seen


def totals_of(policy, scenario, episodes, **settings):
    """The `info` at the end of many episodes of a built-in policy, as an array for each key."""
    setup = find_policy(policy, scenario)
    batch = Batch(task_for(setup, scenario, **settings), episodes)
    outcome = batch.reset(0)
    outcome = run_to_end(setup.build(batch), batch, outcome)
    return dict(zip(batch.info_names, outcome.numbers[1:], strict=True))


def regular_trips(pattern, first, every, minutes):
    starts = range(60 * first, 9000, 60 * every)
    return [Trip(pattern=pattern, times=[at + 60 * m for m in minutes]) for at in starts]


# Two lines, every 20 and 30 minutes, share three stops. The red one runs early, the blue one late.
TOWN = Scenario(
    stops=(
        Stop(name="Red end", rate=0.004),
        Stop(name="Blue end", rate=0.003),
        Stop(
            name="Station",
            rate=0.008,
            trains=Trains(size=8, period=1700, first=500, delay_sd=120, random_size=True),
        ),
        Stop(name="Market", rate=0.008),
        Stop(name="Square", rate=0.004),
        Stop(name="Hill"),
        Stop(name="Pier"),
    ),
    patterns=(
        Pattern(name="red", stops=(0, 2, 3, 4, 5), link_times=(230, 170, 190, 200), timepoints=[2]),
        Pattern(
            name="blue", stops=(1, 2, 3, 4, 6), link_times=(320, 240, 240, 300), timepoints=[2]
        ),
    ),
    trips=regular_trips("red", -27, 20, (0, 5, 9, 13, 17))
    + regular_trips("blue", -33, 30, (0, 5, 9, 13, 18)),
    horizon=5400,
    arrivals="poisson",
    timed_arrivals=True,
    boarding_rate=0.4,
    alighting_rate=1.0,
    door_time=8,
    link_cv=0.25,
    dispatch_delay_mean=20,
    dispatch_delay_sd=70,
    pass_empty_stops=True,
)
