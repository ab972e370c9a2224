"""`dispatcher`, and other policies in the dispatch env."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

import busenv
from busenv import DispatchFeature, Incident, Order, Scenario
from busenv.baselines.dispatcher import HOLDING, Dispatcher
from busenv.baselines.parameter_search import Tuner, tunable_rules
from busenv.baselines.rule import Rule
from busenv.baselines.trials import Trials
from busenv.errors import BusEnvError
from busenv.evaluation.bench import applies, bench, default_policies
from busenv.evaluation.costs import episode_costs
from busenv.evaluation.score import Protocol
from busenv.evaluation.tables import grid
from busenv.policies.lookup import find_policy
from busenv.policies.parameters import parse_parameters, read_tuned, with_parameters, write_tuned
from busenv.policies.registry import POLICIES

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(was|is not) (tuned|made)"
)  # these lines are varied
DISPATCH = "busenv/BusDispatch-v0"
NO_ORDERS = "dispatcher:turn_short=0,set_down=0"
EAGER = (
    "dispatcher:turn_above=-1,turn_riders=0,skip_above=-0.2,skip_wait=0.2,punctual=1,"
    + "".join(f"{name}={0.1 * (-1) ** n}," for n, name in enumerate(HOLDING) if name != "punctual")
    + "base=even-headway:alpha=0.9,every=1"
)


def bad_day(name):
    line = Scenario.load(name).with_cost("journey")
    timed = {p.stops[place] for p in line.patterns for place in p.timepoints or ()}
    stops = [replace(s, control=at % 2 == 0 or at in timed) for at, s in enumerate(line.stops)]
    return replace(line, stops=stops, disruption=3)


TOWN, BRANCHES = bad_day("town"), bad_day("branches")


def played(policy, scenario, seed=0, **settings):
    """The actions and the last info of an episode."""
    env = gym.make(DISPATCH, scenario=scenario, **settings)
    policy, (observation, _) = busenv.make_policy(policy, env), env.reset(seed=seed)
    actions, over = [], False
    while not over:
        actions.append(int(policy.predict(observation)[0]))
        assert env.unwrapped.action_masks()[actions[-1]]
        observation, _, _, over, info = env.step(actions[-1])
    return actions, info


@pytest.mark.parametrize("scenario", [TOWN, BRANCHES])
@pytest.mark.parametrize("spec", [EAGER, "usual"])
def test_compiled_episodes_are_those_of_predict(spec, scenario):
    actions, info = played(spec, scenario)
    assert set(actions) >= ({0, 1, 2, 3} if spec == EAGER else {0, 3})
    batch = gym.make(DISPATCH, scenario=scenario, view="standard").unwrapped.batch
    outcome = batch.reset(0)
    assert find_policy(spec, scenario).build(batch).run_to_end(batch, outcome)
    for total in ("waiting_time", "ride_time", "missed_calls"):
        assert batch.infos(outcome)[0][total] == pytest.approx(info[total])


@pytest.mark.parametrize("base", ["usual", "even-headway:every=1", "train-aware:every=1"])
def test_without_its_terms_and_orders_it_costs_what_its_base_does_with_exact_holds(base):
    protocol = Protocol.make(BRANCHES, 60)
    own, exact = (
        episode_costs(find_policy(spec, BRANCHES), protocol)
        for spec in (f"{NO_ORDERS},base={base}", base)
    )
    assert own.mean() == pytest.approx(exact.mean(), rel=0.002)


def test_a_term_postpones_a_departure_once():
    """By a share of the longest hold, five minutes. Only a late bus leaves later still."""
    calm = replace(Scenario.load("town"), timed_arrivals=False)
    late = next(
        Protocol.make(calm, 1).traces(f"{NO_ORDERS},offset=0.2,base=schedule:slack=0,every=1")
    )
    visits = late.visits[late.visits["arrival"] > 0]
    calls = calm.service.calls
    due = {(call["trip"], call["stop"]): call["departure"] for call in calls[~calls["last"]]}
    after = [v["departure"] - due.get((v["trip"], v["stop"]), np.nan) for v in visits]
    assert np.nanquantile(after, [0.02, 0.2]) == pytest.approx([60, 60], abs=0.5)


def test_it_turns_a_very_late_bus_short_and_no_punctual_one():
    town = Scenario.load("town")
    trip = next(t for t in town.trips if t.pattern == "1 out" and t.times[0] > 0)
    late = replace(town, incidents=[Incident(kind="delay", trip=trip.id, duration=1500)])
    assert played("dispatcher", town)[1]["missed_calls"] == 0
    assert Order.TURN_SHORT in played("dispatcher", late)[0]
    assert Order.TURN_SHORT not in played("dispatcher:turn_short=0", late)[0]


OTHERS = ("planner", "lookahead", "hindsight", "ppo")


@pytest.mark.parametrize("name", [n for n in POLICIES if n not in OTHERS and applies(n, TOWN)])
def test_every_policy_plays_in_a_batch_of_the_dispatch_env(name):
    env = gym.make_vec(DISPATCH, 3, scenario=TOWN)
    policy, (observations, _) = busenv.make_policy(name, env), env.reset(seed=0)
    for _ in range(30):
        actions = policy.predict(observations)[0]
        assert env.action_space.contains(actions)
        assert name in ("random", "dispatcher") or not np.isin(actions, [1, 2]).any()
        observations, *_ = env.step(actions)


class TurnWhenLate(Rule):
    def leave_in(self, bus):
        return 0

    def order(self, bus):
        return np.where(bus.can_turn & (bus.late > 300), Order.TURN_SHORT, Order.GO)


def turn_when_late(view):
    late = view[DispatchFeature.CAN_TURN] and view[DispatchFeature.LATE] > 0.5
    return Order.TURN_SHORT if late else Order.GO


turn_when_late.env_settings = {"env": "dispatch"}


def test_a_users_rule_and_function_give_the_same_orders_and_bench_shows_the_missed_calls():
    done = bench([TurnWhenLate, turn_when_late, "bunched"], Protocol.make(TOWN, 2))
    rule, function, none = done.scores
    assert rule.costs == function.costs != none.costs
    assert rule["missed"] > none["missed"]
    assert "missed" in grid(done)[0]
    assert "missed" not in grid(bench(["bunched"], Protocol.make("town", 2)))[0]


@pytest.mark.parametrize("base", ["dispatcher", "usual", TurnWhenLate, turn_when_late])
def test_lookahead_starts_from_what_its_base_would_do_now(base):
    env = gym.make(DISPATCH, scenario=TOWN).unwrapped
    policy, (observation, _) = busenv.make_policy(base, env), env.reset(seed=0)
    trials = Trials(env.task, find_policy(base, TOWN), env, 1)
    for _ in range(80):
        action = policy.predict(observation)[0]
        assert trials.usual_action(env.batch.simulation.state, 0) == action
        observation = env.step(action)[0]
    trials.start(env.batch.simulation.state, 0, 1, 0)
    assert np.ptp(trials.costs(np.array([0]), env.batch.simulation.state.time[0] + 300)) > 0


def test_lookahead_tries_orders_that_its_base_never_gives():
    town = Scenario.load("town")
    trip = next(t for t in town.trips if t.pattern == "1 out" and t.times[0] > 0)
    late = replace(town, incidents=[Incident(kind="delay", trip=trip.id, duration=1500)])
    actions, _ = played("lookahead:futures=16,span=3,base=usual", late, horizon=5000)
    assert Order.TURN_SHORT in actions


def test_tuning_keeps_what_is_fixed_and_never_loses_to_its_base(tmp_path):
    tuner = Tuner(Protocol.make(TOWN), 8, threads=1, effort=0.01)
    found = tuner.tune(Dispatcher, {"set_down": 0, "ahead": 0.0, "base": "usual"})
    assert [found.parameters[name] for name in ("set_down", "ahead", "base")] == [0, 0, "usual"]
    plain = episode_costs(find_policy(f"{NO_ORDERS},base=usual", TOWN), tuner.protocol)
    assert found.cost <= plain.mean()
    assert parse_parameters(with_parameters("dispatcher", found.parameters)) == found.parameters
    entry = {"fingerprint": "x", "rules": {"dispatcher": {"parameters": found.parameters}}}
    write_tuned(tmp_path / "tuned.json", [entry], False)
    assert read_tuned(tmp_path / "tuned.json")["x"]["dispatcher"] == found.parameters


def test_it_is_a_default_only_on_bad_days():
    for scenario, wanted in ((Scenario.load("town"), False), (TOWN, True)):
        assert ("dispatcher" in default_policies(scenario)) == wanted
        assert ("dispatcher" in tunable_rules(scenario)) == wanted


@pytest.mark.parametrize(
    ("given", "message"),
    [("base=random", "holding rule"), ("set_down=2", "limit"), ("ahead=nan", "finite")],
)
def test_bad_parameters_are_refused(given, message):
    with pytest.raises(BusEnvError, match=message):
        find_policy(f"dispatcher:{given}", TOWN)
