"""The lower bounds in pyproject.toml. `make test-lowest` installs them and runs the tests."""

import runpy
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_every_requirement_of_a_user_is_pinned_to_its_lower_bound(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    runpy.run_path(".ci/lowest.py")
    extras = [group for name, group in PROJECT["optional-dependencies"].items() if name != "dev"]
    wanted = {line.replace(">=", "==") for line in sum(extras, PROJECT["dependencies"])}
    assert all("==" in line for line in wanted)
    assert wanted <= set(capsys.readouterr().out.split())


def test_no_pillow_is_allowed_that_cannot_open_a_font_by_its_path():
    (pillow,) = (r for r in map(Requirement, PROJECT["dependencies"]) if r.name == "pillow")
    assert list(pillow.specifier.filter(["10.0.1", "10.1.0"])) == []
