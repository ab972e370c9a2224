import math
from dataclasses import replace

import pygame
import pytest

from busenv.evaluation.episodes import run_episodes
from busenv.scenario import Scenario
from busenv.scenario.stops import Stop, Trains
from busenv.scenario.trips import Pattern, Trip

NAMES = ("Praça da Sé – Catedral Metropolitana", "Žižkovo náměstí", "Łódź Fabryczna $1 & $2")


def long_route(count):
    stops = [Stop(name=f"{NAMES[n % 3]} {n}", link_time=60, rate=0.002) for n in range(count)]
    stops[0] = replace(stops[0], trains=Trains(size=40, period=900))
    return Scenario(stops=stops, n_buses=8, horizon=2000, door_time=5, arrivals="poisson")


def placed(places):
    route = long_route(len(places))
    stops = [replace(s, lat=a, lon=o) for s, (a, o) in zip(route.stops, places, strict=True)]
    return replace(route, stops=stops)


def lettered(*routes, spare=""):
    """A line for each string, with a stop for each letter, a minute apart, and two trips."""
    return Scenario(
        stops=[Stop(name=letter, rate=0.01) for letter in sorted({*"".join(routes), *spare})],
        patterns=[
            Pattern(name=route, line=route, stops=list(route), link_times=[60] * (len(route) - 1))
            for route in routes
        ],
        trips=[Trip(pattern=route, start=start) for route in routes for start in (100, 700)],
        horizon=2000,
    )


# Both ways, an express, a lollipop, a circle that meets nothing, and a stop with no bus.
AWKWARD = lettered("ABCDEF", "FEDCBA", "ACF", "CGHIJHG", "PQRSP", spare="Z")


def town(lines):
    """Spokes of 20 stops on a map, each of which runs on into one shared street."""
    places = {f"Street {n}": (0.002 * n, 0.0) for n in range(6)}
    patterns = []
    for line in range(lines):
        north, east = math.cos(1 + line / 5), math.sin(1 + line / 5)
        spoke = {f"Spoke {line}.{n}": (north * n / 400, east * n / 400) for n in range(20, 0, -1)}
        route = [*spoke, *list(places)[:6]]
        patterns.append(Pattern(name=str(line), line=str(line), stops=route, link_times=[50] * 25))
        places |= spoke
    return Scenario(
        stops=[Stop(name=name, lat=a, lon=o, rate=0.002) for name, (a, o) in places.items()],
        patterns=patterns,
        trips=[Trip(pattern=p.name, start=at) for p in patterns for at in range(-900, 1500, 300)],
        horizon=1500,
    )


@pytest.fixture(name="lettered", scope="session")
def lettered_fixture():
    return lettered


@pytest.fixture(scope="session")
def scenarios():
    street = [(48 + 0.01 * n, 2 + 0.01 * math.sin(n)) for n in range(10)]
    return {
        **{name: Scenario.load(name) for name in ("paper-mixed", "campus", "city")},
        **{name: Scenario.load(name) for name in ("branches", "corridor")},
        "awkward": AWKWARD,
        "tangle": lettered("ABCDEFGH", "AIJGKLB", "HMNCOPF", "IQDRLSN", "MTJUPVA"),
        "town": town(20),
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
    monkeypatch.setattr("busenv.viewer.windows.window.FPS", 0)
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
