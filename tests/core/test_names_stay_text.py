"""A name from a file cannot become markup or a terminal's command."""

import re
from dataclasses import replace
from html import escape
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

from busenv import Scenario

NAMES = [
    "[click](https://example.org) ![x](y)",
    "a\n\n# heading\n- item",
    "*a* __b__ `c` ~~d~~ <b>e</b> &amp; | \\",
    "1. first #",
    "- www.example.org a@example.org",
    "<https://example.org>",
]


def named(name):
    paper = Scenario.paper()
    stops = (replace(paper.stops[0], name=name, control=False), paper.stops[1])
    replace(paper, name=name, description=name, time_unit=name, stops=stops).save("odd.toml")
    return "odd.toml"


@pytest.mark.parametrize("name", NAMES)
def test_markdown_shows_a_name_as_it_is(command, name):
    words = ("--policy", "A", "--policy", "B", "--episodes", 2, "--out", "report.md")
    command("bench", named(name), *words)  # B fails, and its error quotes the stop's name
    page = Path("report.md").read_text()
    blocks = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(page)
    pieces = [piece for block in blocks for piece in block.children or ()]
    assert {piece.type for piece in pieces} == {"text"}
    assert [block.tag for block in blocks if block.type == "heading_open"] == ["h2"]
    assert sum(name.replace("\n", " ") in piece.content for piece in pieces) == 3
    assert not re.search(r"://|www\.|@", page)  # which some sites turn into links


@pytest.mark.parametrize(
    "words",
    [
        "bench {} --policy A --policy B --episodes 2",
        "bench {} --policy A --episodes 2 --csv",
        "bench {} --policy B",
        "scenarios {}",
        "tune {} --policy min-headway --episodes 1",
        "tune {} --policy meet-the-train",
    ],
)
def test_the_terminal_gets_no_escape_code(command, words):
    _, out, error = command(*words.format(named("evil\x1b[2J\x9b31m\x07\x08")).split())
    assert "evil" in out + error
    assert not re.search("[\x07\x08\x1b\x9b]", out + error)


@pytest.mark.parametrize("name", ["<i>e</i> &amp;", '"><i x="', "$^^$ <i>"])
def test_the_html_report_shows_a_name_as_it_is(command, name):
    words = ("--policy", "A", "--policy", "B", "--episodes", 2, "--out", "report.html")
    command("bench", named(name), *words)
    page = Path("report.html").read_text()
    assert not re.search(r"<i\b", page)
    assert f"<h2>{escape(name)}</h2>" in page and f"cost\n({escape(name)})" in page
