"""Records read alike however they were saved, or the message names the cause."""

import gzip

import polars as pl
import pytest

from busenv import BusEnvError
from busenv.records import Records, RecordsWarning
from busenv.records.log import Remarks
from busenv.records.service.cleaning import clean

TEXT = """service_date,trip_id_performed,trip_stop_sequence,stop_id,actual_departure_time,boarding_1
2024-03-05,t,1,Genève,2024-03-05T23:58:10,2
2024-03-05,t,2,007,2024-03-06T00:01:00,NA
"""
RIGHT = [("Genève", 86290, 2), ("007", 86460, None)]
FIRST, SECOND = "2024-03-05T23:58:10", "2024-03-06T00:01:00"


def read(path, data=None, **options):
    if data is not None:
        path = path / "export.csv"
        path.write_bytes(data.encode() if isinstance(data, str) else data)
    records = Records(path, **options)
    visits, ids = records.visits(records.trips, Remarks())
    rows = clean(visits, 0, 2e5, Remarks()).select("stop", "departure", "on").rows()
    return [(ids[stop], *rest) for stop, *rest in rows]


def timed(first, second):
    return TEXT.replace(FIRST, first).replace(SECOND, second)


SAVED = {
    "plain": TEXT,
    "gzip": gzip.compress(TEXT.encode()),
    "utf-16": TEXT.encode("utf-16"),
    "mark and CR": "\ufeff" + TEXT.replace("\n", "\r"),
    "semicolons": TEXT.replace(",", ";").replace(";2\n", ";2,0\n"),
    "title and blank rows": "Stop visits\n\n" + TEXT.replace("\n", "\n,,,,,\n\n"),
    "titles": TEXT.replace("stop_id", "Stop ID").replace("service_date", "ServiceDate"),
    "wide digits": TEXT.replace(",2\n", ",\uff12\n"),
    "padding": TEXT.replace(",", " , "),
    "compact dates": TEXT.replace("2024-03-05,", "20240305,"),
    "named months": timed("5 Mar 2024 11:58:10 PM", "06-Mar-24 12:01 AM"),
    "twelve hours": timed("2024-03-05 11:58:10 PM", "2024-03-06 12:01:00 AM"),
    "offsets": timed(f"{FIRST}+01:00", "2024-03-06 00:01:00.000+0100"),
    "a change of clocks": timed(f"{FIRST}+02:00", "2024-03-05T23:01:00+01:00"),
    "a clock that wraps": timed("23:58:10", "0:01:00"),
    "the date left behind": timed(FIRST, "2024-03-05T00:01:00"),
    "hours past 24": timed("23:58:10", "24:01:00"),
    "seconds": timed("86290", "86460"),
    "no sequence": timed("23:58:10", "0:01:00").replace("trip_stop_sequence", "other"),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_form_reads_like_the_plain_one(tmp_path, name):
    assert read(tmp_path, SAVED[name]) == RIGHT


def test_parquet_with_typed_columns_reads_alike(tmp_path):
    table = pl.read_csv(TEXT.encode(), try_parse_dates=True, null_values="NA")
    zoned = pl.col("actual_departure_time").dt.replace_time_zone("Europe/Zurich")
    table.with_columns(zoned).write_parquet(tmp_path / "stop_visits.parquet")
    assert read(tmp_path) == RIGHT


def test_pieces_end_between_rows_even_inside_quotes(tmp_path, monkeypatch):
    monkeypatch.setattr("busenv.tables.pieces._CHARACTERS", 118)
    assert read(tmp_path, TEXT.replace("Genève", '"Genève\n"')) == RIGHT


def test_options_settle_titles_dates_zone_and_code_page(tmp_path):
    text = timed("2024-03-05T22:58:10Z", "2024-03-05T23:01:00Z").replace("stop_id", "HALT")
    data = text.replace("2024-03-05,", "05/03/2024,").encode("cp850")
    options = dict(columns={"stop_id": "halt"}, date_order="dmy", encoding="cp850")
    assert read(tmp_path, data, timezone="Europe/Zurich", **options) == RIGHT
    with pytest.warns(RecordsWarning, match="UTC"):
        assert read(tmp_path, data, **options)[0][1] == 86290 - 3600


def test_a_second_opening_of_the_doors_is_the_same_visit(tmp_path):
    again = "2024-03-05,t,1.5,Genève,2024-03-05T23:58:20,3\n"
    assert read(tmp_path, TEXT + again) == [("Genève", 86300, 5), RIGHT[1]]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (TEXT.replace("2024-03-05,", "05/03/2024,"), {}, "--date-order dmy"),
        (timed("235810", "100"), {}, "cells such as '235810'"),
        (timed("45356.9987", "45357.0007"), {}, "write them like 2023-05-10T"),
        (TEXT.replace("stop_id", "halt"), {}, "--column stop_id=TITLE"),
        (TEXT.replace("boarding_1", "Stop Id"), {}, "several columns are called 'stop_id'"),
        (TEXT.replace("actual_departure_time", "dep"), {}, "no actual_departure_time"),
        (TEXT.replace("Genève", "Genève, Gare"), {}, "more cells than the header"),
        (TEXT.replace("Genève", '"Genève'), {}, "unclosed quote"),
        (TEXT.splitlines()[0], {}, "no rows"),
        ("", {}, "no header row"),
        (gzip.compress(TEXT.encode())[:-20], {}, "cut short"),
        (b"PAR1 nothing", {}, "damaged"),
        (b"PK\x03\x04", {}, "workbook"),
        (TEXT, {"columns": {"boarding_1": "ons"}}, "no column 'ons'"),
        (TEXT, {"columns": {"stop": "x"}}, "Did you mean 'stop_id'"),
        (TEXT, {"timezone": "Mars"}, "no time zone"),
    ],
)
def test_bad_records_get_a_cause_and_a_remedy(tmp_path, data, options, message):
    with pytest.raises(BusEnvError, match=message):
        read(tmp_path, data, **options)


@pytest.mark.parametrize(
    "limit",
    [
        "tables.pieces.MAX_FILE_BYTES",
        "tables.pieces.MAX_ROWS",
        "records.limits.MAX_TRIPS",
        "records.limits.MAX_VISITS",
    ],
)
def test_records_past_a_limit_are_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(f"busenv.{limit}", 0)
    with pytest.raises(BusEnvError, match="past the limit"):
        read(tmp_path, TEXT)
