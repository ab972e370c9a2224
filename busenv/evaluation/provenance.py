"""What a score was made from, so that a stored one is used only while all of that is unchanged."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib.util
import os
import re
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from busenv.policies.own_settings import split_settings

Stamps = dict[str, list[int]]  # by path; a file that is not there has an empty stamp
_OURS = ("busenv", "busenv.baselines", "busenv.agents")
_watching: list[Stamps] = []


def stamp(path: str) -> list[int]:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return []
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def unchanged(stamps: Stamps) -> bool:
    return all(stamp(path) == own for path, own in stamps.items())


@functools.cache
def _our_folders() -> list[Path]:
    return [Path(s.origin).parent for s in map(importlib.util.find_spec, _OURS) if s and s.origin]


@functools.cache
def busenv_digest() -> str:
    """Of busenv's own code, tuned values and agents, which can change within one version."""
    files = (file for folder in _our_folders() for file in folder.rglob("*"))
    contents = (file.read_bytes() for file in files if file.suffix in (".py", ".json", ".npz"))
    digests = sorted({hashlib.sha256(content).digest() for content in contents})
    return hashlib.sha256(b"".join(digests)).hexdigest()


@functools.cache
def _libraries() -> tuple[str, ...]:
    installed = [place for place in sys.path if place.endswith(("site-packages", "dist-packages"))]
    ours = map(str, _our_folders())
    places = sysconfig.get_path("stdlib"), *installed, *ours, "/proc", "/sys", "/dev"
    return tuple(os.path.join(place, "") for place in places)


def _heard(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watching or isinstance(arguments[0], int):
        return
    path = os.path.abspath(os.fsdecode(arguments[0]))
    with contextlib.suppress(ValueError):  # it is no compiled module
        path = importlib.util.source_from_cache(path) if path.endswith(".pyc") else path
    written = arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if not (written or path.startswith(_libraries()) or path.endswith((".nbi", ".nbc"))):
        for stamps in _watching:
            stamps.setdefault(path, stamp(path))


@functools.cache
def _listen() -> None:
    _libraries()
    sys.addaudithook(_heard)


def _named_by(spec: str) -> Iterator[str]:
    """A run's own path, and the modules that its code may have imported before its turn."""
    if os.path.exists(target := split_settings(spec)[0]):
        yield os.path.abspath(target)
    code = re.findall(r"([\w.]+):[\w.]+(?:[:,+]|$)", spec)
    packages = {module.partition(".")[0] for module in code}
    for name, module in list(sys.modules.items()) if code else ():
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or name.endswith("main__"):
            continue
        if name.partition(".")[0] in packages or not file.startswith(_libraries()):
            yield file


@contextlib.contextmanager
def watching(spec: str, stamps: Stamps) -> Iterator[None]:
    """Add to `stamps` each file that Python reads in the block, such as a policy's weights."""
    _listen()
    _watching.append(stamps)
    try:
        yield
    finally:
        _watching[:] = [other for other in _watching if other is not stamps]
        for path in _named_by(spec):
            stamps.setdefault(path, stamp(path))
