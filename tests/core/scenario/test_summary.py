"""What `busenv scenarios` says about a scenario's utilisation."""

from dataclasses import replace

import pytest

from busenv import Scenario
from busenv.scenario.summary import describe


def with_limits(name, capacity, berths):
    scenario = Scenario.load(name)
    stops = tuple(replace(stop, berths=berths) for stop in scenario.stops)
    return replace(scenario, capacity=capacity, stops=stops)


def test_a_timetable_without_limits_is_given_no_utilisation():
    summary = describe(with_limits("branches", None, None))
    assert "no limit on places or berths" in summary
    assert "utilisation" not in summary


@pytest.mark.parametrize(
    "case", [("branches", 70, None), ("branches", None, 1), ("campus", None, None)]
)
def test_any_other_scenario_is_given_its_utilisation(case):
    scenario = with_limits(*case)
    assert scenario.demand.utilisation > 0.01
    assert f"utilisation {scenario.demand.utilisation:.2f} (1 is overload)" in describe(scenario)
