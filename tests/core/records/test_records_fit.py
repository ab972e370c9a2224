"""Records that the engine wrote from a known line give that line back."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from busenv import Scenario
from busenv.records import RecordsWarning, calibrate

TRIP = ["service_date", "trip_id_performed"]
UNPLANNED = ["schedule_departure_time", "scheduled_stop_sequence"]
COUNTS = ["boarding_1", "alighting_1", "departure_load"]


def some(table, share):
    return table.filter(np.random.default_rng(0).random(len(table)) < share)


def patterns(scenario):
    return sorted([scenario.stops[n].id for n in pattern.stops] for pattern in scenario.patterns)


def starts(scenario, stop="B0"):
    own = [t.departure for t in scenario.trips if t.pattern.startswith(stop)]
    return [start for start in own if start < 10700]


def riders(scenario):
    """Expected in an episode, at each stop that has any."""
    own = zip(scenario.stops, scenario.demand.rates * scenario.horizon, strict=True)
    return {stop.id: count for stop, count in own if count}


def total(scenario):
    return scenario.demand.passengers


@pytest.fixture(scope="module")
def fitted(line, tmp_path_factory):
    folder = tmp_path_factory.mktemp("thinned")
    some(line.visits, 0.9).write_csv(folder / "stop_visits.csv")
    line.trips.write_csv(folder / "trips_performed.csv")
    return calibrate(folder, "7", line.dates, "07:00", "10:00").scenario


def test_patterns_and_timetable_come_back_from_nine_tenths_of_the_rows(line, fitted):
    assert patterns(fitted) == patterns(line.scenario)
    for patterns_from, gap in (("B0", 300), ("O0", 300), ("O0 to O4", 900)):
        # A planned time that is missing with its row is estimated from the next stop's.
        assert starts(fitted, patterns_from) == pytest.approx(range(0, 10700, gap), abs=5)


def test_rates_come_back_within_3_percent_in_all_and_3_standard_errors_at_a_stop(line, fitted):
    true, found = riders(line.scenario), riders(fitted)
    assert total(fitted) == pytest.approx(total(line.scenario), rel=0.03)
    for stop, count in true.items():
        assert found[stop] == pytest.approx(count, abs=3 * (count / 6 / 0.9) ** 0.5)
    later = sum(dict(stop.rate_changes).get(7200, 0) for stop in fitted.stops)
    assert later == pytest.approx(1.5 * sum(stop.rate for stop in line.scenario.stops), rel=0.08)


def test_link_times_come_back_within_4_percent_on_a_link_and_3_in_an_hour(line, fitted):
    true, found = (
        np.array([trip.link_times for trip in scenario.trips if trip.pattern[0] in "bB"][:36])
        for scenario in (line.scenario, fitted)
    )
    assert found.mean(axis=0) == pytest.approx(true.mean(axis=0), rel=0.04)
    assert found.reshape(3, -1).sum(1) == pytest.approx(true.reshape(3, -1).sum(1), rel=0.03)
    assert fitted.link_cv == pytest.approx(0.15, abs=0.03)


def test_dwell_comes_back_within_2_percent(fitted):
    dwell = fitted.door_time, fitted.boarding_rate, fitted.alighting_rate
    assert dwell == pytest.approx((5, 0.4, 0.8), rel=0.02)
    assert fitted.pass_empty_stops


def test_dispatch_and_destinations_come_back_roughly(fitted):
    assert fitted.dispatch_delay_sd == pytest.approx(60, rel=0.3)
    ids = [stop.id for stop in fitted.stops]
    row = np.array(fitted.destinations[ids.index("B3")])
    assert row[ids.index("B4") :][:4] / row.sum() == pytest.approx([0.25] * 4, abs=0.04)


def test_the_file_marks_values_as_fitted_or_assumed(fitted, tmp_path):
    fitted.save(tmp_path / "fitted.toml")
    lines = (tmp_path / "fitted.toml").read_text().splitlines()
    marked = {m: {t.split()[0] for t in lines if f"# {m}" in t} for m in ("FITTED", "ASSUMED")}
    assert {"rate", "door_time", "link_times", "times", "recovery", "block"} <= marked["FITTED"]
    assert {"max_hold", "arrivals", "compliance"} <= marked["ASSUMED"]
    assert Scenario.load(tmp_path / "fitted.toml") == fitted


def test_one_time_a_stop_and_no_vehicles_give_a_timetable_dwell_and_a_fleet(line, fit):
    visits = line.visits.drop(*UNPLANNED, "actual_arrival_time", "vehicle_id")
    scenario = fit(visits, line.trips.drop("vehicle_id", "block_id")).scenario
    assert starts(scenario) == pytest.approx(range(20, 10700, 300), abs=45)
    assert 1 / scenario.boarding_rate == pytest.approx(2.5, rel=0.15)
    assert 6 <= scenario.n_buses <= 9  # a round trip takes about half an hour
    assert any(text.startswith("trips.block") for text in scenario.assumptions)


def test_arrivals_alone_give_the_inner_links(line, fit):
    scenario = fit(line.visits.drop("actual_departure_time")).scenario
    early = [t.link_times[1:] for t in scenario.trips if t.pattern[0] == "B" and t.departure < 1800]
    assert np.mean(early, axis=0) == pytest.approx(line.links[1:], rel=0.12)


@pytest.mark.parametrize("unknown", [[], UNPLANNED])
def test_an_unlogged_trip_is_no_gap_in_service(line, fit, unknown):
    trips = some(line.trips, 0.92)
    with nullcontext() if unknown else pytest.warns(UserWarning, match="taken to have run"):
        result = fit(line.visits.drop(unknown).join(trips.select(TRIP), on=TRIP), trips)
    assert len(starts(result.scenario)) == 36
    assert total(result.scenario) == pytest.approx(total(line.scenario), rel=0.05)
    assert any("taken to have run" in note for note in result.notes)


def test_a_cancelled_trip_is_a_gap_in_service(line, fit):
    cancelled = (pl.col("service_date") == line.dates[0]) & (pl.col("trip_id_performed") == "20")
    after = (pl.col("service_date") == line.dates[0]) & (pl.col("trip_id_performed") == "22")
    visits = line.visits.with_columns(pl.col("boarding_1").cast(int) * (1 + after.cast(int)))
    state = pl.when(cancelled).then(pl.lit("Canceled"))
    notes = fit(visits, line.trips.with_columns(schedule_relationship=state)).notes
    assert notes == [
        "Trips dropped because they were cancelled: 1.",
        "Timetabled trips with no record on a day, taken not to have run: 1.",
    ]


def test_records_of_open_doors_only_do_not_inflate_demand(line, fit):
    busy = pl.any_horizontal(pl.col("boarding_1", "alighting_1") != "0")
    quiet = pl.col("stop_id").is_in(["B2", "B3", "B6"]) & (pl.int_range(pl.len()) % 5 > 1)
    visits = line.visits.with_columns(
        pl.when(quiet).then(pl.lit("0")).otherwise(name).alias(name) for name in COUNTS[:2]
    )
    counted = visits.filter(stop_id="B3")["boarding_1"].cast(int).sum() / 6
    assert riders(fit(visits.filter(busy)).scenario)["B3"] == pytest.approx(counted, rel=0.1)


def test_trips_with_no_counter_do_not_lower_demand(line, fit):
    idle = pl.col("trip_id_performed").cast(int) % 5 == 0
    visits = line.visits.with_columns(pl.col(COUNTS).cast(int) * (~idle).cast(int))
    assert total(fit(visits).scenario) == pytest.approx(total(line.scenario), rel=0.04)


def test_without_counts_demand_is_assumed_with_a_warning(line, fit):
    with pytest.warns(RecordsWarning, match="count no boardings"):
        scenario = fit(line.visits.drop(COUNTS)).scenario
    assert any(text.startswith("stops.rate") for text in scenario.assumptions)


def test_duplicates_and_disorder_change_nothing_and_are_reported(line, fit):
    dirty = pl.concat([line.visits, line.visits[:50]]).sample(fraction=1, shuffle=True, seed=0)
    result = fit(dirty)
    assert result.notes == ["Visits dropped as duplicates: 50."]
    assert result.scenario == fit().scenario


def test_a_time_out_of_order_and_a_diversion_are_dropped(line, fit):
    visits = line.visits.clone()
    visits[3, "actual_departure_time"] = "2024-01-01T06:50:00"
    visits[20, "stop_id"] = "elsewhere"
    result = fit(visits)
    assert result.notes[0].endswith("as on a diversion: 1.")
    assert result.notes[1].endswith("far from the rest of their trip: 1.")
    assert patterns(result.scenario) == patterns(line.scenario)


def test_a_window_may_run_past_midnight(line, fit):
    stamps = pl.col("^.*_time$").str.to_datetime() + pl.duration(hours=16)
    late = line.visits.with_columns(stamps.dt.strftime("%Y-%m-%dT%H:%M:%S"))
    assert fit(late, start="23:00", end="26:00").scenario.trips[9].times == tuple(
        fit().scenario.trips[9].times
    )


def test_directions_that_share_their_stops_stay_apart(line, fit):
    same = dict(zip(line.back, reversed(line.out), strict=True))
    visits = some(line.visits, 0.9).with_columns(pl.col("stop_id").replace(same)).drop(UNPLANNED)
    assert patterns(fit(visits).scenario) == [line.out[:5], line.out, line.out[::-1]]


def test_a_circle_starts_and_ends_at_one_stop(line, fit):
    visits = line.visits.filter(pl.col("stop_id").str.starts_with("B"))
    visits = some(visits, 0.9).with_columns(pl.col("stop_id").replace("B7", "B0"))
    assert patterns(fit(visits).scenario) == [[*line.back[:-1], "B0"]]


def test_days_left_out_do_not_change_the_scenario_and_a_slow_one_is_called_poor(line, fit):
    times = pl.col("^actual.*$").str.to_datetime()
    slow = (pl.col("service_date") == line.dates[5]).cast(int)
    times += pl.duration(seconds=20 * slow * pl.col("trip_stop_sequence").cast(int))
    visits = line.visits.with_columns(times.dt.strftime("%Y-%m-%dT%H:%M:%S"))
    result = fit(visits, dates=line.dates[:4], check_dates=line.dates[5])
    verdict, *others = result.scenario.assumptions
    plain = fit(dates=line.dates[:4]).scenario
    assert replace(result.scenario, assumptions=(plain.assumptions[0], *others)) == plain
    assert verdict.startswith("Fit: poor. On the days left out (2024-01-06)")
    assert any(text.startswith("B0 to B7: trip time (min) is too low") for text in result.verdict())


def test_without_dates_the_weekdays_are_fitted(fit):
    assert "2024-01-05, 07:00" in fit(dates=None).scenario.description  # the 6th is a Saturday


def test_trips_that_the_export_cuts_short_are_no_patterns(line, fit):
    shown = (
        pl.col("actual_departure_time").str.slice(11).is_between(pl.lit("07:38"), pl.lit("09:24"))
    )
    assert patterns(fit(line.visits.filter(shown)).scenario) == patterns(line.scenario)


def test_stops_that_were_never_counted_get_a_warning(line, fit):
    counted = pl.when(pl.col("stop_id").str.starts_with("O")).then(pl.col(COUNTS))
    with pytest.warns(RecordsWarning, match="7 of 14 stops were never counted"):
        fit(line.visits.with_columns(counted))


def test_days_with_different_service_get_a_warning(line, fit):
    sparse = pl.col("service_date") > line.dates[1]  # half the buses, each with twice the riders
    visits = line.visits.filter(~sparse | (pl.col("trip_id_performed").cast(int) % 4 < 2))
    with pytest.warns(RecordsWarning, match="most days have none like them"):
        scenario = fit(visits.with_columns(boarding_1=2 + 2 * sparse.cast(int))).scenario
    assert len(starts(scenario)) == 18
