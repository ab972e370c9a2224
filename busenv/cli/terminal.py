"""What commands show on standard error: messages, and how far long work has got."""

from __future__ import annotations

import sys

from tqdm import tqdm

from busenv.output import printable


def tell(kind: str, message: object, traceback: str = "") -> None:
    """Print a message, which may quote names from a file, so that the terminal only shows it."""
    lines = [*traceback.splitlines(), *f"busenv: {kind}: {message}".split("\n")]
    tqdm.write("\n".join(map(printable, lines)), file=sys.stderr)


def progress_bar(title: str, total: int) -> tqdm:
    """A bar on standard error. Where that is a log and no terminal, it moves on only rarely."""
    return tqdm(
        desc=title,
        total=total,
        leave=False,
        mininterval=0.2 if sys.stderr.isatty() else 10,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
    )
