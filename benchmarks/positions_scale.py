"""Time and memory of `busenv records` and `busenv diagnose`, as the log grows.

    python benchmarks/positions_scale.py [--millions 0.5 5] [--form csv|parquet|log|snapshots]

The log is a city of copies of one simulated line, 30 s apart, over as many days as it takes. Each
command runs in a process of its own. Times per position should stay level as the size grows.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import polars as pl

from busenv.output import text_table
from busenv.positions.snapshots import SCHEMA
from busenv.positions.store import PositionStore

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from position_logs import Line, snapshot, write_feed  # noqa: E402

ROUTES = 40


def city(table: pl.DataFrame) -> pl.DataFrame:
    """A copy for each route, with ids of its own."""
    ids = pl.col("^(trip|route|stop|shape|block|vehicle)_id$")
    return pl.concat(table.with_columns(ids + f"-{route}") for route in range(ROUTES))


def write(folder: Path, size: int, form: str) -> None:
    line = Line(hours=16, start=6 * 3600)
    tables = line.tables()
    same = {name: tables[name] for name in ("agency", "calendar")}
    write_feed({name: city(table) for name, table in tables.items()} | same, folder / "feed")
    day = city(line.positions()).sort("timestamp")
    days = range(size // len(day) + 1)
    log = pl.concat(day.with_columns(pl.col("timestamp") + 86400 * n) for n in days)[:size]
    path = folder / f"positions.{form}"
    if form == "log":
        store, rows = (
            PositionStore(path),
            pl.concat([SCHEMA.to_frame(), log], how="diagonal_relaxed"),
        )
        for poll in rows.iter_slices(5000):
            store.add(poll.rows())
    elif form == "snapshots":
        path.mkdir()
        for number, poll in enumerate(log.iter_slices(500)):
            (path / f"{number}.pb").write_bytes(snapshot(poll))
    else:
        getattr(log, f"write_{form}")(path)


def measure(*words: object) -> tuple[float, float, float]:
    """Wall seconds, CPU seconds and peak GB of a command."""
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    child = subprocess.Popen([sys.executable, *map(str, words)], stdout=quiet, stderr=quiet)
    _, child.returncode, usage = os.wait4(child.pid, 0)
    if child.returncode:
        raise SystemExit(f"{words} failed")
    peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, nargs="+", default=[0.5, 5])
    parser.add_argument("--form", choices=("csv", "parquet", "log", "snapshots"), default="csv")
    parser.add_argument("--write", type=Path, help="only write the first size, into this folder")
    args, rows = parser.parse_args(), []
    if args.write:
        return write(args.write, round(args.millions[0] * 1e6), args.form)
    for millions in args.millions:
        with tempfile.TemporaryDirectory() as name:
            log, feed, out = (
                Path(name, part) for part in (f"positions.{args.form}", "feed", "out")
            )
            # A child starts with its parent's peak of memory, so this process stays small.
            measure(__file__, "--millions", millions, "--form", args.form, "--write", name)
            for words in (("records", log, "--out", out), ("diagnose", out)):
                wall, cpu, peak = measure("-m", "busenv", *words, "--gtfs", feed)
                figures = (f"{value:.1f}" for value in (wall, cpu, cpu / millions))
                rows.append((words[0], f"{millions:g}", *figures, f"{peak:.2f}"))
    header = ("command", "million positions", "wall s", "CPU s", "CPU s a million", "peak GB")
    return print(text_table(header, rows))


if __name__ == "__main__":
    main()
