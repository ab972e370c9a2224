"""The site builds strictly, is complete and needs no network; the notebook runs."""

import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import busenv
from busenv.cli.main import COMMANDS, main

ROOT = Path(__file__).parents[1]
NOTEBOOK = runpy.run_path(str(ROOT / "docs" / "tools" / "notebook.py"))


def check_commands(page, capsys):
    sections = dict(re.findall(r'(?s)<h2 id="busenv-([\w-]+)">(.*?)(?=<h2|</article>)', page))
    assert list(sections) == list(COMMANDS)
    for name, section in sections.items():
        with pytest.raises(SystemExit):
            main([name, "--help"])
        usage = capsys.readouterr().out.partition("\n\n")[0]
        flags = set(re.findall(r"--[\w-]+", usage))
        assert flags == set(re.findall(r"<code>(--[\w-]+)", section)), name


def check_names(site):
    pages = "".join(page.read_text("utf-8") for page in site.glob("reference/*.html"))
    listed = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))
    names = {f"busenv.{name}" for name in busenv.__all__ if name != "__version__"}
    names |= set(re.findall(r"^::: (\S+)", listed, re.MULTILINE))
    assert names - set(re.findall(r'<h\d id="([\w.]+)"', pages)) == set()
    assert "The size of the fleet" in pages  # Scenario borrows its docstring


def check_nothing_is_fetched(site):
    remote = r"""["']?(?:https?:)?//"""
    loads = re.compile(rf"(?:\bsrc=|<link[^>]*\bhref=|url\(|@import\s+){remote}")
    files = [*site.rglob("*.html"), *site.rglob("*.css")]
    assert [file.name for file in files if loads.search(file.read_text("utf-8"))] == []


@pytest.mark.slow
def test_the_site(tmp_path, capsys):
    """One test, so that the site is built once however many workers there are."""
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    check_commands((tmp_path / "reference" / "commands.html").read_text("utf-8"), capsys)
    check_names(tmp_path)
    check_nothing_is_fetched(tmp_path)


def test_the_notebook_agrees_with_its_tutorial():
    expected = NOTEBOOK["notebook"](NOTEBOOK["PAGE"].read_text("utf-8"))
    assert json.loads(NOTEBOOK["NOTEBOOK"].read_text("utf-8")) == expected, "run 'make notebook'"


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_results(tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    for variable in ("JUPYTER_DATA_DIR", "IPYTHONDIR"):  # not the user's kernels or settings
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    notebook = nbformat.read(NOTEBOOK["NOTEBOOK"], as_version=4)
    nbformat.validate(notebook)
    NotebookClient(notebook).execute()
    shown = {
        cell.source.splitlines()[-1].split()[0]: output.data
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        if output.output_type == "execute_result"
    }
    assert "<table" in shown["scenario"]["text/html"]
    assert "image/png" in shown["trace"]
    assert "hold when empty" in shown["result"]["text/html"]
