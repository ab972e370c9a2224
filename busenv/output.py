"""Writing results: atomically, never over a file unasked, and with users' text kept as text."""

from __future__ import annotations

import contextlib
import csv
import io
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from busenv.errors import BusEnvError

PathLike = str | os.PathLike[str]
# Not every dialect takes a backslash before the first kind. It includes what makes a bare link.
_MARKDOWN_ENTITIES = re.compile(r"[&<>~$@]|:(?=//)|(?<=www)\.|^=", re.IGNORECASE)
_MARKDOWN_MARKS = re.compile(
    r"[\\`*\[\]|{}]|(?<!&)#|(?<![^\W_])_|_(?![^\W_])|^[-+](?=[-+ ])|^\d+[.)](?= |$)"
)


class WriteError(BusEnvError, OSError):
    """A file could not be written."""


def check_free(path: PathLike, overwrite: bool = False) -> Path:
    """Refuse a path that cannot take a new file. Call it before long work, too."""
    target = Path(path)
    if target.is_dir():
        raise BusEnvError(f"{target} is a folder; give the name of a file")
    if target.exists() and not overwrite:
        raise BusEnvError(
            f"{target} already exists; choose another name, or replace it with --force "
            "(overwrite=True in Python)"
        )
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise BusEnvError(f"cannot write {target}: {folder} is not a writable folder")
    return target


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Name `path` if the block fails to write, which the system's own message does not."""
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        raise WriteError(
            f"cannot write {path}: {error.strerror or error}; check the disk's free space"
        ) from None


@contextlib.contextmanager
def atomic(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block succeeds."""
    target = check_free(path, overwrite)
    draft = target.with_name(f".partial-{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        with writing(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            os.replace(draft, target)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str, overwrite: bool = False) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def fresh_folder(stem: PathLike) -> Path:
    """`stem`, or `stem-2`, `stem-3`, …: the first that does not exist."""
    path, count = Path(stem), 1
    while path.exists():
        count += 1
        path = Path(f"{stem}-{count}")
    return path


def printable(text: str) -> str:
    """`text` on one line, without characters that a terminal would act on."""
    return "".join(char if char.isprintable() else " " for char in text)


def markdown_text(text: str) -> str:
    """`text` on one line, in which Markdown finds no link, heading, emphasis or HTML."""
    text = _MARKDOWN_ENTITIES.sub(lambda found: f"&#{ord(found[0])};", printable(text).strip())
    return _MARKDOWN_MARKS.sub(lambda found: f"{found[0][:-1]}\\{found[0][-1]}", text)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The first column flush left, and the others flush right."""
    lines = [[*map(markdown_text, row)] for row in (header, *rows)]
    lines.insert(1, ["---", *["---:"] * (len(header) - 1)])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def defuse(text: str) -> str:
    """Text that cannot be taken for a formula, or for a terminal's command."""
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", " ", text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A CSV table whose text cells are defused."""
    text = io.StringIO()
    safe = ([defuse(c) if isinstance(c, str) else c for c in row] for row in [header, *rows])
    csv.writer(text, lineterminator="\n").writerows(safe)
    return text.getvalue()


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> str:
    """Aligned columns for a terminal: the first `left` flush left, the others flush right."""
    lines = [[*map(printable, line)] for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )
