"""Incidents and orders in pictures, in the game and in exported tables."""

import csv
from dataclasses import replace

import gymnasium as gym
import numpy as np
import polars as pl
import pygame
import pytest

from busenv import Incident, Order, Pattern, Scenario, Stop, Trip, TurnBack
from busenv.engine.disruption import layout as kinds
from busenv.engine.status import HELD, OUT, stands
from busenv.evaluation.episodes import run_episodes
from busenv.policies.lookup import find_policy
from busenv.records import write_tides
from busenv.viewer.frames.legend import legend_rows
from busenv.viewer.frames.stage import Stage
from busenv.viewer.frames.trouble import news
from busenv.viewer.incidents import possible_incidents, possible_orders
from busenv.viewer.layout.marks import marks
from busenv.viewer.layout.network import PatternNetwork
from busenv.viewer.look import sprites
from busenv.viewer.timeline import Timeline
from busenv.viewer.windows.dispatching import DispatchGame
from busenv.viewer.windows.renderer import _Reader
from busenv.viewer.windows.standings import YOU

SIZE = (960, 544)
STOPS = [Stop(name=name, rate=0.01, link_time=100, control=name in "AD") for name in "ABCDE"]
LOOP = Scenario(stops=STOPS, n_buses=2, horizon=3000, door_time=5, time_unit="s", start="even")
# Two buses go out and back twice, 300 s apart.
LINE = Scenario(
    stops=[replace(stop, link_time=None) for stop in STOPS],
    patterns=[
        Pattern(name=name, stops=list(stops), link_times=[100] * 4)
        for name, stops in (("out", "ABCDE"), ("in", "EDCBA"))
    ],
    trips=[
        Trip(id=f"{bus}{n}", block=bus, pattern=("out", "in")[n % 2], start=first + 600 * n)
        for bus, first in (("x", 100), ("y", 400))
        for n in range(4)
    ],
    turn_backs=[TurnBack(stop="C", to="C", time=50, patterns=["out"])],
    horizon=3000,
    door_time=5,
    time_unit="s",
)
SPELL = dict(stop="B", start=150, duration=900)
CASES = {  # the scenario, the incident, its stop, and a time while it lasts
    "delay": (LINE, dict(kind="delay", trip="x0", stop="B", duration=400), 1, 400),
    "late": (LINE, dict(kind="delay", trip="x1", duration=400), 4, 800),
    "broken": (LINE, dict(kind="breakdown", trip="x0", stop="C", duration=900), 2, 800),
    "blocked": (LINE, dict(kind="blockage", factor=3, **SPELL), 1, 400),
    "surge": (LOOP, dict(kind="surge", passengers=9, **SPELL), 1, 190),
    "loop delay": (LOOP, dict(kind="delay", bus=0, stop="E", duration=400), 4, 600),
    "loop broken": (LOOP, dict(kind="breakdown", bus=0, stop="C", duration=900), 2, 600),
    "missed lap": (LOOP, dict(kind="cancel", bus=0, start=100), 0, 700),
    "missed trip": (LINE, dict(kind="cancel", trip="x1"), 4, 900),
}


def scripted(scenario, *incidents):
    return replace(scenario, incidents=[Incident(**incident) for incident in incidents])


def episode(scenario):
    return next(run_episodes("bunched", scenario))


def ordered(scenario, order):
    """An episode in which the first bus that can take the order gets it."""
    env, over = gym.make("busenv/BusDispatch-v0", scenario=scenario, record=True).unwrapped, False
    env.reset(seed=0)
    while not over:
        action = order if env.action_masks()[order] else Order.GO
        order, over = order - action, env.step(action)[3]
    return env.trace()


def pixels(surface):
    return pygame.surfarray.array3d(surface)


def has_sign(stage, area, size, kind):
    """Whether the middle of that sign is somewhere in an area of the frame."""
    sign = pixels(sprites.sign(size, kind))[2:-2, 2:-2]
    picture = pixels(stage.surface.subsurface(area.move(stage.panels[0].topleft)))
    windows = np.lib.stride_tricks.sliding_window_view(picture, sign.shape)[:, :, 0]
    likely = windows[(windows[:, :, 0, 0] == sign[0, 0]).all(axis=-1)]
    return bool((np.abs(likely.astype(int) - sign).max(axis=(1, 2, 3)) <= 3).any())


def shows(stage, timeline, time, kind):
    """On the map, and on the live diagram."""
    stage.draw([timeline], time)
    on_chart = has_sign(stage, stage.parts.chart, stage.chart.sign, kind)
    return has_sign(stage, stage.parts.map, stage.plan.sign, kind), on_chart


def legend(figure):
    return [label.get_text() for label in figure.legends[0].get_texts()]


@pytest.mark.parametrize("case", CASES)
def test_an_incident_is_shown_at_its_place_and_only_once_it_has_begun(case):
    base, incident, stop, time = CASES[case]
    kind = kinds.EVENTS.index("late start" if case == "late" else incident["kind"])
    trace = episode(scripted(base, incident))
    row, timeline = trace.incidents[0], Timeline.of(trace)
    stage = Stage(trace.scenario, [""], SIZE)
    assert shows(stage, timeline, row["time"] - 1, kind) == (False, False)
    assert shows(stage, timeline, time, kind) == (True, True)
    assert f" {'ABCDE'[stop]}" in news(trace.scenario, row) or case == "missed lap"
    if row["bus"] >= 0 and case != "missed trip":
        corner = stage.parts.map.move(stage.panels[0].topleft).topleft
        gaps = np.hypot(*(stage.plan.route.stops + corner - stage.buses[row["bus"]]).T)
        assert gaps.argmin() == stop
    found = marks(stage.chart.axis, timeline.incidents, 0, time)
    assert all(span.end == time for span in found.spans)
    assert bool(found.missed) == (case in ("broken", "missed trip"))


@pytest.mark.parametrize("case", [case for case in CASES if "duration" in CASES[case][1]])
def test_no_picture_gives_away_how_long_an_incident_will_last(case):
    base, incident, _, time = CASES[case]
    frames = []
    for factor in (1, 2):
        longer = {
            key: factor * incident[key] for key in ("duration", "passengers") & incident.keys()
        }
        trace = episode(scripted(base, incident | longer))
        frames.append(pixels(Stage(trace.scenario, [""], SIZE).draw([Timeline.of(trace)], time)))
    assert np.array_equal(*frames)


def test_orders_are_shown():
    for order, kind, name in (
        (1, kinds.SET_DOWN, "setting down only"),
        (2, kinds.TURN, "short turn"),
    ):
        trace = ordered(LINE, order)
        timeline, stage = Timeline.of(trace), Stage(LINE, [""], SIZE)
        assert timeline.incidents.orders == {kind}
        assert shows(stage, timeline, 90, kind) == (False, False)
        assert shows(stage, timeline, 150, kind)[0] and shows(stage, timeline, 330, kind)[1]
        assert name in legend(trace.plot()) and name not in legend(trace.plot(end=90))
    assert timeline.incidents.missed_by(3000) == [range(2, 4), range(10, 12)]


def test_a_legend_lists_only_what_can_occur():
    def names(scenario):
        found = possible_incidents(scenario)
        rows = legend_rows(PatternNetwork(scenario), 1, 620, 11, kinds=found)
        return {name for row in rows for _, name in row}

    assert names(scripted(LINE, CASES["late"][1])) - names(LINE) == {"late start"}
    broken = names(scripted(LINE, CASES["broken"][1])) - names(LINE)
    assert broken == {"breakdown", "missed trip", "out of service"}
    assert {"missed lap", "surge", "blockage", "delayed"} < names(LOOP.vary(disruption=1))
    assert possible_orders(LINE) == {kinds.SET_DOWN, kinds.TURN}
    assert possible_orders(Scenario.load("paper-mixed")) == set()


@pytest.mark.parametrize("name", ["campus", "branches"])
def test_rendering_from_mid_episode_shows_what_is_going_on(name):
    scenario, rng = Scenario.load(name).vary(disruption=6), np.random.default_rng(0)
    make = dict(scenario=scenario, render_mode="rgb_array")
    whole, late = (
        gym.make("busenv/BusDispatch-v0", record=r, **make).unwrapped for r in (True, False)
    )
    seen = set()
    for seed in range(40):
        whole.reset(seed=seed), late.reset(seed=seed)
        for _ in range(rng.integers(10, 70)):
            action = rng.integers(3)
            whole.step(action), late.step(action)
        late.set_state(late.get_state())  # which starts its recording afresh
        late.batch.simulation.start_recording()
        views = []
        for reader in (_Reader(env.batch, 0) for env in (whole, late)):
            incidents, now = reader.timeline.incidents, reader.time
            rows, buses = incidents.going_on(now), reader.timeline.at(now).buses
            rows = rows[rows["kind"] != kinds.TURN][["kind", "bus", "stop", "call"]]
            buses["status"][stands(buses["status"])] = HELD  # one that is asked has no row yet
            views.append((sorted(rows.tolist()), buses[["status", "stop", "call"]].tolist()))
        assert views[0] == views[1]
        seen |= {row[0] for row in views[0][0]}
    assert len(seen) >= 5 and late.render().shape == whole.render().shape


@pytest.fixture
def game(press):
    scenario = scripted(LINE, dict(kind="breakdown", trip="y0", stop="C", duration=300))
    game = DispatchGame(scenario, 0, 3000, {"A": find_policy("A", scenario)}, lambda _: None)
    press(game, pygame.K_SPACE)
    return game


def play_until(game, time):
    while game.time < time:
        game.advance(0.1)
    game.draw(SIZE)
    return game.timelines[YOU].at(game.time).buses


def test_giving_no_order_ties_with_no_control(game, press):
    assert play_until(game, 700)["status"][1] == OUT
    press(game, pygame.K_RETURN)
    costs = {row.title: row.cost for row in game.result}
    now = game.timelines[YOU].at(game.time)
    assert costs[YOU] == pytest.approx(costs["A"]) == now.wait + now.held


def test_keys_and_buttons_give_the_orders_that_are_open(game, press):
    rows = play_until(game, 70)
    assert game.place_of(Order.TURN_SHORT, rows[0]) == "C"
    press(game, pygame.K_2, pygame.K_t, pygame.K_1, pygame.K_h)  # the second bus is away
    assert not game.waiting and play_until(game, 150)["status"][0] == HELD
    game.click(game.order_buttons[Order.TURN_SHORT].center)
    rows = play_until(game, 380)
    assert not game.is_open(Order.TURN_SHORT, rows[0])
    press(game, pygame.K_TAB, pygame.K_s)
    play_until(game, 500)
    given = game.batch.traces()[0].incidents[["kind", "bus", "stop"]].tolist()
    assert {(kinds.TURN_ORDER, 0, 0), (kinds.TURN, 0, 2), (kinds.SET_DOWN, 1, 0)} <= set(given)
    press(game, pygame.K_r)
    assert game.time == 0 and not game.waiting and not len(game.timelines[YOU].incidents.rows)


def tides(trace, folder):
    write_tides([trace], folder, overwrite=True)
    return (pl.read_csv(folder / f"{name}.csv") for name in ("stop_visits", "trips_performed"))


def test_tables_tell_the_truth_about_trips_that_are_cut_short(tmp_path):
    trace = ordered(scripted(LINE, dict(kind="cancel", trip="y1")), Order.TURN_SHORT)
    visits, trips = tides(trace, tmp_path)
    assert trips.filter(schedule_relationship="Canceled")["trip_id_performed"].to_list() == ["y1"]
    assert len(visits) == 5 * len(trips) == 40
    made = {t: visits.filter(trip_id_performed=t) for t in ("x0", "x1", "y1")}
    skipped = {t: own.filter(schedule_relationship="Skipped") for t, own in made.items()}
    assert {t: "".join(own["stop_id"]) for t, own in skipped.items()} == dict(
        x0="DE", x1="ED", y1="EDCBA"
    )
    assert all(own["actual_arrival_time"].is_null().all() for own in skipped.values())
    turn = made["x0"].row(2, named=True)
    assert turn["actual_departure_time"] is None and turn["departure_load"] == 0
    assert turn["alighting_1"] == made["x0"]["departure_load"][1] > 0

    trace.to_csv(tmp_path / "visits.csv")
    rows = list(csv.DictReader((tmp_path / "visits.csv").read_text().splitlines()))
    (put_off,) = (row for row in rows if row["served"] == "False")
    assert (
        float(put_off["put_off"]) == pytest.approx(trace.incidents["put_off"].sum(), abs=1e-6) != 0
    )

    visits, _ = tides(ordered(LINE, Order.SET_DOWN_ONLY), tmp_path)
    assert visits.filter(trip_id_performed="x0")["boarding_1"].to_list()[1:3] == [0, 0]


@pytest.mark.parametrize("name", ["campus", "branches"])
def test_exported_loads_add_up_on_a_bad_day(name, tmp_path):
    for trace in run_episodes("bunched", Scenario.load(name).vary(disruption=6), range(4)):
        visits, trips = tides(trace, tmp_path)
        assert trips["trip_id_performed"].is_unique().all()
        made = visits.drop_nulls("actual_arrival_time").sort("vehicle_id", maintain_order=True)
        loads = np.concatenate(
            [trace.visits["load"][trace.visits["bus"] == bus] for bus in range(99)]
        )
        assert made["departure_load"].to_numpy() == pytest.approx(loads, abs=1.001)
