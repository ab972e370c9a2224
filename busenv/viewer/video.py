"""Streaming frames to ffmpeg, which imageio-ffmpeg ships. No more than one is held at a time."""

from __future__ import annotations

import contextlib
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import imageio_ffmpeg
import pygame

from busenv.errors import BusEnvError


def _encode(
    frames: Iterable[pygame.Surface], size: tuple[int, int], fps: float, *output: str
) -> None:
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError:
        raise BusEnvError(
            "imageio-ffmpeg has no ffmpeg for this machine; install ffmpeg, or write a .png"
        ) from None
    source = f"-f rawvideo -pix_fmt bgr0 -s {size[0]}x{size[1]} -r {fps!r} -i -".split()
    command = [program, "-y", "-loglevel", "error", *source, *output]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        assert process.stdin is not None
        try:
            with contextlib.suppress(BrokenPipeError), process.stdin as pipe:
                for frame in frames:
                    pipe.write(frame.get_buffer().raw)
        finally:
            status = process.wait()
        if status:
            log.seek(0)
            cause = log.read().decode(errors="replace").strip().partition("\n")[0]
            raise OSError(f"ffmpeg failed ({cause or f'exit {status}'})")


def write_mp4(
    frames: Iterable[pygame.Surface], size: tuple[int, int], fps: float, path: Path
) -> None:
    even = "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white"  # H.264 needs it
    codec = "-c:v libx264 -preset veryfast -crf 20 -pix_fmt yuv420p -movflags +faststart"
    _encode(frames, size, fps, "-vf", even, *codec.split(), str(path.absolute()))


def write_gif(
    frames: Iterable[pygame.Surface],
    samples: Iterable[pygame.Surface],
    size: tuple[int, int],
    fps: float,
    path: Path,
    colours: int,
) -> None:
    """The colours come from a few `samples`; to use every frame, ffmpeg would keep them all."""
    with tempfile.TemporaryDirectory() as folder:
        palette = str(Path(folder, "palette.png"))
        _encode(samples, size, fps, "-vf", f"palettegen={colours}", "-update", "1", palette)
        mapping = "paletteuse=dither=none:diff_mode=rectangle"
        _encode(frames, size, fps, "-i", palette, "-lavfi", mapping, str(path.absolute()))
