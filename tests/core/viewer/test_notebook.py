import io
from dataclasses import replace

import gymnasium as gym
import pytest
from PIL import Image

from busenv.evaluation.bench import bench
from busenv.evaluation.score import Protocol
from busenv.reports.notebook import bench_html

MARKUP = "<script>alert(1)</script>"


@pytest.mark.parametrize("name", ["campus", "corridor", "one stop"])
def test_a_scenario_shows_its_facts_its_map_and_its_stops(scenarios, name):
    scenario = scenarios[name]
    stops = [replace(scenario.stops[0], name=MARKUP, id=scenario.stops[0].name)]
    html = replace(scenario, name=MARKUP, stops=[*stops, *scenario.stops[1:]])._repr_html_()
    assert f"{scenario.n_buses} buses" in html and html.count("<img") == 1
    assert html.count("&lt;script&gt;") >= 2 and "<script" not in html


def test_a_benchmark_shows_its_costs_with_units_and_its_failures():
    policies = {MARKUP: "bunched", "broken": "synchronised"}
    result = bench(policies, Protocol.make("campus-no-trains", episodes=2))
    html = bench_html(result)
    assert "cost\n(s)" in html and f"{result.scores[0]['cost']:.2f} ±" in html
    assert "broken: FAILED" in html and "&lt;script&gt;" in html and "<script" not in html


def test_a_trace_shows_its_diagram_once_time_has_passed():
    env = gym.make("busenv/BusLoop-v0", record=True).unwrapped
    env.reset(seed=0)
    assert env.trace()._repr_png_() is None
    env.step([0, 0])
    assert Image.open(io.BytesIO(env.trace()._repr_png_())).width == 1100
