import math
from dataclasses import replace

import pygame
import pytest

from busenv.evaluation.episodes import run_episodes
from busenv.scenario import Scenario
from busenv.scenario.stops import Stop, Trains

NAMES = ("Praça da Sé – Catedral Metropolitana", "Žižkovo náměstí", "Łódź Fabryczna $1 & $2")


def long_route(count):
    stops = [Stop(name=f"{NAMES[n % 3]} {n}", link_time=60, rate=0.002) for n in range(count)]
    stops[0] = replace(stops[0], trains=Trains(size=40, period=900))
    return Scenario(stops=stops, n_buses=8, horizon=2000, door_time=5, arrivals="poisson")


def placed(places):
    route = long_route(len(places))
    stops = [replace(s, lat=a, lon=o) for s, (a, o) in zip(route.stops, places, strict=True)]
    return replace(route, stops=stops)


@pytest.fixture(scope="session")
def scenarios():
    street = [(48 + 0.01 * n, 2 + 0.01 * math.sin(n)) for n in range(10)]
    return {
        **{name: Scenario.load(name) for name in ("paper-mixed", "campus", "city")},
        "one stop": long_route(1),
        "sixty": long_route(60),
        "thousand": long_route(1000),
        "out and back": placed(street + street[::-1]),
        "date line": placed([(-17, 179.99), (-17, -179.99), (-17.02, -179.99), (-17.02, 179.99)]),
        "straight": placed([(50, 8), (50, 8.01), (50, 8.02)]),
    }


@pytest.fixture(scope="session")
def paper():
    return {name: next(run_episodes(name, "paper-mixed", horizon=900)) for name in "ABC"}


@pytest.fixture
def screen(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setattr("busenv.viewer.window.FPS", 0)
    yield
    pygame.display.quit()


@pytest.fixture
def no_screen(monkeypatch):
    for name in ("SDL_VIDEODRIVER", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("sys.platform", "linux")


@pytest.fixture
def press():
    def send(show, *keys):
        for key in keys:
            show.handle(pygame.Event(pygame.KEYDOWN, key=key))
            show.handle(pygame.Event(pygame.KEYUP, key=key))

    return send
