"""Episodes side by side as a GIF, an MP4 or a PNG, with no display."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pygame

from busenv.errors import BusEnvError, number
from busenv.output import PathLike, atomic, check_free
from busenv.scenario import Scenario
from busenv.trace import Trace
from busenv.viewer.frames.stage import (
    Size,
    Stage,
    checked_size,
    default_size,
    orders_given,
    shared_scenario,
)
from busenv.viewer.layout.paths import checked_span
from busenv.viewer.pace import memory, pace
from busenv.viewer.timeline import Timeline
from busenv.viewer.video import write_gif, write_mp4

FPS = {".gif": 20, ".mp4": 30, ".png": 1}
MOST_FPS = {".gif": 50, ".mp4": 120, ".png": 120}  # players slow down a GIF that is any faster
USUAL_SECONDS, MOST_SECONDS = 60, 3600
_PALETTE_SAMPLES = 12


def check_target(path: PathLike, overwrite: bool = False) -> str:
    """Refuse a file that cannot take a recording, and return its kind."""
    kind = Path(path).suffix.lower()
    if kind not in FPS:
        raise BusEnvError(f"cannot record to {path}; end the name in .gif, .mp4 or .png")
    check_free(path, overwrite)
    return kind


def _window(scenario: Scenario, start: float, end: float) -> tuple[float, float] | None:
    """A short clip fills in a diagram that holds still, which also keeps a GIF small."""
    span = memory(scenario)
    if end - start > (1.25 if scenario.timetabled else 2) * span:
        return None
    return max(0.0, min(start - span / 4, end - span)), end


def record(
    traces: Mapping[str, Trace],
    path: PathLike,
    *,
    start: float = 0.0,
    end: float | None = None,
    seconds: float | None = None,
    fps: float | None = None,
    size: Size | None = None,
    ring: bool = False,
    line: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write up to four episodes of one scenario side by side.

    Args:
        traces: A panel for each, under its title.
        path: A GIF or an MP4; or a PNG, which takes the last frame.
        start: The first time to show, in the scenario's unit.
        end: The last. By default, the end of the episode.
        seconds: The length of the clip. By default what the window would take, up to a minute.
        fps: Frames a second. By default 20 for a GIF and 30 for an MP4.
        size: (width, height) in pixels.
        ring: Draw a ring, or a timetable's line diagram, even if the route has a real shape.
        line: Show only the stops of this line, with every bus that drives there.
        overwrite: Replace the file if it exists.
    """
    kind = check_target(path, overwrite)
    start, end = checked_span(traces, start, end)
    size = default_size(len(traces)) if size is None else checked_size(size)
    fps = number("fps", FPS[kind] if fps is None else fps, positive=True, most=MOST_FPS[kind])
    timelines = {str(title): Timeline.of(trace) for title, trace in traces.items()}
    scenario = shared_scenario(timelines)
    if seconds is None:
        seconds = min((end - start) / pace(scenario), USUAL_SECONDS)
    seconds = number("the clip's length in seconds", seconds, positive=True, most=MOST_SECONDS)
    window = _window(scenario, start, end)
    # A GIF stores only what changes, and a diagram that glides would change in every frame.
    jumps_to = end if kind == ".gif" and window is None else None
    stage = Stage(
        scenario,
        list(timelines),
        size,
        ring=ring,
        line=line,
        window=window,
        jumps_to=jumps_to,
        orders=orders_given(timelines),
    )
    panels, count = list(timelines.values()), max(round(seconds * fps), 2)

    def frames(count: int) -> Iterator[pygame.Surface]:
        return (stage.draw(panels, float(time)) for time in np.linspace(start, end, count))

    with atomic(path, overwrite) as draft:
        if kind == ".png":
            picture = io.BytesIO()  # pygame would not notice a full disk
            pygame.image.save(stage.draw(panels, end), picture, kind)
            draft.write_bytes(picture.getvalue())
        elif kind == ".mp4":
            write_mp4(frames(count), size, fps, draft)
        else:
            colours = min(64 + 8 * len(stage.network.colours), 256)  # fewer make a smaller file
            write_gif(frames(count), frames(_PALETTE_SAMPLES), size, fps, draft, colours)
