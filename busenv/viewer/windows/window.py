"""The window, and the loop that runs a show in it."""

from __future__ import annotations

import os
import sys
from typing import Protocol

import pygame
from pygame.event import Event

from busenv.errors import BusEnvError
from busenv.viewer.frames.stage import SMALLEST, Size

FPS = 60
_LONGEST_FRAME = 0.1  # seconds; after a stall, time goes on from where it was
_UNSEEN_DRIVERS = ("dummy", "offscreen")


class NoDisplay(BusEnvError):
    """There is no screen to open a window on."""


def start_display(remedy: str) -> None:
    """Start pygame's display, and nothing else of it; or raise `NoDisplay` with a `remedy`."""
    chosen = os.environ.get("SDL_VIDEODRIVER")
    served = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    missing = NoDisplay(f"there is no display to open a window on; {remedy}")
    if sys.platform == "linux" and not (chosen or served):
        raise missing
    os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")  # or SIGTERM would only close the window
    try:
        pygame.display.init()
    except pygame.error:
        raise missing from None
    if not chosen and pygame.display.get_driver() in _UNSEEN_DRIVERS:
        pygame.display.quit()
        raise missing


class DisplayWindow:
    """pygame's one window. It opens again if other code has closed it."""

    def __init__(self, title: str, size: Size) -> None:
        self.title, self._first_size = title, size
        self._clock = pygame.Clock()

    @property
    def screen(self) -> pygame.Surface:
        if (screen := pygame.display.get_surface()) is not None:
            return screen
        pygame.display.init()
        desktop = pygame.display.get_desktop_sizes()[0]
        size = [min(wanted, most) for wanted, most in zip(self._first_size, desktop, strict=True)]
        pygame.display.set_caption(self.title)
        pygame.key.set_repeat(350, 40)
        return pygame.display.set_mode(size, pygame.RESIZABLE)

    @property
    def size(self) -> Size:
        """The size to draw at. Frames for a very small window are drawn larger, and shrunk."""
        width, height = (max(side, 1) for side in self.screen.get_size())
        zoom = min(max(1, SMALLEST[0] / width, SMALLEST[1] / height), 4)
        return max(round(width * zoom), SMALLEST[0]), max(round(height * zoom), SMALLEST[1])

    def events(self) -> list[Event]:
        """What has happened, with the pointer's positions in the frame's pixels."""
        (width, height), screen = self.size, self.screen.get_rect()
        events = pygame.event.get()
        for event in events:
            if hasattr(event, "pos"):
                x, y = event.pos
                event.pos = x * width // max(screen.w, 1), y * height // max(screen.h, 1)
        return events

    def show(self, frame: pygame.Surface, fps: float) -> float:
        """Show a frame, wait for the next one's turn, and return the seconds since the last."""
        screen = self.screen
        if frame.get_size() != screen.get_size():
            frame = pygame.transform.smoothscale(frame, screen.get_size())
        screen.blit(frame)
        pygame.display.flip()
        return min(self._clock.tick(fps) / 1000, _LONGEST_FRAME)

    def close(self) -> None:
        pygame.display.quit()


class Show(Protocol):
    open: bool

    def handle(self, event: Event) -> None: ...

    def advance(self, seconds: float) -> None: ...

    def draw(self, size: Size) -> pygame.Surface: ...


def run(show: Show, title: str, size: Size) -> None:
    """Run a show until it closes. Call `start_display` first."""
    window = DisplayWindow(title, size)
    try:
        while show.open:
            seconds = window.show(show.draw(window.size), FPS)
            for event in window.events():
                show.handle(event)
            show.advance(seconds)
    finally:
        window.close()
