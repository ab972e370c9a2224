"""What commands show on standard error: messages, and how far long work has got."""

from __future__ import annotations

import contextlib
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator

from tqdm import tqdm

from busenv.output import printable
from busenv.scenario.writing import WIDTH


def tell(kind: str, message: object, traceback: str = "") -> None:
    """Print a message, which may quote names from a file, so that the terminal only shows it."""
    lines = [*traceback.splitlines(), *f"busenv: {kind}: {message}".split("\n")]
    tqdm.write("\n".join(map(printable, lines)), file=sys.stderr)


def show_progress(line: str) -> None:
    """Replace the terminal's last line."""
    if sys.stderr.isatty():
        print(f"\r\033[K{printable(line)}", end="", file=sys.stderr, flush=True)


def progress_bar(title: str, total: int) -> tqdm:
    """A bar on standard error. Where that is a log and no terminal, it moves on only rarely."""
    return tqdm(
        desc=title,
        total=total,
        leave=False,
        mininterval=0.2 if sys.stderr.isatty() else 10,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
    )


@contextlib.contextmanager
def task_progress() -> Iterator[Callable[[str, float], None]]:
    """One bar for several tasks in turn. Call it with the task and the share that is done."""
    with progress_bar("Starting", 100) as bar:

        def show(task: str, share: float) -> None:
            if bar.desc != task:
                bar.set_description_str(task, refresh=False)
                bar.reset()
            bar.update(100 * share - bar.n)

        yield show


def paragraphs(lines: Iterable[str]) -> str:
    return "\n".join(
        textwrap.fill(printable(line), WIDTH, subsequent_indent="  ") for line in lines
    )
