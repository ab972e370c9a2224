"""How often incidents are drawn, what a policy can know of them, and what the measures show."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from random_scenarios import DISPATCH, HOLDING, LOOP, make

from busenv import (
    DispatchFeature,
    Feature,
    Incident,
    Order,
    Pattern,
    Scenario,
    Stop,
    Trip,
    TurnBack,
)
from busenv.baselines.trials import Trials
from busenv.engine.disruption.layout import EVENTS
from busenv.evaluation.episodes import run_episodes
from busenv.evaluation.measures import measure
from busenv.policies.lookup import find_policy

pytestmark = pytest.mark.filterwarnings("ignore::busenv.OverloadWarning")
GAP, LINK = 600, 200


def line(hours=2, **changes):
    """Punctual buses that take no time at stops, from A to E. Each drives one trip."""
    return Scenario(
        stops=[Stop(name=name, rate=0.01 * (name != "E")) for name in "ABCDE"],
        patterns=[Pattern(name="out", stops=tuple("ABCDE"), link_times=(LINK,) * 4)],
        trips=[
            Trip(pattern="out", id=str(at), block=str(at), times=range(at, at + 5 * LINK, LINK))
            for at in range(100 - GAP, hours * 3600 + GAP, GAP)
        ],
        **{"horizon": hours * 3600, "boarding_rate": 1e6, "capacity": 50} | changes,
    )


RING = Scenario(
    stops=[Stop(name=name, rate=0.01, link_time=360) for name in "ABCDE"],
    n_buses=4,
    horizon=36_000,
    capacity=50,
)
MIX = {  # the chance, and the least and most minutes
    "delay": (1 / 6, 3, 12),
    "late start": (1 / 12, 5, 15),
    "cancel": (1 / 30, None, None),
    "breakdown": (1 / 200, 20, 60),
    "blockage": (1 / 20, 10, 30),
    "surge": (1 / 20, 10, 30),
}


@pytest.mark.parametrize("disruption", [1, 2])
@pytest.mark.parametrize("scenario", [line(10), RING], ids=["trips", "loop"])
def test_drawn_incidents_come_at_the_stated_rates_and_lengths(scenario, disruption):
    traces = list(run_episodes("A", scenario.vary(disruption=disruption), range(300)))
    rows = np.concatenate([trace.incidents for trace in traces])
    names, minutes = np.array(EVENTS)[rows["kind"]], (rows["until"] - rows["time"]) / 60
    cancelled = (names == "cancel").sum()
    if scenario.timetabled:
        runs = 60 * len(traces)
        minutes -= names == "late start"  # which is known when the bus would have pulled in
    else:  # a bus that comes back to the first stop goes on with its lap
        runs = sum(((t.visits["stop"] == 0) & t.visits["served"]).sum() for t in traces) + cancelled
    for name, (chance, least, most) in MIX.items():
        chances = runs - cancelled * (name != "cancel")
        expected = chance * disruption * (10 * len(traces) if chance == 1 / 20 else chances)
        own = minutes[names == name]
        assert abs(len(own) - expected) < 3.5 * np.sqrt(expected), (name, len(own), expected)
        if least:
            assert least - 1e-6 < own.min() and np.percentile(own, 98) < most, name
            assert own.mean() == pytest.approx((least + most) / 2, rel=0.1), name


def scripted(kind, duration=400, timetabled=True):
    """An incident that can begin at 1,900 s or soon after."""
    whose = {"trip": "1900"} if timetabled else {"bus": 1, "start": 1900}
    keys = {
        "delay": {**whose, "stop": "B", "duration": duration},
        "late start": {**whose, "kind": "delay", "duration": duration},
        "cancel": whose,
        "breakdown": {**whose, "stop": "B", "duration": duration},
        "blockage": {"start": 1900, "stop": "B", "factor": 4, "duration": duration},
        "surge": {"start": 1900, "stop": "B", "passengers": duration / 20, "duration": duration},
    }
    return Incident(**{"kind": kind, **keys[kind]})


CASES = [(k, True) for k in MIX] + [(k, False) for k in MIX if k != "late start"]
NOISY = {"link_cv": 0.1, "boarding_rate": 0.5, "arrivals": "poisson", "horizon": 5000}


def versions(kind, timetabled):
    """Without the incident, with it, and with one that lasts longer, and the first one's row."""
    calm = replace(line() if timetabled else RING, **NOISY)
    short, long = (replace(calm, incidents=[scripted(kind, t, timetabled)]) for t in (400, 1500))
    (row,) = next(run_episodes("A", short)).incidents
    return calm, short, long, row


@pytest.mark.parametrize(("kind", "timetabled"), CASES)
def test_no_view_shows_an_incident_before_it_starts_or_its_length(kind, timetabled):
    def seen(scenario, until, env_id, view):
        step = {"decision_interval": 20} if env_id == LOOP else {}
        env, found = make(scenario, env_id, view=view, **step), []
        observation, info = env.reset(seed=0)
        while info["time"] < until - 1e-6:
            found.append(observation)
            observation, *_, info = env.step(0 * env.action_space.sample())
        return np.array(found)

    def alike(one, other, until, env):
        ours, theirs = seen(one, until, *env), seen(other, until, *env)
        return ours.shape == theirs.shape and np.allclose(ours, theirs, atol=1e-5)

    calm, short, long, row = versions(kind, timetabled)
    begins = row["time"]  # when it leaves the stop, where it has taken no time to put riders off
    for env in ((LOOP, "standard"), (LOOP, "general"), (DISPATCH, "dispatch")):
        assert alike(calm, short, begins, env), env
        assert alike(short, long, min(row["until"], 4000), env), env
        assert not alike(calm, short, 4900, env), env


@pytest.mark.parametrize(("kind", "timetabled"), CASES)
def test_nor_do_the_futures_of_lookahead(kind, timetabled):
    def futures(scenario, time):
        env = gym.make(LOOP, scenario=scenario, decision_interval=time).unwrapped
        env.reset(seed=0)
        go = np.zeros((1, scenario.n_buses), int)
        env.step(go[0])
        trials = Trials(env.task, find_policy("A", scenario), env, 1)
        trials.start(env.batch.simulation.state, 0, 1, 0)
        return trials.costs(go, 5000)[0]

    calm, short, long, row = versions(kind, timetabled)
    assert futures(short, 1800) == pytest.approx(futures(calm, 1800), rel=1e-9)
    during = row["time"] + 300
    assert futures(short, during) == pytest.approx(futures(long, during), rel=1e-9)
    assert futures(short, during).mean() > futures(calm, during).mean()


def asked_at(scenario, trip, stop, env_id=DISPATCH, orders=(), **settings):
    """What the bus of a trip sees at a stop. `orders` has the (trip, stop, order) to give."""
    env, trips = make(scenario, env_id, **settings).unwrapped, [t.id for t in scenario.trips]
    buses = {trips[n]: bus for bus, own in enumerate(scenario.service.buses) for n in own}
    given = {(buses[name], at): order for name, at, order in orders}
    observation, info = env.reset(seed=0)
    while (info["bus"], info["stop"]) != (buses[trip], stop):
        action = given.get((info["bus"], info["stop"]), Order.GO) if env_id == DISPATCH else [-1]
        observation, _, _, over, info = env.step(action)
        assert not over
    return observation


@pytest.mark.parametrize("kind", ["cancel", "breakdown"])
def test_neighbours_skip_a_bus_that_will_not_come_once_that_is_known(kind):
    keys = {"stop": "A", "duration": 900} if kind == "breakdown" else {}
    scenario = line(incidents=[Incident(kind=kind, trip="1900", **keys)], pull_in=250)
    behind = [DispatchFeature.FIRST_BEHIND, DispatchFeature.SECOND_BEHIND]
    assert asked_at(scenario, "1300", 1)[behind] == pytest.approx([1, 2], abs=0.01)
    assert asked_at(scenario, "1300", 2)[behind] == pytest.approx([2, 3], abs=0.01)
    standard = [asked_at(scenario, "1300", stop, HOLDING)[Feature.GAP_BEHIND] for stop in (1, 2)]
    assert standard == pytest.approx([1, 2], abs=0.01)
    for stop in (0, 2):
        assert asked_at(scenario, "2500", stop, HOLDING)[Feature.GAP_AHEAD] == pytest.approx(
            2, 0.01
        )


def test_they_skip_any_number_of_such_buses():
    lost = [Incident(kind="cancel", trip=str(at)) for at in range(1900, 4300, GAP)]
    scenario = line(incidents=lost, pull_in=2100)
    assert asked_at(scenario, "1300", 3, HOLDING)[Feature.GAP_BEHIND] == pytest.approx(5, abs=0.01)
    assert asked_at(scenario, "1300", 3)[DispatchFeature.FIRST_BEHIND] == pytest.approx(5, abs=0.01)


def test_on_a_loop_they_skip_one_that_is_out_of_service():
    broken = replace(RING, incidents=[Incident(kind="breakdown", bus=1, duration=9000)])
    env = make(replace(broken, boarding_rate=1e6), decision_interval=2000)
    env.reset(seed=0)
    views = env.unwrapped.task.views(env.step([0] * 4)[0][None])[0, [0, 2, 3]]
    for gap in (Feature.GAP_AHEAD, Feature.GAP_BEHIND):
        assert sorted(views[:, gap]) == pytest.approx([1, 1, 2], abs=0.01)


def figures_of(scenario, orders=()):
    env, over = make(scenario, DISPATCH, record=True).unwrapped, False
    _, info = env.reset(seed=0)
    while not over:
        *_, over, info = env.step(dict(orders).get((info["bus"], info["stop"]), Order.GO))
    return measure(env.trace()).figures | info, env.trace()


def test_the_measures_see_a_cancelled_trip():
    calm, _ = figures_of(line(pull_in=0))
    bad, _ = figures_of(line(pull_in=0, incidents=[scripted("cancel")]))
    departures = line().service.calls["departure"][~line().service.calls["last"]]
    due, judged = ((departures >= 0) & (departures < end) for end in (7200, 6901))
    assert (calm["on_time"], calm["missed"], calm["missed_calls"]) == (1, 0, 0)
    assert bad["missed"] == pytest.approx(4 / due.sum()) and bad["missed_calls"] == 5
    assert bad["on_time"] == pytest.approx(1 - 4 / judged.sum())
    lost = 4 * 0.01 * GAP * GAP  # at four stops, a gap's passengers wait one more gap
    assert bad["waiting_time"] - calm["waiting_time"] == pytest.approx(lost, rel=1e-4)
    assert bad["excess_wait"] == pytest.approx(lost / bad["arrived"], rel=0.05)


def test_they_see_a_short_turn_and_the_riders_whom_it_puts_off():
    out = line()
    back = Pattern(name="back", stops=tuple("EDCBA"), link_times=(LINK,) * 4)
    scenario = replace(
        out,
        n_buses=0,
        patterns=(*out.patterns, back),
        trips=(*out.trips, Trip(pattern="back", block="1900", times=range(3000, 4000, LINK))),
        destinations=np.eye(5)[[4, 4, 4, 4, 0]].tolist(),
        turn_backs=[TurnBack(stop="C", to="C", time=60, patterns=["out"])],
    )
    bus = next(n for n, own in enumerate(scenario.service.buses) if len(own) == 2)
    calm, _ = figures_of(scenario)
    bad, trace = figures_of(scenario, {(bus, 0): Order.TURN_SHORT})
    own, planned = trace.visits[trace.visits["bus"] == bus], scenario.service.calls
    assert own["stop"].tolist() == [0, 1, 2, 2, 1, 0] and own["departure"][3] == pytest.approx(3400)
    assert own["boarded"][:3] == pytest.approx([6, 0, 0], abs=1e-3)
    assert (bad["put_off"], bad["missed_calls"]) == pytest.approx((6, 4), abs=1e-3)
    due = ~planned["last"] & (planned["departure"] >= 0) & (planned["departure"] < 7200)
    assert bad["missed"] == pytest.approx(4 / due.sum())
    assert bad["passengers"] == pytest.approx(calm["passengers"])
    lost = 4 * 6 * GAP  # those from each stop get there one gap later
    extra = sum(bad[name] - calm[name] for name in ("waiting_time", "ride_time"))
    assert extra == pytest.approx(lost, rel=1e-4)
    assert bad["excess_wait"] == pytest.approx(lost / bad["arrived"], rel=0.05)


def test_riders_whose_bus_breaks_down_at_their_own_stop_have_arrived():
    scenario = Scenario(
        stops=[Stop(name="A", rate=0.1), Stop(name="B"), Stop(name="C"), Stop(name="D")],
        patterns=[Pattern(name="p", stops=tuple("ABCBD"), link_times=(99,) * 4, no_alighting=[1])],
        trips=[Trip(pattern="p", start=start, id=str(start)) for start in (100, 700)],
        destinations=[[0, 1, 0, 1]] + [[0] * 4] * 3,
        incidents=[Incident(kind="breakdown", trip="100", stop="B", duration=60)],
        horizon=2000,
    )
    info, trace = figures_of(scenario)
    got_off = np.bincount(trace.visits["stop"], trace.visits["alighted"])
    assert got_off == pytest.approx(np.array([0, 0.5, 0, 0.5]) * info["arrived"])


def test_a_bus_that_passes_the_first_stop_empty_sets_its_next_riders_down_in_the_usual_shares():
    stops = [Stop(name="A", rate=0.1, rate_changes=((150, 0),), link_time=100)]
    stops += [Stop(name=name, link_time=100) for name in "BC"]
    stops[1] = replace(stops[1], rate_changes=((1000, 0.1), (1100, 0)))
    stops.append(Stop(name="D", link_time=100))
    scenario = Scenario(stops=stops, n_buses=1, horizon=3000, pass_empty_stops=True)
    visits = next(run_episodes("A", scenario)).visits
    assert np.bincount(visits["stop"], visits["alighted"]) == pytest.approx(
        np.array([10, 15, 25, 25]) / 3
    )
