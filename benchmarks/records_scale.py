"""Time and memory of `busenv calibrate` on a year of one line, and on a tenth of that.

    python benchmarks/records_scale.py [DAYS ...]

It makes its own records: simulated days with new dates, and without a twentieth of their rows.
"""

import datetime
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from busenv import Pattern, Scenario, Stop, Trip
from busenv.evaluation.episodes import run_episodes
from busenv.records import write_tides

SIMULATED, STOPS = 7, 36
FIRST = datetime.date(2024, 1, 1)


def line():
    names = {way: [f"{way}{number}" for number in range(STOPS)] for way in "NS"}
    return Scenario(
        name="1",
        stops=[Stop(name=name, id=name, rate=0.008) for own in names.values() for name in own],
        patterns=[
            Pattern(name=way, stops=own, link_times=[60] * (STOPS - 1))
            for way, own in names.items()
        ],
        trips=[Trip(pattern=way, start=start) for start in range(0, 62000, 300) for way in "NS"],
        **dict(horizon=18 * 3600, start_time=5 * 3600, arrivals="poisson", link_cv=0.2),
        **dict(alighting_rate=1, door_time=5, pass_empty_stops=True, dispatch_delay_sd=60),
    )


def write_days(source, folder, dates):
    """Repeat the simulated days under these dates, and return the number of visits."""
    rng, rows = np.random.default_rng(0), 0
    for name in ("trips_performed.csv", "stop_visits.csv"):
        days = pl.read_csv(source / name, infer_schema=False).partition_by("service_date")
        with (folder / name).open("w") as file:
            for number, date in enumerate(dates):
                day = days[number % SIMULATED]
                if name == "stop_visits.csv":
                    day = day.filter(rng.random(len(day)) > 0.05)
                    rows += len(day)
                text = day.write_csv(include_header=number == 0)
                file.write(text.replace(day["service_date"][0], date))
    return rows


def measure(folder, dates):
    """Seconds, processor seconds and peak bytes of the command, over the whole day."""
    command = [sys.executable, "-m", "busenv", "calibrate", folder, "--route", "1"]
    command += ["--dates", *dates, "--from", "05:00", "--to", "23:00"]
    began = time.perf_counter()
    child = subprocess.Popen([*command, "--out", folder / "out.toml"], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch, "simulated")
        write_tides(run_episodes("bunched", line(), range(SIMULATED)), source)
        for count in [*map(int, sys.argv[1:])] or (36, 360):
            dates = [str(FIRST + datetime.timedelta(day)) for day in range(count)]
            folder = Path(tempfile.mkdtemp(dir=scratch))
            rows = write_days(source, folder, dates)
            seconds, processor, peak = measure(folder, dates)
            print(
                f"{count} days, {rows:,} visits: {seconds:.0f} s "
                f"({processor:.0f} s of processor time), {peak / 1e9:.2f} GB"
            )
