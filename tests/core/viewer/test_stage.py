from dataclasses import replace
from itertools import combinations

import numpy as np
import pygame
import pytest
from scipy.spatial.distance import cdist, pdist

from busenv.evaluation.episodes import run_episodes
from busenv.viewer.frames.stage import SMALLEST, Stage, default_size
from busenv.viewer.layout.network import PatternNetwork
from busenv.viewer.layout.plan import MapPlan
from busenv.viewer.layout.platoon import setbacks
from busenv.viewer.layout.route import Shape
from busenv.viewer.look import captions, style, text
from busenv.viewer.timeline import Timeline

NAMES = "paper-mixed,campus,city,one stop,sixty,thousand,out and back,date line,straight"
NAMES += ",branches,corridor,awkward,town"


def share(surface, colour):
    return (pygame.surfarray.array3d(surface) == pygame.Color(colour)[:3]).all(axis=2).mean()


@pytest.mark.parametrize(("panels", "size"), [(1, default_size(1)), (4, SMALLEST)])
@pytest.mark.parametrize("name", NAMES.split(","))
def test_no_name_is_covered_or_cut_off(scenarios, name, panels, size):
    scenario = scenarios[name]
    stage = Stage(scenario, ["A title that is far too long for any panel " * 9] * panels, size)
    stage.draw([Timeline.of(next(run_episodes("A", scenario, horizon=1500)))] * panels, 1400)
    plan, area = stage.plan, pygame.Rect((0, 0), stage.plan.size)
    boxes = [place.box for place in plan.places.values()]
    occupied = np.concatenate([plan.route.samples(2), *plan.queues.values()]).tolist()
    assert boxes and all(area.contains(box) for box in boxes)
    assert not any(a.colliderect(b) for a, b in combinations(boxes, 2))
    assert not any(box.collidepoint(point) for box in boxes for point in occupied)
    assert all(area.collidepoint(point) for point in plan.route.stops[plan.network.served].tolist())


@pytest.mark.parametrize("panels", [1, 2, 3, 4])
@pytest.mark.parametrize("name", ["paper-mixed", "campus", "branches"])
def test_a_short_route_has_every_name_in_full(scenarios, name, panels):
    scenario = scenarios[name]
    plan = Stage(scenario, [""] * panels, default_size(panels)).plan
    shown = [" ".join(plan.names[index]) for index in sorted(plan.places)]
    assert shown == [stop.name for stop in scenario.stops]


def test_a_real_shape_has_north_up_even_across_the_date_line(scenarios):
    network = PatternNetwork(scenarios["date line"])
    north_west, north_east, south_east, _ = MapPlan(network, (500, 500)).route.stops
    across, down = north_east - north_west, south_east - north_east
    assert across[0] == pytest.approx(down[1], rel=0.1) and across[0] > 200
    assert not MapPlan(network, (500, 500), Shape.of(network, ring=True)).real


def test_the_two_directions_of_a_street_are_apart(scenarios):
    plan = MapPlan(PatternNetwork(scenarios["out and back"]), (600, 600))
    gaps = np.hypot(*(plan.route.stops - plan.route.stops[::-1]).T)
    assert gaps[1:9].min() > plan.road


@pytest.mark.parametrize("name", ["paper-mixed", "campus", "city", "branches", "corridor"])
def test_in_four_panels_buses_are_on_the_road_and_numbered(scenarios, name, monkeypatch):
    trace, written, write = next(run_episodes("A", scenarios[name])), [], text.write
    stage, timeline = Stage(trace.scenario, [""] * 4, default_size(4)), Timeline.of(trace)
    monkeypatch.setattr(text, "write", lambda *a, **k: written.append(a[1]) or write(*a, **k))
    roads = stage.plan.route.samples(1) + stage.parts.map.move(stage.panels[3].topleft).topleft
    for time in np.linspace(0.5, 0.9, 9) * trace.end:
        written.clear()
        stage.draw([timeline] * 4, time)
        present = np.flatnonzero(np.isfinite(stage.buses[:, 0]))
        assert {str(bus + 1) for bus in present} <= set(written)
        aside = cdist(stage.buses[present], roads).min(axis=1).max()
        assert aside < (0.7 * stage.plan.bus if name == "branches" else 1)  # it keeps to the right
        assert trace.scenario.timetabled or pdist(stage.buses).min() > stage.plan.bus


@pytest.mark.parametrize(
    ("places", "drawn"),
    [
        ([50, 50, 50], [50, 40, 30]),
        ([33, 46, 50, 90], [30, 40, 50, 90]),
        ([0, 0, 5], [10, 0, 20]),  # the road starts at 0
    ],
)
def test_a_bunch_stands_nose_to_tail(places, drawn):
    x, east = np.array(places, float), np.array([[1.0, 0.0]] * len(places))
    assert (x - setbacks(x[:, None] * east, east, x, 10, 5)).tolist() == drawn


def test_oncoming_buses_and_those_on_another_road_are_no_bunch():
    points, headings = np.array([[0, 0], [0, 0], [1, 8.0]]), np.array([[1, 0], [-1, 0], [1, 0.0]])
    assert not setbacks(points, headings, np.full(3, np.inf), 10, 5).any()


def test_the_grid_suits_the_route(scenarios):
    def columns(scenario):
        return len({panel.x for panel in Stage(scenario, [""] * 4, default_size(4)).panels})

    north = scenarios["out and back"]
    assert columns(scenarios["campus"]) == columns(scenarios["city"]) == 2
    assert columns(replace(north, stops=[replace(s, lon=s.lon / 4) for s in north.stops])) == 4


def test_a_long_loop_names_only_its_stations_and_control_stops(scenarios):
    city = scenarios["city"]
    assert sorted(Stage(city, [""] * 4, default_size(4)).plan.places) == list(city.control_stops)


def test_the_map_shows_the_crowd_and_the_hold(paper):
    trace = paper["B"]
    stage, timeline = Stage(trace.scenario, [""], (960, 544)), Timeline.of(trace)
    area, train = stage.parts.map.move(stage.panels[0].topleft), trace.train_arrivals(0)[1]
    before, after = (stage.draw([timeline], train + dt).subsurface(area).copy() for dt in (-1, 1))
    assert share(before, style.HOLD) > 0 == share(after, style.HOLD)
    assert share(after, style.PASSENGER) > 3 * share(before, style.PASSENGER)


def test_the_card_counts_down_to_a_timetables_last_train(monkeypatch):
    trace, written, write = next(run_episodes("A", "city")), [], text.write
    stage, last = Stage(trace.scenario, [""], (960, 544)), trace.train_arrivals(0)[-1]
    monkeypatch.setattr(text, "write", lambda *a, **k: written.append(a[1]) or write(*a, **k))
    timeline = Timeline.of(trace)
    riders = timeline.trains(last, last)["jump"][0]
    due = 165 * 60 + 90
    for time, said in (
        (due - 305, "in 5:05"),
        (last + 1, f"+{riders:.0f}"),
        (last + 500, "no more"),
    ):
        written.clear()
        stage.draw([timeline], time)
        assert any(line.startswith(said) for line in written)


def test_text_is_shortened_to_fit():
    name = "Hôtel de Ville – Église\nSaint-Étienne"
    short = text.shortened(name, 12, 90)
    assert short.startswith("Hôtel") and short.endswith("…") and text.width(short, 12) <= 90
    assert text.shortened("runs/a/very/long/path/seed-7", 12, 90, middle=True).endswith("ed-7")
    assert " ".join(text.wrapped(name, 12, 150)) == name.replace("\n", " ")


def test_titles_and_times(scenarios):
    assert captions.labels(["A", "bunched", "ppo", "x"]) == [
        "A bunched",
        "A bunched #2",
        "PPO",
        "x",
    ]
    city = scenarios["city"]
    hours = [captions.instant(city, time) for time in captions.ticks(city, 0, 10800, 3)]
    assert hours == ["07:00", "08:00", "09:00"]
