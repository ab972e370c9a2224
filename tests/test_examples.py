"""The shipped examples run."""

import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_the_example_runs_and_prints_a_figure(example, monkeypatch, capsys, tmp_path):
    if "minari" in example.name:  # `make test-trainers` installs it
        pytest.importorskip("minari")
        monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [example.name, "200"])
    runpy.run_path(str(example), run_name="__main__")
    assert re.search(r"\d+\.\d", capsys.readouterr().out)
