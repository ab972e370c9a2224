"""How near `busenv records` comes to the true departures.

    python benchmarks/positions_accuracy.py [POSITIONS.csv FEED]

With no arguments, it simulates logs from known episodes. A real log has no truth, so it is compared
with itself: without its stop fields, and with only a report every two minutes.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import polars as pl

from busenv.output import text_table
from busenv.positions import make_records

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from position_logs import STOP_FIELDS, Line, read_visits, write_feed  # noqa: E402

HEADER = ("log", "timed", "median error", "90% within", "within 30 s")


def row(name: str, errors: pl.Series) -> tuple[str, ...]:
    timed, near = errors.count() / len(errors), (errors <= 30).mean()
    median, most = (f"{errors.quantile(share):.1f} s" for share in (0.5, 0.9))
    return name, f"{timed:.1%}", median, most, f"{near:.1%}"


def simulated(folder: Path) -> list[tuple[str, ...]]:
    lines = [Line(kind, hours=4, seed=seed) for kind in ("line", "loop") for seed in (11, 12, 13)]
    rows = []
    for every in (30, 120):
        for name, dropped, shapes in (
            ("stop fields", (), True),
            ("none", STOP_FIELDS, True),
            ("none, and no shapes", STOP_FIELDS, False),
        ):
            errors = []
            for seed, line in enumerate(lines):
                feed = write_feed(line.tables(shapes), folder / f"feed-{shapes}")
                line.positions(every, seed=seed).drop(dropped).write_csv(folder / "log.csv")
                make_records(folder / "log.csv", feed, folder / "out", overwrite=True)
                errors.append(line.errors(folder / "out")["error"])
            rows.append(row(f"{every} s apart, {name}", pl.concat(errors)))
    return rows


def real(positions: Path, feed: Path, folder: Path) -> list[tuple[str, ...]]:
    def departures(table: pl.DataFrame) -> pl.DataFrame:
        table.write_csv(folder / "log.csv")
        make_records(folder / "log.csv", feed, folder / "out", overwrite=True)
        return read_visits(folder / "out").select("trip_id_performed", "place", "left")

    log = pl.read_csv(positions, infer_schema=False)
    time, bus = (
        next(c for c in log.columns if c.endswith(end)) for end in ("timestamp", "vehicle.id")
    )
    bare = log.select(name for name in log.columns if not name.endswith(STOP_FIELDS))
    thin = log.filter(pl.struct(bus, pl.col(time).cast(int) // 120).is_first_distinct())
    whole, rows = departures(log).drop_nulls(), []
    for name, table in (("without stop fields", bare), ("120 s apart", thin)):
        both = whole.join(departures(table), ["trip_id_performed", "place"], "left")
        rows.append(row(name, (both["left"] - both["left_right"]).abs()))
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("real", nargs="*", type=Path, metavar="POSITIONS FEED")
    files = parser.parse_args().real
    with tempfile.TemporaryDirectory() as scratch:
        print(
            text_table(HEADER, real(*files, Path(scratch)) if files else simulated(Path(scratch)))
        )
