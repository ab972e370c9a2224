"""Records with the faults of real ones give the line that clean ones do, or a doubtful verdict."""

import warnings

import numpy as np
import polars as pl
import pytest

from busenv import BusEnvError
from busenv.records import Records, RecordsWarning, calibrate
from busenv.ridership import Ridership

DAYS = ["2023-10-14", "2023-10-21", "2023-10-28"]  # in the last night, Europe's clocks go back
TIMES = ["schedule_departure_time", "actual_arrival_time", "actual_departure_time"]
COUNTS = ["boarding_1", "alighting_1", "departure_load"]
TRIP, PLACE, NUMBER = pl.col("trip_id_performed"), pl.col("trip_stop_sequence"), pl.col("number")


def make_visits():
    """Seven stops each way, every 12 minutes from 07:00. A bus turns in about 6 minutes."""
    random, rows = np.random.default_rng(5), []
    for day in DAYS:
        for way, number in ((way, number) for way in "NS" for number in range(16)):
            due = 25200 + 720 * number + 360 * (way == "S")
            time, load, bus = due + random.integers(40), 0, (number - (way == "S")) % 3
            for place in range(7):
                off = load if place == 6 else random.binomial(load, 0.25)
                on = random.poisson(4) * (place < 6)
                load, dwell = load + on - off, (6 + 2 * on + off) * (on + off > 0)
                times = due + 120 * place, time, time + dwell
                trip = day, f"{way}{number}", number, "4", f"bus{bus}", place + 1, f"{way}{place}"
                rows.append((*trip, *map(int, (*times, on, off, load))))
                time += dwell + random.integers(90, 115)
    keys = "service_date trip_id_performed number route_id vehicle_id trip_stop_sequence stop_id"
    return pl.DataFrame(rows, keys.split() + TIMES + COUNTS, orient="row")


CLEAN = make_visits()


def stamp(name):
    return pl.col("service_date").str.to_datetime() + pl.duration(seconds=name)


def dated(visits, hours=0):
    own = [name for name in visits.columns if name.endswith(("_time", "_start", "_end", "_open"))]
    return visits.with_columns(stamp(pl.col(n) + 3600 * hours).alias(n) for n in own)


def written(visits, form):
    return visits.with_columns(pl.col(pl.Datetime).dt.strftime(form))


@pytest.fixture
def fit(tmp_path, monkeypatch):
    monkeypatch.setattr("busenv.records.fit.matching._REACHES", ())

    def fit(visits, trips=None, hours=0, reading=None, **options):
        visits = dated(visits) if visits[TIMES[2]].dtype.is_integer() else visits
        visits.write_csv(tmp_path / "stop_visits.csv")
        if trips is not None:
            dated(trips).write_csv(tmp_path / "trips_performed.csv")
        window = f"{7 + hours}:30", f"{9 + hours}:30"
        records = Records(tmp_path, **reading or {})
        return calibrate(records, "4", DAYS, *window, episodes=1, **options)

    return fit


def figures(result):
    scenario = result.scenario
    return dict(
        trips=len(scenario.trips),
        buses=scenario.n_buses,
        stops=sum(len(pattern.stops) for pattern in scenario.patterns),
        riders=scenario.demand.passengers,
        door=scenario.door_time,
        boarding=scenario.boarding_rate,
        driving=scenario.service.driving_time,
        start=scenario.trips[9].departure,
        cv=result.fit.observed.cv["cv"].mean(),
    )


@pytest.fixture(scope="module")
def right(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("busenv.records.fit.matching._REACHES", ())
        dated(CLEAN).write_csv(path := tmp_path_factory.mktemp("clean") / "visits.csv")
        found = figures(calibrate(path, "4", DAYS, "07:30", "09:30", episodes=1))
    true = dict(trips=32, buses=3, stops=14, riders=480, door=6, boarding=0.5, driving=612)
    assert {name: found[name] for name in true} == pytest.approx(true, rel=0.03)
    return found


def change(visits, when, **values):
    return visits.with_columns(
        pl.when(when).then(value).otherwise(name).alias(name) for name, value in values.items()
    )


RELIEVED = (NUMBER % 4 == 1) & (PLACE > 3)
BY_WAY = CLEAN.with_columns(TRIP.str.slice(0, 1))
OTHER_ROUTE = CLEAN.with_columns(
    pl.col(TIMES) - 200, pl.col("stop_id", "vehicle_id") + "x", route_id=pl.lit("9")
)
NEXT_ONS = pl.col("boarding_1").shift(-1).over("service_date", "vehicle_id", order_by=TIMES[1])
FIRST_OF_A_BUS = (pl.col(TIMES[1]) == pl.col(TIMES[1]).min()).over("service_date", "vehicle_id")
DWELL = pl.col(TIMES[2]) - pl.col(TIMES[1])
MESSES = {
    "an id for a direction": BY_WAY,
    "that with no vehicle": BY_WAY.drop("vehicle_id").sort("service_date", TIMES[1]),
    "that with no sequence": BY_WAY.drop("trip_stop_sequence"),
    "an id for a vehicle": CLEAN.with_columns(trip_id_performed="vehicle_id"),
    "ids shared by routes": pl.concat([OTHER_ROUTE, CLEAN]),
    "a new id on the way": change(CLEAN, RELIEVED, trip_id_performed=TRIP + "b"),
    "a sequence that starts again": change(CLEAN, RELIEVED, trip_stop_sequence=PLACE - 3),
    "a new id with no vehicle": change(CLEAN, RELIEVED, trip_id_performed=TRIP + "b").drop(
        "vehicle_id"
    ),
    "a dummy date": written(dated(CLEAN), "1899-12-30 %H:%M:%S"),
    "dwell for arrivals": CLEAN.with_columns(dwell=DWELL).drop(TIMES[1]),
    "doors for arrivals": CLEAN.rename({TIMES[1]: "door_open"}),
    "a stop called NAT": CLEAN.with_columns(pl.col("stop_id").replace("N3", "NAT")),
    "signing on early": change(
        CLEAN, (PLACE == 1) & (NUMBER % 4 == 0), **{n: pl.col(n) - 240 for n in TIMES[1:]}
    ),
    "riders on the trip before": CLEAN.with_columns(
        boarding_1=pl.when(PLACE == 7)
        .then(NEXT_ONS.fill_null(0))
        .otherwise(pl.col("boarding_1") * ((PLACE > 1) | FIRST_OF_A_BUS))
    ),
}


@pytest.mark.parametrize("name", MESSES)
def test_a_mess_gives_the_clean_line(fit, right, name):
    assert figures(fit(MESSES[name])) == pytest.approx(right, rel=0.01, abs=0.005)


def listed(visits, **more):
    keys = "service_date", "trip_id_performed", "route_id"
    return visits.group_by(keys, maintain_order=True).agg(pl.first("vehicle_id"), **more)


@pytest.mark.parametrize("told_by", ["vehicle_id", "route_id", None])
def test_a_list_of_trips_may_give_one_id_to_two_routes(fit, right, told_by):
    both = pl.concat([OTHER_ROUTE, CLEAN])
    visits = both.drop({"vehicle_id", "route_id"} - {told_by})
    if told_by:
        assert figures(fit(visits, listed(both))) == pytest.approx(right)
    else:
        with pytest.raises(BusEnvError, match="add route_id or vehicle_id"):
            fit(visits, listed(both))


def test_a_trips_planned_start_is_its_timetable(fit, right):
    trips = listed(CLEAN, schedule_trip_start=pl.first(TIMES[0]))
    result = fit(CLEAN.drop(TIMES[0]), trips)
    assert figures(result) == pytest.approx(right, rel=0.01)
    assert "Fitted trips.times: the records' timetable." in result.scenario.assumptions


def test_parquet_may_hold_times_and_dwell_as_durations(tmp_path, right, fit):
    spans = CLEAN.with_columns(dwell=DWELL).drop(TIMES[1])
    spans = spans.with_columns(pl.duration(seconds=n).alias(n) for n in (*TIMES[::2], "dwell"))
    spans.write_parquet(tmp_path / "stop_visits.parquet")
    result = calibrate(tmp_path, "4", DAYS, "07:30", "09:30", episodes=1)
    assert figures(result) == pytest.approx(right)


@pytest.mark.parametrize("form", ["%H:%M:%S", "1900-01-01T%H:%M:%S"])
def test_a_clock_may_start_again_at_midnight(fit, right, form):
    assert figures(fit(written(dated(CLEAN, 16), form), hours=16)) == pytest.approx(right)


@pytest.mark.parametrize("zone", [None, "Europe/Zurich"])
def test_local_times_may_repeat_an_hour(fit, right, zone):
    moments = pl.col(TIMES).dt.replace_time_zone("UTC").dt.convert_time_zone("Europe/Zurich")
    visits = written(dated(CLEAN, 16).with_columns(moments.dt.replace_time_zone(None)), "%F %T")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*taken as local time")
        result = fit(visits, hours=18, reading={"timezone": zone})
    assert figures(result) == pytest.approx(right)


def test_utc_with_no_mark_is_read_when_said_or_evident_and_else_mentioned(fit, right):
    visits, zone = dated(CLEAN, -9), {"timezone": "Asia/Tokyo"}
    assert figures(fit(visits, reading={**zone, "utc": True})) == pytest.approx(right)
    with pytest.warns(RecordsWarning, match="only as UTC"):
        assert figures(fit(visits, reading=zone)) == pytest.approx(right)
    with pytest.warns(RecordsWarning, match="add --utc"):
        assert figures(fit(CLEAN, reading=zone)) == pytest.approx(right)


@pytest.mark.parametrize("lacking", [[], [TIMES[0]]])
def test_a_last_departure_after_the_layover_is_no_driving(fit, lacking):
    visits = CLEAN.drop(TIMES[1], *lacking)
    minutes = fit(visits).fit.figures[3].observed
    with pytest.warns(RecordsWarning, match="follow the layover"):
        result = fit(change(visits, PLACE == 7, actual_departure_time=pl.col(TIMES[2]) + 300))
    assert result.fit.figures[3].observed == pytest.approx(minutes, rel=0.02)


def test_a_last_link_that_is_planned_to_be_long_stays_long(fit):
    visits = change(CLEAN, PLACE == 7, **{n: pl.col(n) + 250 for n in TIMES}).drop(TIMES[1])
    assert fit(visits).fit.figures[3].observed == pytest.approx(12 + 250 / 60, rel=0.03)


@pytest.mark.parametrize("left_out", [[6, 7], [1], [3, 4]])
def test_trips_that_always_leave_out_some_stops_have_their_own_pattern(fit, left_out):
    visits = CLEAN.filter(~((NUMBER % 3 == 0) & TRIP.str.starts_with("N") & PLACE.is_in(left_out)))
    sizes = [len(pattern.stops) for pattern in fit(visits).scenario.patterns]
    assert sorted(sizes) == [7 - len(left_out), 7, 7]


def test_trips_that_never_ran_bring_no_riders_and_no_noise(fit, right):
    day = pl.col("service_date").replace_strict(DAYS, [2, 4, 6])
    ons = pl.col("boarding_1")
    visits = change(CLEAN, (day + 1) % 7 == NUMBER % 7, boarding_1=ons + ons.shift(7))
    visits = change(visits, day == NUMBER % 7, **dict.fromkeys(TIMES[1:] + COUNTS))
    with pytest.warns(RecordsWarning, match="fewer than two times|taken not to have run"):
        result = fit(visits)
    assert result.scenario.demand.passengers == pytest.approx(right["riders"], rel=0.04)
    assert not result.fit.figures[0].poor and result.fit.figures[0].observed > 0.25
    assert result.incidents.cancelled == 9
    assert "did not run, and the scenario runs them all" in result.verdict()[1]


def test_fares_stand_in_for_counts_and_whole_minutes_get_a_warning(fit, right):
    visits = CLEAN.with_columns(pl.col(TIMES) // 60 * 60, number_of_transactions="boarding_1")
    with pytest.warns(RecordsWarning) as caught:
        scenario = fit(visits.drop(COUNTS)).scenario
    assert [str(w.message)[-14:] for w in caught] == ["nd in for them", "are unreliable"]
    assert scenario.demand.passengers == pytest.approx(right["riders"], rel=0.02)


def test_the_verdict_is_poor_after_much_was_dropped(fit):
    visits = change(CLEAN, pl.int_range(pl.len()) % 6 == 0, stop_id=None)
    with pytest.warns(RecordsWarning, match="for want of a stop_id"):
        result = fit(visits)
    assert "No figure is poor" not in result.verdict()[0]
    assert result.scenario.assumptions[0].startswith("Fit: poor. Only 83% of the records' visits")


def test_the_verdict_counts_the_vehicles_whatever_the_trips_were_taken_for(fit, monkeypatch):
    monkeypatch.setattr("busenv.records.service.identity.joined_up", lambda visits, log: visits)
    result = fit(MESSES["a new id on the way"])
    assert any("name at most 3 vehicles" in line for line in result.verdict())


def test_a_table_of_boardings_gives_the_riders_that_records_lack(fit, tmp_path):
    (table := tmp_path / "ons.csv").write_text("stop_id,boardings\nN0,90\nS2,30\nfar,5\n")
    with pytest.warns(RecordsWarning, match="count no boardings"):
        assert "--boardings gives that" in fit(CLEAN.drop(COUNTS)).notes[-1]
    with pytest.warns(UserWarning, match="left out, as nobody can board"):
        result = fit(CLEAN.drop(COUNTS), boardings=Ridership(table, span="window"))
    scenario = result.scenario
    riders = dict(zip((s.id for s in scenario.stops), scenario.demand.rates * 7200, strict=True))
    assert {k: v for k, v in riders.items() if v} == pytest.approx({"N0": 90, "S2": 30}, rel=0.05)
    assert "--boardings" not in result.notes[-1] and "for the doors" in result.notes[-1]


def test_stoppages_are_counted_once(fit, right):
    day = pl.col("service_date").replace_strict(DAYS, [0, 1, 2])
    north = TRIP.str.starts_with("N")
    stalled, late = north & (day == NUMBER % 5) & (PLACE > 3), ~north & (5 + day == NUMBER)
    visits = change(CLEAN, stalled, **{n: pl.col(n) + 300 for n in TIMES[1:]})
    visits = change(visits, late, **{n: pl.col(n) + 330 for n in TIMES[1:]}).drop("vehicle_id")
    noisy, drawn = (fit(visits, incidents=wanted) for wanted in (False, True))
    assert (noisy.incidents.stoppages, noisy.incidents.late_starts) == (6, 3)
    assert noisy.scenario.service.driving_time > right["driving"] + 20
    with pytest.warns(UserWarning, match="already holds delays like those of a disruption of 0.6,"):
        noisy.scenario.vary(disruption=1)
    assert drawn.scenario.service.driving_time == pytest.approx(right["driving"], rel=0.01)
    assert drawn.scenario.dispatch_delay_sd < noisy.scenario.dispatch_delay_sd / 2
    assert drawn.scenario.disruption == pytest.approx(9 / 60 / (1 / 6 + 1 / 12 + 1 / 30), abs=0.01)
    drawn.scenario.vary(disruption=1)


def test_with_one_time_a_stop_and_few_empty_stops_the_doors_are_not_fitted(fit):
    result = fit(CLEAN.drop("actual_arrival_time").with_columns(pl.col("boarding_1").clip(1)))
    assert "Could not be fitted, and so assumed: the time for the doors" in result.notes[-1]
    assert any(line.startswith("door_time: it stays") for line in result.scenario.assumptions)
