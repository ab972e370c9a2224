"""Tuning with a few control points, and the dispatchers' card."""

import json
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from busenv import BusEnvError, Pattern, Scenario, Stop, Trip
from busenv.baselines.card import card_setup
from busenv.baselines.headway_rules import MinHeadway
from busenv.baselines.parameter_search import Tuner
from busenv.baselines.race import Race
from busenv.evaluation.score import Protocol
from busenv.policies.card import Card, Table


def line(count=7, name="Stop"):
    rates = [0.01, 0.002, 0.03, 0.002, 0.05, 0.02, 0.01, 0.03, 0.01][:count]
    return Scenario(
        stops=[Stop(name=f"{name} {at}", rate=rate) for at, rate in enumerate(rates)],
        patterns=[
            Pattern(name="out", stops=range(count), link_times=[180] * (count - 1), timepoints=[])
        ],
        trips=[Trip(pattern="out", start=start) for start in range(-1500, 6600, 300)],
        **dict(horizon=5400, link_cv=0.4, dispatch_delay_sd=120, boarding_rate=0.3, max_hold=300),
    )


@pytest.mark.slow
def test_three_points_are_near_the_best_of_all_triples():
    protocol = Protocol.make(line(), 200)
    found = Tuner(protocol, 48, threads=1, effort=0.3, points=3).tune(MinHeadway).parameters
    field = [
        {"fraction": fraction, "stops": stops}
        for stops in combinations(range(6), 3)
        for fraction in np.arange(0.6, 1.11, 0.1)
    ]
    mine, *others = Race(MinHeadway, protocol).costs([found, *field]).mean(axis=1)
    assert len(found["stops"]) <= 3
    assert mine < 1.01 * min(others) < 0.98 * max(others)


def test_given_stops_must_fit_the_limit():
    with pytest.raises(BusEnvError, match="more than 1 points"):
        Tuner(Protocol.make(line()), points=1).tune(MinHeadway, {"stops": (0, 2)})


def test_a_card_holds_for_what_its_table_says():
    scenario = replace(line(), link_cv=0, boarding_rate=1e6, horizon=6000)
    card = Card("gap", "", False, [Table(2, [4.0, 5.5], [], [[2.0], [0.5], [0.0]])])
    setup = card_setup(card, scenario)
    (trace,) = Protocol.make(scenario, 1).traces(setup)
    visits = trace.visits[(trace.visits["stop"] == 2) & (trace.visits["departure"] > 0)]
    gaps = (visits["arrival"][1:] - visits["departure"][:-1]) / 60
    expected = np.select([gaps < 4, gaps < 5.5], [120, 30], 0)
    assert set(expected) == {0, 30, 120}
    assert (visits["departure"] - visits["arrival"])[1:] == pytest.approx(expected, abs=0.05)


@pytest.mark.slow
def test_the_printed_card_is_the_one_that_is_scored(command):
    line(name="<b>$Stop").save("line.toml")
    search = ("--policy", "min-headway", "--points", 2, "--episodes", 64, "--jobs", 1)
    assert command("tune", "line.toml", *search, "--out", "t.json", "--card", "card.html")[0] == 0
    policies = ("--policy", "bunched", "--policy", "best", "--policy", "card", "--episodes", 64)
    out = command("bench", "line.toml", "--tuned", "t.json", *policies, "--json")[1]
    plain, rule, card = (row["cost"] for row in json.loads(out)["results"])
    kept, page = (plain - card) / (plain - rule), Path("card.html").read_text()
    assert kept > 0.8
    assert f"That is {kept:.0%} of what the exact rule saves" in page
    assert "<b>$Stop" not in page and "&lt;b&gt;$Stop" in page
    stored = json.loads(Path("t.json").read_text())["scenarios"][0]["rules"]["min-headway"]["card"]
    for table in stored["tables"]:
        assert not np.any(np.array(table["holds"]) % 0.5)
        assert not any(table["holds"][-1])  # a bus that is far behind goes
