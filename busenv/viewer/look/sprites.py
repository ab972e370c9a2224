"""The small pictures. Each is drawn large and then shrunk, which smooths its edges."""

from __future__ import annotations

from functools import lru_cache
from itertools import pairwise

import pygame
from pygame import Rect, Surface, draw

from busenv.engine.status import EARLY, HELD, QUEUEING
from busenv.viewer.look import signs, style

BUS_ASPECT = 2.5  # length over width
CAB = 0.27  # how far the number is ahead of the middle, in bus lengths
LOAD_STEPS = 16
SMALLEST_BODY = 13  # the width of a bus, in pixels; a smaller one is a disc, without its load
SMALLEST_NUMBERED = 10
DISC = 1.5  # the size of that disc, in widths of the bus
_FINE = 4


def _canvas(width: float, height: float) -> tuple[Surface, Rect]:
    canvas = Surface((round(width) * _FINE, round(height) * _FINE), pygame.SRCALPHA)
    canvas.fill((255, 255, 255, 0))
    return canvas, canvas.get_rect()


def _shrunk(canvas: Surface, factor: int = _FINE) -> Surface:
    return pygame.transform.smoothscale(canvas, [side // factor for side in canvas.get_size()])


@lru_cache(maxsize=128)
def disc(size: int, colour: str, rim: str | None = None) -> Surface:
    canvas, box = _canvas(size, size)
    draw.ellipse(canvas, rim or colour, box)
    draw.ellipse(canvas, colour, box.scale_by(0.6))
    return _shrunk(canvas)


@lru_cache(maxsize=32)
def person(pitch: int) -> Surface:
    canvas, box = _canvas(pitch, pitch)
    draw.ellipse(canvas, style.PASSENGER, box.scale_by(0.86))
    return _shrunk(canvas)


@lru_cache(maxsize=32)
def triangle(size: int) -> Surface:
    canvas, box = _canvas(size, size)
    draw.polygon(canvas, style.INK, [box.midtop, box.bottomleft, box.bottomright])
    return _shrunk(canvas)


@lru_cache(maxsize=32)
def badge(size: int, status: int) -> Surface:
    """A pause sign for a hold, an hourglass for a queue, a clock if early, or else a plus."""
    canvas, box = _canvas(size, size)
    bar = Rect(0, 0, 0.16 * box.w, 0.5 * box.h)
    draw.ellipse(canvas, style.INK, box)
    if status == HELD:
        draw.ellipse(canvas, style.HOLD, box.scale_by(0.86))
        for side in (-1, 1):
            bar.center = box.centerx + round(side * 0.14 * box.w), box.centery
            draw.rect(canvas, style.INK, bar)
    elif status == QUEUEING:
        draw.ellipse(canvas, style.PAPER, box.scale_by(0.86))
        glass = box.scale_by(0.5, 0.58)
        corners = glass.topleft, glass.topright, glass.bottomleft, glass.bottomright
        draw.polygon(canvas, style.INK, corners)
    elif status == EARLY:
        draw.ellipse(canvas, style.PAPER, box.scale_by(0.86))
        hands = box.scale_by(0.56, 0.64)
        draw.lines(canvas, style.INK, False, (hands.midtop, box.center, hands.midright), box.w // 9)
    else:
        bar.h = round(0.6 * box.h)
        for arm in (bar, Rect(0, 0, bar.h, bar.w)):
            draw.rect(canvas, style.PAPER, arm.move_to(center=box.center))
    return _shrunk(canvas)


@lru_cache(maxsize=64)
def sign(size: int, kind: int) -> Surface:
    """The sign of an incident or an order."""
    canvas, box = _canvas(size, size)
    draw.rect(canvas, signs.SIGNS[kind].colour, box, border_radius=box.w // 6)
    for stroke in signs.SIGNS[kind].strokes:
        points = [box.center + 0.3 * box.w * pygame.Vector2(x, -y) for x, y in stroke]
        for first, last in pairwise(points):
            for step in range(25):  # a round pen
                draw.circle(canvas, style.PAPER, first.lerp(last, step / 24), 0.075 * box.w)
    return _shrunk(canvas)


@lru_cache(maxsize=512)
def _bus(width: int, colour: str, load: int, glow: str | None) -> Surface:
    rim = 0.2 * width
    sides = (BUS_ASPECT, 1) if width >= SMALLEST_BODY else (DISC, DISC)
    canvas, box = _canvas(*(side * width + 2 * rim for side in sides))
    body = box.inflate(-2 * rim * _FINE, -2 * rim * _FINE)
    halo = box if glow else body.inflate(2 * _FINE, 2 * _FINE)
    if width < SMALLEST_BODY:
        draw.ellipse(canvas, glow or style.PAPER, halo)
        draw.ellipse(canvas, colour, body)
        return _shrunk(canvas, _FINE // 2)
    draw.rect(canvas, glow or style.PAPER, halo, border_radius=halo.h // 3)
    nose, tail = body.h // 2, body.h // 6
    draw.rect(canvas, colour, body, 0, -1, tail, nose, tail, nose)
    wall = 0.17 * body.h
    cabin = Rect(body.x + wall, body.y + wall, 0.5 * body.w, body.h - 2 * wall)
    draw.rect(canvas, style.PAPER, cabin)
    riders = cabin.inflate(-wall * 0.7, -wall * 0.7)
    riders.w = riders.w * load // LOAD_STEPS
    draw.rect(canvas, style.PASSENGER, riders)
    return _shrunk(canvas, _FINE // 2)


@lru_cache(maxsize=2048)
def bus(width: int, colour: str, load: int, glow: str | None = None, degrees: int = 0) -> Surface:
    """A bus from above, heading right unless turned, with `load` of LOAD_STEPS filled."""
    return pygame.transform.rotozoom(_bus(width, colour, load, glow), degrees, 0.5)


@lru_cache(maxsize=32)
def train(height: int, colour: str = style.INK) -> Surface:
    """A train from the side, heading right."""
    canvas, box = _canvas(2.8 * height, height)
    corner = box.h // 6
    draw.rect(canvas, colour, box, 0, -1, corner, box.h * 3 // 4, corner, corner)
    for index in range(4):
        window = ((0.25 + 0.56 * index) * box.h, 0.24 * box.h, 0.38 * box.h, 0.32 * box.h)
        draw.rect(canvas, style.PAPER, window)
    return _shrunk(canvas)
