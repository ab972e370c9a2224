"""Running the released commit beside this checkout, for benchmarks that compare the two."""

from __future__ import annotations

import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

RELEASE = "f710d82"
Python = Callable[..., str]  # runs the interpreter with these arguments, and returns its output


@contextlib.contextmanager
def both() -> Iterator[tuple[Python, Python]]:
    """Interpreters that import the release's busenv, and the installed one."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as empty:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old, filter="data")
        for name in ("agents", "baselines"):
            Path(old, name).rename(Path(old, "busenv", name))

        yield partial(_run, empty, {"PYTHONPATH": old}), partial(_run, empty, {})


def _run(folder: str, extra: dict[str, str], *words: str, until: Callable[[], bool] = bool) -> str:
    """It is stopped early once `until` is true."""
    command, pipe = [sys.executable, *words], subprocess.PIPE
    options: dict[str, Any] = {"cwd": folder, "env": os.environ | extra, "text": True}
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, **options) as process:
        while not until():
            with contextlib.suppress(subprocess.TimeoutExpired):
                output, errors = process.communicate(timeout=0.05)
                if process.returncode:
                    raise RuntimeError(errors)
                return str(output)
        process.kill()
    return ""
