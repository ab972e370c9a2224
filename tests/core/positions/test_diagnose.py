"""`diagnose`, on records whose figures can be worked out by hand."""

import datetime
import json
import subprocess
import sys

import polars as pl
import pytest
from position_logs import write_feed

from busenv import BusEnvError
from busenv.records import RecordsWarning, diagnose

STOPS = 10
EVEN = range(7 * 3600, 11 * 3600 + 1, 600)


def route(name="A", starts=EVEN, late=lambda trip, stop: 0, day=8):
    """One direction, with two minutes between stops."""
    zero = datetime.datetime(2024, 5, day)
    return pl.DataFrame(
        dict(
            service_date=zero.date(),
            route_id=name,
            trip_id_performed=f"{name}{trip}",
            trip_stop_sequence=stop + 1,
            stop_id=f"{name}-{stop}",
            schedule_departure_time=(due := zero + datetime.timedelta(0, start + 120 * stop)),
            actual_departure_time=due + datetime.timedelta(0, late(trip, stop)),
        )
        for trip, start in enumerate(starts)
        for stop in range(STOPS)
    )


def without(visits, *trips):
    return visits.filter(~pl.col("trip_id_performed").is_in(trips))


@pytest.fixture
def save(tmp_path):
    def save(*routes, cancelled=(), name="records"):
        visits, folder = pl.concat(routes), tmp_path / name
        folder.mkdir(exist_ok=True)
        without(visits, *cancelled).drop("route_id").write_csv(folder / "stop_visits.csv")
        state = pl.when(pl.col("trip_id_performed").is_in(cancelled)).then(pl.lit("Canceled"))
        trips = visits.select(
            "service_date", "trip_id_performed", "route_id", schedule_relationship=state
        )
        trips.unique().write_csv(folder / "trips_performed.csv")
        return folder

    return save


@pytest.fixture
def feed(line, tmp_path):
    """The timetable of `route()`."""
    plan, due = route(), pl.col("schedule_departure_time").dt.strftime("%H:%M:%S")
    ids = dict(trip_id="trip_id_performed")
    tables = line.tables(shapes=False) | dict(
        routes=pl.DataFrame(dict(route_id="A", route_long_name="<b>Avenue</b>", route_type=3)),
        trips=plan.select("route_id", **ids, service_id=pl.lit("all")).unique(),
        stops=plan.select("stop_id", stop_name="$<i>" + pl.col("stop_id") + "$").unique(),
        stop_times=plan.select(
            "stop_id",
            **ids,
            stop_sequence="trip_stop_sequence",
            arrival_time=due,
            departure_time=due,
        ),
    )
    return write_feed(tables, tmp_path / "feed")


def figures(result):
    return result.headway_cv, result.bunched, result.gapped, result.on_time, result.excess_wait


def test_the_figures_of_buses_that_run_in_pairs(save):
    """Gaps of 120 s and 1,080 s in turn, where 600 s are planned."""
    (found,) = diagnose(save(route(late=lambda trip, stop: 480 * (trip % 2)))).routes
    wait = (120**2 + 1080**2) / 2 / 1200 - 300
    assert figures(found) == pytest.approx((0.8, 0.5, 0.5, 13 / 25, wait))
    assert (found.judged_by, found.unreliable, found.headway, found.trips) == ("gaps", 1, 600, 25)
    assert found.directions[0].source == "terminal"


def test_unevenness_that_builds_up_is_found_with_its_place_and_hour(save):
    def late(trip, stop):
        return 400 * (trip % 2) * (stop > 5) * (12 <= trip < 17)

    (found,) = diagnose(save(route(late=late))).routes
    assert found.directions[0].source == "along the way"
    assert "between A-5 and A-6" in found.sentences[-1]
    assert "The worst hour is 09:00 to 10:00" in " ".join(found.sentences)
    assert diagnose(save(route(late=late)), end="08:55").routes[0].headway_cv == 0


def test_a_timetable_with_uneven_gaps_is_not_bunching(save):
    starts = [
        *range(21600, 28800, 900),
        *range(28800, 36000, 240),
        36060,
        *range(36600, 43200, 600),
    ]
    assert figures(diagnose(save(route(starts=starts))).routes[0]) == (0, 0, 0, 1, 0)


def test_rare_routes_are_judged_by_punctuality_and_the_worst_comes_first(save):
    hourly = range(6 * 3600, 20 * 3600, 3600)
    routes = (
        route("even but late", late=lambda trip, stop: 400),
        route("paired", late=lambda trip, stop: 480 * (trip % 4 == 1)),
        route("rare and late", hourly, lambda trip, stop: 400),
        route("rare", hourly, lambda trip, stop: -100 * (trip == 3)),
    )
    found = [(r.route, r.judged_by, r.unreliable) for r in diagnose(save(*routes)).routes]
    assert found == [
        ("rare and late", "punctuality", 1),
        ("paired", "gaps", 0.5),
        ("rare", "punctuality", pytest.approx(1 / 14)),
        ("even but late", "gaps", 0),
    ]


@pytest.mark.parametrize("plan", ["records", "both", "feed", "feed with other ids", "other days"])
def test_a_trip_that_was_not_logged_is_no_gap(save, feed, plan):
    visits = without(route(), "A5", "A11", "A12")
    cut = (pl.col("trip_id_performed") == "A18") & pl.col("trip_stop_sequence").is_between(3, 8)
    days = [visits.filter(~cut), *(route(day=day) for day in (9, 10) if plan == "other days")]
    if plan not in ("records", "both"):
        days = [day.drop("schedule_departure_time") for day in days]
    if plan == "feed with other ids":
        days = [days[0].with_columns(pl.col("trip_id_performed") + "x")]
    (found,) = diagnose(
        save(*days), gtfs=None if plan in ("records", "other days") else feed
    ).routes
    assert figures(found) == (0, 0, 0, None if plan == "other days" else 1, 0)
    assert plan == "records" or "the service was worse: 3." in " ".join(found.notes)


@pytest.mark.parametrize("with_feed", [False, True])
def test_a_cancelled_trip_is_a_gap(save, feed, with_feed):
    visits = without(route(), *["A15"] * with_feed)
    (found,) = diagnose(save(visits, cancelled=["A5"]), gtfs=feed if with_feed else None).routes
    gaps = 21 if with_feed else 23
    assert (found.gapped, found.headway_cv) == pytest.approx((1 / gaps, gaps**-0.5))


def test_a_pause_in_records_with_no_timetable_is_no_gap(save):
    visits = route(starts=[*EVEN, *range(16 * 3600, 19 * 3600, 600)]).drop(
        "schedule_departure_time"
    )
    (found,) = diagnose(save(visits)).routes
    assert figures(found) == (0, 0, 0, None, 0)
    assert "There is no timetable" in " ".join(found.sentences)


def test_a_route_with_too_little_is_left_out_with_a_warning(save):
    folder = save(route(), route("B", [30000])[:1])
    with pytest.warns(RecordsWarning, match="route B"):
        assert [found.route for found in diagnose(folder).routes] == ["A"]
    for options, message in (
        (dict(routes="Z"), "unknown route"),
        (dict(dates="2024-05-09"), "the records have 2024-05-08"),
        (dict(start="15:00"), "no route can be measured"),
    ):
        with pytest.raises(BusEnvError, match=message):
            diagnose(folder, **options)


def test_the_command_prints_json_and_writes_a_page_where_names_stay_text(
    save, feed, command, tmp_path
):
    words = "diagnose", save(route(late=lambda trip, stop: 480 * (trip % 2))), "--gtfs", feed
    status, out, _ = command(*words, "--json", "--out", "page.html")
    (found,) = json.loads(out)["routes"]
    assert (status, found["route"], found["bunched"]) == (0, "A", 0.5)
    assert found["directions"][0]["stops"][2]["headway_cv"] == pytest.approx(0.8)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert (page.count("<img"), "<i>" in page, "<b>" in page) == (3, False, False)
    assert "&lt;b&gt;Avenue" in page
    assert "50% of buses are bunched" in command(*words)[1]
    assert command(*words, "--out", "page.html")[0] == 2


@pytest.mark.parametrize("kind", ["line", "loop"])
def test_a_log_of_positions_shows_the_true_unevenness(request, record, kind):
    line = request.getfixturevalue(kind)
    folder, _ = record(line.positions().filter(pl.col("trip_id") != "t0-6"), line.tables())
    gaps = line.truth.sort("departure").with_columns(
        gap=pl.col("departure").diff().over("way", "place")
    )
    gaps = gaps.filter(
        ~pl.col("trip_id").is_in(["t0-6", "t0-7"]),
        pl.col("place") < pl.col("place").max().over("way"),
    )
    true = gaps.group_by("way", "place").agg(((pl.col("gap") / 600 - 1) ** 2).mean().sqrt())
    assert diagnose(folder).routes[0].headway_cv == pytest.approx(true["gap"].mean(), abs=0.01)


@pytest.mark.slow
def test_nothing_is_compiled(save):
    program = (
        "import sys, numba.core.dispatcher as jit; from busenv.records import diagnose;"
        "jit.Dispatcher.compile = None; print(diagnose(sys.argv[1]).routes[0].on_time)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, save(route())], capture_output=True, text=True
    )
    assert done.stdout == "1.0\n"
