"""What MkDocs does for this site beyond reading `docs/`."""

from __future__ import annotations

import argparse
import os
import posixpath
import re
import shutil
import tempfile
import tomllib
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
ROOT_PAGES = ("CHANGELOG.md", "CONTRIBUTING.md")
COMMANDS_MARK = "<!-- commands -->"
LINK = re.compile(r"\[([^\[\]]*)\]\((\.\./[^)#]*)(#[^)]*)?\)")

_sources = tempfile.TemporaryDirectory(prefix="busenv-docs-")


@event_priority(100)  # before mkdocstrings reads its paths
def on_config(config: MkDocsConfig) -> None:
    """Lay the source out as it installs, since `agents/` is `busenv.agents` only then."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    shutil.rmtree(_sources.name)
    for package, folder in project["tool"]["setuptools"]["package-dir"].items():
        target = Path(_sources.name, *package.split("."))
        shutil.copytree(ROOT / folder, target, ignore=shutil.ignore_patterns("__pycache__"))
    config.plugins["mkdocstrings"].config["handlers"]["python"]["paths"] = [_sources.name]


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the pages that code hosts expect at the top of a repository."""
    for name in ROOT_PAGES:
        text = (ROOT / name).read_text("utf-8").replace("](docs/", "](")
        files.append(File.generated(config, name, content=text))


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Fill in the commands. A link to a file that is not on the site keeps only its text."""

    def relink(link: re.Match[str]) -> str:
        text, path, anchor = link.groups("")
        target = posixpath.normpath(posixpath.join("docs", page.file.src_uri, "..", path))
        if target in ROOT_PAGES:
            return f"[{text}]({path.removeprefix('../')}{anchor})"
        return link[0] if target.startswith("docs/") else text

    if COMMANDS_MARK in markdown:
        markdown = markdown.replace(COMMANDS_MARK, "\n".join(_commands()))
    return LINK.sub(relink, markdown)


def _commands() -> Iterator[str]:
    """A section for each command, from the parser that reads its arguments."""
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    from busenv.cli.main import COMMANDS, _load

    for name, summary in COMMANDS.items():
        parser = argparse.ArgumentParser(f"busenv {name}", add_help=False)
        _load(name).configure(parser)
        formatter = argparse.HelpFormatter(parser.prog)
        positional = [formatter._format_args(a, a.dest) for a in parser._get_positional_actions()]
        yield f"## busenv {name}\n\n{_sentence(summary)}\n"
        yield f"```text\n{' '.join([parser.prog, *positional, '[options]'])}\n```\n"
        plain, own = parser._action_groups[:2], parser._action_groups[2:]
        yield from _table([a for group in plain for a in group._group_actions], formatter)
        for group in own:
            yield f"**{_sentence(group.title or '')}**\n"
            yield from _table(group._group_actions, formatter)


def _table(actions: list[argparse.Action], formatter: argparse.HelpFormatter) -> Iterator[str]:
    """As HTML, so that no character of a help text is read as Markdown."""
    yield "<table><thead><tr><th>Argument</th><th>Meaning</th></tr></thead><tbody>"
    for action in actions:
        if action.help != argparse.SUPPRESS:
            words = formatter._format_action_invocation(action).split()
            spelling = " ".join(f"<code>{escape(word)}</code>" for word in words)
            meaning = formatter._expand_help(action) if action.help else ""
            yield f"<tr><td>{spelling}</td><td>{escape(meaning)}</td></tr>"
    yield "</tbody></table>\n"


def _sentence(text: str) -> str:
    return escape(f"{text[:1].upper()}{text[1:]}.", quote=False)
