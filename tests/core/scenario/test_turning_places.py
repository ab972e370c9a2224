"""Turn-backs that are assumed where a line's directions pass close by."""

import pytest

from busenv import Scenario
from busenv.scenario import Pattern, Stop, Trip
from busenv.scenario.turning_places import ASSUMED, with_turn_backs


def line(stops, out, back):
    patterns = [
        Pattern(name=name, stops=way, link_times=[60] * (len(way) - 1))
        for name, way in (("out", out), ("back", back))
    ]
    trips = [Trip(pattern=patterns[n % 2].name, start=2000 * n, block="a") for n in range(4)]
    return Scenario(stops=stops, patterns=patterns, trips=trips, horizon=8000)


def two_sides(name, place=lambda side, n: {}):
    stops = [Stop(name=name(side, n), **place(side, n)) for side in (0, 1) for n in range(21)]
    return with_turn_backs(line(stops, range(21), range(41, 20, -1)))


def pairs(scenario):
    return [(turn.stop, turn.to) for turn in scenario.turn_backs]


ACROSS = [(11, 32), (14, 35), (17, 38), (30, 9), (27, 6), (24, 3)]


def near(found):
    """The middles of the parts fall between two stops, so either will do."""
    return len(found) == 6 and all(
        abs(stop - to) == 21 and abs(stop - usual) <= 1
        for (stop, to), (usual, _) in zip(found, ACROSS, strict=True)
    )


@pytest.mark.parametrize(("metres", "offered"), [(100, True), (200, False)])
def test_stops_across_the_street_are_paired(metres, offered):
    def place(side, n):
        return {"lat": side * metres / 111_195, "lon": 0.004 * n}

    scenario = two_sides(lambda side, n: f"Stop {n}", place)
    assert near(pairs(scenario)) if offered else not pairs(scenario)
    assert (ASSUMED in scenario.assumptions) == offered
    assert all(turn.time == 120 + 18 for turn in scenario.turn_backs)


def test_without_a_map_only_names_and_codes_pair_stops():
    assert near(pairs(two_sides(lambda side, n: f"Stop {n}")))
    assert near(pairs(two_sides(lambda side, n: f"ABC{chr(65 + n)}0{side}")))
    assert not pairs(two_sides(lambda side, n: f"STOP{21 * side + n}"))


def test_a_circle_has_none():
    stops, lap = [Stop(name=f"Stop {n}") for n in range(20)], [*range(20), 0]
    assert not pairs(with_turn_backs(line(stops, lap, lap)))


def test_town_has_a_few_in_each_direction():
    town = Scenario.load("town")
    for pattern in town.patterns:
        assert sum(len(turn.places_in(pattern)) for turn in town.turn_backs) == 3
