"""A known line, and the records that the engine writes from it."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from busenv import Pattern, Scenario, Stop, Trip
from busenv.evaluation.episodes import run_episodes
from busenv.records import calibrate, write_tides

OUT, BACK = [f"O{n}" for n in range(8)], [f"B{n}" for n in range(8)]
LINKS = np.array([60, 90, 45, 120, 75, 50, 100.0])
PER_HOUR = [120, 60, 10, 90, 30, 45, 8, 0]
DATES = [f"2024-01-0{day}" for day in range(1, 7)]


def known_line():
    """Two directions, with every third outward trip turning short, and links that get slower."""
    stops = [
        Stop(name=name, id=name, rate=riders / 3600, rate_changes=[(3600, 1.5 * riders / 3600)])
        for names in (OUT, BACK)
        for name, riders in zip(names, PER_HOUR, strict=True)
    ]
    patterns = {"out": OUT, "short": OUT[:5], "back": BACK}
    trips = [
        Trip(pattern=name, start=start, link_times=LINKS[: len(patterns[name]) - 1] * slow)
        for count, start in enumerate(range(0, 11400, 300))
        for name in ("out" if count % 3 else "short", "back")
        for slow in [1 + 0.2 * np.clip((start - 1800) / 7200, 0, 1)]
    ]
    return Scenario(
        name="7",
        stops=stops,
        patterns=[Pattern(name=name, stops=own) for name, own in patterns.items()],
        trips=[Trip(**{**vars(trip), "block": str(number)}) for number, trip in enumerate(trips)],
        **dict(horizon=10800, start_time=7 * 3600, arrivals="poisson", link_cv=0.15),
        **dict(boarding_rate=0.4, alighting_rate=0.8, door_time=5, pass_empty_stops=True),
        dispatch_delay_sd=60,
    )


@pytest.fixture(scope="session")
def line(tmp_path_factory):
    folder, scenario = tmp_path_factory.mktemp("line"), known_line()
    write_tides(run_episodes("bunched", scenario, range(len(DATES)), horizon=12600), folder)
    visits, trips = (
        pl.read_csv(folder / f"{name}.csv", infer_schema=False)
        for name in ("stop_visits", "trips_performed")
    )
    facts = dict(out=OUT, back=BACK, links=LINKS, dates=DATES)
    return SimpleNamespace(scenario=scenario, folder=folder, visits=visits, trips=trips, **facts)


@pytest.fixture
def save(line, tmp_path):
    """Write changed tables, and return their folder."""

    def save(visits=None, trips=None):
        (line.visits if visits is None else visits).write_csv(tmp_path / "stop_visits.csv")
        (line.trips if trips is None else trips).write_csv(tmp_path / "trips_performed.csv")
        return tmp_path

    return save


@pytest.fixture
def fit(save, monkeypatch):
    """Fit changed tables quickly, without matching the values that only simulation can give."""
    monkeypatch.setattr("busenv.records.fit.matching._REACHES", ())

    def fit(visits=None, trips=None, dates=DATES, start="07:00", end="10:00", **options):
        return calibrate(save(visits, trips), "7", dates, start, end, episodes=1, **options)

    return fit
