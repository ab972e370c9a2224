"""Suite v3 fixes its tasks, and leaves the released suites as they were."""

from importlib.resources import files

import pytest

from busenv import BusEnvError, Scenario
from busenv.baselines.parameter_search import tunable_rules
from busenv.cli.main import main
from busenv.evaluation import suite
from busenv.policies.parameters import read_tuned
from busenv.scenario import tasks


def test_it_holds_the_named_tasks_and_twenty_routes_under_one_cost():
    scenarios = [protocol.scenario for protocol in suite.protocols("v3")]
    assert [each.name for each in scenarios] == [
        *tasks.NAMES,
        *map("assorted:{}".format, range(20)),
    ]
    assert {each.cost for each in scenarios} == {"journey"}
    assert [each.builtin_name for each in scenarios] == [*tasks.NAMES, *[None] * 20]
    assert {Scenario.load(name).cost for name in tasks.NAMES} == {"journey"}
    assert suite.LATEST == "v2"


def test_every_rule_is_tuned_for_every_task_and_the_cheapest_is_the_yardstick():
    shipped = read_tuned(files("busenv.baselines") / "shipped_parameters.json")
    for entry in suite.SUITES["v3"]:
        scenario = suite.protocol_of(entry, "v3").scenario
        tuned = shipped[scenario.fingerprint]
        assert set(tuned) == {*tunable_rules(scenario), "dispatcher"}
        assert tuned[entry.best_rule].mean == min(own.mean for own in tuned.values())


def test_other_turn_backs_are_another_task():
    entry = next(each for each in suite.SUITES["v3"] if each.scenario == "v3-short-turns")
    with pytest.raises(BusEnvError, match="not the scenario that suite v3 fixes"):
        suite.protocol_of(entry._replace(turn_backs=""), "v3")


def test_the_named_tasks_are_listed_apart(capsys):
    assert main(["scenarios"]) == 0
    before, after = capsys.readouterr().out.split("named tasks of suite v3")
    assert all(name in after and name not in before for name in tasks.NAMES)
