"""Where a timetable's stops go: in a line diagram, and on the axis of a time-space diagram."""

from dataclasses import replace

import numpy as np
import pytest

from busenv.scenario.stops import Trains
from busenv.scenario.trips import Trip
from busenv.viewer.layout.axis import Axis
from busenv.viewer.layout.network import PatternNetwork
from busenv.viewer.layout.plan import MapPlan
from busenv.viewer.layout.route import Shape
from busenv.viewer.layout.schematic import schematic
from busenv.viewer.look import style


def picture(scenario):
    """A line diagram as rows of letters."""
    places = schematic(PatternNetwork(scenario))
    columns, rows = np.rint(places - places.min(axis=0)).astype(int).T
    grid = np.full((rows.max() + 1, columns.max() + 1), ".")
    grid[rows, columns] = [stop.name for stop in scenario.stops]
    return " ".join("".join(row) for row in grid)


def bands(axis):
    """The names in each band, from the bottom up."""
    stops, marks = axis.network.scenario.stops, sorted(axis.marks, key=lambda mark: mark.height)
    return [
        [stops[stop].name for stop, height in marks if low <= height <= high]
        for low, high in axis.bands
    ]


@pytest.mark.parametrize(
    ("routes", "rows", "stacked"),
    [
        ("ABCD DCBA", "ABCD", "ABCD DCBA"),
        ("ABCDE ABCXY", "ABCDE ...XY", "ABCDE CXY"),
        ("ABCDE XYCDE", "ABCDE XY...", "XYC ABCDE"),
        ("ABCDE BCD ACE", "ABCDE", "ABCDE"),
        ("ABCDEF ABXYCD", "AB..CDEF ..XY....", "ABCDEF"),
        ("ABCD XYZ", "ABCD XYZ.", "ABCD XYZ"),
        ("ABCD DXYA", "ABCD .YX.", "ABCD DXYA"),
        ("CDEF WXYZ ABC", ".BA. CDEF WXYZ", "ABC CDEF WXYZ"),
        ("ABCBA", "ABC", "ABCBA"),
        ("ABCDEFA", "ABCD .FE.", "ABCDEFA"),
        ("ABCDEFCBA", "ABCDE ...F.", "ABCDEFCBA"),
    ],
)
def test_the_rows_and_bands_of_each_kind_of_route(lettered, routes, rows, stacked):
    scenario = lettered(*routes.split())
    assert picture(scenario) == rows
    assert " ".join(map("".join, bands(Axis(PatternNetwork(scenario), 100)))) == stacked


@pytest.mark.parametrize("seed", range(12))
def test_in_any_tangle_stops_stay_apart_and_every_link_climbs(lettered, seed):
    rng = np.random.default_rng(seed)
    routes = {"".join(rng.choice(list("ABCDEFGHIJKL"), rng.integers(2, 12))) for _ in range(5)}
    network = PatternNetwork(lettered(*sorted(routes)))
    places, axis, links = schematic(network), Axis(network, 1e4), network.drive > 0
    assert np.isfinite(places).all() and len(np.unique(places.round(6), axis=0)) == len(places)
    assert axis.complete and (axis.reaching[links] > axis.leaving[links]).all()


def test_the_corridor_is_one_band_between_its_feeders_and_its_tails(scenarios):
    ends = [(band[0], band[-1]) for band in bands(Axis(PatternNetwork(scenarios["corridor"]), 40))]
    assert ends == [
        ("Green West 1", "Corridor 1"),
        ("Blue West 1", "Corridor 1"),
        ("Red West 1", "Red East 3"),
        ("Corridor 8", "Blue East 3"),
        ("Corridor 8", "Green East 3"),
    ]


def test_a_short_axis_keeps_the_busiest_stretch_and_its_names_apart(scenarios):
    axis = Axis(PatternNetwork(scenarios["town"]), 12)
    assert not axis.complete and len(axis.bands) < 5
    assert any("Street 3" in band for band in bands(axis))
    assert np.diff([mark.height for mark in axis.named()]).min() >= 1 / 12


def test_a_band_with_too_many_buses_is_cut_to_its_busiest_part(lettered):
    scenario = lettered("ABCDEFGH", "DEF")
    trips = [Trip(pattern=p.name, start=at) for p in scenario.patterns for at in range(0, 900, 10)]
    axis = Axis(PatternNetwork(replace(scenario, trips=trips)), 8)
    assert bands(axis) == [["D", "E", "F"]] and not axis.complete


def test_a_timetable_shows_the_trains_of_its_two_busiest_stations(lettered):
    scenario = lettered("ABCDE")
    sizes = zip(scenario.stops, (5, 30, 10, 20, 1), strict=True)
    stops = [replace(stop, trains=Trains(size=size, period=600)) for stop, size in sizes]
    assert sorted(Axis(PatternNetwork(replace(scenario, stops=stops)), 20).platforms()) == [1, 3]


def test_a_pattern_whose_trips_are_over_is_left_out(lettered):
    scenario = lettered("ABC", "XY")
    trips = Trip(pattern="ABC", start=0), Trip(pattern="XY", start=-500)
    network = PatternNetwork(replace(scenario, trips=trips))
    assert sorted(network.served) == [0, 1, 2] and not network.colours


def test_coordinates_give_a_map_and_ring_gives_a_line_diagram(scenarios):
    network = PatternNetwork(scenarios["town"])
    real, rows = (MapPlan(network, (600, 500), Shape.of(network, ring)) for ring in (False, True))
    assert real.real and not real.in_rows and rows.in_rows
    (_, south), (_, north) = real.route.stops[[0, 5]]
    assert north < south and len(set(rows.route.stops[:6, 1])) == 1


def test_a_tangle_becomes_a_titled_strip_for_each_pattern(scenarios):
    assert {
        Shape.of(PatternNetwork(scenarios[name])).kind for name in ("corridor", "branches")
    } == {"rows"}
    plan = MapPlan(PatternNetwork(scenarios["tangle"]), (600, 400))
    assert list(plan.titles.values()) == [
        f"{p.line} to {p.line[-1]}" for p in scenarios["tangle"].patterns
    ]
    first, last = plan.route.roads[..., 1].T
    assert (first == last).all() and set(first) == {y for _, y in plan.titles}


def test_a_shared_stretch_gets_more_room_than_a_branch(lettered):
    gaps = np.diff(Shape.of(PatternNetwork(lettered("ABCD", "XBCY"))).places[:4, 0])
    assert gaps[1] == pytest.approx(2 * gaps[0]) == 2 * gaps[2]


def test_lines_have_different_colours_and_red_is_red():
    colours = style.line_colours(["7", "Blue Line", "red", "Red", *map(str, range(10, 26))])
    assert len(set(colours)) == 20 and not {style.PASSENGER, style.HOLD} & set(colours)
    red, green, blue = bytes.fromhex(colours[2][1:])
    assert colours[1] == style.BLUE and red > 3 * max(green, blue)
