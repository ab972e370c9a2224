"""Every form of a log gives the same records, and a bad one a clear message."""

import gzip
import json
import zipfile

import polars as pl
import pytest
from position_logs import ZONE, read_visits, snapshot, write_feed

from busenv import BusEnvError
from busenv.positions import limits
from busenv.positions.snapshots import read_snapshot
from busenv.positions.store import PositionStore
from busenv.records import Records, RecordsWarning

TIME = pl.from_epoch("timestamp").dt.replace_time_zone("UTC")
LOCAL = TIME.dt.convert_time_zone(ZONE)
WORDS = {1: "STOPPED_AT", 2: "In transit to"}


@pytest.fixture(scope="module")
def log(line):
    return line.positions().filter(pl.col("trip_id").str.contains(r"-[01]$"))


@pytest.fixture(scope="module")
def polls(log):
    """Each minute's reports."""
    return [
        snapshot(own) for _, own in log.group_by(pl.col("timestamp") // 60, maintain_order=True)
    ]


@pytest.fixture
def same(log, record):
    expected = read_visits(record(log)[0])

    def same(other, **options):
        folder, result = record(other, **options)
        assert read_visits(folder).equals(expected)
        return result

    return same


def test_tables_under_the_usual_titles(log, same, tmp_path):
    same(log.rename({"latitude": "Lat", "longitude": "lng", "timestamp": "vehicle_timestamp"}))
    paths = {"latitude": "position.", "longitude": "position.", "trip_id": "trip."}
    flattened = log.rename(lambda name: f"vehicle.{paths.get(name, '')}{name}")
    same(flattened.with_columns(id=pl.int_range(len(log)), timestamp=1_700_000_000))
    same(log.with_columns(pl.col("current_status").replace_strict(WORDS)).reverse())
    same(log.rename({"latitude": "Y"}), columns={"latitude": "Y"})
    log.with_columns(TIME).write_parquet(tmp_path / "log.parquet")
    same(tmp_path / "log.parquet")
    (tmp_path / "days").mkdir()
    log[:99].write_csv(tmp_path / "days/a.csv", separator=";")
    (tmp_path / "days/b.csv.gz").write_bytes(gzip.compress(log[99:].write_csv().encode()))
    same(tmp_path / "days")


def test_times_as_people_write_them(log, same, record):
    same(log.with_columns(pl.col("timestamp") * 1000))
    same(log.with_columns(LOCAL.dt.strftime("%Y-%m-%dT%H:%M:%S%:z")))
    same(log.with_columns(LOCAL.dt.strftime("%m/%d/%Y %I:%M:%S %p")), date_order="mdy")
    unmarked = log.with_columns(TIME.dt.strftime("%Y-%m-%d %H:%M:%S"))
    same(unmarked, timezone="UTC")
    with pytest.warns(RecordsWarning) as caught:
        record(log.with_columns(LOCAL.dt.strftime("%Y-%m-%d %H:%M")))
    assert "perhaps rounded" in str(caught[0].message)
    with pytest.warns(RecordsWarning, match=r"4\.\d hours late.*--timezone UTC"):
        record(unmarked)


def test_snapshots_in_a_folder_a_zip_or_a_log(polls, same, tmp_path):
    (tmp_path / "polls/07").mkdir(parents=True)
    store = PositionStore(tmp_path / "log")
    with zipfile.ZipFile(tmp_path / "polls.zip", "w") as archive:
        for number, poll in enumerate([*polls, polls[3]]):
            (tmp_path / f"polls/07/{number}").write_bytes(
                gzip.compress(poll) if number % 2 else poll
            )
            archive.writestr(f"polls/{number}.pb", poll)
            store.add(read_snapshot(poll))
    (tmp_path / "polls/error.pb").write_text("<html>Busy</html>")
    assert "but a web page): 1." in same(tmp_path / "polls").notes[0]
    same(tmp_path / "polls.zip")
    same(tmp_path / "log")
    (part,) = (tmp_path / "log").glob("*.gz")
    part.write_bytes(part.read_bytes() + gzip.compress(b"bus 1,1715166000,45.0,-75.0,t0-0\n")[:-9])
    assert "broken poll" in same(tmp_path / "log").notes[0]
    marker = tmp_path / "log/log.json"
    marker.write_text(json.dumps(json.loads(marker.read_text()) | {"format_version": 2}))
    with pytest.raises(BusEnvError, match="upgrade"):
        same(tmp_path / "log")


def test_a_report_with_no_time_takes_the_messages(log):
    assert read_snapshot(snapshot(log[:1].drop("timestamp"), 1715166000))[0][1] == 1715166000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log: log.unique("vehicle_id"), "One snapshot is too few"),
        (
            lambda log: log.with_columns(trip_id=pl.lit("x")),
            "trip_id 'x'.*the feed that was current",
        ),
        (lambda log: log.drop("trip_id"), "--column trip_id=TITLE"),
        (lambda log: log.drop("timestamp"), "--column timestamp=TITLE"),
        (lambda log: log.with_columns(LOCAL.dt.time()), "Write them like 1771257515"),
        (lambda log: log.with_columns(pl.col("latitude") * 1e6), "cells of latitude"),
        (
            lambda log: log.with_columns(latitude="longitude", longitude="latitude"),
            "off their trip's road",
        ),
        (lambda log: log.unique(["vehicle_id", pl.col("timestamp") // 600]), "--max-gap"),
        (lambda log: log.clear(), "no usable position"),
    ],
)
def test_a_log_that_cannot_be_used_says_why_and_writes_nothing(
    log, record, tmp_path, change, message
):
    with pytest.raises(BusEnvError, match=message):
        record(change(log))
    assert not list(tmp_path.glob("records-0/*"))


@pytest.mark.parametrize("limit", ["MAX_POSITIONS", "MAX_BYTES"])
def test_a_log_past_a_limit_is_refused(log, record, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(BusEnvError, match="past the limit"):
        record(log)


def test_the_command_says_what_it_did_and_overwrites_nothing(line, log, command, tmp_path):
    log.with_columns(vehicle_id="=" + pl.col("vehicle_id")).write_csv("log.csv")
    words = (
        "records",
        "log.csv",
        "--gtfs",
        write_feed(line.tables(), tmp_path / "feed"),
        "--out",
        "out",
    )
    status, out, _ = command(*words)
    assert status == 0
    assert out.splitlines()[1].split()[:2] == ["7", "4"]
    assert "usually 30 s apart" in " ".join(out.split())
    assert Records("out").precision.median_gap == 30
    assert read_visits(tmp_path / "out")["vehicle_id"].str.starts_with("'=").all()
    status, _, error = command(*words)
    assert (status, "--force" in error) == (2, True)
    assert command(*words, "--force")[0] == 0
