"""How well a fitted scenario predicts days that it has not seen.

    python benchmarks/records_accuracy.py GENEVA CHICAGO

Each argument is a folder of TIDES tables. The real days are measured here from the tables as they
are, without the package's cleaning, and compared with whole simulated days.
"""

import datetime
import sys
from pathlib import Path

import numpy as np
import polars as pl

from busenv.evaluation.episodes import run_episodes
from busenv.records import calibrate

HOUR, EPISODES = 3600, 40
GENEVA = [f"2012-10-0{day}" for day in (1, 3, 5)], ["2012-10-02", "2012-10-04"], "20:00", 19
CHICAGO = ["2019-09-03", "2019-09-05"], ["2019-09-04", "2019-09-06"], "11:00", 10
LINES = {  # the fitted days, the others, --to, the last hour measured, and three stops each way
    "3": (*GENEVA, ["MIRE01 CVIN06 MPAR01", "GIAC00 COUT00 MIRE00"]),
    "5": (*GENEVA, ["AREN01 BAIR04 PRSM01", "PRSM02 COUT01 AREN00"]),
    "20": (*CHICAGO, ["388 421 3954", "6360 479 14800"]),
}


def observed(folder, route, dates):
    """day, trip, stop, time of day, and boardings, in driving order."""
    visits, trips = (
        pl.read_csv(next(Path(folder).glob(f"{name}.*")), infer_schema=False)
        for name in ("stop_visits", "trips_performed")
    )
    rows = visits.join(trips.filter(route_id=route), on=["service_date", "trip_id_performed"])
    since = pl.col("actual_departure_time").str.to_datetime() - pl.col("day").str.to_datetime()
    return (
        rows.rename({"service_date": "day", "trip_id_performed": "trip", "stop_id": "stop"})
        .filter(pl.col("day").is_in(dates))
        .sort("day", "trip", pl.col("trip_stop_sequence").cast(int))
        .select(
            *("day", "trip", "stop"),
            time=since / datetime.timedelta(seconds=1),
            on=pl.sum_horizontal(pl.col("^boarding_.$").cast(float)),
        )
    )


def simulated(scenario):
    ids = np.array([stop.id for stop in scenario.stops])
    days = []
    for day, trace in enumerate(run_episodes("usual", scenario, range(EPISODES))):
        own = trace.visits[~np.isnan(trace.visits["departure"])]
        columns = dict(trip=own["trip"], stop=ids[own["stop"]], on=own["boarded"], day=day)
        days.append(pl.DataFrame({**columns, "time": own["departure"] + scenario.start_time}))
    return pl.concat(days)


def figures(rows, stops, last_hour):
    """The headway CV at each stop, and the minutes from the first of them to the last."""
    rows = rows.filter(pl.col("time").is_between(7 * HOUR, last_hour * HOUR))
    calls = [rows.filter(stop=stop).unique(["day", "trip"], keep="first") for stop in stops]
    gaps = (own.sort("time").select(pl.col("time").diff().over("day"))["time"] for own in calls)
    trips = calls[0].join(calls[-1], on=["day", "trip"])
    minutes = (trips["time_right"] - trips["time"]).mean() / 60
    return np.array([*(own.std() / own.mean() for own in gaps), minutes])


def boardings(rows, last_hour):
    rows = rows.filter(pl.col("time").is_between(7 * HOUR, last_hour * HOUR))
    return rows["on"].sum() / rows["day"].n_unique()


def compare(route, real, model):
    """Print both, and return the errors of the CV at the middle and last stops."""
    *_, last_hour, directions = LINES[route]
    errors = []
    for stops in directions:
        seen, made = (figures(rows, stops.split(), last_hour) for rows in (real, model))
        errors += abs(made - seen)[1:3].tolist()
        print(
            f"{route:>2} {stops:<21} CV {seen[:3].round(2)} simulated {made[:3].round(2)}  "
            f"trip {seen[3]:.1f} min, {made[3] / seen[3] - 1:+.1%}"
        )
    seen, made = (boardings(rows, last_hour) for rows in (real, model))
    print(
        f"{route:>2} boardings {seen:.0f}, {made / seen - 1:+.1%}; CV error {np.mean(errors):.3f}"
    )
    return errors


if __name__ == "__main__":
    for folder, routes in zip(sys.argv[1:], (["3", "5"], ["20"]), strict=True):
        errors = []
        for route in routes:
            fitted, others, end, *_ = LINES[route]
            scenario = calibrate(folder, route, fitted, "06:00", end).scenario
            errors += compare(route, observed(folder, route, others), simulated(scenario))
        print(f"Mean error of the CV at the middle and last stops: {np.mean(errors):.3f}\n")
