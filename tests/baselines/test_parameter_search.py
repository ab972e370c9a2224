import json
from dataclasses import replace
from pathlib import Path

from busenv import Scenario
from busenv.baselines.tunable import Tunable
from busenv.evaluation.bench import applies
from busenv.policies.parameters import read_tuned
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


def test_every_rule_ships_tuned_for_every_scenario():
    import busenv.baselines

    tuned = read_tuned(Path(busenv.baselines.__file__).with_name("shipped_parameters.json"))
    rules = [name for name in POLICIES if issubclass(policy_class(name), Tunable)]
    for scenario in map(Scenario.load, builtin.NAMES):
        assert set(tuned[scenario.fingerprint]) == {r for r in rules if applies(r, scenario)}
