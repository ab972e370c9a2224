"""Changes to a line: closed forms, the timetable that they make, and what the page says."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from busenv import BusEnvError, Pattern, Scenario, Stop, Trip
from busenv.evaluation import conclusions
from busenv.evaluation.compare import compare
from busenv.evaluation.score import Protocol
from busenv.scenario.vary import usual_layover

RATE, HOSTILE = 0.05, "<script>$x^$ & =1"


def shuttle(gaps=(600,) * 60, rate=RATE, **fields):
    """A to C and back, with riders from A and B to C. Four buses take 2,400 s a round."""
    starts = np.cumsum([-4800, *gaps])
    trips = [
        Trip(pattern=name, start=float(start + later))
        for start in starts
        for name, later in (("out", 0), ("back", 1200))
    ]
    return Scenario(
        stops=[Stop(name=n, rate=rate * (n != "C"), layover=120) for n in "ABC"],
        patterns=[
            Pattern(name="out", stops=list("ABC"), link_times=[400, 400], timepoints=[]),
            Pattern(name="back", stops=list("CBA"), link_times=[400, 400], timepoints=[]),
        ],
        trips=trips,
        destinations=[[0, 0, 1], [0, 0, 1], [1, 0, 0]],
        **{"horizon": 24000, "boarding_rate": 1e6, "cost": "journey", "pull_in": 0, **fields},
    )


def rows(changes, scenario, episodes=1, **window):
    protocol = Protocol.make(scenario, episodes, **window)
    return compare(changes, protocol, other_demands=False).as_dict()["results"]


def departures(scenario, pattern="out"):
    return np.array([trip.departure for trip in scenario.trips if trip.pattern == pattern])


@pytest.mark.parametrize("name", ["campus", "town"])
def test_a_change_that_changes_nothing_makes_no_difference_at_all(name):
    scenario = Scenario.load(name)
    changes = ["demand=1", "n_buses=+0,layover=+0", "speed=1,boarding_rate=+0%", "policy=usual"]
    changes += [f"link_cv={scenario.link_cv}", f"scenario={name}"]
    for row in rows(changes, scenario, 2)[1:]:
        assert (row["difference"], row["difference_ci95"], row["passenger_hours"]) == (0, 0, 0)
        assert row["verdict"] == "no clear difference"


def test_the_wait_is_half_the_round_trip_over_the_fleet():
    found = rows(["n_buses=+1", "n_buses=6", "n_buses=-1", "layover=+300"], shuttle(), warmup=12000)
    assert [row["buses"] for row in found] == [4, 5, 6, 3, 4]
    assert [row["wait"] for row in found] == pytest.approx([300, 240, 200, 400, 375], rel=1e-3)
    assert [row["passengers"] for row in found] == pytest.approx([2 * RATE * 12000] * 5)
    assert [row["bus_hours"] * 3600 / 24000 for row in found] == pytest.approx([4, 5, 6, 3, 4])
    assert found[1]["passenger_hours"] == pytest.approx(60 * 2400 / 3600, rel=0.01)


def test_faster_boarding_saves_what_the_queues_take():
    """A queue grows for 1 - k of a gap and clears in k, where k is arrivals over boardings."""
    found = rows(["boarding_rate=1"], shuttle(boarding_rate=0.5, pull_in=0), warmup=6000)
    for row, k in zip(found, (0.1, 0.05), strict=True):
        assert row["wait"] == pytest.approx(300 * (1 - k), rel=2e-3)
        # Riders from A sit through B's boarding too, and each through half of their own stop's.
        assert row["ride"] == pytest.approx(600 + 600 * k / 2 + 600 * k / 2, rel=2e-3)
        assert row["late_finish"] == pytest.approx(0, abs=0.5)
    assert "the timetable is retimed" in found[1]["notes"][0]


def test_a_bus_lane_speeds_up_its_stretch_both_ways_and_is_retimed():
    today = shuttle()
    lane = today.vary(speed=2, between=("B", "C"))
    assert {t.pattern: t.link_times for t in lane.trips} == {"out": (400, 200), "back": (200, 400)}
    assert (lane.n_buses, usual_layover(lane)) == (4, pytest.approx(usual_layover(today) + 200))
    assert departures(lane) == pytest.approx(departures(today))
    retimed, kept = rows(["speed=2,between=A..B", "speed=2,between=A..B,retime=no"], today)[1:]
    assert (retimed["on_time"], kept["on_time"]) == (1, pytest.approx(0.75, abs=0.02))
    steady = today.vary(link_cv=0.3).vary(link_cv=0.1, between="A..B")
    assert [stop.link_cv for stop in steady.stops] == [0.1, 0.1, None]


def test_a_stretch_of_a_circle_is_one_way():
    campus = Scenario.load("campus")
    faster = campus.vary(speed=2, between=[campus.stops[at].name for at in (2, 4)])
    assert np.flatnonzero(np.not_equal(faster.link_times, campus.link_times)).tolist() == [2, 3]


def test_slower_trips_that_the_buses_cannot_drive_are_thinned():
    slow = shuttle().vary(speed=0.5)
    assert slow.n_buses == 4
    assert np.median(np.diff(departures(slow))) == pytest.approx(1000, rel=0.01)


def test_more_buses_keep_the_peak_and_the_last_trip():
    today = shuttle((600,) * 15 + (300,) * 30 + (600,) * 10)
    more = today.vary(n_buses=today.n_buses + 2)
    factor, times = more.n_buses / today.n_buses, departures(more)
    assert more.n_buses == today.n_buses + 2
    for low, high, gap in ((0, 3500, 600), (5000, 12000, 300)):
        assert np.diff(times[(low < times) & (times < high)]) == pytest.approx(gap / factor)
    assert times[-1] == departures(today)[-1] < today.horizon
    assert more.demand.passengers == pytest.approx(today.demand.passengers)


def test_branches_still_take_turns_and_each_line_keeps_its_buses():
    today = Scenario.load("branches")
    more = today.vary(n_buses=today.n_buses + 3)
    for pattern in today.patterns:
        before, after = (len(departures(s, pattern.name)) for s in (today, more))
        assert after == pytest.approx(before * more.n_buses / today.n_buses, abs=1.5)
    town = Scenario.load("town")
    assert [town.vary(n_buses=count).n_buses for count in (2, 4, 8)] == [2, 4, 8]
    with pytest.raises(BusEnvError, match="at least 2"):
        town.vary(n_buses=1)


def test_trips_are_edited_with_no_guessed_values():
    today = shuttle().vary(n_buses=5)
    extra = today.with_trips([*today.trips, today.trips[30].shifted(200)])
    assert (len(extra.trips), extra.n_buses) == (len(today.trips) + 1, 6)
    assert today.with_trips(today.trips) == today


def test_the_ledger_counts_the_rest_that_drivers_lose():
    held = "policy=schedule:slack=0.2,stops=1"  # 160 s on each trip
    today, late, later = rows([held, f"{held},layover=+600,n_buses=+2"], shuttle())
    assert (today["late_finish"], today["rest_lost"]) == pytest.approx((0, 0), abs=0.01)
    assert (late["late_finish"], late["rest_lost"]) == pytest.approx((160, 160), rel=0.01)
    assert later["buses"] == 6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("busses=3", "Did you mean 'n_buses'"),
        ("n_buses", "key=value"),
        ("n_buses=2.5", "whole number"),
        ("n_buses=+1,n_buses=+2", "twice"),
        ("speed=fast", "must read like"),
        ("speed=nan", "finite"),
        ("capacity=+10", "without a sign"),
        ("between=A..B", "give one of them too"),
        ("speed=2,between=A", "two stops"),
        ("speed=2,between=Nowhere..B", "no stop 'Nowhere'"),
        ("cost=journey", "--cost"),
        ("policy=best", "--tuned"),
        ("scenario=city", "same horizon"),
        ("n_buses=100000000", "limit"),
        ("layover=none", "number"),
    ],
)
def test_a_slip_is_named(command, change, message):
    shuttle().save("line.toml")
    status, out, error = command("compare", "line.toml", "--change", change)
    assert (status, out) == (2, "")
    assert message in error


def test_the_page_opens_with_the_answer_and_keeps_names_as_text(command):
    line = shuttle(link_cv=0.1, horizon=7200, start_time=7 * 3600, name=HOSTILE)
    stops = [replace(line.stops[0], name=HOSTILE), *line.stops[1:]]
    assumptions = ["Fitted trips: so.", "Fit: poor. Too even.", f"stops.rate: guessed {HOSTILE}."]
    replace(line, stops=stops, assumptions=assumptions).save("line.toml")
    changes = ["n_buses=+2", f"speed=1.1,between={HOSTILE}..B", "capacity=500,name==A1", "demand=2"]
    files = ("--out", "page.html", "--out", "table.csv", "--episodes", 4, "--jobs", 1, "--json")
    status, out, _ = command("compare", "line.toml", *(f"--change={c}" for c in changes), *files)
    assert status == 0
    assert [row["change"] for row in json.loads(out)["results"]] == ["today's service", *changes]
    page = Path("page.html").read_text()
    opening = re.sub("<[^>]*>", "", page[page.index("<h1>") : page.index("<img")])
    for words in (
        "“2 more buses” helps most",
        "It needs 2 more buses, and 4.0 more bus-hours",
        "a day, from 07:00 to 09:00",
        "no clear difference between today&#x27;s service and “=A1”",
        "so it is not ranked",
        "Fit: poor",
        "The ranking survives half and double the demand",
    ):
        assert words in opening
    assert "<script" not in page
    assert "'=A1" in Path("table.csv").read_text()


def test_a_ranking_that_hangs_on_the_demand_says_so():
    line = shuttle(boarding_rate=0.5, horizon=9600)
    done = compare(["boarding_rate=5", {"speed": 1.2}], Protocol.make(line, 1))
    assert (
        "at double the demand, “Boarding in 0.2 s a passenger” beats"
        in conclusions.cautions(done)[0]
    )
