import dataclasses
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from random_scenarios import random_bad_day

from busenv import BusEnvError, Pattern, Scenario, Stop, Trip
from busenv.scenario.files import from_toml, to_toml

DATA = Path(__file__).parents[2] / "data"
TEXT = (DATA / "version2.toml").read_text()


def test_a_version_2_file_opens():
    scenario = Scenario.load(DATA / "version2.toml")
    assert [pattern.stops for pattern in scenario.patterns] == [(0, 1, 2), (0, 1, 3)]
    assert [trip.departure for trip in scenario.trips] == [-300, 300, 900, 1800, 2100, 3300]
    assert scenario.trips[1].times == (300, 540, 900)
    assert (scenario.stops[0].id, scenario.stops[0].berths) == ("S1", 2)
    assert scenario.service.buses == [[0, 2, 4], [1, 3], [5]]  # the peak slows the way back


def test_every_field_survives_a_round_trip():
    samples = [Scenario.load(DATA / f"version{number}.toml") for number in (1, 2, 3)]
    newer = {"timepoints": [0], "route_id": "R1", "sequences": (5, 10, 15)}
    patterns = [replace(pattern, **newer) for pattern in samples[1].patterns]
    trips = [replace(t, feed_id="f", feed_block="b", sequences=(2, 4, 6)) for t in samples[1].trips]
    timed = replace(samples[1], patterns=patterns, trips=trips, timed_arrivals=True, cost="journey")
    samples.append(replace(timed, route_id="R").vary(door_time=1))
    assert from_toml(to_toml(samples[-1])).varied_from == samples[-1].varied_from
    samples += [replace(random_bad_day(seed), disruption=1.5) for seed in (1, 2, 3, 5)]
    stops = [stop for sample in samples for stop in sample.stops]
    trains = [stop.trains for stop in stops if stop.trains]
    for parts in (samples, stops, trains, patterns, (*trips, *samples[2].trips)):
        for field in dataclasses.fields(parts[0]):
            if field.name != "time_unit":  # the paper's scenarios cover that one
                assert any(getattr(part, field.name) != field.default for part in parts), field
    assert [from_toml(to_toml(sample)) for sample in samples] == samples
    assert 'times = ["07:05", "07:09", "07:15"]' in to_toml(samples[1])


def test_a_file_takes_version_2_only_where_it_needs_it():
    campus = Scenario.load("campus")
    assert "format_version = 1" in to_toml(campus)
    assert "format_version = 2" in to_toml(replace(campus, compliance=0.5))
    assert from_toml(to_toml(campus.vary(compliance=0.5))).compliance == 0.5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"07:09"', '"07:01"', "trip 'early': its times run backwards, from 300 to 60"),
        ("[1800, 2040", "[800, 2040", "block 'b': trip 'late' starts at 800, before trip 'early'"),
        ('"Hill"]', '"Hil"]', "pattern 'hill': there is no stop 'Hil'. Did you mean 'Hill'"),
        ('", 1, "', '", 9, "', "pattern 'pier': there is no stop with the index 9"),
        ('pattern = "hill"', 'pattern = "hil"', "unknown pattern 'hil'. Did you mean 'hill'"),
        ("berths = 2", "berths = 0", "berths at 'Station' must be at least 1"),
        ("[200, 300]", "[200]", "pattern 'hill': link_times has 1 entries; give 2"),
        ("link_times = [200, 300]", "", "give it times, or give pattern 'hill' link_times"),
        (', "07:15"]', "]", "trip 'early': times has 2 entries; give 3"),
        ('id = "late"', 'id = "early"', "2 trips are called 'early'"),
        ('name = "Pier"', 'name = "Hill"', "2 stops are called 'Hill'; give each its own id"),
        ("compliance = 0.9", "compliance = 90", "compliance must be from 0 to 1"),
        ("pull_in = 45", "n_buses = 9", "n_buses is 9, but the trips need 3"),
        ("pull_in = 45", 'start = "random"', "start has no meaning with trips"),
        ("berths = 2", "link_time = 5", "'Station' has a link_time"),
        ("every = 1200", "every = 0.001", "20,000 trips"),
        ("every = 1200", "", "needs both every and until"),
        ('start = "06:55"', 'start = "dawn"', "start must be a number or a time"),
        ("no_boarding", "no_bording", "patterns[1]: unknown key 'no_bording'"),
    ],
)
def test_errors_name_what_is_wrong(old, new, message, tmp_path):
    (tmp_path / "bad.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(BusEnvError, match=f"bad.toml: .*{re.escape(message)}"):
        Scenario.load(tmp_path / "bad.toml")


def test_a_loop_refuses_what_needs_trips():
    with pytest.raises(BusEnvError, match="early_start has no meaning on a loop"):
        replace(Scenario.load("campus"), early_start=5)


def with_table(tmp_path, text):
    shutil.copy(DATA / "timetable" / "route.toml", tmp_path)
    (tmp_path / "timetable.csv").write_text(text)
    return Scenario.load(tmp_path / "route.toml")


def test_a_timetable_can_sit_in_a_csv_as_a_spreadsheet_saves_it(tmp_path):
    clean = Scenario.load(DATA / "timetable" / "route.toml")
    assert [(t.id, t.block, t.times) for t in clean.trips[:2]] == [
        ("t1", "a", (-300, -60, 300)),
        ("t2", "b", (300, 540, 900)),
    ]
    text = (DATA / "timetable" / "timetable.csv").read_text()
    saved = re.sub(r"0(\d:\d\d)", r"\1:00 AM", text).replace(",", ";").replace("trip;", "Trip ID;")
    assert with_table(tmp_path, "Weekdays\n\n" + saved.replace(";;", ";-;")) == clean
    mirrored = "\n".join(",".join(row.split(",")[::-1]) for row in text.splitlines())
    assert with_table(tmp_path, mirrored.replace("hill", "HILL")) == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("07:09,,", ",,", "line 3: it has times at Station, Pier, but pattern 'pier' calls at"),
        ("07:29", "7.29", "line 4: Market is '7.29' among times of day"),
        ("t2,pier", "t2,peer", "line 3: unknown pattern 'peer'"),
        ("07:39", "07:30", "line 5: trip 't4': its times run backwards"),
    ],
)
def test_errors_in_a_csv_name_the_line(old, new, message, tmp_path):
    text = (DATA / "timetable" / "timetable.csv").read_text()
    with pytest.raises(BusEnvError, match=re.escape(message)):
        with_table(tmp_path, text.replace(old, new))


def shuttle(trips, layover=0):
    return Scenario(
        stops=[Stop(name=name, layover=layover) for name in "AB"],
        patterns=[Pattern(name=way, stops=list(way), link_times=[1000]) for way in ("AB", "BA")],
        trips=trips,
        horizon=7200,
    )


def test_trips_without_a_block_are_chained_where_the_layover_allows():
    trips = [
        Trip(pattern=way, start=start) for way in ("AB", "BA") for start in range(0, 7200, 600)
    ]
    assert [shuttle(trips, layover).n_buses for layover in (0, 200, 201)] == [4, 4, 6]
    assert replace(shuttle(trips), trips=trips[:1]).n_buses == 1


def test_a_whole_day_of_twenty_lines_is_taken_and_more_trips_than_the_limit_are_not():
    stops = [Stop(name=str(number), rate=0.002) for number in range(620)]
    patterns = [
        Pattern(
            name=str(n),
            stops=[*range(20), *range(20 + 30 * n, 50 + 30 * n)],
            link_times=[90] * 49,
            line=str(n),
        )
        for n in range(20)
    ]
    trips = [
        Trip(pattern=str(n), start=start + 7 * n)
        for n in range(20)
        for start in range(0, 86400, 600)
    ]
    scenario = Scenario(stops=stops, patterns=patterns, trips=trips, horizon=86400)
    assert len(scenario.trips) > 2000 and scenario.n_buses >= 300
    with pytest.raises(BusEnvError, match="past the limit of 20,000"):
        replace(scenario, trips=trips * 8)
