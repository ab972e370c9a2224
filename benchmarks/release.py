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
from pathlib import Path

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

        def python(**extra: str) -> Python:
            return lambda *words: (
                subprocess.run(
                    [sys.executable, *words],
                    cwd=empty,
                    env=os.environ | extra,
                    check=True,
                    capture_output=True,
                    text=True,
                ).stdout
            )

        yield python(PYTHONPATH=old), python()
