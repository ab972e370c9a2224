"""An environment's `render`: a frame as an array, or a window that keeps up with the episode."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
import pygame
from numpy.typing import NDArray

from busenv.actions import Orders
from busenv.engine.layout import Records
from busenv.viewer.frames.stage import Size, Stage, default_size
from busenv.viewer.incidents import possible_orders
from busenv.viewer.pace import pace
from busenv.viewer.timeline import Timeline
from busenv.viewer.windows.window import DisplayWindow, NoDisplay, start_display

if TYPE_CHECKING:
    from busenv.envs.batch import Batch

_LONGEST_STEP = 5.0  # seconds that the animation of one step may take


def _logs(batch: Batch) -> list[Records]:
    stop_rows, bus_rows, _, incidents = batch.simulation.recorded()
    return [stop_rows, bus_rows, incidents]


def _with_earlier(rows: list[Records], batch: Batch, number: int) -> list[Records]:
    """A recording's first rows, with the incidents that had begun before it did."""
    stop_rows, bus_rows, incidents = rows
    scenario = batch.scenarios[number]
    earlier = batch.simulation.state.incidents_under_way(scenario, number)
    begins = bus_rows["time"][: scenario.n_buses].max()
    known = set(incidents[["kind", "bus", "stop", "call"]].tolist())
    unknown = [key not in known for key in earlier[["kind", "bus", "stop", "call"]].tolist()]
    earlier = earlier[(earlier["time"] <= begins) & np.array(unknown, bool)]
    return [stop_rows, bus_rows, np.concatenate([earlier, incidents])]


class _Reader:
    """Keeps a timeline up to date with one environment's part of a batch's recording."""

    def __init__(self, batch: Batch, number: int) -> None:
        self.timeline = Timeline(batch.scenarios[number])
        self.episode = self._episode(batch, number)
        self._counts, self.time = [0, 0, 0], 0.0
        self.read(batch, number)
        self.timeline.anchor(self.time, batch.simulation.state.parts[number])

    @staticmethod
    def _episode(batch: Batch, number: int) -> tuple[int, int]:
        state = batch.simulation.state
        return int(state.key[number]), int(state.episode[number])

    def _last_read(self, logs: list[Records]) -> list[Any]:
        return [rows[n - 1 : n].tobytes() for rows, n in zip(logs, self._counts, strict=True)]

    def follows(self, batch: Batch, number: int) -> bool:
        """Whether the recording only grew. A restart, of any env, or `set_state` rewrites it."""
        return (
            self.episode == self._episode(batch, number)
            and 0 < self.time <= batch.simulation.state.time[number]
            and self._last_read(_logs(batch)) == self._marks
        )

    def read(self, batch: Batch, number: int) -> None:
        logs = _logs(batch)
        fresh = (rows[count:] for rows, count in zip(logs, self._counts, strict=True))
        own = [rows[rows["env"] == number] for rows in fresh]
        self.timeline.extend(*(own if any(self._counts) else _with_earlier(own, batch, number)))
        self._counts = [len(rows) for rows in logs]
        self._marks = self._last_read(logs)
        self.time = float(batch.simulation.state.time[number])


class Renderer:
    """Draws one environment of a batch. Nothing of pygame is started for "rgb_array"."""

    def __init__(self, render_mode: str, fps: float) -> None:
        self.render_mode, self.fps = render_mode, fps
        self._reader: _Reader | None = None
        self._stage: Stage | None = None
        self._window: DisplayWindow | None = None
        self._dispatches = False  # the env takes orders
        self._dismissed = False  # the user closed the window, or there can be none

    def render(self, batch: Batch, number: int) -> NDArray[np.uint8] | None:
        if self._dismissed:
            return None
        self._dispatches = isinstance(batch.task.actions, Orders)
        reader, old = self._reader, self._reader
        shown = old.time if old else np.inf
        if reader and reader.follows(batch, number):
            reader.read(batch, number)
        else:
            reader = self._reader = _Reader(batch, number)
        if self.render_mode == "human":
            same = old is not None and old.episode == reader.episode
            since = max(shown, reader.timeline.begins) if same else reader.time
            self._animate(reader.timeline, min(since, reader.time), reader.time)
            return None
        frame = self._draw(reader.timeline, reader.time, default_size(1))
        pixels = np.empty((frame.get_height(), frame.get_width(), 3), np.uint8)
        pygame.image.frombuffer(pixels.data, frame.get_size(), "RGB").blit(frame)
        return pixels

    def _draw(self, timeline: Timeline, time: float, size: Size) -> pygame.Surface:
        stage, scenario = self._stage, timeline.scenario
        if stage is None or stage.scenario is not scenario or stage.size != size:
            orders = possible_orders(scenario) if self._dispatches else ()
            stage = self._stage = Stage(scenario, [""], size, orders=orders)
        return stage.draw([timeline], time)

    def _animate(self, timeline: Timeline, since: float, now: float) -> None:
        if self._window is None:
            try:
                start_display('nothing is shown. Use render_mode="rgb_array" to get frames')
            except NoDisplay as error:
                self._dismissed = True
                warnings.warn(str(error), stacklevel=2)
                return
            self._window = DisplayWindow("busenv", default_size(1))
        window = self._window
        seconds = min((now - since) / pace(timeline.scenario), _LONGEST_STEP)
        for time in np.linspace(since, now, max(round(seconds * self.fps), 1) + 1)[1:].tolist():
            if any(event.type == pygame.QUIT for event in window.events()):
                self.close()
                self._dismissed = True
                return
            window.show(self._draw(timeline, time, window.size), self.fps)

    def close(self) -> None:
        if self._window:
            self._window.close()
        self._window = self._reader = self._stage = None
        self._dismissed = False
