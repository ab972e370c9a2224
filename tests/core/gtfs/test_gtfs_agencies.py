"""Agencies' own feeds, against figures from a separate script. They are not in the repository."""

import json
from pathlib import Path

import pytest

from busenv.gtfs import import_gtfs
from busenv.tables.times import clock

FEEDS = Path(__file__).parents[4] / "shared" / "gtfs"
if not (FEEDS / "expected.json").exists():
    pytest.skip("the agencies' feeds are absent", allow_module_level=True)
ROUTES = json.loads((FEEDS / "expected.json").read_text(encoding="utf-8"))
pytestmark = pytest.mark.filterwarnings("ignore:simulated calls", "ignore:buses are over")


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: route["route_id"])
def test_a_real_route(route):
    rail, directions = route.get("rail"), route["directions"]
    rail_feeds = [FEEDS / rail["feed"]] if rail and rail["feed"] != route["feed"] else []
    scenario = import_gtfs(
        FEEDS / route["feed"],
        route["route_id"],
        date=route["date"],
        rail=rail_feeds,
        service="loop",
    )
    legs = [direction["stops"] for direction in directions]
    shared_ends = sum(leg[0] == legs[index - 1][-1] for index, leg in enumerate(legs))
    assert len(scenario.stops) == sum(map(len, legs)) - shared_ends
    round_trip = route["round_trip"] or directions[0]["run"]
    assert scenario.loop_time / 60 == pytest.approx(round_trip, rel=0.05)
    assert scenario.n_buses == (route["buses_blocks"] or route["buses_moving"])
    assert scenario.demand.utilisation < 0.5
    if rail:
        stop = scenario.stops[scenario.main_station]
        assert stop.name == rail["bus_stop_name"]
        minutes = [clock(scenario.start_time + time)[:5] for time in stop.train_times]
        assert minutes == rail["arrivals"].split()
