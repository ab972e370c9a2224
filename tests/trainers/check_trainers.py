"""The scripts of docs/trainers.md learn. Only `make test-trainers` runs this file."""

import os
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from test_docs import BLOCK, ROOT

from busenv.evaluation.score import Protocol, score

PAGE = (ROOT / "docs" / "trainers.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"(?ms)^## (.+?)\n(.*?)(?=^## |\Z)", PAGE))
SCRIPTS = {title: text for title, text in SECTIONS.items() if "needs: trainers" in text}


def test_the_table_lists_each_script_with_the_installed_version():
    assert re.findall(r"(?m)^\| \[(.+?)\]", PAGE) == list(SCRIPTS)
    named = dict(re.findall(r"`([\w-]+)` (\d+\.\d+\.\d+)", PAGE))
    assert len(named) == 9
    assert named == {package: version(package).partition("+")[0] for package in named}


@pytest.mark.filterwarnings("ignore:.*runs code from the file")
@pytest.mark.parametrize("title", SCRIPTS)
def test_the_script_learns_to_beat_no_control(title, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    names = {"__name__": "__main__"}
    for _, language, file, code in BLOCK.findall(SCRIPTS[title]):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, title, "exec"), names)
        else:
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert done.returncode == 0, done.stderr

    protocol = Protocol.make("paper-mixed", episodes=20)
    cost, plain = (score(policy, protocol)["cost"] for policy in (names["policy"], "bunched"))
    capsys.readouterr()  # the libraries' progress bars
    print(f"{title}: cost {cost:.0f}, against {plain:.0f} with no control")
    assert cost < 0.75 * plain
