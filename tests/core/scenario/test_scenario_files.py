import dataclasses
import re
from pathlib import Path

import pytest

from busenv import BusEnvError, Scenario, Stop, Trains
from busenv.cli.main import main
from busenv.scenario import builtin
from busenv.scenario.files import to_toml
from busenv.tables import text

VERSION_1 = Path(__file__).parents[2] / "data" / "version1.toml"
TEXT = VERSION_1.read_text(encoding="utf-8")


def test_a_version_1_file_opens():
    scenario = Scenario.load(VERSION_1)
    assert [stop.name for stop in scenario.stops] == ["Gare São João", "Market", "Pier"]
    assert scenario.loop_time == 415.5
    assert scenario.stops[0].train_times == (300, 1500)
    assert scenario.stops[1].rate_changes == ((600, 0.02),)
    assert scenario.stops[2].trains == Trains(size=10, period=900, first=100)
    assert scenario.destinations[0] == (0, 1, 3)


@pytest.mark.parametrize("name", builtin.NAMES)
def test_built_ins_are_saved_readably_and_load_equal(name, tmp_path):
    Scenario.load(name).save(tmp_path / "s.toml")
    assert Scenario.load(tmp_path / "s.toml") == Scenario.load(name)
    assert max(map(len, (tmp_path / "s.toml").read_text().splitlines())) <= 100


@pytest.mark.parametrize(
    "name",
    ["", ' "a" \\ #', "x\n[[stops]]\r\n", "\0\x1b\x7f\x85\u2028\ufeff", "駅🚌\U000e0001", "{t}"],
)
def test_any_name_survives(name, tmp_path):
    stop = Stop(name=name, link_time=0.1 + 0.2, rate=1e-300)
    scenario = Scenario(
        stops=[stop], n_buses=1, horizon=9, name=name, time_unit=name, assumptions=[name]
    )
    scenario.save(tmp_path / "s.toml")
    assert Scenario.load(tmp_path / "s.toml") == scenario


def test_units_assumptions_and_matrix_rows_are_laid_out_for_a_reader():
    scenario = dataclasses.replace(
        Scenario.load(VERSION_1), assumptions=["capacity, stops[1].link_time: guesses."]
    )
    lines = to_toml(scenario).splitlines()
    assert "    [0, 1, 3]," in lines
    assert "rate = 0.01  # passengers a second who walk up (36 an hour)" in lines
    marked = [line.split("  #")[0] for line in lines if "ASSUMED" in line]
    assert marked == ["capacity = 50", "link_time = 95.5"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n_buses", "n_busses", "Did you mean 'n_buses'"),
        ("layover", "Lay_over", "stops[0] ('Gare São João'): unknown key 'Lay_over'. Did you"),
        (
            "period",
            "perod",
            "stops[2] ('Pier'): trains: unknown key 'perod'. Did you mean 'period'",
        ),
        ("link_time = 95.5", "link_time = -1", "stops[1] ('Market'): link_time must be"),
        ("link_time = 95.5", "", "stops[1] ('Market'): link_time is missing"),
        ("link_time = 95.5", "link_time = 95,5", "line 46"),
        ("first = 100", "capacity = 3", "move it above the first [[stops]]"),
        ("format_version = 1", "format_version = 99\nnew = 1", "from a newer busenv"),
        ("format_version = 1", "", "format_version is missing"),
        ("horizon = 3600", "horizon = nan", "horizon must be finite"),
        ("horizon = 3600", "horizon = " + "9" * 400, "past the limit"),
        ("horizon = 3600", "horizon = " + "[" * 5000, "nested too deeply"),
        ("start_time = 25200", 'start_time = "dawn"', "start_time must be"),
        ("rate = 0.01", "rate = 1e9", "events"),
        ("[stops.trains]\nsize = 10", "[[stops.trains]]\nsize = 10", "trains: must be a table"),
        (TEXT, "", "the file is empty"),
        (TEXT, TEXT + "\n[[stops]]" * 5000, "past the limit of 5,000"),
    ],
    ids=lambda value: value[:20],
)
def test_errors_name_the_file_and_the_field(old, new, message, tmp_path):
    path = tmp_path / "bad.toml"
    path.write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(BusEnvError, match=f"bad.toml: .*{re.escape(message)}"):
        Scenario.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline, tmp_path):
    (tmp_path / "s.toml").write_text(TEXT, encoding=encoding, newline=newline)
    assert Scenario.load(tmp_path / "s.toml") == Scenario.load(VERSION_1)


def test_a_code_page_is_read_with_a_warning_and_damaged_utf8_is_refused(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text(TEXT, encoding="cp1252")
    with pytest.warns(text.EncodingGuess):
        assert Scenario.load(path) == Scenario.load(VERSION_1)
    path.write_bytes(TEXT.encode().replace(b"Pier", b"Pi\xe9r"))
    with pytest.raises(BusEnvError, match="damaged character"):
        Scenario.load(path)


def test_what_is_no_scenario_file(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 100)
    (tmp_path / "feed.zip").write_bytes(b"PK\x03\x04")
    for source, message in [
        ("campos", "Did you mean 'campus'"),
        (tmp_path / "none.toml", "none.toml does not exist"),
        (tmp_path, "it is a folder"),
        (tmp_path / "feed.zip", "import-gtfs"),
        (VERSION_1, "past the limit"),
    ]:
        with pytest.raises(BusEnvError, match=message):
            Scenario.load(source)


def test_only_an_identical_file_is_saved_over_unasked(tmp_path):
    path = tmp_path / "s.toml"
    Scenario.paper().save(path)
    Scenario.paper().save(path)
    with pytest.raises(BusEnvError, match="already exists"):
        Scenario.paper(n_buses=3).save(path)
    assert Scenario.load(path).n_buses == 2
    Scenario.paper(n_buses=3).save(path, overwrite=True)
    assert Scenario.load(path).n_buses == 3


def test_the_command_lists_describes_and_writes(tmp_path, capsys):
    assert main(["scenarios"]) == 0
    listing = capsys.readouterr().out
    assert all(name in listing for name in builtin.NAMES)
    assert main(["scenarios", str(VERSION_1)]) == 0
    summary = capsys.readouterr().out
    assert all(part in summary for part in ("3 stops", "2 buses", "Market", "capacity: a guess"))
    assert main(["scenarios", "city", "--out", str(tmp_path / "city.toml")]) == 0
    assert Scenario.load(tmp_path / "city.toml") == Scenario.load("city")
    assert main(["scenarios", "campus", "--out", str(tmp_path / "city.toml")]) == 2
