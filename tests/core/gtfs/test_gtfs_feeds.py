import csv
import io
import re
import zipfile

import pytest

from busenv import BusEnvError
from busenv.gtfs import import_gtfs, limits
from busenv.tables.text import EncodingGuess

pytestmark = pytest.mark.filterwarnings("ignore:buses are over")


def both_routes(feed, **options):
    return [import_gtfs(feed, route, **options) for route in ("loop", "line")]


def zipped(feed, folder="", rename=str):
    path = feed.path.with_suffix(".zip")
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in feed.path.iterdir():
            archive.writestr(f"__MACOSX/{file.name}", b"\0\5\x16\7")
            archive.writestr(f"__MACOSX/{folder}._{file.name}", b"\0\5\x16\7")
            archive.write(file, folder + rename(file.name))
    return path


@pytest.mark.parametrize(("folder", "rename"), [("", str), ("a/b/", str), ("", str.upper)])
def test_a_zip_is_read_like_a_folder(feed, folder, rename):
    assert both_routes(zipped(feed, folder, rename)) == both_routes(feed)


@pytest.mark.parametrize(
    ("encoding", "separator", "newline"),
    [("utf-8-sig", ",", "\r\n"), ("utf-16", "\t", "\r\n"), ("utf-8", ";", "\r")],
)
def test_dialects_and_shuffled_repeated_rows(feed, encoding, separator, newline):
    expected = both_routes(feed)
    for file in feed.path.iterdir():
        header, *rows = csv.reader(io.StringIO(feed.read(file.stem)))
        rows = [
            [re.sub(r"^0(\d:)", r"\1", cell).replace(".", ",") + " " for cell in r] for r in rows
        ]
        text = io.StringIO()
        csv.writer(text, delimiter=separator, lineterminator=newline).writerows(
            [["Export"], [title.upper() for title in header], *rows[::-1], [], *rows]
        )
        feed.write(file.stem, text.getvalue(), encoding)
    assert both_routes(feed) == expected


def test_code_pages(feed):
    expected, stops = both_routes(feed), feed.read("stops")
    feed.write("stops", stops, "cp1252")
    with pytest.warns(EncodingGuess, match="--encoding"):
        assert both_routes(feed) == expected
    feed.write("stops", stops, "mac_roman")
    assert both_routes(feed, encoding="mac_roman") == expected


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("stop_times", "07:08:00,07:08:00", "soon,", "stop_times.txt line 4: a stop time must be"),
        ("stop_times", "stop_sequence", "order", "no column stop_sequence"),
        ("stops", "41.0100", "141", "stops.txt line 3: stop_lat must be from"),
        ("stops", "S,Central,", "A,Central,", "'A' is given twice"),
        ("stops", "Central 1", "Central, 1", "more cells than the header"),
        ("trips", "l2,0,b2", 'l2,0,"b2', "a quote is still open"),
        ("calendar", "20240131", "31/01/2024", "calendar.txt line 2: end_date must be"),
        ("frequencies", ",900", ",0", "headway_secs must be above zero"),
    ],
)
def test_faults_name_the_table(feed, table, old, new, message):
    feed.replace(table, old, new)
    with pytest.raises(BusEnvError, match=message):
        import_gtfs(feed, "loop")


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("stop_times", "l3,,,B", "L3,,,B"),
        ("trips", "loop,week,l3", "LOOP,week,l3"),
        ("trips", "loop,week,l3", "loop,WEEK,l3"),
        ("frequencies", "back", "BACK"),
    ],
)
def test_ids_that_lead_nowhere_are_reported(feed, table, old, new):
    feed.replace(table, old, new)
    with pytest.warns(UserWarning, match=f"{table}.txt has .* which is not in"):
        import_gtfs(feed, "loop")


def test_what_is_no_feed(feed, tmp_path):
    archive = zipped(feed)
    archive.write_bytes(archive.read_bytes()[:500])
    (feed.path / "trips.txt").unlink()
    for path, message in [
        (tmp_path / "none.zip", "does not exist"),
        (archive, "cannot be read as a zip"),
        (feed, "has no trips.txt"),
    ]:
        with pytest.raises(BusEnvError, match=message):
            import_gtfs(path, "loop")


def test_a_zip_bomb_is_refused_unread(feed):
    feed.write("stop_times", "\n" * (limits.SMALL_TABLE_BYTES + 1))
    with pytest.raises(BusEnvError, match="stop_times.txt unpacks to"):
        import_gtfs(zipped(feed), "loop")


def test_an_endless_line_is_refused(feed):
    feed.add("stop_times", "x" * 3 * limits.MAX_LINE_BYTES)
    with pytest.raises(BusEnvError, match="a line past the limit"):
        import_gtfs(feed, "loop")


def test_an_absurd_frequency_is_refused(feed):
    feed.replace("frequencies", "10:00:00,900", "999:00:00,1")
    with pytest.raises(BusEnvError, match="check headway_secs"):
        import_gtfs(feed, "line")


@pytest.mark.parametrize(
    "limit", ["MAX_TABLE_BYTES", "MAX_OTHER_ROWS", "MAX_TRIPS", "MAX_KEPT_STOP_TIMES"]
)
def test_each_limit_is_enforced(feed, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(BusEnvError, match="past the limit"):
        import_gtfs(feed, "loop")
