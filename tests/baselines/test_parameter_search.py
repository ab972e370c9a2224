import json
from dataclasses import replace
from pathlib import Path

import pytest

from busenv import Scenario, Stop
from busenv.baselines.parameter_search import Tuner
from busenv.baselines.tunable import Tunable
from busenv.evaluation.bench import applies
from busenv.evaluation.score import Protocol, score
from busenv.policies.parameters import read_tuned, with_parameters
from busenv.policies.registry import POLICIES, policy_class
from busenv.scenario import builtin


def test_tuning_beats_the_defaults_on_other_seeds(command):
    replace(Scenario.load("campus"), horizon=5000).save("short.toml")
    rule = ("short.toml", "--policy", "min-headway")
    assert command("tune", *rule, "--episodes", 8, "--out", "tuned.json")[0] == 0

    def cost(*extra):
        return json.loads(command("bench", *rule, "--json", *extra)[1])["results"][0]["cost"]

    assert cost("--tuned", "tuned.json") < 0.95 * cost()
    assert "not tuned on 'city'" in command("bench", "city", "--tuned", "tuned.json")[2]
    assert "not a file of tuned" in command("bench", "--tuned", "short.toml")[2]


def test_the_search_finds_a_narrow_optimum(command):
    out = command("tune", "paper-regular", "--policy", "min-headway", "--episodes", 8)[1]
    assert score(out.split()[-1], Protocol.make("paper-regular", 20))["cost"] < 20.46 * 1.01


def test_the_search_chooses_control_points_that_no_spacing_gives():
    # All alight at stop 3, so a hold there or at the next stop delays fewest. Spacings include 0.
    stops = [Stop(name=str(at), link_time=90, rate=0.03 * (at != 3)) for at in range(5)]
    riders = [[0, 0, 0, 1, 0]] * 5
    scenario = Scenario(stops=stops, n_buses=3, horizon=6000, link_cv=0.3, destinations=riders)
    found = Tuner(Protocol.make(scenario), 24).tune(policy_class("min-headway"))
    assert set(found.parameters["stops"]) <= {3, 4}


def test_the_search_finds_a_small_gain_at_a_single_stop():
    fresh = Protocol.make("branches", 100)
    found = Tuner(fresh).tune(policy_class("min-headway"))
    tuned, known = (
        score(with_parameters("min-headway", values), fresh)["cost"]
        for values in (found.parameters, {"fraction": 0.97, "by_line": 0, "stops": (0,)})
    )
    assert tuned < 1.01 * known


def test_the_result_does_not_depend_on_the_threads_and_fixed_parameters_stay():
    protocol, rule = Protocol.make("campus", horizon=4000), policy_class("load-aware")
    one, two = (Tuner(protocol, 8, threads=n, effort=0.1) for n in (1, 2))
    assert one.tune(rule) == two.tune(rule)
    found = one.tune(rule, {"load_weight": 0.5, "every": 6}).parameters
    assert (found["load_weight"], found["stops"]) == (0.5, (0, 6))


def test_a_users_own_rule_can_be_tuned():
    class Mine(Tunable):
        name, defaults, search = "mine", {"gap": 0.0}, {"gap": (0.0, 100.0)}

        def leave_in(self, bus):
            return bus.spaced(self.parameters["gap"]) * (bus.stop == 0)

    protocol = Protocol.make(Scenario.paper(spike_size=0), 2, horizon=600)
    found = Tuner(protocol, 2, effort=0.01).tune(Mine)
    assert found.parameters["gap"] == pytest.approx(100 / 1.9, rel=0.1)


def test_tuning_shows_progress_and_says_when_a_rule_has_collapsed(command):
    _, out, error = command("tune", "paper-regular", "--policy", "load-aware:load_weight=0")
    assert "(with these parameters it is min-headway)" in out
    assert "tuning" in error and "%|" in error


def test_every_rule_ships_tuned_for_every_scenario():
    import busenv.baselines

    tuned = read_tuned(Path(busenv.baselines.__file__).with_name("shipped_parameters.json"))
    rules = [name for name in POLICIES if issubclass(policy_class(name), Tunable)]
    rules.remove("dispatcher")  # its values are for bad days
    for scenario in map(Scenario.load, builtin.NAMES):
        assert set(tuned[scenario.fingerprint]) == {r for r in rules if applies(r, scenario)}
