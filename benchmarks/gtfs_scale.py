"""Time and peak memory of `busenv import-gtfs` on generated feeds of growing size.

    python benchmarks/gtfs_scale.py [--stop-times 500000 5000000] [--routes 1]

With one route, every stop time belongs to the imported route, which is the worst case for memory.
Runs on Linux and macOS.
"""

from __future__ import annotations

import argparse
import io
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from busenv.output import text_table

STOPS = 50  # calls of one trip, round a loop
FIRST_DEPARTURE, SERVICE_HOURS, LINK = 5 * 3600, 18, 10


def _stop_times(trips: int, routes: int) -> Iterator[str]:
    clock = [f"{t // 3600:02}:{t // 60 % 60:02}:{t % 60:02}" for t in range(30 * 3600)]
    yield "trip_id,arrival_time,departure_time,stop_id,stop_sequence"
    for trip in range(trips):
        start = FIRST_DEPARTURE + trip * SERVICE_HOURS * 3600 // trips
        for call in range(STOPS):
            time = clock[start + call * (LINK + trip % 2)]  # so that no trip duplicates another
            yield f"t{trip},{time},{time},s{trip % routes}-{call % (STOPS - 1)},{call}"


def write_feed(path: Path, stop_times: int, routes: int) -> None:
    """A zip with `routes` bus loops, which share `stop_times` rows equally."""
    trips = stop_times // STOPS
    tables: dict[str, Iterable[str]] = {
        "routes.txt": ["route_id,route_type", *(f"r{route},3" for route in range(routes))],
        "calendar_dates.txt": ["service_id,date,exception_type", "day,20240110,1"],
        "trips.txt": [
            "route_id,service_id,trip_id",
            *(f"r{trip % routes},day,t{trip}" for trip in range(trips)),
        ],
        "stops.txt": [
            "stop_id,stop_name,stop_lat,stop_lon",
            *(
                f"s{route}-{stop},Stop {stop},{40 + stop / 1000},{route / 1000}"
                for route in range(routes)
                for stop in range(STOPS - 1)
            ),
        ],
        "stop_times.txt": _stop_times(trips, routes),
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, lines in tables.items():
            with io.TextIOWrapper(archive.open(name, "w", force_zip64=True), "utf-8") as file:
                file.writelines(f"{line}\n" for line in lines)


def measure(feed: Path) -> tuple[float, float]:
    """The CPU seconds and peak megabytes of one import, start-up included."""
    command = [sys.executable, "-m", "busenv", "import-gtfs", str(feed), "--route", "r0"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"the import of {feed} failed")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure import-gtfs on generated feeds.")
    parser.add_argument("--stop-times", type=int, nargs="+", default=[500_000, 5_000_000])
    parser.add_argument("--routes", type=int, default=100)
    args = parser.parse_args()
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for size in args.stop_times:
            write_feed(Path(folder, "feed.zip"), size, args.routes)
            results.append((size, *measure(Path(folder, "feed.zip"))))
    rows = [
        (f"{size:,}", f"{seconds:.1f}", f"{seconds / results[0][1]:.1f}", f"{peak:.0f}")
        for size, seconds, peak in results
    ]
    print(text_table(("stop times", "CPU s", "ratio", "peak MB"), rows, left=0))


if __name__ == "__main__":
    main()
