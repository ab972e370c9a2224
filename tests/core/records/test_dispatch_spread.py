"""A terminal's own irregularity of dispatch."""

import pytest

from busenv import Pattern, Scenario, Stop, Trip
from busenv.evaluation.episodes import run_episodes


def lateness(spread):
    scenario = Scenario(
        stops=[Stop(name="A", dispatch_spread=spread), Stop(name="B"), Stop(name="C")],
        patterns=[Pattern(name=name, stops=[name, "C"], link_times=[100]) for name in "AB"],
        trips=[Trip(pattern=name, start=1000, block=name) for name in "AB"],
        **dict(horizon=3000, pull_in=0, early_start=900, dispatch_delay_sd=50),
    )
    visits = next(run_episodes("bunched", scenario)).visits
    return [visits["departure"][visits["stop"] == stop][0] - 1000 for stop in (0, 1)]


def test_the_factor_scales_the_delay_at_its_own_stop_only():
    here, there = lateness(1)
    assert here != 0
    assert lateness(2.5) == pytest.approx([2.5 * here, there])
