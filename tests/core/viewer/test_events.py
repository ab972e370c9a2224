import pygame
import pytest
from pygame import Event

from busenv.cli.main import main
from busenv.engine.status import HELD
from busenv.policies.lookup import find_policy
from busenv.scenario import Scenario
from busenv.viewer.pace import pace
from busenv.viewer.timeline import Timeline
from busenv.viewer.windows.game import Game
from busenv.viewer.windows.playback import FASTEST, STEP, Playback
from busenv.viewer.windows.standings import YOU, usual_rivals
from busenv.viewer.windows.window import DisplayWindow, start_display

SIZE = (800, 500)


@pytest.fixture
def show(paper):
    return Playback({name: Timeline.of(trace) for name, trace in paper.items()}, 100, 900)


@pytest.fixture
def game():
    scenario, reports = Scenario.load("paper-mixed"), []
    rivals = {name: find_policy(name, scenario) for name in "AB"}
    game = Game(scenario, 5, 600, rivals, reports.append, speed=1)
    game.reports = reports
    return game


def click(show, point):
    show.handle(Event(pygame.MOUSEBUTTONDOWN, button=1, pos=tuple(map(int, point))))


def test_pause_step_speed_and_restart(show, press):
    second = pace(show.scenario)
    show.advance(1)
    press(show, pygame.K_SPACE)
    show.advance(1)
    assert show.time == pytest.approx(100 + second)
    press(show, pygame.K_RIGHT, pygame.K_RIGHT, pygame.K_LEFT)
    assert show.time == pytest.approx(100 + (1 + STEP) * second)
    press(show, pygame.K_r, pygame.K_UP, pygame.K_UP, pygame.K_DOWN, pygame.K_LEFT, pygame.K_SPACE)
    show.advance(1)
    assert show.time == pytest.approx(100 + 2 * second)
    press(show, *[pygame.K_UP] * 30)
    show.advance(1)
    assert (show.time, show.speed) == (900, FASTEST)


def test_a_key_kept_down_repeats_only_steps(show):
    for key in (pygame.K_UP, pygame.K_UP, pygame.K_RIGHT, pygame.K_RIGHT):
        show.handle(Event(pygame.KEYDOWN, key=key))
    assert show.time == pytest.approx(100 + 2 * STEP * 2 * pace(show.scenario))


@pytest.mark.parametrize("event", [Event(pygame.QUIT), Event(pygame.KEYDOWN, key=pygame.K_ESCAPE)])
def test_quitting(show, event):
    show.handle(event)
    assert not show.open


def test_resizing_and_pointing_at_a_stop(show):
    assert show.draw((1000, 700)).get_size() == (1000, 700)
    plain = show.draw(SIZE).get_buffer().raw
    stage = show.stage
    point = stage.plan.route.stops[1] + stage.parts.map.move(stage.panels[2].topleft).topleft
    show.handle(Event(pygame.MOUSEMOTION, pos=tuple(map(int, point))))
    assert stage.stop_at(point) == 1 and show.draw(SIZE).get_buffer().raw != plain


def test_a_tiny_window_shrinks_the_frame_and_scales_clicks(screen):
    start_display("")
    window = DisplayWindow("", (320, 200))
    assert window.size == (640, 400)
    pygame.event.post(Event(pygame.MOUSEBUTTONDOWN, button=1, pos=(100, 50)))
    assert [e.pos for e in window.events() if e.type == pygame.MOUSEBUTTONDOWN] == [(200, 100)]


def test_keys_and_clicks_hold_and_release(game, press):
    game.advance(1)
    assert game.time == 0
    press(game, pygame.K_2, pygame.K_9, pygame.K_SPACE)
    game.advance(4)
    assert (game.timelines[YOU].at(game.time).buses["status"] == HELD).tolist() == [False, True]
    game.draw(SIZE)
    click(game, game.stage.buses[1])
    click(game, game.buttons[0].center)
    assert game.holds.tolist() == [True, False]
    game.advance(0.1)
    assert game.timelines[YOU].at(game.time).buses["status"][1] != HELD
    press(game, pygame.K_a)
    assert game.holds.all()
    press(game, pygame.K_a)
    assert not game.holds.any()


@pytest.mark.parametrize("seconds", [12, 100])
def test_doing_nothing_ties_with_never_holding(game, press, seconds):
    press(game, pygame.K_SPACE)
    game.advance(seconds)
    press(game, pygame.K_RETURN, pygame.K_RETURN)
    costs = {row.title: row.cost for row in game.result}
    assert costs[YOU] == pytest.approx(costs["A"]) != costs["B"]
    assert costs[YOU] == pytest.approx(game.timelines[YOU].at(game.time).wait)
    assert len(game.reports) == 1 and f"{costs['B']:.1f}" in game.reports[0]
    assert game.draw(SIZE).get_at((2, 2)).r < 128
    press(game, pygame.K_r)
    assert game.time == 0 and not game.result


def test_rivals_are_those_with_a_meaning():
    rivals = usual_rivals(Scenario.load("campus-no-trains"))
    assert {"no control", "even-headway"} <= set(rivals) and "B synchronised" not in rivals


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("watch --horizon 300", ""),
        ("play --policy C", "C staggered"),
        ("watch corridor --line Red --horizon 600", ""),
        ("play branches --policy schedule", "schedule"),
        ("play branches --disruption 1", "dispatcher"),
    ],
)
def test_the_commands_run_until_q(screen, monkeypatch, capsys, command, said):
    keys, events = (
        iter([pygame.K_SPACE, pygame.K_1, pygame.K_RIGHT, pygame.K_q]),
        DisplayWindow.events,
    )

    def typed(window):
        pygame.event.post(Event(pygame.KEYDOWN, key=next(keys)))
        return events(window)

    monkeypatch.setattr(DisplayWindow, "events", typed)
    assert main(command.split()) == 0
    assert next(keys, None) is None and said in capsys.readouterr().out
    assert not pygame.display.get_init() and not pygame.mixer.get_init()
