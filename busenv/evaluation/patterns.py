"""Patterns that name several runs, such as "runs/{task}/seed*"."""

from __future__ import annotations

import fnmatch
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

from busenv.policies.own_settings import names_a_file, split_settings
from busenv.policies.registry import builtin_name

TASK = "{task}"
_WILDCARD = re.compile(r"(\*|\?|\[[^\]/]+\])")
_SAVED = (".zip", ".npz")
Match = tuple[str, tuple[str, ...]]  # a path, and what each wildcard stands for in it


def folder_name(task: str) -> str:
    """How a task is spelled in a path, where not every system allows a colon."""
    return task.replace(":", "-")


def is_literal(spec: str) -> bool:
    """Whether it names a policy as it stands, whatever characters it has."""
    return bool(builtin_name(spec)) or names_a_file(split_settings(spec)[0])


def has_wildcard(spec: str) -> bool:
    return bool(_WILDCARD.search(split_settings(spec)[0])) and not is_literal(spec)


def has_task(spec: str) -> bool:
    """Whether it names another file for each task."""
    target, settings = split_settings(spec)
    paths = [target, *re.split("[=,]", settings)]
    return any(TASK in path and not names_a_file(path) for path in paths)


def _in_order(name: str) -> list[str | int]:
    """seed2 comes before seed10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"(\d+)", name))]


def _inside(folder: str, pattern: str) -> Iterator[Match]:
    if os.path.lexists(os.path.join(folder, pattern)):
        yield os.path.join(folder, pattern), ()
    elif _WILDCARD.search(pattern) and os.path.isdir(folder or "."):
        parts = enumerate(_WILDCARD.split(pattern))
        shape = "".join(
            ("(.*)" if p == "*" else "(.)") if n % 2 else re.escape(p) for n, p in parts
        )
        for name in sorted(fnmatch.filter(os.listdir(folder or "."), pattern), key=_in_order):
            if not name.startswith(".") and (found := re.fullmatch(shape, name, re.I | re.S)):
                yield os.path.join(folder, name), found.groups()


def _paths(pattern: str) -> list[Match]:
    found: list[Match] = [("", ())]
    for part in Path(os.path.expanduser(pattern)).parts:
        found = [(path, (*a, *b)) for folder, a in found for path, b in _inside(folder, part)]
    return found


def _without_strays(found: list[Match]) -> list[Match]:
    """A log beside a run's folder is no run."""
    strays = [p for p, _ in found if os.path.isfile(p) and not p.lower().endswith(_SAVED)]
    if len(strays) in (0, len(found)):
        return found
    kinds = ", ".join(sorted({f"*{Path(path).suffix}" for path in strays}))
    warnings.warn(f"files that are no runs were left out of a group: {kinds}", stacklevel=2)
    return [match for match in found if match[0] not in strays]


def _filled(text: str, values: tuple[str, ...]) -> str:
    left = iter(values)
    return _WILDCARD.sub(lambda wildcard: next(left, wildcard[0]), text)


def matches(spec: str) -> list[str]:
    """The policies that a pattern names. A wildcard in its settings repeats what one matched."""
    target, settings = split_settings(spec)
    found, attribute = _paths(target), ""
    if found:
        found = _without_strays(found)
    elif code := re.fullmatch(r"(.+?)(?:\.py)?(:[\w.]+)", target):
        found, attribute = _paths(f"{code[1]}.py"), code[2]
    return [
        os.path.join("." * bool(builtin_name(path)), path)
        + attribute
        + (settings and f":{_filled(settings, values)}")
        for path, values in found
    ]
