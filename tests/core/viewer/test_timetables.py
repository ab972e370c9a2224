"""What the pictures of a timetable show."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pygame
import pytest
from matplotlib.colors import to_hex
from PIL import Image

from busenv.cli.main import main
from busenv.engine.status import AWAY, QUEUEING
from busenv.evaluation.episodes import run_episodes
from busenv.policies.lookup import find_policy
from busenv.viewer.frames.legend import legend_rows
from busenv.viewer.frames.stage import Stage
from busenv.viewer.layout.axis import Axis
from busenv.viewer.layout.network import PatternNetwork
from busenv.viewer.layout.paths import paths, planned_paths
from busenv.viewer.look import style, text
from busenv.viewer.timeline import Timeline
from busenv.viewer.windows.game import Game
from busenv.viewer.windows.playback import Playback
from busenv.viewer.windows.standings import YOU

SIZE = (960, 544)


@pytest.fixture(scope="module")
def corridor():
    return next(run_episodes("even-headway", "corridor", horizon=2400))


@pytest.fixture
def written(monkeypatch):
    lines, write = [], text.write
    monkeypatch.setattr(text, "write", lambda *a, **k: lines.append(a[1]) or write(*a, **k))
    return lines


def count(surface, colour):
    return (pygame.surfarray.array3d(surface) == pygame.Color(colour)[:3]).all(axis=2).sum()


@pytest.mark.parametrize("name", ["branches", "corridor"])
def test_the_score_on_screen_is_the_engines(name, written):
    env = gym.make("busenv/BusLoop-v0", scenario=name, render_mode="rgb_array").unwrapped
    env.reset(seed=2)
    env.action_space.seed(0)
    for step in range(60):
        *_, info = env.step(env.action_space.sample())
        if step % 20 == 0:
            written.clear()
            env.render()
            wait, held = (info[k] / info["arrived"] / 60 for k in ("waiting_time", "held_time"))
            assert f"{wait + held:.2f} min" in written
    assert f"wait {wait:.2f} + held {held:.2f}" in written


def test_buses_stand_at_their_stops_and_are_not_drawn_while_away(scenarios):
    trace = next(run_episodes("A", replace(scenarios["awkward"], door_time=10)))
    stage, timeline = Stage(trace.scenario, [""], SIZE), Timeline.of(trace)
    stops = stage.plan.route.stops + stage.parts.map.move(stage.panels[0].topleft).topleft
    for visit in trace.visits[: len(trace.visits) // 2]:
        stage.draw([timeline], visit["arrival"] + 1)
        assert np.hypot(*(stage.buses[visit["bus"]] - stops[visit["stop"]])) < 3 * stage.plan.bus
        away = timeline.at(visit["arrival"] + 1).buses["status"] == AWAY
        assert (np.isinf(stage.buses[:, 0]) == away).all()
    stage.draw([timeline], trace.end)
    assert np.isinf(stage.buses).all()


def test_opposite_directions_keep_to_the_right_of_shared_stops(lettered):
    trace = next(run_episodes("A", lettered("ABC", "CBA")))
    stage = Stage(trace.scenario, [""], SIZE)
    stage.draw([Timeline.of(trace)], 160)
    east, west = (own["bus"][0] for own in map(trace.scenario.service.calls_of, (0, 1)))
    assert stage.buses[east] - stage.buses[west] == pytest.approx([0, 1.2 * stage.plan.bus], abs=3)


@pytest.mark.parametrize("name", ["campus", "corridor"])
def test_a_queue_for_a_berth_stands_behind_the_bus_that_has_it(scenarios, name):
    scenario = scenarios[name]
    scenario = replace(scenario, stops=[replace(stop, berths=1) for stop in scenario.stops])
    trace = next(run_episodes("A", scenario))
    row = trace.bus_rows[trace.bus_rows["status"] == QUEUEING][0]
    stage, timeline = Stage(scenario, [""], SIZE), Timeline.of(trace)
    area = stage.parts.map.move(stage.panels[0].topleft)
    before, during = (
        count(stage.draw([timeline], row["time"] + dt).subsurface(area), style.BERTH_QUEUE)
        for dt in (-0.01, 0.01)
    )
    gaps = np.hypot(*(stage.buses - area.topleft - stage.plan.route.stops[row["stop"]]).T)
    assert during > before and gaps.min() < 1 and gaps[row["bus"]] > stage.plan.bus
    assert "queueing for a berth" in [key.get_text() for key in trace.plot().legends[0].texts]


def test_undisturbed_buses_lie_on_the_timetables_lines(scenarios):
    scenario = scenarios["awkward"]
    scenario = replace(scenario, stops=[replace(s, rate=0) for s in scenario.stops], pull_in=0)
    trace, axis = next(run_episodes("A", scenario)), Axis(PatternNetwork(scenario), 100)
    driven = {call: line for _, call, line in paths(axis, trace.bus_rows, 0, trace.end).lines()}
    planned = dict(planned_paths(axis))
    assert driven.keys() == planned.keys() and len(planned) == len(scenario.trips)
    for call, line in planned.items():
        assert driven[call] == pytest.approx(line)


def test_the_diagram_colours_each_line_and_its_timetable(corridor):
    figure = corridor.plot()
    *_, buses, timetable = figure.axes[0].collections
    colours = PatternNetwork(corridor.scenario).colours
    assert {to_hex(c).upper() for c in buses.get_colors()} == set(colours.values())
    assert len({to_hex(c) for c in timetable.get_colors()}) == 3
    assert timetable.get_colors()[:, :3].min() > 0.7
    keys = [key.get_text() for key in figure.legends[0].texts]
    assert keys[:5] == ["Red", "Green", "Blue", "timetable", "held"]


def test_the_live_diagram_shows_the_timetable_ahead(corridor):
    stage = Stage(corridor.scenario, [""], SIZE)
    plot = stage.chart.plot.move(stage.parts.chart.move(stage.panels[0].topleft).topleft)
    ahead = stage.draw([Timeline.of(corridor)], 0).subsurface(plot.inflate(-40, 0))
    red, green, _ = pygame.surfarray.array3d(ahead).astype(int).T
    assert (red > green + 10).mean() > 0.02 and green.min() > 150


def test_one_line_is_shown_with_the_others_where_they_share_its_road(corridor):
    stage, timeline = Stage(corridor.scenario, [""], SIZE, line="Blue"), Timeline.of(corridor)
    stops, service = corridor.scenario.stops, corridor.scenario.service
    assert {stops[index].name.split()[0] for index in stage.plan.queues} == {"Blue", "Corridor"}
    seen = set()
    for visit in corridor.visits[corridor.visits["departure"] > corridor.visits["arrival"] + 2][
        :60
    ]:
        stage.draw([timeline], visit["arrival"] + 1)
        shown = np.isfinite(stage.buses[visit["bus"], 0])
        assert shown == (visit["stop"] in stage.plan.queues)
        seen |= {service.lines[service.calls["line"][visit["call"]]]} if shown else set()
    assert seen == {"Red", "Green", "Blue"}
    names = [label.get_text() for label in corridor.plot(line="Blue").axes[0].get_yticklabels()]
    assert (names[0], names[-1]) == ("Blue West 1", "Blue East 3")


def test_l_shows_each_line_in_turn(corridor, press):
    show, seen = Playback({"": Timeline.of(corridor)}, 0, 100), []
    for _ in range(4):
        press(show, pygame.K_l)
        seen.append(show.draw_stage(SIZE).network.only)
    assert seen == ["Red", "Green", "Blue", None]


def test_the_legend_counts_the_lines_that_do_not_fit(scenarios):
    wide, narrow = (
        [
            name
            for row in legend_rows(PatternNetwork(scenarios["town"]), 1, width, 12)
            for _, name in row
        ]
        for width in (900, 300)
    )
    assert wide[:21] == [*map(str, range(20)), "timetable"]
    shown = sum(name.isdigit() for name in narrow)
    assert narrow[shown] == f"and {20 - shown} more"


def test_a_round_ends_on_the_engines_score_and_buttons_follow_the_buses(scenarios):
    scenario = scenarios["corridor"]
    game = Game(scenario, 1, 2400, {"A": find_policy("A", scenario)}, lambda _: None, speed=1)
    game.paused, places = False, {}
    for _ in range(6):
        game.advance(2)
        game.draw(SIZE)
        assert set(game.buttons) == set(np.flatnonzero(np.isfinite(game.stage.buses[:, 0])))
        assert all(places.get(bus, box) == box for bus, box in game.buttons.items())
        places = game.buttons
    game.click(places[max(places)].center)
    assert np.flatnonzero(game.holds).tolist() == [max(places)] and max(places) >= 24
    game.finish()
    env = game.batch.simulation.state.envs[0]
    cost = env["totals"][:2].sum() / env["arrived"]
    assert {row.title: row.cost for row in game.result} == pytest.approx({YOU: cost, "A": cost})


def test_the_commands_write_a_clip_a_diagram_and_a_report(tmp_path, monkeypatch, no_screen):
    monkeypatch.chdir(tmp_path)
    for command in (
        "watch corridor --horizon 600 --seconds 0.2 --line Red --size 640x400 --out a.gif",
        "trace branches --horizon 900 --line north --out a.png",
        "bench branches --policy A --episodes 1 --out a.html",
    ):
        assert main(command.split()) == 0
    with Image.open("a.gif") as gif:
        assert gif.n_frames == 4
    assert (tmp_path / "a.html").read_text().count("<img") == 2
