"""Stop times from logs whose true times are known."""

import polars as pl
import pytest
from position_logs import STOP_FIELDS, Line, degrees, read_visits

from busenv.records import RecordsWarning

TIME, TRIP = pl.col("timestamp"), pl.col("trip_id")


def trips_of(folder):
    return pl.read_csv(folder / "trips_performed.csv", infer_schema=False)


def assert_right(line, folder, timed=0.99, worst=60):
    errors = line.errors(folder)["error"]
    assert sorted(trips_of(folder)["trip_id_performed"]) == sorted(trip.id for trip in line.trips)
    assert errors.count() >= timed * len(errors)
    assert errors.median() < 10
    assert errors.max() < worst


@pytest.mark.parametrize("kind", ["line", "loop"])
@pytest.mark.parametrize(
    ("every", "dropped", "shapes", "median"),
    [
        (30, (), True, 10),
        (30, STOP_FIELDS, True, 15),
        (30, STOP_FIELDS, False, 15),
        (120, STOP_FIELDS, True, 30),
    ],
)
def test_departures_are_near_the_true_ones(request, record, kind, every, dropped, shapes, median):
    line = request.getfixturevalue(kind)
    folder, result = record(line.positions(every).drop(dropped), line.tables(shapes))
    errors = line.errors(folder)["error"]
    assert errors.count() > 0.98 * len(errors)
    assert errors.median() < median
    assert errors.quantile(0.99) < 2 * median + every
    assert result.precision.median_gap == pytest.approx(every, rel=0.1)


def test_stop_fields_alone_bound_each_departure(line, record):
    folder, _ = record(line.positions().drop("latitude", "longitude"))
    assert_right(line, folder, worst=37)


@pytest.mark.parametrize(
    "fault",
    [
        {"current_stop_sequence": pl.col("current_stop_sequence") // 10, "stop_id": None},
        {"current_stop_sequence": 10, "stop_id": None},
        {"current_status": 2},
        {"current_status": 1},
        {"current_status": None},
    ],
    ids=["own numbers", "stuck", "never stopped", "always stopped", "no status"],
)
def test_positions_outrank_wrong_stop_fields(line, record, fault):
    assert_right(line, record(line.positions().with_columns(**fault))[0])


@pytest.mark.parametrize("dropped", [(), STOP_FIELDS])
@pytest.mark.parametrize("kind", ["line", "loop"])
def test_a_bus_that_signs_on_early_does_not_start_early(request, record, kind, dropped):
    line = request.getfixturevalue(kind)
    folder, _ = record(line.positions(early=300).drop(dropped), line.tables())
    assert_right(line, folder, timed=0.8)
    assert line.errors(folder).filter(pl.col("place") == 0)["error"].null_count() == 0


@pytest.mark.parametrize("kind", ["line", "loop"])
def test_a_bus_that_lingers_on_its_last_trip_does_not_run_it_twice(request, record, kind):
    line = request.getfixturevalue(kind)
    log = line.positions().drop(STOP_FIELDS)
    log = log.with_columns(TRIP.shift(30).backward_fill().over("vehicle_id"))
    assert_right(line, record(log, line.tables())[0], timed=0.7)


def test_a_bus_that_rests_down_the_road_leaves_when_it_really_does(line, record):
    log = line.positions().drop(STOP_FIELDS)
    first = log.filter(TRIP == "t0-0")[0]
    metres = [0, 0, 200, *[450] * 20, 300, 100]
    lat, lon = degrees(line.ways["0"].at(metres)).T
    times = pl.Series(range(-30 * len(metres), 0, 30)) + first["timestamp"][0]
    rest = first[[0] * len(metres)].with_columns(timestamp=times, latitude=lat, longitude=lon)
    assert_right(line, record(pl.concat([rest, log]))[0])


def test_gps_jumps_on_and_off_the_road_are_dropped(line, record):
    log = line.positions().drop(STOP_FIELDS).with_row_index()
    index, elsewhere = pl.col("index"), pl.col("latitude", "longitude").reverse()
    for every, wrong in (
        (37, elsewhere),
        (41, pl.col("latitude", "longitude") * 0),
        (43, elsewhere + 1),
    ):
        log = log.with_columns(
            pl.when(index % every == 0).then(wrong).otherwise(pl.col("latitude", "longitude"))
        )
    folder, result = record(log)
    errors = line.errors(folder)["error"]
    assert errors.count() > 0.98 * len(errors)
    assert errors.quantile(0.99) < 40
    assert "GPS jumps" in " ".join(result.notes)


def test_no_time_is_invented_in_a_gap(line, record):
    start, end = line.zero + 3000, line.zero + 3400
    folder, result = record(line.positions().filter(~TIME.is_between(start, end)))
    assert_right(line, folder, timed=0.85)
    visits = read_visits(folder)
    assert not visits["left"].is_between(start + 1, end - 1).any()
    missing = visits.filter(pl.col("schedule_relationship") == "Missing")
    assert len(missing) > 10
    assert missing["schedule_departure_time"].null_count() == 0
    assert f"in a gap of it: {len(missing)}." in result.notes[-1]
    wider = record(line.positions().filter(~TIME.is_between(start, end)), max_gap=500)[0]
    assert line.errors(wider)["error"].null_count() == 0


def test_a_change_of_vehicle_makes_one_trip_and_a_second_bus_another(line, record):
    log = line.positions()
    later = (TRIP == "t0-3") & (pl.col("current_stop_sequence") > 120)
    log = log.with_columns(vehicle_id=pl.when(later).then(pl.lit("spare")).otherwise("vehicle_id"))
    assert_right(line, record(log)[0])
    extra = log.filter(TRIP == "t1-2").with_columns(TIME + 900, vehicle_id=pl.lit("extra"))
    twin = log.filter(TRIP == "t1-4").with_columns(vehicle_id=pl.lit("twin"))
    trips = trips_of(record(pl.concat([log, extra, twin]))[0])
    added = trips.filter(pl.col("schedule_relationship") == "Added")
    names = "trip_id_performed", "trip_id_scheduled", "vehicle_id", "schedule_trip_start"
    assert added.select(names).rows() == [("t1-2#2", "t1-2", "extra", None)]
    assert len(trips) == len(line.trips) + 1


@pytest.mark.parametrize("starts", [True, False])
def test_each_lap_of_a_frequency_trip_is_a_trip(loop, record, starts):
    tables, first = loop.tables(), TRIP == "t0-0"
    tables |= {name: tables[name].filter(first) for name in ("trips", "stop_times")}
    tables["frequencies"] = pl.DataFrame(
        dict(trip_id="t0-0", start_time="07:00:00", end_time="09:00:00", headway_secs=600)
    )
    minutes = 420 + 10 * TRIP.str.slice(3).cast(int)
    start = pl.format("{}:{}0:00", minutes // 60, minutes % 60 // 10) if starts else pl.lit(None)
    log = loop.positions().with_columns(start_time=start, trip_id=pl.lit("t0-0"))
    folder, _ = record(log, tables)
    trips, found = trips_of(folder), read_visits(folder).filter(pl.col("place") == 5)
    assert trips["trip_id_performed"].n_unique() == len(trips) == 12
    true = loop.truth.filter(pl.col("place") == 5)["departure"]
    assert (found["left"].sort() - true.sort()).abs().max() < 30
    assert trips["schedule_trip_start"][-1] == ("2024-05-08T08:50:00-04:00" if starts else None)


def test_trips_are_found_by_route_direction_and_start(line, record):
    minutes = 420 + 10 * TRIP.str.slice(3).cast(int)
    log = line.positions().with_columns(
        route_id=pl.lit("7"),
        direction_id=TRIP.str.slice(1, 1),
        start_date=20240508,
        start_time=pl.format("{}:{}0:00", minutes // 60, minutes % 60 // 10),
    )
    assert_right(line, record(log.drop("trip_id"))[0])


def test_a_night_keeps_its_service_date_while_the_clocks_go_back(record):
    line = Line(hours=4, headway=1800, start=23 * 3600 + 1800, date="2024-11-02")
    folder, _ = record(line.positions(), line.tables())
    assert_right(line, folder)
    trips = trips_of(folder).filter(pl.col("direction_id") == "0")
    assert set(trips["service_date"]) == {"2024-11-02"}
    starts = set(trips["schedule_trip_start"])
    assert {"2024-11-03T01:30:00-04:00", "2024-11-03T01:30:00-05:00"} < starts


def test_a_trip_id_is_a_trip_on_each_day_and_rows_join_back_to_the_feed(line, record):
    log = line.positions()
    folder, result = record(pl.concat([log, log.with_columns(TIME + 86400), log]))
    assert f"Reports dropped as repeats: {len(log):,}." in result.notes
    visits, plan = read_visits(folder), line.tables()["stop_times"].cast(pl.String)
    assert visits["service_date"].value_counts()["count"].to_list() == [len(plan)] * 2
    keys = ["trip_id_performed", "scheduled_stop_sequence", "stop_id"]
    joined = visits.join(plan, left_on=keys, right_on=["trip_id", "stop_sequence", "stop_id"])
    assert len(joined) == len(visits)
    assert (joined["schedule_departure_time"].str.slice(11, 8) == joined["departure_time"]).all()
    assert set(trips_of(folder)["block_id"]) == {trip.block for trip in line.trips}


def test_a_shape_of_the_other_direction_gives_way_to_the_stops(line, record):
    tables = line.tables()
    tables["trips"] = tables["trips"].with_columns(shape_id=pl.lit("0"))
    folder, result = record(line.positions(), tables)
    assert_right(line, folder)
    assert "replaced by straight lines: 1." in " ".join(result.notes)


def test_many_reports_of_unknown_trips_give_a_warning(line, record):
    log = line.positions().with_columns(TRIP.str.replace("t1", "new"))
    with pytest.warns(RecordsWarning) as caught:
        folder, _ = record(log)
    assert "the feed lacks their trip" in str(caught[0].message)
    assert set(trips_of(folder)["direction_id"]) == {"0"}
