import csv
from dataclasses import replace

import imageio_ffmpeg
import numpy as np
import pygame
import pytest
from PIL import Image

from busenv.cli.main import main
from busenv.errors import BusEnvError
from busenv.evaluation.episodes import run_episodes
from busenv.viewer.diagram import plot
from busenv.viewer.frames.stage import Stage
from busenv.viewer.recording import record
from busenv.viewer.timeline import Timeline

CLIP = {"start": 300, "end": 500, "seconds": 0.5, "size": (641, 401)}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch, no_screen):
    monkeypatch.chdir(tmp_path)


def test_a_gif_ends_on_the_picture_that_a_png_holds(paper):
    record(paper, "a.gif", **CLIP)
    record(paper, "a.png", **CLIP)
    with Image.open("a.gif") as gif, Image.open("a.png") as png:
        assert (gif.size, gif.n_frames, gif.info["duration"]) == ((641, 401), 10, 50)
        gif.seek(9)
        ours, theirs = (np.asarray(image.convert("RGB"), float) for image in (gif, png))
    assert np.abs(ours - theirs).mean() < 1.5


def test_a_default_gif_fits_a_readme_and_says_where_it_stops(capsys, tmp_path):
    assert main(["watch", "campus", "--policy", "A", "--policy", "C", "--out", "a.gif"]) == 0
    with Image.open("a.gif") as gif:
        assert (gif.size, gif.n_frames) == ((960, 640), 400)
    assert (tmp_path / "a.gif").stat().st_size < 3e6
    assert "add --end 10800" in capsys.readouterr().out


def test_a_diagram_that_jumps_holds_still_in_between_and_ends_like_one_that_glides(paper):
    timeline = Timeline.of(paper["A"])
    jumps, glides = (Stage(timeline.scenario, [""], (640, 400), jumps_to=t) for t in (900, None))
    past = jumps.chart.plot.move(jumps.parts.chart.move(jumps.panels[0].topleft).topleft)
    past.w //= 3

    def seen(stage, time):
        return pygame.surfarray.array3d(stage.draw([timeline], time).subsurface(past))

    frames = [seen(jumps, 850), seen(jumps, 900), seen(glides, 900), seen(glides, 850)]
    changed = np.diff(frames, axis=0).any(axis=3).sum(axis=(1, 2))
    assert changed[0] == changed[1] == 0
    assert changed[2] > 1000


def test_no_line_of_two_points_goes_to_aalines_which_would_read_a_third(paper, monkeypatch):
    lengths = []
    monkeypatch.setattr(pygame.draw, "aalines", lambda *given: lengths.append(len(given[-1])))
    timeline = Timeline.of(paper["A"])
    Stage(timeline.scenario, [""], (640, 400)).draw([timeline], 900)
    assert min(lengths) > 2


def test_an_mp4_takes_any_size_and_name(paper):
    record(paper, "-é: 100%d/a.MP4", fps=10, **CLIP)
    assert imageio_ffmpeg.count_frames_and_secs("./-é: 100%d/a.MP4") == (5, 0.5)


def test_an_interrupted_recording_leaves_the_old_file(paper, tmp_path, monkeypatch):
    (tmp_path / "a.mp4").write_text("old")
    with pytest.raises(BusEnvError, match="already exists"):
        record(paper, "a.mp4", **CLIP)
    draw = Stage.draw

    def interrupted(stage, timelines, time):
        if time > 400:
            raise KeyboardInterrupt
        return draw(stage, timelines, time)

    monkeypatch.setattr(Stage, "draw", interrupted)
    with pytest.raises(KeyboardInterrupt):
        record(paper, "a.mp4", overwrite=True, **CLIP)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_panels_must_share_a_scenario(paper):
    with pytest.raises(BusEnvError, match="one scenario"):
        record({**paper, "x": next(run_episodes("A", "paper-spike", horizon=100))}, "a.png")


def test_the_diagram_marks_holds_and_trains(paper):
    never, waits, _ = plot(paper, start=100).axes
    assert waits.get_title("left") == "B" and waits.get_xlim() == (100, 900)
    assert not never.collections[0].get_segments() and waits.collections[0].get_segments()
    trains = paper["B"].train_arrivals(0)
    assert waits.lines[0].get_xdata().tolist() == trains[trains >= 100].tolist()


@pytest.mark.parametrize(
    ("name", "mark"), [("a.png", b"PNG"), ("a.svg", b"<svg"), ("a.pdf", b"PDF")]
)
def test_dollars_in_a_diagram_stay_text(scenarios, tmp_path, name, mark):
    route = scenarios["one stop"]
    route = replace(route, stops=[replace(route.stops[0], name=r"$\nope$")], time_unit="$^^$")
    plot({r"$\frac$": next(run_episodes("A", route, horizon=300))}, name)
    assert mark in (tmp_path / name).read_bytes()[:400]


def test_watch_records_and_trace_exports(capsys):
    assert (
        main(["watch", "--end", "60", "--speed", "8", "--size", "640x400", "--out", "w.gif"]) == 0
    )
    with Image.open("w.gif") as gif:
        assert gif.size == (640, 400) and 3 < gif.n_frames < 8
    assert main(["trace", "--policy", "B", "--seed", "4", "--out", "v.csv"]) == 0
    with open("v.csv") as file:
        holds = [float(row["hold"]) for row in csv.DictReader(file)]
    assert holds == pytest.approx(
        next(run_episodes("B", "paper-mixed", [4])).visits["hold"], abs=1e-5
    )
    assert main(["trace", "--policy", "A", "--policy", "A", "--end", "300", "--out", "d.svg"]) == 0
    assert capsys.readouterr().out.count("Wrote") == 3


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("watch", "--out loop.gif"),
        ("play", "no display"),
        ("watch --out a.avi", ".gif, .mp4 or .png"),
        ("watch --out a.gif" + " --policy A" * 5, "at most 4"),
        ("watch --out a.gif --policy bunchd", "Did you mean 'bunched'"),
        ("watch campus-no-trains --out a.gif --policy B", "has none"),
        ("watch --out a.gif --start 5000", "runs to 3000"),
        ("watch --out a.gif --end 500 --horizon 100", "past --horizon"),
        ("watch --out a.gif --size 10x10", "at least 640"),
        ("watch --out a.gif --speed 0", "--speed must be"),
        ("watch --out a.gif --seconds nan", "--seconds must be"),
        ("watch --out a.gif --seconds 1e9", "past the limit"),
        ("watch --out a.gif --fps 500", "past the limit"),
        ("watch corridor --out a.gif --line Redd", "Did you mean 'Red'"),
        ("play campus --line Red", "does not have several lines"),
        ("watch --fps 5", "add --out"),
        ("trace --out a.txt", ".csv for the stop visits"),
        ("trace --out a.csv --policy A --policy B", "one policy"),
        ("trace --out a.csv --end 5", "--horizon"),
        ("trace --out a.png --horizon -1", "horizon must be"),
    ],
)
def test_bad_input_is_one_line_and_no_file(command, message, capsys, tmp_path):
    assert main(command.split()) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert not list(tmp_path.iterdir())
