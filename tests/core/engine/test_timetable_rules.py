"""The rules of timetabled service, each on a case that can be worked by hand."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import busenv
from busenv import Feature, Pattern, Scenario, Stop, Trains, Trip
from busenv.evaluation.episodes import run_episodes
from busenv.evaluation.measures import measure
from busenv.evaluation.score import Protocol, score

LOOP, HOLDING = "busenv/BusLoop-v0", "busenv/BusHolding-v0"


def line(starts, names="ABC", link=100, stops=None, **fields):
    """One pattern along `names`. `stops` gives some of them more fields."""
    return Scenario(
        stops=[Stop(name=name, **(stops or {}).get(name, {})) for name in names],
        patterns=[Pattern(name="out", stops=list(names), link_times=[link] * (len(names) - 1))],
        trips=[s if isinstance(s, Trip) else Trip(pattern="out", start=s) for s in starts],
        **{"horizon": 2000, **fields},
    )


def fork(headway=600, rate=0.01, offset=0.5, **fields):
    """A trunk from A to B, and then on to N or S. A third of A's riders go to each."""
    return Scenario(
        stops=[Stop(name="A", rate=rate), *(Stop(name=name) for name in "BNS")],
        patterns=[
            Pattern(name=n, stops=["A", "B", n], link_times=[200, 200], line=n) for n in "NS"
        ],
        trips=[
            Trip(pattern=name, start=headway * (count + shift))
            for count in range(-2, 23)
            for name, shift in (("N", 0), ("S", offset))
        ],
        **{"horizon": 20 * headway, "boarding_rate": 1e4, "pull_in": 0, **fields},
    )


def visits(scenario, policy="A", seed=0):
    return next(run_episodes(policy, scenario, [seed])).visits


@pytest.mark.parametrize("arrivals", ["steady", "poisson"])
@pytest.mark.parametrize(("goal", "expected"), [("B", 150), ("N", 300), ("S", 300)])
def test_riders_wait_half_the_headway_of_the_buses_that_go_their_way(goal, expected, arrivals):
    row = [float(name == goal) for name in "ABNS"]
    scenario = fork(destinations=[row] * 4, arrivals=arrivals, rate=0.05)
    result = score("A", Protocol.make(scenario, 1 if arrivals == "steady" else 40, warmup=0))
    assert result["wait"] == pytest.approx(expected, rel=1e-3 if arrivals == "steady" else 0.015)


def test_mixed_riders_wait_the_mean_of_those_and_no_longer_than_the_timetable_says():
    result = score("A", Protocol.make(fork(), 1, warmup=600))
    assert result["wait"] == pytest.approx((150 + 300 + 300) / 3, rel=1e-3)
    assert result["wait_median"] == pytest.approx(225, rel=0.03)  # 2/3 within 300, and 1/3 in 600
    assert result["excess_wait"] == pytest.approx(0, abs=0.01)
    assert (result["on_time"], result["headway_cv"]) == pytest.approx((1, 0), abs=1e-4)
    assert result["journey"] == pytest.approx(250 + (200 + 400 + 400) / 3, rel=0.01)
    assert result.by_line["N"]["boarded"] == pytest.approx(18 * 3)  # those from 1,200 to 11,400
    assert result.by_line["N"]["wait"] == pytest.approx((150 + 2 * 300) / 3, rel=0.03)


def test_a_late_service_has_an_excess_wait_and_is_not_on_time():
    late = score("A", Protocol.make(fork(headway=2000, dispatch_delay_mean=400), 1, warmup=2000))
    assert late["on_time"] == 0
    assert late["excess_wait"] == pytest.approx(0, abs=25)  # the gaps are as even as planned
    uneven = fork(headway=2000, dispatch_delay_sd=300, pull_in=0, early_start=2000)
    # Independent delays add their variance, over the headway, to a wait.
    expected = 300**2 * (1 / 1000 + 2 / 2000) / 3
    assert score("A", Protocol.make(uneven, 150))["excess_wait"] == pytest.approx(
        expected, rel=0.15
    )


@pytest.mark.parametrize("berths", [1, 2])
def test_a_berth_passes_one_bus_a_dwell(berths):
    scenario = line(range(0, 200, 5), door_time=30, stops={"B": {"berths": berths}})
    at_b = visits(scenario)
    left = np.sort(at_b["departure"][at_b["stop"] == 1])
    assert left[berths:] - left[:-berths] == pytest.approx(30)


def test_a_held_bus_keeps_its_berth_and_riders_in_the_queue_count_as_held():
    stops = {
        "A": {"trains": Trains(size=10, times=(45,)), "control": False},
        "B": {"berths": 1, "attraction": 0},
    }
    env = gym.make(
        LOOP,
        scenario=line([0, 50], stops=stops, pull_in=0, boarding_rate=1e6),
        decision_interval=400,
        record=True,
    )
    env.reset(seed=0)
    assert env.step([1, 0])[4]["held_time"] == pytest.approx(10 * (400 - 150), rel=1e-4)
    env.step([0, 0])
    figures = measure(env.unwrapped.trace()).figures
    assert (figures["berth_wait"], figures["held"]) == pytest.approx((250, 250), rel=1e-4)


def test_a_full_bus_takes_those_who_have_waited_longest():
    # N's riders have gathered for 600 s and the trunk's for 300, at 0.1 a second each.
    scenario = fork(rate=0.3, capacity=50, horizon=350)
    at = {(v["trip"], v["stop"]): v for v in visits(replace(scenario, horizon=450))}
    first = next(number for number, trip in enumerate(scenario.trips) if trip.start == 0)
    assert at[first, 0]["boarded"] == pytest.approx(50)
    assert at[first, 1]["alighted"] == pytest.approx(10, rel=1e-3)  # after 30 for N, half each
    assert at[first, 2]["alighted"] == pytest.approx(40, rel=1e-3)


def test_buses_that_go_the_same_way_get_the_same_mix_of_riders():
    scenario = fork(rate=0, boarding_rate=1, horizon=1000, pull_in=5)
    station = Stop(name="A", trains=Trains(size=90, times=(9,)))
    trips = [Trip(pattern=name, start=start) for name in "NNS" for start in (10, 900)]
    own = visits(replace(scenario, stops=(station, *scenario.stops[1:]), trips=trips))
    # All three boarding for 30 s: S takes its own 30, and the other two share the rest.
    assert np.sort(own["alighted"][own["stop"] == 1]) == pytest.approx([0, 15, 15], abs=1e-6)
    assert own["departure"][:3] == pytest.approx(39)


def test_nobody_comes_once_their_last_trip_has_left():
    env = gym.make(
        LOOP,
        scenario=line([500], stops={"A": {"rate": 0.1}}, boarding_rate=100),
        decision_interval=2000,
    )
    env.reset(seed=0)
    info = env.step([0])[4]
    assert (info["arrived"], info["boarded"]) == pytest.approx((50, 50))
    assert env.unwrapped.task.demand.passengers == pytest.approx(50)


def test_a_bus_waits_for_its_planned_departure_and_its_riders_time_counts():
    scenario = line([300], stops={"A": {"trains": Trains(size=10, times=(0,))}}, boarding_rate=1e6)
    trace = next(run_episodes("A", scenario))
    assert trace.visits[["arrival", "departure"]][0].tolist() == pytest.approx((240, 300))
    assert measure(trace).figures["held"] == pytest.approx(60, rel=1e-4)
    assert visits(replace(scenario, early_start=20))["departure"][0] == pytest.approx(280)


def test_lateness_carries_over_a_layover_that_is_too_short():
    trips = [
        Trip(pattern="out", times=(start, start + 100, start + 200), block="1")
        for start in (0, 300, 900)
    ]
    scenario = line(trips, link=200, stops={"C": {"layover": 30}}, pull_in=0)
    own = visits(scenario)
    # Each trip takes 400, not 200. Then come 30 of rest, and the way back that the gap allows.
    assert own["departure"][own["stop"] == 0] == pytest.approx([0, 500, 1130])
    assert scenario.n_buses == 1


def test_an_episode_starts_with_trips_under_way_and_the_queues_since_the_last_bus():
    scenario = line(
        [-450, -150, 150], stops={"A": {"rate": 0.1}, "B": {"rate": 0.2}}, boarding_rate=1e6
    )
    env = gym.make(LOOP, scenario=scenario, observation=lambda now: [*now.queues, now.positions[0]])
    assert env.reset(seed=0)[0] == pytest.approx([15, 10, 0, 150], abs=0.01)


def test_the_action_of_a_bus_that_is_away_has_no_effect():
    env = gym.make(LOOP, scenario=line([1000]), decision_interval=100, record=True)
    env.reset(seed=0)
    for step in range(20):
        env.step([int(step < 9 or step > 13)])
    assert env.unwrapped.trace().visits["departure"] == pytest.approx([1000, 1100, 1200])


def test_trips_keep_to_scheduled_times_that_contain_their_dwell():
    trips = [
        Trip(pattern="out", times=[start + 200 * at for at in range(5)])
        for start in range(-1800, 4000, 600)
    ]
    scenario = line(
        trips, "ABCDE", stops={n: {"rate": 0.03} for n in "ABCD"}, door_time=10, horizon=3600
    )
    scenario = replace(scenario, patterns=[replace(scenario.patterns[0], link_times=None)])
    own = visits(scenario)
    own = own[(own["stop"] < 4) & (own["planned"] > 1800) & (own["planned"] < 3500)]
    assert (own["departure"] - own["arrival"]).min() > 40
    assert own["departure"] == pytest.approx(own["planned"], abs=0.5)
    crowded = visits(scenario.vary(demand=2))  # the timetable stays, so now they run late
    assert np.nanmean((crowded["departure"] - crowded["planned"])[crowded["stop"] == 3]) > 60


def test_a_bus_passes_a_stop_where_nobody_gets_on_or_off_unless_it_is_held():
    scenario = line([0], door_time=20, pass_empty_stops=True, pull_in=0)
    assert visits(scenario)[1][["arrival", "departure"]].tolist() == pytest.approx((100, 100))
    env = gym.make(HOLDING, scenario=scenario, max_hold=100, record=True)
    env.reset(seed=0)
    env.step([-1]), env.step(env.unwrapped.task.action_for(5))
    assert env.unwrapped.trace().visits["departure"][1] == pytest.approx(120)


@pytest.mark.parametrize("timetabled", [False, True])
def test_whole_passengers_leave_as_many_stops_empty_as_poisson_says(timetabled):
    stops = {"A": {"rate": 1 / 300}, "B": {"rate": 0.5 / 300}}
    fields = {
        "arrivals": "poisson",
        "pass_empty_stops": True,
        "door_time": 0.01,
        "boarding_rate": 1e4,
    }
    scenario = line(range(0, 300_000, 300), stops=stops, horizon=300_000, pull_in=0, **fields)
    if not timetabled:
        stops = [
            replace(stop, link_time=75) for stop in (*scenario.stops, Stop(name="D", attraction=0))
        ]
        stops[0] = replace(stops[0], attraction=0)
        scenario = Scenario(stops=stops, n_buses=1, horizon=300_000, **fields)
    own = visits(scenario)
    passed = (own["departure"] == own["arrival"])[own["stop"] == 1]
    assert passed.mean() == pytest.approx(np.exp(-0.5 - 0.5), abs=0.04)
    assert own["alighted"] == pytest.approx(own["alighted"].round(), abs=1e-6)


def test_links_follow_the_time_of_day_the_trips_pace_and_its_lateness():
    own = visits(line([0, 600], link_profile=[(500, 1.5)], pull_in=0))
    assert own["arrival"] == pytest.approx([0, 100, 200, 600, 750, 900])
    late = visits(line([0], dispatch_delay_mean=200, recovery=0.1, pull_in=0))
    assert late["arrival"] == pytest.approx([200, 280, 362])
    very_late = visits(line([0], dispatch_delay_mean=900, recovery=0.1, pull_in=0))
    assert very_late["arrival"] == pytest.approx([900, 975, 1050])
    paced = visits(line(range(0, 500_000, 500), pace_cv=0.2, horizon=501_000))
    links = paced["arrival"].reshape(-1, 3)[:, 1:] - paced["departure"].reshape(-1, 3)[:, :2]
    assert links[:, 0] == pytest.approx(links[:, 1])
    assert (links.mean(), links.std()) == pytest.approx((100, 20), rel=0.06)


@pytest.mark.parametrize("timetabled", [False, True])
@pytest.mark.parametrize("settings", [{"env": "loop"}, {"env": "holding", "ask_again": True}])
def test_a_driver_obeys_with_the_given_chance_once_for_each_visit(timetabled, settings):
    scenario = line(range(0, 200_000, 400), horizon=200_000, max_hold=50, compliance=0.7)
    if not timetabled:
        stops = [replace(stop, link_time=100) for stop in scenario.stops]
        scenario = Scenario(stops=stops, n_buses=1, horizon=150_000, max_hold=50, compliance=0.7)
    own = next(
        run_episodes(
            lambda view: np.ones(1 if settings["env"] == "holding" else scenario.n_buses),
            scenario,
            decision_interval=5000,
            **settings,
        )
    ).visits
    holds = own["hold"][own["stop"] < 2][:-1]
    assert set(holds.round(6)) == {0, 50}
    assert (holds > 0).mean() == pytest.approx(0.7, abs=0.05)


def test_a_view_measures_gaps_against_the_plan_for_any_line_and_its_own():
    env = gym.make(HOLDING, scenario=fork(offset=0.25), max_hold=90)
    view, info = env.reset(seed=0)
    while info["time"] < 599 or info["stop"] != 0:
        view, *_, info = env.step([-1])
    spacing = [
        Feature.SINCE_DEPARTURE,
        Feature.HEADWAY_AHEAD,
        Feature.NEXT_BUS,
        Feature.GAP_AHEAD,
        Feature.GAP_BEHIND,
    ]
    assert view[spacing] == pytest.approx(1, abs=1e-3)
    view, *_, info = env.step([1])  # N leaves 90 late, and S is due 150 after its planned time
    assert (info["time"], info["stop"]) == pytest.approx((750, 0), abs=0.01)
    assert view[spacing] == pytest.approx([60 / 150, 1, 1, 1, 1], abs=1e-3)
    assert view[Feature.PROGRESS] == 0
    for rule, hold in (("fraction=0.8", 0.8 * 150 - 60), ("fraction=1.1,by_line=1", 60)):
        action = busenv.make_policy(f"min-headway:{rule}", env).predict(view)[0]
        assert (action.item() + 1) * 45 == pytest.approx(hold, abs=0.1)


def test_schedule_keeps_early_buses_to_the_timetable():
    trips = [Trip(pattern="out", times=(start, start + 170, start + 300)) for start in (0, 500)]
    scenario = line(trips, pull_in=0)
    for settings in ({}, {"env": "loop", "decision_interval": 1}):
        own = next(run_episodes("schedule", scenario, **settings)).visits
        assert own["departure"][own["stop"] == 1] == pytest.approx([170, 670], abs=0.5)


@pytest.mark.parametrize("name", ["B", "C", "synchronised-laps", "meet-the-train", "planner"])
def test_what_is_made_for_a_loop_says_so(name):
    with pytest.raises(busenv.BusEnvError, match="is for a loop, and 'branches' runs a timetable"):
        busenv.make_policy(name, gym.make(LOOP, scenario="branches"))


def test_positions_and_lines_have_no_meaning_on_the_other_kind():
    with pytest.raises(busenv.BusEnvError, match="positions is for a loop"):
        gym.make(LOOP, scenario=line([0])).reset(options={"positions": [0]})
    with pytest.raises(busenv.BusEnvError, match="by_line has no meaning on a loop"):
        busenv.make_policy("min-headway:by_line=1", gym.make(LOOP))
