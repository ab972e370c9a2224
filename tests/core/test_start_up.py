"""Ctrl-C while the command starts, and libraries that are not the ones it needs."""

import os
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
ROOT = Path(__file__).parents[2]

# Each is run as `sitecustomize`, and presses Ctrl-C at one exact moment.
AT_IMPORT = """
import signal, sys

class Finder:
    def find_spec(self, name, path, target=None):
        if name == {!r}:
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)

sys.meta_path.insert(0, Finder())
"""
IN_LLVM_CALLBACK = """
import signal
from llvmlite.binding import ExecutionEngine

def find_module(*_):
    signal.raise_signal(signal.SIGINT)

ExecutionEngine._find_module_ptr = find_module
"""
PLAIN_PYGAME = """
import os
os.environ["PYGAME_HIDE_SUPPORT_PROMPT"] = "1"
import pygame
del pygame.IS_CE, pygame.FRect, pygame.Clock
"""


@pytest.fixture
def python(tmp_path):
    """Run Python after some code of the test's, beside a script like the one that pip writes."""
    target = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]["busenv"]
    module, name = target.split(":")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/busenv").write_text(f"from {module} import {name}\nraise SystemExit({name}())")
    paths = [str(tmp_path), *filter(None, [os.environ.get("PYTHONPATH")])]

    def run(first, *words):
        (tmp_path / "sitecustomize.py").write_text(first)
        return subprocess.run(
            [sys.executable, *words],
            cwd=tmp_path,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(paths)},
            capture_output=True,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    return run


@pytest.mark.slow
@pytest.mark.parametrize("start", ["bin/busenv", "-m busenv"])
@pytest.mark.parametrize(
    "moment",
    [AT_IMPORT.format("gymnasium"), AT_IMPORT.format("busenv.cli.main"), IN_LLVM_CALLBACK],
    ids=["first import", "last import", "inside the compiler"],
)
def test_ctrl_c_at_start_up_gives_one_line(python, start, moment):
    done = python(moment, *start.split(), "bench", "--policy", "A", "--episodes", "1")
    lines = [line for line in done.stderr.splitlines() if "compiling" not in line]
    assert (done.returncode, lines) == (130, ["busenv: interrupted"])


@pytest.mark.slow
def test_a_program_that_imports_the_package_keeps_its_ctrl_c(python):
    program = """
import signal, sys
state = lambda: (signal.getsignal(signal.SIGINT), sys.excepthook, sys.unraisablehook)
before = state()
try:
    import busenv
except KeyboardInterrupt:
    import busenv.cli.main
    print(state() == before)
"""
    done = python(AT_IMPORT.format("gymnasium"), "-c", program, "busenv")
    assert (done.stdout, done.stderr) == ("True\n", "")


@pytest.mark.slow
def test_plain_pygame_gets_its_remedy_wherever_it_would_draw(python):
    program = """
import gymnasium, busenv
from busenv.cli.main import main
print(main(["watch", "--out", "a.gif"]), main(["play"]), main(["trace", "--out", "a.png"]))
env = gymnasium.make("busenv/BusLoop-v0", render_mode="rgb_array")
env.reset()
for draw in (env.render, lambda: __import__("busenv.viewer.recording")):
    try:
        draw()
    except busenv.BusEnvError as error:
        print(error)
"""
    done = python(PLAIN_PYGAME, "-c", program)
    assert "Traceback" not in done.stderr
    assert "2 2 0" in done.stdout
    assert (done.stdout + done.stderr).count("pip uninstall -y pygame pygame-ce") == 4
